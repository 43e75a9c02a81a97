//! Decodes GPS times, as the integers that their doubles' bits are.
//!
//! Up to four sequences of times may be interleaved. Within one, a step is predicted as a multiple
//! of the sequence's usual step.

use super::arithmetic::{LayerDecoder, Models};
use super::integer::IntegerModel;

const SEQUENCES: usize = 4;
/// Symbols up to this one are multiples of the usual step. The next ten are negative multiples.
const MAX_MULTIPLE: u32 = 500;
const MIN_MULTIPLE: i32 = -10;
/// This symbol begins a new sequence with a whole time. Those after it switch to another sequence.
const NEW_SEQUENCE: u32 = 511;
const SYMBOLS: usize = NEW_SEQUENCE as usize + SEQUENCES;
/// A step far from the usual one becomes the usual one after it has come more often than this.
const MAX_ODD_STEPS: u32 = 3;

/// The contexts of [`TimeModel::steps`].
mod context {
    pub const FIRST_STEP: usize = 0;
    pub const USUAL: usize = 1;
    pub const SMALL_MULTIPLE: usize = 2;
    pub const LARGE_MULTIPLE: usize = 3;
    pub const GREATEST_MULTIPLE: usize = 4;
    pub const NEGATIVE_MULTIPLE: usize = 5;
    pub const LEAST_MULTIPLE: usize = 6;
    pub const NO_MULTIPLE: usize = 7;
    pub const HIGH_WORD: usize = 8;
}

#[derive(Clone, Copy, Default)]
struct Sequence {
    time: u64,
    usual_step: i32,
    odd_steps: u32,
}

#[derive(Default)]
pub(super) struct TimeModel {
    sequences: [Sequence; SEQUENCES],
    current: usize,
    newest: usize,
    multiples: Models<1, SYMBOLS>,
    /// For a sequence without a usual step: a first step, a new sequence, or a switch.
    starts: Models<1, { 1 + SEQUENCES }>,
    steps: IntegerModel<32, 9>,
}

impl TimeModel {
    pub fn starting_at(time: u64) -> Self {
        let mut model = Self::default();
        model.sequences[0].time = time;
        model
    }

    pub fn decode(&mut self, layer: &mut LayerDecoder) -> u64 {
        // An encoder switches only to a sequence in which it can then code the time.
        for _ in 0..SEQUENCES {
            let switch_by = self.decode_or_switch(layer);
            if switch_by == 0 {
                return self.sequences[self.current].time;
            }
            self.current = (self.current + switch_by as usize) % SEQUENCES;
        }
        layer.give_up();
        0
    }

    /// Returns zero once the current sequence holds the time, or else how many sequences to go on by.
    fn decode_or_switch(&mut self, layer: &mut LayerDecoder) -> u32 {
        let new_or_switch = if self.sequences[self.current].usual_step == 0 {
            self.starts.decode(layer, 0).checked_sub(1).or_else(|| {
                let step = self.steps.decode(layer, 0, context::FIRST_STEP);
                let time = self.sequences[self.current].time.wrapping_add_signed(step.into());
                self.sequences[self.current] = Sequence { time, usual_step: step, odd_steps: 0 };
                None
            })
        } else {
            let symbol = self.multiples.decode(layer, 0);
            symbol.checked_sub(NEW_SEQUENCE).or_else(|| {
                self.step(layer, symbol);
                None
            })
        };
        if new_or_switch == Some(0) {
            self.begin_sequence(layer);
        }
        new_or_switch.unwrap_or(0)
    }

    fn begin_sequence(&mut self, layer: &mut LayerDecoder) {
        let high =
            self.steps.decode(layer, (self.sequences[self.current].time >> 32) as i32, context::HIGH_WORD);
        self.newest = (self.newest + 1) % SEQUENCES;
        self.current = self.newest;
        self.sequences[self.current] =
            Sequence { time: (high as u64) << 32 | u64::from(layer.raw(32)), ..Sequence::default() };
    }

    fn step(&mut self, layer: &mut LayerDecoder, symbol: u32) {
        let multiple =
            if symbol <= MAX_MULTIPLE { symbol as i32 } else { MAX_MULTIPLE as i32 - symbol as i32 };
        let (context, is_odd) = match multiple {
            0 => (context::NO_MULTIPLE, true),
            1 => (context::USUAL, false),
            2..10 => (context::SMALL_MULTIPLE, false),
            _ if symbol == MAX_MULTIPLE => (context::GREATEST_MULTIPLE, true),
            10.. => (context::LARGE_MULTIPLE, false),
            MIN_MULTIPLE => (context::LEAST_MULTIPLE, true),
            _ => (context::NEGATIVE_MULTIPLE, false),
        };
        let sequence = &mut self.sequences[self.current];
        let step = self.steps.decode(layer, multiple.wrapping_mul(sequence.usual_step), context);
        sequence.time = sequence.time.wrapping_add_signed(step.into());
        sequence.odd_steps = if multiple == 1 { 0 } else { sequence.odd_steps + u32::from(is_odd) };
        if sequence.odd_steps > MAX_ODD_STEPS {
            (sequence.usual_step, sequence.odd_steps) = (step, 0);
        }
    }
}
