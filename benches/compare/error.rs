//! Any failure ends the run with its message.

pub type Result<T, E = Box<dyn std::error::Error>> = std::result::Result<T, E>;
