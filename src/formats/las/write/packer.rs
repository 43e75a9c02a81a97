//! Chooses a point format for an export's columns, and packs batches into its records.

use std::borrow::Cow;

use crate::error::{Error, Result};
use crate::formats::las::extra_bytes::NAME_LEN;
use crate::formats::las::header::Head;
use crate::formats::las::layout::{Layout, Parts, scan_angles_from_ranks, standard_fields};
use crate::formats::numbers::{doubles, holds, widen};
use crate::formats::writing::Format;
use crate::formats::writing::encoder::Setup;
use crate::model::names::Names;
use crate::model::{Batch, Column, ColumnType, Field, Schema};

/// Where the values of one slot come from.
#[derive(Clone, Copy)]
enum Origin {
    Zeros,
    Column(usize),
    ScanAngleRank(usize),
    /// A column of GPS times, and the seconds to add to them.
    ShiftedTime(usize, f64),
}

pub(crate) struct Packer {
    pub(crate) layout: Layout,
    origins: Vec<Origin>,
}

impl Packer {
    pub(crate) fn new(setup: &Setup, warnings: &mut Vec<String>) -> Result<Self> {
        let columns = setup.columns;
        let fields = columns.fields();
        let axis =
            |name| columns.position(name).filter(|&at| fields[at].ty == ColumnType::I32).map(Origin::Column);
        let Some(mut origins) = ["x", "y", "z"].map(axis).into_iter().collect::<Option<Vec<_>>>() else {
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
        origins.extend(layout.attributes().map(|standard| {
            let rank =
                fitting(columns, "scan_angle_rank", ColumnType::I8).filter(|_| standard.name == "scan_angle");
            let same = fitting(columns, &standard.name, standard.ty);
            same.map(Origin::Column).or(rank.map(Origin::ScanAngleRank)).unwrap_or(Origin::Zeros)
        }));

        let mut is_placed = vec![false; fields.len()];
        for origin in &origins {
            if let Origin::Column(at) | Origin::ScanAngleRank(at) = *origin {
                is_placed[at] = true;
            }
        }
        if setup.format == Format::Copc {
            remove_time_offset(setup, &mut origins, warnings);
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
            origins.push(Origin::Column(at));
        }
        Ok(Self { layout, origins })
    }

    pub(crate) fn pack(&self, batch: &Batch) -> Result<Vec<u8>> {
        let stored = batch.columns();
        let column = |(origin, ty): (&Origin, ColumnType)| match *origin {
            Origin::Zeros => None,
            Origin::Column(at) if stored[at].ty() == ty => Some(Cow::Borrowed(&stored[at])),
            Origin::Column(at) => Some(Cow::Owned(widen(&stored[at], ty))),
            Origin::ShiftedTime(at, shift) => {
                Some(Cow::Owned(Column::F64(doubles(&stored[at]).iter().map(|time| time + shift).collect())))
            }
            Origin::ScanAngleRank(at) => stored[at].values().map(scan_angles_from_ranks).map(Cow::Owned),
        };
        let types = self.layout.slots.iter().map(|slot| slot.field.ty);
        let columns: Vec<Option<Cow<Column>>> = self.origins.iter().zip(types).map(column).collect();
        let mut records = Vec::new();
        self.layout.pack(
            &columns.iter().map(Option::as_deref).collect::<Vec<_>>(),
            batch.len(),
            &mut records,
        )?;
        Ok(records)
    }
}

/// COPC is LAS 1.4, which has no time offset. Times that have one become adjusted standard time.
fn remove_time_offset(setup: &Setup, origins: &mut [Origin], warnings: &mut Vec<String>) {
    let first = Head::first_of(&setup.metadata.sources);
    let shift = first.map_or(0.0, |head| head.time_shift());
    let Some(at) = setup.columns.position("gps_time").filter(|_| shift != 0.0) else { return };
    for origin in origins.iter_mut().filter(|origin| matches!(origin, Origin::Column(own) if *own == at)) {
        *origin = Origin::ShiftedTime(at, shift);
        warnings.push(format!(
            "COPC has no time offset, so {shift} s are added to gps_time to make it adjusted standard GPS time, \
             which can round its last digits"
        ));
    }
}

/// The column of this name, if a field of type `ty` holds its values as they are.
fn fitting(columns: &Schema, name: &str, ty: ColumnType) -> Option<usize> {
    columns
        .position(name)
        .filter(|&at| !columns.fields()[at].is_scaled() && holds(ty, columns.fields()[at].ty))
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
