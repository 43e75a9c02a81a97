//! Small LAS results, from what has been worked out once for their archive.
//!
//! Choosing the records of a header takes a good part of the time of a small query, and only the
//! totals differ from one result to the next.

use std::sync::Arc;

use crate::dataset::Archive;
use crate::error::Result;
use crate::las::extra_bytes::layout_of;
use crate::las::header::Head;
use crate::las::layout::{Layout, Slot};
use crate::model::{Batch, Metadata, Schema, Source};
use crate::output::{ExportOptions, Exporter, Format, Totals};
use crate::simd::Isa;

/// Source records beyond this size are not worth keeping in memory.
const KEPT_SOURCE_BYTES: usize = 256 << 10;

/// Where a LAS header has its totals. The last is only in version 1.4.
const LEGACY_COUNTS: usize = 107;
const BOUNDS: usize = 179;
const COUNTS: usize = 247;

/// The bytes of a result, and what its format could not hold.
pub(super) type Encoded = (Vec<u8>, Vec<String>);

/// Exports points that are all at hand, so that they are found only once.
pub(super) fn export(format: Format, metadata: &Metadata, points: &Batch) -> Result<Encoded> {
    let mut totals = Totals::default();
    if format.needs_totals() {
        totals.add(points);
    }
    // Coordinates may become doubles, and a header comes first.
    let mut bytes = Vec::with_capacity(points.len() * (points.schema().point_size() + 12) + (8 << 10));
    let options = ExportOptions { threads: 1, ..ExportOptions::default() };
    let mut exporter =
        Exporter::stream(&mut bytes, format, metadata, points.schema(), Some(&totals), &options)?;
    exporter.write(points)?;
    let warnings = exporter.finish()?.warnings;
    Ok((bytes, warnings))
}

pub(super) struct PreparedLas {
    metadata: Metadata,
    template: Option<Template>,
}

/// An empty file of all columns, to which points can be added.
struct Template {
    schema: Arc<Schema>,
    empty: Encoded,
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
            Some(template.fill(&sample).ok()? == export(Format::Las, &metadata, &sample).ok()?)
        };
        let template =
            Template::new(archive.schema(), empty).filter(|template| agrees(template) == Some(true));
        Some(Self { metadata, template })
    }

    pub fn encode(&self, points: &Batch) -> Result<Encoded> {
        match &self.template {
            Some(template) if Arc::ptr_eq(&template.schema, points.schema()) => template.fill(points),
            _ => export(Format::Las, &self.metadata, points),
        }
    }
}

impl Template {
    fn new(schema: &Arc<Schema>, empty: Encoded) -> Option<Self> {
        let (head, no_tail) = (Head::parse(&empty.0).ok()?, Source::default());
        let (layout, _) = layout_of(&head, &head.tail(&no_tail)).ok()?;
        let column = |slot: &Slot| {
            schema.position(&slot.field.name).filter(|&at| schema.fields()[at].ty == slot.field.ty)
        };
        let columns = layout.slots.iter().map(column).collect::<Option<_>>()?;
        let has_wide_counts = head.header.version.minor >= 4;
        Some(Self { schema: schema.clone(), empty, layout, columns, has_wide_counts })
    }

    fn fill(&self, points: &Batch) -> Result<Encoded> {
        let (head, warnings) = &self.empty;
        let columns: Vec<_> = self.columns.iter().map(|&at| Some(&points.columns()[at])).collect();
        let mut file = [&head[..], &self.layout.pack(&columns, points.len())?].concat();
        if !points.is_empty() {
            self.set_totals(&mut file, points)?;
        }
        Ok((file, warnings.clone()))
    }

    fn set_totals(&self, file: &mut [u8], points: &Batch) -> Result<()> {
        let (xyz, returns) = (points.xyz(), points.values::<u8>("return_number")?);
        // All points, and then those with each return number.
        let mut counts = [0; 16];
        counts[0] = points.len() as u32;
        let mut extent = [[i32::MIN, i32::MAX]; 3];
        Isa::best().run(
            #[inline(always)]
            || {
                for ([high, low], values) in extent.iter_mut().zip(xyz) {
                    for &value in values {
                        (*high, *low) = (value.max(*high), value.min(*low));
                    }
                }
                for number in 1..=returns.iter().fold(0, |last, &number| number.max(last)).min(15) {
                    counts[usize::from(number)] = returns.iter().map(|&own| u32::from(own == number)).sum();
                }
            },
        );
        let mut put = |at: usize, bytes: &[u8]| file[at..at + bytes.len()].copy_from_slice(bytes);
        for (axis, (ends, field)) in extent.iter().zip(self.schema.fields()).enumerate() {
            let world = |end: i32| (f64::from(end) * field.scale + field.offset).to_le_bytes();
            put(BOUNDS + 16 * axis, ends.map(world).as_flattened());
        }
        if !self.layout.parts.extended {
            put(LEGACY_COUNTS, counts.map(u32::to_le_bytes)[..6].as_flattened());
        }
        if self.has_wide_counts {
            put(COUNTS, counts.map(|count| u64::from(count).to_le_bytes()).as_flattened());
        }
        Ok(())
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
            k3pc_datasets::Survey::airborne(1, 2000).format(format).write(&las).unwrap();
            crate::build(&[las], &path, &Default::default(), &Default::default()).unwrap();
            let archive = Archive::open(path).unwrap();
            let template = PreparedLas::new(&archive).unwrap().template.unwrap();
            for returns in [1..=1, 2..=9, 9..=9] {
                let points = archive.query().filter("return_number", returns).collect().unwrap();
                let expected = export(Format::Las, &archive.metadata().unwrap(), &points).unwrap();
                assert!(template.fill(&points).unwrap() == expected, "format {format}");
            }
        }
    }
}
