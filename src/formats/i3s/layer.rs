//! The layer's document and statistics, the entries of its nodes, and their buffers.

use std::array;
use std::ops::Range;

use serde_json::{Value, json};

use super::attributes::{ELEVATION_KEY, NodeBuffer, RGB_KEY, SceneAttribute};
use super::oriented_box::{METRES_PER_DEGREE, global_box, local_box};
use crate::codec::lepcc;
use crate::crs::{Crs, text_as_wkt};
use crate::error::Result;
use crate::model::{AXES, Batch, Metadata};

pub(crate) const NODES_PER_PAGE: usize = 64;
/// The CRS of a global scene: longitudes and latitudes on WGS 84.
const GLOBAL_WKID: u32 = 4326;
/// LEPCC counts steps in 31 bits. Only inner nodes can span more.
const MAX_STEPS: f64 = (1_u32 << 30) as f64;
/// The colours of heights, from the lowest to the highest.
const HEIGHT_RAMP: [[u8; 4]; 4] =
    [[48, 62, 140, 255], [38, 156, 140, 255], [226, 208, 84, 255], [196, 72, 48, 255]];

pub(crate) struct SceneLayer {
    name: String,
    spatial_reference: Value,
    points: u64,
    /// The least and greatest x, y and z.
    extent: [[f64; 2]; 3],
    attributes: Vec<SceneAttribute>,
}

/// What a page says about a node.
pub(crate) struct NodeOutline {
    pub(crate) number: usize,
    pub(crate) children: Range<usize>,
    pub(crate) points: u64,
    /// The area that the points stand for, in the unit of x. Clients refine by points over area.
    pub(crate) area: f64,
    /// The least and the greatest corner of a box round the node and all below it.
    pub(crate) space: [[f64; 3]; 2],
}

fn spatial_reference(text: Option<&str>) -> Value {
    let mut reference = json!({});
    if let Some(crs) = text.and_then(Crs::parse)
        && let Some(horizontal) = crs.horizontal.code
    {
        reference["wkid"] = horizontal.into();
        reference["latestWkid"] = horizontal.into();
        if let Some(vertical) = crs.vertical.and_then(|vertical| vertical.code) {
            reference["vcsWkid"] = vertical.into();
            reference["latestVcsWkid"] = vertical.into();
        }
    } else if let Some(wkt) = text.and_then(text_as_wkt) {
        reference["wkt"] = wkt.into();
    }
    reference
}

impl SceneLayer {
    /// `range_of` gives a column's least and greatest value, and `warnings` gets what is lost.
    pub(crate) fn new(
        name: &str,
        metadata: &Metadata,
        points: u64,
        range_of: impl Fn(&str) -> Result<Option<[f64; 2]>>,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let range_of = |column: &str| range_of(column).map(Option::unwrap_or_default);
        let layer = Self {
            name: name.to_owned(),
            spatial_reference: spatial_reference(metadata.crs.as_deref()),
            points,
            extent: [range_of("x")?, range_of("y")?, range_of("z")?],
            attributes: SceneAttribute::all(&metadata.schema, range_of)?,
        };

        warnings.extend(layer.attributes.iter().filter_map(SceneAttribute::loss).map(str::to_owned));
        let held = layer.columns();
        let left_out = metadata.schema.fields().iter().filter(|field| !held.contains(&field.name.as_str()));
        let left_out: Vec<String> = left_out.map(|field| format!("{:?}", field.name)).collect();
        if !left_out.is_empty() {
            let names = left_out.join(", ");
            warnings
                .push(format!("these columns fit no standard attribute of I3S, and are left out: {names}"));
        }
        if metadata.crs.is_none() {
            warnings.push("the points have no CRS, which programs that read I3S need".to_owned());
        }
        Ok(layer)
    }

