//! Archives on web servers and in S3, read by ranges.

mod cache;
mod client;
mod object;
mod ranges;
mod replies;
mod runtime;
mod settings;

pub(crate) use client::Client;
