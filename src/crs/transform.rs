//! Moves positions from one horizontal system to another. The arithmetic is the `proj-core` crate's.
//!
//! A position is unprojected, shifted to the other datum, and projected. Taking the three steps
//! apart lets a system without a code take part, and lets a missing shift be a warning.

use std::rc::Rc;

use proj_core::{
    AreaOfInterest, Coord, CoordinateOperationMetadata, CrsDef, DatumToWgs84, GeographicCrsDef, LinearUnit,
    ProjectedCrsDef, ProjectionMethod, SelectionOptions, SkippedOperationReason, Transform,
};

use super::compare::Sameness;
use super::projection::{Method, Projection, Role};
use super::system::{Horizontal, Surface};
use crate::error::{Error, Result};

/// Converts positions from one horizontal system to another.
pub(crate) struct Transformation {
    from: Projector,
    shift: Option<Transform>,
    to: Projector,
    /// What limits its accuracy, if the user should know.
    pub warning: Option<String>,
}

impl Transformation {
    /// `near` is a position in `to`. It chooses among the datum shifts that there are for different areas.
    pub fn new(from: &Horizontal, to: &Horizontal, near: Option<[f64; 2]>) -> Result<Self> {
        let (source, target) = (Projector::of(from)?, Projector::of(to)?);
        let (shift, warning) = match from.compare_datum(to) {
            Sameness::Same => (None, None),
            _ => datum_shift(from, to, near.and_then(|near| target.to_degrees(near))),
        };
        Ok(Self { from: source, shift, to: target, warning })
    }

    /// The inverse transformation, with the same datum shift.
    pub fn reversed(&self) -> Option<Self> {
        let shift = self.shift.as_ref().map(Transform::inverse).transpose().ok()?;
        Some(Self { from: self.to.clone(), shift, to: self.from.clone(), warning: None })
    }

    /// None for a position outside what either system covers.
    pub fn apply(&self, position: [f64; 2]) -> Option<[f64; 2]> {
        let degrees = self.from.to_degrees(position)?;
        self.to.position_of(self.shift.as_ref().map_or(Some(degrees), |shift| convert(shift, degrees))?)
    }
}

fn convert(transform: &Transform, [x, y]: [f64; 2]) -> Option<[f64; 2]> {
    transform
        .convert((x, y))
        .ok()
        .map(<[f64; 2]>::from)
        .filter(|position| position.iter().all(|value| value.is_finite()))
}

/// The best shift that needs no grid, and what to say about it.
fn datum_shift(
    from: &Horizontal,
    to: &Horizontal,
    near: Option<[f64; 2]>,
) -> (Option<Transform>, Option<String>) {
    let geographic = |system: &Horizontal| {
        let datum = system.greenwich_datum_code()?;
        let code = system.geodetic.code.filter(|_| system.geodetic.meridian_degrees() == 0.0);
        let registered = code.and_then(proj_core::lookup_epsg);
        registered.filter(|known| known.is_geographic() && known.is_horizontal_2d()).or_else(|| {
            Some(CrsDef::Geographic(GeographicCrsDef::new(0, proj_core::lookup_datum_epsg(datum)?, "")))
        })
    };
    let between = format!("from {:?} to {:?}", from.geodetic.name, to.geodetic.name);
    let found = geographic(from).zip(geographic(to));
    let Some((shift, needing_grids)) = found.and_then(|(from, to)| select_shift(&from, &to, near)) else {
        let warning = format!(
            "no datum shift {between} is known that works without a grid, and k3pc has none; the region is \
             not shifted, so it can be off by as much as the datums differ"
        );
        return (None, Some(warning));
    };
    let accuracy = shift.selection_diagnostics().selected_operation.accuracy.map(|accuracy| accuracy.meters);
    let lacks_better_grid = needing_grids
        .iter()
        .any(|operation| operation.accuracy.zip(accuracy).is_none_or(|(grid, ours)| grid.meters < ours));
    let warning = lacks_better_grid.then(|| {
        let good_to =
            accuracy.map_or("is of unknown accuracy".into(), |metres| format!("is good to about {metres} m"));
        format!("the best datum shift {between} needs a grid that k3pc lacks; the one that is used {good_to}")
    });
    (Some(shift), warning)
}

