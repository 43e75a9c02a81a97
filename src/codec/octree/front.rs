//! The traversal front: the occupied cells of one level, each with its nearest neighbours.
//!
//! A cell passes its *slot* on to its first child, and the other children get new slots. So whatever
//! is stored by slot follows the first point of a cell from level to level.

use super::math::squared;
use crate::simd::Lanes;

/// The most cells among which a child's neighbours are sought.
const CANDIDATES: usize = 32;
/// How many cells ahead memory is prefetched. Slots in Morton order are scattered.
pub(super) const AHEAD: usize = 16;
/// The side of a cell, in the units of a [`CellSample`].
pub(super) const SIDE: u32 = 64;

/// How much is known of the points in a cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum CellState {
    /// They have one position or more.
    Unknown,
    /// They have two positions or more.
    Multiple,
    /// They have one position.
    Single,
    /// They have one position, about which the neighbours have no more to say.
    Isolated,
}

/// What the neighbours of a cell read, as the bits of eight lanes: its position in 64ths of a cell
/// (wrapping), how many cells that lay from its prediction (the *residual*), and 1.0 if it is split.
#[derive(Clone, Copy)]
#[repr(align(32))]
pub(super) struct CellSample(pub [u32; 8]);

impl CellSample {
    /// A cell that is not split yet, which is taken to have its points at its centre.
    #[inline(always)]
    fn of_whole(cell: &FrontCell, residual: [f32; 3]) -> Self {
        let ([x, y, z], [u, v, w]) = (cell.centre(), residual);
        Self([x, y, z, u.to_bits(), v.to_bits(), w.to_bits(), 0, 0])
    }

    /// A cell that is split, which is taken to have its points at the mean of its children.
    #[inline(always)]
    pub fn of_split(cell: &FrontCell, residual: [f32; 3]) -> Self {
        let mut sample = Self::of_whole(cell, residual);
        for (position, steps) in sample.0.iter_mut().zip(cell.mean()) {
            *position = position.wrapping_add_signed(steps.into());
        }
        sample.0[6] = 1f32.to_bits();
        sample
    }

    #[inline(always)]
    fn residual(&self, axis: usize) -> f32 {
        f32::from_bits(self.0[3 + axis])
    }
}

#[derive(Clone, Copy)]
pub(super) struct FrontCell {
    /// Its coordinates, in cells of its level.
    pub index: [u32; 3],
    /// A bit for each occupied child; zero until the cell is split.
    pub children: u8,
    pub state: CellState,
    /// The number of children of its parent.
    pub family: u8,
}

impl FrontCell {
    /// The centre, in the units of a [`CellSample`].
    #[inline(always)]
    pub fn centre(&self) -> [u32; 3] {
        self.index.map(|index| index.wrapping_mul(SIDE) + SIDE / 2)
    }

    /// The mean of the children's centres, from the centre.
    #[inline(always)]
    pub fn mean(&self) -> [i8; 3] {
        MEANS[usize::from(self.children)]
    }
}

/// For each mask of children, the mean of their centres in 64ths of a cell, rounded toward zero.
static MEANS: [[i8; 3]; 256] = {
    let mut means = [[0; 3]; 256];
    let mut i = 3_usize;
    while i < 256 * 3 {
        let (mask, axis) = (i / 3, i % 3);
        let (all, upper) = (mask.count_ones() as i32, (mask & [0xaa, 0xcc, 0xf0][axis]).count_ones() as i32);
        means[mask][axis] = ((2 * upper - all) * (SIDE as i32 / 4) / all) as i8;
        i += 1;
    }
    means
};

pub(super) struct Front {
    pub cells: Vec<FrontCell>,
    pub samples: Vec<CellSample>,
    /// Each cell's neighbours, nearest first. Its own slot fills the places left over.
    pub neighbours: Vec<[u32; 8]>,
    /// The slots in Morton order.
    pub order: Vec<u32>,
    /// For each slot, the slot of the cell that it branched from.
    pub parents: Vec<u32>,
    /// For each slot of the level above, its number of children and the slot of the second.
    /// Those of later children follow.
    families: Vec<(u32, u32)>,
}

