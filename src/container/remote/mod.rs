//! Archives on web servers and in S3, read by ranges.

mod client;
mod object;
mod ranges;
mod runtime;
mod settings;

pub(crate) use client::Client;
