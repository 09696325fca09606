//! What is known of how a data set was made.

use crate::model::Model;

/// The truth behind one data set. For a user's own data it is empty.
#[derive(Clone, Copy, Default)]
pub struct Known<'a> {
    /// The simulated model, and its true values in the order of its layout.
    pub model: Option<(&'a dyn Model, &'a [f64])>,
    /// True values by the names of a fitted model's parameters or of estimands.
    pub named: &'a [(String, f64)],
    /// The true state of each observation that has one, from 0; empty if none is known.
    pub path: &'a [Option<usize>],
}
