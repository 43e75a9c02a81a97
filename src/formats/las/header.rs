//! The parts of a LAS file around its points.

use ::las::raw;

use super::bytes_at;
use super::vlr::{SPEC, Side, Vlr, WAVEFORM_ID};
use crate::error::{Error, Result};
use crate::model::{Grid, Source};

/// The size of the header in LAS 1.0 to 1.2.
pub(crate) const MIN_LEN: usize = 227;
/// The size of the header in LAS 1.4.
pub(crate) const MAX_LEN: usize = 375;

// Bits of the global encoding.
pub(crate) const STANDARD_GPS_TIME: u16 = 1;
pub(crate) const WAVEFORMS_INSIDE: u16 = 2;
pub(crate) const WAVEFORMS_OUTSIDE: u16 = 4;
pub(crate) const CRS_IS_WKT: u16 = 16;

/// The bit of the point format that marks LAZ.
pub(crate) const COMPRESSED: u8 = 0x80;

/// Everything before the points.
pub(crate) struct Head<'a> {
    pub(crate) header: raw::Header,
    pub(crate) vlrs: Vec<Vlr<'a>>,
    /// The bytes between the last VLR and the points.
    pub(crate) padding: &'a [u8],
}

/// The records after the points.
#[derive(Default)]
pub(crate) struct Tail<'a> {
    pub(crate) evlrs: Vec<Vlr<'a>>,
    /// The record of waveform samples, which `evlrs` leaves out.
    pub(crate) waveforms: Option<Vlr<'a>>,
}

/// The length of the head, from the first [`MIN_LEN`] bytes of a file.
pub(crate) fn head_len(start: &[u8]) -> Result<usize> {
    if !start.starts_with(b"LASF") {
        return Err(Error::input("not a LAS or LAZ file: it does not begin with LASF"));
    }
    if start.len() < MIN_LEN {
        return Err(Error::truncated(format!("the header is cut: {} bytes of {MIN_LEN}", start.len())));
    }
    Ok(u32::from_le_bytes(bytes_at(start, 96)) as usize)
}

impl<'a> Head<'a> {
    pub(crate) fn parse(bytes: &'a [u8]) -> Result<Self> {
        let points_start = head_len(bytes)?;
        let (major, minor) = (bytes[24], bytes[25]);
        if major != 1 || minor > 4 {
            return Err(Error::unsupported(format!("LAS {major}.{minor} is not one of 1.0 to 1.4")));
        }
        let header_len = usize::from(u16::from_le_bytes(bytes_at(bytes, 94)));
        if header_len < MIN_LEN || header_len > points_start || points_start > bytes.len() {
            return Err(Error::input(format!(
                "the header has {header_len} bytes and puts the points at byte {points_start}"
            )));
        }
        // Some writers raise the version without growing the header. Missing fields read as zero.
        let mut padded = bytes[..header_len].to_vec();
        padded.resize(header_len.max(MAX_LEN), 0);
        let header = raw::Header::read_from(padded.as_slice())
            .map_err(|cause| Error::input(format!("the header is not valid: {cause}")))?;
        let count = header.number_of_variable_length_records;
        let (vlrs, padding) = Vlr::parse_all(&bytes[header_len..points_start], count, Side::Before);
        Ok(Self { header, vlrs, padding })
    }

    pub(crate) fn point_format(&self) -> u8 {
        self.header.point_data_record_format & 0x3f
    }

    pub(crate) fn is_compressed(&self) -> bool {
        self.header.point_data_record_format & 0xc0 != 0
    }

    /// The number of points that the header claims.
    pub(crate) fn stated_points(&self) -> u64 {
        match self.header.large_file.map(|large| large.number_of_point_records) {
            None | Some(0) => self.header.number_of_point_records.into(),
            Some(count) => count,
        }
    }

    /// The least and greatest coordinates that the header claims.
    fn stated_bounds(&self) -> [[f64; 2]; 3] {
        let header = &self.header;
        [[header.min_x, header.max_x], [header.min_y, header.max_y], [header.min_z, header.max_z]]
    }

    /// The header's bounds on the grid, unless they are not numbers, reversed or beyond 32 bits.
    pub(crate) fn stated_extent(&self) -> Option<[[i32; 2]; 3]> {
        let (grid, bounds) = (self.grid(), self.stated_bounds());
        let axis = |axis: usize| {
            let [low, high] = bounds[axis].map(|end| ((end - grid.offset[axis]) / grid.scale[axis]).round());
            let limit = -f64::from(i32::MIN) + 1.0;
            (-limit <= low && low <= high && high <= limit).then_some([low as i32, high as i32])
        };
        Some([axis(0)?, axis(1)?, axis(2)?])
    }

    pub(crate) fn grid(&self) -> Grid {
        let header = &self.header;
        Grid {
            scale: [header.x_scale_factor, header.y_scale_factor, header.z_scale_factor],
            offset: [header.x_offset, header.y_offset, header.z_offset],
        }
    }

    /// Where the header says that the EVLRs begin, and how many there are.
    pub(crate) fn evlrs(&self) -> Option<(u64, u32)> {
        let evlrs = self.header.evlr.map(|evlr| (evlr.start_of_first_evlr, evlr.number_of_evlrs));
        evlrs.filter(|&(start, count)| start > 0 && count > 0)
    }

    /// Where the header says that the waveform samples begin.
    pub(crate) fn waveforms_start(&self) -> Option<u64> {
        let has_packets = matches!(self.point_format(), 4 | 5 | 9 | 10);
        let inside = self.header.global_encoding & WAVEFORMS_INSIDE != 0;
        self.header.start_of_waveform_data_packet_record.filter(|&start| start > 0 && (has_packets || inside))
    }

    /// Finds the records in the tail of the source that this is the head of.
    pub(crate) fn tail(&self, source: &'a Source) -> Tail<'a> {
        let from = |position: u64| {
            source.tail.get(usize::try_from(position.checked_sub(source.tail_offset)?).ok()?..)
        };
        let listed =
            self.evlrs().and_then(|(start, count)| Some(Vlr::parse_all(from(start)?, count, Side::After)));
        let mut evlrs = listed.map(|(records, _)| records).unwrap_or_default();
        let pointed = self.waveforms_start().and_then(|start| Vlr::parse(from(start)?, Side::After));
        let pointed = pointed.map(|(record, _)| record).filter(|record| record.id == WAVEFORM_ID);
        let is_waveforms = |record: &Vlr| record.is(SPEC, WAVEFORM_ID) || Some(record) == pointed.as_ref();
        let waveforms = evlrs.iter().position(is_waveforms).map(|at| evlrs.remove(at)).or(pointed);
        Tail { evlrs, waveforms }
    }
}

/// Makes a head say that `count` EVLRs begin at `start`, and that the file holds no waveforms.
pub(crate) fn point_at_evlrs_only(head: &mut [u8], start: u64, count: u32) {
    let header_len = usize::from(u16::from_le_bytes(bytes_at(head, 94)));
    let minor = head[25];
    head[6] &= !(WAVEFORMS_INSIDE as u8);
    if minor >= 3 && header_len >= 235 {
        head[227..235].fill(0);
    }
    if minor >= 4 && header_len >= 247 {
        head[235..243].copy_from_slice(&start.to_le_bytes());
        head[243..247].copy_from_slice(&count.to_le_bytes());
    }
}
