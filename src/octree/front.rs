//! The traversal front: the occupied cells of one level, each with its nearest neighbours.
//!
//! A cell passes its *slot* on to its first child, and the other children get new slots. So whatever
//! is stored by slot follows the first point of a cell from level to level.

use super::math::squared;
use crate::simd::Lanes;

/// The most cells among which a child's neighbours are sought.
const CANDIDATES: usize = 32;
/// The side of a cell, in the units of [`Cell::position`].
pub(super) const SIDE: u32 = 64;

/// How much is known of the points in a cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Kind {
    /// They have one position or more.
    Unknown,
    /// They have two positions or more.
    Crowded,
    /// They have one position.
    Lone,
    /// They have one position, about which the neighbours have no more to say.
    Adrift,
}

/// The numbers that the neighbours of a cell read, as the bits of eight lanes.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
pub(super) struct Sample(pub [u32; 8]);

impl Sample {
    /// `position` is in 64ths of a cell and wraps; `surprise` is how far it lay from the prediction.
    #[inline(always)]
    pub fn new([x, y, z]: [u32; 3], surprise: [f32; 3], is_split: bool) -> Self {
        let [u, v, w] = surprise.map(f32::to_bits);
        Self([x, y, z, u, v, w, f32::from(u8::from(is_split)).to_bits(), 0])
    }

    #[inline(always)]
    fn surprise(&self, axis: usize) -> f32 {
        f32::from_bits(self.0[3 + axis])
    }
}

#[derive(Clone, Copy)]
pub(super) struct Cell {
    /// Its coordinates, in cells of its level.
    pub index: [u32; 3],
    /// A bit for each occupied child; zero until the cell is split.
    pub children: u8,
    pub kind: Kind,
    /// The number of children of its parent.
    pub family: u8,
}

impl Cell {
    /// The centre, in the units of a [`Sample`].
    #[inline(always)]
    pub fn centre(&self) -> [u32; 3] {
        self.index.map(|index| index.wrapping_mul(SIDE) + SIDE / 2)
    }
}

pub(super) struct Front {
    pub cells: Vec<Cell>,
    pub samples: Vec<Sample>,
    /// Each cell's neighbours, nearest first. Its own slot fills the places left over.
    pub neighbours: Vec<[u32; 8]>,
    /// The slots in Morton order.
    pub order: Vec<u32>,
    /// For each slot, the slot of the cell that it branched from.
    pub parents: Vec<u32>,
    /// For each slot of the level above, the slot of its second child. Those of later children follow.
    second_children: Vec<u32>,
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
        let root = Cell { index: [0; 3], children: 0, kind: Kind::Unknown, family: 1 };
        Self {
            cells: vec![root],
            samples: vec![Sample::new(root.centre(), [0.0; 3], false)],
            neighbours: vec![[0; 8]],
            order: vec![0],
            parents: vec![0],
            second_children: Vec::new(),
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
        self.second_children.resize(before, 0);
        self.cells.reserve(after - before);
        self.samples.reserve(after - before);
        for &slot in &parents {
            self.place_children(slot as usize);
        }
        if link && after > before {
            self.neighbours.resize(after, [0; 8]);
            for &slot in &parents {
                if self.cells[slot as usize].kind != Kind::Adrift {
                    self.link_children::<V>(slot);
                }
            }
        }
    }

    #[inline(always)]
    fn place_children(&mut self, slot: usize) {
        let parent = self.cells[slot];
        let family = parent.children.count_ones() as u8;
        let (kind, inherited) = if family == 1 { (parent.kind, 2.0) } else { (Kind::Unknown, 0.0) };
        let surprise = [0, 1, 2].map(|axis| self.samples[slot].surprise(axis) * inherited);
        self.second_children[slot] = self.cells.len() as u32;
        for (i, halves) in each_child(parent.children).enumerate() {
            let index = [0, 1, 2].map(|axis| parent.index[axis] << 1 | halves[axis]);
            let cell = Cell { index, children: 0, kind, family };
            let sample = Sample::new(cell.centre(), surprise, false);
            if i == 0 {
                self.order.push(slot as u32);
                (self.cells[slot], self.samples[slot]) = (cell, sample);
            } else {
                self.order.push(self.cells.len() as u32);
                self.cells.push(cell);
                self.samples.push(sample);
                self.parents.push(slot as u32);
            }
        }
    }

    /// Chooses the neighbours of a former cell's children among its own and its neighbours' children.
    #[inline(always)]
    fn link_children<V: Lanes>(&mut self, parent: u32) {
        let mut slots = [parent; CANDIDATES + 8];
        let (mut count, mut families) = (0, 0);
        let neighbours = &self.neighbours[parent as usize];
        for &slot in std::iter::once(&parent).chain(neighbours.iter().take_while(|&&slot| slot != parent)) {
            let second = self.second_children[slot as usize];
            slots[count..count + 8].copy_from_slice(&[0, 1, 2, 3, 4, 5, 6, 7].map(|i| second - 1 + i));
            slots[count] = slot;
            count = CANDIDATES.min(count + usize::from(self.cells[slot as usize].family));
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
                let distances = (squared(x - x0, y - y0, z - z0) + 1.0).and(V::splat_bits(!31));
                let numbers =
                    V::from_bits([0, 1, 2, 3, 4, 5, 6, 7].map(|lane| (8 * i as u32 + lane).wrapping_neg()));
                keys[i] = distances.int_sub(numbers);
                listed[i] = keys[i].to_array();
            }
            let mut ranks = [V::splat_bits(0); N];
            for &key in &listed.as_flattened()[..count] {
                for i in 0..N {
                    ranks[i] = ranks[i].int_sub(V::splat(key).less(keys[i]));
                }
            }
            let mut numbers = [[0; 8]; N];
            for i in 0..N {
                numbers[i] = ranks[i].to_bits();
            }
            let mut ranked = [slots[child]; CANDIDATES];
            for (&rank, &slot) in numbers.as_flattened()[..count].iter().zip(slots) {
                ranked[rank as usize % CANDIDATES] = slot;
            }
            // The child itself ranks first.
            self.neighbours[slots[child] as usize].copy_from_slice(&ranked[1..9]);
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
