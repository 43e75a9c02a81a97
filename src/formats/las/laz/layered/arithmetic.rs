//! LAZ's adaptive arithmetic decoder, after Amir Said's, and the models that drive it.

/// The interval is widened, a byte at a time, whenever it is shorter than this.
const MIN_LENGTH: u32 = 1 << 24;
/// The bits of a probability in a model of one bit, and in a model of symbols.
const BIT_PRECISION: u32 = 13;
const SYMBOL_PRECISION: u32 = 15;
/// The most bits that are read in one step without a model.
const MAX_RAW_BITS: u32 = 19;
/// A model of more symbols than this has a table that narrows the search for one.
const MAX_SEARCHED_SYMBOLS: usize = 16;

/// Decodes one layer of a chunk. It never fails: damage is noted, and asked for afterwards.
pub(super) struct LayerDecoder {
    bytes: Vec<u8>,
    position: usize,
    /// The code's distance from the start of the interval. It is always less than `length`.
    value: u32,
    length: u32,
    is_damaged: bool,
}

impl LayerDecoder {
    /// None for a layer without bytes, whose field is the same in all points of the chunk.
    pub fn new(bytes: Vec<u8>) -> Option<Self> {
        if bytes.is_empty() {
            return None;
        }
        let mut decoder = Self { bytes, position: 0, value: 0, length: u32::MAX, is_damaged: false };
        decoder.value = u32::from_be_bytes([(); 4].map(|()| decoder.next_byte()));
        if decoder.value == u32::MAX {
            decoder.give_up();
        }
        Some(decoder)
    }

    /// Whether it has met what no encoder writes, or has needed more bytes than there are.
    pub fn is_damaged(&self) -> bool {
        self.is_damaged || self.position > self.bytes.len()
    }

    /// An encoder ends a layer with exactly the bytes that the decoder reads for the last point.
    pub fn is_at_end(&self) -> bool {
        !self.is_damaged && self.position == self.bytes.len()
    }

    #[cold]
    pub fn give_up(&mut self) {
        (self.is_damaged, self.value) = (true, 0);
    }

    #[inline(always)]
    fn next_byte(&mut self) -> u8 {
        self.position += 1;
        self.bytes.get(self.position - 1).copied().unwrap_or(0)
    }

    #[inline(always)]
    fn widen(&mut self) {
        while self.length < MIN_LENGTH {
            self.value = self.value << 8 | u32::from(self.next_byte());
            self.length <<= 8;
        }
    }

    #[inline(always)]
    pub fn bit(&mut self, model: &mut BinaryModel) -> u32 {
        let zero_length = model.zero_probability * (self.length >> BIT_PRECISION);
        let bit = self.value >= zero_length;
        if bit {
            self.value -= zero_length;
            self.length -= zero_length;
        } else {
            self.length = zero_length;
        }
        self.widen();
        model.count(bit);
        bit.into()
    }

    #[inline(always)]
    pub fn symbol(&mut self, model: &mut SymbolModel) -> u32 {
        let unit = self.length >> SYMBOL_PRECISION;
        let symbol = model.symbol_at(self.value / unit);
        let start = u32::from(model.starts[symbol]) * unit;
        let end = model.starts.get(symbol + 1).map_or(self.length, |&next| u32::from(next) * unit);
        self.value -= start;
        self.length = end - start;
        self.widen();
        model.count(symbol);
        symbol as u32
    }

    /// From 1 to 32 bits that have no model.
    #[inline]
    pub fn raw(&mut self, bits: u32) -> u32 {
        if bits > MAX_RAW_BITS {
            let low = self.raw_step(16);
            return self.raw_step(bits - 16) << 16 | low;
        }
        self.raw_step(bits)
    }

    #[inline(always)]
    fn raw_step(&mut self, bits: u32) -> u32 {
        self.length >>= bits;
        let raw = self.value / self.length;
        self.value -= raw * self.length;
        self.widen();
        // Shortening the interval leaves a sliver at its end, into which no encoder goes.
        self.is_damaged |= raw >> bits != 0;
        raw
    }
}

/// The probability of a zero, which follows the bits seen.
pub(super) struct BinaryModel {
    zero_probability: u32,
    zeros: u32,
    total: u32,
    /// The bits between updates, and those left until the next.
    cycle: u32,
    until_update: u32,
}

impl Default for BinaryModel {
    fn default() -> Self {
        Self { zero_probability: 1 << (BIT_PRECISION - 1), zeros: 1, total: 2, cycle: 4, until_update: 4 }
    }
}

