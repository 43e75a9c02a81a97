//! Boxes in world units.

use crate::container::Layer;
use crate::model::Schema;

/// A box in world units. Both ends belong to it, and either may be infinite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bounds {
    /// The least x, y and z.
    pub min: [f64; 3],
    /// The greatest x, y and z.
    pub max: [f64; 3],
}

impl Bounds {
    /// All of space.
    pub const ALL: Self = Self { min: [f64::NEG_INFINITY; 3], max: [f64::INFINITY; 3] };

    /// The box between two corners.
    pub fn new(min: [f64; 3], max: [f64; 3]) -> Self {
        Self { min, max }
    }

    /// The box over a rectangle, at any height.
    pub fn xy([min_x, min_y]: [f64; 2], [max_x, max_y]: [f64; 2]) -> Self {
        Self { min: [min_x, min_y, f64::NEG_INFINITY], max: [max_x, max_y, f64::INFINITY] }
    }

    /// The box of the points below a node of an index.
    pub(crate) fn of_node(schema: &Schema, layer: &Layer, node: k3pc_index::Node) -> Self {
        let extent = layer.extent(node);
        let [min, max] =
            [0, 1].map(|end| [0, 1, 2].map(|axis| schema.fields()[axis].to_world(extent[axis][end].into())));
        Self { min, max }
    }

    fn combine(self, other: Self, low: fn(f64, f64) -> f64, high: fn(f64, f64) -> f64) -> Self {
        let (min, max) = (
            [0, 1, 2].map(|axis| low(self.min[axis], other.min[axis])),
            [0, 1, 2].map(|axis| high(self.max[axis], other.max[axis])),
        );
        Self { min, max }
    }

    pub(crate) fn union(self, other: Self) -> Self {
        self.combine(other, f64::min, f64::max)
    }

    pub(crate) fn intersection(self, other: Self) -> Self {
        self.combine(other, f64::max, f64::min)
    }

    /// The length along each axis; negative if the box is empty.
    pub(crate) fn size(self) -> [f64; 3] {
        [0, 1, 2].map(|axis| self.max[axis] - self.min[axis])
    }
}
