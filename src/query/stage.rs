//! One layer of one archive file, as a query reads it.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, PoisonError};

use k3pc_index::Node;

use super::plan::{Open, Plan};
use super::request::Request;
use crate::archive::{Archive, Part};
use crate::container::{ArchiveFile, Layer};
use crate::error::Result;
use crate::merge::RoundedAxes;

/// A search for nearest points keeps at most this many archives open itself.
const MAX_RECENT_STAGES: usize = 32;

/// A tile, and the conditions that its points must still be tested against.
#[derive(Clone, Copy)]
pub(super) struct Hit {
    pub tile: Node,
    pub open: Open,
}

/// One layer of one archive file, with its plan.
#[derive(Clone, Copy)]
pub(super) struct Target<'a> {
    pub part: &'a Part,
    pub file: &'a ArchiveFile,
    pub layer: &'a Layer,
    pub plan: &'a Plan,
    /// The axes along which the file's coordinates are not on the data set's grid.
    pub rounded: &'a RoundedAxes,
}

/// A [`Target`] that another thread can be given.
pub(super) struct Stage {
    archive: Archive,
    /// See [`Archive::part`].
    pub part: usize,
    pub file: Arc<ArchiveFile>,
    pub layer: usize,
    pub plan: Plan,
}

impl Stage {
    /// The points themselves of an archive, or those of an overview across archives.
    pub fn new(request: &Request, part: usize, sequence: Option<(u64, u64)>) -> Result<Self> {
        let file = request.archive.part(part).file()?;
        let plan = Plan::new(request, part, &file, sequence)?;
        Ok(Self { archive: request.archive.clone(), part, file, layer: 0, plan })
    }

    pub fn target(&self) -> Target<'_> {
        // An overview across archives is stored as the data set shows it.
        let is_member = self.part < self.archive.parts().len();
        Target {
            part: self.archive.part(self.part),
            file: &self.file,
            layer: &self.file.layers[self.layer],
            plan: &self.plan,
            rounded: if is_member { self.archive.rounded_axes() } else { &[None; 3] },
        }
    }
}

/// The stages that a search has made last. A search goes back and forth between archives, and must
/// not keep all of a large data set open.
#[derive(Default)]
pub(super) struct RecentStages(Mutex<VecDeque<Arc<Stage>>>);

impl RecentStages {
    /// The stage of a part, which is made again if it has been dropped. Every call must give the same request.
    pub fn get(&self, request: &Request, part: usize) -> Result<Arc<Stage>> {
        let lock = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(stage) = lock().iter().rfind(|stage| stage.part == part) {
            return Ok(stage.clone());
        }
        // Opening can be slow, so other threads do not wait for it.
        let stage = Arc::new(Stage::new(request, part, None)?);
        let mut stages = lock();
        if stages.len() == MAX_RECENT_STAGES {
            stages.pop_front();
        }
        stages.push_back(stage.clone());
        Ok(stage)
    }
}
