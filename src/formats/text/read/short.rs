//! Reads the short, plain numbers of a column side by side.
//!
//! Such a number is perhaps a space and a minus sign, and then up to 15 digits and a decimal mark in all. Its last
//! bytes are taken as two 64-bit words. The arithmetic on those has no branches, so it is vectorised.

use super::spans::CellSpans;
use crate::formats::numbers::WHOLE_DOUBLES;

/// What stands for the decimal places of a cell that is not such a number.
pub(super) const NOT_SHORT: u8 = u8::MAX;
/// The most bytes after the sign. A double keeps every decimal of this length.
const MAX_LEN: u64 = 15;
const WORD_BYTES: u64 = 8;
/// The bytes before the end of a cell that are looked at.
const WINDOW_BYTES: usize = 16;
/// The cells whose words are gathered before they are read.
const GROUP_CELLS: usize = 256;
const EACH_BYTE: u64 = u64::MAX / 0xff;
/// Byte `n` holds `n`. Multiplying by a word with one byte of 1 brings the number of bytes after
/// that one to the top.
const BYTE_NUMBERS: u64 = 0x0706_0504_0302_0100;

/// Fills in the value and the decimal places of each cell of a column.
#[inline(always)]
pub(super) fn read_column(
    text: &[u8],
    spans: &CellSpans,
    column: usize,
    mark: u8,
    values: &mut [f64],
    places: &mut [u8],
) {
    let Some(last_window) = text.len().checked_sub(WINDOW_BYTES) else { return places.fill(NOT_SHORT) };
    let [mut earlier, mut last, mut lens] = [[0_u64; GROUP_CELLS]; 3];
    let stride = GROUP_CELLS * spans.width;
    let groups = spans.starts.chunks(stride).zip(spans.ends.chunks(stride));
    for ((starts, ends), (values, places)) in
        groups.zip(values.chunks_mut(GROUP_CELLS).zip(places.chunks_mut(GROUP_CELLS)))
    {
        let ends = &ends[..starts.len()];
        let first_len = (ends[column] - starts[column]) as usize;
        if first_len > WINDOW_BYTES {
            places.fill(NOT_SHORT);
            continue;
        }
        if first_len == 1 && read_single_digits(text, &starts[column..], &ends[column..], spans.width, values)
        {
            places.fill(0);
            continue;
        }
        let (mut row, mut cell) = (0, column);
        while row < GROUP_CELLS && cell < starts.len() {
            let window = (ends[cell] as usize).wrapping_sub(WINDOW_BYTES).min(last_window);
            let words = u128::from_le_bytes(*text[window..].first_chunk().expect("a window within the text"));
            (earlier[row], last[row]) = (words as u64, (words >> 64) as u64);
            lens[row] = (ends[cell] - starts[cell]).into();
            (row, cell) = (row + 1, cell + spans.width);
        }
        let mut longest = 0;
        for &len in &lens[..row] {
            longest = longest.max(len);
        }
        let cells = values.iter_mut().zip(places).zip(earlier.iter().zip(&last).zip(&lens));
        if longest <= WORD_BYTES {
            for ((value, places), ((_, &last), &len)) in cells {
                (*value, *places) = read_cell(None, last, len, mark);
            }
        } else {
            for ((value, places), ((&earlier, &last), &len)) in cells {
                (*value, *places) = read_cell(Some(earlier), last, len, mark);
            }
        }
    }
    // The first cells of a block have too few bytes before their end, and got those of another.
    let too_early = spans.column(column).take_while(|&(_, end)| end < WINDOW_BYTES).count();
    places[..too_early].fill(NOT_SHORT);
}

/// Flags, returns and classes are mostly one digit, which needs no words. False if a cell is not.
#[inline(always)]
fn read_single_digits(text: &[u8], starts: &[u32], ends: &[u32], stride: usize, values: &mut [f64]) -> bool {
    const DIGITS: [f64; 10] = [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0, 9.0];
    let ends = &ends[..starts.len()];
    for (row, value) in values.iter_mut().enumerate() {
        let (start, end) = (starts[row * stride], ends[row * stride]);
        match DIGITS.get(usize::from(text[start as usize].wrapping_sub(b'0'))) {
            Some(&digit) if end == start + 1 => *value = digit,
            _ => return false,
        }
    }
    true
}

