//! A diffusion whose drift and covariance follow a continuous-time Markov chain (Hahn,
//! Frühwirth-Schnatter and Sass 2009).
//!
//! Estimators work in standard units: time in steps, and each series centred and scaled. That
//! makes them equivariant, and lets tolerances be absolute. [`units::Units`] converts.

mod bias;
mod cem;
mod cmcmc;
mod conjugate;
mod coordinates;
mod discrete;
mod dmcmc;
mod em;
mod evidence;
mod gaps;
mod kernel;
mod maximisers;
mod moments;
mod panel;
mod parameters;
mod predictor;
mod prior;
mod samplers;
mod shape;
mod simulate;
mod start;
#[cfg(test)]
mod tests;
mod units;
mod values;

use std::sync::Arc;

use shape::Shape;

use crate::data::{Dataset, Design};
use crate::error::Result;
use crate::model::predictor::Predictor;
use crate::model::{
    Estimator, Family, FitError, Layout, Likelihood, Model, PriorSettings, Simulator, Truth, tables,
};
use crate::settings::Section;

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
        truth.allow(&values::KEYS)?;
        tables::count_series(truth, shape.covariance_switches)
    }

    fn model(&self, model: &Section, design: &Design) -> Result<Arc<dyn Model>> {
        let shape = Shape::read(model, design.series)?;
        Ok(Arc::new(DiffusionModel { layout: shape.layout(), shape, design: *design }))
    }
}

#[derive(Clone)]
struct DiffusionModel {
    shape: Shape,
    layout: Layout,
    design: Design,
}

impl Model for DiffusionModel {
    fn layout(&self) -> &Layout {
        &self.layout
    }

    fn free_parameters(&self) -> usize {
        self.shape.free_parameters()
    }

    fn read_values(&self, section: &Section) -> Result<Vec<f64>> {
        values::read(&self.shape, self.design.step, section)
    }

    fn simulator(&self, simulate: &Section, truth: Truth) -> Result<Box<dyn Simulator>> {
        Ok(Box::new(simulate::Simulation::read(self, simulate, truth)?))
    }

    fn likelihood<'a>(&'a self, data: &'a Dataset) -> Result<Box<dyn Likelihood + 'a>, FitError> {
        Ok(Box::new(discrete::Evaluation::new(self.shape, data)?))
    }

    fn algorithms(&self) -> &[&str] {
        &["cmcmc", "cmcmc-ffbs", "dmcmc", "cem", "dem", "dmlo"]
    }

    fn predictor<'a>(&'a self, data: &'a Dataset) -> Result<Box<dyn Predictor + 'a>, FitError> {
        Ok(Box::new(predictor::Outlook::new(self.shape, data)?))
    }

    fn prior_keys(&self) -> &[&str] {
        &prior::KEYS
    }

    fn inspect(&self, data: &Dataset) -> Result<Vec<String>, String> {
        Ok(data.warnings_of_levels())
    }

    fn estimator(
        &self,
        algorithm: &str,
        method: &Section,
        prior: PriorSettings,
    ) -> Result<Box<dyn Estimator>> {
        if self.design.uneven && !algorithm.starts_with("cmcmc") {
            let cause = format!(
                "`{algorithm}` needs evenly spaced observations; `cmcmc-ffbs` and `cmcmc` do not"
            );
            return Err(method.error("algorithm", cause));
        }
        Ok(match algorithm {
            "cmcmc" | "cmcmc-ffbs" | "dmcmc" => {
                Box::new(samplers::Mcmc::read(self, algorithm, method, prior)?)
            }
            _ => Box::new(maximisers::Maximiser::read(self, algorithm, method)?),
        })
    }
}
