//! Predicts the lead axis from the last point that was like this one.
//!
//! Under trees the ground is best predicted by the last ground return, not by the branch that
//! came in between. Each return context is given the predictor that served it best in the tile.

use crate::codec::entropy::StreamReader;
use crate::codec::return_context::{FIRST, LAST, OTHER_CLASS, RANK_SHIFT, RETURN_CONTEXTS};
use crate::error::Result;

/// The predictors are the last point, and the last with the same class, `FIRST` or `LAST` flag.
const PREDICTORS: usize = 4;

// Where each predictor's slots begin in the history.
const LAST_POINT: usize = 0;
const BY_CLASS: usize = 4;
const BY_FIRST: usize = 8;
const BY_LAST: usize = 10;
/// The slots, rounded up to a power of two so that a mask can stand in for a bounds check.
const SLOTS: usize = 16;

/// The slot of the history that each predictor uses for a point with this return context.
#[inline(always)]
fn slots(context: u8) -> [usize; PREDICTORS] {
    let (rank, first, last) =
        (context >> RANK_SHIFT & OTHER_CLASS, (context & FIRST) / FIRST, context & LAST);
    [LAST_POINT, BY_CLASS + usize::from(rank), BY_FIRST + usize::from(first), BY_LAST + usize::from(last)]
}

/// The latest value of the lead for each sort of point.
#[derive(Clone, Copy)]
pub(super) struct LeadHistory([i32; SLOTS]);

impl LeadHistory {
    pub fn new(value: i32) -> Self {
        Self([value; SLOTS])
    }

    pub fn set_last_point(&mut self, value: i32) {
        self.0[LAST_POINT] = value;
    }

    /// The value in a slot from [`LeadRule::slots`].
    #[inline(always)]
    pub fn get(&self, slot: u8) -> i32 {
        self.0[usize::from(slot) % SLOTS]
    }

    #[inline(always)]
    pub fn update(&mut self, context: u8, value: i32) {
        for slot in slots(context) {
            self.0[slot] = value;
        }
    }
}

/// The predictor for each return context.
#[derive(Clone)]
pub(super) struct LeadRule([u8; RETURN_CONTEXTS]);

impl LeadRule {
    /// The slot that predicts each return context, as a table for `Isa::look_up`.
    pub fn slots(&self) -> [u8; 64] {
        let predictor = |context: usize| usize::from(self.0[context % RETURN_CONTEXTS]) % PREDICTORS;
        std::array::from_fn(|context| slots(context as u8)[predictor(context)] as u8)
    }

    pub fn read(reader: &mut StreamReader, buffer: &mut Vec<u8>) -> Result<Self> {
        reader.values(RETURN_CONTEXTS, None, buffer)?;
        Ok(Self(std::array::from_fn(|context| buffer[context])))
    }
}
