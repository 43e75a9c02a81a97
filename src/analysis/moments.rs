//! The count, ends, mean and standard deviation of a stream of numbers.

use crate::simd::Isa;

/// Numbers are summed in blocks of this many, so that rounding does not depend on how they arrive.
pub(super) const BLOCK: usize = 2048;
/// So many sums grow side by side, so that the loops are vectorised.
const LANES: usize = 16;

#[derive(Clone, Copy)]
pub(super) struct Moments {
    pub count: u64,
    pub min: f64,
    pub max: f64,
    /// The first number. Sums are of differences from it, which keeps the digits of large numbers.
    origin: f64,
    sum: f64,
    /// The sum of squared differences from the mean.
    squares: f64,
}

/// Combines the numbers of a block in lanes, and then the lanes.
#[inline(always)]
fn reduce(block: &[f64], start: f64, term: impl Fn(f64) -> f64, combine: impl Fn(f64, f64) -> f64) -> f64 {
    let (mut lanes, (chunks, rest)) = ([start; LANES], block.as_chunks::<LANES>());
    for chunk in chunks {
        lanes.iter_mut().zip(chunk).for_each(|(lane, &value)| *lane = combine(*lane, term(value)));
    }
    lanes.into_iter().chain(rest.iter().map(|&value| term(value))).fold(start, combine)
}

impl Moments {
    pub const NONE: Self =
        Self { count: 0, min: f64::INFINITY, max: f64::NEG_INFINITY, origin: 0.0, sum: 0.0, squares: 0.0 };

    /// Takes in a block of numbers, by the method of Chan, Golub and LeVeque.
    pub fn add(&mut self, block: &[f64]) {
        let origin = if self.count == 0 { block[0] } else { self.origin };
        let (before, added) = (self.count as f64, block.len() as f64);
        let (min, max, sum, squares) = Isa::best().run(
            #[inline(always)]
            || {
                let min =
                    reduce(block, self.min, |value| value, |one, two| if two < one { two } else { one });
                let max =
                    reduce(block, self.max, |value| value, |one, two| if two > one { two } else { one });
                let sum = reduce(block, 0.0, |value| value - origin, |one, two| one + two);
                let mean = sum / added;
                (
                    min,
                    max,
                    sum,
                    reduce(block, 0.0, |value| (value - origin - mean).powi(2), |one, two| one + two),
                )
            },
        );
        let step = sum / added - self.sum / before.max(1.0);
        let squares = self.squares + squares + step * step * before * added / (before + added);
        *self =
            Self { count: self.count + block.len() as u64, min, max, origin, sum: self.sum + sum, squares };
    }

    /// NaN if there are no numbers.
    pub fn mean(&self) -> f64 {
        match self.min.is_finite() && self.max.is_finite() {
            true => self.origin + self.sum / self.count as f64,
            false => self.min + self.max,
        }
    }

    /// NaN if there are fewer than two numbers.
    pub fn standard_deviation(&self) -> f64 {
        if self.count < 2 { f64::NAN } else { (self.squares / (self.count - 1) as f64).sqrt() }
    }
}
