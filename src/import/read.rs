//! Reads the points of all files, and reviews what each has claimed.

use crate::error::{InFile, Result};
use crate::formats::reading::conform::Conform;
use crate::formats::reading::feed::{Extent, Feed, Tally};
use crate::formats::reading::file::InputFile;
use crate::formats::reading::options::InputOptions;
use crate::model::Batch;

/// Passes the points of each file, in the form that its [`Conform`] gives them, to `sink`.
pub(super) fn all(
    files: &[&InputFile],
    conforms: Vec<Conform>,
    options: &InputOptions,
    sink: &mut dyn FnMut(Batch) -> Result<()>,
) -> Result<Vec<Tally>> {
    let mut feed = Feed::new(options, sink);
    let submitted = files.iter().zip(conforms).try_for_each(|(file, conform)| {
        feed.begin(file.path.clone(), conform);
        file.reader.read(&mut feed).in_file(&file.path)
    });
    let mut tallies = feed.finish(submitted)?;
    tallies.iter_mut().zip(files).for_each(|(tally, file)| tally.review(file));
    Ok(tallies)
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
