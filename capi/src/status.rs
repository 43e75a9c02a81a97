//! The codes that functions return.

/// How a call has ended. After any code but `K3PC_STATUS_OK`, `k3pc_last_error` has the cause.
/// Later versions may add codes.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum K3pcStatus {
    /// It has succeeded.
    Ok = 0,
    /// The operating system or the network refused.
    Io = 1,
    /// An argument is NULL or asks for something impossible, such as an unknown column.
    InvalidArgument = 2,
    /// A file is not what it claims to be, or the archives of a folder do not go together.
    InvalidInput = 3,
    /// A file ends before its contents do.
    Truncated = 4,
    /// Stored bytes fail a checksum or contradict each other.
    Corrupt = 5,
    /// A version, codec or feature that this build does not know.
    Unsupported = 6,
    /// A documented limit would be exceeded.
    LimitExceeded = 7,
    /// The library has a fault of its own.
    Internal = 8,
}
