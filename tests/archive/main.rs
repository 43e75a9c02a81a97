//! Building, opening and querying archives through the library.

mod building;
mod damage;
mod detail;
mod frozen;
mod queries;
mod round_trip;
mod support;
