//! Writes a simulated survey, or a mosaic of a real one.
//!
//! ```text
//! cargo run --release -p k3pc-datasets --example generate -- SOURCE POINTS OUTPUT.laz
//! ```
//!
//! `SOURCE` is `airborne`, `terrestrial`, `surface`, or a file or folder to make a mosaic of.

use std::error::Error;

use k3pc_datasets::{Mosaic, RealSurvey, Survey};

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let [source, points, output] = &arguments[..] else {
        return Err("usage: generate airborne|terrestrial|surface|FILE|FOLDER POINTS OUTPUT".into());
    };
    let points = points.parse()?;
    match source.as_str() {
        "airborne" => Survey::airborne(1, points).write(output)?,
        "terrestrial" => Survey::terrestrial(1, points).write(output)?,
        "surface" => Survey::surface(1, points).write(output)?,
        path => Mosaic::new(&RealSurvey::find(path)?[0].read()?, points).write(output)?,
    }
    Ok(())
}
