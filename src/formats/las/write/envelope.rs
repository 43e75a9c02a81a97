//! The bytes of an exported LAS file before and after its points.

use ::las::{Version, raw};

use super::records::Inheritance;
use crate::error::{Error, Result};
use crate::formats::las::extra_bytes::{Descriptors, holds_descriptors};
use crate::formats::las::header::{
    COMPRESSED, CRS_IS_WKT, FORMAT_BITS, Head, MINOR_AT, STANDARD_GPS_TIME, WAVEFORMS_INSIDE,
    WAVEFORMS_OUTSIDE,
};
use crate::formats::las::layout::Layout;
use crate::formats::las::text_field;
use crate::formats::las::times::{HAS_TIME_OFFSET, TIME_FIELDS_MINOR, TimeFields};
use crate::formats::las::vlr::{Side, Vlr};
use crate::formats::writing::encoder::Setup;
use crate::formats::writing::{Format, Totals};
use crate::model::{GpsTime, Grid};

pub(crate) struct Envelope {
    header: raw::Header,
    /// These make it a header of LAS 1.5.
    times: Option<TimeFields>,
    pub(crate) grid: Grid,
    pub(crate) vlrs: Vec<Vlr<'static>>,
    padding: Vec<u8>,
    pub(crate) evlrs: Vec<Vlr<'static>>,
    waveforms: Option<Vlr<'static>>,
    descriptors: Descriptors,
    /// The names of the extra fields, in their order.
    extra_names: Vec<String>,
    /// Whether the sources have both kinds of GPS time, so that only the points can tell the header's.
    has_mixed_times: bool,
    /// Whether the points have no return numbers, so that each is written as a first return.
    has_no_returns: bool,
}

impl Envelope {
    /// The oldest version that is no older than the source's and holds the export.
    pub(crate) fn new(setup: &Setup, layout: &Layout, warnings: &mut Vec<String>) -> Result<Self> {
        let Inheritance { header, times, padding, records, descriptors, waveforms, crs_is_wkt } =
            Inheritance::new(setup, layout, warnings)?;
        let (mut vlrs, mut evlrs) = (Vec::new(), Vec::new());
        for (side, record) in records {
            // COPC readers look for the CRS and the extra bytes only before the points.
            let belongs_before =
                side == Side::Before || (setup.format == Format::Copc && record.user().starts_with(b"LASF_"));
            if belongs_before && record.fits_before() { &mut vlrs } else { &mut evlrs }.push(record);
        }
        let source_points =
            setup.metadata.sources.iter().fold(0, |sum: u64, source| sum.saturating_add(source.points));
        let most_points = setup.totals.map_or(source_points, Totals::points);
        let had_wkt_flag = header.as_ref().is_some_and(|header| header.global_encoding & CRS_IS_WKT != 0);
        let source_format = header.as_ref().map(|header| header.point_data_record_format & FORMAT_BITS);
        let needed = match layout.point_format {
            _ if !evlrs.is_empty() || most_points > u32::MAX.into() || (crs_is_wkt && !had_wkt_flag) => 4,
            same if Some(same) == source_format && same < 6 => 0,
            0..=3 => 2,
            4 | 5 => 3,
            _ => 4,
        };
        let mut header = header.unwrap_or_else(new_header);
        header.version = Version::new(1, header.version.minor.max(needed));
        let has_no_crs = !vlrs.iter().chain(&evlrs).any(Vlr::is_crs);
        let flag_wkt = crs_is_wkt || (had_wkt_flag && has_no_crs);
        header.global_encoding &= !(CRS_IS_WKT | if layout.parts.waves { 0 } else { WAVEFORMS_OUTSIDE });
        header.global_encoding |= if flag_wkt { CRS_IS_WKT } else { 0 };
        header.point_data_record_format =
            layout.point_format | if setup.format == Format::Las { 0 } else { COMPRESSED };
        header.point_data_record_length = layout.record_len as u16;
        let grid = setup.columns.grid().ok_or_else(|| Error::argument("LAS needs the columns x, y and z"))?;
        [header.x_scale_factor, header.y_scale_factor, header.z_scale_factor] = grid.scale;
        [header.x_offset, header.y_offset, header.z_offset] = grid.offset;
        let gps_time = setup.metadata.gps_time.filter(|_| layout.parts.time);
        set_gps_time(&mut header, gps_time);
        let extra_names = layout.extra_fields().map(|field| field.name.clone()).collect();
        let has_mixed_times = gps_time == Some(GpsTime::Mixed);
        let mut envelope = Self {
            header,
            times,
            grid,
            vlrs,
            padding,
            evlrs,
            waveforms,
            descriptors,
            extra_names,
            has_mixed_times,
            has_no_returns: [setup.columns, &setup.metadata.schema]
                .iter()
                .all(|schema| schema.position("return_number").is_none()),
        };
        let own_shift = times.map_or(0.0, |times| times.shift_to_adjusted(envelope.header.global_encoding));
        if own_shift != Head::shared_time_shift(&setup.metadata.sources) {
            envelope.header.global_encoding &= !HAS_TIME_OFFSET;
            envelope.times = times.map(|_| TimeFields { range: [0.0; 2], offset: 0 });
        }
        if setup.format == Format::Copc {
            // COPC is LAS 1.4, and its first VLR must begin at byte 375. The packer has shifted the times.
            if envelope.times.take().is_some() {
                envelope.header.global_encoding &= !HAS_TIME_OFFSET;
            }
            envelope.header.padding.clear();
            envelope.padding.clear();
        }
        Ok(envelope)
    }

