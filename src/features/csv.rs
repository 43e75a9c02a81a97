//! Features from a table of text, with columns for x and y or with one of WKT.

use csv::{Position, ReaderBuilder, StringRecord, Trim};

use super::collection::{Features, Property};
use super::wkt;
use crate::error::{Error, Result};
use crate::model::geometry::Geometry;
use crate::model::names::Names;

const SEPARATORS: [u8; 5] = *b",;\t| ";
/// A title or comments may take so many rows above the header.
const MAX_ROWS_ABOVE: usize = 30;

/// The names of x and y, as [`plain_name`] leaves them. The first pair that a header has is taken.
const PLANE_NAMES: [[&str; 2]; 6] = [
    ["x", "y"],
    ["easting", "northing"],
    ["east", "north"],
    ["pointx", "pointy"],
    ["xcoord", "ycoord"],
    ["e", "n"],
];
const DEGREE_NAMES: [[&str; 2]; 4] =
    [["longitude", "latitude"], ["lon", "lat"], ["long", "lat"], ["lng", "lat"]];
const HEIGHT_NAMES: [&str; 7] = ["z", "pointz", "zcoord", "elevation", "elev", "altitude", "height"];
const WKT_NAMES: [&str; 5] = ["wkt", "geometry", "geom", "wktgeom", "thegeom"];

/// The columns that hold each row's geometry.
#[derive(Clone, Copy)]
enum Layout {
    Wkt(usize),
    Point { plane: [usize; 2], height: Option<usize>, in_degrees: bool },
}

/// A name in small letters, without a unit in brackets and without punctuation.
fn plain_name(cell: &str) -> String {
    let name = cell.split(['(', '[']).next().unwrap_or_default();
    name.chars().filter(|letter| letter.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

impl Layout {
    fn of(header: &StringRecord) -> Option<Self> {
        let names: Vec<String> = header.iter().map(plain_name).collect();
        let find = |name: &&str| names.iter().position(|own| own == name);
        let point = |pairs: &[[&str; 2]], in_degrees: bool| {
            let plane = pairs.iter().find_map(|[x, y]| Some([find(x)?, find(y)?]))?;
            Some(Self::Point { plane, height: HEIGHT_NAMES.iter().find_map(find), in_degrees })
        };
        let wkt = WKT_NAMES.iter().find_map(find).map(Self::Wkt);
        wkt.or_else(|| point(&PLANE_NAMES, false)).or_else(|| point(&DEGREE_NAMES, true))
    }

    /// A row whose coordinates are left empty has no geometry.
    fn geometry(self, row: &StringRecord, features: &mut Features) -> Result<Geometry> {
        let cell = |column: usize| row.get(column).unwrap_or_default();
        match self {
            Self::Wkt(column) if !cell(column).is_empty() => wkt::cell(cell(column), features),
            Self::Point { plane: [x, y], height, .. } if !(cell(x).is_empty() && cell(y).is_empty()) => {
                let z = height.and_then(|column| number(cell(column)).ok()).unwrap_or(f64::NAN);
                Ok(Geometry { points: vec![[number(cell(x))?, number(cell(y))?, z]], ..Geometry::default() })
            }
            _ => Ok(Geometry::default()),
        }
    }
}

/// A number with a decimal point or a decimal comma.
fn number(cell: &str) -> Result<f64> {
    let value =
        cell.replace(',', ".").replace('\u{2212}', "-").parse().ok().filter(|value: &f64| value.is_finite());
    value.ok_or_else(|| {
        Error::argument(format!(
            "\"{cell:.40}\" is not a coordinate; write a number without groups of digits"
        ))
    })
}

/// Whether the comma in a cell such as `885,120` could also group thousands.
fn is_doubtful(cell: &str) -> bool {
    let parts = cell.trim_start_matches(['-', '+']).split_once(',');
    parts.is_some_and(|(whole, rest)| {
        (1..=3).contains(&whole.len()) && !whole.starts_with('0') && rest.len() == 3
    })
}

fn rows(text: &str, separator: u8) -> impl Iterator<Item = csv::Result<StringRecord>> {
    let mut builder = ReaderBuilder::new();
    builder.delimiter(separator).has_headers(false).flexible(true).trim(Trim::All);
    // Spaces align columns, so several in a row count as one.
    let tidy = move |row: StringRecord| match separator {
        b' ' => {
            let mut filled: StringRecord = row.iter().filter(|cell| !cell.is_empty()).collect();
            filled.set_position(row.position().cloned());
            filled
        }
        _ => row,
    };
    builder.from_reader(text.as_bytes()).into_records().map(move |row| row.map(tidy))
}

/// The line on which a row begins, for messages. The `csv` crate puts its position before any empty
/// lines, and before the second byte of a Windows line end.
fn line_of(text: &str, position: &Position) -> String {
    let line_ends = from_row(text, position).bytes().take_while(|byte| matches!(byte, b'\r' | b'\n'));
    format!("line {}", position.line() + line_ends.filter(|&byte| byte == b'\n').count() as u64)
}

fn from_row<'a>(text: &'a str, position: &Position) -> &'a str {
    text.get(position.byte() as usize..).unwrap_or_default()
}

