//! Writes WKT 1 as GDAL does, which is what LAS 1.4 asks for and what most programs read.

use super::parse::epsg_codes;
use super::projection::{Method, Projection, Quantity, Role};
use super::registry::wkt_2_with_code;
use super::system::{Crs, Datum, Geodetic, Horizontal, Surface, Vertical};
use super::unit::LengthUnit;

/// WKT 1 cannot say that a Mercator is computed on a sphere. GDAL and PROJ take it from this.
const WEB_MERCATOR_EXTENSION: &str = "EXTENSION[\"PROJ4\",\"+proj=merc +a=6378137 +b=6378137 +lat_ts=0 +lon_0=0 \
                                      +x_0=0 +y_0=0 +k=1 +units=m +nadgrids=@null +wktext +no_defs\"]";
/// The type of a vertical datum whose heights are above the geoid.
const ORTHOMETRIC: &str = "2005";
/// The type of a local datum of which nothing is known.
const UNKNOWN_LOCAL_DATUM: &str = "32767";
/// The EPSG codes of the angular units.
const GRAD_CODE: u32 = 9105;
const DEGREE_CODE: u32 = 9122;

/// The text of an archive's CRS as WKT for other programs. Sound WKT is passed on as it is.
/// There is none for a code whose definition is not known.
pub(crate) fn text_as_wkt(text: &str) -> Option<String> {
    match Crs::parse(text) {
        Some(crs) if epsg_codes(text).is_some() => beyond_wkt_1(&crs).or_else(|| crs.to_wkt()),
        Some(crs) if crs.was_corrected => crs.to_wkt().or(Some(text.into())),
        _ => Some(text.into()),
    }
}

/// EPSG's own WKT 2 for a system whose method WKT 1 has no name for.
fn beyond_wkt_1(crs: &Crs) -> Option<String> {
    match &crs.horizontal.surface {
        Surface::Projected { projection, .. } if projection.method.is_none() && crs.vertical.is_none() => {
            wkt_2_with_code(crs.horizontal.code?).map(str::to_owned)
        }
        _ => None,
    }
}

/// At a pole both axes point north, or both south. WKT 1 cannot say so, and PROJ works it out.
fn is_polar(projection: &Projection) -> bool {
    match projection.code() {
        Some(Method::POLAR_A | Method::POLAR_B) => true,
        Some(Method::AZIMUTHAL_EQUAL_AREA) => projection.value(Role::Latitude).abs().round() == 90.0,
        _ => false,
    }
}

impl Crs {
    /// None if the definition of the horizontal system is not known.
    pub fn to_wkt(&self) -> Option<String> {
        let horizontal = horizontal(&self.horizontal)?;
        Some(match &self.vertical {
            Some(heights) => {
                element("COMPD_CS", &self.name(), [horizontal, vertical(heights)], self.compound_code)
            }
            None => horizontal,
        })
    }

    /// The text that an archive keeps: codes if they say all of it, or else WKT.
    pub fn to_text(&self) -> Option<String> {
        self.as_codes().or_else(|| self.to_wkt())
    }
}

/// `KEYWORD["name",items...,AUTHORITY["EPSG","code"]]`
fn element(keyword: &str, name: &str, items: impl IntoIterator<Item = String>, code: Option<u32>) -> String {
    let name = if name.is_empty() { "unknown".into() } else { name.replace('"', "'") };
    let authority = code.map(|code| format!("AUTHORITY[\"EPSG\",\"{code}\"]"));
    let items: String = items.into_iter().chain(authority).map(|item| format!(",{item}")).collect();
    format!("{keyword}[\"{name}\"{items}]")
}

/// A number without the noise that a change of unit leaves in its last digits.
pub(super) fn rounded(value: f64) -> f64 {
    format!("{value:.14e}").parse().unwrap_or(value)
}

fn number(value: f64) -> String {
    rounded(value).to_string()
}

fn axis(name: &str, direction: &str) -> String {
    element("AXIS", name, [direction.into()], None)
}

fn length_unit(unit: &LengthUnit) -> String {
    element("UNIT", &unit.name, [number(unit.metres)], unit.code())
}

