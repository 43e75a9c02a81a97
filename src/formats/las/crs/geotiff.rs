//! GeoTIFF keys, which state the CRS in point formats 0 to 5.

use std::collections::BTreeMap;

use crate::crs::epsg::definition;
use crate::formats::las::bytes_at;
use crate::formats::las::vlr::{PROJECTION, Vlr};

const DIRECTORY_ID: u16 = 34735;
const DOUBLES_ID: u16 = 34736;
const USER_DEFINED: u32 = 32767;

const MODEL_TYPE: u16 = 1024;
const GEOGRAPHIC_CRS: u16 = 2048;
const DATUM: u16 = 2050;
const ANGULAR_UNIT: u16 = 2054;
const PROJECTED_CRS: u16 = 3072;
const CONVERSION: u16 = 3074;
const METHOD: u16 = 3075;
const LINEAR_UNIT: u16 = 3076;
const VERTICAL_CRS: u16 = 4096;
const VERTICAL_UNIT: u16 = 4099;

const MODEL_PROJECTED: u16 = 1;
const MODEL_GEOGRAPHIC: u16 = 2;

/// A parameter's name in WKT, the keys that may hold it, and its default.
type Parameter = (&'static str, &'static [u16], f64);

const PARALLEL_1: Parameter = ("standard_parallel_1", &[3078], 0.0);
const PARALLEL_2: Parameter = ("standard_parallel_2", &[3079], 0.0);
const LATITUDE: Parameter = ("latitude_of_origin", &[3081, 3085, 3089], 0.0);
const MERIDIAN: Parameter = ("central_meridian", &[3080, 3084, 3088], 0.0);
const CENTRE_LATITUDE: Parameter = ("latitude_of_center", LATITUDE.1, 0.0);
const CENTRE_LONGITUDE: Parameter = ("longitude_of_center", MERIDIAN.1, 0.0);
const SCALE: Parameter = ("scale_factor", &[3092, 3093], 1.0);
const EASTING: Parameter = ("false_easting", &[3082, 3086, 3090], 0.0);
const NORTHING: Parameter = ("false_northing", &[3083, 3087, 3091], 0.0);

/// The numeric keys of a file. Citations are left out: they are only names.
pub(super) struct GeoKeys(BTreeMap<u16, Vec<f64>>);

impl GeoKeys {
    pub(super) fn find(records: &[&Vlr]) -> Option<Self> {
        let data =
            |id| records.iter().find(|record| record.is(PROJECTION, id)).map(|record| &record.data[..]);
        let doubles = data(DOUBLES_ID).unwrap_or_default();
        let mut keys = BTreeMap::new();
        for entry in data(DIRECTORY_ID)?.chunks_exact(8).skip(1).take(256) {
            let [key, location, count, value] =
                [0, 2, 4, 6].map(|at| u16::from_le_bytes(bytes_at(entry, at)));
            let stored = doubles.chunks_exact(8).skip(value.into()).take(count.min(16).into());
            match location {
                0 => keys.insert(key, vec![value.into()]),
                DOUBLES_ID => keys.insert(
                    key,
                    stored
                        .map(|double| f64::from_le_bytes(bytes_at(double, 0)))
                        .filter(|double| double.is_finite())
                        .collect(),
                ),
                _ => None,
            };
        }
        Some(Self(keys))
    }

    fn number(&self, key: u16) -> Option<f64> {
        self.0.get(&key)?.first().copied()
    }

    fn code(&self, key: u16) -> Option<u32> {
        self.number(key).map(|code| code as u32).filter(|code| (1..USER_DEFINED).contains(code))
    }

    fn is_projected(&self) -> bool {
        match self.code(MODEL_TYPE) {
            Some(model) if model == u32::from(MODEL_PROJECTED) => true,
            _ => self.code(CONVERSION).or(self.code(METHOD)).is_some(),
        }
    }

    fn horizontal_code(&self) -> Option<u32> {
        self.code(PROJECTED_CRS).or(self.code(GEOGRAPHIC_CRS).filter(|_| !self.is_projected()))
    }

    /// GeoTIFF 1.0 has codes of its own here, for ellipsoids and datums. Two have a CRS in EPSG.
    fn vertical_code(&self) -> Option<u32> {
        match self.code(VERTICAL_CRS)? {
            5102 => Some(5702),
            5103 => Some(5703),
            5001..=5106 => None,
            code => Some(code),
        }
    }

    /// `EPSG:code` where the keys have one, or else WKT.
    pub(super) fn to_text(&self) -> Option<String> {
        match (self.horizontal_code(), self.vertical_code()) {
            (Some(horizontal), Some(vertical)) => Some(format!("EPSG:{horizontal}+{vertical}")),
            (Some(horizontal), None) => Some(format!("EPSG:{horizontal}")),
            (None, _) => self.to_wkt(),
        }
    }

    pub(super) fn to_wkt(&self) -> Option<String> {
        let horizontal = match self.horizontal_code() {
            Some(code) => definition(code)?.to_owned(),
            None if self.is_projected() => self.user_defined_projection()?,
            None => self.geographic()?.to_owned(),
        };
        Some(with_vertical(&horizontal, self.vertical_code(), self.code(VERTICAL_UNIT)))
    }

