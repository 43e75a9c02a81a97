//! Reads the points of all files, and warns where they differ from a file's header.

use std::sync::Arc;

use crate::error::{InFile, Result};
use crate::formats::reading::feed::{Feed, Tally};
use crate::formats::reading::file::InputFile;
use crate::formats::reading::options::InputOptions;
use crate::merge::Conversion;
use crate::model::{Batch, Extent, Schema};

/// Passes the points of each file, in the form that its [`Conversion`] gives them, to `sink`.
pub(super) fn all(
    files: &[InputFile],
    conversions: Vec<Conversion>,
    options: &InputOptions,
    sink: &mut dyn FnMut(Batch) -> Result<()>,
) -> Result<Vec<Tally>> {
    let mut feed = Feed::new(options, sink);
    let submitted = files.iter().zip(conversions).try_for_each(|(file, conversion)| {
        feed.begin(file.path.clone(), conversion);
        file.reader.read(&mut feed).in_file(&file.path)
    });
    let mut tallies = feed.finish(submitted)?;
    tallies.iter_mut().zip(files).for_each(|(tally, file)| tally.review(file));
    Ok(tallies)
}

/// The true extent of each file, for which all its points are read.
pub(super) fn extents(files: &[InputFile], options: &InputOptions) -> Result<Vec<Extent>> {
    let coordinates = |file: &InputFile| Ok(Conversion::unchanged(Arc::new(Schema::new(file.grid, [])?)));
    let conversions = files.iter().map(coordinates).collect::<Result<_>>()?;
    Ok(all(files, conversions, options, &mut |_| Ok(()))?.iter().map(|tally| tally.extent).collect())
}

impl Tally {
    fn review(&mut self, file: &InputFile) {
        if self.damaged > 0 {
            self.notes.push(format!(
                "salvaged {} points; {} damaged chunks are left out",
                self.points, self.damaged
            ));
        }
        let covers = |claimed: Extent| {
            let mut axes = claimed.into_iter().zip(self.extent);
            // Writers often take the bounds before they round the points.
            axes.all(|(claimed, found)| {
                claimed[0].saturating_sub(1) <= found[0] && found[1] <= claimed[1].saturating_add(1)
            })
        };
        if self.points > 0 && !file.extent.is_some_and(covers) {
            self.notes.push("points lie outside the bounds in the header; all of them are kept".to_owned());
        }
    }
}
