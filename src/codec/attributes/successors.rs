//! Lists of symbols, in which each may say much about the next, as a first return of two does.
//!
//! A symbol can then be stored as its rank among the *successors* of the symbol before it.

use std::cmp::Reverse;

use crate::codec::entropy::{Effort, StreamReader, StreamWriter};
use crate::error::{Error, Result};

/// Symbols are below this.
pub(super) const MAX_SYMBOLS: usize = 64;
/// A list is cut into this many stretches, each of which begins as if symbol 0 came before it.
/// A symbol waits for the one before it, so the decoder works on all stretches at once.
const STRETCHES: usize = 4;
/// Successors take time to follow, so they must save a bit in this many symbols.
const SYMBOLS_PER_SAVED_BIT: usize = 10;

/// Appends symbols that are below `kinds`, the most frequent lowest. A fast encoder leaves them as they are.
pub(super) fn write(symbols: &[u8], kinds: usize, writer: &mut StreamWriter) {
    let mut plain = StreamWriter::new(writer.effort());
    plain.varint(0);
    plain.symbols(symbols);
    let plain = plain.finish();
    let ranked = (writer.effort() == Effort::Thorough && kinds > 1 && !symbols.is_empty())
        .then(|| by_rank(symbols, kinds));
    let pays = |ranked: &Vec<u8>| ranked.len() + symbols.len() / SYMBOLS_PER_SAVED_BIT / 8 < plain.len();
    writer.bytes(ranked.filter(pays).as_ref().unwrap_or(&plain));
}

fn by_rank(symbols: &[u8], kinds: usize) -> Vec<u8> {
    let stretches = || symbols.chunks(symbols.len().div_ceil(STRETCHES));
    let mut counts = vec![[0_u32; MAX_SYMBOLS]; kinds];
    for stretch in stretches() {
        let mut before = 0;
        stretch
            .iter()
            .for_each(|&own| counts[std::mem::replace(&mut before, own.into())][usize::from(own)] += 1);
    }
    let (mut lengths, mut successors, mut rank_after) = (Vec::new(), Vec::new(), Vec::new());
    for counts in &counts {
        let mut list: Vec<usize> = (0..kinds).filter(|&symbol| counts[symbol] > 0).collect();
        list.sort_by_key(|&symbol| Reverse(counts[symbol]));
        let mut rank_of = [0; MAX_SYMBOLS];
        list.iter().enumerate().for_each(|(rank, &symbol)| rank_of[symbol] = rank as u8);
        lengths.push(list.len() as u8);
        successors.extend(list.iter().map(|&symbol| symbol as u8));
        rank_after.push(rank_of);
    }
    let mut ranks = Vec::with_capacity(symbols.len());
    for stretch in stretches() {
        let mut before = 0;
        ranks.extend(
            stretch
                .iter()
                .map(|&own| rank_after[std::mem::replace(&mut before, own.into())][usize::from(own)]),
        );
    }
    let mut writer = StreamWriter::new(Effort::Thorough);
    writer.varint(kinds as u64);
    [lengths, successors, ranks].iter().for_each(|stream| writer.symbols(stream));
    writer.finish()
}

/// Sets `symbols` to a list of `count`. The other two lists are working space.
pub(super) fn read(
    reader: &mut StreamReader,
    count: usize,
    symbols: &mut Vec<u8>,
    [lengths, successors]: [&mut Vec<u8>; 2],
) -> Result<()> {
    let kinds = reader.count(MAX_SYMBOLS)?;
    if kinds == 0 {
        return reader.values(count, None, symbols);
    }
    reader.values(kinds, None, lengths)?;
    reader.values(lengths.iter().map(|&length| usize::from(length)).sum(), None, successors)?;
    reader.values(count, None, symbols)?;
    follow(lengths, successors, symbols)
}

/// Turns ranks among successors into symbols.
fn follow(lengths: &[u8], mut successors: &[u8], symbols: &mut Vec<u8>) -> Result<()> {
    // A row for each rank. The spare rows leave room for any symbol, so the loop needs no bounds checks.
    let mut table = [0; (MAX_SYMBOLS + 4) * MAX_SYMBOLS];
    for (before, &length) in lengths.iter().enumerate() {
        let list = successors.split_off(..length.into()).filter(|list| list.len() <= MAX_SYMBOLS);
        let list = list.ok_or_else(|| Error::corrupt("a symbol has more successors than there can be"))?;
        list.iter().enumerate().for_each(|(rank, &symbol)| table[rank * MAX_SYMBOLS + before] = symbol);
    }
    let (count, length) = (symbols.len(), symbols.len().div_ceil(STRETCHES));
    symbols.resize(STRETCHES * length, 0);
    let (early, late) = symbols.split_at_mut(2 * length);
    let ((a, b), (c, d)) = (early.split_at_mut(length), late.split_at_mut(length));
    let mut before = [0; STRETCHES];
    let mut next = |stretch: usize, rank: &mut u8| {
        *rank = table[usize::from(*rank) % MAX_SYMBOLS * MAX_SYMBOLS + before[stretch]];
        before[stretch] = usize::from(*rank);
    };
    let (a, b, c, d) = (&mut a[..length], &mut b[..length], &mut c[..length], &mut d[..length]);
    for at in 0..length {
        next(0, &mut a[at]);
        next(1, &mut b[at]);
        next(2, &mut c[at]);
        next(3, &mut d[at]);
    }
    symbols.truncate(count);
    Ok(())
}
