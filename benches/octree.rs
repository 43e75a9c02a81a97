//! The octree codec's size, decode rate and rate-distortion curve, beside LAZ.
//!
//! `cargo bench --bench octree -- [FILE] [--grid-bits N] [--tile-points N] [--plot OUT.svg]`
//!
//! Without a file it simulates the scan of an object. LAS and LAZ stay on their own grid unless
//! `--grid-bits` is given; other input takes 12 bits of its bounding cube. Both codecs get the same
//! columns: coordinates, and colour and intensity where they vary. Everything runs on one thread.

use std::error::Error;
use std::fmt::Write;
use std::hint::black_box;
use std::io::Cursor;
use std::time::Instant;
use std::{array, env, fs};

use k3pc::octree::{self, Options};
use k3pc::{InputOptions, Inputs};
use laz::{LasZipCompressor, LasZipDecompressor, LazItemRecordBuilder, LazVlr};
use rand::prelude::*;

type Result<T> = std::result::Result<T, Box<dyn Error>>;
type Position = [f64; 3];

/// The rates and PSNRs that Schnabel and Klein report for their Venus model, known as Igea.
const PAPER: [(f64, f64); 2] = [(2.03, 59.39), (8.71, 76.65)];

#[derive(Clone, Copy)]
struct Point {
    /// In steps of the grid, before rounding to it.
    position: Position,
    /// Red, green, blue and intensity.
    values: [u16; 4],
}

/// The points of a file, on a grid of so many bits or else on that of LAS.
fn read(path: &str, bits: Option<u32>) -> Result<Vec<Point>> {
    let mut points = Vec::new();
    let report = Inputs::open(&[path], &InputOptions::default())?.read(|batch| {
        let xyz = [batch.values::<i32>("x")?, batch.values("y")?, batch.values("z")?];
        let columns = ["red", "green", "blue", "intensity"].map(|name| batch.to_f64(name).ok());
        points.extend((0..batch.len()).map(|i| Point {
            position: xyz.map(|axis| axis[i].into()),
            values: columns.each_ref().map(|column| column.as_ref().map_or(0, |values| values[i] as u16)),
        }));
        Ok(())
    })?;
    if bits.is_some() || report.metadata.point_format.is_none() {
        // The axes may have different steps, and the bounding cube is one in world units.
        let fields = report.metadata.schema.fields();
        for point in &mut points {
            point.position = array::from_fn(|axis| point.position[axis] * fields[axis].scale);
        }
        quantise(&mut points, bits);
    }
    Ok(points)
}

/// A lumpy vase on a turntable, with range noise.
fn simulate(bits: Option<u32>) -> Vec<Point> {
    let mut rng = StdRng::seed_from_u64(1);
    let point = |i: u32| {
        let (angle, height) =
            (f64::from(i / 300) / 400.0 * std::f64::consts::TAU, f64::from(i % 300) / 300.0);
        let lumps = 0.02 * (7.0 * angle).sin() * (19.0 * height).cos();
        let radius = 0.25 + 0.1 * (6.0 * height).sin() + lumps + rng.random_range(-3e-4..3e-4);
        Point { position: [radius * angle.cos(), radius * angle.sin(), height], values: [0; 4] }
    };
    let mut points: Vec<Point> = (0..400 * 300).map(point).collect();
    quantise(&mut points, bits);
    points
}

/// The least corner and the sides of the bounding box.
fn bounds(points: &[Point]) -> (Position, Position) {
    let along = |axis: usize| points.iter().map(move |point| point.position[axis]);
    let least: Position = array::from_fn(|axis| along(axis).fold(f64::MAX, f64::min));
    (least, array::from_fn(|axis| along(axis).fold(f64::MIN, f64::max) - least[axis]))
}

fn quantise(points: &mut [Point], bits: Option<u32>) {
    let (least, sides) = bounds(points);
    let steps = f64::from(bits.unwrap_or(12)).exp2() - 1.0;
    let scale = steps / sides.into_iter().fold(1e-30, f64::max);
    for point in points {
        point.position = array::from_fn(|axis| (point.position[axis] - least[axis]) * scale);
    }
}

/// Halves the points along their longest side until each part is small enough, and encodes the parts.
fn encode_tiles(points: &mut [Point], most: usize, varies: [bool; 2]) -> Result<Vec<Vec<u8>>> {
    if points.len() > most {
        let (_, sides) = bounds(points);
        let axis = (0..3).max_by(|&a, &b| sides[a].total_cmp(&sides[b])).unwrap_or(0);
        let half = points.len() / 2;
        points.select_nth_unstable_by(half, |a, b| a.position[axis].total_cmp(&b.position[axis]));
        let (lower, upper) = points.split_at_mut(half);
        return Ok([encode_tiles(lower, most, varies)?, encode_tiles(upper, most, varies)?].concat());
    }
    let [x, y, z]: [Vec<i32>; 3] =
        array::from_fn(|axis| points.iter().map(|p| p.position[axis].round() as i32).collect());
    let [red, green, blue, intensity]: [Vec<u16>; 4] =
        array::from_fn(|i| points.iter().map(|p| p.values[i]).collect());
    let colour = varies[0].then_some([&red[..], &green, &blue]);
    Ok(vec![octree::encode_with_intensity([&x, &y, &z], colour, varies[1].then_some(&intensity))?.blob])
}

