//! What a query asks for, as plain data.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::cache::TileCache;
use super::distance::MAX_MAGNITUDE;
use super::filter::Filter;
use super::region::{Figure, NEEDS_BUFFER, Region};
use crate::archive::{Archive, Bounds, Part};
use crate::codec::Roles;
use crate::error::{Error, Result};
use crate::model::Length;

/// The most filters and regions in one query, so that a word of flags can track them.
const MAX_CONDITIONS: usize = 56;
const DEFAULT_SAMPLE_BYTES: usize = 1 << 30;

#[derive(Clone, Debug)]
pub(super) struct Request {
    pub archive: Archive,
    pub regions: Vec<Region>,
    /// The CRS of the regions and of the position of `nearest`, if it is not the archive's.
    pub region_crs: Option<Arc<str>>,
    /// How far each region is widened.
    pub buffer: Option<Length>,
    pub filters: Vec<Filter>,
    pub columns: Option<Vec<String>>,
    pub nearest: Option<([f64; 3], usize)>,
    pub resolution: Option<f64>,
    pub resolution_in_metres: bool,
    pub max_points: Option<u64>,
    pub approximate: bool,
    pub filter_overviews: bool,
    pub round_coordinates: bool,
    /// Boxes apply to coordinates as a data set shows them, without their remainders.
    pub on_shared_grid: bool,
    /// The most memory that a sample may take while it is found.
    pub sample_bytes: usize,
    pub any_order: bool,
    pub cache: Option<TileCache>,
    pub threads: usize,
    pub cancel: Option<Arc<AtomicBool>>,
}

impl Request {
    pub fn new(archive: Archive) -> Self {
        let (regions, filters) = (Vec::new(), Vec::new());
        Self {
            archive,
            regions,
            filters,
            columns: None,
            nearest: None,
            region_crs: None,
            buffer: None,
            resolution: None,
            resolution_in_metres: false,
            max_points: None,
            approximate: false,
            filter_overviews: false,
            round_coordinates: false,
            on_shared_grid: false,
            sample_bytes: DEFAULT_SAMPLE_BYTES,
            any_order: false,
            cache: None,
            threads: 0,
            cancel: None,
        }
    }

    /// Checks the request, and returns the positions of the columns asked for.
    pub fn check(&self) -> Result<Vec<usize>> {
        let schema = self.archive.schema();
        if self.regions.len() + self.filters.len() > MAX_CONDITIONS {
            return Err(Error::limit(format!(
                "a query can have at most {MAX_CONDITIONS} regions and filters"
            )));
        }
        self.regions.iter().try_for_each(Region::check)?;
        self.filters
            .iter()
            .try_for_each(|filter| schema.require(&filter.column).and_then(|_| filter.check()))?;
        let fault = match self {
            Self { buffer: None, .. } if self.regions.iter().any(Region::needs_buffer) => NEEDS_BUFFER,
            Self { resolution: Some(resolution), .. } if !(resolution.is_finite() && *resolution > 0.0) => {
                "the resolution must be a number above zero"
            }
            Self { nearest: Some((position, _)), .. }
                if !position.iter().all(|value| value.abs() < MAX_MAGNITUDE) =>
            {
                "the position must be finite"
            }
            Self { nearest: Some(_), .. } if self.is_thinned() => {
                "nearest points cannot be combined with a level of detail"
            }
            Self { approximate: true, .. } if !self.is_thinned() => {
                "an approximation needs a resolution or a most number of points"
            }
            Self { approximate: true, .. } if !self.filters.is_empty() => {
                "an approximation cannot be filtered"
            }
            Self { columns: Some(names), .. } if names.is_empty() => "no column was asked for",
            _ => "",
        };
        if !fault.is_empty() {
            return Err(Error::argument(fault));
        }
        let roles = self.approximate.then(|| Roles::new(schema, false));
        let is_offered =
            |column: &usize| roles.as_ref().is_none_or(|roles| roles.can_be_approximated(*column));
        let Some(names) = &self.columns else {
            return Ok((0..schema.fields().len()).filter(is_offered).collect());
        };
        if !names.iter().filter_map(|name| schema.position(name)).all(|column| is_offered(&column)) {
            return Err(Error::argument("an approximation has only x, y, z, intensity, red, green and blue"));
        }
        if let Some((_, name)) = names.iter().enumerate().find(|(at, name)| names[..*at].contains(name)) {
            return Err(Error::argument(format!("column {name:?} is asked for twice")));
        }
        let mut columns = names.iter().map(|name| schema.require(name)).collect::<Result<Vec<_>>>()?;
        // Without its remainder a coordinate would lose digits.
        let remainders = names.iter().filter_map(|name| schema.remainder_of(name)).filter(is_offered);
        columns.extend(remainders.filter(|remainder| !columns.contains(remainder)).collect::<Vec<_>>());
        Ok(columns)
    }

