//! The options of a query, declared once for the command, the server, OpenAPI and Python.

use std::ops::Bound;
use std::str::FromStr;

use super::builder::Query;
use super::filter::Number;
use super::region::Region;
use crate::archive::Bounds;
use crate::error::{Error, Result};
#[cfg(feature = "formats")]
use crate::features::Features;
use crate::model::Length;

/// A message quotes at most this many characters of the user's text.
const MAX_QUOTED_CHARS: usize = 80;

/// An option that [`Query::option`] takes: what a program needs in order to offer it to its users.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct QueryOption {
    /// The name, without dashes before it.
    pub name: &'static str,
    /// What kind of value it takes.
    pub value: OptionValue,
    /// What stands for the value in a usage line.
    pub placeholder: &'static str,
    /// One sentence about it.
    pub help: &'static str,
    /// A valid value.
    pub example: &'static str,
    /// Whether it narrows the query further each time that it is given.
    pub is_repeatable: bool,
    /// Whether it chooses among the matches or their columns, and not what matches.
    pub shapes_result: bool,
    apply: fn(Query, Given) -> Result<Query>,
}

/// What kind of value a [`QueryOption`] takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum OptionValue {
    /// Text, as the option's help describes it.
    Text,
    /// Text that can be long. The command also takes the name of a file that holds it.
    Document,
    /// A whole number of zero or more.
    Count,
    /// `true` or nothing to turn it on, and `false` to leave it off.
    Switch,
}

/// What the options that say which points match have in common.
const CONDITION: QueryOption = QueryOption {
    name: "",
    value: OptionValue::Text,
    placeholder: "",
    help: "",
    example: "",
    is_repeatable: true,
    shapes_result: false,
    apply: |query, _| Ok(query),
};

/// What the options that choose among the matches have in common.
const SHAPING: QueryOption = QueryOption { is_repeatable: false, shapes_result: true, ..CONDITION };

impl QueryOption {
    /// Every option, in the order in which help lists them.
    pub const ALL: &[Self] = &[
        Self {
            name: "box",
            placeholder: "CORNERS",
            help: "Points in a box: minx,miny,maxx,maxy or minx,miny,minz,maxx,maxy,maxz",
            example: "0,0,50,50",
            apply: |query, given| match given.numbers()[..] {
                [a, b, c, d] => Ok(query.within(Bounds::xy([a, b], [c, d]))),
                [a, b, c, d, e, f] => Ok(query.within(Bounds::new([a, b, c], [d, e, f]))),
                _ => Err(given.is_not("minx,miny,maxx,maxy or minx,miny,minz,maxx,maxy,maxz")),
            },
            ..CONDITION
        },
        Self {
            name: "circle",
            placeholder: "X,Y,RADIUS",
            help: "Points in a circle, at any height: x,y,radius, with 30m for a radius in metres",
            example: "20,20,10",
            apply: |query, given| match given.without_unit().numbers()[..] {
                [x, y, radius] => Ok(query.within(given.with_unit(Region::circle([x, y], radius)))),
                _ => Err(given.is_not("x,y,radius")),
            },
            ..CONDITION
        },
        Self {
            name: "sphere",
            placeholder: "X,Y,Z,RADIUS",
            help: "Points in a sphere: x,y,z,radius, with 30m for a radius in metres",
            example: "20,20,5,10",
            apply: |query, given| match given.without_unit().numbers()[..] {
                [x, y, z, radius] => Ok(query.within(given.with_unit(Region::sphere([x, y, z], radius)))),
                _ => Err(given.is_not("x,y,z,radius")),
            },
            ..CONDITION
        },
        #[cfg(feature = "formats")]
        Self {
            name: "polygon",
            value: OptionValue::Document,
            placeholder: "TEXT|FILE",
            help: "Points in polygons, or with a buffer near points and lines, given as WKT, GeoJSON or CSV",
            example: "POLYGON((0 0,50 0,0 50,0 0))",
            apply: |query, given| Ok(query.within(&Features::parse(given.text)?)),
            ..CONDITION
        },
        Self {
            name: "buffer",
            placeholder: "D",
            help: "Also the points within this distance of each region or feature, with 5m for metres",
            example: "5",
            is_repeatable: false,
            apply: |query, given| Ok(query.buffer(given.text.parse::<Length>()?)),
            ..CONDITION
        },
        #[cfg(feature = "formats")]
        Self {
            name: "region-crs",
            value: OptionValue::Document,
            placeholder: "CRS|FILE",
            help: "The CRS that the regions are in, as EPSG:code or WKT, with easting or longitude first",
            example: "EPSG:4326",
            is_repeatable: false,
            apply: |query, given| Ok(query.region_crs(given.text)),
            ..CONDITION
        },
        Self {
            name: "where",
            placeholder: "NAME=VALUES",
            help: "Points with these values: NAME=LOW..HIGH, NAME=LOW.., NAME=..HIGH or NAME=A,B, and with != all others; can be repeated",
            example: "classification=2,6",
            apply: |query, given| match condition(given.text) {
                Some((column, ranges)) => Ok(match column.strip_suffix('!') {
                    Some(column) => query.filter_ranges(column.trim_end(), ranges, true),
                    None => query.filter_ranges(column, ranges, false),
                }),
                None => Err(given.is_not("NAME=LOW..HIGH, NAME=LOW.., NAME=..HIGH, NAME=A,B or NAME!=A,B")),
            },
            ..CONDITION
        },
        Self {
            name: "nearest",
            placeholder: "X,Y,Z,K",
            help: "The k matches nearest to a position, the nearest first: x,y,z,k",
            example: "20,20,5,8",
            apply: |query, given| match given.numbers()[..] {
                [x, y, z, k] if is_count(k) => Ok(query.nearest([x, y, z], k as usize)),
                _ => Err(given.is_not("x,y,z,k with a whole k")),
            },
            ..SHAPING
        },
        Self {
            name: "resolution",
            placeholder: "R",
            help: "One point in each cube with this side, with 2m for a side in metres",
            example: "2",
            apply: |query, given| match given.without_unit().numbers()[..] {
                [side] if given.is_in_metres() => Ok(query.resolution_in_metres(side)),
                [side] => Ok(query.resolution(side)),
                _ => Err(given.is_not("a number")),
            },
            ..SHAPING
        },
        Self {
            name: "max-points",
            value: OptionValue::Count,
            placeholder: "N",
            help: "An evenly spread subset of at most this many points",
            example: "1000",
            apply: |query, given| match given.numbers()[..] {
                [points] if is_count(points) => Ok(query.max_points(points as u64)),
                _ => Err(given.is_not("a whole number")),
            },
            ..SHAPING
        },
        Self {
            name: "approximate",
            value: OptionValue::Switch,
            help: "Let a level of detail use the coarse positions and colours of octree tiles",
            example: "false",
            apply: |query, given| given.switch(query, Query::approximate),
            ..SHAPING
        },
        Self {
            name: "filter-overviews",
            value: OptionValue::Switch,
            help: "Let a level of detail with filters use overviews, which is fast but can miss rare matches",
            example: "false",
            apply: |query, given| given.switch(query, Query::filter_overviews),
            ..SHAPING
        },
        Self {
            name: "round-coordinates",
            value: OptionValue::Switch,
            help: "Let LAS, LAZ, COPC and SLPK round the coordinates of archives that have no exact common grid",
            example: "false",
            apply: |query, given| given.switch(query, Query::round_coordinates),
            ..SHAPING
        },
        Self {
            name: "columns",
            placeholder: "A,B",
            help: "Only these columns, with commas between them, and not all",
            example: "x,y,z",
            apply: |query, given| Ok(query.columns(given.text.split(',').map(str::trim))),
            ..SHAPING
        },
    ];