impl BinaryModel {
    const MAX_CYCLE: u32 = 64;

    #[inline(always)]
    fn count(&mut self, bit: bool) {
        self.zeros += u32::from(!bit);
        self.until_update -= 1;
        if self.until_update == 0 {
            self.update();
        }
    }

    fn update(&mut self) {
        self.total += self.cycle;
        if self.total > 1 << BIT_PRECISION {
            self.zeros = self.zeros.div_ceil(2);
            self.total = self.total.div_ceil(2).max(self.zeros + 1);
        }
        self.zero_probability = (self.zeros * ((1 << 31) / self.total)) >> (31 - BIT_PRECISION);
        self.cycle = (5 * self.cycle / 4).min(Self::MAX_CYCLE);
        self.until_update = self.cycle;
    }
}

/// The probabilities of some symbols, which follow the symbols seen.
pub(super) struct SymbolModel {
    /// Where each symbol's part of the interval begins.
    starts: Box<[u16]>,
    counts: Box<[u16]>,
    /// For each equal part of the interval, the symbol that it begins in. Empty in a small model.
    first_symbols: Box<[u16]>,
    part_shift: u32,
    total: u32,
    /// The symbols between updates, and those left until the next.
    cycle: u32,
    until_update: u32,
}

impl SymbolModel {
    #[cold]
    pub fn new(symbols: usize) -> Self {
        let parts = if symbols > MAX_SEARCHED_SYMBOLS { symbols.next_power_of_two() / 2 } else { 0 };
        let mut model = Self {
            starts: vec![0; symbols].into(),
            counts: vec![1; symbols].into(),
            first_symbols: vec![0; parts].into(),
            part_shift: SYMBOL_PRECISION - parts.max(1).ilog2(),
            total: 0,
            cycle: symbols as u32,
            until_update: 0,
        };
        model.update();
        model.cycle = (symbols as u32 + 6) / 2;
        model.until_update = model.cycle;
        model
    }

    /// The last symbol that begins at or before a place in the interval.
    #[inline(always)]
    fn symbol_at(&self, place: u32) -> usize {
        let mut symbol =
            self.first_symbols.get((place >> self.part_shift) as usize).map_or(0, |&first| first.into());
        while self.starts.get(symbol + 1).is_some_and(|&next| u32::from(next) <= place) {
            symbol += 1;
        }
        symbol
    }

    #[inline(always)]
    fn count(&mut self, symbol: usize) {
        self.counts[symbol] += 1;
        self.until_update -= 1;
        if self.until_update == 0 {
            self.update();
        }
    }

    fn update(&mut self) {
        self.total += self.cycle;
        if self.total > 1 << SYMBOL_PRECISION {
            self.counts.iter_mut().for_each(|count| *count = count.div_ceil(2));
            self.total = self.counts.iter().copied().map(u32::from).sum();
        }
        let (scale, mut before) = ((1 << 31) / self.total, 0);
        for (start, &count) in self.starts.iter_mut().zip(&self.counts) {
            *start = ((scale * before) >> (31 - SYMBOL_PRECISION)) as u16;
            before += u32::from(count);
        }
        let mut symbol = 0;
        for (part, first) in self.first_symbols.iter_mut().enumerate() {
            while self
                .starts
                .get(symbol + 1)
                .is_some_and(|&next| usize::from(next) <= part << self.part_shift)
            {
                symbol += 1;
            }
            *first = symbol as u16;
        }
        self.cycle = (5 * self.cycle / 4).min(8 * (self.counts.len() as u32 + 6));
        self.until_update = self.cycle;
    }
}

/// A model for each of `CONTEXTS` contexts, each made when it is first needed.
pub(super) struct Models<const CONTEXTS: usize, const SYMBOLS: usize>([Option<SymbolModel>; CONTEXTS]);

impl<const CONTEXTS: usize, const SYMBOLS: usize> Default for Models<CONTEXTS, SYMBOLS> {
    fn default() -> Self {
        Self([const { None }; CONTEXTS])
    }
}

impl<const CONTEXTS: usize, const SYMBOLS: usize> Models<CONTEXTS, SYMBOLS> {
    #[inline(always)]
    pub fn decode(&mut self, layer: &mut LayerDecoder, context: usize) -> u32 {
        layer.symbol(self.0[context].get_or_insert_with(|| SymbolModel::new(SYMBOLS)))
    }
}