/// The children in a mask, as their halves along x, y and z. Child `i` has the halves `i`'s bits.
#[inline(always)]
pub(super) fn each_child(mut mask: u8) -> impl Iterator<Item = [u32; 3]> {
    std::iter::from_fn(move || {
        let child = (mask != 0).then(|| mask.trailing_zeros())?;
        mask &= mask - 1;
        Some([child & 1, child >> 1 & 1, child >> 2])
    })
}

impl Front {
    pub fn root() -> Self {
        let root = FrontCell { index: [0; 3], children: 0, state: CellState::Unknown, family: 1 };
        Self {
            cells: vec![root],
            samples: vec![CellSample::of_whole(&root, [0.0; 3])],
            neighbours: vec![[0; 8]],
            order: vec![0],
            parents: vec![0],
            families: Vec::new(),
        }
    }

    /// The number of cells on the next level.
    pub fn children(&self) -> usize {
        self.cells.iter().map(|cell| cell.children.count_ones() as usize).sum()
    }

    /// Replaces every cell by its children. Their neighbours are found only if `link` is set.
    #[inline(always)]
    pub fn descend<V: Lanes>(&mut self, link: bool) {
        let (before, after) = (self.cells.len(), self.children());
        let parents = std::mem::replace(&mut self.order, Vec::with_capacity(after));
        self.families.resize(before, (0, 0));
        self.cells.reserve(after - before);
        self.samples.reserve(after - before);
        for (i, &slot) in parents.iter().enumerate() {
            self.prefetch::<V>(parents.get(i + AHEAD), false);
            self.place_children(slot as usize);
        }
        if link && after > before {
            self.neighbours.resize(after, [0; 8]);
            for (i, &slot) in parents.iter().enumerate() {
                self.prefetch::<V>(parents.get(i + AHEAD), true);
                self.prefetch_neighbours::<V, _>(parents.get(i + AHEAD / 4), &self.families);
                if self.cells[slot as usize].state != CellState::Isolated {
                    self.link_children::<V>(slot);
                }
            }
        }
    }

    #[inline(always)]
    fn place_children(&mut self, slot: usize) {
        let parent = self.cells[slot];
        let family = parent.children.count_ones() as u8;
        let (state, inherited) = if family == 1 { (parent.state, 2.0) } else { (CellState::Unknown, 0.0) };
        let residual = [0, 1, 2].map(|axis| self.samples[slot].residual(axis) * inherited);
        self.families[slot] = (family.into(), self.cells.len() as u32);
        let child = |halves: [u32; 3]| {
            let index = [0, 1, 2].map(|axis| parent.index[axis] << 1 | halves[axis]);
            let cell = FrontCell { index, children: 0, state, family };
            (cell, CellSample::of_whole(&cell, residual))
        };
        let mut children = each_child(parent.children).map(child);
        if let Some(first) = children.next() {
            self.order.push(slot as u32);
            (self.cells[slot], self.samples[slot]) = first;
        }
        for (cell, sample) in children {
            self.order.push(self.cells.len() as u32);
            self.cells.push(cell);
            self.samples.push(sample);
            self.parents.push(slot as u32);
        }
    }

    /// Chooses the neighbours of a former cell's children among its own and its neighbours' children.
    #[inline(always)]
    fn link_children<V: Lanes>(&mut self, parent: u32) {
        let mut slots = [parent; CANDIDATES + 8];
        let (mut count, mut families) = (0, 0);
        let neighbours = &self.neighbours[parent as usize];
        for &slot in std::iter::once(&parent).chain(neighbours.iter().take_while(|&&slot| slot != parent)) {
            let (size, second) = self.families[slot as usize];
            slots[count..count + 8].copy_from_slice(&[0, 1, 2, 3, 4, 5, 6, 7].map(|i| second - 1 + i));
            slots[count] = slot;
            count = CANDIDATES.min(count + size as usize);
            families += 1;
        }
        if count > families {
            slots[count..count + 8].fill(parent);
            match count {
                ..=16 => self.choose::<V, 2>(&slots, count),
                17..=24 => self.choose::<V, 3>(&slots, count),
                _ => self.choose::<V, 4>(&slots, count),
            }
        }
    }

