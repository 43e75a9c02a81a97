//! A table of statistics, and how it is written.

use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use serde_json::{Value as Json, json};

use super::statistic::Statistic;
use crate::archive::Archive;
use crate::error::{Error, InFile, Result};
use crate::features::{Features, Property};
use crate::formats::numbers::EXACT_POWERS_OF_TEN;
use crate::formats::writing::{Format, check_not_an_input};
use crate::model::names::{Names, steers_terminal};
use crate::support::atomic_file::AtomicFile;

/// What scaling may add to a value, as a share of the numbers that it is computed from.
const SCALING_NOISE: f64 = 2.0 * f64::EPSILON;

#[derive(Clone, Debug)]
struct Measure {
    name: String,
    is_count: bool,
    /// The offset of its column, if it is one of the values of a scaled column or lies between two.
    offset: Option<f64>,
    values: Vec<f64>,
}

/// The result of [`Query::statistics`](crate::Query::statistics): a row for each feature, in their
/// order, or one row.
///
/// A statistic is named as it is spelled, such as `p95`. With several columns it is `z_p95`.
#[derive(Clone, Debug)]
pub struct Statistics {
    features: Features,
    /// The name of each property here, and its name among the features.
    properties: Vec<(String, String)>,
    measures: Vec<Measure>,
    inputs: Vec<PathBuf>,
    notes: Vec<String>,
}

impl Statistics {
    pub(super) fn new(
        archive: &Archive,
        features: Option<&Features>,
        columns: &[&str],
        statistics: &[Statistic],
        rows: &[Vec<f64>],
        notes: Vec<String>,
    ) -> Result<Self> {
        let (mut measures, mut names) = (Vec::new(), Names::default());
        for column in columns {
            let field = &archive.schema().fields()[archive.schema().require(column)?];
            for &statistic in statistics {
                let name =
                    if columns.len() == 1 { statistic.to_string() } else { format!("{column}_{statistic}") };
                let is_a_value = !matches!(statistic, Statistic::Count | Statistic::Mean | Statistic::Std);
                measures.push(Measure {
                    name: names.claim(&name),
                    is_count: statistic == Statistic::Count,
                    offset: (is_a_value && field.is_scaled()).then_some(field.offset),
                    values: rows.iter().map(|row| row[measures.len()]).collect(),
                });
            }
        }
        let features = features.cloned().unwrap_or_default();
        let mut own = features.property_names().to_vec();
        // Features without properties are known by their identifiers, if they have any.
        if own.is_empty()
            && (0..features.len()).any(|index| *features.property(index, "id") != Property::Null)
        {
            own.push("id".into());
        }
        let properties = own.into_iter().map(|name| (names.claim(&name), name)).collect();
        let inputs = archive.info().files.into_iter().chain(features.file.clone()).collect();
        Ok(Self { features, properties, measures, inputs, notes })
    }

    /// The number of rows.
    pub fn len(&self) -> usize {
        self.measures[0].values.len()
    }

    /// Whether there are no rows, because there were no features.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The name and the values of each statistic. A value is NaN where there are too few points for it.
    pub fn statistics(&self) -> impl Iterator<Item = (&str, &[f64])> {
        self.measures.iter().map(|measure| (measure.name.as_str(), measure.values.as_slice()))
    }

    /// The values of the statistic with this name.
    pub fn values(&self, name: &str) -> Option<&[f64]> {
        self.statistics().find_map(|(own, values)| (own == name).then_some(values))
    }

    /// The name and the values of each property. One that is named like a statistic gets `_1` added.
    pub fn properties(&self) -> impl Iterator<Item = (&str, Vec<&Property>)> {
        let values = |name: &str| (0..self.len()).map(|row| self.features.property(row, name)).collect();
        self.properties.iter().map(move |(shown, own)| (shown.as_str(), values(own)))
    }

    /// What the user should be told about how the query and the features were understood.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// Writes a `.csv` or `.parquet` file, which appears whole or not at all.
    pub fn export(&self, path: impl AsRef<Path>, overwrite: bool) -> Result<()> {
        let path = path.as_ref();
        check_not_an_input(path, &self.inputs)?;
        let format = Self::format_of(path)?;
        let mut file = AtomicFile::create(path, overwrite)?;
        self.export_to(&mut file, format).in_file(path)?;
        file.commit()
    }

