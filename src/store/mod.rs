//! The results folder: its manifest, the parts that hold finished fits, and the Parquet tables.
//!
//! The parts are the record; every table is derived from them. Files appear by renaming, and
//! each process names its own parts, so nothing needs a lock.

pub mod authorship;
mod checksummed;
mod columns;
mod copies;
mod encoding;
pub mod files;
mod folder;
mod forecasts;
mod index;
mod inventory;
mod manifest;
pub mod merging;
pub mod names;
mod part_writer;
mod parts;
pub mod paths;
mod record;
mod revisions;
pub mod tables;
mod tally;
mod traces;

pub use columns::{Cell, Row, TableWriter};
pub use folder::Folder;
pub use index::Index;
pub use inventory::{Dealing, renew_inventory};
pub use manifest::{Extent, FORMAT, Manifest, MethodEntry, ScenarioEntry};
pub use part_writer::{PartWriter, Unsaved};
pub use parts::{Frame, pack, unpack};
pub use record::Record;
pub use revisions::OlderFits;
pub use tally::Tally;
pub use traces::{Traces, autocorrelations, varied};

pub use crate::fitting::{EstimateRow, StateRows, Status};
