//! Reads WKT 1, in GDAL's and Esri's spelling, and WKT 2.
//!
//! This takes the text as it stands. Looking up what its names and codes mean is left to `parse`.

use super::names::letters_of;
use super::projection::{Method, Parameter, Projection, Quantity, Role};
use super::system::{Crs, DEGREES_PER_GRAD, Datum, Ellipsoid, Geodetic, Horizontal, Surface, Vertical};
use super::unit::LengthUnit;
use super::wkt_tree::WktNode;

const COMPOUND: &[&str] = &["COMPD_CS", "COMPOUNDCRS"];
const PROJECTED: &[&str] = &["PROJCS", "PROJCRS", "PROJECTEDCRS"];
const GEODETIC: &[&str] =
    &["GEOGCS", "GEOCCS", "GEOGCRS", "GEODCRS", "BASEGEOGCRS", "BASEGEODCRS", "GEOGRAPHICCRS", "GEODETICCRS"];
const LOCAL: &[&str] = &["LOCAL_CS", "ENGCRS", "ENGINEERINGCRS"];
const VERTICAL: &[&str] = &["VERT_CS", "VERTCS", "VERTCRS", "VERTICALCRS"];
const DATUM: &[&str] =
    &["DATUM", "GEODETICDATUM", "TRF", "ENSEMBLE", "VERT_DATUM", "VDATUM", "VERTICALDATUM", "VRF"];
const UNIT: &[&str] = &["UNIT", "LENGTHUNIT", "ANGLEUNIT", "SCALEUNIT"];

/// The system that WKT defines. There is none without a horizontal part.
pub(super) fn crs(text: &str) -> Option<Crs> {
    let root = WktNode::parse(text)?;
    let node = root.find(PROJECTED).or(root.find(GEODETIC)).or(root.find(LOCAL))?;
    let mut crs = Crs::new(horizontal(node), root.find(VERTICAL).and_then(vertical_of));
    crs.compound_code = root.find(COMPOUND).and_then(WktNode::epsg);
    // Some writers put the vertical system inside the horizontal one, where other programs overlook it.
    crs.was_corrected = node.child(VERTICAL).is_some();
    Some(crs)
}

/// The vertical system that WKT defines.
pub(super) fn vertical(text: &str) -> Option<Vertical> {
    vertical_of(WktNode::parse(text)?.find(VERTICAL)?)
}

fn axes<'a>(node: &'a WktNode) -> impl Iterator<Item = &'a WktNode<'a>> {
    node.children.iter().filter(|child| child.is(&["AXIS"]))
}

fn points_to(axis: &WktNode, direction: &str) -> bool {
    axis.texts.get(1).is_some_and(|own| own.eq_ignore_ascii_case(direction))
}

/// The unit of a system's coordinates, which WKT 2 may give with each axis.
fn unit_node<'a>(node: &'a WktNode) -> Option<&'a WktNode<'a>> {
    node.child(UNIT).or_else(|| axes(node).next()?.child(UNIT))
}

fn factor(unit: &WktNode) -> Option<f64> {
    unit.numbers.first().copied().filter(|factor| *factor > 0.0)
}

fn length_unit(unit: &WktNode) -> Option<LengthUnit> {
    // Some writers give every unit the factor 1. The name is then what they mean.
    let by_name = LengthUnit::named(unit.name()).filter(|_| factor(unit) == Some(1.0));
    by_name.or(Some(LengthUnit::new(unit.name(), factor(unit)?)))
}

/// The degrees in an angular unit, without the rounding of its factor if it is a degree or a grad.
fn degrees_in(unit: &WktNode) -> Option<f64> {
    let degrees = factor(unit)?.to_degrees();
    Some([1.0, DEGREES_PER_GRAD].into_iter().find(|exact| (degrees - exact).abs() < 1e-6).unwrap_or(degrees))
}

fn datum(node: &WktNode) -> Datum {
    node.find(DATUM).map(|datum| Datum::new(datum.name(), datum.epsg())).unwrap_or_default()
}

fn horizontal(node: &WktNode) -> Horizontal {
    let geodetic = node.find(GEODETIC).map(geodetic).unwrap_or_default();
    let is_cartesian =
        node.child(&["CS"]).is_some_and(|system| system.name().eq_ignore_ascii_case("cartesian"));
    let surface = if !node.is(GEODETIC) {
        let unit = unit_node(node).and_then(length_unit);
        let northing_first = axes(node).next().is_some_and(|axis| {
            points_to(axis, "north") && !letters_of(axis.name()).starts_with("easting")
                || letters_of(axis.name()).starts_with("northing")
        });
        match projection(node, &geodetic, unit.as_ref()) {
            Some(projection) => {
                Surface::Projected { projection, unit: unit.unwrap_or(LengthUnit::METRE), northing_first }
            }
            None => Surface::Unknown { unit },
        }
    } else if node.is(&["GEOCCS"]) || is_cartesian {
        Surface::Geocentric
    } else {
        Surface::Geographic
    };
    Horizontal { name: node.name().into(), code: node.epsg(), geodetic, surface }
}