/// The best of EPSG's operations that needs no grid, and those that were passed over for lack of theirs.
///
/// `proj-core` ranks by stated accuracy, and so can choose an operation that EPSG has deprecated as
/// wrong. From NAD83(HARN) to WGS 84 that one claims 0.1 m, and is more than a metre off. It is then
/// replaced by the next in rank that is valid at `near`, if there is one.
fn select_shift(
    from: &CrsDef,
    to: &CrsDef,
    near: Option<[f64; 2]>,
) -> Option<(Transform, Vec<CoordinateOperationMetadata>)> {
    let near = near.map(|[longitude, latitude]| Coord::new(longitude, latitude));
    let mut options = SelectionOptions::new().with_wgs84_pivot();
    if let Some(near) = near {
        options = options.with_area_of_interest(AreaOfInterest::geographic_point(near));
    }
    let select = |options| Transform::from_crs_defs_with_selection_options(from, to, options).ok();
    let first_choice = select(options.clone())?;
    let diagnostics = first_choice.selection_diagnostics();
    let lacking_grids = diagnostics.skipped_operations.iter().filter(|skipped| {
        matches!(
            skipped.reason,
            SkippedOperationReason::MissingGrid | SkippedOperationReason::UnsupportedGridFormat
        )
    });
    let mut needing_grids: Vec<_> = lacking_grids.map(|skipped| skipped.metadata.clone()).collect();

    if diagnostics.selected_operation.deprecated {
        let is_valid = |operation: &&CoordinateOperationMetadata| {
            let area = operation.area_of_use.as_ref();
            !operation.deprecated && near.zip(area).is_none_or(|(near, area)| area.contains_point(near))
        };
        let others = diagnostics.skipped_operations.iter().map(|skipped| &skipped.metadata);
        for operation in others.filter(is_valid) {
            if operation.uses_grids {
                needing_grids.push(operation.clone());
            } else if let Some(shift) = operation.id.and_then(|id| select(options.clone().with_operation(id)))
            {
                return Some((shift, needing_grids));
            }
        }
    }
    Some((first_choice, needing_grids))
}

/// Converts between a system's coordinates and degrees from Greenwich on its own datum.
#[derive(Clone)]
enum Projector {
    Angles { degrees_per_unit: f64, meridian: f64 },
    Map { forward: Rc<Transform>, inverse: Rc<Transform>, is_south_orientated: bool },
}

impl Projector {
    fn of(system: &Horizontal) -> Result<Self> {
        let geodetic = &system.geodetic;
        if let Surface::Geographic = system.surface {
            return Ok(Self::Angles {
                degrees_per_unit: geodetic.degrees_per_unit(),
                meridian: geodetic.meridian_degrees(),
            });
        }
        Self::of_map(system).ok_or_else(|| {
            Error::unsupported(format!(
                "positions cannot be transformed to or from {:?}; give the region in the archive's own CRS",
                system.name
            ))
        })
    }

    fn of_map(system: &Horizontal) -> Option<Self> {
        let Surface::Projected { projection, unit, .. } = &system.surface else { return None };
        // A registered method counts its longitudes from its own meridian.
        let code = system.code.filter(|_| system.geodetic.meridian_degrees() == 0.0);
        let registered = || Some(proj_core::lookup_epsg(code?)?.as_projected()?.method());
        let method = method_of(projection, system.geodetic.meridian_degrees()).or_else(registered)?;
        let ellipsoid = system.geodetic.ellipsoid.as_ref()?;
        let ellipsoid = match ellipsoid.inverse_flattening {
            0.0 => proj_core::Ellipsoid::sphere(ellipsoid.semi_major_axis),
            inverse => proj_core::Ellipsoid::from_a_rf(ellipsoid.semi_major_axis, inverse),
        };
        // Both ends have this datum, so that this step shifts nothing.
        let datum = proj_core::Datum::new(ellipsoid.ok()?, DatumToWgs84::Identity).ok()?;
        let degrees = CrsDef::Geographic(GeographicCrsDef::new(0, datum.clone(), ""));
        let unit = LinearUnit::from_meters_per_unit(unit.metres).ok()?;
        let map = CrsDef::Projected(ProjectedCrsDef::new(0, datum, method, unit, ""));
        Some(Self::Map {
            forward: Rc::new(Transform::from_crs_defs(&degrees, &map).ok()?),
            inverse: Rc::new(Transform::from_crs_defs(&map, &degrees).ok()?),
            is_south_orientated: projection.code() == Some(Method::SOUTH_ORIENTATED),
        })
    }

