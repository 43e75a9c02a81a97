//! Transforms the regions of a request from another CRS into the archive's.

use std::sync::Arc;

use super::distance::could_be_angles;
use super::polygon::Ring;
use super::region::{Ball, Figure, Region, RegionCrs};
use super::request::Request;
use super::rings;
use crate::archive::{Archive, Bounds};
use crate::crs::{Crs, Sameness, Transformation};
use crate::error::{Error, Result};

/// A transformed edge stays within this many steps of the archive's grid from its true course.
const TOLERANCE_STEPS: f64 = 0.1;
/// The archive's box is transformed at this many places along each side, and inside likewise.
const WINDOW_SAMPLES: u32 = 16;
/// What is added on each side of the box of those places, as a share of its size.
const WINDOW_MARGIN: f64 = 0.1;

pub(super) fn into_archive_crs(request: &mut Request, notes: &mut Vec<String>) -> Result<()> {
    let (archive, given) = (&request.archive, request.region_crs.take());
    let mut regions = Vec::new();
    for region in &request.regions {
        match (&region.crs, &given) {
            (RegionCrs::Given(crs), _) | (_, Some(crs)) => {
                regions.extend(Reprojection::new(&Crs::parse_given(crs)?, archive, notes)?.region(region)?);
            }
            (RegionCrs::Claimed(crs), _) => regions.extend(as_claimed(region, crs, archive, notes)?),
            (RegionCrs::PerhapsDegrees, _) => regions.extend(as_degrees_if_that_fits(region, archive, notes)),
            (RegionCrs::Unstated, _) => regions.push(region.clone()),
        }
    }
    if let Some(crs) = given.map(|crs| Crs::parse_given(&crs)).transpose()?
        && let Some((position, _)) = &mut request.nearest
    {
        *position = Reprojection::new(&crs, archive, notes)?.position(*position)?;
    }
    request.regions = regions;
    Ok(())
}

/// A CRS that a region's own text names is believed if it can be.
fn as_claimed(region: &Region, crs: &str, archive: &Archive, notes: &mut Vec<String>) -> Result<Vec<Region>> {
    let is_possible = |crs: &Crs| {
        !crs.is_geographic() || could_be_angles(region.bounds(), crs.horizontal.geodetic.degrees_per_unit())
    };
    let obstacle = match Crs::parse_given(crs) {
        Err(_) => "that is not a known system",
        Ok(_) if archive.parsed_crs().is_none() => "the archive states none",
        Ok(crs) if !is_possible(&crs) => "its numbers cannot be longitude and latitude",
        Ok(crs) => return Reprojection::new(&crs, archive, notes)?.region(region),
    };
    let crs: String = crs.chars().take(80).collect();
    notes.push(format!(
        "the region names the CRS {crs:?}, but {obstacle}; it is taken to be in the archive's coordinates"
    ));
    Ok(vec![region.clone()])
}

/// GeoJSON that names no CRS is in the archive's, unless it then misses the archive and meets it in degrees.
fn as_degrees_if_that_fits(region: &Region, archive: &Archive, notes: &mut Vec<String>) -> Vec<Region> {
    let meets = |region: &Region| {
        archive
            .bounds()
            .is_some_and(|bounds| bounds.intersection(region.bounds()).size().iter().all(|side| *side >= 0.0))
    };
    let mut own_notes = Vec::new();
    let mut in_degrees =
        || Reprojection::new(&Crs::wgs_84()?, archive, &mut own_notes).ok()?.region(region).ok();
    if !meets(region)
        && could_be_angles(region.bounds(), 1.0)
        && let Some(regions) = in_degrees().filter(|regions| regions.iter().all(meets))
    {
        notes.push("the GeoJSON names no CRS, and is taken as longitude and latitude".into());
        notes.append(&mut own_notes);
        return regions;
    }
    vec![region.clone()]
}

/// The way from one CRS into an archive's.
struct Reprojection {
    /// None if the two are the same.
    forward: Option<Transformation>,
    /// A rectangle around the archive in the other CRS. What lies outside it need not be transformed.
    window: Option<Bounds>,
    /// The metres in a unit of the other CRS, unless it has angles.
    unit: Option<f64>,
    tolerance: f64,
    name: String,
}

impl Reprojection {
    fn new(from: &Crs, archive: &Archive, notes: &mut Vec<String>) -> Result<Self> {
        let to = archive.parsed_crs().ok_or_else(|| {
            Error::argument(
                "the archive states no CRS that is known, so a region cannot be transformed into it",
            )
        })?;
        let mut note = |note: String| notes.extend(Some(note).filter(|note| !notes.contains(note)));
        if from.vertical.is_some()
            && from.compare(&Crs::new(from.horizontal.clone(), to.vertical.clone())) != Sameness::Same
        {
            note("only x and y are transformed; heights are taken to be the archive's".into());
        }
        let fields = archive.schema().fields();
        let mut way = Self {
            forward: None,
            window: None,
            unit: from.horizontal.unit().map(|unit| unit.metres),
            tolerance: TOLERANCE_STEPS * fields[0].scale.min(fields[1].scale),
            name: from.horizontal.name.clone(),
        };
        if from.horizontal.compare(&to.horizontal) == Sameness::Same {
            return Ok(way);
        }
        let middle =
            archive.bounds().map(|bounds| [0, 1].map(|axis| bounds.min[axis].midpoint(bounds.max[axis])));
        let forward = Transformation::new(&from.horizontal, &to.horizontal, middle)?;
        forward.warning.clone().into_iter().for_each(note);
        way.window = archive.bounds().and_then(|bounds| window(bounds, &forward, way.tolerance));
        Ok(Self { forward: Some(forward), ..way })
    }

