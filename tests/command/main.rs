//! The `k3pc` command, as a user runs it.

mod inputs;
mod interruptions;
mod limits;
mod manual;
mod real_data;
mod support;
mod verbs;
