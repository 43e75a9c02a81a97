//! The indices of points along a Hilbert curve, by Skilling's method of transposed bits.

use crate::simd::Isa;

/// For each point a number by which to sort it. Points that follow one another are then close together.
pub(super) fn indices<const AXES: usize>(axes: [&[i32]; AXES]) -> Vec<u64> {
    let least = axes.map(|values| values.iter().copied().min().unwrap_or(0));
    let mut cells: [Vec<u32>; AXES] =
        std::array::from_fn(|axis| axes[axis].iter().map(|value| value.abs_diff(least[axis])).collect());
    let span_bits = u32::BITS - cells.iter().flatten().fold(0, |all, cell| all | cell).leading_zeros();
    // An index has 64 bits, so a very large cloud loses its finest steps.
    let bits = span_bits.min(u64::BITS / AXES as u32);
    cells.iter_mut().flatten().for_each(|cell| *cell >>= span_bits - bits);
    let mut indices = vec![0; cells[0].len()];
    // Each step runs over all points, so that it is vectorised.
    Isa::best().run(
        #[inline(always)]
        || {
            (1..bits).rev().for_each(|level| turn_below(&mut cells, level));
            for level in (0..bits).rev() {
                for cells in &cells {
                    // The bits, read in this order, are the Gray code of the index.
                    for (index, cell) in indices.iter_mut().zip(cells) {
                        *index = *index << 1 | (*index ^ u64::from(cell >> level)) & 1;
                    }
                }
            }
        },
    );
    indices
}

/// Mirrors and turns the bits below a level, so that the curve in each cell joins those beside it.
#[inline(always)]
fn turn_below<const AXES: usize>(cells: &mut [Vec<u32>; AXES], level: u32) {
    let (below, Some((firsts, others))) = ((1 << level) - 1, cells.split_first_mut()) else { return };
    firsts.iter_mut().for_each(|first| *first ^= below * (*first >> level & 1));
    for others in others {
        for (first, other) in firsts.iter_mut().zip(others) {
            let is_upper = *other >> level & 1;
            let swapped = (*first ^ *other) & (below * (1 - is_upper));
            *first ^= swapped | (below * is_upper);
            *other ^= swapped;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::indices;

    #[test]
    fn the_curve_visits_every_cell_by_single_steps() {
        let cells: Vec<[i32; 3]> = (0..512).map(|cell| [cell % 8 - 3, cell / 8 % 8, cell / 64]).collect();
        let axes = [0, 1, 2].map(|axis| cells.iter().map(|cell| cell[axis]).collect::<Vec<_>>());
        let mut visits: Vec<_> = indices(axes.each_ref().map(Vec::as_slice)).into_iter().zip(cells).collect();
        visits.sort_unstable();
        assert!(visits.iter().map(|(index, _)| *index).eq(0..512));
        for pair in visits.windows(2) {
            assert_eq!((0..3).map(|axis| pair[0].1[axis].abs_diff(pair[1].1[axis])).sum::<u32>(), 1);
        }
    }
}
