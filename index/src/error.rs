//! What can go wrong.

use std::fmt;

/// An error from building or loading an index.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// An argument breaks a documented rule.
    InvalidInput(String),
    /// The bytes are not a whole, consistent index.
    Corrupt(String),
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::InvalidInput(cause) => write!(f, "invalid input: {cause}"),
            Self::Corrupt(cause) => write!(f, "corrupt index: {cause}"),
        }
    }
}

impl std::error::Error for Error {}

/// Returns the given kind of [`Error`], with a formatted cause, unless the condition holds.
macro_rules! ensure {
    ($condition:expr, $kind:ident, $($cause:tt)+) => {
        if !$condition {
            return Err($crate::Error::$kind(format!($($cause)+)));
        }
    };
}
pub(crate) use ensure;
