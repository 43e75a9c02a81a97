//! An aircraft with an oscillating mirror, which flies back and forth over a square block.

use std::io;

use super::landscape::{Landscape, Material};
use super::run::Run;
use super::shapes::Beam;
use crate::cloud::Point;
use crate::random::sin_cos;

/// Metres above sea level; the ground is near 140.
const ALTITUDE: f64 = 640.0;
/// Metres a second.
const SPEED: f64 = 60.0;
const PULSES_PER_SECOND: f64 = 120_000.0;
const PULSES_PER_SWEEP: u64 = 857;
const MAX_ANGLE_DEGREES: f64 = 20.0;
const HALF_SWATH: f64 = 182.0;
/// The most metres between flight lines, which makes them overlap by 30% or more.
const LINE_SPACING: f64 = 255.0;
const POINTS_PER_SQUARE_METRE: f64 = 12.0;
const MAX_RETURNS: usize = 5;
/// The receiver cannot tell apart returns that are fewer metres apart than this.
const DEAD_ZONE: f64 = 1.2;

pub(super) fn fly(run: &mut Run<'_>) -> io::Result<()> {
    let side = (run.left as f64 / POINTS_PER_SQUARE_METRE).sqrt().max(12.0);
    let lines = (side / LINE_SPACING).ceil().max(2.0) as usize;
    let spacing = (side / lines as f64).max(HALF_SWATH / 2.0);
    let track = |line: usize| side / 2.0 + (line as f64 - (lines - 1) as f64 / 2.0) * spacing;
    let covered = |line: usize| (track(line) + HALF_SWATH).min(side) - (track(line) - HALF_SWATH).max(0.0);
    let mut line =
        Line { number: 0, start_x: 0.0, track: 0.0, side, start_time: run.random.between(2e5, 4e5) };
    for number in 0..lines {
        // A line ends when it has its share of the points, and the next turns back from there.
        let share = covered(number) / (number..lines).map(covered).sum::<f64>();
        let until_left = run.left - (run.left as f64 * share) as u64;
        line = Line { number, track: track(number), ..line };
        let seconds = line.fly(run, until_left)?;
        line.start_x = if number % 2 == 0 { SPEED * seconds } else { 0.0 };
        line.start_time += seconds + run.random.between(90.0, 150.0);
    }
    Ok(())
}

struct Line {
    number: usize,
    start_x: f64,
    /// The y that the pilot tries to hold.
    track: f64,
    /// Points are kept from y = 0 to here.
    side: f64,
    start_time: f64,
}

impl Line {
    /// Fires pulses until only `until_left` points are still wanted, and returns the seconds taken.
    fn fly(&self, run: &mut Run<'_>, until_left: u64) -> io::Result<f64> {
        let heading = if self.number.is_multiple_of(2) { 1.0 } else { -1.0 };
        let phase = run.random.between(0.0, 1.0);
        let mut ground = run.landscape.ground(self.start_x, self.track);
        let mut echoes = Vec::new();
        let mut pulse = 0;
        while run.left > until_left {
            pulse += 1;
            let seconds = pulse as f64 / PULSES_PER_SECOND;
            let (forwards, in_sweep) =
                ((pulse / PULSES_PER_SWEEP).is_multiple_of(2), pulse % PULSES_PER_SWEEP);
            let mirror =
                (2.0 * in_sweep as f64 / PULSES_PER_SWEEP as f64 - 1.0) * if forwards { 1.0 } else { -1.0 };
            let (roll, pitch) = sin_cos(phase + seconds / 7.0);
            let angle = MAX_ANGLE_DEGREES * mirror + 0.6 * roll;
            let beam = self.beam(heading, seconds, angle, (roll, pitch));
            if !(0.0..=self.side).contains(&beam.at(beam.range_to_height(140.0))[1]) {
                continue;
            }
            for _ in 0..3 {
                let [x, y, _] = beam.at(beam.range_to_height(ground));
                ground = run.landscape.ground(x, y);
            }
            trace(run, &beam, ground, &mut echoes);
            for (index, &(range, material)) in echoes.iter().enumerate() {
                let is_noise = index + 1 == echoes.len() && run.random.chance(1.0 / 8000.0);
                let error = if is_noise { run.random.between(1.0, 8.0) } else { run.random.noise(0.02) };
                let place = beam.at(range + error);
                let strength =
                    material.reflectance() * (0.8 + 0.4 * run.landscape.texture(place)) / echoes.len() as f64;
                let point = Point {
                    intensity: (strength * (300.0 + run.random.noise(14.0))) as u16,
                    return_number: index as u8 + 1,
                    number_of_returns: echoes.len() as u8,
                    scan_direction: forwards,
                    edge_of_flight_line: in_sweep + 1 == PULSES_PER_SWEEP,
                    classification: if is_noise { 7 } else { class(material, place[2] - ground) },
                    scan_angle: angle,
                    point_source_id: (self.number as u16).wrapping_add(101),
                    // The clock counts microseconds.
                    gps_time: ((self.start_time + seconds) * 1e6).round() / 1e6,
                    ..run.observe(place, material)
                };
                run.emit(&point)?;
            }
        }
        Ok(pulse as f64 / PULSES_PER_SECOND)
    }