    fn geographic(&self) -> Option<&'static str> {
        // EPSG numbers the classic geographic systems 2000 below their datums.
        let from_datum =
            self.code(DATUM).filter(|datum| (6001..7000).contains(datum)).map(|datum| datum - 2000);
        definition(self.code(GEOGRAPHIC_CRS).or(from_datum)?).filter(|wkt| wkt.starts_with("GEOGCS"))
    }

    fn user_defined_projection(&self) -> Option<String> {
        let (unit, metres) = linear_unit(self.code(LINEAR_UNIT).unwrap_or(9001))?;
        let (method, parameters) = match self.code(CONVERSION) {
            Some(code @ (16001..=16060 | 16101..=16160)) => {
                let northing = if code > 16100 { 10_000_000.0 } else { 0.0 };
                let values =
                    [0.0, f64::from(code % 100) * 6.0 - 183.0, 0.9996, 500_000.0 / metres, northing / metres];
                let names = [LATITUDE, MERIDIAN, SCALE, EASTING, NORTHING].map(|parameter| parameter.0);
                ("Transverse_Mercator", names.into_iter().zip(values).collect())
            }
            _ => self.method()?,
        };
        let parameters: String =
            parameters.iter().map(|(name, value)| format!("PARAMETER[\"{name}\",{value}],")).collect();
        let geographic = self.geographic()?;
        Some(format!(
            "PROJCS[\"unnamed\",{geographic},PROJECTION[\"{method}\"],{parameters}UNIT[\"{unit}\",{metres}]]"
        ))
    }

    fn method(&self) -> Option<(&'static str, Vec<(&'static str, f64)>)> {
        self.code(ANGULAR_UNIT).is_none_or(|unit| unit == 9102 || unit == 9122).then_some(())?;
        let (name, parameters): (_, &[Parameter]) = match self.code(METHOD)? {
            1 => ("Transverse_Mercator", &[LATITUDE, MERIDIAN, SCALE]),
            8 => ("Lambert_Conformal_Conic_2SP", &[PARALLEL_1, PARALLEL_2, LATITUDE, MERIDIAN]),
            9 => ("Lambert_Conformal_Conic_1SP", &[LATITUDE, MERIDIAN, SCALE]),
            10 => ("Lambert_Azimuthal_Equal_Area", &[CENTRE_LATITUDE, CENTRE_LONGITUDE]),
            11 => ("Albers_Conic_Equal_Area", &[PARALLEL_1, PARALLEL_2, CENTRE_LATITUDE, CENTRE_LONGITUDE]),
            16 => ("Oblique_Stereographic", &[LATITUDE, MERIDIAN, SCALE]),
            _ => return None,
        };
        let value = |&(name, keys, default): &Parameter| {
            (name, keys.iter().find_map(|&key| self.number(key)).unwrap_or(default))
        };
        Some((name, parameters.iter().chain(&[EASTING, NORTHING]).map(value).collect()))
    }

    /// What tells these keys from others, unless they state no more than units.
    pub(super) fn checksum(self) -> Option<u32> {
        [GEOGRAPHIC_CRS, DATUM, CONVERSION, METHOD].into_iter().find_map(|key| self.code(key))?;
        let mut hasher = crc32fast::Hasher::new();
        for (key, values) in self.0.range(GEOGRAPHIC_CRS..) {
            hasher.update(&key.to_le_bytes());
            values.iter().for_each(|value| hasher.update(&value.to_le_bytes()));
        }
        Some(hasher.finalize())
    }
}

fn linear_unit(code: u32) -> Option<(&'static str, f64)> {
    match code {
        9001 => Some(("metre", 1.0)),
        9002 => Some(("foot", 0.3048)),
        9003 => Some(("US survey foot", 1200.0 / 3937.0)),
        _ => None,
    }
}

/// Joins the WKT of a horizontal system with a vertical one that is known by its code.
pub(super) fn with_vertical(horizontal: &str, vertical: Option<u32>, unit: Option<u32>) -> String {
    let Some(code) = vertical else { return horizontal.to_owned() };
    let usual_unit = match code {
        5702 | 6358 | 6360 => 9003,
        8228 => 9002,
        _ => 9001,
    };
    let (unit, metres) = linear_unit(unit.unwrap_or(usual_unit)).unwrap_or(("metre", 1.0));
    let name = horizontal.split('"').nth(1).unwrap_or_default();
    format!(
        "COMPD_CS[\"{name} + EPSG:{code}\",{horizontal},VERT_CS[\"unknown\",VERT_DATUM[\"unknown\",2005],\
         UNIT[\"{unit}\",{metres}],AXIS[\"Up\",UP],AUTHORITY[\"EPSG\",\"{code}\"]]]"
    )
}

/// The key directory for EPSG codes.
pub(super) fn record(horizontal: u32, is_geographic: bool, vertical: Option<u32>) -> Option<Vlr<'static>> {
    let (model, key) =
        if is_geographic { (MODEL_GEOGRAPHIC, GEOGRAPHIC_CRS) } else { (MODEL_PROJECTED, PROJECTED_CRS) };
    let mut entries = vec![[1, 1, 0, 2], [MODEL_TYPE, 0, 1, model], [key, 0, 1, horizontal.try_into().ok()?]];
    if let Some(vertical) = vertical {
        entries.push([VERTICAL_CRS, 0, 1, vertical.try_into().ok()?]);
        entries[0][3] += 1;
    }
    let data = entries.into_iter().flatten().flat_map(u16::to_le_bytes).collect();
    Some(Vlr::new(PROJECTION, DIRECTORY_ID, "GeoTIFF keys", data))
}
