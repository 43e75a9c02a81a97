//! `k3pc info`

use std::io::{self, Write};
use std::path::PathBuf;

use clap::Args;
use k3pc::{Archive, Result};
use serde_json::{Value, json};

use crate::terminal::{grouped, printable, size};

/// Describe an archive: its points, bounds, columns and their sizes
#[derive(Args)]
#[command(after_help = "Example:\n  k3pc info survey.k3pc --json")]
pub struct Arguments {
    /// An archive, a folder of archives, or a URL
    archive: PathBuf,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(arguments: Arguments) -> Result<()> {
    let archive = Archive::open_unmapped(&arguments.archive)?;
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
    if arguments.json {
        return Ok(writeln!(out, "{description:#}")?);
    }
    for (label, value) in summary(&archive, &description) {
        writeln!(out, "{label:<12}{}", printable(&value))?;
    }
    let width = sizes.iter().map(|size| printable(&size.name).chars().count()).max().unwrap_or(0);
    writeln!(out, "\n{:<width$}  type  bits/point  range", "column")?;
    for (at, size) in sizes.iter().enumerate() {
        let column = &description["columns"][at];
        let range = if column["min"].is_null() && column["max"].is_null() {
            String::new()
        } else {
            format!("{} .. {}", number(&column["min"]), number(&column["max"]))
        };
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

fn number(value: &Value) -> String {
    value.as_f64().map_or("?".into(), |number| {
        if number.abs() < 1e16 { number.to_string() } else { format!("{number:e}") }
    })
}

fn summary(archive: &Archive, description: &Value) -> Vec<(&'static str, String)> {
    let info = archive.info();
    let list =
        |values: &Value| values.as_array().into_iter().flatten().map(number).collect::<Vec<_>>().join(", ");
    let loss = match info.max_error {
        Some(_) => format!("lossy: max error {} in x, y, z", list(&description["max_error"])),
        None => "lossless".into(),
    };
    let codec = info.codec.map_or("several", |codec| codec.name());
    let sources = description["sources"].as_array().map_or(&[][..], Vec::as_slice);
    let mut names: Vec<&str> = sources.iter().take(4).filter_map(|source| source["name"].as_str()).collect();
    names.extend((sources.len() > names.len()).then_some("..."));
    // WKT begins with its name in quotes, and the rest is too long for a line.
    let crs = archive.crs().map_or("none", |crs| crs.split('"').nth(1).unwrap_or(crs));
    let three_digits = |side: &f64| format!("{side:.2e}").parse().unwrap_or(*side).to_string();
    let overviews: Vec<String> = info.overviews.iter().map(three_digits).collect();
    let mut lines = vec![
        ("points", grouped(info.points)),
        ("size", size(info.bytes, info.points)),
        ("codec", format!("{codec}, {loss}{}", if info.keep_order { ", order kept" } else { "" })),
        ("tiles", format!("{}, of at most {} points", grouped(info.tiles), grouped(info.tile_points as u64))),
        ("bounds", list(&description["bounds"])),
        ("scale", list(&description["scale"])),
        ("offset", list(&description["offset"])),
        ("crs", crs.into()),
        ("overviews", overviews.join(", ")),
        ("las format", info.point_format.map_or(String::new(), |format| format.to_string())),
        (
            "sources",
            if names.is_empty() {
                String::new()
            } else {
                format!("{} ({})", sources.len(), names.join(", "))
            },
        ),
        ("archives", if info.files.len() > 1 { info.files.len().to_string() } else { String::new() }),
        ("format", format!("version {}", info.format_version)),
    ];
    lines.retain(|(_, value)| !value.is_empty());
    lines
}
