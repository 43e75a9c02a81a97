//! The library's errors as Python's exceptions.

use std::io;

use k3pc::ErrorKind;
use pyo3::exceptions::{PyException, PyValueError};
use pyo3::{PyErr, create_exception};

create_exception!(
    k3pc,
    Error,
    PyException,
    "A file is damaged, unsupported, or does not go with the others."
);

/// Messages give advice in the command's terms. A longer flag comes before one that begins it.
const ARGUMENTS: [(&str, &str); 13] = [
    ("--buffer", "buffer"),
    ("--crs", "crs"),
    ("--override-crs", "override_crs=True"),
    ("--colour-bits", "colour_bits"),
    ("--fields", "fields"),
    ("--force-merge", "force_merge=True"),
    ("--force", "overwrite=True"),
    ("--memory", "memory"),
    ("--round-coordinates", "round_coordinates=True"),
    ("--salvage", "salvage=True"),
    ("--scale", "scale"),
    ("--temp-dir", "temp_dir"),
    ("--unpack-limit", "unpack_limit"),
];

pub fn reworded(message: &str) -> String {
    ARGUMENTS.iter().fold(message.into(), |message, (flag, argument)| message.replace(flag, argument))
}

pub fn exception(error: k3pc::Error) -> PyErr {
    let file = error.file().map(|file| format!("{file}: ")).unwrap_or_default();
    let message = file + &reworded(error.message());
    match error.kind() {
        ErrorKind::Io(kind) => io::Error::new(kind, message).into(),
        ErrorKind::InvalidArgument => PyValueError::new_err(message),
        _ => Error::new_err(message),
    }
}