    fn point(&self, position: [f64; 2]) -> Result<[f64; 2]> {
        self.forward.as_ref().map_or(Some(position), |forward| forward.apply(position)).ok_or_else(|| {
            let [x, y] = position;
            Error::argument(format!(
                "{x}, {y} in {:?} has no place in the archive's CRS; easting or longitude must come first",
                self.name
            ))
        })
    }

    fn position(&self, [x, y, z]: [f64; 3]) -> Result<[f64; 3]> {
        self.point([x, y]).map(|[x, y]| [x, y, z])
    }

    /// Regions that all hold just where the given one does.
    fn region(&self, region: &Region) -> Result<Vec<Region>> {
        Ok(match region.figure {
            _ if self.forward.is_none() => vec![region.clone()],
            Figure::Polygon(ref polygons) => vec![self.polygons(polygons)?],
            Figure::Box(Bounds { min, max }) => {
                let heights = Bounds::new(
                    [f64::NEG_INFINITY, f64::NEG_INFINITY, min[2]],
                    [f64::INFINITY, f64::INFINITY, max[2]],
                );
                // An infinite side has no vertices until it is cut.
                let Bounds { min, max } =
                    Bounds { min, max }.intersection(self.window.unwrap_or(Bounds::ALL));
                let corners = vec![[min[0], min[1]], [max[0], min[1]], [max[0], max[1]], [min[0], max[1]]];
                let rings =
                    if min[0] <= max[0] && min[1] <= max[1] { vec![vec![corners]] } else { Vec::new() };
                vec![self.polygons(&rings)?, heights.into()]
            }
            Figure::Ball(ball) if ball.axes == 2 && !ball.in_metres => {
                let circle = rings::circle([ball.centre[0], ball.centre[1]], ball.radius);
                let ring = rings::traced(|at| self.point(circle(at)), rings::CIRCLE_PIECES, self.tolerance)?;
                vec![Region::polygons(vec![vec![ring]])]
            }
            Figure::Ball(ball) => {
                let metres = if ball.in_metres { Some(1.0) } else { self.unit };
                let metres = metres.ok_or_else(|| {
                    Error::argument(
                        "a sphere in longitude and latitude needs its radius in metres, as in 30m",
                    )
                })?;
                let centre = self.position(ball.centre)?;
                vec![Region::of(Figure::Ball(Ball {
                    centre,
                    radius: ball.radius * metres,
                    in_metres: true,
                    ..ball
                }))]
            }
        })
    }

    fn polygons(&self, polygons: &[Vec<Ring>]) -> Result<Region> {
        let ring = |ring: &Ring| {
            let cut = self.window.map_or_else(|| ring.clone(), |window| rings::cut_to(ring, window));
            rings::traced(|at| self.point(rings::along(&cut, at)), cut.len(), self.tolerance)
        };
        let polygon = |rings: &Vec<Ring>| {
            let rings = rings.iter().map(ring).collect::<Result<Vec<_>>>()?;
            Ok(rings.into_iter().filter(|ring| ring.len() >= 3).collect())
        };
        Ok(Region::of(Figure::Polygon(polygons.iter().map(polygon).collect::<Result<Arc<[_]>>>()?)))
    }
}

/// None if the other CRS does not cover the whole archive.
fn window(bounds: Bounds, forward: &Transformation, tolerance: f64) -> Option<Bounds> {
    let (backward, size) = (forward.reversed()?, bounds.size());
    // Even an archive of one point gets a window with room around it.
    let room = 100.0 * tolerance;
    let along = |axis: usize, sample: u32| {
        bounds.min[axis] - room + (size[axis] + 2.0 * room) * f64::from(sample) / f64::from(WINDOW_SAMPLES)
    };
    let mut window = Bounds::xy([f64::MAX; 2], [f64::MIN; 2]);
    for place in
        (0..=WINDOW_SAMPLES).flat_map(|x| (0..=WINDOW_SAMPLES).map(move |y| [along(0, x), along(1, y)]))
    {
        let there = backward.apply(place)?;
        // Far from its area a projection gives numbers that mean nothing, and do not lead back.
        let back = forward.apply(there)?;
        ((back[0] - place[0]).hypot(back[1] - place[1]) <= room + WINDOW_MARGIN / 4.0 * size[0].min(size[1]))
            .then_some(())?;
        window = window.union(Bounds::xy(there, there));
    }
    let margin = window.size().map(|side| WINDOW_MARGIN * side);
    Some(Bounds::xy(
        [0, 1].map(|axis| window.min[axis] - margin[axis]),
        [0, 1].map(|axis| window.max[axis] + margin[axis]),
    ))
}
