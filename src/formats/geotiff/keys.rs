//! The keys that state the CRS of a GeoTIFF.

use super::key_ids::{
    MODEL_TYPE, PIXEL_IS_AREA, PROJECTED_CITATION, RASTER_TYPE, USER_DEFINED, VERTICAL_CRS, model_and_key,
};
use crate::crs::{Crs, text_as_wkt};

/// The tag that holds the text of keys.
const TEXT_TAG: u16 = 34737;
/// GDAL and ArcGIS take a citation that begins so for WKT.
const WKT_PREFIX: &str = "ESRI PE String = ";

/// The key directory and its text: EPSG codes where there are any, and otherwise WKT.
pub(super) fn of_crs(text: &str, with_heights: bool) -> Option<(Vec<[u16; 4]>, String)> {
    let crs = Crs::parse(text);
    let short = |code: Option<u32>| {
        code.and_then(|code| u16::try_from(code).ok()).filter(|code| *code < USER_DEFINED)
    };
    let number = |key: u16, value: u16| [key, 0, 1, value];
    let (mut keys, mut citation) = (vec![number(RASTER_TYPE, PIXEL_IS_AREA)], String::new());
    if let Some(crs) = &crs
        && let Some(code) = short(crs.horizontal.code)
    {
        let (model, key) = model_and_key(crs.is_geographic());
        keys.extend([number(MODEL_TYPE, model), number(key, code)]);
        let vertical =
            crs.vertical.as_ref().filter(|_| with_heights).and_then(|vertical| short(vertical.code));
        keys.extend(vertical.map(|code| number(VERTICAL_CRS, code)));
    } else {
        let own =
            crs.and_then(|crs| Crs::new(crs.horizontal, crs.vertical.filter(|_| with_heights)).to_wkt());
        // A bar ends each text among the keys, which are ASCII.
        let is_foreign = |letter: char| !letter.is_ascii() || letter == '|' || letter.is_control();
        citation = format!("{WKT_PREFIX}{}|", own.or_else(|| text_as_wkt(text))?.replace(is_foreign, " "));
        keys.extend([
            number(MODEL_TYPE, USER_DEFINED),
            [PROJECTED_CITATION, TEXT_TAG, citation.len().try_into().ok()?, 0],
        ]);
    }
    keys.sort_unstable();
    // The directory begins with its version, that of GeoTIFF 1.1, and the number of keys.
    keys.insert(0, [1, 1, 1, keys.len() as u16]);
    Some((keys, citation))
}
