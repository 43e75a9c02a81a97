//! Writes CSV. Values on a decimal grid are written exactly, floats in their shortest exact form.

use std::borrow::Cow;
use std::io::Write;
use std::sync::Arc;

use crate::error::Result;
use crate::formats::numbers::DecimalGrid;
use crate::formats::writing::destination::Destination;
use crate::formats::writing::encoder::{Encoder, Setup};
use crate::formats::writing::regroup::Regrouper;
use crate::formats::writing::world::WorldColumn;
use crate::model::names::steers_terminal;
use crate::model::widening::doubles;
use crate::model::{Batch, Column, Value, with_values};
use crate::support::pipeline::Pipeline;

/// The bytes of columns that one job turns into text.
const GROUP_BYTES: usize = 256 << 10;
/// A column's byte makes up to about this many of text and scratch space.
const EXPANSION: usize = 16;

pub(crate) struct CsvEncoder<'a> {
    destination: Destination<'a>,
    columns: Arc<[WorldColumn]>,
    groups: Regrouper,
    pipeline: Pipeline<Vec<u8>>,
}

impl<'a> CsvEncoder<'a> {
    pub(crate) fn new(mut destination: Destination<'a>, setup: &Setup) -> Result<Self> {
        let columns = WorldColumn::all(setup.columns);
        let names: Vec<String> = columns.iter().map(|column| header_cell(&column.field.name)).collect();
        destination.write_all((names.join(",") + "\n").as_bytes())?;
        Ok(Self {
            destination,
            columns: columns.into(),
            groups: Regrouper::of_bytes(setup.columns, GROUP_BYTES),
            pipeline: Pipeline::new(setup.options.threads, setup.options.memory),
        })
    }
}

impl Encoder for CsvEncoder<'_> {
    fn write(&mut self, batch: &Batch) -> Result<()> {
        self.groups.push(batch, |group| {
            let columns = self.columns.clone();
            let job = move || Ok(lines(&group, &columns));
            self.pipeline
                .submit(GROUP_BYTES * EXPANSION, job, &mut |text| Ok(self.destination.write_all(&text)?))
        })
    }

    fn finish(mut self: Box<Self>, _: &mut Vec<String>) -> Result<()> {
        self.pipeline.drain(&mut |text| Ok(self.destination.write_all(&text)?))?;
        if let Some(rest) = self.groups.rest() {
            self.destination.write_all(&lines(&rest, &self.columns))?;
        }
        self.destination.finish()
    }
}

/// A name as text that neither a spreadsheet nor a terminal acts on.
fn header_cell(name: &str) -> String {
    let mut cell = String::new();
    if name.trim_start().starts_with(['=', '+', '-', '@']) {
        cell.push('\'');
    }
    for character in name.chars() {
        match character {
            '"' => cell.push_str("\"\""),
            _ if steers_terminal(character) => cell.extend(character.escape_default()),
            _ => cell.push(character),
        }
    }
    if cell.contains([',', ';', '"']) { format!("\"{cell}\"") } else { cell }
}

