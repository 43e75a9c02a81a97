//! The indexes against plain models, and against damaged bytes.

mod lidar;
mod tiles;

/// Every way to cut `bytes` short, to flip one bit, and to set one byte to an extreme.
fn damaged(bytes: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    let cuts = (0..bytes.len()).map(|length| bytes[..length].to_vec());
    let changes = (0..bytes.len()).flat_map(move |at| {
        (0..8).map(move |bit| bytes[at] ^ 1 << bit).chain([0, 0x7f, 0xff]).map(move |byte| {
            let mut changed = bytes.to_vec();
            changed[at] = byte;
            changed
        })
    });
    cuts.chain(changes)
}