    /// Empties the tail, for a LAZ stream: its header is written before the tail's place is known.
    pub(super) fn move_tail_to_head(&mut self, warnings: &mut Vec<String>) {
        for record in std::mem::take(&mut self.evlrs) {
            match record.fits_before() {
                true => self.vlrs.push(record),
                false => warnings.push(format!(
                    "the EVLR {} is too large for a LAZ stream and is left out",
                    record.label()
                )),
            }
        }
        if self.waveforms.take().is_some() {
            warnings.push("a LAZ stream cannot hold waveform samples; they are left out".to_owned());
        }
    }

    /// Replaces the counts and bounds of the source's header.
    pub(crate) fn set_totals(&mut self, totals: &Totals) -> Result<()> {
        let header = &mut self.header;
        let is_modern = header.version.minor >= 4;
        let legacy =
            u32::try_from(totals.points).ok().filter(|_| header.point_data_record_format & FORMAT_BITS < 6);
        if legacy.is_none() && !is_modern {
            return Err(Error::limit(format!(
                "LAS {} cannot count {} points",
                header.version, totals.points
            )));
        }
        header.number_of_point_records = legacy.unwrap_or(0);
        let mut returns = totals.returns;
        if self.has_no_returns {
            returns[1] = totals.points;
        }
        header.number_of_points_by_return =
            std::array::from_fn(|at| legacy.map_or(0, |_| returns[at + 1] as u32));
        header.large_file = is_modern.then(|| raw::header::LargeFile {
            number_of_point_records: totals.points,
            number_of_points_by_return: std::array::from_fn(|at| returns[at + 1]),
        });
        [[header.min_x, header.max_x], [header.min_y, header.max_y], [header.min_z, header.max_z]] =
            [0, 1, 2].map(|axis| {
                let world = |end| f64::from(end) * self.grid.scale[axis] + self.grid.offset[axis];
                if totals.points == 0 { [0.0; 2] } else { totals.extent[axis].map(world) }
            });
        if self.has_mixed_times {
            set_gps_time(header, totals.time_range.map(GpsTime::of_range));
        }
        let ranges = self.extra_names.iter().map(|name| totals.range_of(name));
        if let Some(record) =
            self.vlrs.iter_mut().chain(&mut self.evlrs).find(|record| holds_descriptors(record))
        {
            record.data = self.descriptors.with_ranges(ranges).into();
        }
        // Totals that were gathered without the times leave the source's range, which holds them.
        if let Some(times) = &mut self.times {
            times.range =
                totals.time_range.unwrap_or(if totals.points == 0 { [0.0; 2] } else { times.range });
        }
        Ok(())
    }

