//! `k3pc info`

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use clap::Args;
use k3pc::{Archive, Error, ErrorKind, Inputs, Result};
use serde_json::{Value, json};

use crate::reading::Reading;
use crate::terminal::{grouped, printable, size, warn};

const ARCHIVE_SIGNATURE: &[u8] = b"\x89K3PC";
/// The sources that are named in the summary.
const SHOWN_SOURCES: usize = 4;
/// Archives in a folder are looked for this far down. A deeper folder is taken to hold some.
const MAX_FOLDER_DEPTH: usize = 16;

/// Describe an archive, or input files without building them
#[derive(Args)]
#[command(after_help = "Examples:\n  k3pc info survey.k3pc --json\n  k3pc info delivery.zip")]
pub struct Arguments {
    /// An archive, a folder of archives or a URL; or any inputs that `k3pc build` takes
    #[arg(required = true, value_name = "ARCHIVE|INPUT")]
    paths: Vec<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten, next_help_heading = "Reading inputs, as for a build")]
    reading: Reading,
}

pub fn run(arguments: Arguments, threads: usize) -> Result<()> {
    match &arguments.paths[..] {
        [path] if is_archive(path) => describe_archive(path, arguments.json),
        paths if paths.iter().any(|path| is_archive(path)) => {
            Err(Error::new(ErrorKind::InvalidArgument, "give one archive or folder of archives at a time"))
        }
        paths => {
            let description = Inputs::open(paths, &arguments.reading.options(threads)?)?.describe()?;
            match arguments.json {
                true => Ok(writeln!(io::stdout(), "{description:#}")?),
                false => print_inputs(&description),
            }
        }
    }
}

fn is_archive(path: &Path) -> bool {
    let has_signature = || {
        let mut start = [0; ARCHIVE_SIGNATURE.len()];
        File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
            && start == ARCHIVE_SIGNATURE
    };
    path.to_string_lossy().contains("://") || names_archives(path, 0) || (path.is_file() && has_signature())
}

/// Whether a path has the name of an archive, or is a folder with such a file.
fn names_archives(path: &Path, depth: usize) -> bool {
    let is_hidden = |entry: &std::fs::DirEntry| entry.file_name().as_encoded_bytes().starts_with(b".");
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("k3pc"))
        || depth == MAX_FOLDER_DEPTH
        || path.read_dir().is_ok_and(|entries| {
            entries.flatten().any(|entry| !is_hidden(&entry) && names_archives(&entry.path(), depth + 1))
        })
}

fn print_inputs(description: &Value) -> Result<()> {
    let mut formats: Vec<&str> =
        items(&description["sources"]).iter().filter_map(|source| source["format"].as_str()).collect();
    formats.sort_unstable();
    formats.dedup();
    let mut lines = vec![
        ("points", grouped(description["points"].as_u64().unwrap_or(0))),
        ("format", formats.join(", ")),
    ];
    lines.extend(placement(description));
    lines.push(("rounding", list(&description["max_error"])));
    lines.extend(origin(description));
    let mut out = io::stdout().lock();
    print_summary(&mut out, lines)?;

    let name = |column: &Value| printable(column["name"].as_str().unwrap_or(""));
    let columns = items(&description["columns"]);
    let width = columns.iter().map(|column| name(column).chars().count()).fold("column".len(), usize::max);
    writeln!(out, "\n{:<width$}  type  range", "column")?;
    for column in columns {
        let line = format!(
            "{:<width$}  {:<4}  {}",
            name(column),
            column["type"].as_str().unwrap_or(""),
            range(column)
        );
        writeln!(out, "{}", line.trim_end())?;
    }
    let warnings = items(&description["warnings"]);
    writeln!(out, "\nA build would {}", if warnings.is_empty() { "give no warning." } else { "warn:" })?;
    for warning in warnings.iter().filter_map(Value::as_str) {
        writeln!(out, "  {}", printable(warning))?;
    }
    Ok(())
}

