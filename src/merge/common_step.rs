//! Finds evenly spaced values that include those of several grids, along one axis.

/// The common step is at most this many times finer than the finest of the grids.
const MAX_REFINEMENT: u32 = 100_000;
/// Scales and offsets are decimal or binary fractions, and now and then thirds, so only the
/// divisors of this number are tried.
const USUAL_DIVISORS: u64 = 3_000_000_000_000_000;
/// Offsets that are this close to a whole number of steps apart differ only by the noise of the
/// arithmetic that made them, such as the subtraction of two large coordinates.
const OFFSET_NOISE_STEPS: f64 = 1e-4;
/// However coarse doubles are at some magnitude, no more than this is put down to their rounding.
const MAX_NOISE_STEPS: f64 = 1e-3;
/// Beyond this many steps, a double cannot tell whether their number is whole.
const MAX_STEPS: f64 = 1e15;

/// The values `n * scale + offset`.
pub(crate) struct CommonStep {
    pub scale: f64,
    pub offset: f64,
    /// For each grid a factor and a shift: its value `n` is `n * factor + shift` here.
    pub factors_and_shifts: Vec<(i64, i64)>,
}

impl CommonStep {
    /// Finds the coarsest grid that has the first offset and holds the values of all `grids`. Each of
    /// those is a scale and an offset. The error is the index of the grid at which the best attempt failed.
    pub fn find(grids: &[(f64, f64)]) -> Result<Self, usize> {
        let offset = grids[0].1;
        let finest = grids.iter().map(|grid| grid.0).fold(f64::INFINITY, f64::min);
        let mut misfit = 0;
        for divisor in (1..=MAX_REFINEMENT).filter(|&divisor| USUAL_DIVISORS.is_multiple_of(divisor.into())) {
            let scale = if divisor == 1 { finest } else { tidy(finest / f64::from(divisor)) };
            let factor_and_shift = |&(own_scale, own_offset): &(f64, f64)| {
                let rounding = |magnitude: f64| 4.0 * f64::EPSILON * magnitude / scale;
                let noise = rounding(own_offset.abs().max(offset.abs())).max(OFFSET_NOISE_STEPS);
                let factor = whole(own_scale / scale, rounding(own_scale))?;
                Some((factor, whole((own_offset - offset) / scale, noise)?))
            };
            let factors_and_shifts: Vec<_> = grids.iter().map_while(factor_and_shift).collect();
            if factors_and_shifts.len() == grids.len() {
                return Ok(Self { scale, offset, factors_and_shifts });
            }
            misfit = misfit.max(factors_and_shifts.len());
        }
        Err(misfit)
    }
}

/// The steps to move an origin by, so that values from `low` to `high` fit 32 bits. That is zero if
/// they fit already, and `None` if they are too far apart.
pub(crate) fn recentring(low: i64, high: i64) -> Option<i64> {
    match (i32::try_from(low), i32::try_from(high)) {
        (Ok(_), Ok(_)) => Some(0),
        // The ends of 64 bits stand for values that have saturated.
        _ if high.abs_diff(low) > u32::MAX.into() || high == i64::MAX || low == i64::MIN => None,
        _ => Some(low + (high - low + 1) / 2),
    }
}

/// The nearest whole number of steps, if it is no further away than `noise`.
fn whole(steps: f64, noise: f64) -> Option<i64> {
    let is_whole = (steps - steps.round()).abs() <= noise.min(MAX_NOISE_STEPS);
    (is_whole && steps.abs() < MAX_STEPS).then(|| steps.round() as i64)
}

/// Drops the noise that arithmetic leaves in the last digits of a short decimal.
pub(crate) fn tidy(value: f64) -> f64 {
    let short: f64 = format!("{value:.13e}").parse().unwrap_or(value);
    if (short - value).abs() <= 2.0 * f64::EPSILON * value.abs() { short } else { value }
}

/// Whether every value of the grid `inner` is one of `outer`. Each is a scale and an offset.
#[cfg(feature = "formats")]
pub(crate) fn holds_grid(outer: (f64, f64), inner: (f64, f64)) -> bool {
    outer == inner
        || CommonStep::find(&[outer, inner]).is_ok_and(|common| common.factors_and_shifts[0].0 == 1)
}
