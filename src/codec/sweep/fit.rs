//! Finds a tile's models, and the one that suits each run. Only the encoder does this.
//!
//! Models are added one at a time. Each is seeded on a run that is badly predicted so far, takes
//! the runs that it predicts better, is fitted again to those, and stays if it pays for itself.

use super::model::{BEAM, ERROR, Frame, MAX_MODELS, Model, PULSE, STEP_PLACES, TERMS, TURN};
use super::motion::{JUMP, Motion, SAME_PULSE, TURN_BITS};
use super::runs::Run;
use crate::codec::kinds::{FIRST, LAST};
use crate::codec::math::{percentile, rough_log2, sum_pairs};
use crate::simd::Isa;

/// About what a model costs to store, and a run to name another model than its neighbours do.
const MODEL_BITS: f32 = 300.0;
const SWITCH_BITS: f32 = 3.0;
/// The most points that one fit looks at.
const FIT_POINTS: usize = 384;
/// The search ends after this many models that did not pay.
const MAX_FAILURES: usize = 3;

/// The steps between points as floats. At a jump, all but the position is zero.
#[derive(Default)]
struct Steps {
    step: [Vec<f32>; 3],
    from: [Vec<f32>; 3],
    turn: Vec<f32>,
    pulse: Vec<f32>,
}

#[derive(Clone, Copy)]
struct Fit {
    axes: [usize; 3],
    drift: f32,
    weights: [[f32; TERMS]; 2],
}

