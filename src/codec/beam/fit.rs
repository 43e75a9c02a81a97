//! Finds a tile's models, and the one that suits each run. Only the encoder does this.
//!
//! Models are added one at a time. Each is seeded on a run that is badly predicted so far, takes
//! the runs that it predicts better, is fitted again to those, and stays if it pays for itself.

use super::model::{MAX_MODELS, ModelFrame, STEP_BITS, ScanModel};
use super::motion::Motion;
use super::regression::{FittedModel, PointSteps};
use super::runs::ScanRun;
use crate::codec::math::percentile;
use crate::codec::return_context::{FIRST, LAST};
use crate::simd::Isa;

/// About what a model costs to store.
const MODEL_BITS: f32 = 300.0;
/// About what it costs a run to name another model than its neighbours do.
const SWITCH_BITS: f32 = 3.0;
/// About what it costs to name the model before the last, as runs do when two scanners alternate.
const ALTERNATE_BITS: f32 = 1.0;
/// What a point is taken to cost without a model: more than its three coordinates have bits.
const UNMODELLED_BITS: f32 = 100.0;
/// A new model learns only from runs whose points cost at most this much more than its seed's.
const SIMILAR_BITS: f32 = 2.0;
/// The search ends after this many models that did not pay.
const MAX_FAILURES: usize = 3;
/// The rounds of least squares on a seed, which starts from a guess, and on a model's runs.
const SEED_ROUNDS: usize = 4;
const REFIT_ROUNDS: usize = 2;
/// How often a new model picks its runs and is fitted to them.
const GROWTH_ROUNDS: usize = 2;
/// The runs at this percentile of bits for each point count as well predicted.
const GOOD_PERCENTILE: usize = 25;
/// If more than one point in this many is one of several returns, the scanner is above vegetation.
/// Then z leads, because the history can tell ground from canopy.
const POINTS_PER_MULTIPLE_RETURN: usize = 50;

/// Returns the models, and sets the model of each run.
pub(super) fn fit_models(
    xyz: [&[i32]; 3],
    return_contexts: &[u8],
    motion: &Motion,
    frame: ModelFrame,
    has_clock: bool,
    runs: &mut [ScanRun],
) -> Vec<ScanModel> {
    let multiple_returns =
        return_contexts.iter().filter(|&&context| context & (FIRST | LAST) != FIRST | LAST);
    let lead_z = multiple_returns.count() > return_contexts.len() / POINTS_PER_MULTIPLE_RETURN;
    let fits = Isa::best().run(
        #[inline(always)]
        || {
            let mut search = ModelSearch {
                steps: PointSteps::new(xyz, motion, frame, has_clock),
                runs,
                point_bits: vec![0.0; return_contexts.len()],
                fits: Vec::new(),
                costs: Vec::new(),
            };
            search.add_models(lead_z);
            search.assign_runs();
            search.refit_to_own_runs();
            search.drop_idle_models();
            search.assign_runs();
            search.fits
        },
    );
    let fixed_point = |value: f32, bits: u32| (value * (1 << bits) as f32).round() as i32;
    let bits = frame.fraction_bits();
    let stored = |fit: FittedModel| ScanModel {
        axes: fit.axes,
        drift: fixed_point(fit.drift, STEP_BITS),
        weights: fit
            .weights
            .map(|weights| std::array::from_fn(|term| fixed_point(weights[term], bits[term]))),
    };
    fits.into_iter().map(stored).collect()
}

struct ModelSearch<'a> {
    steps: PointSteps,
    runs: &'a mut [ScanRun],
    /// A buffer for the cost of each point.
    point_bits: Vec<f32>,
    /// The models so far, and the bits of each run under each of them.
    fits: Vec<FittedModel>,
    costs: Vec<Vec<f32>>,
}

fn length(run: &ScanRun) -> f32 {
    (run.end - run.start) as f32
}

/// The sum of some costs, each rounded down to a 128th of a bit. Unlike floats, whole numbers add
/// up alike in any order, so this vectorises and still gives one result on every processor.
#[inline(always)]
fn sum_of_bits(bits: &[f32]) -> f32 {
    // From 256 to 512, the top 15 bits of a float's mantissa are its excess over 256, in 128ths.
    const OCTAVE: f32 = 256.0;
    const PARTS: f32 = 128.0;
    const DROPPED_BITS: u32 = 8;
    const MASK: u32 = (1 << 15) - 1;
    // Costs can be negative, so they are counted from the middle of that octave.
    const BIAS: f32 = OCTAVE / 2.0;
    let sum: u32 = bits.iter().map(|&bits| (bits + (OCTAVE + BIAS)).to_bits() >> DROPPED_BITS & MASK).sum();
    sum as f32 / PARTS - BIAS * bits.len() as f32
}

