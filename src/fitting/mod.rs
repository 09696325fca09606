//! One fit in memory: from a method and a data set to labelled, diagnosed tables.
//!
//! A [`Procedure`] runs its estimator, settles the labels of the states, summarises and judges the
//! result, and does the analyses. It touches no file, and the runner only stores what it returns.

mod estimands;
mod finishing;
mod fitted;
mod known;
mod labelling;
mod prior_weight;
mod procedure;
mod ranks;
mod scores;
mod separate;
mod states;
pub mod statistic_names;
mod tables;

pub use finishing::Finishing;
pub use fitted::Fitted;
pub use known::Known;
pub use procedure::{Procedure, catching_panics, new_pool};
pub use tables::{EstimateRow, StateRows, Status};
