//! How many jumps a path has room for, and how many it may have.

use crate::model::FitError;

/// A path with more jumps than this per observation, on average, has run away.
const MAX_JUMPS: usize = 1000;

/// The jumps that a path can hold before a sweep has to allocate.
pub fn capacity(observations: usize) -> usize {
    4 * observations + 100
}

#[inline]
pub fn check_jumps(jumps: usize, intervals: usize) -> Result<(), FitError> {
    match jumps > MAX_JUMPS * intervals {
        true => Err(FitError::Failed(
            "the draws of the rates have grown without bound; raise prior.strength".into(),
        )),
        false => Ok(()),
    }
}
