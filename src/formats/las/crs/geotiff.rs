//! GeoTIFF keys, which state the CRS in point formats 0 to 5.

use std::collections::BTreeMap;

use crate::crs::{
    self, Crs, Datum, Ellipsoid, Geodetic, Horizontal, LengthUnit, Method, Projection, Role, Surface,
    Vertical,
};
use crate::formats::geotiff::key_ids::*;
use crate::formats::las::bytes_at;
use crate::formats::las::vlr::{PROJECTION, Vlr};

const DIRECTORY_ID: u16 = 34735;
const DOUBLES_ID: u16 = 34736;
/// A key has its number, the place of its values, their count, and the value or its index.
const KEY_BYTES: usize = 8;
/// Real files stay far below these.
const MAX_KEYS: usize = 256;
const MAX_VALUES: u16 = 16;

/// EPSG's two codes for the degree.
const DEGREE_CODES: [u32; 2] = [9102, 9122];
/// EPSG numbers the classic geographic systems this far below their datums, and those that have
/// only an ellipsoid this far below that.
const SYSTEM_BELOW_DATUM: u32 = 2000;
const SYSTEM_BELOW_ELLIPSOID: u32 = 3000;
/// GeoTIFF 1.0 has codes of its own for vertical systems: first for ellipsoids, and then EPSG's
/// codes for some datums.
const OLD_ELLIPSOID_CODES: std::ops::RangeInclusive<u32> = 5001..=5033;
const OLD_DATUM_CODES: std::ops::RangeInclusive<u32> = 5101..=5106;

/// The keys that may hold each parameter of a projection.
const PARAMETERS: [(Role, &[u16]); 9] = [
    (Role::Parallel1, &[3078]),
    (Role::Parallel2, &[3079]),
    (Role::Latitude, &[3081, 3085, 3089]),
    (Role::Longitude, &[3080, 3084, 3088, 3095]),
    (Role::Scale, &[3092, 3093]),
    (Role::Azimuth, &[3094]),
    (Role::GridAngle, &[3096]),
    (Role::Easting, &[3082, 3086, 3090]),
    (Role::Northing, &[3083, 3087, 3091]),
];

/// GeoTIFF's numbers for methods, with EPSG's.
const METHODS: [(u32, u32); 14] = [
    (1, Method::TRANSVERSE_MERCATOR),
    (3, Method::HOTINE_A),
    (7, Method::MERCATOR_B),
    (8, Method::LAMBERT_2SP),
    (9, Method::LAMBERT_1SP),
    (10, Method::AZIMUTHAL_EQUAL_AREA),
    (11, Method::ALBERS),
    (15, Method::POLAR_A),
    (16, Method::OBLIQUE_STEREOGRAPHIC),
    (18, Method::CASSINI),
    (22, Method::POLYCONIC),
    (26, Method::NEW_ZEALAND),
    (27, Method::SOUTH_ORIENTATED),
    (9815, Method::HOTINE_B),
];

/// The numeric keys of a file. Citations are left out: they are only names.
pub(super) struct GeoKeys(BTreeMap<u16, Vec<f64>>);

