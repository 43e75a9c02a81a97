//! Fits one model to some points, and estimates the bits of points under it. Only the encoder does this.

use super::model::{BEAM, ERROR, ModelFrame, PULSE, SPEED, TERMS};
use super::motion::{JUMP, Motion, SAME_PULSE, TIME_BITS};
use super::runs::ScanRun;
use crate::codec::math::{percentile, rough_log2, sum_pairs};

/// The most points that one fit looks at, which is plenty for ten weights.
const FIT_POINTS: usize = 384;
/// A shorter time step, in pulse periods, is too uncertain to divide by.
const MIN_TIME_STEP: f32 = 0.25;
/// A larger change of a weight comes from a singular system, and is ignored.
const MAX_CHANGE: f64 = 1e9;
/// Each diagonal element grows by this part, so that rounding cannot make a pivot zero.
const DIAGONAL_MARGIN: f64 = 1e-6;

/// Normal equations: a row for each weight, with the right-hand side last.
type NormalEquations = [[f64; TERMS + 1]; TERMS];

/// The steps between points as floats. At a jump, all but the position is zero.
#[derive(Default)]
pub(super) struct PointSteps {
    step: [Vec<f32>; 3],
    /// The position of the point before, in the model's frame.
    from: [Vec<f32>; 3],
    time: Vec<f32>,
    pulse: Vec<f32>,
}

/// A model before its weights are rounded for storing.
#[derive(Clone, Copy)]
pub(super) struct FittedModel {
    pub axes: [usize; 3],
    pub drift: f32,
    pub weights: [[f32; TERMS]; 2],
}

impl PointSteps {
    #[inline(always)]
    pub fn new(xyz: [&[i32]; 3], motion: &Motion, frame: ModelFrame, has_clock: bool) -> Self {
        let (count, unit) = (xyz[0].len(), 1.0 / (1_u32 << frame.shift) as f32);
        let mut steps = Self::default();
        for (axis, values) in xyz.into_iter().enumerate() {
            (steps.step[axis], steps.from[axis]) = (vec![0.0; count], vec![0.0; count]);
            let (step, from) = (&mut steps.step[axis][1..], &mut steps.from[axis][1..]);
            let (transitions, later, earlier) =
                (&motion.transitions[1..count], &values[1..count], &values[..count - 1]);
            for at in 0..count - 1 {
                step[at] =
                    if transitions[at] == JUMP { 0.0 } else { later[at].wrapping_sub(earlier[at]) as f32 };
                from[at] = earlier[at].wrapping_sub(frame.centre[axis]) as f32 * unit;
            }
        }
        let periods = |(&time, &transition): (&u32, &u8)| {
            if transition == JUMP { 0.0 } else { time as i32 as f32 / (1 << TIME_BITS) as f32 }
        };
        steps.time = motion.times.iter().zip(&motion.transitions).map(periods).collect();
        // Without a clock a new pulse says the same as the time step, so its term is left out.
        steps.pulse = motion
            .transitions
            .iter()
            .map(|&step| f32::from(has_clock && step != SAME_PULSE && step != JUMP))
            .collect();
        steps
    }

