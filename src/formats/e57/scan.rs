//! One scan of an E57 file: where its records have their position, and what their values mean.

use std::collections::HashSet;

use ::e57::{PointCloud, RecordDataType, RecordName, RecordValue};

use super::spherical;
use crate::error::{Error, Result};
use crate::formats::numbers::ToWorld;
use crate::formats::table::Pose;
use crate::model::{ColumnType, Field};

/// The `e57` crate holds a packet's worth of values for each field, whatever the memory budget.
pub(super) const MAX_FIELDS: usize = 256;
/// The most records of a scan whose fields are all constant, and which so takes no bytes at all.
const MAX_CONSTANT_RECORDS: u64 = 1 << 16;

/// The three coordinates of each kind, and then the field that says whether they are valid.
pub(super) const CARTESIAN: [RecordName; 4] = [
    RecordName::CartesianX,
    RecordName::CartesianY,
    RecordName::CartesianZ,
    RecordName::CartesianInvalidState,
];
pub(super) const SPHERICAL: [RecordName; 4] = [
    RecordName::SphericalRange,
    RecordName::SphericalAzimuth,
    RecordName::SphericalElevation,
    RecordName::SphericalInvalidState,
];

pub(super) struct E57Scan {
    pub(super) cloud: PointCloud,
    /// Its place among the scans of the file.
    pub(super) index: usize,
    pose: Pose,
    is_spherical: bool,
    /// The fields of its three coordinates.
    coordinates: [usize; 3],
    invalid_state: Option<usize>,
    /// For each field, the meaning of a scaled integer.
    scalings: Vec<ToWorld>,
}

impl E57Scan {
    pub(super) fn new(cloud: PointCloud, index: usize, notes: &mut Vec<String>) -> Result<Self> {
        let fields = &cloud.prototype;
        if fields.len() > MAX_FIELDS {
            return Err(Error::limit(format!(
                "it has {} fields, but the limit is {MAX_FIELDS}",
                fields.len()
            )));
        }
        if fields.iter().map(|field| &field.name).collect::<HashSet<_>>().len() < fields.len() {
            return Err(Error::input("two of its fields have the same name"));
        }
        let find = |name: &RecordName| fields.iter().position(|field| field.name == *name);
        let (is_spherical, coordinates, invalid_state) =
            match (CARTESIAN.each_ref().map(find), SPHERICAL.each_ref().map(find)) {
                ([Some(x), Some(y), Some(z), state], _) => (false, [x, y, z], state),
                (_, [Some(range), Some(azimuth), Some(elevation), state]) => {
                    (true, [range, azimuth, elevation], state)
                }
                _ => return Err(Error::input("it has neither Cartesian nor spherical coordinates")),
            };
        let mut scalings = Vec::new();
        for field in fields {
            let (scale, offset) = scaling_of(&field.data_type).unwrap_or((1.0, 0.0));
            if !scale.is_normal() || !offset.is_finite() {
                return Err(Error::input(format!("a field has scale {scale} and offset {offset}")));
            }
            scalings.push(ToWorld::of(&Field::new("", ColumnType::I64).scaled(scale, offset)));
        }
        let pose = pose_of(&cloud, index, notes)?;
        let scan = Self { cloud, index, pose, is_spherical, coordinates, invalid_state, scalings };
        if scan.constant_record().is_some() && scan.cloud.records > MAX_CONSTANT_RECORDS {
            return Err(Error::limit(format!(
                "it repeats one point {} times, but the limit is {MAX_CONSTANT_RECORDS}",
                scan.cloud.records
            )));
        }
        Ok(scan)
    }

    /// The position of the field with this name in a record.
    pub(super) fn field(&self, name: &RecordName) -> Option<usize> {
        self.cloud.prototype.iter().position(|field| field.name == *name)
    }

    /// How a coordinate is stored, if it reaches the table without being computed.
    pub(super) fn stored_axis(&self, axis: usize) -> Option<&RecordDataType> {
        (!self.is_spherical && !self.is_posed())
            .then(|| &self.cloud.prototype[self.coordinates[axis]].data_type)
    }

    pub(super) fn is_posed(&self) -> bool {
        self.pose != Pose::IDENTITY
    }

    pub(super) fn has_both_coordinates(&self) -> bool {
        !self.is_spherical && SPHERICAL.iter().any(|name| self.field(name).is_some())
    }

    pub(super) fn is_described(&self) -> bool {
        let cloud = &self.cloud;
        let texts = [&cloud.name, &cloud.description, &cloud.sensor_vendor, &cloud.sensor_model];
        cloud.acquisition_start.is_some() || texts.into_iter().flatten().any(|text| !text.is_empty())
    }

    /// The only record that there can be, if every field is an integer with a single possible value.
    /// The `e57` crate cannot read such a scan.
    pub(super) fn constant_record(&self) -> Option<Vec<RecordValue>> {
        let constant = |data_type: &RecordDataType| match *data_type {
            RecordDataType::Integer { min, max } if min == max => Some(RecordValue::Integer(min)),
            RecordDataType::ScaledInteger { min, max, .. } if min == max => {
                Some(RecordValue::ScaledInteger(min))
            }
            _ => None,
        };
        self.cloud.prototype.iter().map(|field| constant(&field.data_type)).collect()
    }

    /// What a field of a record means.
    pub(super) fn value(&self, record: &[RecordValue], field: usize) -> f64 {
        match record[field] {
            RecordValue::Single(value) => value.into(),
            RecordValue::Double(value) => value,
            RecordValue::Integer(value) => value as f64,
            RecordValue::ScaledInteger(value) => self.scalings[field].apply(value as f64),
        }
    }

    /// Where a record's point lies in the survey. None if the scanner measured no position.
    pub(super) fn position(&self, record: &[RecordValue]) -> Option<[f64; 3]> {
        if self.invalid_state.is_some_and(|field| self.value(record, field) != 0.0) {
            return None;
        }
        let stored = self.coordinates.map(|field| self.value(record, field));
        let position =
            self.pose.apply(if self.is_spherical { spherical::to_cartesian(stored) } else { stored });
        position.iter().all(|value| value.is_finite()).then_some(position)
    }
}

/// The scale and offset of a scaled integer.
pub(super) fn scaling_of(data_type: &RecordDataType) -> Option<(f64, f64)> {
    match *data_type {
        RecordDataType::ScaledInteger { scale, offset, .. } => Some((scale, offset)),
        _ => None,
    }
}

fn pose_of(cloud: &PointCloud, index: usize, notes: &mut Vec<String>) -> Result<Pose> {
    let Some(::e57::Transform { rotation, translation }) = &cloud.transform else {
        return Ok(Pose::IDENTITY);
    };
    let quaternion = [rotation.w, rotation.x, rotation.y, rotation.z];
    let origin = [translation.x, translation.y, translation.z];
    let pose = if quaternion == [0.0; 4] {
        notes.push(format!("the rotation of scan {index} is all zeros, and is read as no rotation"));
        Pose { origin, ..Pose::IDENTITY }
    } else {
        Pose::from_quaternion(quaternion, origin)
    };
    if pose.is_finite() { Ok(pose) } else { Err(Error::input("its pose is not made of finite numbers")) }
}
