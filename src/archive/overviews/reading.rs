//! Finds the overviews that are up to date, and those of them that a view needs.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use super::cells::{OverviewLevel, resolution_in};
use super::known_ranges::{self, KnownRanges};
use crate::archive::catalogue::{self, CatalogueEntry};
use crate::archive::folder::Folder;
use crate::archive::local_file::{FILES_PER_TASK, LISTING_THREADS};
use crate::archive::members::REMOTE_OPENS;
use crate::archive::open_files::OpenFiles;
use crate::archive::part::{Member, Part, columns_read};
use crate::archive::summary::Summary;
use crate::error::{Error, InFile, Result};
use crate::merge::{Conversion, Regrid};
use crate::model::Schema;
use crate::support::parallel;

/// The folder of the overviews, within that of the data set.
pub(in crate::archive) const OVERVIEWS: &str = "k3pc.overviews";
/// The files in it that list the overviews, and the ranges of the archives' columns.
pub(super) const INDEX: &str = "index";
pub(super) const RANGES: &str = "ranges";
/// Each level is twice as coarse as the one below, so this many span any grid.
pub(super) const MAX_LEVELS: usize = 40;
/// Two offsets that are this close to a whole number of steps apart are on one grid.
const OFFSET_NOISE_STEPS: f64 = 1e-3;

/// The name of a file of the overviews within the data set's folder.
pub(super) fn within(name: &str) -> String {
    format!("{OVERVIEWS}/{name}")
}

/// The files that a view reads. An archive is given by its number, and has no resolution. Overviews
/// are numbered on from the last archive, and each has its resolution.
pub(crate) type Cover = Vec<(usize, Option<f64>)>;

/// Nothing is read until a query or a description needs it.
pub(crate) struct Overviews {
    pub(super) folder: Arc<dyn Folder>,
    pub(super) schema: Arc<Schema>,
    pub(super) members: Arc<[Part]>,
    open_files: Arc<OpenFiles>,
    tree: OnceLock<Tree>,
    ranges: OnceLock<KnownRanges>,
}

#[derive(Default)]
struct Tree {
    /// The finest first. With each level, the number in `files` of each cell's file, if it has one.
    levels: Vec<(OverviewLevel, Vec<Option<usize>>)>,
    files: Vec<(String, Part)>,
    /// Why the index could not be used, if it is there.
    damage: Option<String>,
}

/// The steps to add to the coordinates in an overview's file, if it has the grid and the columns of
/// the data set in all else. It may have one more column.
pub(super) fn shift_to(schema: &Schema, file: &Summary) -> Option<[i64; 3]> {
    let (grid, attributes) = (schema.grid()?, &schema.fields()[3..]);
    let shift = |axis: usize| {
        let steps = (file.grid.offset[axis] - grid.offset[axis]) / grid.scale[axis];
        ((steps - steps.round()).abs() <= OFFSET_NOISE_STEPS).then_some(steps.round() as i64)
    };
    let own = &file.description.schema.fields()[3..];
    let is_alike = file.grid.scale == grid.scale && own.starts_with(attributes);
    is_alike.then_some([shift(0)?, shift(1)?, shift(2)?])
}

impl Overviews {
    pub(in crate::archive) fn new(
        schema: Arc<Schema>,
        members: Arc<[Part]>,
        open_files: Arc<OpenFiles>,
    ) -> Self {
        let folder = open_files.folder.clone();
        Self { folder, schema, members, open_files, tree: OnceLock::new(), ranges: OnceLock::new() }
    }

    fn tree(&self) -> Result<&Tree> {
        if let Some(tree) = self.tree.get() {
            return Ok(tree);
        }
        let tree = match self.folder.read(&within(INDEX))?.map(|bytes| catalogue::parse(&bytes)) {
            None => Tree::default(),
            Some(Ok(entries)) => self.tree_of(entries),
            // The points themselves give the right answer, only more slowly.
            Some(Err(error)) => Tree { damage: Some(error.message().into()), ..Tree::default() },
        };
        Ok(self.tree.get_or_init(|| tree))
    }

    fn tree_of(&self, entries: Vec<CatalogueEntry>) -> Tree {
        let resolutions = entries.iter().filter_map(|entry| resolution_in(&entry.name));
        let Some((finest, coarsest)) = resolutions.clone().reduce(f64::min).zip(resolutions.reduce(f64::max))
        else {
            return Tree::default();
        };
        let mut entries: BTreeMap<_, _> =
            entries.into_iter().map(|entry| (entry.name.clone(), entry)).collect();
        let (mut tree, finest) = (Tree::default(), OverviewLevel::finest(&self.members, finest));
        let levels =
            std::iter::successors(Some(finest), |level| (level.resolution < coarsest).then(|| level.above()));
        for level in levels.take(MAX_LEVELS) {
            let numbers = level.cells.iter().map(|cell| {
                let name = level.name_of(cell);
                let part = self.part_of(entries.remove(&name)?)?;
                tree.files.push((within(&name), part));
                Some(tree.files.len() - 1)
            });
            let numbers = numbers.collect();
            tree.levels.push((level, numbers));
        }
        tree
    }

