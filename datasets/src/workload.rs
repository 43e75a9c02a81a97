//! Seeded queries, and the plain scan that answers them.

use crate::cloud::{Cloud, Layout, Region};
use crate::random::Random;

/// An attribute that queries filter on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Attribute {
    /// The strength of the return.
    Intensity,
    /// The class.
    Classification,
    /// The time of the pulse.
    GpsTime,
}

impl Attribute {
    /// The column's name, as laspy and k3pc spell it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Intensity => "intensity",
            Self::Classification => "classification",
            Self::GpsTime => "gps_time",
        }
    }

    /// The value in a record: NaN if the format lacks it.
    #[inline]
    pub fn value(self, layout: &Layout, record: &[u8]) -> f64 {
        match self {
            Self::Intensity => Layout::intensity(record).into(),
            Self::Classification => layout.classification(record).into(),
            Self::GpsTime => layout.gps_time(record).unwrap_or(f64::NAN),
        }
    }
}

/// A range of an attribute that includes both ends.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Filter {
    /// The attribute tested.
    pub attribute: Attribute,
    /// The least value kept.
    pub low: f64,
    /// The greatest value kept.
    pub high: f64,
}

/// One request for points.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Query {
    /// The box in stored coordinates. An open axis spans all of `i32`.
    pub region: Region,
    /// A further condition.
    pub filter: Option<Filter>,
    /// Whether only x, y and z are wanted, and not every column.
    pub coordinates_only: bool,
}

impl Query {
    /// Every column of every point.
    pub const ALL: Self = Self { region: Region::ALL, filter: None, coordinates_only: false };

    /// Whether a record is in the answer.
    #[inline]
    pub fn matches(&self, layout: &Layout, record: &[u8]) -> bool {
        self.region.contains(Layout::position(record))
            && self.filter.is_none_or(|filter| {
                (filter.low..=filter.high).contains(&filter.attribute.value(layout, record))
            })
    }

    /// The records in the answer, found by testing every one.
    pub fn scan<'a>(&self, cloud: &'a Cloud) -> impl Iterator<Item = &'a [u8]> + use<'a> {
        let query = *self;
        cloud.records().filter(move |record| query.matches(&cloud.layout, record))
    }
}

/// A kind of query. Lengths are in the units of the CRS, which are mostly metres.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Workload {
    /// 500 boxes of mixed sizes, as in the k³-lidar paper. On x and y a box lies between two uniform
    /// positions within the bounds, and on z between the heights of two random points.
    Regions,
    /// The same boxes, each with the range between the intensities of two random points.
    RegionsByIntensity,
    /// 500 squares with sides of 1 m, centred on random points and open in z.
    Box1m,
    /// 500 such squares of 10 m.
    Box10m,
    /// 200 such squares of 100 m.
    Box100m,
    /// 100 layers 10 cm thick across the survey, each around the height of a random point.
    Slabs,
    /// 100 intensity ranges across the survey, each with about 1% of the points.
    Intensity,
    /// Each class that has under 1% of the points, or else the rarest, across the survey.
    RareClass,
    /// 100 windows of time across the survey, each with about 1% of the points.
    TimeWindow,
    /// The x, y and z of every point.
    Coordinates,
    /// Every column of every point.
    Full,
}

impl Workload {
    /// Every workload.
    pub const ALL: &'static [Self] = &[
        Self::Regions,
        Self::RegionsByIntensity,
        Self::Box1m,
        Self::Box10m,
        Self::Box100m,
        Self::Slabs,
        Self::Intensity,
        Self::RareClass,
        Self::TimeWindow,
        Self::Coordinates,
        Self::Full,
    ];

    /// A short name for tables and command lines.
    pub fn name(self) -> &'static str {
        match self {
            Self::Regions => "regions",
            Self::RegionsByIntensity => "regions-intensity",
            Self::Box1m => "box-1m",
            Self::Box10m => "box-10m",
            Self::Box100m => "box-100m",
            Self::Slabs => "slabs",
            Self::Intensity => "intensity",
            Self::RareClass => "rare-class",
            Self::TimeWindow => "time-window",
            Self::Coordinates => "coordinates",
            Self::Full => "full",
        }
    }

    /// The queries for a cloud. Random ones are independent, so the first few are a fair sample.
    ///
    /// There are none if the cloud is empty, or if the attribute tested is missing or constant.
    pub fn queries(self, cloud: &Cloud, seed: u64) -> Vec<Query> {
        if cloud.is_empty() {
            return Vec::new();
        }
        let stream = if self == Self::RegionsByIntensity { Self::Regions } else { self };
        let mut draw = Draw { cloud, random: Random::new(seed, stream as u64) };
        match self {
            Self::Regions => draw.regions(),
            Self::RegionsByIntensity => draw.regions_by_intensity(),
            Self::Box1m => draw.around_points(500, [1.0, 1.0, f64::INFINITY]),
            Self::Box10m => draw.around_points(500, [10.0, 10.0, f64::INFINITY]),
            Self::Box100m => draw.around_points(200, [100.0, 100.0, f64::INFINITY]),
            Self::Slabs => draw.around_points(100, [f64::INFINITY, f64::INFINITY, 0.1]),
            Self::Intensity => draw.percentile_ranges(Attribute::Intensity),
            Self::RareClass => rare_classes(cloud),
            Self::TimeWindow => draw.percentile_ranges(Attribute::GpsTime),
            Self::Coordinates => vec![Query { coordinates_only: true, ..Query::ALL }],
            Self::Full => vec![Query::ALL],
        }
    }
}