impl ModelSearch<'_> {
    /// Adds models for as long as they save more than they cost.
    #[inline(always)]
    fn add_models(&mut self, lead_z: bool) {
        let mut best: Vec<f32> = self.runs.iter().map(|run| UNMODELLED_BITS * length(run)).collect();
        let mut tried = vec![false; self.runs.len()];
        let mut failures = 0;
        while self.fits.len() < MAX_MODELS && failures < MAX_FAILURES {
            let Some(seed) = self.worst_run(&best, &tried) else { break };
            tried[seed] = true;
            let (fit, costs) = self.grow_model(seed, &best, lead_z);
            let gain: f32 =
                best.iter().zip(&costs).map(|(best, cost)| (best - cost - SWITCH_BITS).max(0.0)).sum();
            if gain > MODEL_BITS || self.fits.is_empty() {
                best.iter_mut().zip(&costs).for_each(|(best, cost)| *best = best.min(*cost));
                self.fits.push(fit);
                self.costs.push(costs);
            } else {
                // The runs that liked this model would only lead to it again.
                failures += 1;
                (0..tried.len()).for_each(|at| tried[at] |= costs[at] < best[at]);
            }
        }
    }

    /// The untried run that costs most beyond what a well predicted run of its length would.
    #[inline(always)]
    fn worst_run(&self, best: &[f32], tried: &[bool]) -> Option<usize> {
        // Percentiles need whole numbers, so these are sixteenths of a bit.
        let rates = best.iter().zip(&*self.runs).map(|(bits, run)| (16.0 * bits / length(run)) as i32);
        let good_rate =
            if self.fits.is_empty() { 0.0 } else { percentile(rates, GOOD_PERCENTILE) as f32 / 16.0 };
        let excess = |at: usize| best[at] - good_rate * length(&self.runs[at]);
        (0..self.runs.len()).filter(|&at| !tried[at]).max_by(|&a, &b| excess(a).total_cmp(&excess(b)))
    }

    /// Fits a model to one run and then to the runs that it improves. Returns it with its costs.
    #[inline(always)]
    fn grow_model(&mut self, seed: usize, best: &[f32], lead_z: bool) -> (FittedModel, Vec<f32>) {
        let sample = self.steps.sample(self.runs[seed..=seed].iter());
        let mut fit = sample.first_guess(lead_z);
        sample.refine(&mut fit, SEED_ROUNDS);
        let mut costs = self.run_costs(&fit);
        for _ in 0..GROWTH_ROUNDS {
            // The first model has no rival, so only this limit keeps unlike runs from it.
            let rate_limit = costs[seed] / length(&self.runs[seed]) + SIMILAR_BITS;
            let improves = |at: usize| costs[at] < best[at].min(rate_limit * length(&self.runs[at]));
            self.refit(&mut fit, |at| at == seed || improves(at));
            costs = self.run_costs(&fit);
        }
        (fit, costs)
    }

    /// Fits each model again, to just the runs that were assigned to it.
    #[inline(always)]
    fn refit_to_own_runs(&mut self) {
        for model in 0..self.fits.len() {
            if self.runs.iter().any(|run| run.model == model) {
                let mut fit = self.fits[model];
                self.refit(&mut fit, |at| self.runs[at].model == model);
                self.costs[model] = self.run_costs(&fit);
                self.fits[model] = fit;
            }
        }
    }

    /// Drops the models that later ones have left with too little to do.
    #[inline(always)]
    fn drop_idle_models(&mut self) {
        for model in (0..self.fits.len()).rev() {
            let others = (0..self.fits.len()).filter(|&other| other != model);
            let rival =
                |at: usize| others.clone().map(|other| self.costs[other][at]).fold(f32::MAX, f32::min);
            let gain: f32 = (0..self.runs.len())
                .map(|at| (rival(at) - self.costs[model][at] - SWITCH_BITS).max(0.0))
                .sum();
            if gain < MODEL_BITS && self.fits.len() > 1 {
                self.fits.remove(model);
                self.costs.remove(model);
            }
        }
    }

    /// Gives each run its cheapest model, leaning to the two that were used last.
    fn assign_runs(&mut self) {
        let mut recent = [0, 0];
        for (at, run) in self.runs.iter_mut().enumerate() {
            let naming_bits = |model: usize| match model {
                _ if model == recent[0] => 0.0,
                _ if model == recent[1] => ALTERNATE_BITS,
                // A switch away is mostly followed by a switch back.
                _ => 2.0 * SWITCH_BITS,
            };
            let cost = |model: usize| self.costs[model][at] + naming_bits(model);
            run.model = (0..self.costs.len()).min_by(|&a, &b| cost(a).total_cmp(&cost(b))).unwrap_or(0);
            recent = if run.model == recent[0] { recent } else { [run.model, recent[0]] };
        }
    }

    /// About the bits of each run under a model.
    #[inline(always)]
    fn run_costs(&mut self, fit: &FittedModel) -> Vec<f32> {
        self.steps.estimate_bits(fit, &mut self.point_bits);
        let mut costs = vec![0.0; self.runs.len()];
        for (cost, run) in costs.iter_mut().zip(&*self.runs) {
            *cost = sum_of_bits(&self.point_bits[run.start..run.end]);
        }
        costs
    }

    #[inline(always)]
    fn refit(&self, fit: &mut FittedModel, is_member: impl Fn(usize) -> bool + Copy) {
        let members = self.runs.iter().enumerate().filter(move |(at, _)| is_member(*at)).map(|(_, run)| run);
        self.steps.sample(members).refine(fit, REFIT_ROUNDS);
    }
}
