//! True distances between positions, whatever the units of their coordinates.

use super::filter::{SNAP, to_steps};
use crate::archive::{Archive, Bounds};
use crate::crs::Ellipsoid;
use crate::error::{Error, Result};
use crate::model::{Extent, Field, Schema};

/// Coordinates and lengths in a query must be less than this, so that their squares are finite.
pub(super) const MAX_MAGNITUDE: f64 = 1e100;
/// What rounding may add to a distance on the globe, in metres.
const GLOBE_SLACK: f64 = 1e-6;

/// How distances are measured in an archive.
#[derive(Clone, Copy, Debug)]
pub(super) enum Ruler {
    /// In the unit of x and y. One unit of z is `height` of those.
    Flat { height: f64 },
    /// In metres, between positions in longitude and latitude.
    Globe(Globe),
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Globe {
    semi_major_axis: f64,
    eccentricity_squared: f64,
    radians_per_unit: f64,
    metres_per_height: f64,
}

impl Ruler {
    /// The coordinates as they are, as if all had one unit.
    pub const PLAIN: Self = Self::Flat { height: 1.0 };

    pub fn of(archive: &Archive) -> Self {
        let Some(crs) = archive.parsed_crs() else { return Self::PLAIN };
        let (geodetic, metres_per_height) =
            (&crs.horizontal.geodetic, crs.height_unit().map(|unit| unit.metres));
        // Some files claim to be geographic, though their numbers cannot be angles.
        let has_angles =
            archive.bounds().is_none_or(|bounds| could_be_angles(bounds, geodetic.degrees_per_unit()));
        match (crs.horizontal.unit(), &geodetic.ellipsoid, metres_per_height) {
            (Some(unit), _, Some(metres)) => Self::Flat { height: metres / unit.metres },
            (None, Some(ellipsoid), Some(metres)) if crs.is_geographic() && has_angles => {
                Self::Globe(Globe::new(ellipsoid, geodetic.degrees_per_unit(), metres))
            }
            _ => Self::PLAIN,
        }
    }

    /// Converts metres to the unit that this ruler measures in.
    pub fn convert_metres(self, archive: &Archive, metres: f64) -> Result<f64> {
        match (self, archive.parsed_crs().and_then(|crs| crs.horizontal.unit())) {
            (Self::Globe(_), _) => Ok(metres),
            (_, Some(unit)) => Ok(metres / unit.metres),
            _ => Err(Error::argument(
                "a length in metres needs the unit of the archive's coordinates, which is not known; leave out the m",
            )),
        }
    }

    /// Converts a distance in this ruler's unit to a difference of y coordinates.
    pub fn along_y(self, distance: f64) -> f64 {
        match self {
            Self::Flat { .. } => distance,
            Self::Globe(globe) => distance / globe.mean_radius() / globe.radians_per_unit,
        }
    }

    /// A position in a space whose straight distances are those that this ruler measures.
    #[cfg(feature = "formats")]
    pub fn embed(self, [x, y, z]: [f64; 3]) -> [f64; 3] {
        match self {
            Self::Flat { height } => [x, y, z * height],
            Self::Globe(globe) => globe.geocentric([x, y, z]),
        }
    }

    /// The least and greatest corner of a box in that space that holds all of a box of positions.
    #[cfg(feature = "formats")]
    pub fn embed_box(self, bounds: Bounds) -> [[f64; 3]; 2] {
        let Self::Globe(globe) = self else {
            return [bounds.min, bounds.max].map(|corner| self.embed(corner));
        };
        let middle = self.embed([0, 1, 2].map(|axis| bounds.min[axis].midpoint(bounds.max[axis])));
        let radius = globe.radius_of_box(bounds.size(), bounds.max[2]);
        [-radius, radius].map(|reach| middle.map(|value| value + reach))
    }

    /// How far from a centre a position within `radius` of it can lie, along each of the first `axes` axes.
    pub fn reach(self, centre: [f64; 3], radius: f64, axes: usize) -> [f64; 3] {
        let [x, y, z] = match self {
            Self::Flat { height } => [radius, radius, radius / height],
            Self::Globe(globe) => globe.reach(centre, radius),
        };
        [x, y, if axes == 3 { z } else { f64::INFINITY }]
    }
}

/// Whether the x and y of a box could be longitudes and latitudes.
pub(super) fn could_be_angles(bounds: Bounds, degrees_per_unit: f64) -> bool {
    let within = |corner: [f64; 3]| {
        corner[0].abs() * degrees_per_unit <= 360.0 && corner[1].abs() * degrees_per_unit <= 90.0
    };
    within(bounds.min) && within(bounds.max)
}

impl Globe {
    fn new(ellipsoid: &Ellipsoid, degrees_per_unit: f64, metres_per_height: f64) -> Self {
        Self {
            semi_major_axis: ellipsoid.semi_major_axis,
            eccentricity_squared: ellipsoid.eccentricity_squared(),
            radians_per_unit: degrees_per_unit.to_radians(),
            metres_per_height,
        }
    }