    /// The beam at a scan angle, from an aircraft that sways and crabs a little into the wind.
    fn beam(&self, heading: f64, seconds: f64, angle: f64, (roll, pitch): (f64, f64)) -> Beam {
        let (across, down) = sin_cos(angle / 360.0);
        let ahead = 0.004 * pitch + 0.02 * across;
        let length = (1.0 + ahead * ahead).sqrt();
        Beam {
            origin: [
                self.start_x + heading * SPEED * seconds,
                self.track + 1.5 * pitch,
                ALTITUDE + 2.0 * roll,
            ],
            direction: [heading * ahead / length, -heading * across / length, -down / length],
        }
    }
}

/// Finds the range and material of each return of a pulse, nearest first.
pub(super) fn trace(run: &mut Run<'_>, beam: &Beam, ground: f64, echoes: &mut Vec<(f64, Material)>) {
    echoes.clear();
    echoes.extend(run.landscape.hit_wire(beam, ground).map(|range| (range, Material::Wire)));
    let mut solid = (beam.range_to_height(ground), Material::Ground);
    let [high, low] =
        [ground + 20.0, ground].map(|height| Landscape::parcel_below(beam.at(beam.range_to_height(height))));
    for place in std::iter::once(high).chain((low != high).then_some(low)) {
        let parcel = run.landscape.recent_parcel(place);
        if let Some(hit) =
            parcel.house.as_ref().and_then(|house| house.hit(beam)).filter(|hit| hit.0 < solid.0)
        {
            solid = hit;
        }
        for (entry, exit) in parcel.trees.iter().filter_map(|tree| tree.through_crown(beam)) {
            let mut range = entry + run.random.noise(0.6).abs();
            while range < exit {
                echoes.push((range, Material::Leaves));
                range += run.random.between(DEAD_ZONE, 12.0);
            }
        }
    }
    if solid.1 == Material::Ground && run.landscape.texture(beam.at(solid.0)) > 0.85 {
        solid = (solid.0 - run.random.between(0.1, 1.2), Material::Leaves);
    }
    echoes.retain(|echo| echo.0 < solid.0);
    echoes.push(solid);
    echoes.sort_by(|a, b| a.0.total_cmp(&b.0));
    echoes.dedup_by(|later, earlier| later.0 - earlier.0 < DEAD_ZONE);
    let absorbed = echoes.iter().position(|echo| echo.1 == Material::Leaves && run.random.chance(0.35));
    echoes.truncate(absorbed.map_or(MAX_RETURNS, |last| MAX_RETURNS.min(last + 1)));
}

/// The ASPRS class of a material at a height above the ground.
pub(super) fn class(material: Material, height: f64) -> u8 {
    match material {
        Material::Ground => 2,
        Material::Leaves | Material::Bark if height < 0.5 => 3,
        Material::Leaves | Material::Bark if height < 2.0 => 4,
        Material::Leaves | Material::Bark => 5,
        Material::Wall | Material::Roof => 6,
        Material::Wire => 14,
    }
}