    /// An even sample of the points of some runs.
    pub fn sample<'a>(&self, runs: impl Iterator<Item = &'a ScanRun> + Clone) -> Self {
        let points = |run: &ScanRun| run.start + usize::from(run.jump)..run.end;
        let total: usize = runs.clone().map(|run| points(run).len()).sum();
        let (stride, mut skip, mut rows) = (total.div_ceil(FIT_POINTS).max(1), 0, Vec::new());
        for points in runs.map(points) {
            rows.extend((points.start + skip..points.end).step_by(stride));
            skip = (skip + stride - points.len() % stride) % stride;
        }
        let pick = |values: &Vec<f32>| rows.iter().map(|&row| values[row]).collect();
        Self {
            step: self.step.each_ref().map(pick),
            from: self.from.each_ref().map(pick),
            time: pick(&self.time),
            pulse: pick(&self.pulse),
        }
    }

    /// The median step along an axis in one pulse period, to a sixteenth.
    fn speed(&self, axis: usize) -> f32 {
        let moving = self.step[axis].iter().zip(&self.time).filter(|(_, time)| **time > MIN_TIME_STEP);
        let speeds: Vec<i32> = moving.map(|(step, time)| (16.0 * step / time) as i32).collect();
        percentile(speeds.into_iter(), 50) as f32 / 16.0
    }

    /// A first guess. The lead is the axis that time explains least, or z if `lead_z`.
    pub fn first_guess(&self, lead_z: bool) -> FittedModel {
        let speeds = [0, 1, 2].map(|axis| self.speed(axis));
        let mut scatter = [0, 1, 2].map(|axis| {
            sum_pairs(&self.step[axis], &self.time, |step, time| (step - speeds[axis] * time).abs().sqrt())
        });
        if lead_z {
            scatter = [speeds[0].abs(), speeds[1].abs(), f32::MAX];
        }
        let mut axes = [2, 0, 1];
        axes.sort_by(|&a, &b| scatter[b].total_cmp(&scatter[a]));
        let mut weights = [[0.0; TERMS]; 2];
        (weights[0][SPEED], weights[1][SPEED]) = (speeds[axes[1]], speeds[axes[2]]);
        FittedModel { axes, drift: speeds[axes[0]], weights }
    }

    /// Improves a fit by iteratively reweighted least squares, in which outliers count for little.
    #[inline(always)]
    pub fn refine(&self, fit: &mut FittedModel, rounds: usize) {
        let mut terms = self.terms(fit.axes);
        fit.drift = self.speed(fit.axes[0]);
        let count = self.time.len();
        let (mut errors, mut buffers) = (vec![0.0; count], [vec![0.0; count], vec![0.0; count]]);
        for (weights, &axis) in fit.weights.iter_mut().zip(&fit.axes[1..]) {
            find_errors(&self.step[axis], &terms, weights, &mut errors);
            for _ in 0..rounds {
                let change = solve(normal_equations(&terms, weights, &errors, &mut buffers));
                if change.iter().all(|change| change.abs() < MAX_CHANGE) {
                    weights.iter_mut().zip(change).for_each(|(weight, change)| *weight += change as f32);
                }
                find_errors(&self.step[axis], &terms, weights, &mut errors);
            }
            terms[ERROR].copy_from_slice(&errors);
        }
    }

    /// The value of each term at each point. The [`ERROR`] term is zero until the major is fitted.
    #[inline(always)]
    fn terms(&self, axes: [usize; 3]) -> Vec<Vec<f32>> {
        let mut terms = vec![vec![0.0; self.time.len()]; TERMS];
        for (first, factor) in [(SPEED, &self.time), (BEAM, &self.step[axes[0]])] {
            terms[first].copy_from_slice(factor);
            for (role, &axis) in axes.iter().enumerate() {
                multiply(factor, &self.from[axis], &mut terms[first + 1 + role]);
            }
        }
        terms[PULSE].copy_from_slice(&self.pulse);
        terms
    }

    /// Sets `bits` to about what each point costs under a fit: the logarithms of its three errors.
    #[inline(always)]
    pub fn estimate_bits(&self, fit: &FittedModel, bits: &mut [f32]) {
        let count = bits.len();
        let [lead_step, major_step, minor_step] = fit.axes.map(|axis| &self.step[axis][..count]);
        let from = fit.axes.map(|axis| &self.from[axis][..count]);
        let (time, pulse) = (&self.time[..count], &self.pulse[..count]);
        let [major_weights, minor_weights] = fit.weights;
        for at in 0..count {
            let place = [from[0][at], from[1][at], from[2][at]];
            let causes = [time[at], lead_step[at], pulse[at]];
            let lead = lead_step[at] - fit.drift * time[at];
            let major = error_of(major_step[at], &major_weights, place, causes);
            let minor =
                error_of(minor_step[at], &minor_weights, place, causes) - minor_weights[ERROR] * major;
            // The added constants keep an error below the grid's step from seeming to cost nothing.
            bits[at] = rough_log2((lead.abs() + 1.0) * (major.abs() + 0.5) * (minor.abs() + 0.5));
        }
    }
}

