//! The top surface as photogrammetry reconstructs it: dense, smooth and coloured, patch by patch.

use std::io;

use super::landscape::{Landscape, Material};
use super::run::Run;
use super::shapes::Beam;

/// Metres between points.
const SPACING: f64 = 0.08;
/// Points along the side of a patch.
const PATCH: u64 = 64;

pub(super) fn reconstruct(run: &mut Run<'_>) -> io::Result<()> {
    let patches_per_row = (run.left / (PATCH * PATCH)).isqrt() + 1;
    for index in 0..run.left {
        let (patch, within) = (index / (PATCH * PATCH), index % (PATCH * PATCH));
        let cell = [
            patch % patches_per_row * PATCH + within % PATCH,
            patch / patches_per_row * PATCH + within / PATCH,
        ];
        let [x, y] = cell.map(|cell| cell as f64 * SPACING + run.random.noise(SPACING / 8.0));
        let beam = Beam { origin: [x, y, 300.0], direction: [0.0, 0.0, -1.0] };
        let ground = (beam.range_to_height(run.landscape.ground(x, y)), Material::Ground);
        let bumps = 0.8 * run.landscape.texture([4.0 * x, 4.0 * y, 0.0]);
        let parcel = run.landscape.recent_parcel(Landscape::parcel_below(beam.origin));
        let crowns = parcel
            .trees
            .iter()
            .filter_map(|tree| Some((tree.through_crown(&beam)?.0 + bumps, Material::Leaves)));
        let roof = parcel.house.as_ref().and_then(|house| house.hit(&beam));
        let (range, material) =
            crowns.chain(roof).fold(ground, |first, hit| if hit.0 < first.0 { hit } else { first });
        let place = beam.at(range + run.random.noise(0.004));
        let point = run.observe(place, material);
        run.emit(&point)?;
    }
    Ok(())
}
