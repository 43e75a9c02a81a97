//! Chooses a point format for an export's columns, and packs batches into its records.

use std::borrow::Cow;

use crate::error::{Error, Result};
use crate::formats::las::extra_bytes::NAME_LEN;
use crate::formats::las::header::Head;
use crate::formats::las::layout::{Layout, Slot};
use crate::formats::writing::Format;
use crate::formats::writing::encoder::Setup;
use crate::merge::{Change, ColumnOrigin};
use crate::model::names::Names;
use crate::model::point_format::standard_fields;
use crate::model::widening::{holds, key_of_value};
use crate::model::{AXES, Batch, Column, ColumnType, Field, Parts, Schema};

pub(crate) struct Packer {
    pub(crate) layout: Layout,
    origins: Vec<ColumnOrigin>,
}

impl Packer {
    pub(crate) fn new(setup: &Setup, warnings: &mut Vec<String>) -> Result<Self> {
        let columns = setup.columns;
        let fields = columns.fields();
        let axis = |name| {
            columns.position(name).filter(|&at| fields[at].ty == ColumnType::I32).map(ColumnOrigin::Same)
        };
        let Some(mut origins) = AXES.map(axis).into_iter().collect::<Option<Vec<_>>>() else {
            return Err(Error::argument(format!(
                "an export to {} needs the columns x, y and z",
                setup.format
            )));
        };
        let mut parts = setup.metadata.point_format.map_or_else(|| Ok(parts_for(columns)), Parts::of)?;
        if setup.format == Format::Copc {
            if parts.waves && columns.position("wavepacket_index").is_some() {
                warnings
                    .push("COPC has no wave packets, so their fields are written as extra bytes".to_owned());
            }
            parts = Parts { extended: true, waves: false, ..parts };
        }
        let mut layout = Layout::new(parts.point_format())?;
        let is_left_out =
            |name: &str| columns.position(name).is_none() && setup.metadata.schema.position(name).is_some();
        origins.extend(layout.attributes().map(|standard| {
            match fitting(columns, &standard.name, standard.ty) {
                Some(at) if fields[at].ty == standard.ty => ColumnOrigin::Same(at),
                Some(at) => ColumnOrigin::Changed(at, Change::Retyped { markers: Vec::new() }),
                // A column that the query has left out is not made up.
                None if is_left_out(&standard.name) => ColumnOrigin::Filled(key_of_value(standard.ty, 0.0)),
                None => ColumnOrigin::of_absent(standard, fields, 0, setup.metadata.point_format),
            }
        }));
        let mut is_placed = vec![false; fields.len()];
        origins.iter().filter_map(ColumnOrigin::column).for_each(|at| is_placed[at] = true);
        let time_shift =
            if setup.format == Format::Copc { time_shift_for_copc(setup, warnings) } else { 0.0 };
        for (origin, slot) in origins.iter_mut().zip(&layout.slots) {
            if let Some(at) = origin.column().filter(|_| time_shift != 0.0 && slot.field.name == "gps_time") {
                *origin = ColumnOrigin::Changed(at, Change::ShiftedTime(time_shift));
            }
        }
        // laspy calls the stored coordinates X, Y and Z, and cannot read a file that repeats a name.
        let mut names =
            Names::reserving(layout.slots.iter().map(|slot| slot.field.name.as_str()).chain(["X", "Y", "Z"]));
        for (at, field) in fields.iter().enumerate().filter(|(at, _)| !is_placed[*at]) {
            let name = names.claim_within(&field.name, NAME_LEN);
            if name != field.name {
                warnings.push(format!(
                    "column {:?} ({}) is written as the extra bytes {name:?}",
                    field.name,
                    field.ty.name()
                ));
            }
            layout.push(Field { name, ..field.clone() });
            origins.push(ColumnOrigin::Same(at));
        }
        Ok(Self { layout, origins })
    }

    pub(crate) fn pack(&self, batch: &Batch) -> Result<Vec<u8>> {
        let stored = batch.columns();
        let column = |(origin, slot): (&ColumnOrigin, &Slot)| match origin {
            ColumnOrigin::Same(at) => Ok(Cow::Borrowed(&stored[*at])),
            ColumnOrigin::Changed(at, change) => change.apply(&stored[*at], &slot.field).map(Cow::Owned),
            ColumnOrigin::Filled(key) => Ok(Cow::Owned(Column::filled(slot.field.ty, *key, batch.len()))),
        };
        let columns = self.origins.iter().zip(&self.layout.slots).map(column).collect::<Result<Vec<_>>>()?;
        let columns: Vec<Option<&Column>> = columns.iter().map(|column| Some(&**column)).collect();
        let mut records = Vec::new();
        self.layout.pack(&columns, batch.len(), &mut records)?;
        Ok(records)
    }
}

/// COPC is LAS 1.4, which has no time offset. Times that have one become adjusted standard time.
fn time_shift_for_copc(setup: &Setup, warnings: &mut Vec<String>) -> f64 {
    let has_times = setup.columns.position("gps_time").is_some();
    let shift = if has_times { Head::shared_time_shift(&setup.metadata.sources) } else { 0.0 };
    if shift != 0.0 {
        warnings.push(format!(
            "COPC has no time offset, so {shift} s are added to gps_time to make it adjusted standard GPS time, \
             which can round its last digits"
        ));
    }
    shift
}

/// The column of this name, if a field of type `ty` holds its values as they are.
fn fitting(columns: &Schema, name: &str, ty: ColumnType) -> Option<usize> {
    columns.position(name).filter(|&at| {
        !columns.fields()[at].is_scaled()
            && !columns.fields()[at].has_no_data()
            && holds(ty, columns.fields()[at].ty)
    })
}

/// The parts for points that did not come from LAS. They get the wider fields of formats 6 to 10,
/// unless their columns are plainly those of an older format.
fn parts_for(columns: &Schema) -> Parts {
    let has = |name: &str| {
        standard_fields().any(|(known, ty, _)| known == name && fitting(columns, name, ty).is_some())
    };
    let is_legacy = has("scan_angle_rank")
        && has("synthetic")
        && !["scan_angle", "overlap", "scanner_channel"].into_iter().any(has);
    Parts {
        extended: !is_legacy,
        time: has("gps_time"),
        colour: ["red", "green", "blue"].into_iter().any(has),
        nir: has("nir"),
        waves: has("wavepacket_index"),
    }
}
