//! Trades bytes for requests: joins the ranges that a query wants into a few longer ones.

use std::ops::Range;

/// A gap this short takes less time to read than a request takes to make.
const FREE_GAP: u64 = 64 << 10;
/// To get down to the requests aimed at, gaps are read up to this many bytes in all, or up to as
/// many as are wanted.
const SPARE_BYTES: u64 = 8 << 20;

/// Sorted ranges that cover the wanted ones: at most `aim` of them, unless that wastes too much.
pub(super) fn join(wanted: &[Range<u64>], aim: usize) -> Vec<Range<u64>> {
    let mut sorted: Vec<Range<u64>> = wanted.iter().filter(|range| !range.is_empty()).cloned().collect();
    sorted.sort_unstable_by_key(|range| range.start);
    let mut spare = SPARE_BYTES.max(sorted.iter().map(|range| range.end - range.start).sum());
    sorted.dedup_by(|next, last| {
        let is_near = next.start <= last.end.saturating_add(FREE_GAP);
        last.end = if is_near { last.end.max(next.end) } else { last.end };
        is_near
    });

    // Each gap, with the range that follows it; the shortest are bridged first.
    let mut gaps: Vec<(u64, usize)> =
        (1..sorted.len()).map(|at| (sorted[at].start - sorted[at - 1].end, at)).collect();
    gaps.sort_unstable();
    let mut bridged = vec![false; sorted.len()];
    for (gap, at) in gaps.into_iter().take(sorted.len().saturating_sub(aim)) {
        let Some(left) = spare.checked_sub(gap) else { break };
        (spare, bridged[at]) = (left, true);
    }
    let mut joined: Vec<Range<u64>> = Vec::new();
    for (range, bridged) in sorted.into_iter().zip(bridged) {
        match joined.last_mut().filter(|_| bridged) {
            Some(last) => last.end = range.end,
            None => joined.push(range),
        }
    }
    joined
}

#[cfg(test)]
mod tests {
    use super::*;

    const MIB: u64 = 1 << 20;

    fn at(starts: &[u64]) -> Vec<Range<u64>> {
        starts.iter().map(|start| start * MIB..start * MIB + 10).collect()
    }

    #[test]
    fn near_ranges_are_one_request_in_any_order() {
        assert_eq!(join(&[500..600, 0..10, 5..8, 7..7, MIB..MIB + 1], 4), [0..600, MIB..MIB + 1]);
        assert_eq!(join(&[], 4), []);
    }

    #[test]
    fn the_shortest_gaps_are_bridged_down_to_the_aim() {
        let ends = |ranges: Vec<Range<u64>>| {
            ranges.iter().map(|range| (range.start / MIB, range.end / MIB)).collect::<Vec<_>>()
        };
        assert_eq!(ends(join(&at(&[0, 1, 50, 53, 100, 102]), 4)), [(0, 1), (50, 50), (53, 53), (100, 102)]);
    }

    #[test]
    fn long_gaps_are_not_read() {
        let far = at(&[0, 100, 200, 300, 400, 500]);
        assert_eq!(join(&far, 4), far);
    }
}
