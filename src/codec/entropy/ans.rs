//! Decodes rANS streams, which only format 1 has. Each carries its tables, and a small query spent
//! most of its time on rebuilding those.

use super::ans_table;
use super::bits::{BitReader, ByteCursor, ended_early};
use super::header::BitField;
use crate::codec::math::bit_length;
use crate::error::{Error, Result};
use crate::simd::{AnsTables, ContextModel, Isa, LANES, MAX_PRECISION, TokenSplit};

/// The bytes that the lanes' last states give back: the ones that follow the stream's words.
const CARRIED_BYTES: usize = 2 * LANES;
/// The most tables that one stream can have.
const MAX_TABLES: usize = 32;
/// A table has at least two to this power slots, so that each of 256 tokens can have one.
const MIN_PRECISION: u32 = MAX_PRECISION - 3;
/// A lane's running mean selects one of at most two to this power levels.
const MAX_LEVEL_BITS: u32 = 4;

// What a rANS stream has in place of the parameter.
const MANTISSA: BitField = BitField { shift: 2, width: 3 };
const LOW: BitField = BitField { shift: 5, width: 1 };
const SMOOTHING: BitField = BitField { shift: 6, width: 2 };
// Its second byte.
const EXTRA_PRECISION: BitField = BitField { shift: 0, width: 2 };
const LEVEL_BITS: BitField = BitField { shift: 2, width: 3 };
const HAS_CONTEXTS: BitField = BitField { shift: 5, width: 3 };

/// The settings of a rANS stream.
#[derive(Clone, Copy)]
struct AnsHeader {
    split: TokenSplit,
    model: ContextModel,
    /// Each table's frequencies add up to `2^precision`.
    precision: u32,
    /// Whether the caller's contexts are used. If not, all count as 0.
    has_contexts: bool,
    tables: usize,
}

impl AnsHeader {
    /// Reads the rest of a header whose first byte has been read.
    #[inline]
    fn read(first: u8, cursor: &mut ByteCursor) -> Result<Self> {
        let [second, last_table] = cursor.array()?;
        let gain = cursor.count(u16::MAX.into())? as u16;
        let header = Self {
            split: TokenSplit { mantissa: MANTISSA.get(first), low: LOW.get(first) },
            model: ContextModel { smoothing: SMOOTHING.get(first), gain, level_bits: LEVEL_BITS.get(second) },
            precision: MIN_PRECISION + EXTRA_PRECISION.get(second),
            has_contexts: HAS_CONTEXTS.get(second) != 0,
            tables: usize::from(last_table) + 1,
        };
        let is_valid = header.split.mantissa > 0
            && header.model.level_bits <= MAX_LEVEL_BITS
            && header.tables <= MAX_TABLES;
        if is_valid { Ok(header) } else { Err(Error::corrupt("a stream's header is invalid")) }
    }
}

/// The buffers that one stream after another reuses.
#[derive(Default)]
pub(super) struct AnsDecoder {
    slots: Vec<u32>,
    context_rows: Vec<[u8; LANES]>,
    token_rows: Vec<[u8; LANES]>,
    tokens: Vec<u8>,
}

impl AnsDecoder {
    /// Decodes `count` values, padded to whole rows, from the padded bytes after a stream's first.
    /// Returns the bytes used. Carried bytes are put back in front of those that are left.
    pub fn decode(
        &mut self,
        first: u8,
        bytes: &mut [u8],
        count: usize,
        contexts: Option<&[u8]>,
        out: &mut [[u32; LANES]],
    ) -> Result<usize> {
        let isa = Isa::best();
        let mut cursor = ByteCursor(bytes);
        let header = AnsHeader::read(first, &mut cursor)?;
        if header.has_contexts && contexts.is_none() {
            return Err(Error::corrupt("a stream uses contexts where there are none"));
        }
        let map = self.read_tables(header, &mut cursor)?;
        let mut states = bytemuck::cast::<[u8; 4 * LANES], [u32; LANES]>(cursor.array()?).map(u32::from_le);

        let Self { slots, context_rows, token_rows, tokens } = self;
        context_rows.resize(out.len(), [0; LANES]);
        token_rows.resize(out.len(), [0; LANES]);
        tokens.resize(out.len() * LANES, 0);
        match contexts.filter(|_| header.has_contexts) {
            Some(contexts) => {
                tokens[..count].copy_from_slice(contexts);
                tokens[count..].fill(0);
                isa.transpose_to_lanes(tokens, context_rows);
            }
            None => context_rows.fill([0; LANES]),
        }
        let tables = AnsTables { slots, precision: header.precision, map: &map, model: header.model };
        let words = isa.ans_decode(&tables, &mut states, cursor.0, context_rows, token_rows);
        cursor.take(words.ok_or_else(ended_early)?)?;
        isa.transpose_from_lanes(token_rows, tokens);

        // The states took more room than this, so there is a place to put the carried bytes.
        let at = bytes.len() - cursor.0.len() - CARRIED_BYTES;
        let carried = states.map(|state| (state as u16).to_le_bytes());
        bytes[at..][..CARRIED_BYTES].copy_from_slice(carried.as_flattened());
        let bits = isa.expand_tokens(header.split, tokens.as_chunks().0, &bytes[at..], out);
        Ok(at + bits.ok_or_else(ended_early)?.div_ceil(8))
    }

    /// Fills the slots, and returns the table of each extended context.
    fn read_tables(&mut self, header: AnsHeader, cursor: &mut ByteCursor) -> Result<[u8; 256]> {
        let (AnsHeader { tables, split, precision, .. }, slots) = (header, &mut self.slots);
        slots.resize(slots.len().max((tables << precision) + ans_table::SLOT_BLOCK), 0);
        let mut bits = BitReader::new(cursor.0);
        let mut map = [0; 256];
        Isa::best().run(
            #[inline(always)]
            || {
                if tables > 1 {
                    let (last_context, width) = (bits.take(u8::BITS) as usize, bit_length(tables as u64 - 1));
                    bits.changes(width, &mut map[..=last_context]);
                    // A damaged map must not lead the kernels' gathers outside the slots.
                    map.iter_mut().for_each(|table| *table = (*table).min(tables as u8 - 1));
                }
                let mut roots = [0; 256];
                for number in 0..tables {
                    let roots = ans_table::read(&mut bits, split, &mut roots)?;
                    ans_table::to_frequencies(roots, precision);
                    ans_table::fill_slots(roots, &mut slots[number << precision..]);
                }
                Ok::<_, Error>(())
            },
        )?;
        cursor.take(bits.bytes_used())?;
        Ok(map)
    }
}
