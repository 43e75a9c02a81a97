//! One archive file or several, presented as one cloud.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::Arc;

use super::bounds::Bounds;
use super::info::Info;
use super::part::{Member, Part};
use crate::container::ArchiveFile;
use crate::error::Result;
use crate::merge::{self, Conversion, Purpose};
use crate::model::{Metadata, Source};

#[derive(Clone)]
pub(super) struct DataSet {
    /// What every part's points are presented as. It has no sources.
    pub metadata: Metadata,
    pub warnings: Arc<[String]>,
    /// The tight box of the parts that are shown, if they have points.
    pub bounds: Option<Bounds>,
    parts: Arc<[Part]>,
    shown: Range<usize>,
}

impl DataSet {
    fn new(metadata: Metadata, parts: Arc<[Part]>, warnings: Vec<String>) -> Self {
        let bounds = parts.iter().filter_map(|part| part.info.bounds).reduce(Bounds::union);
        Self { metadata, warnings: warnings.into(), bounds, shown: 0..parts.len(), parts }
    }

    pub fn of_file(file: ArchiveFile) -> Self {
        let description = &file.description;
        let (crs, point_format) = (description.crs.clone(), description.point_format);
        let metadata = Metadata { crs, point_format, ..Metadata::new(description.schema.clone()) };
        let conversion = Conversion::unchanged(metadata.schema.clone());
        Self::new(metadata, Arc::new([Part::whole(file, conversion)]), Vec::new())
    }

    /// There must be at least one member.
    pub fn of_members(members: Vec<Member>) -> Result<Self> {
        let inputs: Vec<_> = members.iter().map(|member| member.summary.for_merging(&member.path)).collect();
        let mut extents = || Ok(members.iter().map(|member| member.summary.extent).collect());
        let plan = merge::plan(&inputs, Purpose::DataSet, &mut extents)?;
        let parts = members
            .into_iter()
            .zip(plan.conversions)
            .map(|(member, conversion)| Part::new(member, conversion));
        Ok(Self::new(plan.metadata, parts.collect(), plan.warnings))
    }

    /// One of the parts alone, but still with the grid and the columns of all.
    pub fn member(&self, number: usize) -> Option<Self> {
        let at = self.shown.clone().nth(number)?;
        Some(Self { shown: at..at + 1, bounds: self.parts[at].info.bounds, ..self.clone() })
    }

    pub fn parts(&self) -> &[Part] {
        &self.parts[self.shown.clone()]
    }

    pub fn info(&self) -> Info {
        let mut info = Info { point_format: self.metadata.point_format, ..self.parts()[0].info.clone() };
        self.parts()[1..].iter().for_each(|part| info.add(&part.info));
        info
    }

    /// The metadata, with the sources of only about so many files for each set of columns.
    ///
    /// With one, an export finds a description of every column without reading every archive.
    /// A source without records stands for the points of the others.
    pub fn metadata_of(&self, files: usize) -> Result<Metadata> {
        let mut metadata = self.metadata.clone();
        if files == 0 {
            return Ok(metadata);
        }
        let (mut kinds, mut taken, mut others) = (HashSet::new(), 0, 0_u64);
        for part in self.parts() {
            // A second archive shows that records about the first one's points do not cover all.
            if kinds.insert((&part.columns, part.info.points > 0)) || taken <= files {
                metadata.sources.extend(part.file()?.sources()?);
                taken += usize::from(part.info.points > 0);
            } else {
                others = others.saturating_add(part.info.points);
            }
        }
        metadata.sources.extend((others > 0).then(|| Source { points: others, ..Source::default() }));
        Ok(metadata)
    }
}
