//! The `schema` of EPT: columns under the names and in the types that PDAL and QGIS know.

use serde_json::{Value, json};

use super::summary::{EptSummary, TileEncoding};
use crate::error::{Error, Result};
use crate::formats::las::extra_bytes::NAME_LEN;
use crate::formats::las::layout::Layout;
use crate::model::names::Names;
use crate::model::point_format::{SCAN_ANGLE_STEP, standard_fields};
use crate::model::widening::{doubles, from_doubles};
use crate::model::{Column, ColumnType, Field, Schema};

/// The standard fields of LAS, and PDAL's names for them.
const PDAL_NAMES: [(&str, &str); 23] = [
    ("x", "X"),
    ("y", "Y"),
    ("z", "Z"),
    ("intensity", "Intensity"),
    ("return_number", "ReturnNumber"),
    ("number_of_returns", "NumberOfReturns"),
    ("scan_direction_flag", "ScanDirectionFlag"),
    ("edge_of_flight_line", "EdgeOfFlightLine"),
    ("classification", "Classification"),
    ("synthetic", "Synthetic"),
    ("key_point", "KeyPoint"),
    ("withheld", "Withheld"),
    ("overlap", "Overlap"),
    ("scanner_channel", "ScanChannel"),
    ("scan_angle_rank", "ScanAngleRank"),
    ("scan_angle", "ScanAngleRank"),
    ("user_data", "UserData"),
    ("point_source_id", "PointSourceId"),
    ("gps_time", "GpsTime"),
    ("red", "Red"),
    ("green", "Green"),
    ("blue", "Blue"),
    ("nir", "Infrared"),
];
/// Clients expand a dimension of this name into four.
const CLASS_FLAGS: &str = "ClassFlags";
/// An offset this close to a value of a grid, in steps, is that value.
const ON_GRID: f64 = 1e-4;

/// The columns that are served, and their positions in `schema`.
///
/// QGIS refuses a layer with a 64-bit integer, so those are left out. PDAL takes names of letters,
/// digits and underscores, and does not tell them apart by case.
/// The columns in `too_wide` lose their standard names, and so become extra bytes.
pub(super) fn client_schema(schema: &Schema, too_wide: &[&str]) -> (Schema, Vec<usize>) {
    let is_standard =
        |name: &str| standard_fields().any(|(own, ..)| own == name) && !too_wide.contains(&name);
    let pdal_names = PDAL_NAMES.iter().map(|(_, name)| *name).chain([CLASS_FLAGS]);
    let standard_names = standard_fields().map(|(name, ..)| name);
    let reserved: Vec<String> = pdal_names.chain(standard_names).map(str::to_ascii_lowercase).collect();
    let mut lower_case_names = Names::reserving(reserved.iter().map(String::as_str));

    let (mut fields, mut columns) = (Vec::new(), Vec::new());
    for (at, field) in schema.fields().iter().enumerate() {
        if matches!(field.ty, ColumnType::U64 | ColumnType::I64) {
            continue;
        }
        let mut field = field.clone();
        if !is_standard(&field.name) {
            let mut plain = field.name.replace(|character: char| !character.is_ascii_alphanumeric(), "_");
            if !plain.starts_with(|first: char| first.is_ascii_alphabetic()) {
                plain.insert_str(0, "column_");
            }
            let claimed = lower_case_names.claim_within(&plain.to_ascii_lowercase(), NAME_LEN);
            field.name = if claimed.eq_ignore_ascii_case(&plain) { plain } else { claimed };
        }
        fields.push(field);
        columns.push(at);
    }
    (Schema::of_checked(fields), columns)
}

/// The standard columns with a value that has more bits than its place in a record.
pub(super) fn too_wide_columns(
    schema: &Schema,
    is_extended: bool,
    range_of: impl Fn(&str) -> Result<Option<[f64; 2]>>,
) -> Result<Vec<&str>> {
    let mut too_wide = Vec::new();
    for Field { name, .. } in schema.fields() {
        // The fields of formats 6 to 10 come before their namesakes.
        let mut widths = standard_fields().filter(|(own, ..)| own == name).map(|(.., bits)| bits);
        let bits = if is_extended { widths.next() } else { widths.last() }.unwrap_or(0);
        if bits > 0 && range_of(name)?.is_some_and(|[_, most]| most >= f64::from(1 << bits)) {
            too_wide.push(name.as_str());
        }
    }
    Ok(too_wide)
}