fn describe_archive(path: &Path, as_json: bool) -> Result<()> {
    let archive = Archive::open_unmapped(path)?;
    warn(archive.warnings());
    let mut description = archive.describe()?;
    let sizes = archive.column_sizes()?;
    let (columns, rest) = sizes.split_at(archive.schema().fields().len());
    for (column, size) in description["columns"].as_array_mut().into_iter().flatten().zip(columns) {
        column["bits_per_point"] = json!(size.bits_per_point);
    }
    (description["order_bits_per_point"], description["other_bits_per_point"]) =
        (json!(rest[0].bits_per_point), json!(rest[1].bits_per_point));
    let sources = archive.metadata()?.sources;
    description["sources"] =
        sources.iter().map(|source| json!({ "name": source.name, "points": source.points })).collect();

    let mut out = io::stdout().lock();
    if as_json {
        return Ok(writeln!(out, "{description:#}")?);
    }
    print_summary(&mut out, summary(&archive, &description))?;
    let width = sizes.iter().map(|size| printable(&size.name).chars().count()).max().unwrap_or(0);
    writeln!(out, "\n{:<width$}  type  bits/point  range", "column")?;
    for (at, size) in sizes.iter().enumerate() {
        let column = &description["columns"][at];
        let range = range(column);
        let line = format!(
            "{:<width$}  {:<4}  {:>10.2}  {range}",
            printable(&size.name),
            column["type"].as_str().unwrap_or(""),
            size.bits_per_point
        );
        writeln!(out, "{}", line.trim_end())?;
    }
    Ok(())
}

fn print_summary(out: &mut impl Write, lines: Vec<(&str, String)>) -> io::Result<()> {
    let mut filled = lines.into_iter().filter(|(_, value)| !value.is_empty());
    filled.try_for_each(|(label, value)| writeln!(out, "{label:<12}{}", printable(&value)))
}

fn items(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}

fn list(values: &Value) -> String {
    items(values).iter().map(number).collect::<Vec<_>>().join(", ")
}

fn range(column: &Value) -> String {
    match column["min"].is_null() && column["max"].is_null() {
        true => String::new(),
        false => format!("{} .. {}", number(&column["min"]), number(&column["max"])),
    }
}

/// The lines that say where the points lie.
fn placement(description: &Value) -> Vec<(&'static str, String)> {
    // WKT begins with its name in quotes, and the rest is too long for a line.
    let crs = description["crs"].as_str().map_or("none", |crs| crs.split('"').nth(1).unwrap_or(crs));
    vec![
        ("bounds", list(&description["bounds"])),
        ("scale", list(&description["scale"])),
        ("offset", list(&description["offset"])),
        ("crs", crs.into()),
        ("units", description["units"].as_str().unwrap_or_default().into()),
    ]
}

/// The lines that say where the points came from.
fn origin(description: &Value) -> Vec<(&'static str, String)> {
    let sources = items(&description["sources"]);
    let mut names: Vec<&str> =
        sources.iter().take(SHOWN_SOURCES).filter_map(|source| source["name"].as_str()).collect();
    names.extend((sources.len() > names.len()).then_some("..."));
    let listed =
        if names.is_empty() { String::new() } else { format!("{} ({})", sources.len(), names.join(", ")) };
    let point_format =
        description["point_format"].as_u64().map_or(String::new(), |format| format.to_string());
    vec![("las format", point_format), ("sources", listed)]
}

fn number(value: &Value) -> String {
    value.as_f64().map_or("?".into(), |number| {
        if number.abs() < 1e16 { number.to_string() } else { format!("{number:e}") }
    })
}

fn summary(archive: &Archive, description: &Value) -> Vec<(&'static str, String)> {
    let info = archive.info();
    let loss = match info.max_error {
        Some(_) => format!(
            "lossy: max error {} in x, y, z (coordinates were rounded)",
            list(&description["max_error"])
        ),
        None => "lossless".into(),
    };
    let codec = info.codec.map_or("several", |codec| codec.name());
    let three_digits = |side: &f64| format!("{side:.2e}").parse().unwrap_or(*side).to_string();
    let overviews: Vec<String> = info.overviews.iter().map(three_digits).collect();
    let mut lines = vec![
        ("points", grouped(info.points)),
        ("size", size(info.bytes, info.points)),
        ("codec", format!("{codec}, {loss}{}", if info.keep_order { ", order kept" } else { "" })),
        ("tiles", format!("{}, of at most {} points", grouped(info.tiles), grouped(info.tile_points as u64))),
    ];
    lines.extend(placement(description));
    lines.push(("overviews", overviews.join(", ")));
    lines.extend(origin(description));
    lines.push(("archives", if info.files.len() > 1 { info.files.len().to_string() } else { String::new() }));
    lines.push(("format", format!("version {}", info.format_version)));
    lines
}