/// Refuses text whose last row ends within quotes. The `csv` crate would take all rows after the
/// opening quote for a part of that cell.
fn check_quotes_are_closed(text: &str, separator: u8, last_row: &Position) -> Result<()> {
    let with_another_row = format!("{}\n-", from_row(text, last_row));
    match rows(&with_another_row, separator).count() > 1 {
        true => Ok(()),
        false => Err(Error::argument("a quote is never closed").at(line_of(text, last_row))),
    }
}

pub(super) fn parse(text: &str) -> Result<Features> {
    let header_with = |separator: u8| {
        let mut first = rows(text, separator).take(MAX_ROWS_ABOVE).map_while(Result::ok).enumerate();
        first.find_map(|(at, row)| Some((separator, at, Layout::of(&row)?, row)))
    };
    // A title such as "Plots with x and y" is a header if spaces separate, so they come last.
    let Some((separator, header_row, layout, header)) = SEPARATORS.into_iter().find_map(header_with) else {
        return Err(Error::argument(
            "expected GeoJSON, WKT such as a POLYGON, or CSV whose header names x and y, lon and lat, or wkt",
        ));
    };

    let (mut features, mut names, mut numbers) = (Features::default(), Names::default(), Vec::new());
    for (column, name) in header.iter().enumerate() {
        let is_property = !name.is_empty() && !matches!(layout, Layout::Wkt(own) if own == column);
        numbers.push(is_property.then(|| features.declare(&names.claim(name))).transpose()?);
    }
    let (mut doubt, mut has_decimal_commas) = (None, false);
    let position_of = |row: &StringRecord| row.position().cloned().unwrap_or_else(Position::new);
    let mut position = position_of(&header);
    for row in rows(text, separator).skip(header_row + 1) {
        let row = row.map_err(|cause| Error::argument(format!("invalid CSV: {cause}")))?;
        position = position_of(&row);
        if row.iter().all(str::is_empty) || row == header {
            continue;
        }
        let line = line_of(text, &position);
        if row.iter().skip(header.len()).any(|cell| !cell.is_empty()) {
            return Err(Error::argument("it has more cells than the header").at(line));
        }
        let geometry = layout.geometry(&row, &mut features).map_err(|error| error.at(&line))?;
        if let Layout::Point { plane, in_degrees: false, .. } = layout {
            for cell in
                plane.into_iter().filter_map(|column| row.get(column)).filter(|cell| cell.contains(','))
            {
                has_decimal_commas |= !is_doubtful(cell);
                doubt.get_or_insert_with(|| format!("{line}: the comma in \"{cell:.40}\""));
            }
        }
        let filled = numbers.iter().zip(&row).filter(|(_, cell)| !cell.is_empty());
        let properties = filled.filter_map(|(number, cell)| Some(((*number)?, Property::Text(cell.into()))));
        features.push(geometry, properties, Property::Null)?;
    }
    check_quotes_are_closed(text, separator, &position)?;
    if let Some(doubt) = doubt.filter(|_| !has_decimal_commas) {
        return Err(Error::argument(format!(
            "{doubt} may be a decimal mark or group thousands; save the file with decimal points and without groups"
        )));
    }
    if matches!(layout, Layout::Point { in_degrees: true, .. }) {
        features.crs = Some("EPSG:4326".into());
    }
    Ok(features)
}