    fn part_of(&self, CatalogueEntry { name, stamp, summary }: CatalogueEntry) -> Option<Part> {
        let regrids = shift_to(&self.schema, &summary)?.map(|shift| Regrid::Exact { factor: 1, shift });
        let member = Member { name: within(&name).into(), stamp, summary };
        let conversion = Conversion { regrids, ..Conversion::unchanged(self.schema.clone()) };
        let columns = columns_read(&conversion);
        Some(Part::of_member(member, None, conversion, columns, &self.open_files))
    }

    /// The resolutions of the levels, the finest first.
    pub fn resolutions(&self) -> Result<Vec<f64>> {
        Ok(self.tree()?.levels.iter().map(|(level, _)| level.resolution).collect())
    }

    /// The overview with a number that [`Overviews::cover`] has given.
    pub fn file(&self, number: usize) -> &Part {
        &self.tree.get().expect("numbers come from the tree").files[number].1
    }

    /// What stands for all points at a resolution: the coarsest overviews that will do, and the
    /// archives that have none. `is_wanted` is asked about each. None means that no level will do.
    pub fn cover(&self, resolution: f64, is_wanted: impl Fn(&Part) -> bool) -> Result<Option<Cover>> {
        let Tree { levels, files, .. } = self.tree()?;
        let levels = &levels[..levels.partition_point(|(level, _)| level.resolution <= resolution)];
        let Some((top, _)) = levels.last() else { return Ok(None) };
        let (mut cover, mut pending) = (Vec::new(), Vec::from_iter(0..top.cells.len()));
        for (level, numbers) in levels.iter().rev() {
            pending.retain(|&cell| numbers[cell].is_none_or(|number| is_wanted(&files[number].1)));
            // A later catalogue may have removed a file. Its cell is then covered by those below it.
            let is_usable =
                |&number: &usize| self.folder.may_have(&files[number].0) && files[number].1.file().is_ok();
            let threads = if self.folder.is_remote() { REMOTE_OPENS } else { 1 };
            let usable = parallel::map(threads, pending, |cell| Ok((cell, numbers[cell].filter(is_usable))))?;
            pending = Vec::new();
            for (cell, file) in usable {
                match file {
                    Some(number) => cover.push((self.members.len() + number, Some(level.resolution))),
                    None => pending.extend(&level.cells[cell].inputs),
                }
            }
        }
        pending.sort_unstable();
        cover.extend(
            pending
                .into_iter()
                .filter(|&number| is_wanted(&self.members[number]))
                .map(|number| (number, None)),
        );
        Ok(Some(cover))
    }

    /// Fails as reading them would if any of the wanted archives has changed since the data set was
    /// opened. An overview would hide that from a program that runs for long.
    pub fn check_current(&self, is_wanted: impl Fn(&Part) -> bool) -> Result<()> {
        let wanted: Vec<&Part> = self.members.iter().filter(|part| is_wanted(part)).collect();
        parallel::map(LISTING_THREADS, wanted.chunks(FILES_PER_TASK).collect(), |parts| {
            let mut changed = parts.iter().filter(|part| part.has_changed());
            changed.try_for_each(|part| part.file()?.storage.read_one(0..1).map(drop).in_file(part.path()))
        })?;
        Ok(())
    }

    /// The overviews that are up to date, or else what is wrong with their index.
    pub(in crate::archive) fn files(&self) -> Result<Result<Vec<&Part>>> {
        let Tree { files, damage, .. } = self.tree()?;
        Ok(match damage {
            Some(cause) => Err(Error::corrupt(cause)).in_file(self.folder.path_of(within(INDEX).as_ref())),
            None => Ok(files.iter().map(|(_, part)| part).collect()),
        })
    }

    pub(in crate::archive) fn known_ranges(&self) -> Result<&KnownRanges> {
        if let Some(known) = self.ranges.get() {
            return Ok(known);
        }
        let bytes = self.folder.read(&within(RANGES))?;
        Ok(self.ranges.get_or_init(|| {
            bytes.and_then(|bytes| known_ranges::parse(&bytes, &self.schema)).unwrap_or_default()
        }))
    }
}
