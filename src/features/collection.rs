//! Features in memory, whatever they were read from.

use std::collections::{BTreeMap, HashMap};
use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use crate::crs::StatedCrs;
use crate::error::{Error, Result};
use crate::model::geometry::Geometry;
use crate::model::{Length, Schema};

/// The value of one property of a feature.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Property {
    /// The feature has no value.
    #[default]
    Null,
    /// True or false.
    Boolean(bool),
    /// A whole number.
    Integer(i64),
    /// Any other number.
    Real(f64),
    /// Text. Dates, lists and every cell of a CSV file are text too.
    Text(String),
}

impl Property {
    /// A number from its digits. A whole number that 64 bits do not hold stays text, and so keeps them all.
    pub(super) fn of_number(text: &str) -> Self {
        let real = || text.parse().ok().filter(|_| text.contains(['.', 'e', 'E'])).map(Self::Real);
        text.parse().ok().map(Self::Integer).or_else(real).unwrap_or_else(|| Self::Text(text.into()))
    }
}

/// No value is written as nothing.
impl fmt::Display for Property {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null => Ok(()),
            Self::Boolean(value) => value.fmt(f),
            Self::Integer(value) => value.fmt(f),
            Self::Real(value) => value.fmt(f),
            Self::Text(value) => value.fmt(f),
        }
    }
}

#[derive(Clone, Debug)]
struct Feature {
    geometry: Arc<Geometry>,
    /// By the number of each property's name.
    properties: BTreeMap<usize, Property>,
    /// What its format calls it apart from its properties: GeoJSON's `id`, or a GeoPackage's `fid`.
    key: Property,
}

/// Plots, buildings, lines or positions, each with its properties.
///
/// ```
/// let plots = k3pc::Features::parse("id,x,y\nnorth,885120,629340\nsouth,885150,629210")?.buffer(11.28);
/// assert_eq!(plots.len(), 2);
/// assert_eq!(plots.property(1, "id").to_string(), "south");
/// # Ok::<(), k3pc::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Features {
    features: Vec<Feature>,
    names: Vec<String>,
    numbers: HashMap<String, usize>,
    /// The CRS that their file or text names.
    pub(crate) crs: Option<String>,
    /// Whether they may be longitude and latitude if they name no CRS, as is true of GeoJSON.
    pub(crate) may_be_degrees: bool,
    pub(crate) buffer: Option<Length>,
    /// The file that they were read from.
    pub(crate) file: Option<PathBuf>,
}

impl Features {
    /// Widens each feature by a distance: points become circles, lines become corridors, and
    /// polygons grow. A plain number is in the archive's unit.
    pub fn buffer(self, distance: impl Into<Length>) -> Self {
        Self { buffer: Some(distance.into()), ..self }
    }

    /// The number of features, with those that have no geometry.
    pub fn len(&self) -> usize {
        self.features.len()
    }

    /// Whether there are no features.
    pub fn is_empty(&self) -> bool {
        self.features.is_empty()
    }

    /// The names of the properties, in the order of the file.
    pub fn property_names(&self) -> &[String] {
        &self.names
    }

    /// A property of the feature at an index, which is null if there is no such feature or property.
    /// `id` and `fid` also find the identifier that GeoJSON and GeoPackage keep beside the properties.
    pub fn property(&self, index: usize, name: &str) -> &Property {
        let found = self.features.get(index).and_then(|feature| match self.numbers.get(name) {
            Some(number) => feature.properties.get(number),
            None => matches!(name, "id" | "fid").then_some(&feature.key),
        });
        found.unwrap_or(&Property::Null)
    }

    /// The x, y and z of each feature, all of which must be single points with a height.
    pub fn positions(&self) -> Result<Vec<[f64; 3]>> {
        let position = |(index, geometry): (usize, &Arc<Geometry>)| match geometry.points[..] {
            [point] if geometry.vertices().count() == 1 && point[2].is_finite() => Ok(point),
            _ => {
                Err(self.blame(Error::argument(format!("feature {index} is not one point with x, y and z"))))
            }
        };
        self.geometries().enumerate().map(position).collect()
    }

    pub(crate) fn geometries(&self) -> impl Iterator<Item = &Arc<Geometry>> {
        self.features.iter().map(|feature| &feature.geometry)
    }

    /// Names their file in an error.
    pub(crate) fn blame(&self, error: Error) -> Error {
        self.file.iter().fold(error, Error::in_file)
    }

    /// The number of a property, which is added if it is new.
    pub(super) fn declare(&mut self, name: &str) -> Result<usize> {
        if let Some(&number) = self.numbers.get(name) {
            return Ok(number);
        }
        Schema::check_columns(self.names.len() + 1)?;
        self.numbers.insert(name.into(), self.names.len());
        self.names.push(name.into());
        Ok(self.names.len() - 1)
    }

    /// Adds a feature, whose properties have the numbers that [`Features::declare`] gave.
    pub(super) fn push(
        &mut self,
        geometry: Geometry,
        properties: impl IntoIterator<Item = (usize, Property)>,
        key: Property,
    ) -> Result<()> {
        if let Some(fault) = geometry.fault() {
            return Err(self.at_next(Error::argument(fault)));
        }
        let properties = properties.into_iter().collect();
        self.features.push(Feature { geometry: Arc::new(geometry), properties, key });
        Ok(())
    }

    /// Records the CRS that the feature being read names. All features must be in the same one.
    pub(super) fn state_crs(&mut self, named: String) -> Result<()> {
        let first = self.crs.get_or_insert_with(|| named.clone()).clone();
        match StatedCrs::Text(first).compare(&StatedCrs::Text(named)).is_acceptable() {
            true => Ok(()),
            false => Err(self.at_next(Error::argument("it names another SRID or CRS than those before it"))),
        }
    }

    /// Says that an error is in the feature that is being read.
    pub(super) fn at_next(&self, error: Error) -> Error {
        error.at(format!("feature {}", self.len()))
    }
}
