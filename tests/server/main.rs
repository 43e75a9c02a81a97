//! The server: its handlers in process, and its connections on loopback.

mod command;
mod connections;
mod guards;
mod queries;
mod stored;
mod support;
