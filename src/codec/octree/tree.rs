//! The steps of coding a tree, which the encoder and the decoder take alike.
//!
//! Each step runs on the best instruction set, fills one chunk, and says whether its coder had
//! bytes enough. An encoder passes the actual values; a decoder passes empty slices.

use super::attribute::{AttributeCoder, AttributeValue, CHANNELS, SUBNORMAL_GUARD};
use super::front::Front;
use super::geometry::{CellSplit, Geometry};
use super::golomb::AdaptiveGolomb;
use super::header::Info;
use super::range::RangeCoder;
use crate::simd::{Isa, LaneWork, Lanes};

/// The count of duplicates has a context for each number of siblings, from 0 to 8.
const FAMILY_CONTEXTS: usize = 9;
/// How fast the moving average of those counts adapts.
const DUPLICATE_RATE: f32 = 0.0625;

pub(super) struct TreeCoder {
    pub isa: Isa,
    pub front: Front,
    /// The side of the front's cells is `2^level`.
    pub level: u32,
    /// Colour and intensity, if present and wanted.
    pub attributes: [Option<AttributeCoder>; 2],
    geometry: Geometry,
}

impl TreeCoder {
    pub fn new(isa: Isa, info: &Info, wanted: [bool; 2]) -> Self {
        let attributes = [0, 1].map(|i| {
            info.attributes[i]
                .filter(|_| wanted[i])
                .map(|attribute| AttributeCoder::new(CHANNELS[i], attribute.root))
        });
        Self {
            isa,
            front: Front::root(),
            level: info.depth(),
            attributes,
            geometry: Geometry::new(info.span),
        }
    }

    /// Codes the children of every cell. `actuals` is in Morton order.
    pub fn split(&mut self, coder: &mut impl RangeCoder, actuals: &[CellSplit]) -> bool {
        struct SplitCells<'a, C>(&'a mut TreeCoder, &'a mut C, &'a [CellSplit]);
        impl<C: RangeCoder> LaneWork for SplitCells<'_, C> {
            type Output = bool;
            #[inline(always)]
            fn run<V: Lanes>(self) -> bool {
                let Self(tree, coder, actuals) = self;
                tree.geometry.code_level::<V>(coder, &mut tree.front, tree.level, actuals)
            }
        }
        self.isa.with_lanes(SplitCells(self, coder, actuals))
    }

    /// Moves to the next level.
    pub fn descend(&mut self) {
        struct Descend<'a>(&'a mut Front, bool);
        impl LaneWork for Descend<'_> {
            type Output = ();
            #[inline(always)]
            fn run<V: Lanes>(self) {
                self.0.descend::<V>(self.1);
            }
        }
        self.level -= 1;
        // Only the attributes need the neighbours of the leaves.
        self.isa.with_lanes(Descend(
            &mut self.front,
            self.level > 0 || self.attributes.iter().any(Option::is_some),
        ));
    }

    /// Codes one attribute's values for the cells that are new on this level. `actuals` is by slot.
    pub fn code_attribute(
        &mut self,
        attribute: usize,
        coder: &mut impl RangeCoder,
        actuals: &[AttributeValue],
    ) -> bool {
        struct CodeAttribute<'a, C>(&'a mut AttributeCoder, &'a Front, &'a mut C, &'a [AttributeValue]);
        impl<C: RangeCoder> LaneWork for CodeAttribute<'_, C> {
            type Output = bool;
            #[inline(always)]
            fn run<V: Lanes>(self) -> bool {
                self.0.code_level::<V>(self.2, self.1, self.3)
            }
        }
        let Some(attribute) = &mut self.attributes[attribute] else { return true };
        self.isa.with_lanes(CodeAttribute(attribute, &self.front, coder, actuals))
    }

    /// Codes how many points each leaf has beyond its first, in Morton order.
    pub fn count_duplicates(&self, coder: &mut impl RangeCoder, actuals: &[u32]) -> Vec<u32> {
        let mut counts = AdaptiveGolomb::new(FAMILY_CONTEXTS);
        let mut average = 0.0;
        let code = |(i, &slot): (usize, &u32)| {
            let family = self.front.cells[slot as usize].family;
            let count =
                counts.code(coder, family.into(), average * 3.0, actuals.get(i).copied().unwrap_or(0));
            average += (count as f32 + SUBNORMAL_GUARD - average) * DUPLICATE_RATE;
            count
        };
        self.front.order.iter().enumerate().map(code).collect()
    }

    /// Codes one attribute's values for the duplicates, and returns those of all points in order, as `actuals` has them.
    pub fn code_duplicate_attributes(
        &mut self,
        attribute: usize,
        coder: &mut impl RangeCoder,
        counts: &[u32],
        actuals: &[AttributeValue],
    ) -> Vec<AttributeValue> {
        let mut all = Vec::new();
        let Some(attribute) = &mut self.attributes[attribute] else { return all };
        for (&slot, &count) in self.front.order.iter().zip(counts) {
            let mut value = attribute.by_slot[slot as usize];
            all.push(value);
            for _ in 0..count {
                value = attribute.code_duplicate(
                    coder,
                    value,
                    actuals.get(all.len()).copied().unwrap_or_default(),
                );
                all.push(value);
            }
        }
        all
    }

    /// Each attribute's values for these slots.
    pub fn values(&self, slots: &[u32]) -> [Vec<AttributeValue>; 2] {
        self.attributes.each_ref().map(|attribute| {
            attribute
                .iter()
                .flat_map(|attribute| slots.iter().map(|&slot| attribute.by_slot[slot as usize]))
                .collect()
        })
    }
}
