//! Map projections: their methods and parameters, under one name for all spellings.

use super::names::letters_of;

/// What a parameter means, whatever a method or a program calls it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Latitude,
    Longitude,
    Parallel1,
    Parallel2,
    Azimuth,
    /// The angle from the rectified to the skew grid of an oblique Mercator.
    GridAngle,
    Scale,
    Easting,
    Northing,
}

/// What a parameter's value is measured in: degrees, nothing, or metres.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Quantity {
    Angle,
    Ratio,
    Length,
}

/// A parameter of a method: its role, its EPSG code and name, and its name in GDAL's WKT 1.
pub(super) type ParameterNames = (Role, u32, &'static str, &'static str);

/// A projection method that is recognised under all its spellings.
#[derive(Debug)]
pub(crate) struct Method {
    pub code: u32,
    pub(super) name: &'static str,
    pub(super) gdal_name: &'static str,
    /// What Esri and older programs call it.
    other_names: &'static [&'static str],
    pub(super) parameters: &'static [ParameterNames],
}

use Role::*;

const LATITUDE: ParameterNames = (Latitude, 8801, "Latitude of natural origin", "latitude_of_origin");
const LONGITUDE: ParameterNames = (Longitude, 8802, "Longitude of natural origin", "central_meridian");
const SCALE: ParameterNames = (Scale, 8805, "Scale factor at natural origin", "scale_factor");
const EASTING: ParameterNames = (Easting, 8806, "False easting", "false_easting");
const NORTHING: ParameterNames = (Northing, 8807, "False northing", "false_northing");
const CENTRE_LATITUDE: ParameterNames =
    (Latitude, 8811, "Latitude of projection centre", "latitude_of_center");
const CENTRE_LONGITUDE: ParameterNames =
    (Longitude, 8812, "Longitude of projection centre", "longitude_of_center");
const AZIMUTH: ParameterNames = (Azimuth, 8813, "Azimuth of initial line", "azimuth");
const GRID_ANGLE: ParameterNames =
    (GridAngle, 8814, "Angle from Rectified to Skew Grid", "rectified_grid_angle");
const CENTRE_SCALE: ParameterNames = (Scale, 8815, "Scale factor on initial line", "scale_factor");
const CENTRE_EASTING: ParameterNames = (Easting, 8816, "Easting at projection centre", "false_easting");
const CENTRE_NORTHING: ParameterNames = (Northing, 8817, "Northing at projection centre", "false_northing");
const FALSE_LATITUDE: ParameterNames = (Latitude, 8821, "Latitude of false origin", "latitude_of_origin");
const FALSE_LONGITUDE: ParameterNames = (Longitude, 8822, "Longitude of false origin", "central_meridian");
const PARALLEL_1: ParameterNames =
    (Parallel1, 8823, "Latitude of 1st standard parallel", "standard_parallel_1");
const PARALLEL_2: ParameterNames =
    (Parallel2, 8824, "Latitude of 2nd standard parallel", "standard_parallel_2");
const FALSE_EASTING: ParameterNames = (Easting, 8826, "Easting at false origin", "false_easting");
const FALSE_NORTHING: ParameterNames = (Northing, 8827, "Northing at false origin", "false_northing");
const POLAR_PARALLEL: ParameterNames =
    (Latitude, 8832, "Latitude of standard parallel", "latitude_of_origin");
const POLAR_LONGITUDE: ParameterNames = (Longitude, 8833, "Longitude of origin", "central_meridian");

/// GDAL calls the origin of some methods their centre.
const fn as_centre((role, code, name, _): ParameterNames) -> ParameterNames {
    (role, code, name, if matches!(role, Latitude) { "latitude_of_center" } else { "longitude_of_center" })
}

const WITH_SCALE: &[ParameterNames] = &[LATITUDE, LONGITUDE, SCALE, EASTING, NORTHING];
const WITHOUT_SCALE: &[ParameterNames] = &[LATITUDE, LONGITUDE, EASTING, NORTHING];
const AZIMUTHAL: &[ParameterNames] = &[as_centre(LATITUDE), as_centre(LONGITUDE), EASTING, NORTHING];
const CYLINDRICAL: &[ParameterNames] = &[PARALLEL_1, LONGITUDE, EASTING, NORTHING];
const CONIC: &[ParameterNames] =
    &[FALSE_LATITUDE, FALSE_LONGITUDE, PARALLEL_1, PARALLEL_2, FALSE_EASTING, FALSE_NORTHING];