/// One entry of `schema`, for one slot of a LAS record.
pub(super) struct Dimension {
    /// The name, type, scale and offset that clients are told.
    pub field: Field,
    /// What turns the slot's values into the dimension's, in a tile that is not LAZ.
    factor: f64,
    shift: f64,
}

impl Dimension {
    /// One for each slot. `schema` has the grid of the coordinates.
    pub fn all(
        layout: &Layout,
        schema: &Schema,
        summary: &EptSummary,
        encoding: TileEncoding,
    ) -> Result<Vec<Self>> {
        let standard_slots = layout.slots.len() - layout.extra_fields().count();
        let dimension = |(at, own): (usize, &Field)| {
            let pdal_name = PDAL_NAMES.iter().find(|(name, _)| at < standard_slots && *name == own.name);
            let name = pdal_name.map_or(own.name.as_str(), |(_, name)| name);
            let field = Field::new(name, own.ty).scaled(own.scale, own.offset);
            match (at, encoding) {
                _ if name == "ScanAngleRank" => {
                    let factor = if own.name == "scan_angle" { SCAN_ANGLE_STEP } else { 1.0 };
                    Ok(Self { field: Field::new(name, ColumnType::F32), factor, shift: 0.0 })
                }
                (0..3, TileEncoding::Zstandard) => {
                    Self::plain_coordinate(field, summary.tight.map(|corner| corner[at]))
                }
                // In plain records, clients scale only the coordinates.
                (_, TileEncoding::Zstandard) if own.is_scaled() => Ok(Self {
                    field: Field::new(name, ColumnType::F64),
                    factor: own.scale,
                    shift: own.offset,
                }),
                _ => Ok(Self { field, factor: 1.0, shift: 0.0 }),
            }
        };
        schema.fields()[..3].iter().chain(layout.attributes()).enumerate().map(dimension).collect()
    }

    /// A coordinate in plain records, as a whole number of steps in a double.
    ///
    /// PDAL puts the scaled value back into the record, where an integer would round it, and QGIS
    /// turns the steps into 32-bit integers. PDAL also reads the offset as a 32-bit integer, so the
    /// grid is restated with one.
    fn plain_coordinate(axis: Field, [least, most]: [f64; 2]) -> Result<Self> {
        let fits = |number: f64| (f64::from(i32::MIN)..=f64::from(i32::MAX)).contains(&number.round());
        let steps = |from: f64, to: f64| (to - from) / axis.scale;
        let suits = |&offset: &f64| {
            let shift = steps(offset, axis.offset);
            let is_on_grid = (shift - shift.round()).abs() < ON_GRID;
            is_on_grid && fits(offset) && fits(steps(offset, least)) && fits(steps(offset, most))
        };
        let Some(offset) = [axis.offset.round(), least.midpoint(most).round()].into_iter().find(suits) else {
            return Err(Error::limit(format!(
                "the grid of {} has no whole number as an offset, which clients need in zstandard tiles; \
                 use the address with LAZ tiles",
                axis.name
            )));
        };
        let field = Field::new(&axis.name, ColumnType::F64).scaled(axis.scale, offset);
        Ok(Self { field, factor: 1.0, shift: steps(offset, axis.offset).round() })
    }

    pub fn describe(&self) -> Value {
        let Field { name, ty, scale, offset, .. } = &self.field;
        let kind = match ty {
            ty if ty.is_float() => "float",
            ty if ty.is_signed() => "signed",
            _ => "unsigned",
        };
        let mut description = json!({ "name": name, "type": kind, "size": ty.size() });
        if self.field.is_scaled() || ["X", "Y", "Z"].contains(&name.as_str()) {
            description["scale"] = (*scale).into();
            description["offset"] = (*offset).into();
        }
        description
    }

    /// The dimension's values, from its slot's.
    pub fn convert(&self, slot: Column) -> Column {
        if slot.ty() == self.field.ty && (self.factor, self.shift) == (1.0, 0.0) {
            return slot;
        }
        let mut values = doubles(&slot);
        values.iter_mut().for_each(|value| *value = *value * self.factor + self.shift);
        from_doubles(values, self.field.ty)
    }
}
