//! Queries spelled as text, the same on the command line and in a URL.

use std::ops::Bound;
use std::str::FromStr;

use super::builder::Query;
use super::filter::Number;
use super::region::Region;
use crate::archive::Bounds;
use crate::error::{Error, Result};

impl Query {
    /// Narrows the query by an option of `k3pc query`, named without its dashes.
    ///
    /// | Name | Value |
    /// |---|---|
    /// | `box` | `minx,miny,maxx,maxy` or `minx,miny,minz,maxx,maxy,maxz` |
    /// | `circle`, `sphere` | `x,y,radius`, `x,y,z,radius` |
    /// | `polygon` | WKT or GeoJSON; needs the `formats` feature |
    /// | `where` | `NAME=LOW..HIGH`, `NAME=LOW..`, `NAME=..HIGH`, `NAME=A,B` |
    /// | `columns` | `a,b` |
    /// | `nearest` | `x,y,z,k` |
    /// | `resolution`, `max-points` | a number |
    /// | `approximate` | `true` or nothing; `false` |
    pub fn option(self, name: &str, value: &str) -> Result<Self> {
        let wrong = |expected: &str| {
            Error::argument(format!("{name} must be {expected}, not {:?}", shortened(value)))
        };
        let numbers: Vec<f64> = value
            .split(',')
            .map(|number| number.trim().parse())
            .collect::<Result<_, _>>()
            .unwrap_or_default();
        let whole = |number: f64| number >= 0.0 && number.fract() == 0.0;
        Ok(match (name, &numbers[..]) {
            ("box", &[a, b, c, d]) => self.within(Bounds::xy([a, b], [c, d])),
            ("box", &[a, b, c, d, e, f]) => self.within(Bounds::new([a, b, c], [d, e, f])),
            ("box", _) => return Err(wrong("minx,miny,maxx,maxy or minx,miny,minz,maxx,maxy,maxz")),
            ("circle", &[x, y, radius]) => self.within(Region::circle([x, y], radius)),
            ("circle", _) => return Err(wrong("x,y,radius")),
            ("sphere", &[x, y, z, radius]) => self.within(Region::sphere([x, y, z], radius)),
            ("sphere", _) => return Err(wrong("x,y,z,radius")),
            #[cfg(feature = "formats")]
            ("polygon", _) => self.within(Region::parse_polygons(value)?),
            ("where", _) => {
                let (column, ranges) = condition(value)
                    .ok_or_else(|| wrong("NAME=LOW..HIGH, NAME=LOW.., NAME=..HIGH or NAME=A,B"))?;
                self.filter_ranges(column, ranges)
            }
            ("columns", _) => self.columns(value.split(',').map(str::trim)),
            ("nearest", &[x, y, z, k]) if whole(k) => self.nearest([x, y, z], k as usize),
            ("nearest", _) => return Err(wrong("x,y,z,k with a whole k")),
            ("resolution", &[side]) => self.resolution(side),
            ("max-points", &[points]) if whole(points) => self.max_points(points as u64),
            ("resolution", _) => return Err(wrong("a number")),
            ("max-points", _) => return Err(wrong("a whole number")),
            ("approximate", _) => match value {
                "" | "true" => self.approximate(),
                "false" => self,
                _ => return Err(wrong("true or false")),
            },
            _ => return Err(Error::argument(format!("unknown query option {:?}", shortened(name)))),
        })
    }
}

fn shortened(text: &str) -> String {
    text.char_indices().nth(80).map_or_else(|| text.into(), |(end, _)| format!("{}...", &text[..end]))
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
        None => text.parse().ok().map(|only| (Bound::Included(only), Bound::Included(only))),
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
