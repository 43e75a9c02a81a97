//! The steps of coding a tree, which the encoder and the decoder take alike.
//!
//! Each step runs on the best instruction set, fills one chunk, and says whether its coder had
//! bytes enough. An encoder passes the truth; a decoder passes empty slices.

use super::front::Front;
use super::geometry::{Geometry, Split};
use super::golomb::Golomb;
use super::header::Info;
use super::layer::{CHANNELS, Layer, Value};
use super::range::Coder;
use crate::simd::{Isa, LaneWork, Lanes};

pub(super) struct Tree {
    pub isa: Isa,
    pub front: Front,
    /// The side of the front's cells is `2^level`.
    pub level: u32,
    /// Colour and intensity, if present and wanted.
    pub layers: [Option<Layer>; 2],
    geometry: Geometry,
}

impl Tree {
    pub fn new(isa: Isa, info: &Info, wanted: [bool; 2]) -> Self {
        let layers = [0, 1]
            .map(|i| info.layers[i].filter(|_| wanted[i]).map(|layer| Layer::new(CHANNELS[i], layer.root)));
        Self { isa, front: Front::root(), level: info.depth(), layers, geometry: Geometry::new(info.span) }
    }

    /// Codes the children of every cell. `truths` is in Morton order.
    pub fn split(&mut self, coder: &mut impl Coder, truths: &[Split]) -> bool {
        struct Work<'a, C>(&'a mut Tree, &'a mut C, &'a [Split]);
        impl<C: Coder> LaneWork for Work<'_, C> {
            type Output = bool;
            #[inline(always)]
            fn run<V: Lanes>(self) -> bool {
                let Self(tree, coder, truths) = self;
                tree.geometry.code_level::<V>(coder, &mut tree.front, tree.level, truths)
            }
        }
        self.isa.with_lanes(Work(self, coder, truths))
    }

    /// Moves to the next level.
    pub fn descend(&mut self) {
        struct Work<'a>(&'a mut Front, bool);
        impl LaneWork for Work<'_> {
            type Output = ();
            #[inline(always)]
            fn run<V: Lanes>(self) {
                self.0.descend::<V>(self.1);
            }
        }
        self.level -= 1;
        // Only the layers need the neighbours of the leaves.
        self.isa.with_lanes(Work(&mut self.front, self.level > 0 || self.layers.iter().any(Option::is_some)));
    }

    /// Codes one layer's values for the cells that are new on this level. `truths` is by slot.
    pub fn paint(&mut self, layer: usize, coder: &mut impl Coder, truths: &[Value]) -> bool {
        struct Work<'a, C>(&'a mut Layer, &'a Front, &'a mut C, &'a [Value]);
        impl<C: Coder> LaneWork for Work<'_, C> {
            type Output = bool;
            #[inline(always)]
            fn run<V: Lanes>(self) -> bool {
                self.0.code_level::<V>(self.2, self.1, self.3)
            }
        }
        let Some(layer) = &mut self.layers[layer] else { return true };
        self.isa.with_lanes(Work(layer, &self.front, coder, truths))
    }

    /// Codes how many points each leaf has beyond its first, in Morton order.
    pub fn count_duplicates(&self, coder: &mut impl Coder, truths: &[u32]) -> Vec<u32> {
        let mut counts = Golomb::new(9);
        let mut lately = 0.0;
        let code = |(i, &slot): (usize, &u32)| {
            let family = self.front.cells[slot as usize].family;
            let count = counts.code(coder, family.into(), lately * 3.0, truths.get(i).copied().unwrap_or(0));
            lately += (count as f32 + 0.001 - lately) * 0.0625;
            count
        };
        self.front.order.iter().enumerate().map(code).collect()
    }

    /// Codes one layer's values for the duplicates, and returns those of all points in order, as `truths` has them.
    pub fn paint_duplicates(
        &mut self,
        layer: usize,
        coder: &mut impl Coder,
        counts: &[u32],
        truths: &[Value],
    ) -> Vec<Value> {
        let mut all = Vec::new();
        let Some(layer) = &mut self.layers[layer] else { return all };
        for (&slot, &count) in self.front.order.iter().zip(counts) {
            let mut value = layer.by_slot[slot as usize];
            all.push(value);
            for _ in 0..count {
                value =
                    layer.code_duplicate(coder, value, truths.get(all.len()).copied().unwrap_or_default());
                all.push(value);
            }
        }
        all
    }

    /// Each layer's values for these slots.
    pub fn values(&self, slots: &[u32]) -> [Vec<Value>; 2] {
        self.layers.each_ref().map(|layer| {
            layer.iter().flat_map(|layer| slots.iter().map(|&slot| layer.by_slot[slot as usize])).collect()
        })
    }
}