fn horizontal(system: &Horizontal) -> Option<String> {
    let Horizontal { name, code, geodetic, surface } = system;
    Some(match surface {
        Surface::Geographic => geographic(geodetic, *code)?,
        Surface::Geocentric => {
            let items = datum_and_meridian(geodetic)?.into_iter().chain([length_unit(&LengthUnit::METRE)]);
            element("GEOCCS", name, items, *code)
        }
        Surface::Projected { projection, unit, northing_first } => {
            let mut items = vec![geographic(geodetic, geodetic.code)?];
            items.extend(method_and_parameters(projection, geodetic, unit));
            items.push(length_unit(unit));
            if !is_polar(projection) {
                let axes = projected_axes(projection, *northing_first);
                items.extend(axes.map(|(name, direction)| axis(name, direction)));
            }
            items.extend(
                (projection.code() == Some(Method::WEB_MERCATOR)).then(|| WEB_MERCATOR_EXTENSION.into()),
            );
            element("PROJCS", name, items, *code)
        }
        Surface::Unknown { unit } => {
            let items =
                [element("LOCAL_DATUM", "", [UNKNOWN_LOCAL_DATUM.into()], None), length_unit(unit.as_ref()?)];
            element("LOCAL_CS", name, items, None)
        }
    })
}

fn datum_and_meridian(geodetic: &Geodetic) -> Option<[String; 2]> {
    let ellipsoid = geodetic.ellipsoid.as_ref()?;
    let shape = [ellipsoid.semi_major_axis, ellipsoid.inverse_flattening].map(number);
    let Datum { name, code } = &geodetic.datum;
    // PROJ takes a name with underscores for WKT 1's, and then looks the datum up by its code.
    let name = if code.is_some() { name.replace(' ', "_") } else { name.clone() };
    let meridian = geodetic.prime_meridian.as_ref().map_or("Greenwich", |(name, _)| name);
    Some([
        element("DATUM", &name, [element("SPHEROID", &ellipsoid.name, shape, None)], *code),
        element("PRIMEM", meridian, [number(geodetic.meridian_degrees())], None),
    ])
}

fn geographic(geodetic: &Geodetic, code: Option<u32>) -> Option<String> {
    let (name, unit_code) = if geodetic.in_grads { ("grad", GRAD_CODE) } else { ("degree", DEGREE_CODE) };
    let unit = element("UNIT", name, [number(geodetic.degrees_per_unit().to_radians())], Some(unit_code));
    Some(element("GEOGCS", &geodetic.name, datum_and_meridian(geodetic)?.into_iter().chain([unit]), code))
}

fn method_and_parameters(projection: &Projection, geodetic: &Geodetic, unit: &LengthUnit) -> Vec<String> {
    let parameter = |name: &str, quantity: Quantity, value: f64| {
        let per_unit = match quantity {
            Quantity::Angle => geodetic.degrees_per_unit(),
            Quantity::Length => unit.metres,
            Quantity::Ratio => 1.0,
        };
        element("PARAMETER", name, [number(value / per_unit)], None)
    };
    let Some(method) = projection.method else {
        let parameters =
            projection.parameters.iter().map(|own| parameter(&own.name, own.quantity, own.value));
        return [element("PROJECTION", &projection.name, [], None)].into_iter().chain(parameters).collect();
    };
    let parameters = method
        .parameters
        .iter()
        .map(|&(role, _, _, name)| parameter(name, role.quantity(), projection.value(role)));
    [element("PROJECTION", method.gdal_name, [], None)].into_iter().chain(parameters).collect()
}

/// The names and directions of the two axes.
pub(super) fn projected_axes(
    projection: &Projection,
    northing_first: bool,
) -> [(&'static str, &'static str); 2] {
    let is_named = |part: &str| projection.name.contains(part);
    let mut axes = match projection.code() {
        Some(Method::KROVAK) => return [("Southing", "SOUTH"), ("Westing", "WEST")],
        None if projection.name == "Krovak Modified" || is_named("South Orientated") => {
            return [("Southing", "SOUTH"), ("Westing", "WEST")];
        }
        Some(Method::SOUTH_ORIENTATED) => [("Westing", "WEST"), ("Southing", "SOUTH")],
        None if is_named("West Orientated") => [("Westing", "WEST"), ("Northing", "NORTH")],
        _ => [("Easting", "EAST"), ("Northing", "NORTH")],
    };
    if northing_first {
        axes.reverse();
    }
    axes
}

fn vertical(system: &Vertical) -> String {
    let datum = element("VERT_DATUM", &system.datum.name, [ORTHOMETRIC.into()], system.datum.code);
    let axis = if system.is_depth { axis("Depth", "DOWN") } else { axis("Gravity-related height", "UP") };
    element("VERT_CS", &system.name, [datum, length_unit(&system.unit), axis], system.code)
}
