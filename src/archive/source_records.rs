//! Completes the description of an archive from the headers and records of its LAS sources.

use crate::container::{Description, Meaning};
use crate::crs::{Horizontal, StatedCrs};
use crate::formats::las::header::{CRS_IS_WKT, Head};
use crate::formats::las::layout::Layout;
use crate::formats::las::{crs, extra_bytes};
use crate::merge;
use crate::model::widening::{holds, key_in_type};
use crate::model::{GpsTime, Grid, Schema, Source};

const REBUILD: &str = "build it again from its sources to be sure";

/// What one source says.
struct SourceFacts<'a> {
    name: &'a str,
    grid: Grid,
    layout: Layout,
    gps_time: Option<GpsTime>,
    crs: Option<StatedCrs>,
}

impl<'a> SourceFacts<'a> {
    fn of(source: &'a Source) -> Option<Self> {
        let head = Head::parse(&source.head).ok()?;
        let tail = head.tail(source);
        let (layout, _) = extra_bytes::layout_of(&head, &tail).ok()?;
        let prefer_wkt = head.header.global_encoding & CRS_IS_WKT != 0;
        let crs = crs::from_records(head.vlrs.iter().chain(&tail.evlrs), prefer_wkt);
        let gps_time = layout.parts.time.then(|| head.gps_time());
        Some(Self { name: &source.name, grid: head.grid(), layout, gps_time, crs })
    }
}

/// Returns what is left in doubt, because release 1 merged sources that do not go together.
pub(super) fn complete(description: &mut Description, sources: &[Source]) -> Vec<String> {
    let with_points: Vec<&Source> = sources.iter().filter(|source| source.points > 0).collect();
    let facts: Vec<SourceFacts> = with_points.iter().copied().filter_map(SourceFacts::of).collect();
    let mut doubts = Vec::new();
    let stated = crs_of(&facts, &mut doubts).filter(|found| corrects(found, description.crs.as_deref()));
    let (crs, crs_keys) = StatedCrs::into_parts(stated);
    description.crs = crs.or(description.crs.take());
    description.max_error = description.max_error.or_else(|| rounding_of(&facts, &description.schema));
    let markers = markers_of(&facts, with_points.len(), &description.schema, &mut doubts);
    let gps_time = facts.iter().filter_map(|source| source.gps_time).reduce(GpsTime::union);
    // Time offsets came with LAS 1.5, which release 1 did not read.
    let time_shift = facts.first().map(|_| 0.0);
    description.set_meaning(Meaning { gps_time, time_shift, crs_keys, markers, ranges: Vec::new() });
    doubts
}

fn crs_of(facts: &[SourceFacts], doubts: &mut Vec<String>) -> Option<StatedCrs> {
    let mut stating = facts.iter().filter_map(|source| Some((source.name, source.crs.as_ref()?)));
    let (mut chosen, mut crs) = stating.next()?;
    for (name, other) in stating {
        if !crs.compare(other).is_acceptable() {
            doubts.push(format!(
                "its sources {chosen:?} and {name:?} are in different systems; the first is taken for all"
            ));
            break;
        }
        if other != crs && other.vertical_detail() > crs.vertical_detail() {
            (chosen, crs) = (name, other);
        }
    }
    Some(crs.clone())
}

/// Whether the sources' CRS is a better statement of the recorded one. It is not if whoever built
/// the archive through the library has set another.
fn corrects(found: &StatedCrs, recorded: Option<&str>) -> bool {
    let Some(recorded) = recorded.map(|text| StatedCrs::Text(text.into())) else { return true };
    *found != recorded
        && found.parsed().zip(recorded.parsed()).is_some_and(|(found, recorded)| {
            let in_found_unit =
                found.horizontal.unit().into_iter().fold(recorded.horizontal, Horizontal::in_unit);
            found.horizontal.compare(&in_found_unit).is_acceptable()
        })
}

/// A forced merge has rounded the coordinates if the archive's grid does not hold every source's.
fn rounding_of(facts: &[SourceFacts], schema: &Schema) -> Option<[f64; 3]> {
    let grid = schema.grid()?;
    let along = |of: &Grid, axis: usize| (of.scale[axis], of.offset[axis]);
    let rounding = [0, 1, 2].map(|axis| {
        let is_exact =
            facts.iter().all(|source| merge::holds_grid(along(&grid, axis), along(&source.grid, axis)));
        if is_exact { 0.0 } else { grid.scale[axis] / 2.0 }
    });
    Some(rounding).filter(|rounding| *rounding != [0.0; 3])
}

/// No point says which source it came from, so a value that any source marks as no data is taken for that.
fn markers_of(
    facts: &[SourceFacts],
    sources: usize,
    schema: &Schema,
    doubts: &mut Vec<String>,
) -> Vec<(usize, u64)> {
    let mut stated = Vec::new();
    for own in facts.iter().flat_map(|source| source.layout.extra_fields()) {
        let Some((key, column)) = own.marker.zip(schema.position(&own.name)) else { continue };
        let field = &schema.fields()[column];
        if holds(field.ty, own.ty) && (field.scale, field.offset) == (own.scale, own.offset) {
            stated.push((column, key_in_type(own.ty, key, field.ty)));
        }
    }
    stated.sort_by_key(|&(column, _)| column);
    let mut markers = Vec::new();
    for of_column in stated.chunk_by(|one, two| one.0 == two.0) {
        if of_column.len() < sources || of_column.iter().any(|marker| *marker != of_column[0]) {
            doubts.push(format!(
                "its sources do not agree on the no-data value of {:?}; each of their values counts as missing, \
                 and a source without the column has zeros; {REBUILD}",
                schema.fields()[of_column[0].0].name
            ));
        }
        for marker in of_column {
            if !markers.contains(marker) {
                markers.push(*marker);
            }
        }
    }
    markers
}
