//! Tells the Unicode encoding of a text file from its first bytes, and decodes it.

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum TextEncoding {
    /// UTF-8. Bytes that are not are read as Latin-1, which leaves every number as it is.
    Bytes,
    /// UTF-16 or UTF-32.
    Wide { unit: usize, big_endian: bool },
}

impl TextEncoding {
    /// From a byte order mark, or from the zeros that ASCII has in a wide encoding.
    pub(crate) fn detect(start: &[u8]) -> Self {
        let (unit, big_endian) = match start {
            [0xff, 0xfe, 0, 0, ..] | [1..=255, 0, 0, 0, ..] => (4, false),
            [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, 1..=255, ..] => (4, true),
            [0xff, 0xfe, ..] | [1..=255, 0, ..] => (2, false),
            [0xfe, 0xff, ..] | [0, 1..=255, ..] => (2, true),
            _ => return Self::Bytes,
        };
        Self::Wide { unit, big_endian }
    }

    /// The bytes in a code unit.
    pub(crate) fn unit(self) -> usize {
        if let Self::Wide { unit, .. } = self { unit } else { 1 }
    }

    /// One byte for each code unit, so that positions carry over. What Latin-1 lacks becomes a space.
    pub(crate) fn narrow(self, bytes: &[u8]) -> Vec<u8> {
        self.code_units(bytes).map(|code| code.try_into().unwrap_or(b' ')).collect()
    }

    /// The text of some bytes. What is not valid is replaced, or read as Latin-1.
    pub(crate) fn decode(self, bytes: &[u8]) -> String {
        let or_replacement = |found: Option<char>| found.unwrap_or(char::REPLACEMENT_CHARACTER);
        let codes = self.code_units(bytes);
        match self.unit() {
            1 => utf8_or_latin1(bytes),
            2 => char::decode_utf16(codes.map(|code| code as u16))
                .map(Result::ok)
                .map(or_replacement)
                .collect(),
            _ => codes.map(char::from_u32).map(or_replacement).collect(),
        }
    }

    fn code_units(self, bytes: &[u8]) -> impl Iterator<Item = u32> {
        let push = |code: u32, &byte: &u8| code << 8 | u32::from(byte);
        bytes.chunks_exact(self.unit()).map(move |unit| match self {
            Self::Wide { big_endian: true, .. } => unit.iter().fold(0, push),
            _ => unit.iter().rfold(0, push),
        })
    }
}

/// Keeps what is UTF-8, and reads other bytes as Latin-1.
pub(super) fn utf8_or_latin1(bytes: &[u8]) -> String {
    let parts = bytes.utf8_chunks();
    parts
        .flat_map(|part| part.valid().chars().chain(part.invalid().iter().map(|&byte| char::from(byte))))
        .collect()
}