    fn to_degrees(&self, [x, y]: [f64; 2]) -> Option<[f64; 2]> {
        match self {
            Self::Angles { degrees_per_unit, meridian } => {
                Some([x * degrees_per_unit + meridian, y * degrees_per_unit])
                    .filter(|[x, y]| x.abs() <= 360.0 && y.abs() <= 90.0)
            }
            Self::Map { inverse, is_south_orientated, .. } => {
                convert(inverse, if *is_south_orientated { [-x, -y] } else { [x, y] })
            }
        }
    }

    fn position_of(&self, [longitude, latitude]: [f64; 2]) -> Option<[f64; 2]> {
        match self {
            Self::Angles { degrees_per_unit, meridian } => {
                Some([longitude - meridian, latitude].map(|degrees| degrees / degrees_per_unit))
            }
            Self::Map { forward, is_south_orientated, .. } => convert(forward, [longitude, latitude])
                .map(|[x, y]| if *is_south_orientated { [-x, -y] } else { [x, y] }),
        }
    }
}

/// A projection in the terms of `proj-core`, which counts longitudes from Greenwich.
fn method_of(projection: &Projection, meridian: f64) -> Option<ProjectionMethod> {
    use ProjectionMethod as Known;
    let value = |role| projection.value(role);
    let (lon0, lat0, k0) = (value(Role::Longitude) + meridian, value(Role::Latitude), value(Role::Scale));
    let (lat1, lat2, azimuth) = (value(Role::Parallel1), value(Role::Parallel2), value(Role::Azimuth));
    let (false_easting, false_northing) = (value(Role::Easting), value(Role::Northing));
    Some(match projection.code()? {
        Method::TRANSVERSE_MERCATOR => {
            Known::TransverseMercator { lon0, lat0, k0, false_easting, false_northing }
        }
        Method::SOUTH_ORIENTATED => Known::TransverseMercator {
            lon0,
            lat0,
            k0,
            false_easting: -false_easting,
            false_northing: -false_northing,
        },
        Method::LAMBERT_1SP => Known::LambertConformalConic {
            lon0,
            lat0,
            lat1: lat0,
            lat2: lat0,
            k0,
            false_easting,
            false_northing,
        },
        Method::LAMBERT_2SP => {
            Known::LambertConformalConic { lon0, lat0, lat1, lat2, k0, false_easting, false_northing }
        }
        Method::ALBERS => Known::AlbersEqualArea { lon0, lat0, lat1, lat2, false_easting, false_northing },
        Method::MERCATOR_A | Method::MERCATOR_B => {
            Known::Mercator { lon0, lat_ts: lat1, k0, false_easting, false_northing }
        }
        Method::WEB_MERCATOR => Known::WebMercator,
        Method::OBLIQUE_STEREOGRAPHIC => {
            Known::ObliqueStereographic { lon0, lat0, k0, false_easting, false_northing }
        }
        Method::POLAR_A | Method::POLAR_B => {
            Known::PolarStereographic { lon0, lat_ts: lat0, k0, false_easting, false_northing }
        }
        code @ (Method::HOTINE_A | Method::HOTINE_B) => Known::HotineObliqueMercator {
            latc: lat0,
            lonc: lon0,
            azimuth,
            rectified_grid_angle: value(Role::GridAngle),
            k0,
            false_easting,
            false_northing,
            variant_b: code == Method::HOTINE_B,
        },
        Method::KROVAK_NORTH => Known::KrovakNorthOrientated {
            lon0,
            lat0,
            co_latitude_cone_axis: azimuth,
            lat_pseudo_standard_parallel: lat1,
            k0,
            false_easting,
            false_northing,
        },
        Method::AZIMUTHAL_EQUAL_AREA => {
            Known::LambertAzimuthalEqualArea { lon0, lat0, false_easting, false_northing }
        }
        Method::CASSINI => Known::CassiniSoldner { lon0, lat0, false_easting, false_northing },
        Method::POLYCONIC => Known::AmericanPolyconic { lon0, lat0, false_easting, false_northing },
        _ => return None,
    })
}