impl Steps {
    #[inline(always)]
    fn new(xyz: [&[i32]; 3], motion: &Motion, frame: Frame, clocked: bool) -> Self {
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
    fn sample<'a>(&self, runs: impl Iterator<Item = &'a Run> + Clone) -> Self {
        let points = |run: &Run| run.start + usize::from(run.jump)..run.end;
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
    fn seed(&self, lead_z: bool) -> Fit {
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
    fn refine(&self, fit: &mut Fit, rounds: usize) {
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
    fn price(&self, fit: &Fit, bits: &mut [f32]) {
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

struct Search<'a> {
    steps: Steps,
    runs: &'a mut [Run],
    point_bits: Vec<f32>,
}

impl Search<'_> {
    /// What each run costs under a fit.
    #[inline(always)]
    fn price(&mut self, fit: &Fit) -> Vec<f32> {
        self.steps.price(fit, &mut self.point_bits);
        // Whole numbers add up in any order, so these sums vectorise.
        let mut prices = vec![0.0; self.runs.len()];
        for (price, run) in prices.iter_mut().zip(&*self.runs) {
            *price = self.point_bits[run.start..run.end]
                .iter()
                .map(|&bits| (bits + 384.0).to_bits() >> 8 & 0x7fff)
                .sum::<u32>() as f32;
            *price = *price / 128.0 - 128.0 * (run.end - run.start) as f32;
        }
        prices
    }

    #[inline(always)]
    fn refit(&self, fit: &mut Fit, member: impl Fn(usize) -> bool + Copy) {
        let members = self.runs.iter().enumerate().filter(move |(at, _)| member(*at)).map(|(_, run)| run);
        self.steps.sample(members).refine(fit, 2);
    }

    #[inline(always)]
    fn find(&mut self, lead_z: bool) -> Vec<Fit> {
        let length = |run: &Run| (run.end - run.start) as f32;
        let (mut fits, mut prices) = (Vec::new(), Vec::new());
        let mut best: Vec<f32> = self.runs.iter().map(|run| 100.0 * length(run)).collect();
        let mut tried = vec![false; self.runs.len()];
        let mut failures = 0;
        while fits.len() < MAX_MODELS && failures < MAX_FAILURES {
            // Seed on the run that costs most beyond what the well predicted ones do.
            let rates = best.iter().zip(&*self.runs).map(|(bits, run)| (16.0 * bits / length(run)) as i32);
            let good_rate = if fits.is_empty() { 0.0 } else { percentile(rates, 25) as f32 / 16.0 };
            let excess = |at: usize| best[at] - good_rate * length(&self.runs[at]);
            let untried = (0..self.runs.len()).filter(|&at| !tried[at]);
            let Some(seed) = untried.max_by(|&a, &b| excess(a).total_cmp(&excess(b))) else { break };
            tried[seed] = true;
            let sample = self.steps.sample(self.runs[seed..=seed].iter());
            let mut fit = sample.seed(lead_z);
            sample.refine(&mut fit, 4);

            let mut price = self.price(&fit);
            for _ in 0..2 {
                // The first model has no rival, so it learns only from runs like its seed.
                let seed_rate = price[seed] / length(&self.runs[seed]) + 2.0;
                let liked = |at: usize| price[at] < best[at].min(seed_rate * length(&self.runs[at]));
                self.refit(&mut fit, |at| at == seed || liked(at));
                price = self.price(&fit);
            }
            let gain: f32 =
                best.iter().zip(&price).map(|(best, price)| (best - price - SWITCH_BITS).max(0.0)).sum();
            if gain > MODEL_BITS || fits.is_empty() {
                best.iter_mut().zip(&price).for_each(|(best, price)| *best = best.min(*price));
                fits.push(fit);
                prices.push(price);
            } else {
                failures += 1;
                (0..tried.len()).for_each(|at| tried[at] |= price[at] < best[at]);
            }
        }

        self.assign(&prices);
        for (model, fit) in fits.iter_mut().enumerate() {
            if self.runs.iter().any(|run| run.model == model) {
                self.refit(fit, |at| self.runs[at].model == model);
                prices[model] = self.price(fit);
            }
        }
        // Later models can leave an early one with too little to do.
        for model in (0..fits.len()).rev() {
            let rival = |at: usize| {
                (0..fits.len())
                    .filter(|&other| other != model)
                    .map(|other| prices[other][at])
                    .fold(1e9, f32::min)
            };
            if (0..self.runs.len())
                .map(|at| (rival(at) - prices[model][at] - SWITCH_BITS).max(0.0))
                .sum::<f32>()
                < MODEL_BITS
                && fits.len() > 1
            {
                fits.remove(model);
                prices.remove(model);
            }
        }
        self.assign(&prices);
        fits
    }

    /// Gives each run its cheapest model, leaning to those of the two runs before.
    fn assign(&mut self, prices: &[Vec<f32>]) {
        let mut lately = [0, 0];
        for (at, run) in self.runs.iter_mut().enumerate() {
            let cost = |model: usize| {
                prices[model][at]
                    + if model == lately[0] {
                        0.0
                    } else if model == lately[1] {
                        1.0
                    } else {
                        2.0 * SWITCH_BITS
                    }
            };
            run.model = (0..prices.len()).min_by(|&a, &b| cost(a).total_cmp(&cost(b))).unwrap_or(0);
            lately = if run.model == lately[0] { lately } else { [run.model, lately[0]] };
        }
    }
}

/// Returns the models, and sets the model of each run.
pub(super) fn fit_models(
    xyz: [&[i32]; 3],
    kinds: &[u8],
    motion: &Motion,
    frame: Frame,
    clocked: bool,
    runs: &mut [Run],
) -> Vec<Model> {
    // Several returns a pulse mean a scanner above vegetation, where heights can be recalled.
    let lead_z =
        kinds.iter().filter(|&&kind| kind & (FIRST | LAST) != FIRST | LAST).count() > kinds.len() / 50;
    let fits = Isa::best().run(
        #[inline(always)]
        || {
            Search {
                steps: Steps::new(xyz, motion, frame, clocked),
                runs,
                point_bits: vec![0.0; kinds.len()],
            }
            .find(lead_z)
        },
    );
    let stored = |value: f32, places: u32| (value * (1 << places) as f32).round() as i32;
    let places = frame.places();
    let model = |fit: Fit| Model {
        axes: fit.axes,
        drift: stored(fit.drift, STEP_PLACES),
        weights: fit.weights.map(|weights| std::array::from_fn(|term| stored(weights[term], places[term]))),
    };
    fits.into_iter().map(model).collect()
}
