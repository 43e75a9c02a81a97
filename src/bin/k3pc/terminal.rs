//! Text for people.

use std::io::{self, Write};

use indicatif::{ProgressBar, ProgressStyle};

/// Text from a file, with control characters escaped so that they cannot affect a terminal.
pub fn printable(text: &str) -> String {
    let is_control =
        |c: char| c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    text.chars().map(|c| if is_control(c) { c.escape_default().to_string() } else { c.to_string() }).collect()
}

/// Writes a line to standard error. If that is closed, there is nowhere to say so.
pub fn note(line: impl AsRef<str>) {
    let _ = writeln!(io::stderr(), "{}", printable(line.as_ref()));
}

pub fn notes(notes: &[String]) {
    notes.iter().for_each(|text| note(format!("note: {text}")));
}

pub fn warn(warnings: &[String]) {
    warnings.iter().for_each(|warning| note(format!("warning: {warning}")));
}

/// A bar that is drawn only if standard error is a terminal.
pub fn progress_bar(length: u64, template: &str) -> ProgressBar {
    let style = ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    ProgressBar::new(length).with_style(style)
}

/// A count with thousands separators.
pub fn grouped(count: u64) -> String {
    indicatif::HumanCount(count).to_string()
}

/// A size in bytes, and in bits for each point.
pub fn size(bytes: u64, points: u64) -> String {
    let size = indicatif::DecimalBytes(bytes);
    if points == 0 {
        size.to_string()
    } else {
        format!("{size}, {:.1} bits per point", 8.0 * bytes as f64 / points as f64)
    }
}
