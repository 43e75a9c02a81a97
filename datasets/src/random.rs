//! Randomness and trigonometry that give the same bits everywhere.
//!
//! `rand` promises stable output only for named generators, not for its distributions, and the
//! standard library's `sin` differs between platforms. Only exactly rounded operations are used here.

use std::f64::consts::TAU;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{Rng, SeedableRng};

pub(crate) struct Random(Xoshiro256PlusPlus);

impl Random {
    /// Independent sequences come from one seed with different `stream`s.
    pub fn new(seed: u64, stream: u64) -> Self {
        Self(Xoshiro256PlusPlus::seed_from_u64(hash(seed, stream as i64, 0)))
    }

    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * unit(self.0.next_u64())
    }

    pub fn below(&mut self, bound: usize) -> usize {
        ((u128::from(self.0.next_u64()) * bound as u128) >> 64) as usize
    }

    pub fn chance(&mut self, probability: f64) -> bool {
        unit(self.0.next_u64()) < probability
    }

    /// Bell-shaped noise around zero: the sum of four uniform numbers.
    pub fn noise(&mut self, deviation: f64) -> f64 {
        let bits = self.0.next_u64();
        let sum: u64 = (0..4).map(|part| bits >> (16 * part) & 0xffff).sum();
        (sum as f64 / 65535.0 - 2.0) * 3f64.sqrt() * deviation
    }
}

/// Well-mixed bits for a place on a lattice, so that a landscape needs no memory.
pub(crate) fn hash(seed: u64, x: i64, y: i64) -> u64 {
    let mix = |bits: u64| (bits ^ bits >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let bits = mix(mix(mix(seed.wrapping_add(1)).wrapping_add(x as u64)).wrapping_add(y as u64));
    mix(bits ^ bits >> 29)
}

/// A number from 0 up to 1.
pub(crate) fn unit(bits: u64) -> f64 {
    (bits >> 11) as f64 / (1u64 << 53) as f64
}

/// The sine and cosine of an angle in turns, good to about ten digits.
pub(crate) fn sin_cos(turns: f64) -> (f64, f64) {
    let quarter = (turns - turns.round()) * (TAU / 4.0);
    let series = |divisors: [f64; 5]| divisors.iter().fold(1.0, |sum, d| 1.0 - sum * quarter * quarter / d);
    let double = |(sin, cos): (f64, f64)| (2.0 * sin * cos, cos * cos - sin * sin);
    double(double((quarter * series([110.0, 72.0, 42.0, 20.0, 6.0]), series([90.0, 56.0, 30.0, 12.0, 2.0]))))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sine_and_cosine_match_the_standard_library() {
        for turns in (-300..300).map(|step| f64::from(step) / 97.0) {
            let (ours, theirs) = (sin_cos(turns), (turns * TAU).sin_cos());
            assert!((ours.0 - theirs.0).abs() < 1e-8 && (ours.1 - theirs.1).abs() < 1e-8, "{turns}");
        }
    }
}