    /// The option with this name.
    pub fn named(name: &str) -> Result<&'static Self> {
        let found = Self::ALL.iter().find(|option| option.name == name);
        found.ok_or_else(|| Error::argument(format!("unknown query option {:?}", shortened(name))))
    }
}

impl Query {
    /// Narrows the query by an option of `k3pc query`, named without its dashes.
    /// [`QueryOption::ALL`] lists them.
    ///
    /// ```
    /// # fn narrow(query: k3pc::Query) -> k3pc::Result<k3pc::Query> {
    /// query.option("box", "0,0,50,50")?.option("where", "classification=2,6")
    /// # }
    /// ```
    pub fn option(self, name: &str, value: &str) -> Result<Self> {
        (QueryOption::named(name)?.apply)(self, Given { name, text: value })
    }
}

/// An option's value as the user wrote it.
#[derive(Clone, Copy)]
struct Given<'a> {
    name: &'a str,
    text: &'a str,
}

impl Given<'_> {
    /// The numbers between its commas, or none if anything else stands there.
    fn numbers(self) -> Vec<f64> {
        self.text.split(',').map(|number| number.trim().parse()).collect::<Result<_, _>>().unwrap_or_default()
    }

    /// Whether its last number is a length in metres.
    fn is_in_metres(self) -> bool {
        self.text.trim_end().ends_with('m')
    }

    fn without_unit(self) -> Self {
        Self { text: self.text.trim_end().strip_suffix('m').unwrap_or(self.text), ..self }
    }

    fn with_unit(self, ball: Region) -> Region {
        if self.is_in_metres() { ball.in_metres() } else { ball }
    }

    /// The query, changed if this switch is on.
    fn switch(self, query: Query, change: fn(Query) -> Query) -> Result<Query> {
        match self.text {
            "" | "true" => Ok(change(query)),
            "false" => Ok(query),
            _ => Err(self.is_not("true or false")),
        }
    }

    fn is_not(self, expected: &str) -> Error {
        Error::argument(format!("{} must be {expected}, not {:?}", self.name, shortened(self.text)))
    }
}

fn is_count(number: f64) -> bool {
    number >= 0.0 && number.fract() == 0.0
}

fn shortened(text: &str) -> String {
    text.char_indices()
        .nth(MAX_QUOTED_CHARS)
        .map_or_else(|| text.into(), |(end, _)| format!("{}...", &text[..end]))
}

type Ranges = Vec<(Bound<Number>, Bound<Number>)>;

fn condition(text: &str) -> Option<(&str, Ranges)> {
    let (column, list) = text.rsplit_once('=')?;
    let end = |text: &str| {
        if text.trim().is_empty() { Some(Bound::Unbounded) } else { text.parse().ok().map(Bound::Included) }
    };
    let range = |text: &str| match text.split_once("..") {
        // In `1...5` the middle dot could belong to either number.
        Some((low, high)) if !high.starts_with('.') => end(low).zip(end(high)),
        Some(_) => None,
        None => text.parse().ok().map(Number::as_range),
    };
    Some((column.trim(), list.split(',').map(range).collect::<Option<_>>()?))
}

impl FromStr for Number {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let number = text
            .trim()
            .parse::<i128>()
            .map(Self::from)
            .or_else(|_| text.trim().parse::<f64>().map(Self::from));
        number.map_err(|_| Error::argument(format!("{:?} is not a number", shortened(text))))
    }
}
