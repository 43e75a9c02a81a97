//! Files of points as one stream of batches.

use std::path::{Path, PathBuf};

use super::discover::Delivery;
use super::open::OpenedFiles;
use super::{given_crs, open, read};
use crate::error::Result;
use crate::formats::reading::file::InputFile;
use crate::formats::reading::{InputOptions, feed};
use crate::formats::text;
use crate::merge::colour::{COLOUR_COLUMNS, is_fractional, mixed_depths};
use crate::merge::{self, Conversion, Purpose};
use crate::model::{Batch, Metadata};

/// Files that have been checked to merge into one point cloud. None of them is held open.
///
/// ```no_run
/// let inputs = k3pc::Inputs::open(&["survey/"], &k3pc::InputOptions::default())?;
/// let mut points = 0;
/// let report = inputs.read(|batch| {
///     points += batch.len();
///     Ok(())
/// })?;
/// println!("{points} points from {} files", report.metadata.sources.len());
/// # Ok::<(), k3pc::Error>(())
/// ```
pub struct Inputs {
    pub(super) delivery: Delivery,
    paths: Vec<PathBuf>,
    pub(super) formats: Vec<&'static str>,
    files: Vec<(InputFile, Conversion)>,
    metadata: Metadata,
    options: InputOptions,
    warnings: Vec<String>,
}

/// What [`Inputs::read`] found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ReadReport {
    /// The description of the points, with the true count of each source.
    pub metadata: Metadata,
    /// Everything that the user should be told, such as wrong bounds or data left out.
    pub warnings: Vec<String>,
}

impl Inputs {
    /// Opens files, and the point cloud files in folders, ZIP archives and EPT data sets. An input
    /// can also be a pattern, `@FILE` with an input on each line, or `-` for standard input.
    ///
    /// Of LAS and LAZ it reads the header and VLRs. Other formats are read through once, to find
    /// their grid and the types of their columns. What is packed or piped is first copied to a
    /// temporary folder, which is removed when the inputs have been read or are dropped.
    pub fn open(paths: &[impl AsRef<Path>], options: &InputOptions) -> Result<Self> {
        options.check()?;
        given_crs::parse(options)?;
        options.fields.as_deref().map(text::read::named_columns).transpose()?;
        Self::of(Delivery::find(paths.iter().map(AsRef::as_ref), options)?, options)
    }

    pub(super) fn of(delivery: Delivery, options: &InputOptions) -> Result<Self> {
        let mut warnings = delivery.warnings.clone();
        let paths = delivery.files.iter().map(|file| file.name.clone()).collect();
        let OpenedFiles { mut files, sources, formats } = open::all(&delivery.files, options, &mut warnings)?;
        given_crs::apply(&mut files, options, &mut warnings)?;
        let described: Vec<_> = files.iter().map(InputFile::for_merging).collect();
        let purpose = Purpose::Build { force: options.force_merge, scale: options.scale };
        let plan = merge::plan(&described, purpose, &mut || read::extents(&files, options))?;
        warnings.extend(plan.warnings);
        let rounding = total_rounding(&files, plan.metadata.rounding);
        let metadata = Metadata { sources, rounding, ..plan.metadata };
        let files = files.into_iter().zip(plan.conversions).collect();
        Ok(Self { delivery, paths, formats, files, metadata, options: options.clone(), warnings })
    }

    /// The merged description of the points. The counts of its sources are not yet checked.
    pub fn metadata(&self) -> &Metadata {
        &self.metadata
    }

    /// The files, in the order in which they are read. One within a ZIP archive is named as if
    /// the archive were a folder.
    pub fn paths(&self) -> &[PathBuf] {
        &self.paths
    }

    /// The number of points that the files claim, for showing progress.
    pub fn expected_points(&self) -> u64 {
        self.files.iter().fold(0, |sum, (file, _)| sum.saturating_add(file.points))
    }

    /// Passes every point to `sink` on the calling thread, in file order and in the merged schema.
    /// An error from `sink` stops the reading and is returned as it is.
    pub fn read(self, mut sink: impl FnMut(Batch) -> Result<()>) -> Result<ReadReport> {
        // The delivery is held to the end, because dropping it removes the unpacked files.
        let Self { delivery: _delivery, files, mut metadata, options, mut warnings, .. } = self;
        let (files, conversions): (Vec<_>, Vec<_>) = files.into_iter().unzip();
        let tallies = read::all(&files, conversions, &options, &mut sink)?;
        let colours = files.iter().zip(&tallies).map(|(file, tally)| {
            let mut channels =
                file.attributes.iter().filter(|field| COLOUR_COLUMNS.contains(&field.name.as_str()));
            (file.path.display(), tally.brightest, channels.any(is_fractional))
        });
        warnings.extend(mixed_depths(colours));
        for ((file, source), tally) in files.iter().zip(&mut metadata.sources).zip(tallies) {
            source.points = tally.points;
            warnings.extend(tally.notes.iter().map(|note| feed::about(&file.path, note)));
        }
        Ok(ReadReport { metadata, warnings })
    }
}

/// How far a coordinate moves at most, when it is read and then when it is merged.
fn total_rounding(files: &[InputFile], merging: Option<[f64; 3]>) -> Option<[f64; 3]> {
    let reading = |axis: usize| files.iter().map(|file| file.rounding[axis]).fold(0.0, f64::max);
    let total = [0, 1, 2].map(|axis| merge::tidy(reading(axis) + merging.unwrap_or_default()[axis]));
    Some(total).filter(|total| *total != [0.0; 3])
}

impl std::fmt::Debug for Inputs {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Inputs").field("paths", &self.paths).finish_non_exhaustive()
    }
}
