//! The C API of k3pc. `.ci/c` makes `include/k3pc.h` from this file and `status.rs`.

#![allow(unsafe_code)]

mod boundary;
mod status;
mod stream;

use std::ffi::{CString, c_char};
use std::ptr;

use k3pc::arrow_array::ffi_stream::FFI_ArrowArrayStream;

use crate::boundary::{Destination, borrow, borrow_mut, guarded, path, text};
pub use crate::status::K3pcStatus;

/// An open archive or data set. Several threads may use it at once.
pub struct K3pcArchive(k3pc::Archive);

/// A description of some points of an archive. It can be run any number of times, and by several
/// threads at once while none changes it.
pub struct K3pcQuery(k3pc::Query);

/// Returns the version of the library, such as "0.2.0".
#[unsafe(no_mangle)]
pub extern "C" fn k3pc_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

/// Returns the message of the last call on this thread that failed, or "" if none has. It is UTF-8,
/// and stays valid until another call on this thread fails.
#[unsafe(no_mangle)]
pub extern "C" fn k3pc_last_error() -> *const c_char {
    boundary::last_error()
}

/// Opens an archive, a folder of archives, or a URL of either. Close it with `k3pc_close`.
///
/// # Safety
/// `location` is a string that ends with a zero byte, and `archive` can be written to.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn k3pc_open(location: *const c_char, archive: *mut *mut K3pcArchive) -> K3pcStatus {
    guarded(|| {
        // SAFETY: the caller promises what each of these needs.
        let (archive, location) = unsafe { (Destination::new(archive, ptr::null_mut())?, path(location)?) };
        // A mapped file that shrinks would end the caller's process with a signal.
        let opened = k3pc::Archive::open_unmapped(location)?;
        archive.set(Box::into_raw(Box::new(K3pcArchive(opened))));
        Ok(())
    })
}

/// Closes an archive. Its queries and streams stay valid. NULL is ignored.
///
/// # Safety
/// `archive` is NULL, or comes from `k3pc_open` and is not used again.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn k3pc_close(archive: *mut K3pcArchive) {
    // SAFETY: `k3pc_open` made the pointer from a box, and the caller gives it up.
    unsafe { boundary::free(archive) }
}

/// Describes an archive as JSON: its count, bounds and CRS, and each column with its type and
/// range. Free the text with `k3pc_string_free`.
///
/// # Safety
/// `archive` is open, and `json` can be written to.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn k3pc_describe(archive: *const K3pcArchive, json: *mut *mut c_char) -> K3pcStatus {
    guarded(|| {
        // SAFETY: the caller promises what each of these needs.
        let (json, archive) = unsafe { (Destination::new(json, ptr::null_mut())?, borrow(archive)?) };
        json.set(boundary::c_string(&archive.0.describe()?.to_string()).into_raw());
        Ok(())
    })
}

/// Frees a text. NULL is ignored.
///
/// # Safety
/// `string` is NULL, or comes from `k3pc_describe`, has not been changed, and is not used again.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn k3pc_string_free(string: *mut c_char) {
    if !string.is_null() {
        // SAFETY: `k3pc_describe` made the pointer from a `CString`, and the caller gives it up.
        drop(unsafe { CString::from_raw(string) });
    }
}

/// Makes a query for all points and columns of an archive. Free it with `k3pc_query_free`.
///
/// # Safety
/// `archive` is open, and `query` can be written to.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn k3pc_query_new(
    archive: *const K3pcArchive,
    query: *mut *mut K3pcQuery,
) -> K3pcStatus {
    guarded(|| {
        // SAFETY: the caller promises what each of these needs.
        let (query, archive) = unsafe { (Destination::new(query, ptr::null_mut())?, borrow(archive)?) };
        query.set(Box::into_raw(Box::new(K3pcQuery(archive.0.query()))));
        Ok(())
    })
}

/// Frees a query. Its streams stay valid. NULL is ignored.
///
/// # Safety
/// `query` is NULL, or comes from `k3pc_query_new` and is not used again.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn k3pc_query_free(query: *mut K3pcQuery) {
    // SAFETY: `k3pc_query_new` made the pointer from a box, and the caller gives it up.
    unsafe { boundary::free(query) }
}

/// Narrows a query by an option of the command `k3pc query`, named without its dashes: "box" with
/// "0,0,50,50", or "where" with "classification=2,6". If this fails, the query stays as it was.
///
/// # Safety
/// No other thread is using `query`. `name` and `value` are strings that end with a zero byte.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn k3pc_query_option(
    query: *mut K3pcQuery,
    name: *const c_char,
    value: *const c_char,
) -> K3pcStatus {
    guarded(|| {
        // SAFETY: the caller promises what each of these needs.
        let (query, name, value) = unsafe { (borrow_mut(query)?, text(name)?, text(value)?) };
        query.0 = query.0.clone().option(name, value)?;
        Ok(())
    })
}

/// Sets the number of threads that decode. The default, zero, means one for each core. With one,
/// the thread that runs the query does all the work.
///
/// # Safety
/// No other thread is using `query`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn k3pc_query_threads(query: *mut K3pcQuery, threads: u32) -> K3pcStatus {
    guarded(|| {
        // SAFETY: the caller promises that the query is alive, and is this thread's alone.
        let query = unsafe { borrow_mut(query)? };
        query.0 = query.0.clone().threads(threads as usize);
        Ok(())
    })
}

/// Counts the points of a query.
///
/// # Safety
/// `query` has not been freed, and `count` can be written to.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn k3pc_query_count(query: *const K3pcQuery, count: *mut u64) -> K3pcStatus {
    guarded(|| {
        // SAFETY: the caller promises what each of these needs.
        let (count, query) = unsafe { (Destination::new(count, 0)?, borrow(query)?) };
        count.set(query.0.count()?);
        Ok(())
    })
}

/// Runs a query, and gives its points as an Arrow C stream, which decodes them as they are read.
/// Coordinates and scaled columns are doubles in world units. The schema's metadata has the CRS
/// under "crs". End the stream with its own `release`, which is NULL if this fails.
///
/// # Safety
/// `query` has not been freed, and `stream` can be written to.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn k3pc_query_stream(
    query: *const K3pcQuery,
    stream: *mut FFI_ArrowArrayStream,
) -> K3pcStatus {
    guarded(|| {
        // SAFETY: the caller promises what each of these needs.
        let (stream, query) =
            unsafe { (Destination::new(stream, FFI_ArrowArrayStream::empty())?, borrow(query)?) };
        stream.set(stream::of_query(&query.0)?);
        Ok(())
    })
}
