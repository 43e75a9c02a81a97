//! What tiles and `ept.json` need to know about the whole tree.

/// The `dataType` of EPT.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum TileEncoding {
    Laz,
    Zstandard,
}

impl TileEncoding {
    /// The end of a tile's name.
    pub(crate) fn extension(self) -> &'static str {
        match self {
            Self::Laz => ".laz",
            Self::Zstandard => ".zst",
        }
    }
}

/// What `ept.json` says about the tree. Boxes are their least and their greatest corner.
pub(crate) struct EptSummary {
    pub(crate) points: u64,
    pub(crate) span: u32,
    pub(crate) cube: [[f64; 3]; 2],
    pub(crate) tight: [[f64; 3]; 2],
}
