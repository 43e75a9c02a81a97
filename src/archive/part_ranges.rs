//! The least and greatest value of a column in one archive.

use k3pc_index::Node;

use super::part::Part;
use crate::codec::TileDecoder;
use crate::container::ArchiveFile;
use crate::error::Result;
use crate::merge::{Change, ColumnOrigin};
use crate::model::no_data::{KeyRange, union};
use crate::model::widening::value_of_key;
use crate::model::{Column, Field};

/// In world units, or `None` if the column has no values. It is given by its place in the data set.
pub(super) fn of_part(part: &Part, column: usize) -> Result<Option<[f64; 2]>> {
    let shown = &part.conversion.schema.fields()[column];
    let (own, change) = match &part.conversion.origins[column] {
        ColumnOrigin::Filled(key) => {
            return Ok((shown.marker != Some(*key)).then(|| in_world_units(shown, (*key, *key))));
        }
        ColumnOrigin::Same(own) | ColumnOrigin::Changed(own, Change::Retyped { .. }) => (own, None),
        ColumnOrigin::Changed(own, change) => (own, Some(change)),
    };
    let file = part.file()?;
    let (layer, fields) = (&file.layers[0], file.description.schema.fields());
    let Some(root) = layer.index.root() else { return Ok(None) };
    Ok(match change {
        None => own_range(&file, root, *own)?.map(|range| in_world_units(&fields[*own], range)),
        Some(change) => {
            let (least, most) = layer.index.range(root, *own);
            let mut values = Column::new(fields[*own].ty);
            // The index knows each class that occurs. Of any other column the ends are enough.
            let classes = layer.index.classes(root);
            let occurs = |key: &u64| {
                layer.roles.class != Some(*own) || classes[*key as usize / 64] >> (key % 64) & 1 != 0
            };
            (least..=most.min(u8::MAX.into()))
                .filter(occurs)
                .for_each(|key| values.pad(key, values.len() + 1));
            Some(in_world_units(shown, change.apply(&values, shown)?.key_range()))
        }
    })
}

/// The range of one of a file's own columns, without its no-data values.
fn own_range(file: &ArchiveFile, root: Node, column: usize) -> Result<Option<KeyRange>> {
    let meaning = file.description.meaning.as_ref();
    let marked = meaning
        .and_then(|meaning| Some((meaning, meaning.markers.iter().position(|marker| marker.0 == column)?)));
    match marked {
        None => Ok(Some(file.layers[0].index.range(root, column))),
        Some((meaning, at)) => match meaning.ranges.get(at) {
            Some(range) => Ok(*range),
            None => search_range(file, root, column, &meaning.markers_of(column)),
        },
    }
}

/// Release 1 recorded no such range. This decodes the tiles whose own range ends at a no-data value.
fn search_range(file: &ArchiveFile, root: Node, column: usize, markers: &[u64]) -> Result<Option<KeyRange>> {
    let (layer, mut decoder) = (&file.layers[0], TileDecoder::default());
    let (mut pending, mut found) = (vec![root], None);
    while let Some(node) = pending.pop() {
        let (least, most) = layer.index.range(node, column);
        let number = |key: u64| Column::filled(layer.roles.types[column], key, 1).range_of_numbers(markers);
        if least == most || (number(least).is_some() && number(most).is_some()) {
            found = union(found, union(number(least), number(most)));
        } else if node.tile().is_none() {
            pending.extend(layer.index.children(node));
        } else {
            let bytes = file.read_tiles(layer, [node].into_iter())?.concat();
            let mut decode = || {
                let mut tile = layer.open_tile(node, &bytes, &mut decoder)?;
                Ok(tile.stored_column(column)?.range_of_numbers(markers))
            };
            found = union(found, decode().map_err(|error| file.tile_error(layer, node, error))?);
        }
    }
    Ok(found)
}

/// NaN sorts beyond the infinities, so an end that is NaN hides the true end and becomes infinite.
fn in_world_units(field: &Field, (least, most): (u64, u64)) -> [f64; 2] {
    let (least, most) = (value_of_key(field.ty, least), value_of_key(field.ty, most));
    [least.max(f64::NEG_INFINITY), most.min(f64::INFINITY)].map(|end| field.to_world(end))
}
