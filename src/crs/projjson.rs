//! Writes PROJJSON, which is how GeoParquet states a CRS.

use serde_json::{Value, json};

use super::projection::{Projection, Quantity};
use super::registry;
use super::system::{Crs, Datum, Geodetic, Horizontal, Surface, Vertical};
use super::unit::LengthUnit;
use super::wkt_write::{projected_axes, rounded};

impl Crs {
    /// None if the definition of the horizontal system is not known.
    pub fn to_projjson(&self) -> Option<Value> {
        let horizontal = horizontal(&self.horizontal)?;
        Some(match &self.vertical {
            Some(heights) => {
                let components = [horizontal, vertical(heights)];
                object("CompoundCRS", &self.name(), self.compound_code, json!({ "components": components }))
            }
            None => horizontal,
        })
    }
}

fn identified(mut object: Value, name: &str, code: Option<u32>) -> Value {
    object["name"] = if name.is_empty() { "unknown" } else { name }.into();
    if let Some(code) = code {
        object["id"] = json!({ "authority": "EPSG", "code": code });
    }
    object
}

fn object(kind: &str, name: &str, code: Option<u32>, mut members: Value) -> Value {
    members["type"] = kind.into();
    identified(members, name, code)
}

fn length_unit(unit: &LengthUnit) -> Value {
    match *unit == LengthUnit::METRE {
        true => json!("metre"),
        false => json!({ "type": "LinearUnit", "name": unit.name, "conversion_factor": unit.metres }),
    }
}

fn coordinate_system(subtype: &str, axes: &[(&str, &str)], unit: &Value) -> Value {
    let axis = |&(name, direction): &(&str, &str)| json!({ "name": name, "abbreviation": "", "direction": direction, "unit": unit });
    json!({ "subtype": subtype, "axis": axes.iter().map(axis).collect::<Vec<_>>() })
}

fn horizontal(system: &Horizontal) -> Option<Value> {
    let Horizontal { name, code, geodetic, surface } = system;
    Some(match surface {
        Surface::Geographic => geographic(system, *code)?,
        Surface::Geocentric => {
            let axes = [
                ("Geocentric X", "geocentricX"),
                ("Geocentric Y", "geocentricY"),
                ("Geocentric Z", "geocentricZ"),
            ];
            let system_of_axes = coordinate_system("Cartesian", &axes, &json!("metre"));
            object(
                "GeodeticCRS",
                name,
                *code,
                json!({ "datum": datum(system)?, "coordinate_system": system_of_axes }),
            )
        }
        Surface::Projected { projection, unit, northing_first } => {
            let axes =
                projected_axes(projection, *northing_first).map(|(name, to)| (name, to.to_lowercase()));
            let axes = axes.each_ref().map(|(name, direction)| (*name, direction.as_str()));
            let members = json!({
                "base_crs": geographic(system, geodetic.code)?,
                "conversion": conversion(projection, unit),
                "coordinate_system": coordinate_system("Cartesian", &axes, &length_unit(unit)),
            });
            object("ProjectedCRS", name, *code, members)
        }
        Surface::Unknown { .. } => return None,
    })
}

fn datum(system: &Horizontal) -> Option<Value> {
    let Geodetic { datum: Datum { name, .. }, ellipsoid, prime_meridian, .. } = &system.geodetic;
    let ellipsoid = ellipsoid.as_ref()?;
    let shape = match ellipsoid.inverse_flattening {
        0.0 => json!({ "radius": ellipsoid.semi_major_axis }),
        inverse => json!({ "semi_major_axis": ellipsoid.semi_major_axis, "inverse_flattening": inverse }),
    };
    let mut members = json!({ "ellipsoid": identified(shape, &ellipsoid.name, None) });
    if let Some((name, degrees)) = prime_meridian {
        members["prime_meridian"] = json!({ "name": name, "longitude": rounded(*degrees) });
    }
    let code = system.datum_code();
    let name = registry::official_datum_name(system, code).unwrap_or_else(|| name.clone());
    Some(object("GeodeticReferenceFrame", &name, code, members))
}

fn geographic(system: &Horizontal, code: Option<u32>) -> Option<Value> {
    let geodetic = &system.geodetic;
    let unit = match geodetic.in_grads {
        true => {
            json!({ "type": "AngularUnit", "name": "grad", "conversion_factor": geodetic.degrees_per_unit().to_radians() })
        }
        false => json!("degree"),
    };
    // This is EPSG's order. GeoParquet puts longitude first whatever the CRS says.
    let axes = [("Geodetic latitude", "north"), ("Geodetic longitude", "east")];
    let members = json!({ "datum": datum(system)?, "coordinate_system": coordinate_system("ellipsoidal", &axes, &unit) });
    Some(object("GeographicCRS", &geodetic.name, code, members))
}

fn conversion(projection: &Projection, unit: &LengthUnit) -> Value {
    let parameter = |name: &str, code: Option<u32>, quantity: Quantity, value: f64| {
        let (value, unit) = match quantity {
            Quantity::Angle => (value, json!("degree")),
            Quantity::Ratio => (value, json!("unity")),
            Quantity::Length => (value / unit.metres, length_unit(unit)),
        };
        identified(json!({ "value": rounded(value), "unit": unit }), name, code)
    };
    let (method, parameters): (_, Vec<_>) = match projection.method {
        Some(method) => (
            identified(json!({}), method.name, Some(method.code)),
            (method.parameters.iter())
                .map(|&(role, code, name, _)| {
                    parameter(name, Some(code), role.quantity(), projection.value(role))
                })
                .collect(),
        ),
        None => (
            identified(json!({}), &projection.name, None),
            projection
                .parameters
                .iter()
                .map(|own| parameter(&own.name, None, own.quantity, own.value))
                .collect(),
        ),
    };
    json!({ "name": "unnamed", "method": method, "parameters": parameters })
}

fn vertical(system: &Vertical) -> Value {
    let axis = if system.is_depth { ("Depth", "down") } else { ("Gravity-related height", "up") };
    let members = json!({
        "datum": object("VerticalReferenceFrame", &system.datum.name, system.datum.code, json!({})),
        "coordinate_system": coordinate_system("vertical", &[axis], &length_unit(&system.unit)),
    });
    object("VerticalCRS", &system.name, system.code, members)
}