    fn mean_radius(self) -> f64 {
        self.semi_major_axis * (1.0 - self.eccentricity_squared / 6.0)
    }

    /// The straight distance between two places that are so far apart along the ground.
    fn chord(self, arc: f64) -> f64 {
        match arc / (2.0 * self.mean_radius()) {
            half_angle @ ..std::f64::consts::FRAC_PI_2 => 2.0 * self.mean_radius() * half_angle.sin(),
            _ => f64::INFINITY,
        }
    }

    /// Whether two places are at most so many metres apart along the ground.
    pub fn are_within(self, one: [f64; 2], two: [f64; 2], metres: f64) -> bool {
        let [one, two] = [one, two].map(|[longitude, latitude]| self.geocentric([longitude, latitude, 0.0]));
        (0..3).map(|axis| (one[axis] - two[axis]).powi(2)).sum::<f64>().sqrt()
            <= self.chord(metres) + GLOBE_SLACK
    }

    /// The length of a unit of longitude over that of a unit of latitude.
    pub fn aspect(self, latitude: f64) -> f64 {
        let (sine, cosine) = (latitude * self.radians_per_unit).sin_cos();
        cosine * (1.0 - self.eccentricity_squared * sine * sine) / (1.0 - self.eccentricity_squared)
    }

    /// A position in metres from the centre of the Earth.
    fn geocentric(self, [longitude, latitude, height]: [f64; 3]) -> [f64; 3] {
        let (sine, cosine) = (latitude * self.radians_per_unit).sin_cos();
        let normal = self.semi_major_axis / (1.0 - self.eccentricity_squared * sine * sine).sqrt();
        let (height, (east, outward)) =
            (height * self.metres_per_height, (longitude * self.radians_per_unit).sin_cos());
        let from_axis = (normal + height) * cosine;
        [from_axis * outward, from_axis * east, (normal * (1.0 - self.eccentricity_squared) + height) * sine]
    }

    /// No place in a box of this size and greatest height is more metres from its middle.
    fn radius_of_box(self, [across, up, high]: [f64; 3], top: f64) -> f64 {
        let from_centre = self.semi_major_axis / (1.0 - self.eccentricity_squared).sqrt()
            + (top * self.metres_per_height).max(0.0);
        (across.hypot(up) * from_centre * self.radians_per_unit).hypot(high * self.metres_per_height) / 2.0
            + GLOBE_SLACK
    }

    fn reach(self, [longitude, latitude, height]: [f64; 3], radius: f64) -> [f64; 3] {
        // The Earth is curved most tightly from north to south at the equator, and more so below the ground.
        let lowest = (height * self.metres_per_height - radius).min(0.0);
        let least_radius = self.semi_major_axis * (1.0 - self.eccentricity_squared) + lowest;
        let angle = if radius < least_radius { (radius / least_radius).asin() } else { f64::INFINITY };
        let nearest_pole = (latitude * self.radians_per_unit).abs() + angle;
        let across = angle / nearest_pole.min(std::f64::consts::FRAC_PI_2).cos();
        // Over a pole or the antimeridian, any longitude can be near.
        let wraps = (longitude * self.radians_per_unit).abs() + across >= std::f64::consts::PI;
        let across = if wraps { f64::INFINITY } else { across };
        [
            across / self.radians_per_unit,
            angle / self.radians_per_unit,
            radius / self.metres_per_height + GLOBE_SLACK,
        ]
    }
}

/// Squared distances from one position to stored coordinates.
#[derive(Clone)]
pub(super) enum Metric {
    Flat(FlatMetric),
    Globe(Box<GlobeMetric>),
}

impl Metric {
    /// With two `axes`, heights do not count.
    pub fn new(ruler: Ruler, schema: &Schema, centre: [f64; 3], axes: usize) -> Self {
        let fields = schema.fields();
        match ruler {
            Ruler::Flat { height } => {
                let z_scale = if axes == 3 { fields[2].scale * height } else { 0.0 };
                let snapped = FlatMetric {
                    centre: [0, 1, 2].map(|axis| to_steps(&fields[axis], centre[axis])),
                    scale: [fields[0].scale, fields[1].scale, z_scale],
                    snap_distance: 0.0,
                };
                let given = [0, 1, 2].map(|axis| (centre[axis] - fields[axis].offset) / fields[axis].scale);
                Self::Flat(FlatMetric { snap_distance: snapped.to(given).sqrt(), ..snapped })
            }
            Ruler::Globe(globe) => {
                let globe = if axes == 3 { globe } else { Globe { metres_per_height: 0.0, ..globe } };
                let axes = [0, 1, 2].map(|axis| fields[axis].clone());
                Self::Globe(Box::new(GlobeMetric { globe, centre: globe.geocentric(centre), axes }))
            }
        }
    }

