//! A diffusion whose drift and covariance follow a continuous-time Markov chain (Hahn,
//! Frühwirth-Schnatter and Sass 2009).
//!
//! Estimators work in standard units: time in steps, and each series centred and scaled. That
//! makes them equivariant, and lets tolerances be absolute. [`units::Units`] converts.

mod bias;
mod cem;
mod cmcmc;
mod conjugate;
mod discrete;
mod dmcmc;
mod em;
mod emission;
mod exact;
mod gaps;
mod kernel;
mod maximisers;
mod moments;
mod panel;
mod prepared;
mod prior;
mod prior_density;
mod process;
mod samplers;
mod shape;
mod simulate;
mod specification;
mod standard_values;
mod start;
#[cfg(test)]
mod tests;
mod units;

use std::sync::Arc;

use shape::{DiffusionModel, Shape};

use crate::data::Design;
use crate::error::Result;
use crate::estimate::derive_model;
use crate::model::matrices::count_series;
use crate::model::text::Writer;
use crate::model::{Family, Layout, Model, ModelText, Restrictions};
use crate::settings::{Node, Section};

/// The family `diffusion`.
pub struct Diffusion;

impl Family for Diffusion {
    fn name(&self) -> &str {
        "diffusion"
    }

    fn default_algorithms(&self) -> &[&str] {
        &["dem", "dmcmc"]
    }

    fn simulate_keys(&self) -> &[&str] {
        &["discrete", "spacing"]
    }

    fn series(&self, model: &Section, truth: &Section) -> Result<usize> {
        let shape = Shape::read(model, 1)?;
        truth.allow(&DiffusionModel::new(shape, Design::new(2, 1, 1.0)).parameters.value_keys())?;
        count_series(truth, shape.covariance_switches)
    }

    fn model_keys(&self) -> Vec<&str> {
        shape::KEYS.into()
    }

    fn describe(&self, keys: &Node, layout: &Layout) -> ModelText {
        let writer = Writer { keys, layout };
        let drift = writer.current("drift");
        let equation = format!("dR[t] = {drift} dt + {} dW[t]", writer.current("volatility"));
        let priors = "normal for the drifts, inverted Wishart for the covariances, and gamma for the \
                      rates, or under dmcmc Dirichlet for each row of the transition matrix";
        let mut text = writer.finish("a diffusion", vec![equation], priors);
        let motion = if writer.has("correlation") { "a correlated" } else { "a" };
        let legend = format!(
            "An observation is the change in R over one interval, and W is {motion} Brownian motion."
        );
        text.legend.insert(0, legend);
        text
    }

    fn model(&self, model: &Section, design: &Design) -> Result<Arc<dyn Model>> {
        let shape = Shape::read(model, design.series)?;
        let diffusion = DiffusionModel::new(shape, *design).restricted(&Restrictions::read(model)?);
        diffusion.parameters.check_fixed(&model.section("fix")?)?;
        Ok(derive_model(diffusion, design))
    }
}
