//! Building, opening and querying archives through the library.

mod building;
mod checksums;
mod damage;
mod detail;
mod frozen;
mod queries;
mod resealed_damage;
mod round_trip;
mod same_bytes;
mod sensors;
mod support;
mod tile_cache;
