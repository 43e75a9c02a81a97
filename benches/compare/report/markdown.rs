//! Markdown tables, and the numbers in them.

pub struct Table {
    rows: Vec<Vec<String>>,
}

impl Table {
    pub fn new(header: impl IntoIterator<Item = impl ToString>) -> Self {
        Self { rows: vec![header.into_iter().map(|cell| cell.to_string()).collect()] }
    }

    pub fn row(&mut self, label: impl ToString, cells: impl IntoIterator<Item = String>) {
        self.rows.push(std::iter::once(label.to_string()).chain(cells).collect());
    }

    /// The table below a line of text, padded so that it reads well in a terminal too.
    pub fn render(&self, caption: &str) -> String {
        let width =
            |column: usize| self.rows.iter().map(|row| row[column].chars().count()).fold(3, usize::max);
        let widths: Vec<_> = (0..self.rows[0].len()).map(width).collect();
        let line = |row: &Vec<String>| {
            let cells = row.iter().zip(&widths).enumerate().map(|(column, (cell, &width))| match column {
                0 => format!("| {cell:<width$} "),
                _ => format!("| {cell:>width$} "),
            });
            cells.collect::<String>() + "|\n"
        };
        let mut rule: Vec<_> = widths.iter().map(|width| "-".repeat(width - 1) + ":").collect();
        rule[0] = "-".repeat(widths[0]);
        let lines = [&self.rows[0], &rule].into_iter().chain(&self.rows[1..]).map(line);
        format!("\n{caption}\n\n{}", lines.collect::<String>())
    }
}

const MISSING: &str = "–";

/// A number with about three significant digits.
pub fn number(value: Option<f64>) -> String {
    let Some(value) = value else { return MISSING.to_owned() };
    let decimals = (2.0 - value.log10().floor()).clamp(0.0, 6.0) as usize;
    if value == 0.0 { "0".to_owned() } else { format!("{value:.decimals$}") }
}

pub fn time(seconds: Option<f64>) -> String {
    let Some(seconds) = seconds else { return MISSING.to_owned() };
    let (size, unit) = [(1.0, "s"), (1e-3, "ms"), (1e-6, "µs")]
        .into_iter()
        .find(|unit| seconds >= unit.0)
        .unwrap_or((1e-9, "ns"));
    format!("{} {unit}", number(Some(seconds / size)))
}

pub fn megabytes(bytes: Option<u64>) -> String {
    number(bytes.map(|bytes| bytes as f64 / 1e6))
}
