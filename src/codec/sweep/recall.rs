//! Predicts the lead axis from the last point that was like this one.
//!
//! Under trees the ground is best predicted by the last ground return, not by the branch that
//! came in between. Each kind of point is given the source that served it best in the tile.

use crate::codec::entropy::{StreamReader, StreamWriter};
use crate::codec::math::{bit_length, zigzag};
use crate::error::Result;
use crate::simd::Isa;

const SOURCES: usize = 4;

/// Where each source keeps its value for a kind of point: the last point, and the last of the same
/// class, `FIRST` flag or `LAST` flag.
#[inline(always)]
fn slots(context: u8) -> [usize; SOURCES] {
    let context = usize::from(context);
    [0, 4 + (context >> 2 & 3), 8 + (context >> 1 & 1), 10 + (context & 1)]
}

/// The source for each context.
#[derive(Clone)]
pub(super) struct RecallRule([u8; 32]);

/// What has been seen so far.
#[derive(Clone, Copy)]
pub(super) struct Recent([i32; 16]);

impl Recent {
    pub fn new(value: i32) -> Self {
        Self([value; 16])
    }

    pub fn set_last_point(&mut self, value: i32) {
        self.0[0] = value;
    }

    /// The value in a slot of [`RecallRule::slots`].
    #[inline(always)]
    pub fn get(&self, slot: u8) -> i32 {
        self.0[usize::from(slot % 16)]
    }

    #[inline(always)]
    pub fn update(&mut self, context: u8, value: i32) {
        for slot in slots(context) {
            self.0[slot] = value;
        }
    }
}

impl RecallRule {
    /// The rule that predicts these values best.
    pub fn choose(values: &[i32], contexts: &[u8]) -> Self {
        let mut recent = Recent::new(values.first().copied().unwrap_or(0));
        let mut costs = [[0; SOURCES]; 32];
        Isa::best().run(
            #[inline(always)]
            || {
                for (&value, &context) in values.iter().zip(contexts) {
                    for (cost, slot) in costs[usize::from(context % 32)].iter_mut().zip(slots(context)) {
                        *cost += bit_length(zigzag(value.wrapping_sub(recent.0[slot])) | 1);
                    }
                    recent.update(context, value);
                }
            },
        );
        Self(costs.map(|costs| (0..SOURCES).min_by_key(|&source| costs[source]).unwrap_or(0) as u8))
    }

    /// The slot that predicts each context.
    pub fn slots(&self) -> [u8; 64] {
        std::array::from_fn(|context| slots(context as u8)[usize::from(self.0[context % 32]) % SOURCES] as u8)
    }

    pub fn write(&self, writer: &mut StreamWriter) {
        writer.symbols(&self.0, None);
    }

    pub fn read(reader: &mut StreamReader, buffer: &mut Vec<u8>) -> Result<Self> {
        reader.symbols(32, None, buffer)?;
        Ok(Self(std::array::from_fn(|context| buffer[context])))
    }
}
