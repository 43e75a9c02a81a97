//! What the inputs' coordinates and times refer to: one CRS, and one kind of GPS time.

use std::collections::HashSet;

use super::input::{MergeInput, Purpose, and_others};
use crate::crs::{Sameness, StatedCrs};
use crate::error::Result;
use crate::model::GpsTime;

/// The first spelling of the CRS, or the first that says most about heights.
pub(super) fn common_crs(
    inputs: &[&MergeInput],
    purpose: Purpose,
    warnings: &mut Vec<String>,
) -> Result<Option<StatedCrs>> {
    let mut seen = HashSet::new();
    let stating = inputs.iter().filter_map(|input| Some((&input.name, input.crs.as_ref()?)));
    let mut spellings = stating.filter(|(_, crs)| seen.insert(*crs));
    let Some((mut chosen, mut crs)) = spellings.next() else { return Ok(None) };
    for (name, other) in spellings {
        let (one, two) = (format!("{chosen} ({})", crs.label()), format!("{name} ({})", other.label()));
        let conflict = match crs.compare(other) {
            Sameness::Same => None,
            Sameness::Assumed(reason) => {
                warnings.push(format!("the CRS of {one} is taken to be that of {two}, though {reason}"));
                None
            }
            Sameness::Unsettled(reason) => {
                Some(format!("it cannot be settled whether the CRS of {one} is that of {two}: {reason}"))
            }
            Sameness::Different(reason) => {
                Some(format!("the CRS of {one} differs from that of {two}: {reason}"))
            }
        };
        if let Some(cause) = conflict {
            purpose.allow(&cause, "merge them without reprojecting")?;
            warnings.push(format!("{cause}; the first is recorded, and nothing is reprojected"));
        } else if other.vertical_detail() > crs.vertical_detail() {
            (chosen, crs) = (name, other);
        }
    }
    let silent: Vec<_> = inputs.iter().filter(|input| input.crs.is_none()).collect();
    if let Some(input) = silent.first() {
        let others = and_others(silent.iter().map(|input| input.files).sum());
        warnings.push(format!("{}: it states no CRS{others}; that of {chosen} is assumed", input.name));
    }
    Ok(Some(crs.clone()))
}

/// Seconds of the week cannot be turned into standard time, because no file says which week it was.
pub(super) fn common_time(inputs: &[&MergeInput], warnings: &mut Vec<String>) -> Option<GpsTime> {
    let with = |kind| inputs.iter().find(|input| input.gps_time == Some(kind));
    if let Some((standard, weekly)) = with(GpsTime::Standard).zip(with(GpsTime::Week)) {
        warnings.push(format!(
            "{} has standard GPS time, but {} has seconds of the week; the values are kept as they are",
            standard.name, weekly.name
        ));
    }
    inputs.iter().filter_map(|input| input.gps_time).reduce(GpsTime::union)
}

/// The seconds to add to each input's times. If the time offsets of LAS 1.5 differ, a build removes them all.
pub(super) fn time_shifts(
    inputs: &[&MergeInput],
    purpose: Purpose,
    warnings: &mut Vec<String>,
) -> Result<Vec<f64>> {
    let mut stating = inputs.iter().filter(|input| input.time_shift.is_some());
    let first = stating.next();
    let Some((first, other)) =
        first.zip(stating.find(|other| first.is_some_and(|first| first.time_shift != other.time_shift)))
    else {
        return Ok(vec![0.0; inputs.len()]);
    };
    let cause = format!("the time offset of {} differs from that of {}", first.name, other.name);
    if purpose == Purpose::DataSet {
        purpose.allow(&cause, "")?;
    }
    warnings.push(format!(
        "{cause}; times with an offset become adjusted standard GPS time, which can round their last digits"
    ));
    Ok(inputs.iter().map(|input| input.time_shift.unwrap_or(0.0)).collect())
}
