//! The algorithm `ml`: BFGS from many starts, and standard errors, for any specification.

use std::sync::Arc;

use super::climb::{Climb, Ending, Limits};
use super::maximiser::{Maximiser, read_start};
use super::problem::Problem;
use super::starts::Attempt;
use super::surface;
use crate::data::Dataset;
use crate::error::Result;
use crate::model::{Context, Estimator, Fit, FitError, Footprint, Specification};
use crate::numerics::random::Stream;
use crate::settings::Section;

/// The best sound maximum of several climbs, one after another.
pub fn best_of(
    model: &dyn Specification,
    data: &Dataset,
    starts: usize,
    mut limits: Limits,
    stream: &mut Stream,
    context: &Context,
) -> Result<Option<Climb<Vec<f64>>>, FitError> {
    let problem = Problem::new(model, data);
    let mut best = None;
    for index in 0..starts {
        let start = model.start(data, index, stream, context);
        let Ok(climb) = start.and_then(|start| surface::climb(&problem, &start, limits, context))
        else {
            continue;
        };
        let is_higher = climb.ending != Ending::Collapsed && climb.log_likelihood > limits.rival;
        if is_higher && problem.flaw(&climb.point)?.is_none() {
            limits.rival = climb.log_likelihood;
            best = Some(climb);
        }
    }
    context.check().map(|()| best)
}

/// The estimator `ml`.
pub struct MaximumLikelihood {
    maximiser: Maximiser,
    /// The first start, if the user gives one.
    start: Option<Vec<f64>>,
}

impl MaximumLikelihood {
    pub fn read(model: Arc<dyn Specification>, method: &Section) -> Result<Self> {
        let maximiser = Maximiser::read(model, method, &[])?;
        Ok(Self { start: read_start(&*maximiser.model, method)?, maximiser })
    }
}

impl Estimator for MaximumLikelihood {
    fn fit(&self, data: &Dataset, context: &Context) -> Result<Fit, FitError> {
        let Maximiser { model, starts, .. } = &self.maximiser;
        let problem = Problem::new(&**model, data);
        let climb = |attempt: &mut Attempt<Vec<f64>>| {
            let Attempt { index, limits, near, stream } = attempt;
            let given = self.start.clone().filter(|_| *index == 0);
            let start = given.map_or_else(|| problem.start(*index, stream, context), Ok)?;
            let start = problem.kept_near(near.map(Vec::as_slice), start, stream);
            surface::climb(&problem, &start, *limits, context)
        };
        let search = starts.run(context, climb, |values| problem.flaw(values))?;
        self.maximiser.conclude(&search, &problem, context)
    }

    fn revision(&self) -> u32 {
        1 + self.maximiser.revision()
    }

    fn runs_tests(&self) -> bool {
        true
    }

    fn footprint(&self) -> Footprint {
        self.maximiser.footprint()
    }
}
