//! The records that state a coordinate reference system: reading them, and making them.

mod geotiff;

use geotiff::GeoKeys;

use super::text_of;
use super::vlr::{LIBLAS, PROJECTION, Vlr, WKT_ID};
use crate::crs::{Crs, StatedCrs, is_wkt};

/// The CRS that a file's records state. Where there are both kinds, the header's flag decides,
/// unless the other kind agrees and says more about heights.
pub(crate) fn from_records<'a>(
    records: impl IntoIterator<Item = &'a Vlr<'a>>,
    prefer_wkt: bool,
) -> Option<StatedCrs> {
    let records: Vec<&Vlr> = records.into_iter().filter(|record| record.is_crs()).collect();
    let keys = GeoKeys::find(&records);
    let from_keys = keys.as_ref().and_then(|keys| keys.crs()?.to_text()).map(StatedCrs::Text);
    let prefer_keys = !prefer_wkt && keys.as_ref().and_then(GeoKeys::horizontal_code).is_some();
    match (wkt_of(&records).map(StatedCrs::Text), from_keys) {
        (Some(wkt), Some(keys)) => {
            let (preferred, other) = if prefer_keys { (keys, wkt) } else { (wkt, keys) };
            let says_more = other.vertical_detail() > preferred.vertical_detail();
            Some(if says_more && preferred.compare(&other).is_acceptable() { other } else { preferred })
        }
        (wkt, from_keys) => wkt.or(from_keys).or_else(|| keys?.checksum().map(StatedCrs::Keys)),
    }
}

/// The WKT in a file's records.
pub(crate) fn wkt_of(records: &[&Vlr]) -> Option<String> {
    [PROJECTION, LIBLAS].into_iter().find_map(|user| {
        let of_user = records.iter().filter(|record| record.is(user, WKT_ID));
        of_user.map(|record| text_of(&record.data)).find(|text| text.contains(['[', '(', ':']))
    })
}

pub(crate) fn is_wkt_record(record: &Vlr) -> bool {
    record.is(PROJECTION, WKT_ID)
}

/// The record that states a CRS as WKT.
pub(crate) fn wkt_record(wkt: &str) -> Vlr<'static> {
    Vlr::new(PROJECTION, WKT_ID, "OGC WKT coordinate system", [wkt.as_bytes(), &[0]].concat())
}

/// The record that states `EPSG:code` or `EPSG:code+code` as GeoTIFF keys.
pub(crate) fn keys_record(text: &str) -> Option<Vlr<'static>> {
    geotiff::record(&Crs::parse(text).filter(|_| !is_wkt(text))?)
}
