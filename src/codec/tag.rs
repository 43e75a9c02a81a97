//! The tags by which a tile's directory says what kind of blob follows.

/// Declares each tag once, with its byte in an archive and its name in messages and listings.
macro_rules! tags {
    ($($tag:ident = $byte:literal, $name:literal;)*) => {
        /// A kind of blob. Archives store these numbers, so they never change and are never reused.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub(crate) enum Tag {
            $($tag = $byte,)*
        }

        impl Tag {
            pub(super) fn from_byte(byte: u8) -> Option<Self> {
                match byte {
                    $($byte => Some(Self::$tag),)*
                    _ => None,
                }
            }

            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$tag => $name,)*
                }
            }
        }
    };
}

// Bytes 0 to 2 begin the directory's entries that have no blob. Only format 1 has `sweep`, `order`,
// `symbols` and `steps`, whose work `beam`, `places`, `labels` and `pulses` now do.
tags! {
    Lepcc = 3, "lepcc";
    Sweep = 4, "sweep";
    Curve = 5, "curve";
    Octree = 6, "octree";
    Order = 7, "order";
    Runs = 8, "runs";
    Symbols = 9, "symbols";
    Delta = 10, "delta";
    Steps = 11, "steps";
    Places = 12, "places";
    Labels = 13, "labels";
    Measure = 14, "measure";
    Pulses = 15, "pulses";
    Beam = 16, "beam";
}

impl Tag {
    /// Whether the directory keeps the tile's least coordinates beside the blob. A standard LEPCC
    /// blob has them only as floats, which cannot give back the stored integers exactly.
    pub(super) fn has_origin(self) -> bool {
        self == Self::Lepcc
    }
}
