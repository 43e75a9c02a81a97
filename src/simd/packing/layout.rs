//! What the unpacking kernels share about moving a packed value into a 32-bit lane.

/// Up to this width, a value lies within four bytes wherever in a byte it starts.
pub(super) const MAX_FOUR_BYTE_WIDTH: u32 = u32::BITS - 7;
/// The index of a value's first byte, times `EVERY_BYTE` and plus `BYTE_OFFSETS`, is the shuffle
/// that fetches four bytes from there.
pub(super) const EVERY_BYTE: i32 = 0x0101_0101;
pub(super) const BYTE_OFFSETS: i32 = 0x0302_0100;
