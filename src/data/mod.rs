//! Users' files to a [`Dataset`].

mod building;
mod checks;
mod columnar;
mod covariates;
mod dataset;
mod dates;
mod delimited;
mod division;
mod file;
mod frame;
mod lags;
mod names;
mod number_column;
mod numbers;
mod ordering;
mod outline;
mod padding;
mod pattern;
mod rows;
mod selection;
mod sequences;
mod sheet;
mod source;
#[cfg(test)]
mod tests;
mod ties;
mod times;
mod transform;
mod workbook;

pub use covariates::column_and_lag;
pub use dataset::{Dataset, Design, MAX_OBSERVATIONS, hash_numbers, sha256};
pub use file::DataFile;
pub use lags::OwnLags;
pub use pattern::matching_files;
pub use sequences::{NO_HOLDOUT, Sequences};
pub use sheet::Sheet;
pub use source::load;
pub use ties::Ties;
