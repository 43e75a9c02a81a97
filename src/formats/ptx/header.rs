//! Parses the ten lines before the points of a scan.

use crate::formats::table::Pose;
use crate::formats::text::read::{finite_number, quote, trim};

/// The numbers on each line: columns; rows; the scanner's position and three axes; a 4 by 4 matrix.
const LINE_WIDTHS: [usize; 10] = [1, 1, 3, 3, 3, 3, 4, 4, 4, 4];
/// The line on which the matrix begins. It alone moves the points.
const MATRIX_LINE: usize = 6;
/// How far the last column of the matrix may be from 0, 0, 0, 1.
const MATRIX_TOLERANCE: f64 = 1e-6;

#[derive(Clone, Copy)]
pub(super) struct PtxHeader {
    pub(super) columns: u64,
    pub(super) rows: u64,
    pub(super) pose: Pose,
}

/// The lines of a header that have been read so far.
#[derive(Default)]
pub(super) struct PtxHeaderReader {
    lines: Vec<Vec<f64>>,
}

impl PtxHeaderReader {
    pub(super) fn has_begun(&self) -> bool {
        !self.lines.is_empty()
    }

    /// Takes the next line, or says why it does not belong. The last line gives the header.
    pub(super) fn add(&mut self, line: &str) -> Result<Option<PtxHeader>, String> {
        let line = trim(line);
        if line.is_empty() {
            return Ok(None);
        }
        let width = LINE_WIDTHS[self.lines.len()];
        let numbers: Option<Vec<f64>> =
            line.split_ascii_whitespace().take(width + 1).map(finite_number).collect();
        let is_valid =
            |numbers: &Vec<f64>| numbers.len() == width && (width > 1 || line.parse::<u32>().is_ok());
        let Some(numbers) = numbers.filter(is_valid) else {
            let expected = match self.lines.len() {
                0 => "the number of columns".to_owned(),
                1 => "the number of rows".to_owned(),
                _ => format!("{width} numbers"),
            };
            return Err(format!("the header of a PTX scan needs {expected} here, not {}", quote(line)));
        };
        self.lines.push(numbers);
        if self.lines.len() < LINE_WIDTHS.len() {
            return Ok(None);
        }

        let lines = std::mem::take(&mut self.lines);
        let matrix = &lines[MATRIX_LINE..];
        if matrix.iter().zip([0.0, 0.0, 0.0, 1.0]).any(|(row, last)| (row[3] - last).abs() > MATRIX_TOLERANCE)
        {
            return Err("the last column of the scan's matrix is not 0, 0, 0, 1".to_owned());
        }
        let row = |at: usize| [matrix[at][0], matrix[at][1], matrix[at][2]];
        let pose = Pose { axes: [row(0), row(1), row(2)], origin: row(3) };
        if pose.axes.contains(&[0.0; 3]) {
            return Err("the scan's matrix has a row of zeros, which would flatten its points".to_owned());
        }
        Ok(Some(PtxHeader { columns: lines[0][0] as u64, rows: lines[1][0] as u64, pose }))
    }
}
