//! Finds a grid that the points of all files lie on.

use std::sync::Arc;

use super::read;
use crate::error::{Error, Result};
use crate::formats::reading::conform::{Conform, Regrid};
use crate::formats::reading::feed::Extent;
use crate::formats::reading::file::InputFile;
use crate::formats::reading::options::InputOptions;
use crate::merge::lattice::{Lattice, recentring, tidy};
use crate::model::{AXES, Grid, Schema};

/// The merged grid along one axis, and the way to it from each file.
struct Axis {
    scale: f64,
    offset: f64,
    regrids: Vec<Regrid>,
}

/// The merged grid, and for each file the way to it.
pub(super) fn find(
    files: &[&InputFile],
    options: &InputOptions,
    warnings: &mut Vec<String>,
) -> Result<(Grid, Vec<[Regrid; 3]>)> {
    let mut extents = Extents { files, options, measured: None };
    let mut axes = Vec::new();
    for (axis, name) in AXES.into_iter().enumerate() {
        let found = match exact(files, axis) {
            Ok(lattice) => extents.place(lattice, axis)?,
            Err(misfit) => {
                let other = if misfit == 0 { finest(files, axis) } else { misfit };
                let describe = |file: &InputFile| {
                    format!(
                        "{} (scale {}, offset {})",
                        file.path.display(),
                        file.grid.scale[axis],
                        file.grid.offset[axis]
                    )
                };
                Err(format!(
                    "{} and {} have no exact common grid along {}",
                    describe(files[0]),
                    describe(files[other]),
                    name
                ))
            }
        };
        axes.push(match found {
            Ok(found) => found,
            Err(cause) if options.force_merge => {
                let rounded = extents.round(axis)?;
                warnings.push(format!("{cause}; {name} is rounded to steps of {}", rounded.scale));
                rounded
            }
            Err(cause) => {
                return Err(Error::input(format!("{cause}; use --force-merge to round the coordinates")));
            }
        });
    }
    let grid = Grid {
        scale: [0, 1, 2].map(|axis| axes[axis].scale),
        offset: [0, 1, 2].map(|axis| axes[axis].offset),
    };
    Ok((grid, (0..files.len()).map(|file| [0, 1, 2].map(|axis| axes[axis].regrids[file])).collect()))
}

fn finest(files: &[&InputFile], axis: usize) -> usize {
    (0..files.len())
        .min_by(|&one, &two| files[one].grid.scale[axis].total_cmp(&files[two].grid.scale[axis]))
        .unwrap_or(0)
}

/// The lattice that holds every file's, or else the file that stood in the way.
fn exact(files: &[&InputFile], axis: usize) -> Result<Axis, usize> {
    let own: Vec<_> = files.iter().map(|file| (file.grid.scale[axis], file.grid.offset[axis])).collect();
    let Lattice { scale, offset, ways } = Lattice::common(&own)?;
    let regrids = ways.into_iter().map(|(factor, shift)| Regrid::Exact { factor, shift }).collect();
    Ok(Axis { scale, offset, regrids })
}

/// The extents of the files: as claimed where that settles the matter, or else as measured.
struct Extents<'a> {
    files: &'a [&'a InputFile],
    options: &'a InputOptions,
    measured: Option<Vec<Extent>>,
}

impl Extents<'_> {
    /// Moves the origin of a lattice, if need be, so that all points fit in 32 bits.
    fn place(&mut self, mut lattice: Axis, axis: usize) -> Result<Result<Axis, String>> {
        let fits = |stored: i64| i32::try_from(stored).is_ok();
        let claims_fit = self.files.iter().zip(&lattice.regrids).all(|(file, &regrid)| {
            // Bounds of no size are mostly bounds that were never filled in.
            let claimed = file.extent.map(|extent| extent[axis]).filter(|[low, high]| low < high);
            regrid == Regrid::NONE
                || claimed.is_some_and(|ends| ends.into_iter().all(|end| fits(regrid.apply(end))))
        });
        if claims_fit {
            return Ok(Ok(lattice));
        }
        let extents = self.measure()?.iter().map(|extent| extent[axis]).zip(&lattice.regrids).enumerate();
        let ends = extents
            .filter(|(_, ([low, high], _))| low <= high)
            .flat_map(|(file, (ends, regrid))| ends.map(|end| (regrid.apply(end), file)));
        let Some(((low, lowest), (high, highest))) = ends.clone().min().zip(ends.max()) else {
            return Ok(Ok(lattice));
        };
        let Some(middle) = recentring(low, high) else {
            let other = if lowest != highest {
                highest
            } else if lowest != 0 {
                0
            } else {
                self.files.len() - 1
            };
            return Ok(Err(format!(
                "{} and {} span more than 32 bits along {} at their common step of {}",
                self.files[lowest].path.display(),
                self.files[other].path.display(),
                AXES[axis],
                lattice.scale
            )));
        };
        if middle == 0 {
            return Ok(Ok(lattice));
        }
        lattice.offset = tidy(lattice.offset + middle as f64 * lattice.scale);
        for regrid in &mut lattice.regrids {
            match regrid {
                Regrid::Exact { shift, .. } => *shift = shift.saturating_sub(middle),
                Regrid::Rounded { shift, .. } => *shift -= middle as f64,
            }
        }
        Ok(Ok(lattice))
    }

    /// The grid of the scale asked for, or else the finest that fits, with rounding.
    fn round(&mut self, axis: usize) -> Result<Axis> {
        let finest = self.files[finest(self.files, axis)].grid;
        let asked = self.options.scale.map(|scale| scale[axis]);
        let (mut scale, offset) = (asked.unwrap_or(finest.scale[axis]), finest.offset[axis]);
        loop {
            let regrid = |file: &&InputFile| Regrid::Rounded {
                factor: file.grid.scale[axis] / scale,
                shift: (file.grid.offset[axis] - offset) / scale,
            };
            match self
                .place(Axis { scale, offset, regrids: self.files.iter().map(regrid).collect() }, axis)?
            {
                Ok(found) => return Ok(found),
                Err(cause) if asked.is_some() || scale > 1e300 => return Err(Error::input(cause)),
                Err(_) => scale = tidy(scale * 10.0),
            }
        }
    }

    fn measure(&mut self) -> Result<&[Extent]> {
        if self.measured.is_none() {
            let mut conforms = Vec::new();
            for &file in self.files {
                let schema = Arc::new(Schema::new(file.grid, [])?);
                let coordinates = schema.point_size();
                conforms.push(Conform::new(schema, [Regrid::NONE; 3], Vec::new(), coordinates));
            }
            let tallies = read::all(self.files, conforms, self.options, &mut |_| Ok(()))?;
            self.measured = Some(tallies.iter().map(|tally| tally.extent).collect());
        }
        Ok(self.measured.as_deref().unwrap_or_default())
    }
}
