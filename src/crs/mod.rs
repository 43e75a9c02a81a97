//! Coordinate reference systems: one model, [`Crs`], whatever the spelling.
//!
//! Archives keep a CRS as text, and it is parsed when its meaning is needed. The definitions of
//! EPSG codes and the arithmetic of transformations come from other crates, with the `formats`
//! feature. Without it a code is only a number.

// The lean library only compares systems and asks for their units.
#![cfg_attr(not(feature = "formats"), allow(dead_code))]

mod compare;
mod names;
mod parse;
mod projection;
#[cfg(feature = "arrow")]
mod projjson;
mod registry;
mod stated;
mod system;
#[cfg(feature = "formats")]
mod transform;
mod unit;
mod wkt_read;
mod wkt_tree;
#[cfg(feature = "formats")]
mod wkt_write;

pub(crate) use compare::Sameness;
#[cfg(feature = "formats")]
pub(crate) use parse::is_wkt;
#[cfg(feature = "formats")]
pub(crate) use projection::{Method, Projection, Role};
#[cfg(feature = "formats")]
pub(crate) use registry::{horizontal_with_code, vertical_on_datum, vertical_with_code};
pub(crate) use stated::StatedCrs;
pub(crate) use system::{Crs, Ellipsoid};
#[cfg(feature = "formats")]
pub(crate) use system::{Datum, Geodetic, Horizontal, Surface, Vertical};
#[cfg(feature = "formats")]
pub(crate) use transform::Transformation;
#[cfg(feature = "formats")]
pub(crate) use unit::LengthUnit;
#[cfg(feature = "formats")]
pub(crate) use wkt_write::text_as_wkt;
