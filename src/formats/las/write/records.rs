//! Chooses the VLRs and EVLRs of an export from those of its sources.

use std::collections::HashSet;

use ::las::raw;

use crate::crs::{Crs, Sameness, StatedCrs, text_as_wkt};
use crate::error::Result;
use crate::formats::las::crs;
use crate::formats::las::extra_bytes::{self, Descriptors, holds_descriptors};
use crate::formats::las::header::{CRS_IS_WKT, Head};
use crate::formats::las::layout::Layout;
use crate::formats::las::times::TimeFields;
use crate::formats::las::vlr::{Side, Vlr};
use crate::formats::writing::Format;
use crate::formats::writing::encoder::Setup;
use crate::model::Source;

/// What an export takes over from its sources.
#[derive(Default)]
pub(super) struct Inheritance {
    /// The header of the first LAS source that has points.
    pub(super) header: Option<raw::Header>,
    pub(super) times: Option<TimeFields>,
    pub(super) padding: Vec<u8>,
    pub(super) records: Vec<(Side, Vlr<'static>)>,
    pub(super) descriptors: Descriptors,
    pub(super) waveforms: Option<Vlr<'static>>,
    /// Whether the CRS is stated as WKT.
    pub(super) crs_is_wkt: bool,
}

/// How the source that the CRS records come from has them.
#[derive(Clone, Copy)]
struct CrsSource {
    is_wkt: bool,
    in_extended_format: bool,
}

impl Inheritance {
    pub(super) fn new(setup: &Setup, layout: &Layout, warnings: &mut Vec<String>) -> Result<Self> {
        let mut sources: Vec<&Source> =
            setup.metadata.sources.iter().filter(|source| !source.head.is_empty()).collect();
        match sources.iter().any(|source| source.points > 0) {
            true => sources.retain(|source| source.points > 0),
            false => sources.truncate(1),
        }
        let mut found = Self::default();
        let (mut descriptors_fit, mut own_descriptors) = (false, Vec::new());
        let mut stated_crs = None;
        let mut kinds = HashSet::new();
        for source in &sources {
            let head = Head::parse(&source.head)
                .map_err(|error| error.at(format_args!("source {:?}", source.name)))?;
            let tail = head.tail(source);
            if found.header.is_none() {
                let (own, fault) = extra_bytes::layout_of(&head, &tail)?;
                descriptors_fit = fault.is_none() && own.extra_fields().eq(layout.extra_fields());
                let records = head.vlrs.iter().chain(&tail.evlrs).filter(|record| holds_descriptors(record));
                own_descriptors = records.cloned().map(Vlr::into_owned).collect();
                found.header = Some(head.header.clone());
                found.times = head.times;
                found.padding = head.padding.to_vec();
                found.waveforms = tail.waveforms.clone().map(Vlr::into_owned);
            }
            // The CRS records all come from the first source that states the export's CRS.
            let prefer_wkt = head.header.global_encoding & CRS_IS_WKT != 0;
            let own_crs = crs::from_records(head.vlrs.iter().chain(&tail.evlrs), prefer_wkt)
                .and_then(|crs| crs.text().map(str::to_owned));
            let has_crs_records = head.vlrs.iter().chain(&tail.evlrs).any(Vlr::is_crs);
            let gives_crs = stated_crs.is_none() && has_crs_records && own_crs == setup.metadata.crs;
            if gives_crs {
                stated_crs =
                    Some(CrsSource { is_wkt: prefer_wkt, in_extended_format: head.point_format() >= 6 });
            }
            // Of each other kind of record, those of the first source that has it are taken.
            let is_new = |record: &Vlr| match record.is_crs() {
                true => gives_crs,
                false => !record.is_about_storage() && !kinds.contains(&record.label()),
            };
            let before = head.vlrs.into_iter().map(|record| (Side::Before, record));
            let after = tail.evlrs.into_iter().map(|record| (Side::After, record));
            let taken: Vec<_> = before.chain(after).filter(|(_, record)| is_new(record)).collect();
            kinds.extend(taken.iter().map(|(_, record)| record.label()));
            found.records.extend(taken.into_iter().map(|(side, record)| (side, record.into_owned())));
        }
        if found.waveforms.is_some() && (sources.len() > 1 || !layout.parts.waves) {
            warnings.push(
                "waveform samples are left out: they need a single source and a format with wave packets"
                    .to_owned(),
            );
            found.waveforms = None;
        }
        found.describe_extra_bytes(layout, descriptors_fit.then_some(own_descriptors));
        found.state_crs(setup, layout, stated_crs, warnings);
        Ok(found)
    }

