//! Reads a text file in any Unicode encoding, with any line ends, as blocks of whole lines.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use memchr::{memchr, memchr_iter, memchr2, memchr3, memrchr};

use super::encoding::{TextEncoding, utf8_or_latin1};
use crate::error::{Error, Result};
use crate::formats::reading::file::open_at;

/// The most bytes in a line.
const MAX_LINE_BYTES: usize = 1 << 20;
const BLOCK_BYTES: usize = 128 << 10;

/// Some whole lines, each ending with `\n`.
pub(crate) struct Lines {
    pub(crate) text: String,
    pub(crate) first_number: u64,
    pub(crate) count: usize,
    pub(crate) was_latin1: bool,
}

impl Lines {
    pub(crate) fn numbered(&self) -> impl Iterator<Item = (u64, &str)> {
        (self.first_number..).zip(self.text.split_terminator('\n'))
    }
}

pub(crate) struct LineReader {
    file: File,
    encoding: TextEncoding,
    /// UTF-8 that has not been handed out: the start of a line.
    pending: Vec<u8>,
    next_number: u64,
    after_return: bool,
    /// Whether the text so far ends within a quoted cell.
    in_quotes: bool,
    previous: u8,
}

impl LineReader {
    /// Starts at byte `position`, which begins the line with this number.
    pub(crate) fn open(path: &Path, position: u64, number: u64, encoding: TextEncoding) -> Result<Self> {
        let file = open_at(path, position)?;
        Ok(Self {
            file,
            encoding,
            pending: Vec::new(),
            next_number: number,
            after_return: false,
            in_quotes: false,
            previous: b'\n',
        })
    }

    pub(crate) fn next(&mut self) -> Result<Option<Lines>> {
        let end = loop {
            let old_len = self.pending.len();
            self.pending.reserve_exact(BLOCK_BYTES);
            let is_at_end = self.file.by_ref().take(BLOCK_BYTES as u64).read_to_end(&mut self.pending)? == 0;
            if is_at_end && self.pending.is_empty() {
                return Ok(None);
            } else if is_at_end && self.in_quotes {
                return Err(Error::input(format!("line {}: a quote is never closed", self.next_number)));
            } else if is_at_end {
                self.pending.push(b'\n');
            } else {
                self.normalise_from(old_len);
            }
            if memchr(b'\n', &self.pending).unwrap_or(self.pending.len()) > MAX_LINE_BYTES {
                let cause = if self.in_quotes { ", or a quote is never closed" } else { "" };
                return Err(Error::limit(format!(
                    "line {} is longer than the limit of {MAX_LINE_BYTES} bytes{cause}",
                    self.next_number
                )));
            }
            if let Some(last) = memrchr(b'\n', &self.pending) {
                break last + 1;
            }
        };
        let rest = self.pending.split_off(end);
        let bytes = std::mem::replace(&mut self.pending, rest);
        let count = memchr_iter(b'\n', &bytes).count();
        let (text, was_latin1) = match String::from_utf8(bytes) {
            Ok(text) => (text, false),
            Err(failure) => (utf8_or_latin1(failure.as_bytes()), true),
        };
        self.next_number += count as u64;
        Ok(Some(Lines { text, first_number: self.next_number - count as u64, count, was_latin1 }))
    }

    /// Turns the bytes just read into UTF-8, makes every line end `\n`, and one within a quoted cell a space.
    fn normalise_from(&mut self, start: usize) {
        if self.encoding != TextEncoding::Bytes {
            let text = self.encoding.decode(&self.pending[start..]);
            self.pending.truncate(start);
            self.pending.extend_from_slice(text.as_bytes());
        }
        // The text only shrinks, so it is rewritten in place.
        let (mut read, mut written) = (start, start);
        while read < self.pending.len() {
            if std::mem::take(&mut self.after_return) && self.pending[read] == b'\n' {
                read += 1;
            }
            let rest = &self.pending[read..];
            let special =
                if self.in_quotes { memchr3(b'"', b'\r', b'\n', rest) } else { memchr2(b'"', b'\r', rest) };
            let ordinary = special.unwrap_or(rest.len());
            self.previous = rest[..ordinary].last().copied().unwrap_or(self.previous);
            if read > written {
                self.pending.copy_within(read..read + ordinary, written);
            }
            (read, written) = (read + ordinary, written + ordinary);
            if special.is_some() {
                self.pending[written] = self.replacement(self.pending[read]);
                (read, written) = (read + 1, written + 1);
            }
        }
        self.pending.truncate(written);
    }

    /// What a quote or the end of a line becomes.
    fn replacement(&mut self, byte: u8) -> u8 {
        // Only a quote at the start of a cell opens one. 0xBF ends a byte order mark.
        if byte == b'"' && (self.in_quotes || b"\n,;\t|\"\xbf".contains(&self.previous)) {
            self.in_quotes = !self.in_quotes;
        }
        self.after_return = byte == b'\r';
        self.previous = match byte {
            b'"' => byte,
            _ if self.in_quotes => b' ',
            _ => b'\n',
        };
        self.previous
    }
}
