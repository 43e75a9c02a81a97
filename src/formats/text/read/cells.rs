//! Splits a line into cells.

/// What stands between cells.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Separator {
    Byte(u8),
    /// Any run of spaces and tabs.
    Spaces,
}

impl Separator {
    /// Where two explain a file equally well, the earlier is taken.
    pub(super) const ALL: [Self; 5] =
        [Self::Byte(b';'), Self::Byte(b'\t'), Self::Byte(b'|'), Self::Spaces, Self::Byte(b',')];

    #[inline]
    pub(super) fn matches(self, byte: u8) -> bool {
        match self {
            Self::Byte(separator) => byte == separator,
            Self::Spaces => byte == b' ' || byte == b'\t',
        }
    }

    /// Fills `cells` with up to `most` cells, without their quotes and the space around them.
    pub(super) fn split<'a>(self, mut line: &'a str, most: usize, cells: &mut Vec<&'a str>) {
        cells.clear();
        while cells.len() < most {
            line = if self == Self::Spaces { line.trim_ascii_start() } else { line.trim_start_matches(' ') };
            if self == Self::Spaces && line.is_empty() {
                return;
            }
            let quoted = if line.starts_with('"') { quoted_len(line) } else { 0 };
            let end = line.bytes().skip(quoted).position(|byte| self.matches(byte)).map(|at| at + quoted);
            let cell = trim(&line[..end.unwrap_or(line.len())]);
            cells.push(if quoted > 0 { unquote(cell) } else { cell });
            let Some(end) = end else { return };
            line = &line[end + 1..];
        }
    }
}

/// The length of the quoted text that a line begins with. Two quotes within it stand for one.
fn quoted_len(line: &str) -> usize {
    let mut is_open = false;
    let is_after = |byte: u8| {
        is_open ^= byte == b'"';
        !is_open && byte != b'"'
    };
    line.bytes().position(is_after).unwrap_or(line.len())
}

fn unquote(cell: &str) -> &str {
    cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).map_or(cell, trim)
}

/// Also drops what editors leave unseen: byte order marks, zero-width spaces, NUL and Ctrl-Z.
#[inline]
pub(crate) fn trim(text: &str) -> &str {
    match text.as_bytes() {
        [b'!'..=b'~'] | [b'!'..=b'~', .., b'!'..=b'~'] => text,
        _ => text.trim_matches(|c: char| {
            c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\0' | '\u{1a}')
        }),
    }
}

/// The text after a comment's marker, if the line is a comment.
pub(super) fn comment(line: &str) -> Option<&str> {
    let line = trim(line);
    let rest = ["//", "#", "%", "```"].into_iter().find_map(|marker| line.strip_prefix(marker))?;
    // A spreadsheet's error in the first cell, such as #N/A or #REF!, is a bad row.
    let errors = ["N/A", "REF!", "VALUE!", "DIV/0!", "NUM!", "NAME?", "NULL!"];
    (!errors.iter().any(|error| rest.starts_with(error))).then_some(rest)
}

/// Whether a line that looks like a comment may be a row whose first cell is a label such as `#12`.
pub(super) fn may_be_labelled(line: &str) -> bool {
    comment(line).is_some_and(|rest| rest.starts_with(char::is_alphanumeric))
}

/// A cell for a message: short, and with nothing that a terminal acts on.
pub(crate) fn quote(cell: &str) -> String {
    let end = cell.floor_char_boundary(40);
    format!("{:?}{}", &cell[..end], if end < cell.len() { "..." } else { "" })
}
