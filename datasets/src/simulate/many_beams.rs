//! Scanners with many beams. Both number the beams in `user_data`, and give one time to all beams of a pulse.

use std::io;

use super::airborne::{class, trace};
use super::landscape::{Landscape, Material};
use super::run::Run;
use super::shapes::Beam;
use crate::cloud::Point;
use crate::random::sin_cos;

/// The fan of a single-photon scanner has this many beams along each side, so many metres apart.
const FAN_SIDE: usize = 10;
const BEAM_SPACING: f64 = 0.55;
/// The share of beams from which a photon comes back.
const DETECTION_RATE: f64 = 0.35;
const PULSES_PER_SECOND: f64 = 50_000.0;
/// The metres that the fan moves from one pulse to the next, and from one scan line to the next.
const PULSE_SPACING: f64 = 3.2;
const LINE_SPACING: f64 = 3.9;
const LINES_PER_SECOND: f64 = 25.0;
const POINTS_PER_SQUARE_METRE: f64 = 7.0;
/// The receiver counts up to this, and its readings are then scaled to 16 bits.
const FULL_SCALE: f64 = 8000.0;

/// An aircraft that sees each place twice, looking forwards and then backwards.
pub(super) fn fly_single_photon(run: &mut Run<'_>) -> io::Result<()> {
    let pulses = ((run.left as f64 / POINTS_PER_SQUARE_METRE).sqrt() / PULSE_SPACING).ceil() as usize;
    // The beams are numbered in no order that their places would tell.
    let mut places: Vec<usize> = (0..FAN_SIDE * FAN_SIDE).collect();
    shuffle(run, &mut places);
    let mut echoes = Vec::new();
    for (lean, start_time, until_left) in [(0.26, 3e5, run.left / 2), (-0.26, 3e5 + 18.0, 0)] {
        let mut line = 0.0;
        while run.left > until_left {
            for pulse in (0..pulses).map(|pulse| pulse as f64) {
                let gps_time = start_time + line / LINES_PER_SECOND + pulse / PULSES_PER_SECOND;
                let mut points = Vec::new();
                for (number, place) in places.iter().enumerate() {
                    let across =
                        [place % FAN_SIDE, place / FAN_SIDE].map(|index| index as f64 * BEAM_SPACING);
                    let (x, y) = (
                        line * LINE_SPACING + across[0] + 0.3 * across[1],
                        pulse * PULSE_SPACING + across[1],
                    );
                    // The beams pass through their places at the usual height of the ground.
                    let length = (1.0_f64 + lean * lean).sqrt();
                    let beam = Beam {
                        origin: [x - 500.0 * lean, y, 640.0],
                        direction: [lean / length, 0.0, -1.0 / length],
                    };
                    if run.random.chance(DETECTION_RATE) {
                        let ground = run.landscape.ground(x, y);
                        trace(run, &beam, ground, &mut echoes);
                        for (index, &(range, material)) in echoes.iter().enumerate() {
                            let place = beam.at(range + run.random.noise(0.05));
                            let reading =
                                (material.reflectance() * (900.0 + run.random.noise(200.0))).round();
                            points.push(Point {
                                intensity: (reading * f64::from(u16::MAX) / FULL_SCALE) as u16,
                                return_number: index as u8 + 1,
                                number_of_returns: echoes.len() as u8,
                                classification: class(material, place[2] - ground),
                                user_data: number as u8,
                                gps_time,
                                ..run.observe(place, material)
                            });
                        }
                    }
                }
                // Deliveries list the photons of a pulse in no useful order.
                shuffle(run, &mut points);
                points.iter().try_for_each(|point| run.emit(point))?;
            }
            line += 1.0;
        }
    }
    Ok(())
}

fn shuffle<T>(run: &mut Run<'_>, items: &mut [T]) {
    (1..items.len()).rev().for_each(|last| items.swap(last, run.random.below(last + 1)));
}

const RINGS: u8 = 32;
const FIRINGS_PER_TURN: u32 = 1024;
const TURNS_PER_SECOND: f64 = 10.0;
/// Metres a second, and metres above the ground.
const VEHICLE_SPEED: f64 = 5.0;
const MAST_HEIGHT: f64 = 2.0;
const MAX_RANGE: f64 = 40.0;

/// A vehicle with a spinning column of lasers, which drives along the edge of the parcels.
pub(super) fn drive_spinning(run: &mut Run<'_>) -> io::Result<()> {
    let mut firing = 0_u32;
    while run.left > 0 {
        let turns = f64::from(firing) / f64::from(FIRINGS_PER_TURN);
        let (seconds, (north, east)) = (turns / TURNS_PER_SECOND, sin_cos(turns));
        let origin =
            [VEHICLE_SPEED * seconds, 0.0, run.landscape.ground(VEHICLE_SPEED * seconds, 0.0) + MAST_HEIGHT];
        for ring in 0..RINGS {
            let (up, out) = sin_cos((f64::from(ring) - 25.0) / 360.0);
            let beam = Beam { origin, direction: [out * east, out * north, up] };
            let Some((range, material)) = first_hit(run, &beam) else { continue };
            let place = beam.at(range + run.random.noise(0.01));
            let intensity = (material.reflectance() * (200.0 + run.random.noise(6.0))) as u16;
            let point = Point {
                intensity,
                user_data: ring,
                gps_time: 1000.0 + seconds,
                ..run.observe(place, material)
            };
            run.emit(&point)?;
        }
        firing += 1;
    }
    Ok(())
}

/// Where a beam meets the ground, or a house in the parcel that lies ahead of it.
fn first_hit(run: &mut Run<'_>, beam: &Beam) -> Option<(f64, Material)> {
    let ahead = run.landscape.recent_parcel(Landscape::parcel_below(beam.at(MAX_RANGE / 4.0)));
    let wall = ahead.house.as_ref().and_then(|house| house.hit(beam));
    let mut range = 0.0;
    for _ in 0..4 {
        let [x, y, _] = beam.at(range);
        range = beam.range_to_height(run.landscape.ground(x, y)).clamp(0.0, MAX_RANGE);
    }
    let ground = (beam.direction[2] < 0.0).then_some((range, Material::Ground));
    wall.into_iter()
        .chain(ground)
        .filter(|hit| 0.0 < hit.0 && hit.0 < MAX_RANGE)
        .min_by(|a, b| a.0.total_cmp(&b.0))
}
