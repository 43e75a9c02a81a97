//! The coordinate reference system: reading it from VLRs, writing it to them, and comparing two.

mod geotiff;

use geotiff::GeoKeys;

use super::text_of;
use super::vlr::{PROJECTION, Vlr};
use crate::crs::StatedCrs;
use crate::crs::epsg::{definition, epsg_codes};

const WKT_ID: u16 = 2112;

/// The CRS that a file's records state. Where there are both kinds, the header's flag decides.
pub(crate) fn from_records<'a>(
    records: impl IntoIterator<Item = &'a Vlr<'a>>,
    prefer_wkt: bool,
) -> Option<StatedCrs> {
    let records: Vec<&Vlr> = records.into_iter().filter(|record| record.is_crs()).collect();
    let wkt = [PROJECTION, "liblas"].into_iter().find_map(|user| {
        let of_user = records.iter().filter(|record| record.is(user, WKT_ID));
        of_user.map(|record| text_of(&record.data)).find(|text| text.contains(['[', '(', ':']))
    });
    let keys = GeoKeys::find(&records);
    let from_keys = keys.as_ref().and_then(GeoKeys::to_text);
    let keys_have_code = from_keys.as_deref().and_then(epsg_codes).is_some();
    let text = if keys_have_code && !prefer_wkt { from_keys } else { wkt.or(from_keys) };
    text.map(StatedCrs::Text).or_else(|| keys?.checksum().map(StatedCrs::Keys))
}

/// A CRS as WKT, unless it is an EPSG code whose definition is not known.
pub(crate) fn to_wkt(text: &str) -> Option<String> {
    let Some((horizontal, vertical)) = epsg_codes(text) else { return Some(text.to_owned()) };
    Some(geotiff::with_vertical(definition(horizontal)?, vertical, None))
}

pub(crate) fn is_wkt_record(record: &Vlr) -> bool {
    record.is(PROJECTION, WKT_ID)
}

/// The record that states a CRS as WKT.
pub(crate) fn wkt_record(wkt: &str) -> Vlr<'static> {
    Vlr::new(PROJECTION, WKT_ID, "OGC WKT coordinate system", [wkt.as_bytes(), &[0]].concat())
}

/// The WKT for a file's GeoTIFF keys, which can say more than a code does: the unit of heights.
pub(crate) fn keys_to_wkt(records: &[Vlr]) -> Option<String> {
    GeoKeys::find(&records.iter().collect::<Vec<_>>())?.to_wkt()
}

/// The record that states an `EPSG:code` as GeoTIFF keys.
pub(crate) fn keys_record(text: &str) -> Option<Vlr<'static>> {
    let (horizontal, vertical) = epsg_codes(text)?;
    let is_geographic = definition(horizontal).is_some_and(|wkt| wkt.starts_with("GEOG"));
    geotiff::record(horizontal, is_geographic, vertical)
}
