//! A range coder, behind one interface for both directions.
//!
//! The models are written once against [`RangeCoder`], so the decoder cannot drift from the encoder.

/// Probabilities are in units of 2⁻¹⁶.
const PRECISION: u32 = 16;
pub(super) const CERTAIN: u32 = 1 << PRECISION;
/// A byte is moved whenever the range falls below this.
const LEAST_RANGE: u32 = 1 << 24;

/// Codes decisions. An encoder writes and returns `actual`; a decoder ignores it and returns what it reads.
pub(super) trait RangeCoder {
    /// Codes a bit that is set with probability `one`, from 1 to `CERTAIN - 1`.
    fn bit(&mut self, one: u32, actual: bool) -> bool;

    /// Codes one of eight symbols, whose shares add up to at most [`CERTAIN`]. The last gets what is left.
    fn symbol(&mut self, shares: [u32; 8], actual: usize) -> usize;

    /// Whether a decision has depended on bytes that were cut off.
    fn ran_out(&self) -> bool;
}

/// The part of `range` that a symbol takes, as its start and size.
#[inline(always)]
fn interval(range: u32, shares: [u32; 8], symbol: usize) -> (u32, u32) {
    let unit = range >> PRECISION;
    let mut start = 0;
    for (i, share) in shares.into_iter().enumerate() {
        start += if i < symbol { share * unit } else { 0 };
    }
    (start, if symbol == 7 { range - start } else { shares[symbol] * unit })
}

pub(super) struct RangeEncoder {
    bytes: Vec<u8>,
    low: u32,
    range: u32,
}

impl RangeEncoder {
    pub fn new() -> Self {
        Self { bytes: Vec::new(), low: 0, range: u32::MAX }
    }

    #[inline(always)]
    fn narrow(&mut self, start: u32, size: u32) {
        let carry;
        (self.low, carry) = self.low.overflowing_add(start);
        if carry {
            for byte in self.bytes.iter_mut().rev() {
                *byte = byte.wrapping_add(1);
                if *byte != 0 {
                    break;
                }
            }
        }
        self.range = size;
        while self.range < LEAST_RANGE {
            self.bytes.push((self.low >> 24) as u8);
            self.low <<= 8;
            self.range <<= 8;
        }
    }

    /// The bytes, less the zeros at their end, which a decoder supplies.
    pub fn finish(mut self) -> Vec<u8> {
        self.narrow(self.low.wrapping_neg() % LEAST_RANGE, LEAST_RANGE - 1);
        while self.bytes.pop_if(|byte| *byte == 0).is_some() {}
        self.bytes
    }
}

impl RangeCoder for RangeEncoder {
    #[inline(always)]
    fn bit(&mut self, one: u32, actual: bool) -> bool {
        let bound = (self.range >> PRECISION) * one;
        let (start, size) = if actual { (0, bound) } else { (bound, self.range - bound) };
        self.narrow(start, size);
        actual
    }

    #[inline(always)]
    fn symbol(&mut self, shares: [u32; 8], actual: usize) -> usize {
        let (start, size) = interval(self.range, shares, actual);
        self.narrow(start, size);
        actual
    }

    fn ran_out(&self) -> bool {
        false
    }
}

pub(super) struct RangeDecoder<'a> {
    bytes: &'a [u8],
    whole: bool,
    position: usize,
    /// The coded number, less the start of the range.
    code: u32,
    range: u32,
}

impl<'a> RangeDecoder<'a> {
    /// Reads all that an encoder wrote if `whole`, and otherwise only its beginning.
    pub fn new(bytes: &'a [u8], whole: bool) -> Self {
        let code = u32::from_be_bytes(std::array::from_fn(|i| bytes.get(i).copied().unwrap_or(0)));
        Self { bytes, whole, position: 4, code, range: u32::MAX }
    }

    #[inline(always)]
    fn narrow(&mut self, start: u32, size: u32) {
        self.code -= start;
        self.range = size;
        while self.range < LEAST_RANGE {
            self.code = self.code << 8 | u32::from(self.bytes.get(self.position).copied().unwrap_or(0));
            self.position += 1;
            self.range <<= 8;
        }
    }
}

impl RangeCoder for RangeDecoder<'_> {
    #[inline(always)]
    fn bit(&mut self, one: u32, _: bool) -> bool {
        let bound = (self.range >> PRECISION) * one;
        let bit = self.code < bound;
        let (start, size) = std::hint::select_unpredictable(bit, (0, bound), (bound, self.range - bound));
        self.narrow(start, size);
        bit
    }

    #[inline(always)]
    fn symbol(&mut self, shares: [u32; 8], _: usize) -> usize {
        let unit = self.range >> PRECISION;
        let (mut symbol, mut end) = (0, 0);
        for share in &shares[..7] {
            end += share * unit;
            symbol += usize::from(end <= self.code);
        }
        let (start, size) = interval(self.range, shares, symbol);
        self.narrow(start, size);
        symbol
    }

    #[inline(always)]
    fn ran_out(&self) -> bool {
        !self.whole && self.position > self.bytes.len()
    }
}
