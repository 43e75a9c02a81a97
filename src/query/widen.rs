//! Applies a query's buffer to its regions.

use std::sync::Arc;

use super::corridor::Buffer;
use super::distance::Ruler;
use super::region::{Ball, Figure, Region};
use crate::archive::{Archive, Bounds};
use crate::error::{Error, Result};
use crate::model::geometry::Geometry;

/// Regions that all hold just where a point lies within the buffer of one of the given ones, which
/// are in the terms of the archive already. A box keeps its heights.
pub(super) fn widened(
    regions: &[Region],
    buffer: Buffer,
    archive: &Archive,
    notes: &mut Vec<String>,
) -> Result<Vec<Region>> {
    notes.extend(
        regions.is_empty().then(|| "the buffer has no effect, as there is no region to widen".into()),
    );
    let mut figures = Vec::new();
    for region in regions {
        match region.figure {
            Figure::Geometry(ref geometry, _) => {
                figures.push(Figure::Geometry(geometry.clone(), Some(buffer)))
            }
            Figure::Ball(ball) => {
                if matches!(ball.ruler, Ruler::Globe(_)) != matches!(buffer.ruler, Ruler::Globe(_)) {
                    return Err(Error::argument(
                        "a radius and its buffer must both be in metres, or both in degrees",
                    ));
                }
                figures.push(Figure::Ball(Ball { radius: ball.radius + buffer.distance, ..ball }));
            }
            Figure::Box(bounds) => {
                // An infinite side has no vertices until it is cut.
                let near = archive.bounds().map_or(Bounds::xy([0.0; 2], [0.0; 2]), |own| buffer.around(own));
                let near = near.intersection(Bounds::xy([-1e99; 2], [1e99; 2]));
                let geometry =
                    Geometry { polygons: bounds.intersection(near).footprint(), ..Geometry::default() };
                figures.extend([
                    Figure::Geometry(Arc::new(geometry), Some(buffer)),
                    Figure::Box(bounds.heights()),
                ]);
            }
            Figure::Cells(span) => figures.push(Figure::Cells(span)),
        }
    }
    Ok(figures.into_iter().map(Region::of).collect())
}
