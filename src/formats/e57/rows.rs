//! Reads the records of every scan as rows of a table.

use std::path::PathBuf;

use ::e57::{RawValues, RecordDataType, RecordName, RecordValue};

use super::columns::E57Columns;
use super::file::{self, from_e57};
use super::scan::E57Scan;
use crate::error::Result;
use crate::formats::table::{Cells, Parsed, RowBlock, Rows};
use crate::model::widening::from_doubles;
use crate::model::{Column, ColumnType};

/// The values in a block of rows, about.
const BLOCK_VALUES: usize = 1 << 15;

pub(super) struct E57Rows {
    pub(super) path: PathBuf,
    pub(super) scans: Vec<E57Scan>,
    pub(super) columns: E57Columns,
    /// The number of the file's first scan among those of all inputs.
    pub(super) first_scan: u64,
    pub(super) salvage: bool,
}

/// The `e57` crate decodes in sequence, so a block is already parsed when it is handed out.
struct E57Block(Parsed);

impl RowBlock for E57Block {
    fn most_rows(&self) -> usize {
        self.0.columns[0].values.len()
    }

    fn parse(self: Box<Self>, _: &[usize], _: bool) -> Result<Parsed> {
        Ok(self.0)
    }
}

impl Rows for E57Rows {
    fn blocks(&self, take: &mut dyn FnMut(Box<dyn RowBlock>) -> Result<()>) -> Result<()> {
        let mut reader = file::open(&self.path)?;
        for scan in &self.scans {
            let mut records: Box<dyn Iterator<Item = ::e57::Result<RawValues>>> = match scan.constant_record()
            {
                Some(record) => Box::new(std::iter::repeat_with(move || Ok(record.clone()))),
                None => match reader.pointcloud_raw(&scan.cloud) {
                    Ok(records) => Box::new(records),
                    Err(cause) => Box::new(std::iter::once(Err(cause))),
                },
            };
            let mut left = scan.cloud.records;
            while left > 0 {
                take(Box::new(E57Block(self.read_block(scan, &mut records, &mut left)?)))?;
            }
        }
        Ok(())
    }
}

impl E57Rows {
    /// Reads some of the `left` records that a scan still has. Damage ends the scan.
    fn read_block(
        &self,
        scan: &E57Scan,
        records: &mut dyn Iterator<Item = ::e57::Result<RawValues>>,
        left: &mut u64,
    ) -> Result<Parsed> {
        let attributes = &self.columns.attributes;
        let fields: Vec<Option<usize>> =
            attributes.iter().map(|attribute| scan.field(&attribute.field)).collect();
        // Doubles hold every value but the longest integers.
        let new_column = |ty| Column::new(if ty == ColumnType::I64 { ty } else { ColumnType::F64 });
        let mut values: Vec<Column> = attributes.iter().map(|attribute| new_column(attribute.ty)).collect();
        let mut axes = [const { Vec::new() }; 3];
        let mut parsed = Parsed::new();
        for _ in 0..(*left).min((BLOCK_VALUES / scan.cloud.prototype.len().max(fields.len())) as u64) {
            let record = match records.next().expect("the crate gives each counted record, or an error") {
                Ok(record) => record,
                Err(cause) => {
                    let place = format!("scan {}, point {}", scan.index, scan.cloud.records - *left);
                    parsed.skip_damaged(from_e57(cause).at(place), std::mem::take(left), self.salvage)?;
                    break;
                }
            };
            *left -= 1;
            let Some(position) = scan.position(&record) else {
                parsed.invalid += 1;
                continue;
            };
            axes.iter_mut().zip(position).for_each(|(axis, value)| axis.push(value));
            for ((column, field), attribute) in values.iter_mut().zip(&fields).zip(attributes) {
                // E57 counts returns from zero, and LAS from one.
                let shift = u8::from(matches!(attribute.field, RecordName::ReturnIndex));
                match (column, field.map(|field| (field, &record[field]))) {
                    (Column::I64(column), Some((_, RecordValue::Integer(value)))) => {
                        column.push(value.saturating_add(shift.into()));
                    }
                    (Column::F64(column), Some((field, _))) => {
                        let value = scan.value(&record, field);
                        column.push(if shift > 0 { value + 1.0 } else { value });
                    }
                    (column, _) => column.resize(column.len() + 1),
                }
            }
        }
        let numbers = Column::F64(vec![(self.first_scan + scan.index as u64) as f64; axes[0].len()]);
        let axes = axes.into_iter().enumerate().map(|(axis, values)| match scan.stored_axis(axis) {
            Some(RecordDataType::Single { .. }) => from_doubles(values, ColumnType::F32),
            _ => values.into(),
        });
        parsed.columns = axes.chain([numbers]).chain(values).map(Cells::new).collect();
        Ok(parsed)
    }
}
