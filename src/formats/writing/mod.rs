//! What the writer of every format is given, and what it provides.

pub(crate) mod destination;
pub(crate) mod encoder;
mod format;
mod options;
pub(crate) mod regroup;
mod totals;
pub(crate) mod world;

pub(crate) use destination::check_not_an_input;
pub use format::Format;
pub use options::{ColourBits, ExportOptions};
pub use totals::Totals;
