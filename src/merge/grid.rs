//! Finds a grid that the points of all inputs lie on.

use super::common_step::{CommonStep, recentring, tidy};
use super::conversion::Regrid;
use super::input::{GridInput, Purpose};
use crate::error::{Error, Result};
use crate::model::float_bits::power_of_two_below;
use crate::model::{AXES, Extent, Grid};

pub(super) struct CommonGrid {
    pub grid: Grid,
    /// For each input, how its coordinates are converted to the grid.
    pub regrids: Vec<[Regrid; 3]>,
    /// How far a point moves along each axis at most, if any does.
    pub rounding: Option<[f64; 3]>,
}

/// The merged grid along one axis, and how each input's coordinates are converted to it.
struct MergedAxis {
    scale: f64,
    offset: f64,
    regrids: Vec<Regrid>,
}

/// An axis, or else why there is none.
type Attempt = Result<MergedAxis, String>;

pub(super) fn find(
    inputs: &[GridInput],
    purpose: Purpose,
    measure: &mut dyn FnMut() -> Result<Vec<Extent>>,
    warnings: &mut Vec<String>,
) -> Result<CommonGrid> {
    let mut search = GridSearch { inputs, measure, measured: None };
    let (mut axes, mut rounding) = (Vec::new(), [0.0; 3]);
    for (axis, name) in AXES.into_iter().enumerate() {
        axes.push(match search.exact(axis)? {
            Ok(exact) => exact,
            Err(cause) => {
                purpose.allow(&cause, "round the coordinates")?;
                let asked = if let Purpose::Build { scale, .. } = purpose { scale } else { None };
                let rounded = search.rounded(axis, asked.map(|scale| scale[axis]))?;
                rounding[axis] = rounded.scale / 2.0;
                warnings.push(format!(
                    "{cause}; {name} is rounded to steps of {}, which moves a point by up to {}",
                    rounded.scale, rounding[axis]
                ));
                rounded
            }
        });
    }
    Ok(CommonGrid::of(&axes, rounding))
}

/// The grid that the archives of a data set are shown on. Their extents must be true.
///
/// Along an axis where no grid is exact, the step is a power of two, which makes the sum of a
/// coordinate and its remainder exact in doubles. Along such an axis, every `Regrid` is
/// [`Regrid::NONE`].
pub(super) fn for_data_set(inputs: &[GridInput]) -> Result<CommonGrid> {
    let mut search = GridSearch { inputs, measure: &mut || Ok(claimed_extents(inputs)), measured: None };
    let (mut axes, mut rounding) = (Vec::new(), [0.0; 3]);
    let exact = [search.exact(0)?, search.exact(1)?, search.exact(2)?];
    let needs_remainders = exact.iter().any(Result::is_err);
    for (axis, exact) in exact.into_iter().enumerate() {
        // Unrelated offsets can share a tiny step by chance. That gains nothing if there are remainders anyway.
        let finest = inputs[search.finest(axis)].grid.scale[axis];
        axes.push(match exact {
            Ok(exact) if !needs_remainders || exact.scale >= finest => exact,
            _ => {
                let cause = || Error::input(format!("the archives' {} is not finite", AXES[axis]));
                let binary = search.binary(axis).ok_or_else(cause)?;
                rounding[axis] = binary.scale / 2.0;
                binary
            }
        });
    }
    Ok(CommonGrid::of(&axes, rounding))
}

/// One grid for an export of some archives, whose extents must be true.
#[cfg(feature = "formats")]
pub(crate) fn for_export(inputs: &[GridInput], round: bool, warnings: &mut Vec<String>) -> Result<Grid> {
    Ok(find(inputs, Purpose::Export { round }, &mut || Ok(claimed_extents(inputs)), warnings)?.grid)
}

fn claimed_extents(inputs: &[GridInput]) -> Vec<Extent> {
    inputs.iter().map(|input| input.extent.unwrap_or_default()).collect()
}

impl CommonGrid {
    fn of(axes: &[MergedAxis], rounding: [f64; 3]) -> Self {
        let inputs = 0..axes[0].regrids.len();
        Self {
            grid: Grid {
                scale: [0, 1, 2].map(|axis| axes[axis].scale),
                offset: [0, 1, 2].map(|axis| axes[axis].offset),
            },
            regrids: inputs.map(|input| [0, 1, 2].map(|axis| axes[axis].regrids[input])).collect(),
            rounding: Some(rounding).filter(|rounding| *rounding != [0.0; 3]),
        }
    }
}

struct GridSearch<'a> {
    inputs: &'a [GridInput<'a>],
    measure: &'a mut dyn FnMut() -> Result<Vec<Extent>>,
    measured: Option<Vec<Extent>>,
}

