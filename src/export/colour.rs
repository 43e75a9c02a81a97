//! Converts colours between floats from 0 to 1, 8 bits and 16 bits.

use std::sync::Arc;

use crate::error::{Error, Result};
use crate::formats::numbers::ToWorld;
use crate::formats::writing::encoder::Setup;
use crate::formats::writing::{ColourBits, Format};
use crate::merge::colour::{COLOUR_COLUMNS, ColourDepth, is_fractional};
use crate::model::widening::{doubles, from_doubles};
use crate::model::{Batch, ColumnType, Field, Schema};

/// The channels that share a depth. Near infrared often comes from another sensor than colour.
pub(super) const CHANNEL_GROUPS: [&[&str]; 2] = [&COLOUR_COLUMNS, &["nir"]];

/// Converts the colours in the batches of an export, before the format's writer gets them.
pub(super) struct ColourConversion {
    pub(super) schema: Arc<Schema>,
    /// The columns to convert, and the depth that they have.
    channels: Vec<(usize, ColourDepth)>,
    target: ColourBits,
}

impl ColourConversion {
    /// None if the colours are right as they are.
    pub(super) fn plan(setup: &Setup, warnings: &mut Vec<String>) -> Result<Option<Self>> {
        let asked = setup.options.colour_bits;
        let target = asked.unwrap_or(ColourBits::Sixteen);
        let is_las = matches!(setup.format, Format::Las | Format::Laz | Format::Copc);
        let mut fields = setup.columns.fields().to_vec();
        let (mut channels, mut has_colour) = (Vec::new(), false);
        for (group, known_range) in CHANNEL_GROUPS.into_iter().zip(setup.options.channel_ranges) {
            let columns: Vec<usize> = group.iter().filter_map(|name| setup.columns.position(name)).collect();
            if columns.is_empty() {
                continue;
            }
            has_colour = true;
            let seen_range =
                setup.totals.and_then(|totals| totals.fractional_colours).filter(|_| group == COLOUR_COLUMNS);
            let whole: Vec<&Field> = setup
                .metadata
                .schema
                .fields()
                .iter()
                .filter(|field| group.contains(&field.name.as_str()))
                .collect();
            let has_fractions = whole.iter().any(|field| is_fractional(field));
            let depth = match known_range.or(seen_range) {
                Some(range) => ColourDepth::of(range, has_fractions),
                None if asked.is_none() => None,
                None if has_fractions => Some(ColourDepth::Unit),
                None if whole.iter().all(|field| field.ty == ColumnType::U8) => Some(ColourDepth::Eight),
                None => Some(ColourDepth::Sixteen),
            };
            let depth = match (depth, asked) {
                (None, Some(_)) => {
                    return Err(Error::input(format!(
                        "{} has values outside 0 to 65535, which are no colours",
                        group.join(", ")
                    )));
                }
                (Some(depth), Some(_)) => depth,
                (Some(ColourDepth::Unit), None) if is_las => ColourDepth::Unit,
                _ => continue,
            };
            for at in columns {
                let converted = Field::new(fields[at].name.clone(), type_of(target));
                if fields[at] != converted || depth != depth_of(target) {
                    fields[at] = converted;
                    channels.push((at, depth));
                }
            }
        }
        if asked.is_some() && !has_colour {
            warnings.push("--colour-bits is ignored: the points have no colour".to_owned());
        }
        Ok((!channels.is_empty()).then(|| Self {
            schema: Arc::new(Schema::of_checked(fields)),
            channels,
            target,
        }))
    }

    pub(super) fn apply(&self, batch: &Batch) -> Result<Batch> {
        let mut columns = batch.columns().to_vec();
        for &(at, depth) in &self.channels {
            let field = &batch.schema().fields()[at];
            let to_world = ToWorld::of(field);
            let mut values = doubles(&columns[at]);
            for value in &mut values {
                let colour = to_world.apply(*value);
                if !colour.is_nan() && !depth.holds(colour) {
                    return Err(Error::input(format!(
                        "{} is {colour}, which is no {depth} colour",
                        field.name
                    )));
                }
                *value = convert(colour, depth, self.target);
            }
            // The cast makes a missing value black.
            columns[at] = from_doubles(values, type_of(self.target));
        }
        Batch::new(self.schema.clone(), columns)
    }
}

fn convert(colour: f64, from: ColourDepth, to: ColourBits) -> f64 {
    match (from, to) {
        // Programs widen a byte by 256 or by 257. The high byte undoes both.
        (ColourDepth::Sixteen, ColourBits::Eight) => (colour / 256.0).floor(),
        _ => (colour * (depth_of(to).white() / from.white())).round(),
    }
}

fn depth_of(bits: ColourBits) -> ColourDepth {
    match bits {
        ColourBits::Eight => ColourDepth::Eight,
        ColourBits::Sixteen => ColourDepth::Sixteen,
    }
}

fn type_of(bits: ColourBits) -> ColumnType {
    match bits {
        ColourBits::Eight => ColumnType::U8,
        ColourBits::Sixteen => ColumnType::U16,
    }
}
