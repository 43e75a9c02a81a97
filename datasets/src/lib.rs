//! Inputs for the tests, the demo and the benchmarks of k3pc.
//!
//! - [`Survey`] simulates airborne, terrestrial and photogrammetric point clouds.
//! - [`Cloud`] holds raw LAS records, and reads and writes LAS and LAZ.
//! - [`Mosaic`] grows a survey to any size from shifted copies.
//! - [`Workload`] draws [`Query`]s, which a plain scan can answer.
//! - [`RealSurvey`] finds real data.
//!
//! A seed gives the same output on every platform. This crate shares no code with `k3pc`, so it can
//! judge it.
//!
//! ```
//! use k3pc_datasets::{Cloud, Survey, Workload};
//!
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("survey.laz");
//! Survey::airborne(7, 20_000).write(&path)?;
//! let cloud = Cloud::read(&path)?;
//! let query = Workload::Box10m.queries(&cloud, 1)[0];
//! assert!(query.scan(&cloud).count() > 0);
//! # Ok::<(), std::io::Error>(())
//! ```

mod cloud;
mod mosaic;
mod random;
mod real;
mod simulate;
mod workload;

pub use cloud::{Cloud, LasFile, LasWriter, Layout, Point, Region, Vlr};
pub use mosaic::Mosaic;
pub use real::RealSurvey;
pub use simulate::Survey;
pub use workload::{Attribute, Filter, Query, Workload};
