//! Finds the columns that hold the fields of all scans of a file.

use ::e57::{RecordDataType, RecordName};

use super::scan::{CARTESIAN, E57Scan, MAX_FIELDS, SPHERICAL, scaling_of};
use crate::error::{Error, Result};
use crate::formats::table::{ColumnHeading, RASTER_COLUMNS, SCAN_COLUMN, column_names};
use crate::model::widening::common_type;
use crate::model::{AXES, ColumnType};

/// The columns of a file. They are `x`, `y`, `z`, the scan's number, and then the attributes.
pub(super) struct E57Columns {
    pub(super) attributes: Vec<E57Attribute>,
}

pub(super) struct E57Attribute {
    pub(super) field: RecordName,
    /// A type that holds the values of every scan.
    pub(super) ty: ColumnType,
}

impl E57Columns {
    pub(super) fn of(scans: &[E57Scan], notes: &mut Vec<String>) -> Result<Self> {
        let mut attributes: Vec<E57Attribute> = Vec::new();
        let fields = scans.iter().flat_map(|scan| &scan.cloud.prototype);
        for field in
            fields.filter(|field| !CARTESIAN.contains(&field.name) && !SPHERICAL.contains(&field.name))
        {
            let ty = type_of(&field.data_type);
            match attributes.iter_mut().find(|known| known.field == field.name) {
                Some(known) => known.ty = common_type(known.ty, ty).unwrap_or(ColumnType::F64),
                None => attributes.push(E57Attribute { field: field.name.clone(), ty }),
            }
            if attributes.len() > MAX_FIELDS {
                return Err(Error::limit(format!(
                    "its scans pass the limit of {MAX_FIELDS} different fields"
                )));
            }
        }
        for attribute in &attributes {
            let lacking = scans.iter().filter(|scan| scan.field(&attribute.field).is_none()).count();
            if lacking > 0 {
                let (name, total) = (column_name(&attribute.field), scans.len());
                notes
                    .push(format!("{name:?} is missing from {lacking} of its {total} scans; zeros stand in"));
            }
        }
        Ok(Self { attributes })
    }

    pub(super) fn headings(&self, scans: &[E57Scan]) -> Vec<ColumnHeading> {
        let attribute_names = self.attributes.iter().map(|attribute| column_name(&attribute.field));
        let names: Vec<String> =
            AXES.into_iter().chain([SCAN_COLUMN]).chain(attribute_names).map(String::from).collect();
        let mut headings: Vec<ColumnHeading> =
            column_names(&names).into_iter().map(ColumnHeading::named).collect();
        let (positions, attributes) = headings.split_at_mut(AXES.len() + 1);
        for (axis, heading) in positions[..AXES.len()].iter_mut().enumerate() {
            heading.scaling = shared_scaling(scans.iter().map(|scan| scan.stored_axis(axis)));
        }
        for (heading, attribute) in attributes.iter_mut().zip(&self.attributes) {
            let types =
                scans.iter().map(|scan| Some(&scan.cloud.prototype[scan.field(&attribute.field)?].data_type));
            (heading.ty, heading.scaling) = (Some(attribute.ty), shared_scaling(types));
        }
        headings
    }
}

/// The scale and offset, if every scan stores a column as integers with the same.
fn shared_scaling<'a>(types: impl Iterator<Item = Option<&'a RecordDataType>>) -> Option<(f64, f64)> {
    let scalings = types.map(|data_type| scaling_of(data_type?).filter(|(scale, _)| *scale > 0.0));
    scalings.reduce(|one, two| one.filter(|_| one == two)).flatten()
}

/// The type of a field's values, once they are scaled.
fn type_of(data_type: &RecordDataType) -> ColumnType {
    match *data_type {
        RecordDataType::Single { .. } => ColumnType::F32,
        RecordDataType::Double { .. } | RecordDataType::ScaledInteger { .. } => ColumnType::F64,
        RecordDataType::Integer { min, max } => {
            let within = |low: i64, high: i64| low <= min && max <= high;
            if within(0, u8::MAX.into()) {
                ColumnType::U8
            } else if within(0, u16::MAX.into()) {
                ColumnType::U16
            } else if within(i32::MIN.into(), i32::MAX.into()) {
                ColumnType::I32
            } else {
                ColumnType::I64
            }
        }
    }
}

fn column_name(field: &RecordName) -> &str {
    match field {
        RecordName::Intensity => "intensity",
        RecordName::IsIntensityInvalid => "intensity_invalid",
        RecordName::ColorRed => "red",
        RecordName::ColorGreen => "green",
        RecordName::ColorBlue => "blue",
        RecordName::IsColorInvalid => "colour_invalid",
        RecordName::RowIndex => RASTER_COLUMNS[0],
        RecordName::ColumnIndex => RASTER_COLUMNS[1],
        RecordName::ReturnCount => "number_of_returns",
        RecordName::ReturnIndex => "return_number",
        RecordName::TimeStamp => "time_stamp",
        RecordName::IsTimeStampInvalid => "time_stamp_invalid",
        RecordName::Unknown { name, .. } => name,
        _ => unreachable!("coordinates are not attributes"),
    }
}
