//! Overviews across the archives of a data set. See `docs/format/data-set.md`.
//!
//! Each is an archive with the thinned points of one cell of a quadtree. Its name holds a digest of
//! the archives in that cell, so it is found only for as long as those are unchanged.

mod cells;
mod known_ranges;
mod reading;
mod renewal;

pub(crate) use cells::OverviewLevel;
pub(super) use reading::OVERVIEWS;
pub(crate) use reading::{Cover, Overviews};
pub(crate) use renewal::Renewal;