    pub fn needs_z(&self) -> bool {
        match self {
            Self::Flat(metric) => metric.scale[2] != 0.0,
            Self::Globe(metric) => metric.globe.metres_per_height != 0.0,
        }
    }

    /// The greatest squared distance that lies within a radius.
    pub fn limit(&self, radius: f64) -> f64 {
        let limit = match self {
            Self::Flat(metric) => {
                let steps = metric.scale.into_iter().filter(|step| *step > 0.0);
                radius + metric.snap_distance + SNAP * steps.fold(f64::INFINITY, f64::min)
            }
            Self::Globe(_) if self.needs_z() => radius + GLOBE_SLACK,
            // A circle's radius runs along the ground, and distances are straight.
            Self::Globe(metric) => metric.globe.chord(radius) + GLOBE_SLACK,
        };
        limit * limit
    }

    pub fn to(&self, point: [f64; 3]) -> f64 {
        match self {
            Self::Flat(metric) => metric.to(point),
            Self::Globe(metric) => metric.to(point),
        }
    }

    /// No point in the extent is nearer than the first, or farther than the second.
    pub fn range_to(&self, extent: Extent) -> [f64; 2] {
        let ends = extent.map(|ends| ends.map(f64::from));
        match self {
            Self::Flat(metric) => metric.range_to(ends),
            Self::Globe(metric) => metric.range_to(ends),
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct FlatMetric {
    /// In steps of the grid.
    centre: [f64; 3],
    /// Zero for an axis that does not count.
    scale: [f64; 3],
    /// How far the centre moved when it was snapped to the grid. A radius grows by this much, so that
    /// it still reaches the points on its edge.
    snap_distance: f64,
}

impl FlatMetric {
    #[inline(always)]
    pub fn to(&self, point: [f64; 3]) -> f64 {
        let along = |axis: usize| (point[axis] - self.centre[axis]) * self.scale[axis];
        along(0) * along(0) + along(1) * along(1) + along(2) * along(2)
    }

    /// Rounding cannot break these bounds, since it keeps order.
    fn range_to(&self, ends: [[f64; 2]; 3]) -> [f64; 2] {
        let nearest = [0, 1, 2].map(|axis| self.centre[axis].max(ends[axis][0]).min(ends[axis][1]));
        let farthest = [0, 1, 2]
            .map(|axis| ends[axis][usize::from(2.0 * self.centre[axis] < ends[axis][0] + ends[axis][1])]);
        [self.to(nearest), self.to(farthest)]
    }
}

#[derive(Clone)]
pub(super) struct GlobeMetric {
    globe: Globe,
    /// In metres from the centre of the Earth.
    centre: [f64; 3],
    axes: [Field; 3],
}

impl GlobeMetric {
    fn to(&self, point: [f64; 3]) -> f64 {
        let point = self.globe.geocentric([0, 1, 2].map(|axis| self.axes[axis].to_world(point[axis])));
        (0..3).map(|axis| (point[axis] - self.centre[axis]).powi(2)).sum()
    }

    /// A box is bent on the globe, so it is judged by a ball around its middle.
    fn range_to(&self, ends: [[f64; 2]; 3]) -> [f64; 2] {
        let size = [0, 1, 2].map(|axis| (ends[axis][1] - ends[axis][0]) * self.axes[axis].scale);
        let radius = self.globe.radius_of_box(size, self.axes[2].to_world(ends[2][1]));
        let to_middle = self.to(ends.map(|[low, high]| low.midpoint(high))).sqrt();
        [(to_middle - radius).max(0.0).powi(2), (to_middle + radius).powi(2)]
    }
}