/// The size of the points as LAZ in their given order, and the seconds that decoding takes.
fn laz(points: &[Point], with_colour: bool) -> Result<(usize, f64)> {
    let mut records = Vec::new();
    for Point { position, values } in points {
        records.extend(position.iter().flat_map(|value| (value.round() as i32).to_le_bytes()));
        records.extend(values[3].to_le_bytes());
        records.extend([0x09, 0, 0, 0, 0, 0]);
        records
            .extend(values[..if with_colour { 3 } else { 0 }].iter().flat_map(|value| value.to_le_bytes()));
    }
    let items = LazItemRecordBuilder::default_for_point_format_id(if with_colour { 2 } else { 0 }, 0)?;
    let vlr = LazVlr::from_laz_items(items);
    let mut compressor = LasZipCompressor::new(Cursor::new(Vec::new()), vlr.clone())?;
    compressor.compress_many(&records)?;
    compressor.done()?;
    let bytes = compressor.into_inner().into_inner();
    let seconds = fastest(|| {
        Ok(LasZipDecompressor::new(Cursor::new(&bytes), vlr.clone())?.decompress_many(&mut records)?)
    })?;
    Ok((bytes.len(), seconds))
}

/// The least time of three runs.
fn fastest(mut work: impl FnMut() -> Result<()>) -> Result<f64> {
    (0..3).try_fold(f64::MAX, |least, _| {
        let start = Instant::now();
        work()?;
        Ok(start.elapsed().as_secs_f64().min(least))
    })
}

/// Puts positions in the order of a k-d tree: the median on one axis, between two subtrees.
fn arrange(tree: &mut [Position], axis: usize) {
    if tree.len() > 1 {
        let (lower, _, upper) =
            tree.select_nth_unstable_by(tree.len() / 2, |a, b| a[axis].total_cmp(&b[axis]));
        arrange(lower, (axis + 1) % 3);
        arrange(upper, (axis + 1) % 3);
    }
}

/// The squared distance to the nearest position in the tree, if that is less than `best`.
fn nearest(tree: &[Position], axis: usize, to: &Position, best: f64) -> f64 {
    let (lower, [median, upper @ ..]) = tree.split_at(tree.len() / 2) else { return best };
    let gap = to[axis] - median[axis];
    let (near, far) = if gap < 0.0 { (lower, upper) } else { (upper, lower) };
    let here: f64 = (0..3).map(|axis| (to[axis] - median[axis]).powi(2)).sum();
    let best = nearest(near, (axis + 1) % 3, to, best.min(here));
    if gap * gap < best { nearest(far, (axis + 1) % 3, to, best) } else { best }
}

/// The paper's PSNR: the diagonal over the worse of the two RMS distances to the nearest point.
fn psnr(original: &[Position], decoded: &[Position], diagonal: f64) -> f64 {
    let mean_square = |from: &[Position], to| {
        from.iter().map(|p| nearest(to, 0, p, f64::MAX)).sum::<f64>() / from.len() as f64
    };
    20.0 * (diagonal / mean_square(original, decoded).max(mean_square(decoded, original)).sqrt()).log10()
}

/// Prints and returns the rate and PSNR of ever longer prefixes, each the same share of every blob.
fn rate_distortion(points: &[Point], blobs: &[Vec<u8>], whole_rate: f64) -> Result<Vec<(f64, f64)>> {
    let diagonal = bounds(points).1.iter().map(|side| side * side).sum::<f64>().sqrt();
    let mut original: Vec<Position> = points.iter().map(|point| point.position).collect();
    arrange(&mut original, 0);
    let rates = [0.1, 0.25, 0.5, 1.0, 1.5, PAPER[0].0, 3.0, 4.0, 5.0, 6.0, 7.0, PAPER[1].0, 12.0, 16.0, 24.0];
    println!("\n| Bits a point | Points | PSNR, dB |\n|---|---|---|");
    let mut curve = Vec::new();
    for rate in rates.into_iter().filter(|&rate| rate < whole_rate).chain([whole_rate]) {
        let (mut decoded, mut bytes) = (Vec::new(), 0);
        for blob in blobs {
            let header = octree::info(blob)?.size_for(u64::MAX);
            let prefix = &blob[..header.max((blob.len() as f64 * (rate / whole_rate)) as usize)];
            let options = Options::new(points.len()).prefix(true).colour(false).intensity(false);
            let xyz = octree::decode_with(prefix, options)?.xyz;
            decoded.extend((0..xyz[0].len()).map(|i| xyz.each_ref().map(|axis| f64::from(axis[i]))));
            bytes += prefix.len();
        }
        arrange(&mut decoded, 0);
        let (rate, quality) = (bytes as f64 * 8.0 / points.len() as f64, psnr(&original, &decoded, diagonal));
        println!("| {rate:.2} | {} | {quality:.2} |", decoded.len());
        curve.extend(quality.is_finite().then_some((rate, quality)));
    }
    Ok(curve)
}

