//! The settings for writing.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use crate::error::{Error, Result};

/// The depth of exported colours. As text it is `8` or `16`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ColourBits {
    /// From 0 to 255, which viewers of PLY expect.
    Eight,
    /// From 0 to 65,535, which LAS asks for.
    Sixteen,
}

impl std::str::FromStr for ColourBits {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text {
            "8" => Ok(Self::Eight),
            "16" => Ok(Self::Sixteen),
            _ => Err(Error::argument(format!("colours have 8 or 16 bits, not {text:?}"))),
        }
    }
}

/// How an [`Exporter`](crate::Exporter) writes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ExportOptions {
    /// Replace a file that exists.
    pub overwrite: bool,
    /// The number of threads. Zero, the default, means one for each core.
    pub threads: usize,
    /// The bytes that writing may hold at once. The default is 256 MiB, which only COPC, SLPK and Parquet use up.
    pub memory: usize,
    /// Where COPC and SLPK exports spill points. The default is the output's folder.
    pub temp_dir: Option<PathBuf>,
    /// The batches are all the points of the only source, unchanged and in their first order.
    /// A LAS export is then that source byte for byte, or for a LAZ source the equivalent LAS.
    pub verbatim: bool,
    /// Converts `red`, `green`, `blue` and `nir` to this depth. A query's export tells their present
    /// depth from the archive's values; a bare [`Exporter`](crate::Exporter) goes by their type.
    pub colour_bits: Option<ColourBits>,
    /// The least and greatest values of colour and of near infrared, where they are known.
    pub(crate) channel_ranges: [Option<[f64; 2]>; 2],
    /// Ends the export with [`ErrorKind::Cancelled`](crate::ErrorKind) soon after it is set.
    pub cancel: Option<Arc<AtomicBool>>,
}

impl Default for ExportOptions {
    fn default() -> Self {
        Self {
            overwrite: false,
            threads: 0,
            memory: 256 << 20,
            temp_dir: None,
            verbatim: false,
            colour_bits: None,
            channel_ranges: [None; 2],
            cancel: None,
        }
    }
}
