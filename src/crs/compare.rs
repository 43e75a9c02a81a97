//! Whether two systems are the same, however each is spelled.

use super::names::letters_of;
use super::projection::{Method, Projection, Quantity, Role};
use super::system::{Crs, Datum, Ellipsoid, Horizontal, Surface, Vertical};

/// Definitions round their numbers. Each of these tolerances is about a centimetre on the ground.
const DEGREES_TOLERANCE: f64 = 1e-7;
const RATIO_TOLERANCE: f64 = 2e-9;
const METRES_TOLERANCE: f64 = 0.01;

/// The outcome of a comparison, from the best to the worst. Each reason is a clause for a message.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Sameness {
    Same,
    /// They agree in all that both state, but one leaves out something that could matter.
    Assumed(String),
    /// They state different things, which may yet be two names for one.
    Unsettled(String),
    Different(String),
}

impl Sameness {
    /// Whether the one can be taken for the other.
    pub fn is_acceptable(&self) -> bool {
        matches!(self, Self::Same | Self::Assumed(_))
    }
}

fn different_unless(is_same: bool, reason: impl FnOnce() -> String) -> Sameness {
    if is_same { Sameness::Same } else { Sameness::Different(reason()) }
}

impl Crs {
    pub fn compare(&self, other: &Self) -> Sameness {
        let heights = match (&self.vertical, &other.vertical) {
            (Some(one), Some(two)) => compare_vertical(one, two),
            _ => match self.height_unit().zip(other.height_unit()) {
                Some((one, two)) if one != two && self.vertical.is_some() != other.vertical.is_some() => {
                    let stated = if self.vertical.is_some() { one.name } else { two.name };
                    Sameness::Assumed(format!("only one says that its heights are in {stated}"))
                }
                _ => Sameness::Same,
            },
        };
        self.horizontal.compare(&other.horizontal).max(heights)
    }
}

impl Horizontal {
    pub fn compare(&self, other: &Self) -> Sameness {
        if let Some((one, two)) = self.unit_name().zip(other.unit_name())
            && (self.unit() != other.unit() || (self.unit().is_none() && one != two))
        {
            return Sameness::Different(format!("x and y are in {one} in one, and in {two} in the other"));
        }
        let has_same_code = self.code.is_some() && self.code == other.code;
        let surfaces = match (&self.surface, &other.surface) {
            (Surface::Unknown { .. }, _) | (_, Surface::Unknown { .. }) => {
                return match self.code.zip(other.code) {
                    _ if has_same_code => Sameness::Same,
                    Some(_) => Sameness::Different("they have different codes".into()),
                    None if self.name == other.name => Sameness::Same,
                    None => Sameness::Unsettled("one of them is not defined".into()),
                };
            }
            (Surface::Geographic, Surface::Geographic) | (Surface::Geocentric, Surface::Geocentric) => {
                Sameness::Same
            }
            (Surface::Projected { projection: one, .. }, Surface::Projected { projection: two, .. }) => {
                compare_projections(one, two, self.geodetic.ellipsoid.as_ref())
            }
            _ => Sameness::Different("they are different kinds of system".into()),
        };
        match surfaces {
            Sameness::Same | Sameness::Unsettled(_) if has_same_code => Sameness::Same,
            surfaces => surfaces.max(self.compare_datum(other)),
        }
    }

    pub(super) fn compare_datum(&self, other: &Self) -> Sameness {
        let (one, two) = (&self.geodetic, &other.geodetic);
        let same_ellipsoid = one.ellipsoid.as_ref().zip(two.ellipsoid.as_ref()).is_none_or(|(one, two)| {
            let polar = |of: &Ellipsoid| of.semi_major_axis * (1.0 - of.eccentricity_squared()).sqrt();
            (one.semi_major_axis - two.semi_major_axis).abs().max((polar(one) - polar(two)).abs())
                <= METRES_TOLERANCE
        });
        let same_meridian = is_close(Quantity::Angle, one.meridian_degrees(), two.meridian_degrees());
        // Esri has one datum for all meridians, where EPSG has one for each.
        let code = |of: &Self| of.greenwich_datum_code().or_else(|| of.datum_code());
        let datums = [self, other].map(|of| Datum { name: of.geodetic.datum.name.clone(), code: code(of) });
        let is_revision =
            |(one, two)| one != two && (self.has_been_on_datum(two) || other.has_been_on_datum(one));
        let datums = match datums[0].code.zip(datums[1].code).is_some_and(is_revision) {
            true => Sameness::Same,
            false => compare_datums(&datums[0], &datums[1], "datum"),
        };
        different_unless(same_ellipsoid, || "their ellipsoids differ".into())
            .max(different_unless(same_meridian, || "their prime meridians differ".into()))
            .max(datums)
    }
}

