//! Small LAS results, from what has been worked out once for their archive.
//!
//! Choosing the records of a header takes a good part of the time of a small query, and only the
//! totals differ from one result to the next.

use std::sync::Arc;

use super::small::{SmallResult, at_most, export};
use crate::archive::Archive;
use crate::error::Result;
use crate::formats::las::extra_bytes::layout_of;
use crate::formats::las::header::Head;
use crate::formats::las::layout::{Layout, Slot};
use crate::formats::writing::{Format, Totals};
use crate::model::{Batch, GpsTime, Metadata, Schema, Source};
use crate::query::Batches;
use crate::support::buffer::Buffer;

/// Source records beyond this size are not worth keeping in memory.
const KEPT_SOURCE_BYTES: usize = 256 << 10;

/// Where a LAS header has its totals. The last is only in version 1.4.
const LEGACY_COUNTS: usize = 107;
const BOUNDS: usize = 179;
const COUNTS: usize = 247;

pub(super) struct PreparedLas {
    metadata: Metadata,
    template: Option<Template>,
}

/// An empty file of all columns, to which points can be added.
struct Template {
    schema: Arc<Schema>,
    empty: SmallResult,
    layout: Layout,
    /// The column for each slot of the layout.
    columns: Vec<usize>,
    has_wide_counts: bool,
}

impl PreparedLas {
    /// None if the sources' records are large or unreadable, which leaves LAS to jobs.
    pub fn new(archive: &Archive) -> Option<Self> {
        let nothing = Batch::empty(archive.schema().clone());
        let mut metadata = archive.metadata_of(1).ok()?;
        let empty = export(Format::Las, &metadata, &nothing).ok()?;
        // Usually the other sources add nothing to the first.
        let others = metadata.sources.split_off(metadata.sources.len().min(1));
        if export(Format::Las, &metadata, &nothing).ok()? != empty {
            metadata.sources.extend(others);
        }
        let bytes: usize = metadata.sources.iter().map(|source| source.head.len() + source.tail.len()).sum();
        if bytes > KEPT_SOURCE_BYTES {
            return None;
        }
        // The exporter decides what is right: a template is used only if it gives the same bytes.
        let agrees = |template: &Template| {
            let sample = archive.query().any_order().threads(1).batches().ok()?.next()?.ok()?;
            let (mut file, mut totals) = (template.empty.0.to_vec(), Totals::default());
            template.add(&sample, &mut file, &mut totals).ok()?;
            template.set_totals(&mut file, &totals);
            Some((file.into(), template.empty.1.clone()) == export(Format::Las, &metadata, &sample).ok()?)
        };
        // With both kinds of GPS time, the header's flag depends on the points of each result.
        let has_fixed_header = metadata.gps_time != Some(GpsTime::Mixed);
        let template = Template::new(archive.schema(), empty)
            .filter(|template| has_fixed_header && agrees(template) == Some(true));
        Some(Self { metadata, template })
    }

    /// A result as LAS, unless it has more than `most` points.
    pub fn encode(&self, mut batches: Batches, most: usize) -> Result<Option<SmallResult>> {
        let Some(template) = self.template.as_ref().filter(|own| Arc::ptr_eq(&own.schema, batches.schema()))
        else {
            let encode = |points: Batch| export(Format::Las, &self.metadata, &points);
            return at_most(batches, most)?.map(encode).transpose();
        };
        let (mut file, mut totals, (head, warnings)) = (Buffer::take(), Totals::default(), &template.empty);
        file.0.clear();
        file.0.extend_from_slice(head);
        while let Some(batch) = batches.next_batch()? {
            if totals.points as usize + batch.len() > most {
                return Ok(None);
            }
            template.add(batch, &mut file.0, &mut totals)?;
        }
        template.set_totals(&mut file.0, &totals);
        Ok(Some((file.share(), warnings.clone())))
    }
}

impl Template {
    fn new(schema: &Arc<Schema>, empty: SmallResult) -> Option<Self> {
        let (head, no_tail) = (Head::parse(&empty.0).ok()?, Source::default());
        let (layout, _) = layout_of(&head, &head.tail(&no_tail)).ok()?;
        let column = |slot: &Slot| {
            schema.position(&slot.field.name).filter(|&at| schema.fields()[at].ty == slot.field.ty)
        };
        let columns = layout.slots.iter().map(column).collect::<Option<_>>()?;
        let has_wide_counts = head.header.version.minor >= 4;
        Some(Self { schema: schema.clone(), empty, layout, columns, has_wide_counts })
    }

    fn add(&self, points: &Batch, file: &mut Vec<u8>, totals: &mut Totals) -> Result<()> {
        let columns: Vec<_> = self.columns.iter().map(|&at| Some(&points.columns()[at])).collect();
        totals.add(points);
        self.layout.pack(&columns, points.len(), file)
    }

    fn set_totals(&self, file: &mut [u8], totals: &Totals) {
        if totals.points == 0 {
            return;
        }
        // All points, and then those with each return number.
        let mut counts = totals.returns;
        counts[0] = totals.points;
        let mut put = |at: usize, bytes: &[u8]| file[at..at + bytes.len()].copy_from_slice(bytes);
        for (axis, (&[low, high], field)) in totals.extent.iter().zip(self.schema.fields()).enumerate() {
            let world = |end: i32| (f64::from(end) * field.scale + field.offset).to_le_bytes();
            put(BOUNDS + 16 * axis, [high, low].map(world).as_flattened());
        }
        if !self.layout.parts.extended {
            put(LEGACY_COUNTS, counts.map(|count| (count as u32).to_le_bytes())[..6].as_flattened());
        }
        if self.has_wide_counts {
            put(COUNTS, counts.map(u64::to_le_bytes).as_flattened());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_point_format_has_a_template_that_matches_the_exporter() {
        let folder = tempfile::tempdir().unwrap();
        for format in [0, 1, 2, 3, 6, 7, 8] {
            let [las, path] = ["las", "k3pc"].map(|end| folder.path().join(format!("{format}.{end}")));
            k3pc_datasets::Survey::airborne(1, 20_000).format(format).write(&las).unwrap();
            crate::build(&[las], &path, &Default::default(), &Default::default()).unwrap();
            let archive = Archive::open(path).unwrap();
            let las = PreparedLas::new(&archive).unwrap();
            assert!(las.template.is_some());
            for returns in [1..=1, 2..=9, 9..=9] {
                let query = archive.query().filter("return_number", returns);
                let points = query.collect().unwrap();
                let (expected, _) = export(Format::Las, &archive.metadata().unwrap(), &points).unwrap();
                let (file, _) = las.encode(query.batches().unwrap(), 20_000).unwrap().unwrap();
                assert!(file == expected, "format {format}");
            }
            assert!(las.encode(archive.query().batches().unwrap(), 19_999).unwrap().is_none());
        }
    }
}
