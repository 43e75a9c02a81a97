//! One layer of one archive file, as a query reads it.

use std::sync::Arc;

use k3pc_index::Node;

use super::plan::{Open, Plan};
use super::request::Request;
use crate::archive::{Archive, Part};
use crate::container::{ArchiveFile, Layer};
use crate::error::Result;
use crate::merge::RoundedAxes;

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