/// Eight bytes of a cell, with the first in the lowest place.
#[derive(Clone, Copy, Default)]
struct DigitWord {
    /// The value of each digit, and zero for other bytes.
    digits: u64,
    /// A 1 in each byte that is no digit.
    marks: u64,
    /// Whether it has anything but digits and one decimal mark.
    is_odd: bool,
}

impl DigitWord {
    /// Only the last `len` bytes belong to the cell.
    #[inline(always)]
    fn new(bytes: u64, len: u64, mark: u8) -> Self {
        let before = if len >= WORD_BYTES { 0 } else { u64::MAX >> (8 * (len % WORD_BYTES)) };
        let values = (bytes ^ (EACH_BYTE * u64::from(b'0'))) & !before;
        let marks = non_digits(values) >> 7;
        let mark_bytes = (marks << 8).wrapping_sub(marks);
        let is_odd =
            ((bytes ^ (EACH_BYTE * u64::from(mark))) & mark_bytes) | (marks & marks.wrapping_sub(1)) != 0;
        Self { digits: values & !mark_bytes, marks, is_odd }
    }
}

#[inline(always)]
fn read_cell(earlier: Option<u64>, last: u64, whole_len: u64, mark: u8) -> (f64, u8) {
    let begins_with = |len: u64, byte: u8| {
        let word = if len > WORD_BYTES { earlier.unwrap_or(0) } else { last };
        (len > 0) & ((word >> (8 * (len.wrapping_neg() % WORD_BYTES))) & 0xff == u64::from(byte))
    };
    let len = whole_len - u64::from(begins_with(whole_len, b' '));
    let is_negative = begins_with(len, b'-');
    let len = len - u64::from(is_negative);
    let last = DigitWord::new(last, len, mark);
    let earlier = earlier
        .map_or(DigitWord::default(), |bytes| DigitWord::new(bytes, len.saturating_sub(WORD_BYTES), mark));
    let (is_in_last, is_in_earlier) = (last.marks != 0, earlier.marks != 0);
    let ends_with_mark = last.marks >> 56 != 0;
    let is_odd = last.is_odd
        | earlier.is_odd
        | (is_in_last & is_in_earlier)
        | ends_with_mark
        | (len == 0)
        | (len > MAX_LEN)
        | (whole_len > WINDOW_BYTES as u64);

    // The digits before the mark move on by a byte, into its place.
    let moved_last = last.digits & last.marks.saturating_sub(1);
    let moved_earlier = earlier.digits & if is_in_last { u64::MAX } else { earlier.marks.saturating_sub(1) };
    let last_digits = (last.digits ^ moved_last) | moved_last << 8 | moved_earlier >> 56;
    let earlier_digits = (earlier.digits ^ moved_earlier) | moved_earlier << 8;
    let digits = join_digits(earlier_digits) * 100_000_000 + join_digits(last_digits);

    let places = ((last.marks | earlier.marks).wrapping_mul(BYTE_NUMBERS) >> 56)
        + if is_in_earlier { WORD_BYTES } else { 0 };
    let factor = |bit: u64, power: f64| if places & bit != 0 { power } else { 1.0 };
    let power = (factor(1, 1e1) * factor(2, 1e2)) * (factor(4, 1e4) * factor(8, 1e8));
    // Both the digits and the power are exact as doubles, so their quotient is correctly rounded.
    let magnitude = (f64::from_bits(digits | WHOLE_DOUBLES.to_bits()) - WHOLE_DOUBLES) / power;
    (if is_negative { -magnitude } else { magnitude }, if is_odd { NOT_SHORT } else { places as u8 })
}

/// The top bit of each byte that is above nine. It is reliable up to the first byte above 127.
#[inline(always)]
pub(super) fn non_digits(values: u64) -> u64 {
    (values.wrapping_add(EACH_BYTE * (0x80 - 10)) | values) & (EACH_BYTE * 0x80)
}

/// The number whose eight digits are the bytes of a word, the lowest byte first. Each step joins
/// neighbours: digits into pairs, pairs into fours, and those into the whole.
#[inline(always)]
pub(super) fn join_digits(digits: u64) -> u64 {
    let pairs = (digits.wrapping_mul(10 << 8 | 1) >> 8) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_ffff_0000_ffff;
    fours.wrapping_mul(10_000 << 32 | 1) >> 32
}
