//! The files of the overviews of a local data set, while they are brought up to date.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::{fs, io};

use super::cells::{EXTENSION, prefix_for, resolution_in};
use super::known_ranges::{self, KnownRanges};
use super::reading::{INDEX, OVERVIEWS, Overviews, RANGES, shift_to, within};
use crate::archive::catalogue::{self, CatalogueEntry};
use crate::archive::local_file::stamp_of;
use crate::archive::part::Part;
use crate::archive::part_ranges::of_part;
use crate::archive::summary::Summary;
use crate::archive::verify;
use crate::error::{InFile, Result};
use crate::support::atomic_file::{AtomicFile, TEMPORARY_PREFIX};
use crate::support::parallel;

/// Readers see no change until [`Renewal::finish`] replaces the index.
pub(crate) struct Renewal<'a> {
    overviews: &'a Overviews,
    folder: PathBuf,
    /// The files that are sound, and have the data set's grid and columns.
    files: BTreeMap<String, CatalogueEntry>,
    ranges: Vec<u8>,
}

impl<'a> Renewal<'a> {
    /// `folder` is that of the data set.
    pub fn begin(overviews: &'a Overviews, folder: &Path, threads: usize) -> Result<Self> {
        let mut renewal =
            Self { overviews, folder: folder.join(OVERVIEWS), files: BTreeMap::new(), ranges: Vec::new() };
        let index = overviews.folder.read(&within(INDEX))?;
        let earlier = index.and_then(|bytes| catalogue::parse(&bytes).ok()).unwrap_or_default();
        let usable = parallel::map(threads, earlier, |entry| Ok(renewal.if_usable(entry)))?;
        renewal.files = usable.into_iter().flatten().map(|entry| (entry.name.clone(), entry)).collect();
        Ok(renewal)
    }

    /// A file that has been touched or copied since it was listed is checked again.
    fn if_usable(&self, entry: CatalogueEntry) -> Option<CatalogueEntry> {
        shift_to(&self.overviews.schema, &entry.summary).filter(|_| !entry.name.contains('/'))?;
        let stamp = stamp_of(&self.path_of(&entry.name).metadata().ok()?);
        if stamp != entry.stamp {
            let file = self.overviews.folder.open(within(&entry.name).as_ref()).ok()?;
            if file.fingerprint != entry.summary.fingerprint
                || !verify::of_file(&file, 1).ok()?.damage.is_empty()
            {
                return None;
            }
        }
        Some(CatalogueEntry { stamp, ..entry })
    }

    /// Makes the folder, and finds the ranges of the archives that are new. Returns their bytes.
    pub fn prepare(&mut self, threads: usize) -> Result<u64> {
        fs::create_dir_all(&self.folder).in_file(&self.folder)?;
        let (Overviews { schema, members, .. }, known) = (self.overviews, self.overviews.known_ranges()?);
        let with_points = members.iter().filter(|part| part.info.points > 0).collect();
        let ranges = parallel::map(threads, with_points, |part: &Part| {
            let find = || (3..schema.fields().len()).map(|column| of_part(part, column)).collect();
            Ok((part.digest(), known.get(&part.digest()).cloned().map_or_else(find, Ok)?))
        })?;
        self.ranges = known_ranges::to_bytes(&KnownRanges::from_iter(ranges), schema);
        Ok(self.ranges.len() as u64)
    }

    /// The resolution of the finest files, if there are any.
    pub fn finest_resolution(&self) -> Option<f64> {
        self.files.keys().filter_map(|name| resolution_in(name)).reduce(f64::min)
    }

    /// The names of the files at the finest resolution that may have a sample of an archive.
    pub fn files_that_may_hold(&self, part: &Part, finest: f64) -> impl Iterator<Item = &str> {
        prefix_for(part, finest).into_iter().flat_map(|prefix| {
            let from = self.files.range(prefix.clone()..).map(|(name, _)| name.as_str());
            from.take_while(move |name| name.starts_with(&prefix))
        })
    }

    pub fn path_of(&self, name: &str) -> PathBuf {
        self.folder.join(name)
    }

    /// The points and the bytes of a file, if it is there.
    pub fn size_of(&self, name: &str) -> Option<(u64, u64)> {
        self.files.get(name).map(|entry| (entry.summary.points, entry.summary.bytes))
    }

    /// The steps to add to the coordinates in a file, to have them on the data set's grid.
    pub fn shift_of(&self, name: &str) -> [i64; 3] {
        shift_to(&self.overviews.schema, &self.files[name].summary).unwrap_or_default()
    }

    /// Takes note of a file that has been written.
    pub fn add(&mut self, name: String) -> Result<()> {
        let (path, file) = (self.path_of(&name), self.overviews.folder.open(within(&name).as_ref())?);
        let stamp = stamp_of(&path.metadata().in_file(&path)?);
        self.files.insert(name.clone(), CatalogueEntry { name, stamp, summary: Summary::of(&file) });
        Ok(())
    }

    /// Lists the files with these names, and removes all others. It also removes the temporary files
    /// that an interrupted run has left behind.
    pub fn finish(mut self, names: &[String]) -> Result<()> {
        let kept: BTreeMap<_, _> = names.iter().filter_map(|name| self.files.remove_entry(name)).collect();
        let listing = match fs::read_dir(&self.folder) {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => return Ok(()),
            listing => listing.and_then(Iterator::collect::<io::Result<Vec<_>>>).in_file(&self.folder)?,
        };
        let is_outdated = |name: &str| match name {
            INDEX | RANGES => kept.is_empty(),
            _ if name.starts_with(TEMPORARY_PREFIX) => true,
            _ => name.ends_with(EXTENSION) && !kept.contains_key(name),
        };
        let outdated = listing.iter().filter(|file| file.file_name().to_str().is_some_and(is_outdated));
        let outdated: Vec<PathBuf> = outdated.map(fs::DirEntry::path).collect();
        if !kept.is_empty() {
            AtomicFile::replace(&self.path_of(RANGES), &self.ranges)?;
            AtomicFile::replace(
                &self.path_of(INDEX),
                &catalogue::to_bytes(&Vec::from_iter(kept.into_values()))?,
            )?;
        }
        for path in &outdated {
            if path.is_dir() { fs::remove_dir_all(path) } else { fs::remove_file(path) }.in_file(path)?;
        }
        // This fails, as it should, unless the folder is empty.
        let _ = fs::remove_dir(&self.folder);
        Ok(())
    }
}
