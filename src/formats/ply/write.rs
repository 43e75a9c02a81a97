//! Writes binary PLY, with coordinates and scaled columns as doubles.

use std::borrow::Cow;
use std::fmt::Write as _;
use std::io::Write;

use crate::error::{Error, Result};
use crate::formats::las::layout::{RUN_BYTES, scatter};
use crate::formats::writing::destination::Destination;
use crate::formats::writing::encoder::{Encoder, Setup};
use crate::formats::writing::regroup::Regrouper;
use crate::formats::writing::world::WorldColumn;
use crate::model::names::Names;
use crate::model::widening::{doubles, from_doubles};
use crate::model::{Batch, Column, ColumnType, with_values};

/// The most digits in a count.
const COUNT_WIDTH: usize = 20;
/// Common readers keep a line of the header in 1024 bytes, so a long CRS takes several.
const CRS_LINE_BYTES: usize = 200;

pub(crate) struct PlyEncoder<'a> {
    destination: Destination<'a>,
    columns: Vec<WorldColumn>,
    groups: Regrouper,
    comments: String,
    properties: String,
    promised: Option<u64>,
    points: u64,
    /// The first column of 64-bit integers that has lost digits as doubles.
    rounded: Option<String>,
}

impl<'a> PlyEncoder<'a> {
    pub(crate) fn new(
        destination: Destination<'a>,
        setup: &Setup,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let columns = WorldColumn::all(setup.columns);
        let (mut comments, mut properties) = (String::new(), String::new());
        let mut names = Names::default();
        for column in &columns {
            let field = &column.field;
            let name = names.claim(&field.name.replace(|c: char| !c.is_ascii_graphic(), "_"));
            if name != field.name {
                warnings.push(format!("column {:?} is named {name:?} in PLY", field.name));
            }
            let _ = writeln!(properties, "property {} {name}", type_name(stored_type(column)));
            // With these, the file builds again on the same grid.
            if matches!(name.as_str(), "x" | "y" | "z") && column.remainder.is_none() {
                let _ = writeln!(comments, "comment k3pc grid {name} {:?} {:?}", field.scale, field.offset);
            }
        }
        let crs = setup.metadata.crs.as_deref().unwrap_or_default().replace(char::is_control, " ");
        let mut rest = crs.as_str();
        while !rest.is_empty() {
            let part;
            (part, rest) = rest.split_at(rest.floor_char_boundary(CRS_LINE_BYTES));
            let _ = writeln!(comments, "comment k3pc crs |{part}|");
        }
        let promised = setup.totals.map(|totals| totals.points);
        let groups = Regrouper::of_bytes(setup.columns, 4 * RUN_BYTES);
        let mut encoder =
            Self { destination, columns, groups, comments, properties, promised, points: 0, rounded: None };
        let header = encoder.header(promised.unwrap_or(0));
        encoder.destination.write_all(header.as_bytes())?;
        Ok(encoder)
    }

    /// The first comment is padded, so that the header has one length for every count.
    fn header(&self, points: u64) -> String {
        let Self { comments, properties, .. } = self;
        let padding = " ".repeat(COUNT_WIDTH - points.to_string().len());
        format!(
            "ply\nformat binary_little_endian 1.0\ncomment made by{padding} k3pc\n\
             {comments}element vertex {points}\n{properties}end_header\n"
        )
    }
}

/// PLY has no 64-bit integers, and no way but NaN to say that a value is missing.
fn stored_type(column: &WorldColumn) -> ColumnType {
    let needs_doubles = column.ty().size() == 8 || (column.field.has_no_data() && !column.ty().is_float());
    if needs_doubles { ColumnType::F64 } else { column.ty() }
}

fn type_name(ty: ColumnType) -> &'static str {
    ["uchar", "char", "ushort", "short", "uint", "int", "double", "double", "float", "double"][ty as usize]
}

fn vertices(batch: &Batch, columns: &[WorldColumn], rounded: &mut Option<String>) -> Vec<u8> {
    let vertex_len: usize = columns.iter().map(|column| stored_type(column).size()).sum();
    let mut vertices = vec![0; batch.len() * vertex_len];
    let mut at = 0;
    for column in columns {
        let (values, missing) = (column.values(batch), column.missing(batch));
        let is_exact = match &*values {
            Column::U64(values) => values.iter().all(|&value| value as f64 as u128 == u128::from(value)),
            Column::I64(values) => values.iter().all(|&value| value as f64 as i128 == i128::from(value)),
            _ => true,
        };
        if !is_exact {
            rounded.get_or_insert_with(|| column.field.name.clone());
        }
        let values = if missing.is_none() && stored_type(column) == values.ty() {
            values
        } else {
            let mut doubles = doubles(&values);
            let marked = doubles.iter_mut().zip(missing.into_iter().flatten());
            marked.filter(|(_, is_missing)| *is_missing).for_each(|(value, _)| *value = f64::NAN);
            Cow::Owned(from_doubles(doubles, stored_type(column)))
        };
        with_values!(&*values, values => scatter(values, &mut vertices, vertex_len, at));
        at += stored_type(column).size();
    }
    vertices
}

impl Encoder for PlyEncoder<'_> {
    fn write(&mut self, batch: &Batch) -> Result<()> {
        self.points += batch.len() as u64;
        self.groups.push(batch, |group| {
            Ok(self.destination.write_all(&vertices(&group, &self.columns, &mut self.rounded))?)
        })
    }

    fn finish(mut self: Box<Self>, warnings: &mut Vec<String>) -> Result<()> {
        if let Some(promised) = self.promised.filter(|&promised| promised != self.points) {
            return Err(Error::argument(format!(
                "{} points were written, but the totals have {promised}",
                self.points
            )));
        }
        if let Some(rest) = self.groups.rest() {
            self.destination.write_all(&vertices(&rest, &self.columns, &mut self.rounded))?;
        }
        if let Some(name) = &self.rounded {
            warnings.push(format!(
                "PLY has no 64-bit integers, so large values of {name:?} are rounded to doubles"
            ));
        }
        let header = self.header(self.points);
        if self.destination.is_stream() {
            self.destination.finish()
        } else {
            self.destination.finish_with_head(header.as_bytes())
        }
    }
}
