//! Brings a request into the terms of its archive: regions into its CRS, and metres into its units.

use std::sync::Arc;

use super::corridor::Buffer;
use super::distance::Ruler;
use super::region::{Ball, Figure, RegionCrs};
#[cfg(feature = "formats")]
use super::reproject;
use super::request::Request;
use super::widen::widened;
use crate::archive::Archive;
use crate::error::Result;

/// The request in the archive's terms. What the user should know about that is added to `notes`.
pub(super) fn placed(request: &Arc<Request>, notes: &mut Vec<String>) -> Result<Arc<Request>> {
    let is_plain = request.region_crs.is_none()
        && !request.resolution_in_metres
        && request.buffer.is_none()
        && request.regions.iter().all(|region| {
            matches!(region.crs, RegionCrs::Unstated) && !matches!(region.figure, Figure::Ball(_))
        });
    if is_plain {
        return Ok(request.clone());
    }
    request.check()?;
    let (mut placed, archive) = (Request::clone(request), &request.archive);
    let buffer = placed.buffer.take().map(|length| Buffer::new(length, archive, notes)).transpose()?;
    #[cfg(feature = "formats")]
    reproject::into_archive_crs(&mut placed, buffer, notes)?;
    for region in &mut placed.regions {
        if let Figure::Ball(ball) = &mut region.figure {
            *ball = measured(*ball, archive, notes)?;
        }
    }
    if let Some(buffer) = buffer {
        placed.regions = widened(&placed.regions, buffer, archive, notes)?;
    }
    if let Some(metres) = placed.resolution.filter(|_| std::mem::take(&mut placed.resolution_in_metres)) {
        let ruler = Ruler::of(archive);
        placed.resolution = Some(ruler.along_y(ruler.convert_metres(archive, metres)?));
    }
    Ok(Arc::new(placed))
}

/// The ball with the archive's ruler, and with its radius in that ruler's unit.
fn measured(ball: Ball, archive: &Archive, notes: &mut Vec<String>) -> Result<Ball> {
    Ok(match Ruler::of(archive) {
        ruler if ball.in_metres => {
            Ball { radius: ruler.convert_metres(archive, ball.radius)?, in_metres: false, ruler, ..ball }
        }
        Ruler::Globe(_) => {
            let radius = ball.radius;
            notes.push(format!(
                "the archive is in longitude and latitude, so the radius {radius} is in degrees; write {radius}m for metres"
            ));
            ball
        }
        ruler => Ball { ruler, ..ball },
    })
}