fn plot(title: &str, curve: &[(f64, f64)], paper: &[(f64, f64)]) -> Result<String> {
    let all = || curve.iter().chain(paper);
    let right = all().map(|point| point.0).fold(1.0, f64::max).ceil();
    let bottom = (all().map(|point| point.1).fold(50.0, f64::min) / 10.0).floor() * 10.0;
    let top = (all().map(|point| point.1).fold(60.0, f64::max) / 5.0).ceil() * 5.0;
    let x = |rate: f64| 60.0 + 550.0 * rate / right;
    let y = |quality: f64| 350.0 - 310.0 * (quality - bottom) / (top - bottom);
    let mut svg = format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 640 400" font-family="sans-serif" font-size="13" text-anchor="middle">
<rect width="640" height="400" fill="white"/><text x="335" y="24">Progressive octree decoding: {}</text>
<text x="335" y="390">Bits a point</text><text transform="translate(20 195) rotate(-90)">PSNR, dB</text>
"#,
        title.replace('&', "&amp;").replace('<', "&lt;")
    );
    for rate in (0..=right as u32).step_by(1 + right as usize / 14) {
        let x = x(rate.into());
        writeln!(
            svg,
            r#"<path d="M{x:.1} 40V350" stroke="gainsboro"/><text x="{x:.1}" y="368">{rate}</text>"#
        )?;
    }
    for quality in (bottom as i32..=top as i32).step_by(10) {
        let y = y(quality.into());
        writeln!(
            svg,
            r#"<path d="M60 {y:.1}H610" stroke="gainsboro"/><text x="44" y="{y:.1}" dy="4">{quality}</text>"#
        )?;
    }
    let line: Vec<String> =
        curve.iter().map(|&(rate, quality)| format!("{:.1},{:.1}", x(rate), y(quality))).collect();
    writeln!(
        svg,
        r#"<polyline points="{}" fill="none" stroke="steelblue" stroke-width="2"/>"#,
        line.join(" ")
    )?;
    writeln!(svg, r#"<text x="520" y="310" fill="steelblue">— k3pc</text>"#)?;
    for &(rate, quality) in paper {
        writeln!(svg, r#"<circle cx="{:.1}" cy="{:.1}" r="4" fill="chocolate"/>"#, x(rate), y(quality))?;
    }
    if !paper.is_empty() {
        writeln!(svg, r#"<text x="520" y="330" fill="chocolate">● Schnabel and Klein</text>"#)?;
    }
    Ok(svg + "</svg>\n")
}

fn main() -> Result<()> {
    let (mut path, mut bits, mut tile_points) = (None, None, 200_000_usize);
    let mut plot_path = concat!(env!("CARGO_TARGET_TMPDIR"), "/octree.svg").to_owned();
    let mut arguments = env::args().skip(1);
    while let Some(argument) = arguments.next() {
        let mut value = || arguments.next().ok_or(format!("{argument} needs a value"));
        match argument.as_str() {
            "--grid-bits" => bits = Some(value()?.parse::<u32>()?.clamp(1, 31)),
            "--tile-points" => tile_points = value()?.parse::<usize>()?.max(1),
            "--plot" => plot_path = value()?,
            // Cargo passes its own flags, such as `--bench`.
            flag if flag.starts_with('-') => {}
            file if fs::exists(file)? => path = Some(argument),
            other => return Err(format!("{other}: no such file").into()),
        }
    }
    let name = path.as_deref().and_then(|path| path.rsplit('/').next()).unwrap_or("a simulated scan");
    let points = path.as_deref().map_or_else(|| Ok(simulate(bits)), |path| read(path, bits))?;
    let differs = |i: usize| points.iter().any(|point| point.values[i] != points[0].values[i]);
    let varies = [(0..3).any(differs), differs(3)];

    let blobs = encode_tiles(&mut points.clone(), tile_points, varies)?;
    let decode_all = || {
        Ok(blobs.iter().try_for_each(|blob| octree::decode(blob, tile_points).map(black_box).map(drop))?)
    };
    let ours = (blobs.iter().map(Vec::len).sum(), fastest(decode_all)?);
    let theirs = laz(&points, varies[0])?;
    let count = points.len() as f64;
    println!(
        "{name}: {count} points in {} tiles; colour: {}, intensity: {}",
        blobs.len(),
        varies[0],
        varies[1]
    );
    println!("\n| Codec | Bits a point | Decode, M points/s | Time, / LAZ |\n|---|---|---|---|");
    for (codec, (bytes, seconds)) in [("octree", ours), ("laz", theirs)] {
        let (rate, speed) = (bytes as f64 * 8.0 / count, count / seconds / 1e6);
        println!("| {codec} | {rate:.2} | {speed:.2} | {:.1} |", seconds / theirs.1);
    }

    let curve = rate_distortion(&points, &blobs, ours.0 as f64 * 8.0 / count)?;
    fs::write(&plot_path, plot(name, &curve, if name == "igea.ply" { &PAPER } else { &[] })?)?;
    println!("\nThe plot is in {plot_path}");
    Ok(())
}