    /// Ranks `count` candidates, `N` × 8 at most, by distance from each member of the first one's family.
    #[inline(always)]
    fn choose<V: Lanes, const N: usize>(&mut self, slots: &[u32; CANDIDATES + 8], count: usize) {
        let first = slots[0] as usize;
        let mut offsets = [[V::splat(0.0); 3]; N];
        for (offsets, slots) in offsets.iter_mut().zip(slots.as_chunks().0) {
            let columns = self.gather::<V>(slots);
            for axis in 0..3 {
                offsets[axis] =
                    columns[axis].int_sub(V::splat_bits(self.samples[first].0[axis])).int_to_float();
            }
        }
        for child in 0..usize::from(self.cells[first].family) {
            let [x0, y0, z0] = offsets[0];
            let (x0, y0, z0) = (x0.lane(child), y0.lane(child), z0.lane(child));
            let mut keys = [V::splat(0.0); N];
            let mut listed = [[0.0; 8]; N];
            for (i, &[x, y, z]) in offsets.iter().enumerate() {
                // The candidate's number replaces the lowest bits of its distance, which settles ties.
                let distances =
                    (squared(x - x0, y - y0, z - z0) + 1.0).and(V::splat_bits(!(CANDIDATES as u32 - 1)));
                let numbers =
                    V::from_bits([0, 1, 2, 3, 4, 5, 6, 7].map(|lane| (8 * i as u32 + lane).wrapping_neg()));
                keys[i] = distances.int_sub(numbers);
                listed[i] = keys[i].to_array();
            }
            let numbers = ranks(&keys, &listed.as_flattened()[..count]);
            let mut ranked = [slots[child]; CANDIDATES];
            for (&rank, &slot) in numbers.as_flattened()[..count].iter().zip(slots) {
                ranked[rank as usize % CANDIDATES] = slot;
            }
            // The child itself ranks first.
            self.neighbours[slots[child] as usize].copy_from_slice(&ranked[1..9]);
        }
    }

    /// Hints that a cell will be read soon, and perhaps its list of neighbours.
    #[inline(always)]
    pub fn prefetch<V: Lanes>(&self, slot: Option<&u32>, with_list: bool) {
        let slot = slot.map_or(0, |&slot| slot as usize);
        V::prefetch(&self.cells, slot);
        V::prefetch(&self.samples, slot);
        if with_list {
            V::prefetch(&self.neighbours, slot);
        }
    }

    /// Hints that the items of a cell's neighbours will be read soon, unless the cell is isolated.
    #[inline(always)]
    pub fn prefetch_neighbours<V: Lanes, T>(&self, slot: Option<&u32>, items: &[T]) {
        if let Some(&slot) = slot.filter(|&&slot| self.cells[slot as usize].state != CellState::Isolated) {
            for neighbour in self.neighbours[slot as usize] {
                V::prefetch(items, neighbour as usize);
            }
        }
    }

    /// The samples of eight cells, one field to a vector.
    #[inline(always)]
    pub fn gather<V: Lanes>(&self, slots: &[u32; 8]) -> [V; 8] {
        let mut rows = [V::splat(0.0); 8];
        for (row, &slot) in rows.iter_mut().zip(slots) {
            *row = V::from_bits(self.samples[slot as usize].0);
        }
        V::transpose(rows)
    }
}

/// For each of `keys`, how many of `all` are less. Counting needs no branches, unlike a sort.
#[inline(always)]
fn ranks<V: Lanes, const N: usize>(keys: &[V; N], all: &[f32]) -> [[u32; 8]; N] {
    let mut counts = [V::splat_bits(0); N];
    for &key in all {
        for i in 0..N {
            counts[i] = counts[i].int_sub(V::splat(key).less(keys[i]));
        }
    }
    let mut ranks = [[0; 8]; N];
    for i in 0..N {
        ranks[i] = counts[i].to_bits();
    }
    ranks
}
