//! The estimator `em`.

use std::sync::Arc;

use super::em_steps::EmSteps;
use super::emission::filtering;
use super::shape::Regression;
use super::start;
use crate::data::Dataset;
use crate::error::Result;
use crate::estimate::em::climb;
use crate::estimate::ml::{Maximiser, read_start};
use crate::model::{Context, Estimator, Fit, FitError};
use crate::settings::Section;

pub struct Em {
    model: Arc<Regression>,
    maximiser: Maximiser,
    /// The first start, if the user gives one.
    start: Option<Vec<f64>>,
}

impl Em {
    pub fn read(model: Arc<Regression>, method: &Section) -> Result<Self> {
        let maximiser = Maximiser::read(model.clone(), method)?;
        Ok(Self { start: read_start(&*model, method)?, model, maximiser })
    }
}

impl Estimator for Em {
    fn fit(&self, data: &Dataset, context: &Context) -> Result<Fit, FitError> {
        let starts = &self.maximiser.starts;
        let search = starts.run(context, |index, stream| {
            let mut steps = EmSteps(filtering(&self.model, data)?);
            let given = self.start.clone().filter(|_| index == 0);
            let start = given.unwrap_or_else(|| start::cold(&mut steps.0.emission, index, stream));
            climb(&mut steps, start, starts.limits, context)
        })?;
        self.maximiser.conclude(&search, data, context)
    }
}
