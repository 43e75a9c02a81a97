//! The steps of coding a tree, which the encoder and the decoder take alike.
//!
//! Each step runs on the best instruction set, fills one chunk, and says whether its coder had
//! bytes enough. An encoder passes the truth; a decoder passes empty slices.

use super::colour::{Colour, Colours};
use super::front::Front;
use super::geometry::{Geometry, Split};
use super::golomb::Golomb;
use super::header::Info;
use super::range::Coder;
use crate::simd::{Isa, LaneWork, Lanes};

pub(super) struct Tree {
    pub isa: Isa,
    pub front: Front,
    /// The side of the front's cells is `2^level`.
    pub level: u32,
    pub colours: Option<Colours>,
    geometry: Geometry,
}

impl Tree {
    pub fn new(isa: Isa, info: &Info, with_colour: bool) -> Self {
        let colours = info.colour.filter(|_| with_colour).map(|(_, root)| Colours::new(root));
        Self { isa, front: Front::root(), level: info.depth(), colours, geometry: Geometry::new(info.span) }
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
        // Only colour needs the neighbours of the leaves.
        self.isa.with_lanes(Work(&mut self.front, self.level > 0 || self.colours.is_some()));
    }

    /// Codes the colours of the cells that are new on this level. `truths` is by slot.
    pub fn paint(&mut self, coder: &mut impl Coder, truths: &[Colour]) -> bool {
        struct Work<'a, C>(&'a mut Colours, &'a Front, &'a mut C, &'a [Colour]);
        impl<C: Coder> LaneWork for Work<'_, C> {
            type Output = bool;
            #[inline(always)]
            fn run<V: Lanes>(self) -> bool {
                self.0.code_level::<V>(self.2, self.1, self.3)
            }
        }
        let Some(colours) = &mut self.colours else { return true };
        self.isa.with_lanes(Work(colours, &self.front, coder, truths))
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

    /// Codes the colours of the duplicates, and returns those of all points in order, as `truths` has them.
    pub fn paint_duplicates(
        &mut self,
        coder: &mut impl Coder,
        counts: &[u32],
        truths: &[Colour],
    ) -> Vec<Colour> {
        let mut all = Vec::new();
        let Some(colours) = &mut self.colours else { return all };
        for (&slot, &count) in self.front.order.iter().zip(counts) {
            let mut colour = colours.by_slot[slot as usize];
            all.push(colour);
            for _ in 0..count {
                colour =
                    colours.code_duplicate(coder, colour, truths.get(all.len()).copied().unwrap_or_default());
                all.push(colour);
            }
        }
        all
    }
}
