//! Exact percentiles, of numbers in memory or of more than it holds.
//!
//! Numbers that do not fit are read again. Each pass counts them in narrower bins, until the bins
//! that hold the wanted ranks fit, or have only one value.

use std::collections::BTreeMap;

use crate::error::{Error, Result};
use crate::model::Value;

const BIN_BITS: u32 = 12;

/// The numbers at some ranks, where 0 is the rank of the least.
pub(super) type Ranked = BTreeMap<u64, f64>;

/// The two ranks that a percentile lies between, and how far it lies from the first.
pub(super) fn ranks_of(percent: f64, count: u64) -> ([u64; 2], f64) {
    let place = (count - 1) as f64 * (percent / 100.0);
    ([place.floor() as u64, place.ceil() as u64], place.fract())
}

pub(super) fn percentile(percent: f64, count: u64, ranked: &Ranked) -> f64 {
    let (ranks, share) = ranks_of(percent, count);
    match ranks.map(|rank| ranked[&rank]) {
        [low, high] if low == high => low,
        // From the nearer end, as NumPy does it.
        [low, high] if share < 0.5 => low + (high - low) * share,
        [low, high] => high - (high - low) * (1.0 - share),
    }
}

/// Finds rising ranks among numbers, the least of which has the rank `first`.
pub(super) fn select(numbers: &mut [f64], first: u64, ranks: &[u64], ranked: &mut Ranked) {
    // Keys sort as the numbers do, and compare faster.
    let keys: &mut [u64] = bytemuck::cast_slice_mut(numbers);
    keys.iter_mut().for_each(|bits| *bits = f64::from_bits(*bits).key());
    select_keys(keys, first, ranks, ranked);
}

fn select_keys(keys: &mut [u64], first: u64, ranks: &[u64], ranked: &mut Ranked) {
    let (lower, [rank, higher @ ..]) = ranks.split_at(ranks.len() / 2) else { return };
    let (below, key, above) = keys.select_nth_unstable((rank - first) as usize);
    ranked.insert(*rank, f64::from_key(*key));
    select_keys(below, first, lower, ranked);
    select_keys(above, rank + 1, higher, ranked);
}

/// The numbers with keys from `least` to `most`.
#[derive(Clone, Copy)]
struct Bin {
    count: u64,
    least: u64,
    most: u64,
}

/// A bin that holds wanted ranks, and what a pass learns of it.
struct WantedBin {
    bin: Bin,
    /// The rank of its least number.
    first: u64,
    ranks: Vec<u64>,
    /// Its parts, or none if its keys are gathered.
    parts: Vec<Bin>,
    keys: Vec<u64>,
}

impl WantedBin {
    fn new(bin: Bin, first: u64, ranks: Vec<u64>) -> Self {
        Self { bin, first, ranks, parts: Vec::new(), keys: Vec::new() }
    }

    fn add(&mut self, key: u64) {
        let shift = (u64::BITS - (self.bin.most - self.bin.least).leading_zeros()).saturating_sub(BIN_BITS);
        match self.parts.get_mut(((key - self.bin.least) >> shift) as usize) {
            Some(part) => {
                *part = Bin { count: part.count + 1, least: part.least.min(key), most: part.most.max(key) }
            }
            None => self.keys.push(key),
        }
    }
}

/// Finds rising ranks among `count` numbers between two ends, holding at most `room` of them.
/// `pass` gives all the numbers to its argument, each time that it is called.
pub(super) fn select_in_passes(
    (count, [min, max]): (u64, [f64; 2]),
    ranks: Vec<u64>,
    room: usize,
    mut pass: impl FnMut(&mut dyn FnMut(&[f64])) -> Result<()>,
) -> Result<Ranked> {
    // An end that is zero may stand for either of the two zeros.
    let [least, most] = [if min == 0.0 { -0.0 } else { min }, max + 0.0].map(Value::key);
    let (mut wanted_bins, mut ranked) =
        (vec![WantedBin::new(Bin { count, least, most }, 0, ranks)], Ranked::new());
    loop {
        for WantedBin { bin, ranks, .. } in
            wanted_bins.extract_if(.., |wanted| wanted.bin.least == wanted.bin.most)
        {
            ranked.extend(ranks.into_iter().map(|rank| (rank, f64::from_key(bin.least))));
        }
        if wanted_bins.is_empty() {
            return Ok(ranked);
        }
        let share = (room / wanted_bins.len()) as u64;
        for wanted in &mut wanted_bins {
            match wanted.bin.count <= share {
                true => wanted.keys.reserve_exact(wanted.bin.count as usize),
                false => wanted.parts = vec![Bin { count: 0, least: u64::MAX, most: 0 }; 1 << BIN_BITS],
            }
        }
        pass(&mut |numbers| {
            for key in numbers.iter().map(|number| number.key()) {
                let at = wanted_bins.partition_point(|wanted| wanted.bin.most < key);
                wanted_bins
                    .get_mut(at)
                    .filter(|wanted| wanted.bin.least <= key)
                    .into_iter()
                    .for_each(|wanted| wanted.add(key));
            }
        })?;
        for WantedBin { bin, mut first, ranks, parts, mut keys } in std::mem::take(&mut wanted_bins) {
            if keys.len() as u64 + parts.iter().map(|part| part.count).sum::<u64>() != bin.count {
                return Err(Error::corrupt("the archive changed while its percentiles were being found"));
            }
            if parts.is_empty() {
                select_keys(&mut keys, first, &ranks, &mut ranked);
            }
            for part in parts {
                let own = first..first + part.count;
                let ranks: Vec<u64> = ranks.iter().copied().filter(|rank| own.contains(rank)).collect();
                wanted_bins.extend((!ranks.is_empty()).then(|| WantedBin::new(part, first, ranks)));
                first = own.end;
            }
        }
    }
}
