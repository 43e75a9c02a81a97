//! Cuts a leaf into tiles of equal size.

/// LEPCC's indexes cannot span more steps than this.
pub(super) const MAX_SPAN: u32 = (1 << 31) - 2;
/// The longest axis of some points is judged from about this many of them.
const SAMPLE_POINTS: usize = 96;
/// One part in this many of the sample is ignored at each end, so that stray points do not decide.
const TRIMMED: usize = 8;

/// Cuts the rows of a leaf, which ascend, into tiles of at most `tile_points` whose rows ascend.
/// Each cut goes across the longest axis, with heights counted `2^height_shift` times shorter.
pub(super) fn cut<'a>(
    rows: &'a mut [u32],
    xyz: [&[i32]; 3],
    tile_points: usize,
    height_shift: u32,
    tiles: &mut Vec<&'a [u32]>,
) {
    let wanted = rows.len().div_ceil(tile_points);
    if wanted > 1 {
        let spread = |axis: usize| {
            let mut sample: Vec<i32> = rows
                .iter()
                .step_by((rows.len() / SAMPLE_POINTS) | 1)
                .map(|&row| xyz[axis][row as usize])
                .collect();
            sample.sort_unstable();
            sample[sample.len() - 1 - sample.len() / TRIMMED].abs_diff(sample[sample.len() / TRIMMED])
                >> if axis == 2 { height_shift } else { 0 }
        };
        let axis = [2, 0, 1].into_iter().max_by_key(|&axis| spread(axis)).unwrap_or(0);
        let (low, high) = divide(rows, xyz[axis], rows.len() * (wanted / 2) / wanted);
        cut(low, xyz, tile_points, height_shift, tiles);
        return cut(high, xyz, tile_points, height_shift, tiles);
    }
    tiles.push(rows);
}

/// Cuts a tile further if it is too wide to code, which takes points from both ends of the grid.
pub(super) fn narrow(rows: Vec<u32>, xyz: [&[i32]; 3], tiles: &mut Vec<Vec<u32>>) {
    for axis in xyz {
        let (least, most) = rows
            .iter()
            .map(|&row| axis[row as usize])
            .fold((i32::MAX, i32::MIN), |(least, most), v| (least.min(v), most.max(v)));
        if most.abs_diff(least) > MAX_SPAN {
            let (low, high) = rows.iter().partition(|&&row| axis[row as usize].abs_diff(least) <= MAX_SPAN);
            narrow(low, xyz, tiles);
            return narrow(high, xyz, tiles);
        }
    }
    tiles.push(rows);
}

/// Moves the `count` rows with the least values to the front, keeping the order on both sides.
fn divide<'a>(rows: &'a mut [u32], values: &[i32], count: usize) -> (&'a mut [u32], &'a mut [u32]) {
    let key = |row: u32| u64::from(values[row as usize].abs_diff(i32::MIN)) << 32 | u64::from(row);
    let mut keys: Vec<u64> = rows.iter().map(|&row| key(row)).collect();
    let threshold = *keys.select_nth_unstable(count).1;
    // Each row is written to both sides, and only one side moves on. That spares a branch.
    let (mut low, mut high) = (0, 0);
    for at in 0..rows.len() {
        let row = rows[at];
        (rows[low], keys[high]) = (row, row.into());
        low += usize::from(key(row) < threshold);
        high = at + 1 - low;
    }
    rows[low..].iter_mut().zip(keys).for_each(|(slot, row)| *slot = row as u32);
    rows.split_at_mut(low)
}
