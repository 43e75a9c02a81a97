//! Transforms the regions of a request from another CRS into the archive's.

use std::sync::Arc;

use super::corridor::Buffer;
use super::distance::could_be_angles;
use super::region::{Ball, Figure, Region, RegionCrs};
use super::request::Request;
use super::rings;
use crate::archive::{Archive, Bounds};
use crate::crs::{Crs, Sameness, Transformation};
use crate::error::{Error, Result};
use crate::model::geometry::{Geometry, Path};

/// A transformed edge stays within this many steps of the archive's grid from its true course.
const TOLERANCE_STEPS: f64 = 0.1;
/// The archive's box is transformed at this many places along each side, and inside likewise.
const WINDOW_SAMPLES: u32 = 16;
/// What is added on each side of the box of those places, as a share of its size.
const WINDOW_MARGIN: f64 = 0.1;

pub(super) fn into_archive_crs(
    request: &mut Request,
    buffer: Option<Buffer>,
    notes: &mut Vec<String>,
) -> Result<()> {
    let (destination, given) = (Destination { archive: &request.archive, buffer }, request.region_crs.take());
    let mut regions = Vec::new();
    for region in &request.regions {
        match destination.reprojection_for(region, given.as_deref(), notes)? {
            Some(reprojection) => regions.extend(reprojection.region(region)?),
            None => regions.push(Region::of(region.figure.clone())),
        }
    }
    if let Some(crs) = given.map(|crs| Crs::parse_given(&crs)).transpose()?
        && let Some((position, _)) = &mut request.nearest
    {
        *position = Reprojection::new(&crs, destination, notes)?.position(*position)?;
    }
    request.regions = regions;
    Ok(())
}

/// An archive, and the buffer within which a region can reach it.
#[derive(Clone, Copy)]
pub(super) struct Destination<'a> {
    pub archive: &'a Archive,
    pub buffer: Option<Buffer>,
}

impl Destination<'_> {
    fn bounds(self) -> Option<Bounds> {
        self.archive.bounds().map(|bounds| self.buffer.map_or(bounds, |buffer| buffer.around(bounds)))
    }

    /// The reprojection from a region's CRS, or from the one that the user has `given` for all regions.
    /// There is none if the region is taken to be in the archive's coordinates.
    pub fn reprojection_for(
        self,
        region: &Region,
        given: Option<&str>,
        notes: &mut Vec<String>,
    ) -> Result<Option<Reprojection>> {
        match (&region.crs, given) {
            (RegionCrs::Given(crs), _) => Reprojection::new(&Crs::parse_given(crs)?, self, notes).map(Some),
            (_, Some(crs)) => Reprojection::new(&Crs::parse_given(crs)?, self, notes).map(Some),
            (RegionCrs::Claimed(crs), _) => self.as_claimed(region, crs, notes),
            (RegionCrs::PerhapsDegrees, _) => Ok(self.as_degrees_if_that_fits(region, notes)),
            (RegionCrs::Unstated, _) => Ok(None),
        }
    }

    /// A CRS that a region's own text names is believed if it can be.
    fn as_claimed(self, region: &Region, crs: &str, notes: &mut Vec<String>) -> Result<Option<Reprojection>> {
        let is_possible = |crs: &Crs| {
            !crs.is_geographic()
                || could_be_angles(region.bounds(), crs.horizontal.geodetic.degrees_per_unit())
        };
        let obstacle = match Crs::parse_given(crs) {
            Err(_) => "that is not a known system",
            Ok(_) if self.archive.parsed_crs().is_none() => "the archive states none",
            Ok(crs) if !is_possible(&crs) => "its numbers cannot be longitude and latitude",
            Ok(crs) => return Reprojection::new(&crs, self, notes).map(Some),
        };
        let crs: String = crs.chars().take(80).collect();
        notes.push(format!(
            "the region names the CRS {crs:?}, but {obstacle}; it is taken to be in the archive's coordinates"
        ));
        Ok(None)
    }

    /// GeoJSON that names no CRS is in the archive's, unless it then misses the archive and meets it in degrees.
    fn as_degrees_if_that_fits(self, region: &Region, notes: &mut Vec<String>) -> Option<Reprojection> {
        let meets = |region: &Region| {
            let common = self.bounds().map(|bounds| bounds.intersection(region.bounds()));
            common.is_some_and(|common| common.size().iter().all(|side| *side >= 0.0))
        };
        if meets(region) || !could_be_angles(region.bounds(), 1.0) {
            return None;
        }
        let mut own_notes =
            vec!["the GeoJSON names no CRS, and is taken as longitude and latitude".to_owned()];
        let reprojection = Reprojection::new(&Crs::wgs_84()?, self, &mut own_notes).ok()?;
        reprojection.region(region).ok()?.iter().all(meets).then(|| notes.append(&mut own_notes))?;
        Some(reprojection)
    }
}

