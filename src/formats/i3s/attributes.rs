//! The standard attributes of a point cloud scene layer, and the columns that fill them.

use serde_json::{Value, json};

use crate::codec::lepcc;
use crate::error::Result;
use crate::model::point_format::SCAN_ANGLE_STEP;
use crate::model::widening::doubles;
use crate::model::{Batch, Field, Schema};

pub(super) const ELEVATION_KEY: u32 = 1;
pub(super) const INTENSITY_KEY: u32 = 2;
pub(super) const RGB_KEY: u32 = 4;

/// One of the binary resources of a node.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum NodeBuffer {
    Geometry,
    /// The attribute with this key.
    Attribute(u32),
}

/// How an attribute is stored.
#[derive(Clone, Copy, PartialEq)]
enum AttributeForm {
    Intensity,
    Rgb,
    Byte,
    Word,
    Time,
    Degrees,
}

/// The key, name and form of an attribute, and its columns from the lowest bits up, each with the
/// number of bits that its values may have.
type StandardAttribute = (u32, &'static str, AttributeForm, &'static [(&'static str, u32)]);

/// The flags are in the order of their byte in LAS 1.4.
const FLAGS: &[(&str, u32)] = &[
    ("synthetic", 1),
    ("key_point", 1),
    ("withheld", 1),
    ("overlap", 1),
    ("scanner_channel", 2),
    ("scan_direction_flag", 1),
    ("edge_of_flight_line", 1),
];

/// Of two attributes with one key, the first that has a column is taken.
const STANDARD_ATTRIBUTES: [StandardAttribute; 11] = [
    (INTENSITY_KEY, "INTENSITY", AttributeForm::Intensity, &[("intensity", 16)]),
    (RGB_KEY, "RGB", AttributeForm::Rgb, &[("red", 16), ("green", 16), ("blue", 16)]),
    (8, "CLASS_CODE", AttributeForm::Byte, &[("classification", 8)]),
    (16, "FLAGS", AttributeForm::Byte, FLAGS),
    (32, "RETURNS", AttributeForm::Byte, &[("return_number", 4), ("number_of_returns", 4)]),
    (128, "USER_DATA", AttributeForm::Byte, &[("user_data", 8)]),
    (256, "POINT_SRC_ID", AttributeForm::Word, &[("point_source_id", 16)]),
    (512, "GPS_TIME", AttributeForm::Time, &[("gps_time", 64)]),
    (1024, "SCAN_ANGLE", AttributeForm::Degrees, &[("scan_angle", 16)]),
    (1024, "SCAN_ANGLE", AttributeForm::Degrees, &[("scan_angle_rank", 16)]),
    (2048, "NEAR_INFRARED", AttributeForm::Word, &[("nir", 16)]),
];

/// A column that goes into an attribute.
struct AttributePart {
    column: &'static str,
    /// Its place in the attribute's list of columns, and its lowest bit.
    place: usize,
    shift: u32,
    range: [f64; 2],
}

pub(super) struct SceneAttribute {
    pub key: u32,
    pub name: &'static str,
    form: AttributeForm,
    parts: Vec<AttributePart>,
}

impl AttributeForm {
    /// Whether so many bits of this form hold a column with values in this range.
    fn holds(self, bits: u32, field: &Field, [least, most]: [f64; 2]) -> bool {
        let is_whole = !field.ty.is_float() && !field.is_scaled();
        match self {
            Self::Time => true,
            Self::Degrees => is_whole && least >= i16::MIN.into() && most <= i16::MAX.into(),
            _ => is_whole && least >= 0.0 && most < f64::from(1_u32 << bits),
        }
    }
}

impl SceneAttribute {
    /// The attributes that these columns fill. `range_of` gives a column's least and greatest value.
    pub fn all(schema: &Schema, range_of: impl Fn(&str) -> Result<[f64; 2]>) -> Result<Vec<Self>> {
        let mut attributes: Vec<Self> = Vec::new();
        for (key, name, form, columns) in STANDARD_ATTRIBUTES {
            let (mut parts, mut shift) = (Vec::new(), 0);
            for (place, &(column, bits)) in columns.iter().enumerate() {
                if let Some(at) = schema.position(column) {
                    let range = range_of(column)?;
                    if form.holds(bits, &schema.fields()[at], range) {
                        parts.push(AttributePart { column, place, shift, range });
                    }
                }
                shift += bits;
            }
            if !parts.is_empty() && attributes.iter().all(|taken| taken.key != key) {
                attributes.push(Self { key, name, form, parts });
            }
        }
        Ok(attributes)
    }

    pub fn columns(&self) -> impl Iterator<Item = &'static str> {
        self.parts.iter().map(|part| part.column)
    }

    /// Whether this is colour, and has more than the eight bits that I3S holds.
    fn has_deep_colour(&self) -> bool {
        self.form == AttributeForm::Rgb && self.parts.iter().any(|part| part.range[1] > u8::MAX.into())
    }

    /// What is lost of the columns, if anything can be.
    pub fn loss(&self) -> Option<&'static str> {
        if self.has_deep_colour() {
            return Some("I3S has colours of 8 bits, so the low byte of each is left out");
        }
        let has_fine_angles = |part: &AttributePart| part.column == "scan_angle" && part.range != [0.0; 2];
        self.parts.iter().any(has_fine_angles).then_some("I3S has scan angles in whole degrees")
    }

    /// What one stored value of a column adds to the attribute's value, or to its channel of colour.
    fn share_of(&self, part: &AttributePart) -> impl Fn(f64) -> f64 + use<> {
        let (factor, rounding) = match self.form {
            AttributeForm::Rgb if self.has_deep_colour() => (1.0 / 256.0, f64::floor as fn(f64) -> f64),
            AttributeForm::Degrees if part.column == "scan_angle" => (SCAN_ANGLE_STEP, f64::round as _),
            AttributeForm::Byte => (f64::from(1_u32 << part.shift), std::convert::identity as _),
            _ => (1.0, std::convert::identity as _),
        };
        move |value| rounding(value * factor)
    }

    /// No value of the attribute lies outside this range.
    pub fn range(&self) -> [f64; 2] {
        let ranges = self.parts.iter().map(|part| part.range.map(self.share_of(part)));
        let join = |one: [f64; 2], two: [f64; 2]| match self.form {
            AttributeForm::Rgb => [one[0].min(two[0]), one[1].max(two[1])],
            _ => [one[0] + two[0], one[1] + two[1]],
        };
        ranges.reduce(join).unwrap_or_default()
    }

    /// The entry in `attributeStorageInfo`.
    pub fn describe(&self) -> Value {
        let (value_type, values, encoding) = match self.form {
            AttributeForm::Intensity => ("UInt16", 1, Some("lepcc-intensity")),
            AttributeForm::Rgb => ("UInt8", 3, Some("lepcc-rgb")),
            AttributeForm::Byte => ("UInt8", 1, None),
            AttributeForm::Word => ("UInt16", 1, None),
            AttributeForm::Time => ("Float64", 1, None),
            AttributeForm::Degrees => ("Int16", 1, None),
        };
        let mut description = json!({
            "key": self.key.to_string(),
            "name": self.name,
            "ordering": ["attributeValues"],
            "attributeValues": { "valueType": value_type, "valuesPerElement": values },
        });
        if let Some(encoding) = encoding {
            description["encoding"] = encoding.into();
        }
        description
    }

    /// The attribute's buffer for one point or more, which are in the order of their geometry.
    pub fn encode(&self, points: &Batch) -> Result<Vec<u8>> {
        if self.form == AttributeForm::Time {
            return Ok(points.to_f64(self.parts[0].column)?.into_iter().flat_map(f64::to_le_bytes).collect());
        }
        let channels = if self.form == AttributeForm::Rgb { 3 } else { 1 };
        let mut values = vec![0_i32; channels * points.len()];
        for part in &self.parts {
            let (share, stored) = (self.share_of(part), doubles(points.column(part.column)?));
            let channel = values.iter_mut().skip(part.place % channels).step_by(channels);
            channel.zip(stored).for_each(|(value, stored)| *value += share(stored) as i32);
        }
        let bytes = || values.iter().map(|&value| value as u8).collect::<Vec<_>>();
        let words = values.iter().map(|&value| value as u16);
        match self.form {
            AttributeForm::Intensity => lepcc::encode_intensity(&words.collect::<Vec<_>>()),
            AttributeForm::Rgb => lepcc::encode_rgb_exact(bytes().as_chunks().0),
            AttributeForm::Byte => Ok(bytes()),
            _ => Ok(words.flat_map(u16::to_le_bytes).collect()),
        }
    }
}