const ALBERS: &[ParameterNames] = &[
    as_centre(FALSE_LATITUDE),
    as_centre(FALSE_LONGITUDE),
    PARALLEL_1,
    PARALLEL_2,
    FALSE_EASTING,
    FALSE_NORTHING,
];
const POLAR_B: &[ParameterNames] = &[POLAR_PARALLEL, POLAR_LONGITUDE, EASTING, NORTHING];
const HOTINE_A: &[ParameterNames] =
    &[CENTRE_LATITUDE, CENTRE_LONGITUDE, AZIMUTH, GRID_ANGLE, CENTRE_SCALE, EASTING, NORTHING];
const HOTINE_B: &[ParameterNames] =
    &[CENTRE_LATITUDE, CENTRE_LONGITUDE, AZIMUTH, GRID_ANGLE, CENTRE_SCALE, CENTRE_EASTING, CENTRE_NORTHING];
const LABORDE: &[ParameterNames] =
    &[CENTRE_LATITUDE, CENTRE_LONGITUDE, AZIMUTH, CENTRE_SCALE, EASTING, NORTHING];
const KROVAK: &[ParameterNames] = &[
    CENTRE_LATITUDE,
    as_centre(POLAR_LONGITUDE),
    (Azimuth, 1036, "Co-latitude of cone axis", "azimuth"),
    (Parallel1, 8818, "Latitude of pseudo standard parallel", "pseudo_standard_parallel_1"),
    (Scale, 8819, "Scale factor on pseudo standard parallel", "scale_factor"),
    EASTING,
    NORTHING,
];

macro_rules! methods {
    ($($constant:ident = $code:literal, $name:literal, $gdal_name:literal, $others:expr, $parameters:ident;)*) => {
        /// The EPSG codes of the methods.
        #[allow(dead_code, reason = "each method has its name, whether or not it needs special treatment")]
        impl Method {
            $(pub const $constant: u32 = $code;)*
        }

        const METHODS: &[Method] = &[$(
            Method { code: $code, name: $name, gdal_name: $gdal_name, other_names: &$others, parameters: $parameters },
        )*];
    };
}

