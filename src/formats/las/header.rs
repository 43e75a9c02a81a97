//! The parts of a LAS file around its points.

use std::ops::Range;

use ::las::raw;

use super::times::{TIME_FIELDS_MINOR, TimeFields};
use super::vlr::{SPEC, Side, Vlr, WAVEFORM_ID};
use super::{bytes_at, is_las};
use crate::error::{Error, Result};
use crate::model::{GpsTime, Grid, Source};

/// The size of the header in LAS 1.0 to 1.2.
pub(crate) const MIN_LEN: usize = 227;
/// The size of the header in LAS 1.4.
pub(crate) const MAX_LEN: usize = 375;

/// Where the header has its version, as a major and a minor number.
pub(crate) const MAJOR_AT: usize = 24;
pub(crate) const MINOR_AT: usize = 25;
pub(crate) const GLOBAL_ENCODING_AT: usize = 6;
const HEADER_LEN_AT: usize = 94;
pub(crate) const POINTS_START_AT: usize = 96;
/// The start of the waveform samples, from LAS 1.3 on. The start and number of the EVLRs, from 1.4 on.
const WAVEFORMS_START: Range<usize> = 227..235;
const EVLRS_START: Range<usize> = 235..243;
const EVLR_COUNT: Range<usize> = 243..247;

// Bits of the global encoding.
pub(crate) const STANDARD_GPS_TIME: u16 = 1;
pub(crate) const WAVEFORMS_INSIDE: u16 = 2;
pub(crate) const WAVEFORMS_OUTSIDE: u16 = 4;
pub(crate) const CRS_IS_WKT: u16 = 16;

/// The bit of the point format that marks LAZ.
pub(crate) const COMPRESSED: u8 = 0x80;
/// The bits that hold the point format itself. Old LAZ files set the one between these and [`COMPRESSED`].
pub(crate) const FORMAT_BITS: u8 = 0x3f;

/// Everything before the points.
pub(crate) struct Head<'a> {
    /// For LAS 1.5 this is the part that 1.4 has too, and says 1.4.
    pub(crate) header: raw::Header,
    /// The rest of a header of LAS 1.5.
    pub(crate) times: Option<TimeFields>,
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
    if !is_las(start) {
        return Err(Error::input("not a LAS or LAZ file: it does not begin with LASF"));
    }
    if start.len() < MIN_LEN {
        return Err(Error::truncated(format!("the header is cut: {} bytes of {MIN_LEN}", start.len())));
    }
    Ok(u32::from_le_bytes(bytes_at(start, POINTS_START_AT)) as usize)
}

impl<'a> Head<'a> {
    pub(crate) fn parse(bytes: &'a [u8]) -> Result<Self> {
        let points_start = head_len(bytes)?;
        let (major, minor) = (bytes[MAJOR_AT], bytes[MINOR_AT]);
        if major != 1 || minor > TIME_FIELDS_MINOR {
            return Err(Error::unsupported(format!("LAS {major}.{minor} is not one of 1.0 to 1.5")));
        }
        let header_len = usize::from(u16::from_le_bytes(bytes_at(bytes, HEADER_LEN_AT)));
        if header_len < MIN_LEN || header_len > points_start || points_start > bytes.len() {
            return Err(Error::input(format!(
                "the header has {header_len} bytes and puts the points at byte {points_start}"
            )));
        }
        // Some writers raise the version without growing the header. Missing fields read as zero.
        let mut padded = bytes[..header_len].to_vec();
        padded.resize(header_len.max(MAX_LEN), 0);
        padded[MINOR_AT] = minor.min(TIME_FIELDS_MINOR - 1);
        let mut header = raw::Header::read_from(padded.as_slice())
            .map_err(|cause| Error::input(format!("the header is not valid: {cause}")))?;
        let times = (minor == TIME_FIELDS_MINOR).then(|| {
            header.padding.resize(header.padding.len().max(TimeFields::LEN), 0);
            let fields = TimeFields::parse(bytes_at(&header.padding, 0));
            header.padding.drain(..TimeFields::LEN);
            fields
        });
        let count = header.number_of_variable_length_records;
        let (vlrs, padding) = Vlr::parse_all(&bytes[header_len..points_start], count, Side::Before);
        Ok(Self { header, times, vlrs, padding })
    }

    /// The head that an export copies from: that of the first LAS source with points.
    pub(crate) fn first_of(sources: &'a [Source]) -> Option<Self> {
        Self::parse(&sources.iter().find(|source| source.points > 0 && !source.head.is_empty())?.head).ok()
    }

    /// The [time shift](Head::time_shift) that all LAS sources with points share. Where theirs differed,
    /// the merge has applied them, and none is left.
    pub(crate) fn shared_time_shift(sources: &'a [Source]) -> f64 {
        let first = Self::first_of(sources).map_or(0.0, |head| head.time_shift());
        let mut heads = sources
            .iter()
            .filter(|source| source.points > 0)
            .filter_map(|source| Self::parse(&source.head).ok());
        if first != 0.0 && heads.all(|head| head.time_shift() == first) { first } else { 0.0 }
    }

    pub(crate) fn point_format(&self) -> u8 {
        self.header.point_data_record_format & FORMAT_BITS
    }

    /// The seconds to add to its GPS times to make them adjusted standard time, if they have an offset.
    pub(crate) fn time_shift(&self) -> f64 {
        self.times.map_or(0.0, |times| times.shift_to_adjusted(self.header.global_encoding))
    }

    pub(crate) fn is_compressed(&self) -> bool {
        self.header.point_data_record_format & !FORMAT_BITS != 0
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

    /// What the GPS times count from, if the point format has any.
    pub(crate) fn gps_time(&self) -> GpsTime {
        if self.header.global_encoding & STANDARD_GPS_TIME != 0 { GpsTime::Standard } else { GpsTime::Week }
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
    let header_len = usize::from(u16::from_le_bytes(bytes_at(head, HEADER_LEN_AT)));
    let minor = head[MINOR_AT];
    head[GLOBAL_ENCODING_AT] &= !(WAVEFORMS_INSIDE as u8);
    if minor >= 3 && header_len >= WAVEFORMS_START.end {
        head[WAVEFORMS_START].fill(0);
    }
    if minor >= 4 && header_len >= EVLR_COUNT.end {
        head[EVLRS_START].copy_from_slice(&start.to_le_bytes());
        head[EVLR_COUNT].copy_from_slice(&count.to_le_bytes());
    }
}
