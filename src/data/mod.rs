//! Users' files to a [`Dataset`].

mod checks;
mod covariates;
mod dataset;
mod numbers;
mod sheet;
mod source;
#[cfg(test)]
mod tests;
mod times;
mod transform;

pub use dataset::{Dataset, Design, MAX_OBSERVATIONS, hash_numbers, sha256};
pub use source::{DataFile, load};
