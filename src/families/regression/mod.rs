//! Switching regressions, autoregressions and vector autoregressions (Hamilton 1989, Harris, Kuan 2002).
//!
//! A row of data is [1, lags, regressors, y]. In every form, the residual in an expanded state is
//! the state's matrix [0, -A, -B, I] times the row less an offset made of the states' constants.
//! The forms differ only in that offset, so densities, moments and scores are written once.

mod em;
mod em_steps;
mod emission;
mod equations;
mod gibbs;
mod kernel;
mod logits;
mod noise;
mod options;
mod presample;
mod prior;
mod process;
mod rows;
mod shape;
mod specification;
mod start;
#[cfg(test)]
mod tests;
mod text;

use std::sync::Arc;

use shape::Regression;

use crate::data::Design;
use crate::error::Result;
use crate::estimate::derive_model;
use crate::model::matrices::count_series;
use crate::model::text::Writer;
use crate::model::{Family, Layout, Model, ModelText};
use crate::settings::{Node, Section};

/// The family `regression`.
pub struct RegressionFamily;

impl Family for RegressionFamily {
    fn name(&self) -> &str {
        "regression"
    }

    fn series(&self, model: &Section, truth: &Section) -> Result<usize> {
        let of_one_series = Regression::read(model, &Design::new(usize::MAX, 1, 1.0))?;
        truth.allow(&of_one_series.parameters.value_keys())?;
        count_series(truth, of_one_series.covariances.groups() > 1)
    }

    fn model_keys(&self) -> Vec<&str> {
        options::KEYS.into()
    }

    fn describe(&self, keys: &Node, layout: &Layout) -> ModelText {
        text::describe(&Writer { keys, layout })
    }

    fn model(&self, model: &Section, design: &Design) -> Result<Arc<dyn Model>> {
        let regression = Regression::read(model, design)?;
        regression.parameters.check_fixed(&model.section("fix")?)?;
        Ok(derive_model(regression, design))
    }
}
