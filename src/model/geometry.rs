//! Points, lines and polygons in the plane.

/// Greater coordinates count as infinite, since their products could overflow.
const MAX_COORDINATE: f64 = 1e100;

/// The vertices of a line, or of a ring, which closes itself.
pub(crate) type Path = Vec<[f64; 2]>;

/// The union of some points, lines and polygons.
#[derive(Clone, Debug, Default)]
pub(crate) struct Geometry {
    /// The height is NaN where none was given.
    pub points: Vec<[f64; 3]>,
    pub lines: Vec<Path>,
    /// The rings of each polygon. A place is inside if an odd number of them surround it.
    pub polygons: Vec<Vec<Path>>,
}

impl Geometry {
    pub fn vertices(&self) -> impl Iterator<Item = [f64; 2]> {
        let paths = self.lines.iter().chain(self.polygons.iter().flatten());
        self.points.iter().map(|&[x, y, _]| [x, y]).chain(paths.flatten().copied())
    }

    /// The ends of every straight piece. A point is a piece without length.
    pub fn segments(&self) -> impl Iterator<Item = [[f64; 2]; 2]> {
        let points = self.points.iter().map(|&[x, y, _]| [[x, y]; 2]);
        let lines =
            self.lines.iter().flat_map(|line| line.iter().zip(line.iter().skip(1).chain(line.last())));
        let rings =
            self.polygons.iter().flatten().flat_map(|ring| ring.iter().zip(ring.iter().cycle().skip(1)));
        points.chain(lines.chain(rings).map(|(from, to)| [*from, *to]))
    }

    /// Whether it has points or lines, which have no area.
    pub fn needs_buffer(&self) -> bool {
        !(self.points.is_empty() && self.lines.is_empty())
    }

    /// What is wrong with it, if anything is.
    pub fn fault(&self) -> Option<&'static str> {
        if self.polygons.iter().flatten().any(|ring| ring.len() < 3) {
            return Some("each ring of a polygon needs three or more finite vertices");
        }
        let is_finite = self.vertices().flatten().all(|value| value.abs() < MAX_COORDINATE);
        (!is_finite).then_some("each point, line and polygon needs finite vertices")
    }
}