    /// Fails if [`Statistics::export`] would refuse a file for its name, its folder, or because it exists.
    pub fn check_output(path: impl AsRef<Path>, overwrite: bool) -> Result<()> {
        Self::format_of(path.as_ref())?;
        AtomicFile::create(path.as_ref(), overwrite).map(drop)
    }

    fn format_of(path: &Path) -> Result<Format> {
        let format =
            Format::from_path(path).ok().filter(|format| matches!(format, Format::Csv | Format::Parquet));
        format.ok_or_else(|| Error::argument("the name must end with .csv or .parquet").in_file(path))
    }

    /// Writes CSV or Parquet to a stream. A statistic without a value is empty in one and null in the other.
    pub fn export_to(&self, writer: impl Write, format: Format) -> Result<()> {
        let mut writer = BufWriter::new(writer);
        match format {
            Format::Csv => {
                writeln!(writer, "{}", self.names().map(text_cell).collect::<Vec<_>>().join(","))?;
                for row in 0..self.len() {
                    let line = self.row(row).map(|value| cell(&value)).collect::<Vec<_>>().join(",");
                    // Most readers would pass over a line with nothing on it.
                    writeln!(writer, "{}", if line.is_empty() { "\"\"" } else { &line })?;
                }
            }
            #[cfg(feature = "arrow")]
            Format::Parquet => {
                let columns = self.names().enumerate().map(|(column, name)| {
                    let is_text = column < self.properties.len();
                    (name, is_text, (0..self.len()).map(|row| self.value(row, column)).collect())
                });
                writer.write_all(&super::parquet::encode(columns)?)?;
            }
            _ => return Err(Error::argument(format!("statistics cannot be written as {format}"))),
        }
        Ok(writer.flush()?)
    }

    /// A list with an object for each row. A statistic without a value is null.
    pub fn to_json(&self) -> Json {
        let as_json = |value: Property| match value {
            Property::Null => Json::Null,
            Property::Boolean(value) => json!(value),
            Property::Integer(value) => json!(value),
            Property::Real(value) => json!(value),
            Property::Text(value) => json!(value),
        };
        (0..self.len()).map(|row| self.names().zip(self.row(row).map(as_json)).collect::<Json>()).collect()
    }

    fn names(&self) -> impl Iterator<Item = &str> {
        self.properties.iter().map(|(shown, _)| shown.as_str()).chain(self.statistics().map(|(name, _)| name))
    }

    fn row(&self, row: usize) -> impl Iterator<Item = Property> {
        (0..self.properties.len() + self.measures.len()).map(move |column| self.value(row, column))
    }

    /// A cell as it is written.
    fn value(&self, row: usize, column: usize) -> Property {
        let Some(measure) = column.checked_sub(self.properties.len()).map(|at| &self.measures[at]) else {
            return self.features.property(row, &self.properties[column].1).clone();
        };
        match measure.values[row] {
            value if value.is_nan() => Property::Null,
            value if measure.is_count => Property::Integer(value as i64),
            value => Property::Real(measure.offset.map_or(value, |offset| without_noise(value, offset))),
        }
    }
}

/// The shortest decimal that scaling can have turned into a value, as 345.67 for 345.67000000000002.
fn without_noise(value: f64, offset: f64) -> f64 {
    let noise = SCALING_NOISE * (value.abs() + offset.abs());
    let mut decimals = EXACT_POWERS_OF_TEN.iter().map(|power| (value * power).round() / power + 0.0);
    decimals.find(|decimal| (decimal - value).abs() <= noise).unwrap_or(value)
}

fn cell(value: &Property) -> String {
    match value {
        Property::Text(text) => text_cell(text),
        other => other.to_string(),
    }
}

/// Text that neither a spreadsheet nor a terminal acts on.
fn text_cell(text: &str) -> String {
    let is_number = text.replace(',', ".").parse().is_ok_and(f64::is_finite) && !text.starts_with('+');
    let is_formula = text.trim_start().starts_with(['=', '+', '-', '@']) && !is_number;
    let mut cell = String::from(if is_formula { "'" } else { "" });
    for character in text.replace("\r\n", "\n").chars() {
        match character {
            '"' => cell.push_str("\"\""),
            _ if character != '\n' && steers_terminal(character) => cell.extend(character.escape_default()),
            _ => cell.push(character),
        }
    }
    if cell.contains([',', ';', '"', '\n']) { format!("\"{cell}\"") } else { cell }
}