// A name that several methods share leads to the first of them. `Projection::new` then tells them apart.
#[rustfmt::skip]
methods! {
    TRANSVERSE_MERCATOR = 9807, "Transverse Mercator", "Transverse_Mercator", ["Gauss_Kruger", "Transverse_Mercator_Complex"], WITH_SCALE;
    SOUTH_ORIENTATED = 9808, "Transverse Mercator (South Orientated)", "Transverse_Mercator_South_Orientated", [], WITH_SCALE;
    LAMBERT_2SP = 9802, "Lambert Conic Conformal (2SP)", "Lambert_Conformal_Conic_2SP", ["Lambert_Conformal_Conic"], CONIC;
    LAMBERT_1SP = 9801, "Lambert Conic Conformal (1SP)", "Lambert_Conformal_Conic_1SP", [], WITH_SCALE;
    LAMBERT_BELGIUM = 9803, "Lambert Conic Conformal (2SP Belgium)", "Lambert_Conformal_Conic_2SP_Belgium", [], CONIC;
    ALBERS = 9822, "Albers Equal Area", "Albers_Conic_Equal_Area", ["Albers"], ALBERS;
    MERCATOR_A = 9804, "Mercator (variant A)", "Mercator_1SP", [], WITH_SCALE;
    MERCATOR_B = 9805, "Mercator (variant B)", "Mercator_2SP", ["Mercator"], CYLINDRICAL;
    WEB_MERCATOR = 1024, "Popular Visualisation Pseudo Mercator", "Mercator_1SP", ["Mercator_Auxiliary_Sphere"], WITHOUT_SCALE;
    OBLIQUE_STEREOGRAPHIC = 9809, "Oblique Stereographic", "Oblique_Stereographic", ["Double_Stereographic"], WITH_SCALE;
    POLAR_A = 9810, "Polar Stereographic (variant A)", "Polar_Stereographic", [], WITH_SCALE;
    POLAR_B = 9829, "Polar Stereographic (variant B)", "Polar_Stereographic", ["Stereographic_North_Pole", "Stereographic_South_Pole"], POLAR_B;
    HOTINE_A = 9812, "Hotine Oblique Mercator (variant A)", "Hotine_Oblique_Mercator", ["Hotine_Oblique_Mercator_Azimuth_Natural_Origin", "Rectified_Skew_Orthomorphic_Natural_Origin"], HOTINE_A;
    HOTINE_B = 9815, "Hotine Oblique Mercator (variant B)", "Hotine_Oblique_Mercator_Azimuth_Center", ["Oblique_Mercator", "Rectified_Skew_Orthomorphic_Center"], HOTINE_B;
    LABORDE = 9813, "Laborde Oblique Mercator", "Laborde_Oblique_Mercator", [], LABORDE;
    KROVAK = 9819, "Krovak", "Krovak", [], KROVAK;
    KROVAK_NORTH = 1041, "Krovak (North Orientated)", "Krovak", [], KROVAK;
    AZIMUTHAL_EQUAL_AREA = 9820, "Lambert Azimuthal Equal Area", "Lambert_Azimuthal_Equal_Area", [], AZIMUTHAL;
    AZIMUTHAL_EQUIDISTANT = 1125, "Azimuthal Equidistant", "Azimuthal_Equidistant", [], AZIMUTHAL;
    CASSINI = 9806, "Cassini-Soldner", "Cassini_Soldner", ["Cassini"], WITHOUT_SCALE;
    POLYCONIC = 9818, "American Polyconic", "Polyconic", [], WITHOUT_SCALE;
    NEW_ZEALAND = 9811, "New Zealand Map Grid", "New_Zealand_Map_Grid", [], WITHOUT_SCALE;
    EQUIDISTANT_CYLINDRICAL = 1028, "Equidistant Cylindrical", "Equirectangular", [], CYLINDRICAL;
    CYLINDRICAL_EQUAL_AREA = 9835, "Lambert Cylindrical Equal Area", "Cylindrical_Equal_Area", ["Behrmann"], CYLINDRICAL;
}

impl Method {
    pub fn with_code(code: u32) -> Option<&'static Self> {
        METHODS.iter().find(|method| method.code == code)
    }

    fn named(name: &str) -> Option<&'static Self> {
        let letters = letters_of(name);
        METHODS.iter().find(|method| {
            [method.name, method.gdal_name]
                .iter()
                .chain(method.other_names)
                .any(|known| letters_of(known) == letters)
        })
    }
}

#[derive(Clone, Debug)]
pub(super) struct Parameter {
    pub name: String,
    pub role: Option<Role>,
    pub quantity: Quantity,
    /// In degrees, or in metres.
    pub value: f64,
}

#[derive(Clone, Debug)]
pub(crate) struct Projection {
    /// The name of the method as it was stated.
    pub(super) name: String,
    /// None for a rare method, which is passed on under its own names.
    pub(super) method: Option<&'static Method>,
    pub(super) parameters: Vec<Parameter>,
}

impl Role {
    /// The role of a parameter with this name, in any of the spellings.
    pub(super) fn of(name: &str) -> Option<Self> {
        const WORDS: [(&str, Role); 14] = [
            ("easting", Easting),
            ("northing", Northing),
            ("scalefactor", Scale),
            ("azimuth", Azimuth),
            ("colatitude", Azimuth),
            ("rectified", GridAngle),
            ("planerotation", GridAngle),
            ("parallel2", Parallel2),
            ("2ndstandard", Parallel2),
            ("latitudeofstandardparallel", Latitude),
            ("parallel", Parallel1),
            ("latitude", Latitude),
            ("longitude", Longitude),
            ("meridian", Longitude),
        ];
        let letters = letters_of(name);
        WORDS.into_iter().find(|(word, _)| letters.contains(word)).map(|(_, role)| role)
    }

    pub(super) fn quantity(self) -> Quantity {
        match self {
            Scale => Quantity::Ratio,
            Easting | Northing => Quantity::Length,
            _ => Quantity::Angle,
        }
    }
}

