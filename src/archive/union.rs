//! Presents several archives as one: on an exact common grid, with the columns of all.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::part::{Member, Part};
use crate::crs::compare;
use crate::error::{Error, Result};
use crate::merge::lattice::{Lattice, recentring, tidy};
use crate::model::Parts;
use crate::model::{AXES, Field, Grid, Metadata, Schema};

/// What the points of some archives, at least one, are presented as, and the way to it from each.
pub(super) fn unite(members: Vec<Member>) -> Result<(Metadata, Vec<Part>)> {
    // Empty tiles often have default headers. They have no say, unless there is nothing else.
    let mut deciding: Vec<&Member> = members.iter().filter(|member| member.summary.points > 0).collect();
    if deciding.is_empty() {
        deciding.push(&members[0]);
    }
    let crs = common_crs(&deciding)?;
    let axes = [common_axis(&deciding, 0)?, common_axis(&deciding, 1)?, common_axis(&deciding, 2)?];
    let grid = Grid {
        scale: axes.each_ref().map(|axis| axis.scale),
        offset: axes.each_ref().map(|axis| axis.offset),
    };
    let schema = Arc::new(Schema::new(grid, all_attributes(&deciding)?)?);
    let formats = deciding.iter().filter_map(|member| member.summary.description.point_format);
    let point_format =
        formats.filter_map(|format| Parts::of(format).ok()).reduce(Parts::union).map(Parts::point_format);

    let mut ways = (0..deciding.len()).map(|at| axes.each_ref().map(|axis| axis.ways[at]));
    let part = |member: Member| {
        let own = &member.summary.description.schema;
        let column = |(at, field): (usize, &Field)| {
            own.position(&field.name).filter(|&own_at| at < 3 || own.fields()[own_at] == *field)
        };
        let columns = schema.fields().iter().enumerate().map(column).collect();
        let ways = (member.summary.points > 0).then(|| ways.next()).flatten().unwrap_or([(1, 0); 3]);
        Part::new(member, columns, ways.map(|(factor, shift)| (factor as i32, shift as i32)))
    };
    let parts = members.into_iter().map(part).collect();
    Ok((Metadata { crs, point_format, ..Metadata::new(schema) }, parts))
}

fn refusal(cause: String) -> Error {
    Error::input(format!("{cause}, so they cannot be one data set"))
}

fn fields(member: &Member) -> &[Field] {
    member.summary.description.schema.fields()
}

/// An archive that states no CRS is taken to have that of the others.
fn common_crs(members: &[&Member]) -> Result<Option<String>> {
    let mut seen = HashSet::new();
    let mut stated = members
        .iter()
        .filter_map(|member| Some((&member.path, member.summary.description.crs.as_deref()?)))
        .filter(|(_, text)| seen.insert(*text));
    let Some(mut chosen) = stated.next() else { return Ok(None) };
    for other in stated {
        if !compare::agree(chosen.1, other.1) {
            let [one, two] = [chosen, other].map(|(path, text)| format!("{path} ({})", compare::label(text)));
            return Err(refusal(format!("the CRS of {one} differs from that of {two}")));
        }
        if compare::has_vertical(other.1) && !compare::has_vertical(chosen.1) {
            chosen = other;
        }
    }
    Ok(Some(chosen.1.to_owned()))
}

/// The lattice that all points lie on, with its origin moved if they would not fit 32 bits.
fn common_axis(members: &[&Member], axis: usize) -> Result<Lattice> {
    let grids: Vec<_> =
        members.iter().map(|member| (fields(member)[axis].scale, fields(member)[axis].offset)).collect();
    let finest = (0..grids.len()).min_by(|&one, &two| grids[one].0.total_cmp(&grids[two].0)).unwrap_or(0);
    let no_grid = |misfit: usize| {
        let [one, two] = [if misfit == 0 { finest } else { 0 }, misfit]
            .map(|at| format!("{} (scale {}, offset {})", members[at].path, grids[at].0, grids[at].1));
        refusal(format!("{one} and {two} have no exact common grid along {}", AXES[axis]))
    };
    let mut lattice = Lattice::common(&grids).map_err(no_grid)?;
    if let Some(misfit) =
        lattice.ways.iter().position(|&(factor, _)| !(1..=i32::MAX.into()).contains(&factor))
    {
        return Err(no_grid(misfit));
    }
    let ends = members.iter().zip(&lattice.ways).enumerate().flat_map(|(at, (member, &(factor, shift)))| {
        member.summary.extent[axis].map(|end| (i64::from(end) * factor + shift, at))
    });
    let Some(((low, lowest), (high, highest))) = ends.clone().min().zip(ends.max()) else {
        return Ok(lattice);
    };
    let Some(middle) = recentring(low, high) else {
        // One archive can be too wide alone, at a step that another has brought.
        let other = [highest, finest, 0, members.len() - 1].into_iter().find(|&at| at != lowest).unwrap_or(0);
        return Err(refusal(format!(
            "{} and {} span more than 32 bits along {} at their common step of {}",
            members[lowest].path, members[other].path, AXES[axis], lattice.scale
        )));
    };
    if middle != 0 {
        lattice.offset = tidy(lattice.offset + middle as f64 * lattice.scale);
        lattice.ways.iter_mut().for_each(|(_, shift)| *shift -= middle);
    }
    Ok(lattice)
}

/// The attributes of all archives, in the order that they first appear in.
fn all_attributes(members: &[&Member]) -> Result<Vec<Field>> {
    let (mut all, mut known) = (Vec::new(), HashMap::new());
    for member in members {
        for field in &fields(member)[3..] {
            let (path, first) = *known.entry(&field.name).or_insert_with(|| {
                all.push(field.clone());
                (&member.path, field)
            });
            if first != field {
                let [one, two] = [(path, first), (&member.path, field)].map(|(path, field)| {
                    format!("({}, scale {}, offset {}) in {path}", field.ty.name(), field.scale, field.offset)
                });
                return Err(refusal(format!("column {:?} is {one}, but {two}", field.name)));
            }
        }
    }
    Ok(all)
}
