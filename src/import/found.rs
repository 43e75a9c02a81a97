//! One input file, wherever it came from.

use std::path::PathBuf;
use std::sync::Arc;

use super::ept::ImportedEpt;

/// A plain file of points.
#[derive(Clone)]
pub(super) struct FoundFile {
    /// Where its bytes are.
    pub(super) path: PathBuf,
    /// What the user knows it as, such as `delivery.zip/tile.laz`.
    pub(super) name: PathBuf,
    /// The data set that it is a tile of.
    pub(super) ept: Option<Arc<ImportedEpt>>,
}
