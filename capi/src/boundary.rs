//! What every call from C needs: checks of its pointers, its error's message, and a stop for panics.

use std::any::{Any, type_name};
use std::cell::RefCell;
use std::ffi::{CStr, CString, c_char};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use k3pc::{Error, ErrorKind, Result};

use crate::status::K3pcStatus;

thread_local! {
    static LAST_ERROR: RefCell<CString> = RefCell::default();
}

/// Why a call has failed.
pub struct Failure {
    pub status: K3pcStatus,
    pub message: CString,
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let status = match error.kind() {
            ErrorKind::Io(_) => K3pcStatus::Io,
            ErrorKind::InvalidArgument => K3pcStatus::InvalidArgument,
            ErrorKind::InvalidInput => K3pcStatus::InvalidInput,
            ErrorKind::Truncated => K3pcStatus::Truncated,
            ErrorKind::Corrupt => K3pcStatus::Corrupt,
            ErrorKind::Unsupported => K3pcStatus::Unsupported,
            ErrorKind::LimitExceeded => K3pcStatus::LimitExceeded,
            _ => K3pcStatus::Internal,
        };
        Self { status, message: c_string(&error.to_string()) }
    }
}

impl Failure {
    fn of_panic(panic: Box<dyn Any + Send>) -> Self {
        let cause = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref().copied());
        let message = format!("k3pc has a fault: {}", cause.unwrap_or("it panicked"));
        Self { status: K3pcStatus::Internal, message: c_string(&message) }
    }
}

/// The text with any zero byte spelled out, since C would take one for its end.
pub fn c_string(text: &str) -> CString {
    CString::new(text.replace('\0', "\\0")).unwrap_or_default()
}

/// Runs work, and turns a panic into a failure like any other.
pub fn caught<T>(work: impl FnOnce() -> Result<T>) -> Result<T, Failure> {
    Ok(catch_unwind(AssertUnwindSafe(work)).map_err(Failure::of_panic)??)
}

/// Runs the body of a call, and keeps the message if it fails.
pub fn guarded(work: impl FnOnce() -> Result<()>) -> K3pcStatus {
    let Err(Failure { status, message }) = caught(work) else { return K3pcStatus::Ok };
    // A thread that is ending has no place for the message any more.
    let _ = LAST_ERROR.try_with(|last| last.replace(message));
    status
}

pub fn last_error() -> *const c_char {
    LAST_ERROR.try_with(|last| last.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}

fn invalid(cause: impl Into<String>) -> Error {
    Error::new(ErrorKind::InvalidArgument, cause)
}

fn null_handle<T>() -> Error {
    invalid(format!("the {} is NULL", type_name::<T>().rsplit("::").next().unwrap_or_default()))
}

/// # Safety
/// The pointer is null, or points to a value that nobody changes or frees during `'a`.
pub unsafe fn borrow<'a, T>(handle: *const T) -> Result<&'a T> {
    // SAFETY: this is what the caller promises.
    unsafe { handle.as_ref() }.ok_or_else(null_handle::<T>)
}

/// # Safety
/// The pointer is null, or points to a value that nobody else uses during `'a`.
pub unsafe fn borrow_mut<'a, T>(handle: *mut T) -> Result<&'a mut T> {
    // SAFETY: this is what the caller promises.
    unsafe { handle.as_mut() }.ok_or_else(null_handle::<T>)
}

/// # Safety
/// The pointer is null, or comes from [`Box::into_raw`] and is not used again.
pub unsafe fn free<T>(handle: *mut T) {
    if !handle.is_null() {
        // SAFETY: this is what the caller promises.
        let owned = unsafe { Box::from_raw(handle) };
        // There is no status to report a panic with, but it must not reach C.
        let _ = catch_unwind(AssertUnwindSafe(|| drop(owned)));
    }
}

/// # Safety
/// The pointer is null, or points to bytes that end with a zero and do not change during `'a`.
unsafe fn bytes<'a>(string: *const c_char) -> Result<&'a [u8]> {
    if string.is_null() {
        return Err(invalid("a string is NULL"));
    }
    // SAFETY: this is what the caller promises.
    Ok(unsafe { CStr::from_ptr(string) }.to_bytes())
}

/// # Safety
/// As for [`bytes`].
pub unsafe fn text<'a>(string: *const c_char) -> Result<&'a str> {
    // SAFETY: this is what the caller promises.
    str::from_utf8(unsafe { bytes(string) }?).map_err(|_| invalid("a string is not UTF-8"))
}

/// A path is any bytes on Unix, and UTF-8 elsewhere.
///
/// # Safety
/// As for [`bytes`].
pub unsafe fn path<'a>(string: *const c_char) -> Result<&'a Path> {
    #[cfg(unix)]
    // SAFETY: this is what the caller promises.
    let name: &std::ffi::OsStr = std::os::unix::ffi::OsStrExt::from_bytes(unsafe { bytes(string) }?);
    #[cfg(not(unix))]
    // SAFETY: this is what the caller promises.
    let name = unsafe { text(string) }?;
    Ok(Path::new(name))
}

/// Where the caller wants a result.
pub struct Destination<'a, T>(&'a mut T);

impl<T> Destination<'_, T> {
    /// Writes `empty` there at once, which is what the caller finds if the call fails.
    ///
    /// # Safety
    /// The pointer is null, or is aligned and can be written to. What it points to may be uninitialised.
    pub unsafe fn new(place: *mut T, empty: T) -> Result<Self> {
        if place.is_null() {
            return Err(invalid("the place for the result is NULL"));
        }
        // SAFETY: the caller promises that it can be written to, and it is initialised by that.
        unsafe {
            place.write(empty);
            Ok(Self(&mut *place))
        }
    }

    pub fn set(self, value: T) {
        *self.0 = value;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_a_status_with_a_message() {
        assert_eq!(guarded(|| panic!("tile {} is\0wrong", 7)), K3pcStatus::Internal);
        assert_eq!(LAST_ERROR.with_borrow(CString::clone), c"k3pc has a fault: tile 7 is\\0wrong");
    }
}
