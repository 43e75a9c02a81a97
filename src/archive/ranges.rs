//! The least and greatest value of a column in a data set.

use super::data_set::DataSet;
use super::part::Part;
use super::part_ranges::of_part;
use crate::error::Result;
use crate::model::AXES;

/// The range of each of these columns in world units, or `None` for one that has no values.
pub(super) fn of_columns(set: &DataSet, columns: &[usize]) -> Result<Vec<Option<[f64; 2]>>> {
    let mut ranges = vec![None; columns.len()];
    for part in set.parts().iter().filter(|part| part.info.points > 0) {
        let known =
            match set.overviews.as_ref().filter(|_| columns.iter().any(|&column| column >= AXES.len())) {
                Some(overviews) => overviews.known_ranges()?.get(&part.digest()),
                None => None,
            };
        for (range, &column) in ranges.iter_mut().zip(columns) {
            let own = match (of_position(set, part, column), known) {
                (Some(own), _) => Some(own),
                (None, Some(known)) => known[column - AXES.len()],
                (None, None) => of_part(part, column)?,
            };
            *range =
                range.iter().copied().chain(own).reduce(|one, two| [one[0].min(two[0]), one[1].max(two[1])]);
        }
    }
    Ok(ranges)
}

/// The range of a coordinate, or bounds on a remainder that the data set computes. Any other column has none.
fn of_position(set: &DataSet, part: &Part, column: usize) -> Option<[f64; 2]> {
    if column < AXES.len() {
        return part.info.bounds.map(|bounds| [bounds.min[column], bounds.max[column]]);
    }
    let axis = set.rounded.iter().position(|axis| axis.is_some_and(|axis| axis.remainder == column))?;
    let own_step = set.rounded[axis]?.own_remainder_scale.map_or(0.0, |_| part.grid.scale[axis]);
    let reach = (set.metadata.schema.fields()[axis].scale + own_step) / 2.0;
    Some([-reach, reach])
}