impl GeoKeys {
    pub(super) fn find(records: &[&Vlr]) -> Option<Self> {
        let data =
            |id| records.iter().find(|record| record.is(PROJECTION, id)).map(|record| &record.data[..]);
        let doubles = data(DOUBLES_ID).unwrap_or_default();
        let mut keys = BTreeMap::new();
        for entry in data(DIRECTORY_ID)?.chunks_exact(KEY_BYTES).skip(1).take(MAX_KEYS) {
            let [key, location, count, value] =
                [0, 2, 4, 6].map(|at| u16::from_le_bytes(bytes_at(entry, at)));
            let stored =
                doubles.chunks_exact(size_of::<f64>()).skip(value.into()).take(count.min(MAX_VALUES).into());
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
        self.number(key).map(|code| code as u32).filter(|code| (1..u32::from(USER_DEFINED)).contains(code))
    }

    fn is_projected(&self) -> bool {
        self.code(MODEL_TYPE) == Some(MODEL_PROJECTED.into())
            || self.code(CONVERSION).or(self.code(METHOD)).is_some()
    }

    /// Whether the keys name the horizontal system by a code.
    pub(super) fn horizontal_code(&self) -> Option<u32> {
        self.code(PROJECTED_CRS).or(self.code(GEOGRAPHIC_CRS).filter(|_| !self.is_projected()))
    }

    /// The system that the keys state. A unit key overrides the unit that a code implies.
    pub(super) fn crs(&self) -> Option<Crs> {
        let Crs { horizontal, vertical, .. } = match self.horizontal_code() {
            Some(code) => Crs::parse(&format!("EPSG:{code}"))?,
            None => Crs::new(self.user_defined()?, None),
        };
        let mut crs = Crs::new(self.linear_unit().into_iter().fold(horizontal, Horizontal::in_unit), None);
        let unit = self.code(VERTICAL_UNIT).and_then(LengthUnit::with_code);
        crs.vertical = match (self.vertical(&crs, unit.clone()).or(vertical), unit) {
            (Some(vertical), Some(unit)) => Some(vertical.in_unit(unit)),
            // A unit alone is worth stating only if it is not the one that would be assumed.
            (None, Some(unit)) if crs.height_unit().is_some_and(|assumed| assumed != unit) => {
                Some(Vertical::of_unit(unit))
            }
            (vertical, _) => vertical,
        };
        Some(crs)
    }

    fn linear_unit(&self) -> Option<LengthUnit> {
        let by_size =
            || Some(LengthUnit::new("unknown", self.number(LINEAR_UNIT_SIZE).filter(|size| *size > 0.0)?));
        self.code(LINEAR_UNIT).map_or_else(by_size, LengthUnit::with_code)
    }

    fn vertical(&self, beside: &Crs, unit: Option<LengthUnit>) -> Option<Vertical> {
        match self.code(VERTICAL_CRS) {
            Some(code) if OLD_ELLIPSOID_CODES.contains(&code) => None,
            Some(code) if OLD_DATUM_CODES.contains(&code) => crs::vertical_on_datum(code, unit),
            // Writers mix up the codes of systems and of datums, in both keys.
            Some(code) => {
                crs::vertical_with_code(code).or_else(|| crs::vertical_on_datum(code, unit)).or_else(|| {
                    Some(Vertical {
                        name: format!("EPSG:{code}"),
                        code: Some(code),
                        ..Vertical::of_unit(beside.height_unit()?)
                    })
                })
            }
            None => {
                let code = self.code(VERTICAL_DATUM)?;
                crs::vertical_on_datum(code, unit).or_else(|| crs::vertical_with_code(code))
            }
        }
    }

    fn user_defined(&self) -> Option<Horizontal> {
        let geodetic = self.geodetic()?;
        if !self.is_projected() {
            return Some(Horizontal {
                name: geodetic.name.clone(),
                code: geodetic.code,
                geodetic,
                surface: Surface::Geographic,
            });
        }
        let unit = if self.0.contains_key(&LINEAR_UNIT) { self.linear_unit()? } else { LengthUnit::METRE };
        let projection = self.utm_zone().or_else(|| self.projection(&unit))?;
        let surface = Surface::Projected { projection, unit, northing_first: false };
        Some(Horizontal { name: "unnamed".into(), code: None, geodetic, surface })
    }

    fn geodetic(&self) -> Option<Geodetic> {
        let of_system = |code: u32| {
            let system = crs::horizontal_with_code(code)?;
            matches!(system.surface, Surface::Geographic).then_some(system.geodetic)
        };
        let of_datum = |datum: u32| {
            of_system(datum.checked_sub(SYSTEM_BELOW_DATUM)?).filter(|found| found.datum.code == Some(datum))
        };
        let registered =
            self.code(GEOGRAPHIC_CRS).and_then(of_system).or_else(|| of_datum(self.code(DATUM)?));
        registered.or_else(|| {
            let by_code = || of_system(self.code(ELLIPSOID)?.checked_sub(SYSTEM_BELOW_ELLIPSOID)?)?.ellipsoid;
            let ellipsoid = by_code().or_else(|| {
                let (semi_major_axis, inverse_flattening) =
                    (self.number(SEMI_MAJOR_AXIS)?, self.number(INVERSE_FLATTENING)?);
                Some(Ellipsoid { name: String::new(), semi_major_axis, inverse_flattening })
            })?;
            Some(Geodetic {
                datum: Datum::new("", self.code(DATUM)),
                ellipsoid: Some(ellipsoid),
                ..Geodetic::default()
            })
        })
    }

    /// EPSG numbers the conversions of the UTM zones from 16001 in the north, and 16101 in the south.
    fn utm_zone(&self) -> Option<Projection> {
        let code = self.code(CONVERSION).filter(|code| matches!(code, 16001..=16060 | 16101..=16160))?;
        let values = [
            (Role::Longitude, f64::from(code % 100) * 6.0 - 183.0),
            (Role::Scale, 0.9996),
            (Role::Easting, 500_000.0),
            (Role::Northing, if code > 16100 { 10_000_000.0 } else { 0.0 }),
        ];
        Projection::of_method(Method::TRANSVERSE_MERCATOR, values)
    }

    fn projection(&self, unit: &LengthUnit) -> Option<Projection> {
        self.code(ANGULAR_UNIT).is_none_or(|unit| DEGREE_CODES.contains(&unit)).then_some(())?;
        let &(_, method) = METHODS.iter().find(|(own, _)| Some(*own) == self.code(METHOD))?;
        let values = PARAMETERS.into_iter().filter_map(|(role, keys)| {
            let value = keys.iter().find_map(|&key| self.number(key))?;
            Some((
                role,
                if matches!(role, Role::Easting | Role::Northing) { value * unit.metres } else { value },
            ))
        });
        Projection::of_method(method, values).filter(Projection::has_known_method)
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

/// The key directory for a system, if codes can state it.
pub(super) fn record(crs: &Crs) -> Option<Vlr<'static>> {
    let (model, key) = model_and_key(crs.is_geographic());
    let mut keys = vec![(MODEL_TYPE, model.into()), (key, crs.horizontal.code?)];
    if let Some(vertical) = &crs.vertical {
        keys.push((VERTICAL_CRS, vertical.code?));
        // Many readers take the unit of heights from this key alone.
        keys.extend(
            vertical.unit.code().filter(|_| vertical.datum.is_known()).map(|unit| (VERTICAL_UNIT, unit)),
        );
    }
    let mut entries = vec![[1, 1, 0, keys.len() as u16]];
    for (key, code) in keys {
        entries.push([key, 0, 1, code.try_into().ok()?]);
    }
    let data = entries.into_iter().flatten().flat_map(u16::to_le_bytes).collect();
    Some(Vlr::new(PROJECTION, DIRECTORY_ID, "GeoTIFF keys", data))
}
