//! Refuses text that has three numbers on a line, and yet is not x, y and z.

use super::cells::{Separator, comment};
use super::dialect::{Line, cells_of, is_number};
use crate::error::{Error, Result};

/// The lines in which the header of a raster has named its size.
const RASTER_HEADER_LINES: usize = 8;
/// Words that begin lines in the header of a raster of heights, and the name of its format.
const RASTERS: [(&[&str], &str); 3] = [
    (&["ncols", "nrows"], "an ESRI ASCII grid"),
    (&["north", "south", "rows"], "a GRASS ASCII grid"),
    (&["dsaa"], "a Surfer ASCII grid"),
];

pub(super) fn refuse_raster(lines: &[Line]) -> Result<()> {
    let begins_a_line = |keyword: &&str| {
        lines.iter().take(RASTER_HEADER_LINES).any(|(_, line)| {
            let mut words = line.split(|character: char| !character.is_alphanumeric());
            words.find(|word| !word.is_empty()).is_some_and(|word| word.eq_ignore_ascii_case(keyword))
        })
    };
    match RASTERS.iter().find(|(keywords, _)| keywords.iter().all(begins_a_line)) {
        Some((_, format)) => Err(Error::unsupported(format!(
            "it is {format}, a raster and not a list of points; `gdal_translate -of XYZ` makes points of one"
        ))),
        None => Ok(()),
    }
}

/// Refuses rows without a header that begin with a point number. What follows it may be northing
/// and easting in either order, so it cannot be guessed. `is_whole_file` says that no rows follow.
pub(super) fn refuse_point_numbers(rows: &[Line], separator: Separator, is_whole_file: bool) -> Result<()> {
    let numbers_of = |&(_, line): &Line<'_>| -> Vec<String> {
        let numbers = cells_of(line, separator).into_iter().filter(|cell| is_number(cell));
        numbers.take(4).map(String::from).collect()
    };
    let uncommented = rows.iter().filter(|(_, line)| comment(line).is_none());
    let rows: Vec<Vec<String>> = uncommented.map(numbers_of).filter(|numbers| numbers.len() == 4).collect();
    let firsts: Option<Vec<u64>> = rows.iter().map(|numbers| numbers[0].parse().ok()).collect();
    let counts_up = match firsts.as_deref() {
        None | Some([] | [_]) => false,
        Some(&[first, second]) => first.checked_add(1) == Some(second),
        Some(firsts) => firsts.is_sorted_by(|one, two| one < two),
    };
    // In the first row of a wide lattice x counts up too, but y stays the same.
    let is_lattice_row = !is_whole_file && rows.windows(2).all(|pair| pair[0][1] == pair[1][1]);
    if counts_up && !is_lattice_row {
        return Err(Error::input(
            "it has no header, and its first column only counts up, as point numbers do; name the columns with \
             --fields, such as id,y,x,z for point, northing, easting and elevation",
        ));
    }
    Ok(())
}
