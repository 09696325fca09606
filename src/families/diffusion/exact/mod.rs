//! The exact likelihood in continuous time, as a mixture of normals on each edge of the chain.
//!
//! Let W\[a,b\](y) be the density of an observation jointly with the last state b of its interval,
//! given the first state a. Given the shares s of the interval that the states take, y is normal.
//! The shares lie on the face of the simplex that belongs to the visited states, and there their
//! density is smooth, so a Gauss rule on each face turns W into a sum over a few nodes:
//!
//! ```text
//! W[a,b](y) = sum over nodes j of  weight[j,a,b] exp(L s[j]·diag Q) normal(y; L s[j]·drift, L s[j]·C)
//! ```
//!
//! The likelihood is the initial distribution times the product of these matrices.

mod adaptation;
mod cml;
mod demands;
mod filtered;
mod interface;
mod kernel;
mod likelihood;
mod normals;
mod observations;
mod process;
mod quadrature;
mod routes;
mod rule;
mod sampler;
mod states;
#[cfg(test)]
mod tests;
mod weights;

pub use cml::Cml;
pub use likelihood::ExactLikelihood;
pub use quadrature::report_error;
pub use sampler::ExactSampler;
