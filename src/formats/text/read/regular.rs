//! Reads a block whose lines are all rows, column by column. Nearly every block is like that.
//!
//! The result is the same as that of reading line by line, which takes over if anything is unusual.

use super::cells::{Separator, comment, trim};
use super::column::CellsBuilder;
use super::lines::Lines;
use super::long;
use super::number::CellValue;
use super::short::{self, NOT_SHORT};
use super::spans::CellSpans;
use super::syntax::Syntax;
use crate::formats::table::Cells;
use crate::simd::Isa;

/// The columns of a block, with the digits of those in `exact`. None if a line is not a plain row.
pub(super) fn parse(lines: &Lines, syntax: &Syntax, exact: &[usize]) -> Option<Vec<Cells>> {
    let text = lines.text.as_bytes();
    if !syntax.lists.is_empty()
        || syntax.separator.matches(syntax.notation.mark)
        || memchr::memchr(b'"', text).is_some()
    {
        return None;
    }
    let spans = Isa::best().run(
        #[inline(always)]
        || CellSpans::find(text, lines.count, syntax.separator),
    )?;
    let is_empty = |column| spans.column(column).all(|(start, end)| start == end);
    if spans.width < syntax.width || !(syntax.ignores_rest || (syntax.width..spans.width).all(is_empty)) {
        return None;
    }
    let block = RegularBlock { lines, syntax, spans: &spans };
    (0..syntax.width).map(|column| block.column(column, exact.contains(&column))).collect()
}

/// The position of the first value above a bound. There is seldom one, so many are tested at once.
fn first_above(values: &[u8], bound: u8) -> Option<usize> {
    const AT_ONCE: usize = 32;
    if *values.first()? > bound {
        return Some(0);
    }
    let is_clear = |group: &&[u8; AT_ONCE]| group.iter().fold(0, |most, &value| most.max(value)) <= bound;
    let clear = AT_ONCE * values.as_chunks().0.iter().take_while(is_clear).count();
    Some(clear + values[clear..].iter().position(|&value| value > bound)?)
}

struct RegularBlock<'a> {
    lines: &'a Lines,
    syntax: &'a Syntax,
    spans: &'a CellSpans,
}

impl RegularBlock<'_> {
    fn column(&self, column: usize, keeps_digits: bool) -> Option<Cells> {
        let (text, rows, mark) = (self.lines.text.as_bytes(), self.lines.count, self.syntax.notation.mark);
        let (mut values, mut places) = (vec![0.0; rows], vec![NOT_SHORT; rows]);
        if !keeps_digits {
            Isa::best().run(
                #[inline(always)]
                || short::read_column(text, self.spans, column, mark, &mut values, &mut places),
            );
        }
        let mut builder = CellsBuilder::new(0, keeps_digits);
        let mut row = 0;
        // A short number needs a second look only if it may have more decimal places than all before.
        let mut known_places = 0;
        while let Some(skipped) = first_above(&places[row..], known_places) {
            row += skipped;
            let cell = row * self.spans.width + column;
            let (start, end) = (self.spans.starts[cell] as usize, self.spans.ends[cell] as usize);
            if places[row] == NOT_SHORT {
                let cell = match long::read(text, start, end, mark, builder.has_long_digits()) {
                    Some(number) => number,
                    None => self.any_cell(column, start, end)?,
                };
                let line = self.lines.first_number + row as u64;
                values[row] = builder.note(cell, || trim(&self.lines.text[start..end]), line);
            } else {
                let zeros = text[..end]
                    .iter()
                    .rev()
                    .take(places[row].into())
                    .take_while(|&&digit| digit == b'0')
                    .count();
                known_places = known_places.max(places[row] - zeros as u8);
            }
            row += 1;
        }
        Some(builder.finish_with(values, known_places.into()))
    }

    /// None if the cell shows that its line may not be a row.
    #[inline(never)]
    fn any_cell(&self, column: usize, start: usize, end: usize) -> Option<CellValue> {
        let text = trim(&self.lines.text[start..end]);
        let cell = self.syntax.notation.read(text);
        let is_row = match cell {
            CellValue::Number { value, .. } if value.is_finite() => true,
            _ if self.syntax.axes.contains(&column) => false,
            _ if text.is_empty() && self.syntax.separator == Separator::Spaces => false,
            _ => column > 0 || self.lines.text[start..].lines().next().and_then(comment).is_none(),
        };
        is_row.then_some(cell)
    }
}
