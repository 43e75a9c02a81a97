//! One archive file or several, presented as one cloud.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use rustc_hash::FxHashMap;

use super::bounds::Bounds;
use super::folder::Folder;
use super::info::Info;
use super::members::Members;
use super::open_files::OpenFiles;
use super::overviews::Overviews;
use super::part::{Member, Part, columns_read};
use crate::container::{ArchiveFile, Description, Meaning};
use crate::crs::Crs;
use crate::error::Result;
use crate::merge::{self, Change, ColumnOrigin, Conversion, GridInput, MergeInput, RoundedAxes};
use crate::model::{GpsTime, Metadata, Source};

#[derive(Clone)]
pub(super) struct DataSet {
    /// What every part's points are presented as. It has no sources.
    pub metadata: Metadata,
    pub warnings: Arc<[String]>,
    /// The tight box of the parts that are shown, if they have points.
    pub bounds: Option<Bounds>,
    /// The most points that any tile was allowed.
    pub tile_points: usize,
    pub rounded: RoundedAxes,
    /// Whether the parts are those of a remote folder.
    pub is_remote: bool,
    /// Only a folder that is shown whole has any.
    pub overviews: Option<Arc<Overviews>>,
    crs: OnceLock<Option<Crs>>,
    parts: Arc<[Part]>,
    shown: Range<usize>,
}

impl DataSet {
    fn new(metadata: Metadata, parts: Arc<[Part]>, warnings: Vec<String>) -> Self {
        let bounds = parts.iter().filter_map(|part| part.info.bounds).reduce(Bounds::union);
        let tile_points = parts.iter().map(|part| part.description.tile_points).max().unwrap_or(0);
        Self {
            metadata,
            tile_points,
            warnings: warnings.into(),
            bounds,
            rounded: [None; 3],
            is_remote: false,
            overviews: None,
            crs: OnceLock::new(),
            shown: 0..parts.len(),
            parts,
        }
    }

    pub fn of_file(file: ArchiveFile) -> Self {
        let Description { schema, crs, point_format, meaning, .. } = file.description.clone();
        let meaning = meaning.unwrap_or_default();
        let mut conversion = Conversion::unchanged(schema.clone());
        for pair in meaning.markers.windows(2).filter(|pair| pair[0].0 == pair[1].0) {
            let (column, _) = pair[0];
            Arc::make_mut(&mut conversion.origins)[column] =
                ColumnOrigin::Changed(column, Change::Retyped { markers: meaning.markers_of(column) });
        }
        let Meaning { gps_time, time_shift, crs_keys, .. } = meaning;
        let metadata =
            Metadata { crs, point_format, gps_time, time_shift, crs_keys, ..Metadata::new(schema) };
        let warnings = file.warnings.clone();
        Self::new(metadata, Arc::new([Part::whole(file, conversion)]), warnings)
    }

    /// There must be at least one member.
    pub fn of_members(
        Members { all: members, mut opened }: Members,
        folder: Arc<dyn Folder>,
    ) -> Result<Self> {
        // Thousands of archives mostly share a few layouts, and each of those is planned once.
        let (mut kinds, mut numbers) = (Vec::<MergeInput>::new(), FxHashMap::default());
        let inputs = members.iter().map(|Member { name, summary, .. }| {
            let layout = (Arc::as_ptr(&summary.description.schema), summary.points > 0);
            let kind = *numbers
                .entry(layout)
                .and_modify(|kind: &mut usize| kinds[*kind].files += 1)
                .or_insert_with(|| {
                    kinds.push(summary.for_merging(folder.path_of(name)));
                    kinds.len() - 1
                });
            let grid = GridInput {
                name: name.to_str().unwrap_or_default(),
                grid: summary.grid,
                extent: Some(summary.extent),
            };
            (kind, (summary.points > 0).then_some(grid))
        });
        let inputs: Vec<_> = inputs.collect();
        let (plan, rounded) = merge::plan_data_set(kinds, &inputs)?;
        drop(inputs);
        let own_warnings = members.iter().flat_map(|member| member.summary.warnings.clone());
        let warnings = own_warnings.chain(plan.warnings).collect();
        let (is_remote, open_files) = (folder.is_remote(), OpenFiles::new(folder));
        let mut columns = FxHashMap::default();
        let parts =
            members.into_iter().zip(plan.conversions).enumerate().map(|(number, (member, conversion))| {
                let columns =
                    columns.entry(conversion.origins.as_ptr()).or_insert_with(|| columns_read(&conversion));
                let file = opened.remove(&number).map(|file| *file);
                Part::of_member(member, file, conversion, columns.clone(), &open_files)
            });
        let parts: Arc<[Part]> = parts.collect();
        let overviews = Overviews::new(plan.metadata.schema.clone(), parts.clone(), open_files);
        Ok(Self {
            rounded,
            is_remote,
            overviews: Some(Arc::new(overviews)),
            ..Self::new(plan.metadata, parts, warnings)
        })
    }

    pub fn with_warning(self, warning: Option<String>) -> Self {
        Self { warnings: self.warnings.iter().cloned().chain(warning).collect(), ..self }
    }

    /// One of the parts alone, but still with the grid and the columns of all.
    pub fn member(&self, number: usize) -> Option<Self> {
        let at = self.shown.clone().nth(number)?;
        Some(Self { shown: at..at + 1, bounds: self.parts[at].info.bounds, overviews: None, ..self.clone() })
    }

    /// What the text of the CRS means. It is worked out when it is first needed.
    pub fn crs(&self) -> Option<&Crs> {
        self.crs.get_or_init(|| Crs::parse(self.metadata.crs.as_deref()?)).as_ref()
    }

    pub fn parts(&self) -> &[Part] {
        &self.parts[self.shown.clone()]
    }

    pub fn info(&self) -> Info {
        let mut info = Info { point_format: self.metadata.point_format, ..self.parts()[0].whole_info() };
        self.parts()[1..].iter().for_each(|part| info.add(part.whole_info()));
        info
    }

    /// The metadata with the sources of only some archives: the first `files + 1` that have points,
    /// and the first with each further set of columns. If `files` is zero, it has no sources.
    ///
    /// With `files` set to one, an export finds a description of every column without opening every
    /// archive. A last source without records stands for the points of the other archives.
    pub fn metadata_of(&self, files: usize) -> Result<Metadata> {
        let mut metadata = self.metadata.clone();
        metadata.gps_time = self
            .parts()
            .iter()
            .filter(|part| part.info.points > 0)
            .filter_map(|part| part.description.meaning.as_ref()?.gps_time)
            .reduce(GpsTime::union);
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