/// The values of one column, ready to be written.
enum ColumnText<'a> {
    Bytes(&'a [u8]),
    /// Digits, and how many of them follow the point.
    Decimals(Vec<i64>, u32),
    LongDecimals(Vec<i128>, u32),
    Singles(&'a [f32]),
    Doubles(Cow<'a, [f64]>),
}

impl<'a> ColumnText<'a> {
    fn of(batch: &'a Batch, column: &WorldColumn) -> Self {
        let stored = &batch.columns()[column.at];
        if let (Column::U8(values), false) = (stored, column.field.is_scaled()) {
            return Self::Bytes(values);
        }
        Self::exact(batch, column).unwrap_or_else(|| match column.values(batch) {
            Cow::Borrowed(Column::F32(values)) => Self::Singles(values),
            Cow::Borrowed(Column::F64(values)) => Self::Doubles(values.into()),
            other => Self::Doubles(doubles(&other).into()),
        })
    }

    /// None unless the column, and its remainder if it has one, are integers on decimal grids.
    fn exact(batch: &Batch, column: &WorldColumn) -> Option<Self> {
        let grid = DecimalGrid::of(&column.field)?;
        let stored = &batch.columns()[column.at];
        if stored.ty().size() <= 4 && column.remainder.is_none() {
            let digits = with_values!(stored, values => {
                values.iter().map(|value| value.as_f64() as i64 * grid.step + grid.origin).collect()
            });
            return Some(Self::Decimals(digits, grid.places));
        }
        let mut digits = long_digits(stored, grid);
        let Some(at) = column.remainder else { return Some(Self::LongDecimals(digits, grid.places)) };
        let fine = DecimalGrid::of(&batch.schema().fields()[at])?;
        let factor = 10_i128.pow(fine.places.checked_sub(grid.places)?);
        for (digits, remainder) in digits.iter_mut().zip(long_digits(&batch.columns()[at], fine)) {
            *digits = digits.checked_mul(factor)?.checked_add(remainder)?;
        }
        Some(Self::LongDecimals(digits, fine.places))
    }
}

fn long_digits(integers: &Column, grid: DecimalGrid) -> Vec<i128> {
    let digits = |stored: i128| stored * i128::from(grid.step) + i128::from(grid.origin);
    match integers {
        Column::U64(values) => values.iter().map(|&value| digits(value.into())).collect(),
        Column::I64(values) => values.iter().map(|&value| digits(value.into())).collect(),
        narrow => doubles(narrow).into_iter().map(|value| digits(value as i128)).collect(),
    }
}

fn lines(batch: &Batch, columns: &[WorldColumn]) -> Vec<u8> {
    let cells: Vec<ColumnText> = columns.iter().map(|column| ColumnText::of(batch, column)).collect();
    let missing: Vec<Option<Vec<bool>>> = columns.iter().map(|column| column.missing(batch)).collect();
    let mut text = Vec::with_capacity(batch.len() * batch.schema().point_size() * 3);
    let (mut integer, mut float) = (itoa::Buffer::new(), zmij::Buffer::new());
    for row in 0..batch.len() {
        for (column, missing) in cells.iter().zip(&missing) {
            match column {
                // A line with nothing on it would be passed over by most readers, and the point lost.
                _ if missing.as_ref().is_some_and(|missing| missing[row]) => {
                    text.extend_from_slice(if cells.len() == 1 { b"\"\"" } else { b"" })
                }
                ColumnText::Bytes(values) if values[row] < 10 => text.push(b'0' + values[row]),
                ColumnText::Bytes(values) => text.extend_from_slice(integer.format(values[row]).as_bytes()),
                ColumnText::Decimals(digits, places) => {
                    push_decimal(&mut text, integer.format(digits[row]), *places)
                }
                ColumnText::LongDecimals(digits, places) => {
                    push_decimal(&mut text, integer.format(digits[row]), *places)
                }
                ColumnText::Singles(values) => text.extend_from_slice(float.format(values[row]).as_bytes()),
                ColumnText::Doubles(values) => text.extend_from_slice(float.format(values[row]).as_bytes()),
            }
            text.push(b',');
        }
        text.pop();
        text.push(b'\n');
    }
    text
}

/// Writes an integer with a point before its last `places` digits, and no zeros at the end.
#[inline]
fn push_decimal(text: &mut Vec<u8>, integer: &str, places: u32) {
    let (mut digits, places) = (integer.as_bytes(), places as usize);
    if places == 0 {
        return text.extend_from_slice(digits);
    }
    if let [b'-', rest @ ..] = digits {
        text.push(b'-');
        digits = rest;
    }
    let (whole, mut fraction) = digits.split_at(digits.len().saturating_sub(places));
    text.extend_from_slice(if whole.is_empty() { b"0" } else { whole });
    let leading_zeros = places - fraction.len();
    while let [rest @ .., b'0'] = fraction {
        fraction = rest;
    }
    if !fraction.is_empty() {
        text.push(b'.');
        text.resize(text.len() + leading_zeros, b'0');
        text.extend_from_slice(fraction);
    }
}
