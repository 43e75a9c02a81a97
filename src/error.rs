//! The one error type of the crate.

use std::fmt;
use std::io;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

/// The result of a fallible k3pc operation.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What sort of thing went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The operating system or the network refused, for the given reason.
    Io(io::ErrorKind),
    /// The caller asked for something impossible, such as an unknown column.
    InvalidArgument,
    /// An input is not what it claims to be, or cannot be merged with the others.
    InvalidInput,
    /// A file ends before its contents do.
    Truncated,
    /// Stored bytes fail a checksum or contradict each other.
    Corrupt,
    /// A version, codec or feature that this build does not know.
    Unsupported,
    /// A documented limit would be exceeded.
    LimitExceeded,
    /// The caller asked for the work to stop.
    Cancelled,
}

/// A failure, with its cause and, where there is one, the file that it concerns.
#[derive(Debug)]
pub struct Error(Box<Details>);

#[derive(Debug)]
struct Details {
    kind: ErrorKind,
    file: Option<String>,
    message: String,
}

impl Error {
    /// Makes an error that names no file yet.
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self(Box::new(Details { kind, file: None, message: message.into() }))
    }

    /// What sort of thing went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The path or URL of the file concerned.
    pub fn file(&self) -> Option<&str> {
        self.0.file.as_deref()
    }

    /// The cause, without the file's name.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// Names the file concerned, unless one is named already. The password and the query string of a
    /// web address are left out.
    pub fn in_file(mut self, path: impl AsRef<Path>) -> Self {
        self.0.file.get_or_insert_with(|| without_secrets(path.as_ref()));
        self
    }

    /// Says which part of a file the cause was found in.
    pub(crate) fn at(mut self, place: impl fmt::Display) -> Self {
        self.0.message = format!("{place}: {}", self.0.message);
        self
    }

    pub(crate) fn argument(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::InvalidArgument, message)
    }

    pub(crate) fn input(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::InvalidInput, message)
    }

    #[cold]
    pub(crate) fn truncated(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Truncated, message)
    }

    #[cold]
    pub(crate) fn corrupt(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Corrupt, message)
    }

    pub(crate) fn unsupported(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Unsupported, message)
    }

    pub(crate) fn limit(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::LimitExceeded, message)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(file) = self.file() {
            write!(f, "{file}: ")?;
        }
        f.write_str(self.message())
    }
}

impl std::error::Error for Error {}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        Self::new(ErrorKind::Io(error.kind()), error.to_string())
    }
}

/// A path or URL as it may be shown. A web address loses its user, its password and its query string,
/// which can hold a signature.
pub(crate) fn without_secrets(path: &Path) -> String {
    let text = path.display().to_string();
    let is_web = |scheme: &str| ["http", "https"].iter().any(|web| scheme.eq_ignore_ascii_case(web));
    let Some((scheme, rest)) = text.split_once("://").filter(|(scheme, _)| is_web(scheme)) else {
        return text;
    };
    let rest = rest.split_once('?').map_or(rest, |(before, _)| before);
    let authority = rest.split_once('/').map_or(rest, |(authority, _)| authority);
    let host_at = authority.rfind('@').map_or(0, |at| at + 1);
    format!("{scheme}://{}", &rest[host_at..])
}

/// Fails if the caller's flag asks for the work to stop.
pub(crate) fn check_cancelled(flag: Option<&AtomicBool>) -> Result<()> {
    match flag.is_some_and(|flag| flag.load(Ordering::Relaxed)) {
        true => Err(Error::new(ErrorKind::Cancelled, "interrupted")),
        false => Ok(()),
    }
}

/// Names the file in the error of a result.
pub(crate) trait InFile<T> {
    fn in_file(self, path: impl AsRef<Path>) -> Result<T>;
}

impl<T, E: Into<Error>> InFile<T> for Result<T, E> {
    fn in_file(self, path: impl AsRef<Path>) -> Result<T> {
        self.map_err(|error| error.into().in_file(path))
    }
}
