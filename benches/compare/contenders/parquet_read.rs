//! Querying Parquet with the column readers of the `parquet` crate, one page of rows at a time.
//!
//! Statistics prune row groups and then pages. Tested columns are decoded first, and the others only
//! if a row is left. A page whose statistics show one value is not decoded at all.

use std::path::Path;
use std::sync::Arc;

use bytes::Bytes;
use k3pc::Column;
use k3pc_datasets::{Layout, Query};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl, get_column_reader};
use parquet::data_type::DataType;
use parquet::file::metadata::page_index::PageIndexProvider;
use parquet::file::metadata::{PageIndexPolicy, ParquetMetaData, ParquetMetaDataReader};
use parquet::file::page_index::column_index::ColumnIndexMetaData;
use parquet::file::properties::ReaderProperties;
use parquet::file::serialized_reader::SerializedPageReader;
use parquet::file::statistics::Statistics;

use super::store::{Reader, Store};
use crate::answer::Answer;
use crate::columns::{Slot, slots, wanted};
use crate::error::Result;
use crate::system;

pub fn open(path: &Path, layout: &Layout) -> Result<Box<dyn Store>> {
    let bytes = Bytes::from_owner(system::map(path)?);
    let reader = ParquetMetaDataReader::new().with_page_index_policy(PageIndexPolicy::Required);
    let metadata = reader.parse_and_finish(&bytes)?;
    let properties = Arc::new(ReaderProperties::builder().build());
    Ok(Box::new(Parquet { bytes: Arc::new(bytes), metadata, properties, slots: slots(layout) }))
}

struct Parquet {
    bytes: Arc<Bytes>,
    metadata: ParquetMetaData,
    properties: Arc<ReaderProperties>,
    slots: Vec<Slot>,
}

impl Store for Parquet {
    fn reader(&self) -> Result<Reader<'_>> {
        let mut search = Search {
            file: self,
            index: &**self.metadata.page_index().ok_or("the file has no page index")?,
            cursors: self.slots.iter().map(|_| Cursor::default()).collect(),
            columns: self.slots.iter().map(|slot| Column::new(slot.ty)).collect(),
            passed: Vec::new(),
            rows: Vec::new(),
        };
        Ok(Box::new(move |query, answer| search.run(query, answer)))
    }
}

/// A range that the values of one column must lie in.
struct Test {
    column: usize,
    low: f64,
    high: f64,
}

impl Test {
    fn may_pass(&self, bounds: Option<(f64, f64)>) -> bool {
        !bounds.is_some_and(|(min, max)| max < self.low || self.high < min)
    }

    fn all_pass(&self, bounds: Option<(f64, f64)>) -> bool {
        bounds.is_some_and(|(min, max)| self.low <= min && max <= self.high)
    }
}

/// The same rows of every column.
#[derive(Clone, Copy)]
struct Page {
    group: usize,
    number: usize,
    first_row: usize,
    rows: usize,
}

/// One column's reader within the current row group, and its last page.
#[derive(Default)]
struct Cursor {
    reader: Option<ColumnReader>,
    next_row: usize,
    /// The page that the values belong to.
    page: Option<usize>,
    integers: Vec<i32>,
    longs: Vec<i64>,
    doubles: Vec<f64>,
}

struct Search<'a> {
    file: &'a Parquet,
    index: &'a dyn PageIndexProvider,
    cursors: Vec<Cursor>,
    columns: Vec<Column>,
    passed: Vec<bool>,
    rows: Vec<u32>,
}

