//! Reads one cell as a number.

use crate::formats::numbers::{Decimal, EXACT_POWERS_OF_TEN};

/// A double keeps every decimal with this many significant digits.
pub(super) const SAFE_DIGITS: usize = 15;
const BLANKS: [&str; 9] = ["", "-", "na", "n/a", "#n/a", "null", "none", "nodata", "\\n"];
const SPACERS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '\u{2019}'];

/// How a file writes its numbers.
#[derive(Clone, Copy)]
pub(crate) struct Notation {
    /// The decimal mark: a point or a comma.
    pub(super) mark: u8,
    /// Whether the other of the two is known to group thousands.
    pub(super) groups: bool,
}

#[derive(Clone, Copy)]
pub(super) enum CellValue {
    Number {
        value: f64,
        /// None if it is not finite, or too long even for this.
        written: Option<Decimal>,
        /// Whether the double has lost digits.
        is_long: bool,
    },
    Blank,
    Text,
}

impl Notation {
    pub(crate) const PLAIN: Self = Self { mark: b'.', groups: false };

    #[inline]
    pub(super) fn read(self, cell: &str) -> CellValue {
        self.read_short(cell.as_bytes()).unwrap_or_else(|| self.read_any(cell))
    }

    /// The usual case: a few digits, whose quotient by a power of ten is correctly rounded.
    #[inline]
    fn read_short(self, cell: &[u8]) -> Option<CellValue> {
        let (is_negative, unsigned) = cell.strip_prefix(b"-").map_or((false, cell), |rest| (true, rest));
        if !(1..=SAFE_DIGITS).contains(&unsigned.len()) || !unsigned[unsigned.len() - 1].is_ascii_digit() {
            return None;
        }
        let (mut digits, mut places) = (0_i64, 0);
        for (at, &byte) in unsigned.iter().enumerate() {
            match byte {
                b'0'..=b'9' => digits = digits * 10 + i64::from(byte - b'0'),
                _ if byte == self.mark && places == 0 => places = unsigned.len() - at - 1,
                _ => return None,
            }
        }
        while places > 0 && digits % 10 == 0 {
            (digits, places) = (digits / 10, places - 1);
        }
        let value = digits as f64 / EXACT_POWERS_OF_TEN[places];
        let (value, digits) = if is_negative { (-value, -digits) } else { (value, digits) };
        Some(CellValue::Number {
            value,
            written: Some(Decimal { digits: digits.into(), places: places as u32 }),
            is_long: false,
        })
    }

    #[cold]
    fn read_any(self, cell: &str) -> CellValue {
        if BLANKS.iter().any(|blank| blank.eq_ignore_ascii_case(cell)) {
            return CellValue::Blank;
        }
        // The only numbers that begin with a letter are NaN and infinity.
        if cell.starts_with(|first: char| first.is_ascii_alphabetic() && !"nNiI".contains(first)) {
            return CellValue::Text;
        }
        let is_plain =
            self.mark == b'.' && cell.bytes().all(|byte| byte.is_ascii_digit() || b"+-.eE".contains(&byte));
        let respelled = if is_plain { None } else { self.respell(cell) };
        let text = respelled.as_deref().unwrap_or(if is_plain { cell } else { "" });
        let Ok(value) = text.parse::<f64>() else { return CellValue::Text };
        let written = Decimal::parse(text);
        CellValue::Number { value, written, is_long: loses_digits(text, value, written) }
    }

    /// The number in Rust's notation, without groups of thousands.
    fn respell(self, cell: &str) -> Option<String> {
        let cell = cell.strip_prefix('\'').unwrap_or(cell).replace('\u{2212}', "-");
        let (mark, other) = if self.mark == b'.' { ('.', ',') } else { (',', '.') };
        let (whole, fraction) =
            cell.split_once(mark).map_or((&cell[..], None), |(whole, rest)| (whole, Some(rest)));
        let groups: Vec<&str> = whole.split(|c| c == other || SPACERS.contains(&c)).collect();
        if let [first, rest @ ..] = &groups[..]
            && !rest.is_empty()
        {
            let is_certain = self.groups || !whole.contains(other) || fraction.is_some() || rest.len() > 1;
            (is_certain && can_lead_groups(first) && rest.iter().all(|group| is_group(group)))
                .then_some(())?;
        }
        Some(groups.concat() + if fraction.is_some() { "." } else { "" } + fraction.unwrap_or_default())
    }
}

/// A finite number with either decimal mark, and without groups of thousands.
pub(crate) fn finite_number(cell: &str) -> Option<f64> {
    let value = match Notation::PLAIN.read_short(cell.as_bytes()) {
        Some(CellValue::Number { value, .. }) => value,
        _ => cell.parse().or_else(|_| cell.replacen(',', ".", 1).parse()).ok()?,
    };
    value.is_finite().then_some(value)
}

pub(super) fn can_lead_groups(text: &str) -> bool {
    let digits = text.trim_start_matches(['-', '+', '\u{2212}']);
    (1..=3).contains(&digits.len())
        && !digits.starts_with('0')
        && digits.bytes().all(|byte| byte.is_ascii_digit())
}

pub(super) fn is_group(text: &str) -> bool {
    text.len() == 3 && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Whether `text` says more than the double does. A double printed at any length does not.
fn loses_digits(text: &str, value: f64, written: Option<Decimal>) -> bool {
    let mantissa = text.split(['e', 'E']).next().unwrap_or_default();
    let significant =
        mantissa.trim_matches(|c| !matches!(c, '1'..='9')).bytes().filter(u8::is_ascii_digit).count();
    let is_long_integer =
        !text.contains(['.', 'e', 'E']) && value.is_finite() && value.abs() >= 2_f64.powi(53);
    if significant == 0 || is_long_integer || !value.is_normal() {
        return is_long_integer
            || (significant > 0 && written != Decimal::of(value))
            || (significant > 0 && value.is_infinite());
    }
    let printed = || Decimal::parse(&format!("{value:.*e}", significant.min(40) - 1));
    significant > SAFE_DIGITS && written != Decimal::of(value) && (written.is_none() || written != printed())
}
