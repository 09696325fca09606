//! The estimator `em`.

use std::sync::Arc;

use super::em_steps::EmSteps;
use super::emission::filtering;
use super::shape::Regression;
use super::start;
use crate::data::Dataset;
use crate::error::Result;
use crate::estimate::em::climb;
use crate::estimate::maximiser::{Maximiser, read_start};
use crate::estimate::problem::Problem;
use crate::estimate::starts::Attempt;
use crate::model::{Context, Estimator, Fit, FitError, Footprint};
use crate::settings::Section;

pub struct Em {
    model: Arc<Regression>,
    maximiser: Maximiser,
    /// The first start, if the user gives one.
    start: Option<Vec<f64>>,
}

impl Em {
    pub fn read(model: Arc<Regression>, method: &Section) -> Result<Self> {
        let maximiser = Maximiser::read(model.clone(), method, &[])?;
        Ok(Self { start: read_start(&*model, method)?, model, maximiser })
    }
}

impl Estimator for Em {
    fn fit(&self, data: &Dataset, context: &Context) -> Result<Fit, FitError> {
        let problem = Problem::new(&*self.model, data);
        let from_start = |attempt: &mut Attempt<Vec<f64>>| {
            let Attempt { index, limits, near, stream } = attempt;
            let mut steps = EmSteps(filtering(&self.model, data)?);
            let given = self.start.clone().filter(|_| *index == 0);
            let start = match given {
                Some(given) => given,
                None if self.model.parameters.is_restricted() => {
                    problem.start(*index, stream, context)?
                }
                None => start::cold(&mut steps, *index, stream),
            };
            climb(
                &mut steps,
                problem.kept_near(near.map(Vec::as_slice), start, stream),
                *limits,
                context,
            )
        };
        let search =
            self.maximiser.starts.run(context, from_start, |values| problem.flaw(values))?;
        self.maximiser.conclude(&search, &problem, context)
    }

    fn revision(&self) -> u32 {
        1 + self.maximiser.revision()
    }

    fn footprint(&self) -> Footprint {
        self.maximiser.footprint()
    }
}
