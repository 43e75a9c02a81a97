//! Reads the points of every scan as rows of a table.

use std::path::PathBuf;

use super::header::{PtxHeader, PtxHeaderReader};
use crate::error::{Error, Result};
use crate::formats::table::{Cells, Parsed, RowBlock, Rows};
use crate::formats::text::read::{LineReader, TextEncoding, advance, finite_number, quote, trim};

/// The most values on a line: x, y, z, intensity, red, green and blue.
const MAX_VALUES: usize = 7;
/// The columns before the intensity: x, y, z, scan, row and column.
const POSITION_COLUMNS: usize = 6;

pub(super) struct PtxRows {
    pub(super) path: PathBuf,
    pub(super) encoding: TextEncoding,
    /// The number of the file's first scan among those of all inputs.
    pub(super) first_scan: u64,
    pub(super) salvage: bool,
}

/// Some lines of one scan.
struct PtxBlock {
    text: String,
    first_line: u64,
    lines: usize,
    header: PtxHeader,
    scan: u64,
    /// The number of values that the points of the scan have, once there has been one.
    width: Option<usize>,
    /// The place of the first point in the scan.
    first_cell: u64,
    /// The points that the header counts, for the first block of a scan.
    promised: u64,
}

impl Rows for PtxRows {
    fn blocks(&self, take: &mut dyn FnMut(Box<dyn RowBlock>) -> Result<()>) -> Result<()> {
        let mut reader = LineReader::open(&self.path, 0, 1, self.encoding)?;
        let mut next_header = PtxHeaderReader::default();
        let mut current: Option<PtxHeader> = None;
        let (mut scans, mut cells_left, mut promised) = (0, 0, 0);
        let mut width = None;
        while let Some(lines) = reader.next()? {
            let (mut text, mut line_number) = (lines.text.as_str(), lines.first_number);
            while let Some((line, rest)) = text.split_once('\n') {
                if cells_left == 0 {
                    let added = next_header.add(line);
                    (text, line_number) = (rest, line_number + 1);
                    match added.map_err(|cause| Error::input(format!("line {}: {cause}", line_number - 1)))? {
                        Some(header) => current = Some(header),
                        None => continue,
                    }
                    cells_left = current.map_or(0, |header| header.columns * header.rows);
                    (scans, promised, width) = (scans + 1, cells_left, None);
                }
                let header = current.expect("cells are left only after a header");
                let first_cell = header.columns * header.rows - cells_left;
                let (bytes, count) = advance(text, &mut cells_left);
                width = width.or_else(|| text[..bytes].lines().find_map(width_of_point));
                take(Box::new(PtxBlock {
                    text: text[..bytes].to_owned(),
                    first_line: line_number,
                    lines: count as usize,
                    header,
                    scan: self.first_scan + scans - 1,
                    width,
                    first_cell,
                    promised: std::mem::take(&mut promised),
                }))?;
                (text, line_number) = (&text[bytes..], line_number + count);
            }
        }
        match (scans, next_header.has_begun()) {
            (0, false) => Err(Error::input("not a PTX file: it is empty")),
            (0, true) => Err(Error::truncated("it ends within the header of its first scan")),
            (_, true) if !self.salvage => Err(Error::truncated(
                "it ends within the header of a scan; use --salvage to keep the scans before it",
            )),
            _ => Ok(()),
        }
    }
}

/// Reads a line into `values`. Gives their number, or says why the line is no point.
fn read_values(line: &str, values: &mut [f64; MAX_VALUES]) -> Result<usize, String> {
    let mut count = 0;
    for cell in line.split_ascii_whitespace() {
        if let Some(value) = values.get_mut(count) {
            *value = finite_number(cell).ok_or_else(|| format!("{} is not a finite number", quote(cell)))?;
        }
        count += 1;
    }
    match count {
        3 | 4 | MAX_VALUES => Ok(count),
        _ => Err(format!("{count} values where 3, 4 or {MAX_VALUES} are expected")),
    }
}

/// None for a line that is no point. One without a return may have fewer values than the others.
fn width_of_point(line: &str) -> Option<usize> {
    let mut values = [0.0; MAX_VALUES];
    read_values(trim(line), &mut values).ok().filter(|_| values[..3] != [0.0; 3])
}

impl RowBlock for PtxBlock {
    fn most_rows(&self) -> usize {
        self.lines
    }

    fn parse(self: Box<Self>, _: &[usize], salvage: bool) -> Result<Parsed> {
        let mut parsed = Parsed { promised: self.promised, ..Parsed::new() };
        let mut columns = vec![Vec::new(); POSITION_COLUMNS + MAX_VALUES - 3];
        let scan_width = self.width.unwrap_or(3);
        let lines = (self.first_line..).zip(self.text.split_terminator('\n').map(trim));
        for (cell, (number, line)) in (self.first_cell..).zip(lines.filter(|(_, line)| !line.is_empty())) {
            let mut values = [0.0; MAX_VALUES];
            let width = read_values(line, &mut values);
            let [x, y, z, attributes @ ..] = values;
            let position = self.header.pose.apply([x, y, z]);
            let fault = match width {
                Err(cause) => cause,
                // The scanner had no return in this direction.
                Ok(_) if [x, y, z] == [0.0; 3] => {
                    parsed.invalid += 1;
                    continue;
                }
                Ok(width) if width != scan_width => {
                    format!("{width} values where the points before have {scan_width}")
                }
                Ok(_) if !position.iter().all(|value| value.is_finite()) => {
                    "the point is too far away".to_owned()
                }
                Ok(_) => {
                    let place = [self.scan, cell % self.header.rows, cell / self.header.rows];
                    let row = position.into_iter().chain(place.map(|index| index as f64)).chain(attributes);
                    columns.iter_mut().zip(row).for_each(|(column, value)| column.push(value));
                    continue;
                }
            };
            parsed.skip(format!("line {number}: {fault}"), salvage)?;
        }
        parsed.columns = columns.into_iter().map(|values| Cells::new(values.into())).collect();
        // Zeros stand for what the scan lacks. A column that no scan has is left out.
        for absent in &mut parsed.columns[POSITION_COLUMNS + scan_width - 3..] {
            absent.blanks = absent.values.len() as u64;
        }
        Ok(parsed)
    }
}
