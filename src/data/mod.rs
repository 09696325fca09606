//! Users' files to a [`Dataset`].

mod checks;
mod columnar;
mod covariates;
mod dataset;
mod dates;
mod delimited;
mod frame;
mod numbers;
mod outline;
mod rows;
mod selection;
mod sheet;
mod source;
#[cfg(test)]
mod tests;
mod times;
mod transform;
mod workbook;

pub use dataset::{Dataset, Design, MAX_OBSERVATIONS, hash_numbers, sha256};
pub use source::{DataFile, load};
