//! The samplers that serve every family, with the states integrated out by the filter.
//!
//! A [`Survey`] first finds the posterior's modes, once for all chains. It says where each chain
//! begins, and gives the samplers their first idea of the posterior's shape.

mod domain;
mod guide;
mod hopping;
mod marginal;
mod modes;
mod nuts;
mod posterior;
mod surrogate;
mod survey;
mod target;
mod tempering;
#[cfg(test)]
pub mod tests;
mod walker;
mod warp;

pub use hopping::{Hopping, Movable};
pub use posterior::{General, Method, OwnSampler, Posterior};
pub use survey::Survey;
pub use target::Density;