    /// Leaves one record of descriptors. `fitting` are the first source's, if they still describe the records.
    fn describe_extra_bytes(&mut self, layout: &Layout, fitting: Option<Vec<Vlr<'static>>>) {
        let place = self.records.iter().position(|(_, record)| holds_descriptors(record));
        if let Some(own) = fitting.as_ref().filter(|own| own.len() == 1) {
            self.descriptors = Descriptors::kept(own);
            return;
        }
        let old = self.remove(holds_descriptors);
        self.descriptors =
            fitting.map_or_else(|| Descriptors::new(layout, &old), |own| Descriptors::kept(&own));
        let place = place.unwrap_or(self.records.len());
        self.records.splice(place..place, self.descriptors.record().map(|record| (Side::Before, record)));
    }

    fn remove(&mut self, matches: impl Fn(&Vlr) -> bool) -> Vec<Vlr<'static>> {
        self.records.extract_if(.., |(_, record)| matches(record)).map(|(_, record)| record).collect()
    }

    /// Formats 6 to 10 need WKT. A source in one of them that does without is left as it is.
    fn state_crs(
        &mut self,
        setup: &Setup,
        layout: &Layout,
        stated: Option<CrsSource>,
        warnings: &mut Vec<String>,
    ) {
        let text = setup.metadata.crs.as_deref();
        let was_extended = stated.is_some_and(|stated| stated.in_extended_format);
        let needs_wkt = setup.format == Format::Copc || (layout.parts.extended && !was_extended);
        let own_wkt = crs::wkt_of(&self.records.iter().map(|(_, record)| record).collect::<Vec<_>>());
        let own_wkt = own_wkt.filter(|wkt| text.is_none_or(|text| says_all_of(wkt, text)));
        let has_wkt = own_wkt.is_some() && self.records.iter().any(|(_, record)| crs::is_wkt_record(record));
        if let Some(stated) = stated.filter(|stated| !needs_wkt || (has_wkt && stated.is_wkt)) {
            self.crs_is_wkt = stated.is_wkt;
            return;
        }
        if !needs_wkt && let Some(keys) = text.and_then(crs::keys_record) {
            return self.records.push((Side::Before, keys));
        }
        let old = self.remove(|record| record.is_crs());
        let wkt = own_wkt.or_else(|| text.and_then(text_as_wkt));
        let records = match &wkt {
            Some(wkt) => vec![crs::wkt_record(wkt)],
            None if old.is_empty() => text.and_then(crs::keys_record).into_iter().collect(),
            None => old,
        };
        if wkt.is_none() && (text.is_some() || crs::from_records(&records, false).is_some()) {
            let fate = if records.is_empty() {
                "is left out"
            } else {
                "stays as GeoTIFF keys, which some readers ignore"
            };
            warnings.push(format!("the CRS cannot be written as WKT, so it {fate}"));
        }
        self.crs_is_wkt =
            wkt.is_some() || (layout.parts.extended && (records.is_empty() || setup.format == Format::Copc));
        self.records.extend(records.into_iter().map(|record| (Side::Before, record)));
    }
}

/// Whether a source's own WKT can stand for the CRS of the export: it is sound, and leaves nothing out.
fn says_all_of(wkt: &str, crs: &str) -> bool {
    let (own, wanted) = (StatedCrs::Text(wkt.into()), StatedCrs::Text(crs.into()));
    own.compare(&wanted) == Sameness::Same
        && own.vertical_detail() >= wanted.vertical_detail()
        && !Crs::parse(wkt).is_some_and(|own| own.was_corrected)
}