struct Draw<'a> {
    cloud: &'a Cloud,
    random: Random,
}

impl<'a> Draw<'a> {
    fn record(&mut self) -> &'a [u8] {
        self.cloud.record(self.random.below(self.cloud.len()))
    }

    fn regions(&mut self) -> Vec<Query> {
        let bounds = self.cloud.bounds();
        let mut corner = || {
            let [x, y] =
                [0, 1].map(|axis| self.random.between(bounds.min[axis].into(), bounds.max[axis].into()));
            [x.round() as i32, y.round() as i32, Layout::position(self.record())[2]]
        };
        (0..500)
            .map(|_| Query { region: Region::EMPTY.including(corner()).including(corner()), ..Query::ALL })
            .collect()
    }

    fn regions_by_intensity(&mut self) -> Vec<Query> {
        let mut queries = self.regions();
        let attribute = Attribute::Intensity;
        if self.sorted_sample(attribute).is_none() {
            return Vec::new();
        }
        for query in &mut queries {
            let [a, b] = [(); 2].map(|()| Layout::intensity(self.record()));
            query.filter = Some(Filter { attribute, low: a.min(b).into(), high: a.max(b).into() });
        }
        queries
    }

    fn around_points(&mut self, count: usize, sides: [f64; 3]) -> Vec<Query> {
        let reach = [0, 1, 2].map(|axis| (sides[axis] / 2.0 / self.cloud.layout.scale[axis].abs()).round());
        let query = |_| {
            let centre = Layout::position(self.record());
            // The cast saturates, which turns an infinite side into an open axis.
            let corner =
                |sign: f64| [0, 1, 2].map(|axis| (f64::from(centre[axis]) + sign * reach[axis]) as i32);
            Query { region: Region { min: corner(-1.0), max: corner(1.0) }, ..Query::ALL }
        };
        (0..count).map(query).collect()
    }

    fn percentile_ranges(&mut self, attribute: Attribute) -> Vec<Query> {
        let Some(values) = self.sorted_sample(attribute) else { return Vec::new() };
        let width = values.len() / 100;
        let query = |_| {
            let first = self.random.below(values.len() - width);
            Query {
                filter: Some(Filter { attribute, low: values[first], high: values[first + width] }),
                ..Query::ALL
            }
        };
        (0..100).map(query).collect()
    }

    /// The finite values of random points, unless they are all the same.
    fn sorted_sample(&mut self, attribute: Attribute) -> Option<Vec<f64>> {
        let values = (0..10_000).map(|_| attribute.value(&self.cloud.layout, self.record()));
        let mut values: Vec<_> = values.filter(|value| value.is_finite()).collect();
        values.sort_by(f64::total_cmp);
        (values.first() != values.last()).then_some(values)
    }
}

fn rare_classes(cloud: &Cloud) -> Vec<Query> {
    let mut counts = [0; 256];
    cloud.records().for_each(|record| counts[usize::from(cloud.layout.classification(record))] += 1);
    let rarest = counts.into_iter().filter(|&count| count > 0).min().unwrap_or(0);
    let is_rare = |count| 0 < count && count < cloud.len() && (count == rarest || count * 100 < cloud.len());
    let classes = (0..=u8::MAX).filter(|&class| is_rare(counts[usize::from(class)])).map(f64::from);
    let attribute = Attribute::Classification;
    classes
        .map(|class| Query { filter: Some(Filter { attribute, low: class, high: class }), ..Query::ALL })
        .collect()
}
