//! The example of the README. Run `k3pc demo --keep demo` first.

use k3pc::{Archive, Bounds, BuildOptions, InputOptions};

/// Builds an archive, and queries it twice.
pub fn main() -> k3pc::Result<()> {
    k3pc::build(&["demo/survey.laz"], "example.k3pc", &InputOptions::default(), &BuildOptions::default())?;

    let archive = Archive::open("example.k3pc")?;
    let plot = Bounds::xy([500_010.0, 4_800_010.0], [500_020.0, 4_800_020.0]);
    let points = archive.filter_attribute_region(plot, "intensity", 20..=80)?;
    let highest = points.to_f64("z")?.into_iter().reduce(f64::max);
    println!("{} points, the highest at {highest:?}", points.len());

    let mut ground = archive.query().filter_values("classification", [2]).columns(["z"]).batches()?;
    while let Some(batch) = ground.next_batch()? {
        println!("{} ground points", batch.len());
    }
    Ok(())
}