impl Projection {
    /// A projection by the EPSG code of its method, with angles in degrees and lengths in metres.
    pub fn of_method(code: u32, values: impl IntoIterator<Item = (Role, f64)>) -> Option<Self> {
        let parameter = |(role, value): (Role, f64)| Parameter {
            name: String::new(),
            role: Some(role),
            quantity: role.quantity(),
            value,
        };
        Some(Self::new(Method::with_code(code)?.name, values.into_iter().map(parameter).collect()))
    }

    /// Identifies the method of a projection from its name and its parameters, in any spelling.
    pub(super) fn new(name: &str, parameters: Vec<Parameter>) -> Self {
        let mut projection = Self { name: name.into(), method: Method::named(name), parameters };
        let at_a_pole = projection.value(Latitude).abs() == 90.0;
        let stated = |role| projection.stated(role);
        let code = match projection.code() {
            // Esri has one name for the conics, and turns a grid round by a negative scale.
            Some(Method::LAMBERT_2SP) if projection.is_tangent_cone() => Some(Method::LAMBERT_1SP),
            Some(Method::TRANSVERSE_MERCATOR) if projection.value(Scale) < 0.0 => {
                Some(Method::SOUTH_ORIENTATED)
            }
            Some(Method::KROVAK) if stated(GridAngle) == Some(90.0) => Some(Method::KROVAK_NORTH),
            Some(Method::MERCATOR_B) if stated(Parallel1).is_none() => Some(Method::MERCATOR_A),
            Some(Method::POLAR_A) if !at_a_pole => Some(Method::POLAR_B),
            None if at_a_pole && letters_of(name) == "stereographic" => Some(Method::POLAR_A),
            code => code,
        };
        projection.method = code.and_then(Method::with_code);
        // A parameter that the method has no place for would be lost, so such a method counts as rare.
        if !projection.parameters.iter().all(|parameter| projection.has_place_for(parameter)) {
            projection.method = None;
        }
        projection
    }

    fn is_tangent_cone(&self) -> bool {
        let origin = self.value(Latitude);
        [Parallel1, Parallel2]
            .into_iter()
            .all(|role| self.stated(role).is_none_or(|parallel| parallel == origin))
            && (self.stated(Parallel2).is_none() || self.value(Scale) != 1.0)
    }

    fn has_place_for(&self, parameter: &Parameter) -> bool {
        let Some(method) = self.method else { return true };
        let is_krovak = matches!(method.code, Method::KROVAK | Method::KROVAK_NORTH);
        match parameter.role {
            Some(role) if method.parameters.iter().any(|names| names.0 == role) => true,
            Some(Scale) => parameter.value == 1.0,
            Some(Parallel1 | Parallel2) if matches!(method.code, Method::LAMBERT_1SP | Method::POLAR_B) => {
                true
            }
            // Esri's parameters for the direction of the axes have been taken into account.
            Some(GridAngle) | None if is_krovak => true,
            _ => parameter.value == 0.0,
        }
    }

    /// Whether its method is in the table of methods, and not a rare one.
    pub fn has_known_method(&self) -> bool {
        self.method.is_some()
    }

    /// The same parameters under another method.
    pub(super) fn with_method(self, code: u32) -> Self {
        Self { method: Method::with_code(code), ..self }
    }

    /// The EPSG code of its method, unless that is a rare one.
    pub(super) fn code(&self) -> Option<u32> {
        self.method.map(|method| method.code)
    }

    fn stated(&self, role: Role) -> Option<f64> {
        self.parameters.iter().find(|parameter| parameter.role == Some(role)).map(|parameter| parameter.value)
    }

    /// The value of a parameter, or what its absence means.
    pub(super) fn value(&self, role: Role) -> f64 {
        match role {
            Latitude if self.code() == Some(Method::POLAR_B) => {
                self.stated(Parallel1).or(self.stated(Latitude)).unwrap_or(0.0)
            }
            Scale if self.code() == Some(Method::SOUTH_ORIENTATED) => {
                self.stated(Scale).map_or(1.0, f64::abs)
            }
            Scale => self.stated(Scale).unwrap_or(1.0),
            GridAngle => self.stated(GridAngle).unwrap_or(self.value(Azimuth)),
            Parallel2 => self.stated(Parallel2).unwrap_or(self.value(Parallel1)),
            _ => self.stated(role).unwrap_or(0.0),
        }
    }
}