fn geodetic(node: &WktNode) -> Geodetic {
    let ellipsoid = node.find(&["SPHEROID", "ELLIPSOID"]).and_then(|found| {
        let metres = found.child(UNIT).and_then(factor).unwrap_or(1.0);
        let (&axis, &inverse_flattening) = (found.numbers.first()?, found.numbers.get(1)?);
        let ellipsoid =
            Ellipsoid { name: found.name().into(), semi_major_axis: axis * metres, inverse_flattening };
        (axis > 0.0 && (inverse_flattening == 0.0 || inverse_flattening > 1.0)).then_some(ellipsoid)
    });
    let degrees_per_unit = unit_node(node).filter(|unit| !unit.is(&["LENGTHUNIT"])).and_then(degrees_in);
    let prime_meridian = node.child(&["PRIMEM", "PRIMEMERIDIAN"]).and_then(|meridian| {
        // WKT 1 has it in degrees, in practice, whatever the unit of the system.
        let implied = degrees_per_unit.filter(|_| !node.is(&["GEOGCS", "GEOCCS"]));
        let unit = meridian.child(UNIT).and_then(degrees_in).or(implied).unwrap_or(1.0);
        Some((meridian.name().to_owned(), meridian.numbers.first()? * unit))
            .filter(|(_, degrees)| *degrees != 0.0)
    });
    Geodetic {
        name: node.name().into(),
        code: node.epsg(),
        datum: datum(node),
        ellipsoid,
        prime_meridian,
        in_grads: degrees_per_unit == Some(DEGREES_PER_GRAD),
    }
}

fn projection(node: &WktNode, geodetic: &Geodetic, unit: Option<&LengthUnit>) -> Option<Projection> {
    let conversion = node.child(&["CONVERSION"]).unwrap_or(node);
    let method = conversion.child(&["PROJECTION", "METHOD"])?;
    let stated = conversion.children.iter().filter(|child| child.is(&["PARAMETER"]));
    let parameters =
        stated.filter_map(|found| parameter(found, geodetic, unit.map_or(1.0, |unit| unit.metres)));
    let projection = Projection::new(method.name(), parameters.collect());
    // WKT 1 has no name for these two methods, so GDAL hints at them.
    let mut extensions = node.child(&["EXTENSION"]).into_iter().flat_map(|extension| &extension.texts);
    let is_on_a_sphere =
        extensions.any(|text| text.contains("@null")) || letters_of(node.name()).contains("pseudomercator");
    Some(match projection.code() {
        Some(Method::MERCATOR_A | Method::MERCATOR_B) if is_on_a_sphere => {
            projection.with_method(Method::WEB_MERCATOR)
        }
        Some(Method::KROVAK) if axes(node).any(|axis| points_to(axis, "east")) => {
            projection.with_method(Method::KROVAK_NORTH)
        }
        _ => projection,
    })
}

/// A parameter without a unit of its own has that of the system's lengths or angles.
fn parameter(node: &WktNode, geodetic: &Geodetic, metres_per_unit: f64) -> Option<Parameter> {
    let (role, unit) = (Role::of(node.name()), node.child(UNIT));
    let quantity = match unit {
        Some(unit) if unit.is(&["LENGTHUNIT"]) => Quantity::Length,
        Some(unit) if unit.is(&["ANGLEUNIT"]) => Quantity::Angle,
        _ if letters_of(node.name()).ends_with("height") => Quantity::Length,
        _ => role.map_or(Quantity::Ratio, Role::quantity),
    };
    let per_unit = match quantity {
        Quantity::Angle => unit.and_then(degrees_in).unwrap_or(geodetic.degrees_per_unit()),
        Quantity::Length => unit.and_then(length_unit).map_or(metres_per_unit, |unit| unit.metres),
        Quantity::Ratio => unit.and_then(factor).unwrap_or(1.0),
    };
    Some(Parameter { name: node.name().into(), role, quantity, value: node.numbers.first()? * per_unit })
}

fn vertical_of(node: &WktNode) -> Option<Vertical> {
    let points_down = |parameter: &WktNode| {
        parameter.name().eq_ignore_ascii_case("direction") && parameter.numbers == [-1.0]
    };
    Some(Vertical {
        name: node.name().into(),
        code: node.epsg(),
        datum: datum(node),
        unit: unit_node(node).map_or(Some(LengthUnit::METRE), length_unit)?,
        is_depth: axes(node).any(|axis| points_to(axis, "down")) || node.children.iter().any(points_down),
    })
}
