//! The least and greatest value of a column.

use super::data_set::DataSet;
use super::part::Part;
use crate::error::Result;
use crate::merge::{Change, ColumnOrigin};
use crate::model::widening::value_of_key;
use crate::model::{Column, Field};

/// In world units, or `None` if the column has no values.
pub(super) fn of_column(set: &DataSet, name: &str) -> Result<Option<[f64; 2]>> {
    let column = set.metadata.schema.require(name)?;
    let mut ends = Vec::new();
    for part in set.parts().iter().filter(|part| part.info.points > 0) {
        ends.extend(of_part(part, column)?.into_iter().flatten());
    }
    let (least, most) = (ends.iter().copied().reduce(f64::min), ends.into_iter().reduce(f64::max));
    Ok(least.zip(most).map(<[f64; 2]>::from))
}

fn of_part(part: &Part, column: usize) -> Result<Option<[f64; 2]>> {
    let (file, shown) = (part.file()?, &part.conversion.schema.fields()[column]);
    let (layer, fields) = (&file.layers[0], file.description.schema.fields());
    let Some(root) = layer.index.root() else { return Ok(None) };
    Ok(match &part.conversion.origins[column] {
        ColumnOrigin::Filled(key) => {
            (shown.marker != Some(*key)).then(|| in_world_units(shown, (*key, *key)))
        }
        ColumnOrigin::Same(own) | ColumnOrigin::Changed(own, Change::Retyped { .. }) => {
            Some(in_world_units(&fields[*own], layer.index.range(root, *own)))
        }
        ColumnOrigin::Changed(own, change) => {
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

/// NaN sorts beyond the infinities, so an end that is NaN hides the true end and becomes infinite.
fn in_world_units(field: &Field, (least, most): (u64, u64)) -> [f64; 2] {
    let (least, most) = (value_of_key(field.ty, least), value_of_key(field.ty, most));
    [least.max(f64::NEG_INFINITY), most.min(f64::INFINITY)].map(|end| field.to_world(end))
}
