//! k³-lidar with the paper's k = 2 and l = 100, mapped.

use std::fs::File;
use std::path::Path;

use k3pc::Column;
use k3pc_datasets::{Attribute, Cloud, Filter, Layout};
use k3pc_index::{K3Lidar, K3LidarBuilder, Query, Values};

use super::store::{Reader, Store};
use crate::columns::{slots, with_values};
use crate::error::Result;
use crate::system;

pub fn build(input: &Path, path: &Path, leaf_points: Option<u32>) -> Result<()> {
    let cloud = Cloud::read(input)?;
    let positions: Vec<_> = cloud.records().map(Layout::position).collect();
    let mut builder = K3LidarBuilder::with_parameters(&positions, 2, leaf_points.unwrap_or(100) as usize)?;
    builder.set_grid(cloud.layout.scale, cloud.layout.offset);
    for slot in &slots(&cloud.layout)[3..] {
        let mut column = Column::new(slot.ty);
        slot.unpack(&cloud.bytes, cloud.layout.record_len, &mut column);
        with_values!(&column, values => builder.add_attribute(&slot.name, values))?;
    }
    Ok(builder.finish().save(File::create(path)?)?)
}

pub fn open(path: &Path) -> Result<Box<dyn Store>> {
    Ok(Box::new(K3Lidar::load(system::map(path)?)?))
}

impl Store for K3Lidar {
    fn reader(&self) -> Result<Reader<'_>> {
        let mut searcher = self.searcher();
        Ok(Box::new(move |request, answer| {
            let mut query = Query::region(request.region.min, request.region.max);
            if let Some(Filter { attribute, low, high }) = request.filter {
                query = match attribute {
                    Attribute::Intensity => query.filter(attribute.name(), low as u16..=high as u16),
                    Attribute::Classification => query.filter(attribute.name(), low as u8..=high as u8),
                    Attribute::GpsTime => query.filter(attribute.name(), low..=high),
                };
            }
            if request.coordinates_only {
                query = query.coordinates_only();
            }
            Ok(searcher.for_each(&query, |points| {
                let coordinates = points.coordinates.iter().map(|axis| bytemuck::cast_slice(axis));
                answer.take(points.len(), coordinates.chain(points.attributes.iter().map(Values::as_bytes)));
            })?)
        }))
    }
}