    /// The columns that [`SceneLayer::encode`] needs, beginning with the coordinates.
    pub(crate) fn columns(&self) -> Vec<&'static str> {
        AXES.into_iter().chain(self.attributes.iter().flat_map(SceneAttribute::columns)).collect()
    }

    /// The keys of the attributes, each of which has statistics.
    pub(crate) fn keys(&self) -> impl Iterator<Item = u32> {
        [ELEVATION_KEY].into_iter().chain(self.attributes.iter().map(|attribute| attribute.key))
    }

    /// Whether nodes have this buffer. Elevations are part of the geometry.
    pub(crate) fn has_buffer(&self, buffer: NodeBuffer) -> bool {
        let is_its_buffer = |attribute: &SceneAttribute| buffer == NodeBuffer::Attribute(attribute.key);
        buffer == NodeBuffer::Geometry || self.attributes.iter().any(is_its_buffer)
    }

    pub(crate) fn document(&self) -> Value {
        let elevation = json!({ "key": ELEVATION_KEY.to_string(), "name": "ELEVATION", "encoding": "embedded-elevation" });
        let attributes = [elevation].into_iter().chain(self.attributes.iter().map(SceneAttribute::describe));
        let [x, y, _] = self.extent;
        json!({
            "id": 0,
            "layerType": "PointCloud",
            "name": self.name,
            "capabilities": ["View"],
            "spatialReference": self.spatial_reference,
            "store": {
                "id": "",
                "profile": "PointCloud",
                "version": "2.0",
                "extent": [x[0], y[0], x[1], y[1]],
                "index": {
                    "nodeVersion": 1,
                    "nodesPerPage": NODES_PER_PAGE,
                    "boundingVolumeType": "obb",
                    "lodSelectionMetricType": "density-threshold",
                },
                "defaultGeometrySchema": {
                    "geometryType": "points",
                    "header": [],
                    "topology": "PerAttributeArray",
                    "encoding": "lepcc-xyz",
                    "ordering": ["position"],
                    "vertexAttributes": { "position": { "valueType": "Float64", "valuesPerElement": 3 } },
                },
            },
            "attributeStorageInfo": attributes.collect::<Value>(),
            "drawingInfo": { "renderer": self.renderer() },
            "elevationInfo": { "mode": "absoluteHeight" },
        })
    }

    /// The points' own colours if they have any, and otherwise a ramp of heights.
    fn renderer(&self) -> Value {
        let mut renderer = if self.has_buffer(NodeBuffer::Attribute(RGB_KEY)) {
            json!({ "type": "pointCloudRGBRenderer", "field": "RGB" })
        } else {
            let [low, high] = self.extent[2];
            let step = (high - low) / (HEIGHT_RAMP.len() - 1) as f64;
            let stop =
                |(at, colour): (usize, &[u8; 4])| json!({ "value": low + step * at as f64, "color": colour });
            let stops: Value = HEIGHT_RAMP.iter().enumerate().map(stop).collect();
            json!({ "type": "pointCloudStretchRenderer", "field": "ELEVATION", "fieldTransformType": "none", "stops": stops })
        };
        renderer["pointSizeAlgorithm"] = json!({ "type": "pointCloudSplatAlgorithm", "scaleFactor": 1 });
        renderer["pointsPerInch"] = 25.into();
        renderer
    }

    /// The statistics of the attribute with this key, which come from an archive's index.
    pub(crate) fn statistics(&self, key: u32) -> Option<Value> {
        let (name, range) = match self.attributes.iter().find(|attribute| attribute.key == key) {
            Some(attribute) => (attribute.name, attribute.range()),
            None if key == ELEVATION_KEY => ("ELEVATION", self.extent[2]),
            None => return None,
        };
        // JSON has no infinities.
        let [min, max] = range.map(|end| end.clamp(f64::MIN, f64::MAX));
        Some(json!({ "attribute": name, "stats": { "min": min, "max": max, "count": self.points } }))
    }

    /// A node's entry in its page.
    pub(crate) fn node(&self, node: &NodeOutline) -> Value {
        let (obb, area) = match self.spatial_reference["wkid"] == GLOBAL_WKID {
            true => (global_box(node.space), node.area * METRES_PER_DEGREE.powi(2)),
            false => (local_box(node.space), node.area),
        };
        json!({
            "resourceId": node.number,
            "firstChild": if node.children.is_empty() { 0 } else { node.children.start },
            "childCount": node.children.len(),
            "vertexCount": node.points,
            "lodThreshold": area,
            "obb": obb,
        })
    }

    /// All buffers of a node with one point or more.
    pub(crate) fn encode(&self, points: &Batch) -> Result<Vec<(NodeBuffer, Vec<u8>)>> {
        let (stored, axes) = (points.xyz(), points.schema().fields());
        let position = |row: usize| array::from_fn(|axis| axes[axis].to_world(stored[axis][row].into()));
        let positions: Vec<[f64; 3]> = (0..points.len()).map(position).collect();
        // An error of half a step makes LEPCC's grid the archive's own, and so loses nothing.
        let max_error = array::from_fn(|axis| {
            let (least, most) = points.columns()[axis].key_range();
            axes[axis].scale / 2.0 * ((most - least) as f64 / MAX_STEPS).ceil().max(1.0)
        });
        let geometry = lepcc::encode_xyz(&positions, max_error)?;
        let points = points.take(&geometry.order);
        let mut buffers = vec![(NodeBuffer::Geometry, geometry.blob)];
        for attribute in &self.attributes {
            buffers.push((NodeBuffer::Attribute(attribute.key), attribute.encode(&points)?));
        }
        Ok(buffers)
    }
}