fn compare_datums(one: &Datum, two: &Datum, kind: &str) -> Sameness {
    let letters = |datum: &Datum| letters_of(datum.name.strip_prefix("D_").unwrap_or(&datum.name));
    let names = || format!("their {kind}s are {:?} and {:?}", one.name, two.name);
    match one.code.zip(two.code) {
        _ if !one.name.is_empty() && letters(one) == letters(two) => Sameness::Same,
        Some((one, two)) => different_unless(one == two, names),
        None if one.is_known() && two.is_known() => Sameness::Unsettled(names()),
        None if one.is_known() || two.is_known() => Sameness::Assumed(format!("only one names its {kind}")),
        None => Sameness::Same,
    }
}

fn compare_vertical(one: &Vertical, two: &Vertical) -> Sameness {
    let units = || format!("heights are in {} in one, and in {} in the other", one.unit.name, two.unit.name);
    let datums = match one.code.zip(two.code) {
        Some((one, two)) if one == two => Sameness::Same,
        Some(_) if !one.datum.is_known() || !two.datum.is_known() => {
            Sameness::Different("their vertical systems have different codes".into())
        }
        _ => compare_datums(&one.datum, &two.datum, "vertical datum"),
    };
    different_unless(one.unit == two.unit, units)
        .max(different_unless(one.is_depth == two.is_depth, || {
            "one has heights, and the other depths".into()
        }))
        .max(datums)
}

fn is_close(quantity: Quantity, one: f64, two: f64) -> bool {
    match quantity {
        Quantity::Angle => ((one - two + 180.0).rem_euclid(360.0) - 180.0).abs() <= DEGREES_TOLERANCE,
        Quantity::Ratio => (one - two).abs() <= RATIO_TOLERANCE,
        Quantity::Length => (one - two).abs() <= METRES_TOLERANCE,
    }
}

fn compare_projections(one: &Projection, two: &Projection, ellipsoid: Option<&Ellipsoid>) -> Sameness {
    let [(method, ours), (other_method, theirs)] = [one, two].map(|of| essentials(of, ellipsoid));
    let is_same =
        |(one, two): (&(Quantity, f64), &(Quantity, f64))| one.0 == two.0 && is_close(one.0, one.1, two.1);
    let same_values = ours.len() == theirs.len() && ours.iter().zip(&theirs).all(is_same);
    let [name, other_name] = [one, two].map(|of| of.method.map_or(of.name.as_str(), |method| method.name));
    let names = || format!("their projections are {name:?} and {other_name:?}");
    match method.zip(other_method) {
        Some((method, other_method)) if method != other_method => Sameness::Different(names()),
        Some(_) => different_unless(same_values, || "the parameters of their projections differ".into()),
        None if same_values && letters_of(&one.name) == letters_of(&two.name) => Sameness::Same,
        None => Sameness::Unsettled(names()),
    }
}

/// The method and the values that decide where a projection puts a point, in a fixed order.
fn essentials(projection: &Projection, ellipsoid: Option<&Ellipsoid>) -> (Option<u32>, Vec<(Quantity, f64)>) {
    let Some(mut method) = projection.method else {
        let mut parameters: Vec<_> =
            projection.parameters.iter().filter(|parameter| parameter.value != 0.0).collect();
        parameters.sort_by_key(|parameter| parameter.role.map(|role| role as u8));
        return (None, parameters.iter().map(|parameter| (parameter.quantity, parameter.value)).collect());
    };
    let mut scale = projection.value(Role::Scale);
    if let Some((variant_a, ellipsoid)) = Method::with_code(Method::MERCATOR_A).zip(ellipsoid)
        && method.code == Method::MERCATOR_B
    {
        // A standard parallel is another way to give the scale at the equator.
        let (sine, cosine) = projection.value(Role::Parallel1).to_radians().sin_cos();
        (method, scale) = (variant_a, cosine / (1.0 - ellipsoid.eccentricity_squared() * sine * sine).sqrt());
    }
    let parallels = [Role::Parallel1, Role::Parallel2].map(|role| projection.value(role));
    let value = |role: Role| match role {
        Role::Scale => scale,
        // The two parallels of a cone may come in either order.
        Role::Parallel1 => parallels[0].min(parallels[1]),
        Role::Parallel2 => parallels[0].max(parallels[1]),
        _ => projection.value(role),
    };
    (Some(method.code), method.parameters.iter().map(|&(role, ..)| (role.quantity(), value(role))).collect())
}
