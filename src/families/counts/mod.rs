//! Counts that are Poisson or negative binomial in each state, and independent given the states.

mod emission;
mod law;
mod specification;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use specification::Counts;

use crate::data::Design;
use crate::error::Result;
use crate::estimate::derive_model;
use crate::model::matrices::count_series_in;
use crate::model::text::Writer;
use crate::model::{Family, Layout, Model, ModelText, read_chain};
use crate::settings::{Node, Section};

/// The family `counts`.
pub struct CountsFamily;

impl Family for CountsFamily {
    fn name(&self) -> &str {
        "counts"
    }

    fn takes_changes(&self) -> bool {
        false
    }

    fn series(&self, model: &Section, truth: &Section) -> Result<usize> {
        truth.allow(&["mean", "dispersion", "transition"])?;
        count_series_in(truth, "mean", read_chain(model)?.0 > 1)
    }

    fn model_keys(&self) -> Vec<&str> {
        specification::KEYS.into()
    }

    fn describe(&self, keys: &Node, layout: &Layout) -> ModelText {
        let writer = Writer { keys, layout };
        let mean = writer.current("mean");
        let (noun, variance, priors) = match writer.has("dispersion") {
            true => (
                "a negative binomial model of counts",
                format!("{mean} + {} {mean}²", writer.current("dispersion")),
                "gamma for the means, exponential for the dispersion",
            ),
            false => ("a Poisson model of counts", mean.clone(), "gamma for the means"),
        };
        writer.finish(
            noun,
            vec![format!("E(y[t]) = {mean}"), format!("Var(y[t]) = {variance}")],
            priors,
        )
    }

    fn model(&self, model: &Section, design: &Design) -> Result<Arc<dyn Model>> {
        Ok(derive_model(Counts::read(model, design)?, design))
    }
}
