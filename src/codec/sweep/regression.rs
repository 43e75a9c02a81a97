//! Fits one model to some points, and prices points under it. Only the encoder does this.

use super::model::{BEAM, ERROR, ModelFrame, PULSE, TERMS, TURN};
use super::motion::{JUMP, Motion, SAME_PULSE, TURN_BITS};
use super::runs::ScanRun;
use crate::codec::math::{percentile, rough_log2, sum_pairs};

/// The most points that one fit looks at.
const FIT_POINTS: usize = 384;

/// The steps between points as floats. At a jump, all but the position is zero.
#[derive(Default)]
pub(super) struct Steps {
    step: [Vec<f32>; 3],
    from: [Vec<f32>; 3],
    turn: Vec<f32>,
    pulse: Vec<f32>,
}

#[derive(Clone, Copy)]
pub(super) struct Fit {
    pub axes: [usize; 3],
    pub drift: f32,
    pub weights: [[f32; TERMS]; 2],
}

impl Steps {
    #[inline(always)]
    pub fn new(xyz: [&[i32]; 3], motion: &Motion, frame: ModelFrame, clocked: bool) -> Self {
        let (count, unit) = (xyz[0].len(), 1.0 / (1_u32 << frame.shift) as f32);
        let mut steps = Self::default();
        for (axis, values) in xyz.into_iter().enumerate() {
            (steps.step[axis], steps.from[axis]) = (vec![0.0; count], vec![0.0; count]);
            let (step, from) = (&mut steps.step[axis][1..], &mut steps.from[axis][1..]);
            let (moves, later, earlier) = (&motion.moves[1..count], &values[1..count], &values[..count - 1]);
            for at in 0..count - 1 {
                step[at] = if moves[at] == JUMP { 0.0 } else { later[at].wrapping_sub(earlier[at]) as f32 };
                from[at] = earlier[at].wrapping_sub(frame.centre[axis]) as f32 * unit;
            }
        }
        steps.turn = motion.turns.iter().map(|&turn| f32::from(turn) / (1 << TURN_BITS) as f32).collect();
        // Without a clock a new pulse is the same thing as a turn.
        steps.pulse = motion
            .moves
            .iter()
            .map(|&step| f32::from(clocked && step != SAME_PULSE && step != JUMP))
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
            turn: pick(&self.turn),
            pulse: pick(&self.pulse),
        }
    }

    /// The usual step along an axis for one turn.
    fn speed(&self, axis: usize) -> f32 {
        let turning = self.step[axis].iter().zip(&self.turn).filter(|(_, turn)| **turn > 0.25);
        let speeds: Vec<i32> = turning.map(|(step, turn)| (16.0 * step / turn) as i32).collect();
        percentile(speeds.into_iter(), 50) as f32 / 16.0
    }

    /// A first guess. The lead is the axis that the turns explain least, or z if `lead_z`.
    pub fn seed(&self, lead_z: bool) -> Fit {
        let speeds = [0, 1, 2].map(|axis| self.speed(axis));
        let mut unrest = [0, 1, 2].map(|axis| {
            sum_pairs(&self.step[axis], &self.turn, |step, turn| (step - speeds[axis] * turn).abs().sqrt())
        });
        if lead_z {
            unrest = [speeds[0].abs(), speeds[1].abs(), f32::MAX];
        }
        let mut axes = [2, 0, 1];
        axes.sort_by(|&a, &b| unrest[b].total_cmp(&unrest[a]));
        let mut weights = [[0.0; TERMS]; 2];
        (weights[0][TURN], weights[1][TURN]) = (speeds[axes[1]], speeds[axes[2]]);
        Fit { axes, drift: speeds[axes[0]], weights }
    }

    /// Improves a fit by rounds of least squares, in which large errors count for little.
    #[inline(always)]
    pub fn refine(&self, fit: &mut Fit, rounds: usize) {
        let count = self.turn.len();
        let mut terms = vec![vec![0.0; count]; TERMS];
        for (first, factor) in [(TURN, &self.turn), (BEAM, &self.step[fit.axes[0]])] {
            terms[first].copy_from_slice(factor);
            for (role, &axis) in fit.axes.iter().enumerate() {
                terms[first + 1 + role]
                    .iter_mut()
                    .zip(factor.iter().zip(&self.from[axis]))
                    .for_each(|(term, (a, b))| *term = a * b);
            }
        }
        terms[PULSE].copy_from_slice(&self.pulse);
        fit.drift = self.speed(fit.axes[0]);

        let (mut errors, mut trust, mut weighted) = (vec![0.0; count], vec![0.0; count], vec![0.0; count]);
        for role in 0..2 {
            let weights = &mut fit.weights[role];
            for round in 0..=rounds {
                errors.copy_from_slice(&self.step[fit.axes[1 + role]]);
                for (term, &weight) in terms.iter().zip(&*weights) {
                    errors.iter_mut().zip(term).for_each(|(error, term)| *error -= weight * term);
                }
                if round == rounds {
                    break;
                }
                // The bits of positive floats sort as the floats do.
                let usual = f32::from_bits(percentile(errors.iter().map(|error| error.abs().to_bits()), 50));
                let noise = 4.0 * usual * usual + 0.25;
                trust
                    .iter_mut()
                    .zip(&errors)
                    .for_each(|(trust, error)| *trust = 3.0 / (noise + error * error));

                // Terms that change with position are held small unless the points insist.
                let spread = 0.1 * weights[TURN].abs() + 1.0;
                let (turn, pulse) = (1.0 / (spread * spread), 0.1 / (spread * spread));
                let restraint = [1e-9, turn, turn, turn, 0.01, 25.0, 25.0, 25.0, pulse, 1.0];
                let mut system = [[0.0; TERMS + 1]; TERMS];
                for row in 0..TERMS {
                    weighted
                        .iter_mut()
                        .zip(trust.iter().zip(&terms[row]))
                        .for_each(|(out, (a, b))| *out = a * b);
                    for column in 0..=row {
                        system[row][column] = f64::from(sum_pairs(&weighted, &terms[column], |a, b| a * b));
                        system[column][row] = system[row][column];
                    }
                    system[row][row] = system[row][row] * (1.0 + 1e-6) + f64::from(restraint[row]);
                    system[row][TERMS] = f64::from(
                        sum_pairs(&weighted, &errors, |a, b| a * b) - restraint[row] * weights[row],
                    );
                }
                let change = solve(system);
                if change.iter().all(|change| change.abs() < 1e9) {
                    weights.iter_mut().zip(change).for_each(|(weight, change)| *weight += change as f32);
                }
            }
            terms[ERROR].copy_from_slice(&errors);
        }
    }

    /// Sets `bits` to about what each point costs under a fit.
    #[inline(always)]
    pub fn price(&self, fit: &Fit, bits: &mut [f32]) {
        let count = bits.len();
        let ([a, b, c], [p, q, r]) =
            (fit.axes.map(|axis| &self.step[axis][..count]), fit.axes.map(|axis| &self.from[axis][..count]));
        let (turn, pulse) = (&self.turn[..count], &self.pulse[..count]);
        let [u, v] = fit.weights;
        for at in 0..count {
            let here = |w: &[f32]| w[0] + w[1] * p[at] + w[2] * q[at] + w[3] * r[at];
            let lead = a[at] - fit.drift * turn[at];
            let major = b[at] - here(&u[TURN..]) * turn[at] - here(&u[BEAM..]) * a[at] - u[PULSE] * pulse[at];
            let minor = c[at]
                - here(&v[TURN..]) * turn[at]
                - here(&v[BEAM..]) * a[at]
                - v[PULSE] * pulse[at]
                - v[ERROR] * major;
            bits[at] = rough_log2((lead.abs() + 1.0) * (major.abs() + 0.5) * (minor.abs() + 0.5));
        }
    }
}

/// Gaussian elimination. The system is positive definite, so it needs no pivoting.
fn solve(mut system: [[f64; TERMS + 1]; TERMS]) -> [f64; TERMS] {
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
