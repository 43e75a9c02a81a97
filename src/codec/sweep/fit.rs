//! Finds a tile's models, and the one that suits each run. Only the encoder does this.
//!
//! Models are added one at a time. Each is seeded on a run that is badly predicted so far, takes
//! the runs that it predicts better, is fitted again to those, and stays if it pays for itself.

use super::model::{MAX_MODELS, ModelFrame, STEP_PLACES, ScanModel};
use super::motion::Motion;
use super::regression::{Fit, Steps};
use super::runs::ScanRun;
use crate::codec::math::percentile;
use crate::codec::return_context::{FIRST, LAST};
use crate::simd::Isa;

/// About what a model costs to store, and a run to name another model than its neighbours do.
const MODEL_BITS: f32 = 300.0;
const SWITCH_BITS: f32 = 3.0;
/// The search ends after this many models that did not pay.
const MAX_FAILURES: usize = 3;

struct ModelSearch<'a> {
    steps: Steps,
    runs: &'a mut [ScanRun],
    point_bits: Vec<f32>,
}

impl ModelSearch<'_> {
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
        let length = |run: &ScanRun| (run.end - run.start) as f32;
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
    return_contexts: &[u8],
    motion: &Motion,
    frame: ModelFrame,
    clocked: bool,
    runs: &mut [ScanRun],
) -> Vec<ScanModel> {
    // Several returns a pulse mean a scanner above vegetation, where heights can be recalled.
    let lead_z = return_contexts
        .iter()
        .filter(|&&return_context| return_context & (FIRST | LAST) != FIRST | LAST)
        .count()
        > return_contexts.len() / 50;
    let fits = Isa::best().run(
        #[inline(always)]
        || {
            ModelSearch {
                steps: Steps::new(xyz, motion, frame, clocked),
                runs,
                point_bits: vec![0.0; return_contexts.len()],
            }
            .find(lead_z)
        },
    );
    let stored = |value: f32, places: u32| (value * (1 << places) as f32).round() as i32;
    let places = frame.places();
    let model = |fit: Fit| ScanModel {
        axes: fit.axes,
        drift: stored(fit.drift, STEP_PLACES),
        weights: fit.weights.map(|weights| std::array::from_fn(|term| stored(weights[term], places[term]))),
    };
    fits.into_iter().map(model).collect()
}