    /// Whether the points are to come in the order of their sources, unless they are thinned.
    pub fn restores_order(&self) -> bool {
        !self.any_order && self.archive.parts().iter().all(|part| part.info.keep_order)
    }

    pub fn is_thinned(&self) -> bool {
        self.resolution.is_some() || self.max_points.is_some()
    }

    /// A box that holds every match.
    pub fn bounds(&self) -> Bounds {
        self.regions.iter().map(Region::bounds).fold(Bounds::ALL, Bounds::intersection)
    }

    /// Tells whether a part may hold a match, without opening it.
    pub fn meeting(&self) -> impl Fn(&Part) -> bool + Sync {
        let (fields, bounds) = (self.archive.schema().fields(), self.bounds());
        move |part| {
            let common = part.info.bounds.map(|own| own.intersection(bounds).size());
            common.is_some_and(|size| {
                (0..3).all(|axis| size[axis] >= -fields[axis].scale.max(part.grid.scale[axis]))
            })
        }
    }

    /// Whether all points of a part are sure to match, judged without opening it.
    pub fn holds_all_of(&self, part: &Part) -> bool {
        let (fields, bounds) = (self.archive.schema().fields(), self.bounds());
        let is_inside = |own: Bounds| {
            (0..3).all(|axis| {
                let margin = if self.on_shared_grid { fields[axis].scale } else { 0.0 };
                bounds.min[axis] + margin <= own.min[axis] && own.max[axis] <= bounds.max[axis] - margin
            })
        };
        self.filters.is_empty()
            && self.regions.iter().all(|region| matches!(region.figure, Figure::Box(_)))
            && part.info.bounds.is_some_and(is_inside)
    }

    /// The coarsest overview that will do at a resolution, or zero if none will. An overview was
    /// thinned without regard to any condition, so it is no use for a region only a few of its cubes
    /// across, and is filtered only on request.
    pub fn coarsest_overview(&self, resolution: f64) -> f64 {
        const CUBES_ACROSS: f64 = 4.0;
        let coarsest = self
            .bounds()
            .size()
            .into_iter()
            .fold(resolution, |coarsest, side| coarsest.min(side / CUBES_ACROSS));
        if self.filters.is_empty() || self.filter_overviews { coarsest.max(0.0) } else { 0.0 }
    }

    /// The columns that make up a position: the coordinates, and the remainders that a data set gives them.
    pub fn position_columns(&self) -> impl Iterator<Item = usize> {
        (0..3).chain(self.archive.rounded_axes().iter().flatten().map(|axis| axis.remainder))
    }

    /// A note if the regions lie wholly outside the archive. Degrees for metres, or x for y, are
    /// the usual causes.
    pub fn miss(&self) -> Option<String> {
        let Bounds { min, max } = self.archive.bounds().filter(|_| !self.regions.is_empty())?;
        let common = Bounds { min, max }.intersection(self.bounds()).size();
        let fields = self.archive.schema().fields();
        (0..3).any(|axis| common[axis] < -fields[axis].scale).then(|| {
            let corners = [min.map(f64::floor), max.map(f64::ceil)].concat();
            let corners: Vec<String> = corners.iter().map(f64::to_string).collect();
            format!("the region misses the archive, which lies within {}", corners.join(","))
        })
    }

    pub fn check_cancelled(&self) -> Result<()> {
        crate::error::check_cancelled(self.cancel.as_deref())
    }
}
