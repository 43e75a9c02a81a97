//! A scanner on a tripod, which sweeps upwards as it turns, and then moves to the next station.

use std::io;

use super::landscape::{House, Material, PARCEL, Parcel, Tree};
use super::run::Run;
use super::shapes::{Beam, Vector};
use crate::cloud::Point;
use crate::random::sin_cos;

const MAX_RANGE: f64 = 45.0;
const TRIPOD_HEIGHT: f64 = 1.6;
const MAX_PULSES_PER_STATION: u64 = 4_000_000;

pub(super) fn scan(run: &mut Run<'_>) -> io::Result<()> {
    let pulses = (run.left / 2).clamp(300, MAX_PULSES_PER_STATION);
    let stations_per_row = (run.left / pulses).isqrt() as i64 + 1;
    let mut station = 0;
    while run.left > 0 {
        // Nothing stands on the corners of parcels.
        let corner = [station % stations_per_row, station / stations_per_row];
        station += 1;
        scan_station(run, corner, (pulses / 3).isqrt(), station as u16)?;
    }
    Ok(())
}

fn scan_station(run: &mut Run<'_>, [column, row]: [i64; 2], rows: u64, id: u16) -> io::Result<()> {
    let (x, y) = (column as f64 * PARCEL, row as f64 * PARCEL);
    let origin = [x, y, run.landscape.ground(x, y) + TRIPOD_HEIGHT];
    let around = (0..16).map(|index| [column - 2 + index % 4, row - 2 + index / 4]);
    let parcels: Vec<Parcel> = around.map(|place| run.landscape.parcel(place)).collect();
    for turn in 0..3 * rows {
        if run.left == 0 {
            break;
        }
        let (north, east) = sin_cos(turn as f64 / (3 * rows) as f64);
        let in_sweep = |centre: Vector, radius: f64| {
            let (dx, dy) = (centre[0] - x, centre[1] - y);
            (dx * north - dy * east).abs() < radius && dx * east + dy * north > -radius
        };
        let houses = parcels.iter().flat_map(|parcel| &parcel.house);
        let houses: Vec<_> = houses.filter(|house| in_sweep(house.centre, PARCEL / 2.0)).collect();
        let trees = parcels.iter().flat_map(|parcel| &parcel.trees);
        let trees: Vec<_> = trees.filter(|tree| in_sweep(tree.centre, tree.radii[0])).collect();
        let profile = std::array::from_fn(|metres| {
            run.landscape.ground(x + metres as f64 * east, y + metres as f64 * north)
        });
        for step in 0..rows {
            let (up, out) = sin_cos((step as f64 / rows as f64 * 120.0 - 55.0) / 360.0);
            let beam = Beam { origin, direction: [out * east, out * north, up] };
            let ground =
                hit_ground(&profile, origin[2], up / out).map(|metres| (metres / out, Material::Ground));
            let Some((range, material)) = first_hit(run, &beam, ground, &houses, &trees) else { continue };
            let place = beam.at(range + run.random.noise(0.002));
            let strength =
                material.reflectance() * (0.8 + 0.4 * run.landscape.texture(place)) / (1.0 + range / 30.0);
            let intensity = (strength * (4000.0 + run.random.noise(60.0))) as u16;
            let point = Point { intensity, point_source_id: id, ..run.observe(place, material) };
            run.emit(&point)?;
        }
    }
    Ok(())
}

/// How far out a beam with a `slope` meets the ground, whose `profile` has a height for each metre.
fn hit_ground(profile: &[f64; MAX_RANGE as usize + 1], height: f64, slope: f64) -> Option<f64> {
    let clearance = |metres: usize| height + slope * metres as f64 - profile[metres];
    let beyond = (1..profile.len()).find(|&metres| clearance(metres) <= 0.0)?;
    Some(beyond as f64 - clearance(beyond) / (clearance(beyond) - clearance(beyond - 1)))
}

fn first_hit(
    run: &mut Run<'_>,
    beam: &Beam,
    ground: Option<(f64, Material)>,
    houses: &[&House],
    trees: &[&Tree],
) -> Option<(f64, Material)> {
    let walls = houses.iter().filter_map(|house| house.hit(beam));
    let trunks = trees.iter().filter_map(|tree| Some((tree.hit_trunk(beam)?, Material::Bark)));
    let leaves = trees.iter().filter_map(|tree| {
        let (entry, exit) = tree.through_crown(beam)?;
        let range = entry + run.random.noise(1.5).abs();
        (range < exit).then_some((range, Material::Leaves))
    });
    walls
        .chain(trunks)
        .chain(leaves)
        .chain(ground)
        .filter(|hit| hit.0 < MAX_RANGE)
        .min_by(|a, b| a.0.total_cmp(&b.0))
}
