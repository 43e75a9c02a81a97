//! Decodes an integer as the difference from a prediction: first its number of bits, then those bits.

use super::arithmetic::{BinaryModel, LayerDecoder, SymbolModel};

/// The highest bits of a difference have a model. Any below them are raw.
const MODELLED_BITS: u32 = 8;

/// For integers of `BITS` bits, in one of `CONTEXTS` contexts.
pub(super) struct IntegerModel<const BITS: u32, const CONTEXTS: usize> {
    lengths: [Option<SymbolModel>; CONTEXTS],
    zero_or_one: BinaryModel,
    /// The model of the differences of each length, from 1 bit.
    differences: [Option<SymbolModel>; 31],
    /// The length of the last difference, which is the context of some other fields.
    pub last_length: u32,
}

impl<const BITS: u32, const CONTEXTS: usize> Default for IntegerModel<BITS, CONTEXTS> {
    fn default() -> Self {
        Self {
            lengths: [const { None }; _],
            zero_or_one: BinaryModel::default(),
            differences: [const { None }; _],
            last_length: 0,
        }
    }
}

impl<const BITS: u32, const CONTEXTS: usize> IntegerModel<BITS, CONTEXTS> {
    /// Only the low `BITS` bits of the result count.
    #[inline(always)]
    pub fn decode(&mut self, layer: &mut LayerDecoder, predicted: i32, context: usize) -> i32 {
        let length =
            layer.symbol(self.lengths[context].get_or_insert_with(|| SymbolModel::new(BITS as usize + 1)));
        self.last_length = length;
        predicted.wrapping_add(match length {
            0 => layer.bit(&mut self.zero_or_one) as i32,
            32 => i32::MIN,
            _ => self.difference(layer, length),
        })
    }

    #[inline(always)]
    fn difference(&mut self, layer: &mut LayerDecoder, length: u32) -> i32 {
        let model = self.differences[length as usize - 1]
            .get_or_insert_with(|| SymbolModel::new(1 << length.min(MODELLED_BITS)));
        let mut code = layer.symbol(model);
        if length > MODELLED_BITS {
            code = code << (length - MODELLED_BITS) | layer.raw(length - MODELLED_BITS);
        }
        // The upper half of the codes are the positive differences of this length, and the lower half the negative.
        let difference = if code >= 1 << (length - 1) {
            code.wrapping_add(1)
        } else {
            code.wrapping_sub((1 << length) - 1)
        };
        difference as i32
    }
}