    /// The warning for points with these totals, if they have both kinds of GPS time.
    pub(crate) fn warning_about(&self, totals: &Totals) -> Option<String> {
        let is_standard = self.header.global_encoding & STANDARD_GPS_TIME != 0;
        (self.has_mixed_times && totals.time_range.map(GpsTime::of_range) == Some(GpsTime::Mixed)).then(|| {
            format!(
                "some points have standard GPS time, and some have seconds of the week; the values are kept as they are, \
                 but the header can name only one kind, and says {}",
                if is_standard { "standard time" } else { "seconds of the week" }
            )
        })
    }

    /// The head of a file whose tail begins at `tail_start`. Its length does not depend on that.
    pub(crate) fn head(&self, tail_start: u64) -> Result<Vec<u8>> {
        let mut header = self.header.clone();
        header.padding.splice(..0, self.times.iter().flat_map(|times| times.to_bytes()));
        let too_long = |_| Error::limit("the header and VLRs are too long for LAS");
        let header_len = usize::from(header.version.header_size()) + header.padding.len();
        let vlrs_len: usize = self.vlrs.iter().map(|record| record.len(Side::Before)).sum();
        header.header_size = header_len.try_into().map_err(too_long)?;
        header.offset_to_point_data =
            (header_len + vlrs_len + self.padding.len()).try_into().map_err(too_long)?;
        header.number_of_variable_length_records = self.vlrs.len() as u32;

        let evlrs_len: usize = self.evlrs.iter().map(|record| record.len(Side::After)).sum();
        let waveforms_start = self.waveforms.as_ref().map(|_| tail_start + evlrs_len as u64);
        header.start_of_waveform_data_packet_record = waveforms_start;
        header.global_encoding &= !WAVEFORMS_INSIDE;
        header.global_encoding |= waveforms_start.map_or(0, |_| WAVEFORMS_INSIDE);
        let number_of_evlrs = (self.evlrs.len() + usize::from(self.waveforms.is_some())) as u32;
        header.evlr = (number_of_evlrs > 0)
            .then_some(raw::header::Evlr { start_of_first_evlr: tail_start, number_of_evlrs });

        let mut head = Vec::new();
        header
            .write_to(&mut head)
            .map_err(|cause| Error::argument(format!("cannot write the header: {cause}")))?;
        if self.times.is_some() {
            head[MINOR_AT] = TIME_FIELDS_MINOR;
        }
        self.vlrs.iter().for_each(|record| record.write(Side::Before, &mut head));
        head.extend_from_slice(&self.padding);
        Ok(head)
    }

    pub(crate) fn tail(&self) -> Vec<u8> {
        let mut tail = Vec::new();
        self.evlrs.iter().chain(&self.waveforms).for_each(|record| record.write(Side::After, &mut tail));
        tail
    }
}

/// Sets the flag for one kind of time. For both kinds, or none, it stays the first source's.
fn set_gps_time(header: &mut raw::Header, kind: Option<GpsTime>) {
    match kind {
        Some(GpsTime::Week) => header.global_encoding &= !STANDARD_GPS_TIME,
        Some(GpsTime::Standard) => header.global_encoding |= STANDARD_GPS_TIME,
        Some(GpsTime::Mixed) | None => {}
    }
}

/// It has no date, so that the same points always give the same bytes.
fn new_header() -> raw::Header {
    raw::Header {
        version: Version::new(1, 2),
        system_identifier: text_field("OTHER"),
        generating_software: text_field(concat!("k3pc ", env!("CARGO_PKG_VERSION"))),
        ..raw::Header::default()
    }
}
