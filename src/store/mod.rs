//! The results folder: its manifest, the parts that hold finished fits, and the Parquet tables.
//!
//! The parts are the record; every table is derived from them. Files appear by renaming, and
//! each process names its own parts, so nothing needs a lock.

mod columns;
pub mod files;
mod folder;
mod forecasts;
mod index;
mod manifest;
mod parts;
mod record;
pub mod tables;
mod traces;

pub use columns::{Cell, TableWriter};
pub use folder::Folder;
pub use index::{Index, Tally};
pub use manifest::{Extent, Manifest, MethodEntry, ScenarioEntry};
pub use parts::{Frame, PartWriter};
pub use record::Record;
pub use traces::{Traces, autocorrelations, varied};

pub use crate::fitting::{EstimateRow, StateRows, Status};
