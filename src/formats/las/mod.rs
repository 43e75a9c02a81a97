//! LAS and LAZ: the reader, the writer, and what they share, from the header to the chunks of LAZ.

pub(crate) mod crs;
pub(crate) mod extra_bytes;
pub(crate) mod header;
pub(crate) mod layout;
pub(crate) mod laz;
pub(crate) mod read;
pub(crate) mod times;
pub(crate) mod vlr;
pub(crate) mod write;

pub(crate) fn is_las(start: &[u8]) -> bool {
    start.starts_with(b"LASF")
}

/// The `N` bytes at a position that the caller has checked.
#[inline(always)]
pub(crate) fn bytes_at<const N: usize>(bytes: &[u8], at: usize) -> [u8; N] {
    bytes[at..at + N].try_into().expect("a slice of N bytes")
}

/// The text of a fixed-size field, up to its first zero. What is not UTF-8 is read as Latin-1.
pub(crate) fn text_of(field: &[u8]) -> String {
    let bytes = field.split(|&byte| byte == 0).next().unwrap_or_default();
    match std::str::from_utf8(bytes) {
        Ok(text) => text.trim().to_owned(),
        Err(_) => bytes.trim_ascii().iter().map(|&byte| char::from(byte)).collect(),
    }
}

/// A fixed-size field that holds as much of `text` as fits.
pub(crate) fn text_field<const N: usize>(text: &str) -> [u8; N] {
    let mut field = [0; N];
    let len = text.floor_char_boundary(N);
    field[..len].copy_from_slice(&text.as_bytes()[..len]);
    field
}