impl GridSearch<'_> {
    /// The number of the input with the least step.
    fn finest(&self, axis: usize) -> usize {
        let scale = |input: &usize| self.inputs[*input].grid.scale[axis];
        (0..self.inputs.len()).min_by(|one, two| scale(one).total_cmp(&scale(two))).unwrap_or(0)
    }

    /// The coarsest grid that holds every input's grid.
    fn exact(&mut self, axis: usize) -> Result<Attempt> {
        let grids: Vec<_> =
            self.inputs.iter().map(|input| (input.grid.scale[axis], input.grid.offset[axis])).collect();
        match CommonStep::find(&grids) {
            Ok(CommonStep { scale, offset, factors_and_shifts }) => {
                let regrids =
                    factors_and_shifts.into_iter().map(|(factor, shift)| Regrid::Exact { factor, shift });
                self.fit(MergedAxis { scale, offset, regrids: regrids.collect() }, axis)
            }
            Err(misfit) => {
                let [one, two] = [0, if misfit == 0 { self.finest(axis) } else { misfit }].map(|input| {
                    format!(
                        "{} (scale {}, offset {})",
                        self.inputs[input].name, grids[input].0, grids[input].1
                    )
                });
                Ok(Err(format!("{one} and {two} have no exact common grid along {}", AXES[axis])))
            }
        }
    }

    /// The grid of the scale asked for, or else the finest that fits.
    fn rounded(&mut self, axis: usize, asked: Option<f64>) -> Result<MergedAxis> {
        let finest = self.inputs[self.finest(axis)].grid;
        let (mut scale, offset) = (asked.unwrap_or(finest.scale[axis]), finest.offset[axis]);
        loop {
            let regrid = |input: &GridInput| Regrid::Rounded {
                factor: input.grid.scale[axis] / scale,
                shift: (input.grid.offset[axis] - offset) / scale,
            };
            let regrids = self.inputs.iter().map(regrid).collect();
            match self.fit(MergedAxis { scale, offset, regrids }, axis)? {
                Ok(found) => return Ok(found),
                Err(cause) if asked.is_some() || !(scale * 10.0).is_finite() => {
                    return Err(Error::input(cause));
                }
                Err(_) => scale = tidy(scale * 10.0),
            }
        }
    }

    /// The greatest power of two up to the finest step, or else the least that spans all points.
    /// None if their coordinates are not finite.
    fn binary(&self, axis: usize) -> Option<MergedAxis> {
        /// One bit is left, so that rounding the offset and the points keeps them within 32.
        const MAX_STEPS: f64 = (1_u64 << 31) as f64;
        let ends = self.inputs.iter().flat_map(|GridInput { grid, extent, .. }| {
            extent.unwrap_or_default()[axis].map(|end| f64::from(end) * grid.scale[axis] + grid.offset[axis])
        });
        let (low, high) = (ends.clone().reduce(f64::min)?, ends.reduce(f64::max)?);
        let finest = self.inputs[self.finest(axis)].grid.scale[axis].max(f64::MIN_POSITIVE);
        let first = power_of_two_below(finest);
        let mut steps =
            std::iter::successors(Some(first), |step| Some(2.0 * step).filter(|step| step.is_finite()));
        let scale = steps.find(|step| (high - low) / step < MAX_STEPS)?;
        // A whole number of units reads better, and is a multiple of any finer step.
        let unit = if scale * MAX_STEPS > 4.0 { scale.max(1.0) } else { scale };
        let offset = ((low / 2.0 + high / 2.0) / unit).round() * unit + 0.0;
        Some(MergedAxis { scale, offset, regrids: vec![Regrid::NONE; self.inputs.len()] })
    }

    /// Whether the extents that the inputs claim are enough to show that all points fit 32 bits.
    fn claims_fit(&self, merged: &MergedAxis, axis: usize) -> bool {
        self.inputs.iter().zip(&merged.regrids).all(|(input, &regrid)| {
            // Bounds of no size are mostly bounds that were never filled in.
            let claimed = input.extent.map(|extent| extent[axis]).filter(|[low, high]| low < high);
            let fits = |end: i32| i32::try_from(regrid.apply(end)).is_ok();
            regrid == Regrid::NONE || claimed.is_some_and(|ends| ends.into_iter().all(fits))
        })
    }

    /// Moves the origin of an axis, if need be, so that all points fit 32 bits.
    fn fit(&mut self, mut merged: MergedAxis, axis: usize) -> Result<Attempt> {
        if self.claims_fit(&merged, axis) {
            return Ok(Ok(merged));
        }
        if self.measured.is_none() {
            self.measured = Some((self.measure)()?);
        }
        let extents = self.measured.iter().flatten().map(|extent| extent[axis]);
        let ends = (extents.zip(&merged.regrids).enumerate())
            .filter(|(_, ([low, high], _))| low <= high)
            .flat_map(|(input, (ends, regrid))| ends.map(|end| (regrid.apply(end), input)));
        let Some(((low, lowest), (high, highest))) = ends.clone().min().zip(ends.max()) else {
            return Ok(Ok(merged));
        };
        match recentring(low, high) {
            None => return Ok(Err(self.too_wide([lowest, highest], axis, merged.scale))),
            Some(0) => {}
            Some(middle) => {
                merged.offset = tidy(merged.offset + middle as f64 * merged.scale);
                merged.regrids.iter_mut().for_each(|regrid| *regrid = regrid.counted_from(middle));
            }
        }
        Ok(Ok(merged))
    }

    fn too_wide(&self, [lowest, highest]: [usize; 2], axis: usize, scale: f64) -> String {
        // One input can be too wide alone, at a step that another has brought.
        let others = [highest, self.finest(axis), 0, self.inputs.len() - 1];
        let other = others.into_iter().find(|&input| input != lowest).unwrap_or(0);
        format!(
            "{} and {} span more than 32 bits along {} at their common step of {scale}",
            self.inputs[lowest].name, self.inputs[other].name, AXES[axis]
        )
    }
}