/// What the weights leave of one step. It must be inlined for its loop to be vectorised.
#[inline(always)]
fn error_of(step: f32, weights: &[f32; TERMS], [x, y, z]: [f32; 3], [time, lead, pulse]: [f32; 3]) -> f32 {
    let speed = weights[SPEED] + weights[SPEED + 1] * x + weights[SPEED + 2] * y + weights[SPEED + 3] * z;
    let slope = weights[BEAM] + weights[BEAM + 1] * x + weights[BEAM + 2] * y + weights[BEAM + 3] * z;
    step - speed * time - slope * lead - weights[PULSE] * pulse
}

#[inline(always)]
fn multiply(a: &[f32], b: &[f32], out: &mut [f32]) {
    out.iter_mut().zip(a.iter().zip(b)).for_each(|(out, (a, b))| *out = a * b);
}

/// Sets `errors` to what the weighted terms leave of the steps.
#[inline(always)]
fn find_errors(steps: &[f32], terms: &[Vec<f32>], weights: &[f32; TERMS], errors: &mut [f32]) {
    errors.copy_from_slice(steps);
    for (term, &weight) in terms.iter().zip(weights) {
        errors.iter_mut().zip(term).for_each(|(error, term)| *error -= weight * term);
    }
}

/// Cauchy weights: a point counts half if its error is about twice the median error.
#[inline(always)]
fn weigh_points(errors: &[f32], point_weights: &mut [f32]) {
    // The bits of positive floats sort as the floats do.
    let median = f32::from_bits(percentile(errors.iter().map(|error| error.abs().to_bits()), 50));
    // Rounding to the grid leaves errors of up to half a step even on a perfect scan.
    let variance = 4.0 * median * median + 0.25;
    for (weight, error) in point_weights.iter_mut().zip(errors) {
        *weight = 3.0 / (variance + error * error);
    }
}

/// The ridge penalty of each weight: the inverse of the variance that it is expected to have. The
/// terms that change with position are held small unless the points insist.
fn ridge(speed: f32) -> [f32; TERMS] {
    // A speed changes by about a tenth across a tile, and a beam's slope by about 0.2.
    let spread = 0.1 * speed.abs() + 1.0;
    let (speed_change, slope_change, pulse) = (1.0 / (spread * spread), 25.0, 0.1 / (spread * spread));
    let (speed, slope, error) = (1e-9, 0.01, 1.0);
    [
        speed,
        speed_change,
        speed_change,
        speed_change,
        slope,
        slope_change,
        slope_change,
        slope_change,
        pulse,
        error,
    ]
}

/// The equations for the change of the weights in one round.
#[inline(always)]
fn normal_equations(
    terms: &[Vec<f32>],
    weights: &[f32; TERMS],
    errors: &[f32],
    [point_weights, weighted]: &mut [Vec<f32>; 2],
) -> NormalEquations {
    weigh_points(errors, point_weights);
    let ridge = ridge(weights[SPEED]);
    let mut system = [[0.0; TERMS + 1]; TERMS];
    for row in 0..TERMS {
        multiply(point_weights, &terms[row], weighted);
        for column in 0..=row {
            system[row][column] = f64::from(sum_pairs(weighted, &terms[column], |a, b| a * b));
            system[column][row] = system[row][column];
        }
        system[row][row] = system[row][row] * (1.0 + DIAGONAL_MARGIN) + f64::from(ridge[row]);
        system[row][TERMS] = f64::from(sum_pairs(weighted, errors, |a, b| a * b) - ridge[row] * weights[row]);
    }
    system
}

/// Gaussian elimination. The system is positive definite, so it needs no pivoting.
fn solve(mut system: NormalEquations) -> [f64; TERMS] {
    for pivot in 0..TERMS {
        let inverse = 1.0 / system[pivot][pivot];
        let pivot_row = system[pivot].map(|value| value * inverse);
        for row in &mut system {
            let factor = row[pivot];
            row.iter_mut().zip(pivot_row).for_each(|(value, other)| *value -= factor * other);
        }
        system[pivot] = pivot_row;
    }
    system.map(|row| row[TERMS])
}