/// Transforms positions and regions from one CRS into an archive's.
pub(super) struct Reprojection {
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
    fn new(from: &Crs, destination: Destination, notes: &mut Vec<String>) -> Result<Self> {
        let archive = destination.archive;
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
        let mut reprojection = Self {
            forward: None,
            window: None,
            unit: from.horizontal.unit().map(|unit| unit.metres),
            tolerance: TOLERANCE_STEPS * fields[0].scale.min(fields[1].scale),
            name: from.horizontal.name.clone(),
        };
        if from.horizontal.compare(&to.horizontal) == Sameness::Same {
            return Ok(reprojection);
        }
        let middle =
            archive.bounds().map(|bounds| [0, 1].map(|axis| bounds.min[axis].midpoint(bounds.max[axis])));
        let forward = Transformation::new(&from.horizontal, &to.horizontal, middle)?;
        forward.warning.clone().into_iter().for_each(note);
        reprojection.window =
            destination.bounds().and_then(|bounds| window(bounds, &forward, reprojection.tolerance));
        Ok(Self { forward: Some(forward), ..reprojection })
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

    pub fn position(&self, [x, y, z]: [f64; 3]) -> Result<[f64; 3]> {
        self.point([x, y]).map(|[x, y]| [x, y, z])
    }

    /// Regions that all hold just where the given one does.
    fn region(&self, region: &Region) -> Result<Vec<Region>> {
        Ok(match region.figure {
            Figure::Cells(_) => vec![region.clone()],
            _ if self.forward.is_none() => vec![Region::of(region.figure.clone())],
            Figure::Geometry(ref geometry, _) => {
                vec![Region::of(Figure::Geometry(self.geometry(geometry)?, None))]
            }
            Figure::Box(bounds) => {
                // An infinite side has no vertices until it is cut.
                let footprint = bounds.intersection(self.window.unwrap_or(Bounds::ALL)).footprint();
                vec![Region::polygons(self.polygons(&footprint)?), bounds.heights().into()]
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

    /// The parts of a geometry that can reach the archive.
    pub fn geometry(&self, geometry: &Arc<Geometry>) -> Result<Arc<Geometry>> {
        if self.forward.is_none() {
            return Ok(geometry.clone());
        }
        let Bounds { min, max } = self.window.unwrap_or(Bounds::ALL);
        let is_near = |point: &&[f64; 3]| (0..2).all(|axis| (min[axis]..=max[axis]).contains(&point[axis]));
        let line = |ends: Path| {
            let mut line = rings::traced(|at| self.point(rings::along(&ends, at)), 1, self.tolerance)?;
            self.point(ends[1]).map(|end| line.push(end)).map(|()| line)
        };
        let pieces = geometry.lines.iter().flat_map(|line| rings::pieces_in(line, Bounds { min, max }));
        Ok(Arc::new(Geometry {
            points: geometry
                .points
                .iter()
                .filter(is_near)
                .map(|&point| self.position(point))
                .collect::<Result<_>>()?,
            lines: pieces.map(line).collect::<Result<_>>()?,
            polygons: self.polygons(&geometry.polygons)?,
        }))
    }

    fn polygons(&self, polygons: &[Vec<Path>]) -> Result<Vec<Vec<Path>>> {
        let ring = |ring: &Path| {
            let cut = self.window.map_or_else(|| ring.clone(), |window| rings::cut_to(ring, window));
            rings::traced(|at| self.point(rings::along(&cut, at)), cut.len(), self.tolerance)
        };
        let polygon = |rings: &Vec<Path>| {
            let rings = rings.iter().map(ring).collect::<Result<Vec<_>>>()?;
            Ok(rings.into_iter().filter(|ring| ring.len() >= 3).collect())
        };
        polygons.iter().map(polygon).collect()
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