impl Search<'_> {
    fn run(&mut self, query: &Query, answer: &mut Answer) -> Result<()> {
        let mut tests = Vec::new();
        if let Some(filter) = query.filter {
            let column = self.file.slots.iter().position(|slot| slot.name == filter.attribute.name());
            tests.push(Test {
                column: column.ok_or("the column is missing")?,
                low: filter.low,
                high: filter.high,
            });
        }
        let (min, max) = (query.region.min, query.region.max);
        tests.extend((0..3).map(|column| Test { column, low: min[column].into(), high: max[column].into() }));

        for (group, metadata) in self.file.metadata.row_groups().iter().enumerate() {
            if !tests
                .iter()
                .all(|test| test.may_pass(group_bounds(metadata.column(test.column).statistics())))
            {
                continue;
            }
            self.cursors
                .iter_mut()
                .for_each(|cursor| (cursor.reader, cursor.next_row, cursor.page) = (None, 0, None));
            let locations = self.index.page_locations(group, 0).ok_or("the offset index is missing")?;
            for (number, location) in locations.iter().enumerate() {
                let end = locations.get(number + 1).map_or(metadata.num_rows(), |next| next.first_row_index);
                let first_row = location.first_row_index as usize;
                let page = Page { group, number, first_row, rows: end as usize - first_row };
                if tests.iter().all(|test| test.may_pass(self.bounds(page, test.column))) {
                    self.deliver(page, &tests, wanted(query, self.columns.len()), answer)?;
                }
            }
        }
        Ok(())
    }

    fn bounds(&self, page: Page, column: usize) -> Option<(f64, f64)> {
        let at = page.number;
        match self.index.column_index(page.group, column)? {
            ColumnIndexMetaData::INT32(index) => {
                Some(((*index.min_value(at)?).into(), (*index.max_value(at)?).into()))
            }
            ColumnIndexMetaData::DOUBLE(index) => Some((*index.min_value(at)?, *index.max_value(at)?)),
            _ => None,
        }
    }

    /// The bounds of a page, if they cover every value. Those of floats leave out NaN.
    fn full_bounds(&self, page: Page, column: usize) -> Option<(f64, f64)> {
        let index = self.index.column_index(page.group, column)?;
        let may_hide_nan =
            matches!(index, ColumnIndexMetaData::DOUBLE(_)) && index.nan_count(page.number) != Some(0);
        self.bounds(page, column).filter(|_| !may_hide_nan)
    }

    fn deliver(&mut self, page: Page, tests: &[Test], columns: usize, answer: &mut Answer) -> Result<()> {
        self.passed.clear();
        for test in tests {
            if test.all_pass(self.full_bounds(page, test.column)) {
                continue;
            }
            self.load(page, test.column)?;
            self.passed.resize(page.rows, true);
            let Cursor { integers, doubles, .. } = &self.cursors[test.column];
            keep_within(&mut self.passed, integers, test.low.ceil() as i32, test.high.floor() as i32);
            keep_within(&mut self.passed, doubles, test.low, test.high);
            if !self.passed.contains(&true) {
                return Ok(());
            }
        }
        self.rows.resize(self.passed.len(), 0);
        let (rows, mut count) = (&mut self.rows[..], 0);
        for (row, &passed) in self.passed.iter().enumerate() {
            rows[count] = row as u32;
            count += usize::from(passed);
        }
        for column in 0..columns {
            self.load(page, column)?;
            let rows = (count < self.passed.len()).then(|| &self.rows[..count]);
            self.cursors[column].copy_to(&mut self.columns[column], rows);
        }
        answer.take_columns(&self.columns[..columns]);
        Ok(())
    }

    /// Puts a page's values in the column's cursor, unless they are there.
    fn load(&mut self, page: Page, column: usize) -> Result<()> {
        if self.cursors[column].page.replace(page.number) == Some(page.number) {
            return Ok(());
        }
        let constant = self.full_bounds(page, column).filter(|(min, max)| min.to_bits() == max.to_bits());
        let (file, cursor) = (self.file, &mut self.cursors[column]);
        cursor.integers.clear();
        cursor.longs.clear();
        cursor.doubles.clear();
        if let Some((value, _)) = constant {
            match self.columns[column] {
                Column::F64(_) => cursor.doubles.resize(page.rows, value),
                _ => cursor.integers.resize(page.rows, value as i32),
            }
            return Ok(());
        }
        if cursor.reader.is_none() {
            let group = file.metadata.row_group(page.group);
            let (chunk, rows) = (group.column(column), group.num_rows() as usize);
            let locations = self.index.page_locations(page.group, column).map(|locations| locations.to_vec());
            let pages = SerializedPageReader::new_with_properties(
                file.bytes.clone(),
                chunk,
                rows,
                locations,
                file.properties.clone(),
            )?;
            cursor.reader = Some(get_column_reader(chunk.column_descr_ptr(), Box::new(pages)));
        }
        let skip = page.first_row - std::mem::replace(&mut cursor.next_row, page.first_row + page.rows);
        match &mut cursor.reader {
            Some(ColumnReader::Int32ColumnReader(reader)) => {
                read(reader, skip, page.rows, &mut cursor.integers)
            }
            Some(ColumnReader::Int64ColumnReader(reader)) => read(reader, skip, page.rows, &mut cursor.longs),
            Some(ColumnReader::DoubleColumnReader(reader)) => {
                read(reader, skip, page.rows, &mut cursor.doubles)
            }
            _ => Err("no column has this type".into()),
        }
    }
}

impl Cursor {
    /// Replaces a column's values with some `rows` of the page, or with all.
    fn copy_to(&self, column: &mut Column, rows: Option<&[u32]>) {
        fn copy<S: Copy, T>(from: &[S], rows: Option<&[u32]>, to: &mut Vec<T>, convert: impl Fn(S) -> T) {
            to.clear();
            match rows {
                Some(rows) => to.extend(rows.iter().map(|&row| convert(from[row as usize]))),
                None => to.extend(from.iter().map(|&value| convert(value))),
            }
        }
        match column {
            Column::U8(to) => copy(&self.integers, rows, to, |value| value as u8),
            Column::I8(to) => copy(&self.integers, rows, to, |value| value as i8),
            Column::U16(to) => copy(&self.integers, rows, to, |value| value as u16),
            Column::I16(to) => copy(&self.integers, rows, to, |value| value as i16),
            Column::U32(to) => copy(&self.integers, rows, to, i32::cast_unsigned),
            Column::I32(to) => copy(&self.integers, rows, to, |value| value),
            Column::F32(to) => copy(&self.integers, rows, to, bytemuck::cast),
            Column::U64(to) => copy(&self.longs, rows, to, i64::cast_unsigned),
            Column::I64(to) => copy(&self.longs, rows, to, |value| value),
            Column::F64(to) => copy(&self.doubles, rows, to, |value| value),
        }
    }
}

fn read<T: DataType>(
    reader: &mut ColumnReaderImpl<T>,
    skip: usize,
    rows: usize,
    values: &mut Vec<T::T>,
) -> Result<()> {
    reader.skip_records(skip)?;
    reader.read_records(rows, None, None, values)?;
    Ok(())
}

fn keep_within<T: Copy + PartialOrd>(passed: &mut [bool], values: &[T], low: T, high: T) {
    passed.iter_mut().zip(values).for_each(|(passed, &value)| *passed &= (low <= value) & (value <= high));
}

fn group_bounds(statistics: Option<&Statistics>) -> Option<(f64, f64)> {
    match statistics? {
        Statistics::Int32(values) => Some(((*values.min_opt()?).into(), (*values.max_opt()?).into())),
        Statistics::Double(values) => Some((*values.min_opt()?, *values.max_opt()?)),
        _ => None,
    }
}
