//! Colours of eight bits a channel, raw or through a palette.

use std::collections::HashMap;

use super::frame::{self, Kind};
use super::median_cut::{self, PALETTE_SIZE};
use crate::error::{Error, Result};

// How the palette was made.
const NO_PALETTE: u8 = 0;
const EXACT_PALETTE: u8 = 1;
const CLUSTERED_PALETTE: u8 = 2;

// How the indexes into it are stored.
const INDEX_PER_POINT: u8 = 0;
const CONSTANT_INDEX: u8 = 1;

/// Encodes one colour or more, as Esri's encoder does.
///
/// This is **lossy** when more than 384 points have more than 256 distinct colours: median cut then
/// picks a palette of 256. [`encode_rgb_exact`] never is.
pub fn encode_rgb(colours: &[[u8; 3]]) -> Result<Vec<u8>> {
    encode(colours, true)
}

/// Encodes one colour or more without loss, at three bytes a point if no palette holds them.
pub fn encode_rgb_exact(colours: &[[u8; 3]]) -> Result<Vec<u8>> {
    encode(colours, false)
}

fn encode(colours: &[[u8; 3]], may_cluster: bool) -> Result<Vec<u8>> {
    let count = frame::count_field(colours.len())?;
    // An index saves two of a point's three bytes, and an entry takes three.
    let palette_pays = |entries: usize| 2 * colours.len() > 3 * entries;
    let (lookup, (palette, indexes)) = match exact_palette(colours) {
        Some(exact) if palette_pays(exact.0.len()) => (EXACT_PALETTE, exact),
        None if may_cluster && palette_pays(PALETTE_SIZE) => {
            (CLUSTERED_PALETTE, median_cut::cluster(colours))
        }
        _ => (NO_PALETTE, Default::default()),
    };
    let constant = lookup == EXACT_PALETTE && palette.len() == 1;
    let mut blob = Vec::new();
    frame::write(Kind::Rgb, &mut blob, |out| {
        out.extend(count);
        out.extend((palette.len() as u16).to_le_bytes());
        out.extend([lookup, if constant { CONSTANT_INDEX } else { INDEX_PER_POINT }]);
        out.extend(if lookup == NO_PALETTE { colours } else { &palette }.as_flattened());
        if !constant {
            out.extend(indexes);
        }
    })?;
    Ok(blob)
}

/// The distinct colours in order of appearance and each point's index, if a palette holds them.
fn exact_palette(colours: &[[u8; 3]]) -> Option<(Vec<[u8; 3]>, Vec<u8>)> {
    let mut palette = Vec::new();
    let mut known = HashMap::new();
    let index = |&colour: &[u8; 3]| {
        let index = known.entry(colour).or_insert_with(|| {
            palette.push(colour);
            palette.len() - 1
        });
        u8::try_from(*index).ok()
    };
    let indexes = colours.iter().map(index).collect::<Option<_>>()?;
    Some((palette, indexes))
}

/// Decodes a colour blob of at most `max_points` points.
pub fn decode_rgb(blob: &[u8], max_points: usize) -> Result<Vec<[u8; 3]>> {
    let (n, mut reader) = frame::open(blob, Kind::Rgb, max_points)?;
    let _count = reader.u32()?;
    let entries = reader.u16()?;
    let [_lookup, method] = reader.array()?;
    let palette: &[[u8; 3]] = reader.take(3 * u64::from(entries))?.as_chunks().0;
    let entry = |&index: &u8| {
        let beyond = || Error::corrupt(format!("a LEPCC blob has index {index} into {entries} colours"));
        palette.get(usize::from(index)).copied().ok_or_else(beyond)
    };
    let colours = match method {
        _ if palette.is_empty() => reader.take(3 * n as u64)?.as_chunks().0.to_vec(),
        INDEX_PER_POINT => reader.take(n as u64)?.iter().map(entry).collect::<Result<_>>()?,
        CONSTANT_INDEX => vec![palette[0]; n],
        _ => return Err(Error::unsupported(format!("LEPCC colours have no index method {method}"))),
    };
    reader.finish()?;
    Ok(colours)
}
