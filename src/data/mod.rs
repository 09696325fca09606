//! Users' files to a [`Dataset`].

mod building;
mod checks;
mod covariates;
mod dataset;
mod division;
mod file;
mod labels;
mod lags;
mod levels;
mod padding;
mod pattern;
mod reader;
mod sequences;
mod ties;

pub use covariates::column_and_lag;
pub use dataset::{
    Dataset, Design, MAX_OBSERVATIONS, Reference, TimeIdentity, hash_numbers, sha256,
};
pub use file::{Column, DataFile, STANDARD_INPUT};
pub use labels::Labels;
pub use lags::OwnLags;
pub use pattern::matching_files;
pub use reader::{Guess, KEYS, Proposal, Sheet, Weight, load, load_as_proposed, plain};
pub use sequences::{NO_HOLDOUT, Sequences};
pub use ties::Ties;
