//! The server: its handlers in process, and its connections on loopback.

mod analysis;
mod clouds;
mod command;
mod connections;
mod ept;
mod frozen;
mod guards;
mod i3s;
mod queries;
mod stored;
mod support;
