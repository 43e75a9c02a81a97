//! Variable length records, before the points (VLRs) and after them (EVLRs).

use std::borrow::Cow;

use super::{bytes_at, text_field};

pub(crate) const SPEC: &str = "LASF_Spec";
pub(crate) const PROJECTION: &str = "LASF_Projection";
/// libLAS wrote its record of WKT under its own name.
pub(crate) const LIBLAS: &str = "liblas";
pub(crate) const WKT_ID: u16 = 2112;
pub(crate) const WAVEFORM_ID: u16 = 65535;

/// Which side of the points a record is on. The two differ in the width of their length.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Side {
    Before,
    After,
}

impl Side {
    pub(crate) const fn header_len(self) -> usize {
        match self {
            Self::Before => 54,
            Self::After => 60,
        }
    }
}

/// One record, with its text as raw bytes.
#[derive(Clone, PartialEq)]
pub(crate) struct Vlr<'a> {
    reserved: [u8; 2],
    user: [u8; 16],
    pub(crate) id: u16,
    description: [u8; 32],
    pub(crate) data: Cow<'a, [u8]>,
}

impl<'a> Vlr<'a> {
    pub(crate) fn new(user: &str, id: u16, description: &str, data: Vec<u8>) -> Self {
        let (user, description) = (text_field(user), text_field(description));
        Self { reserved: [0; 2], user, id, description, data: data.into() }
    }

    /// The record that `bytes` begin with, and its stated length. Its data is cut where they end.
    pub(crate) fn parse(bytes: &'a [u8], side: Side) -> Option<(Self, u64)> {
        let (header, rest) = bytes.split_at_checked(side.header_len())?;
        let stated = match side {
            Side::Before => u16::from_le_bytes(bytes_at(header, 20)).into(),
            Side::After => u64::from_le_bytes(bytes_at(header, 20)),
        };
        let record = Self {
            reserved: bytes_at(header, 0),
            user: bytes_at(header, 2),
            id: u16::from_le_bytes(bytes_at(header, 18)),
            description: bytes_at(header, header.len() - 32),
            data: rest[..stated.min(rest.len() as u64) as usize].into(),
        };
        Some((record, stated))
    }

    /// Up to `count` whole records, and the bytes that follow them.
    pub(crate) fn parse_all(mut bytes: &'a [u8], count: u32, side: Side) -> (Vec<Self>, &'a [u8]) {
        let mut records = Vec::new();
        while records.len() < count as usize
            && let Some((record, stated)) = Self::parse(bytes, side)
            && record.data.len() as u64 == stated
        {
            bytes = &bytes[record.len(side)..];
            records.push(record);
        }
        (records, bytes)
    }

    /// The caller checks that the record fits its side.
    pub(crate) fn write(&self, side: Side, out: &mut Vec<u8>) {
        out.extend(self.reserved);
        out.extend(self.user);
        out.extend(self.id.to_le_bytes());
        match side {
            Side::Before => out.extend((self.data.len() as u16).to_le_bytes()),
            Side::After => out.extend((self.data.len() as u64).to_le_bytes()),
        }
        out.extend(self.description);
        out.extend_from_slice(&self.data);
    }

    pub(crate) fn len(&self, side: Side) -> usize {
        side.header_len() + self.data.len()
    }

    pub(crate) fn fits_before(&self) -> bool {
        self.data.len() <= usize::from(u16::MAX)
    }

    pub(crate) fn user(&self) -> &[u8] {
        self.user.split(|&byte| byte == 0).next().unwrap_or_default().trim_ascii_end()
    }

    pub(crate) fn is(&self, user: &str, id: u16) -> bool {
        self.id == id && self.user() == user.as_bytes()
    }

    /// The record's owner and number, for messages.
    pub(crate) fn label(&self) -> String {
        format!("{} {}", self.user().escape_ascii(), self.id)
    }

    pub(crate) fn is_crs(&self) -> bool {
        self.user() == PROJECTION.as_bytes() || self.is(LIBLAS, WKT_ID)
    }

    /// Whether it describes how one file stores its points, and so is false of any other file.
    pub(crate) fn is_about_storage(&self) -> bool {
        matches!(self.user(), b"laszip encoded" | b"copc" | b"copc_temporal")
            || self.is("entwine", 1)
            || self.is("entwine", 1000)
            || self.is("LAStools", 30)
    }

    pub(crate) fn into_owned(self) -> Vlr<'static> {
        let Self { reserved, user, id, description, data } = self;
        Vlr { reserved, user, id, description, data: data.into_owned().into() }
    }
}
