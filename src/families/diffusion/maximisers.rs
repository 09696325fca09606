//! The estimators that maximise a likelihood: `dem`, `dmlo` and `cem`.

use std::sync::Arc;

use super::cem;
use super::em::Em;
use super::panel::Panel;
use super::prepared::Prepared;
use super::shape::DiffusionModel;
use super::standard_values::StandardValues;
use super::start::Start;
use crate::data::Dataset;
use crate::error::Result;
use crate::estimate::climb::Ending;
use crate::estimate::maximiser::Maximiser;
use crate::estimate::problem::Problem;
use crate::estimate::search::Search;
use crate::estimate::starts::Attempt;
use crate::estimate::{em, surface};
use crate::markov::embedding::{Embedded, Embedder};
use crate::model::{Context, Estimator, Fit, FitError, Footprint};
use crate::numerics::matrix::Matrix;
use crate::settings::Section;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Algorithm {
    /// EM over all transition matrices; the logarithm is regularised if need be.
    Dem,
    /// BFGS over the transition matrices that have a rate matrix.
    Dmlo,
    /// EM with the covariance held at an estimate from quadratic variation.
    Cem,
}

pub struct DiffusionMaximiser {
    model: Arc<DiffusionModel>,
    algorithm: Algorithm,
    maximiser: Maximiser,
    start: Start,
}

impl DiffusionMaximiser {
    pub fn read(model: &DiffusionModel, algorithm: Algorithm, method: &Section) -> Result<Self> {
        if algorithm == Algorithm::Cem && model.shape.covariance_switches {
            let cause =
                "`cem` needs one covariance for all states; set model.switching = [\"drift\"]";
            return Err(method.error("algorithm", cause));
        }
        if algorithm == Algorithm::Cem && method.has("standard_errors") {
            let cause =
                "`cem` maximises no likelihood in all its parameters, so it has no standard errors";
            return Err(method.error("standard_errors", cause));
        }
        let model = Arc::new(match algorithm {
            Algorithm::Dem | Algorithm::Cem => model.clone(),
            Algorithm::Dmlo => model.over_rates(),
        });
        Ok(Self {
            algorithm,
            maximiser: Maximiser::read(model.clone(), method, &[])?,
            start: Start::read(&model, method)?,
            model,
        })
    }

    /// EM from every start, with the covariance held if one is given.
    fn run_em(
        &self,
        problem: &Problem,
        panel: &Panel,
        held: Option<&Matrix>,
        context: &Context,
    ) -> Result<Search<StandardValues>, FitError> {
        let shape = self.model.shape;
        let reported = |parameters: &StandardValues| panel.units.reported(&self.model, parameters);
        let climb = |attempt: &mut Attempt<StandardValues>| {
            let Attempt { index, limits, near, stream } = attempt;
            let mut start = self.start.for_climb(panel, *index, stream)?;
            if let Some(maximum) = near {
                let values = problem.kept_near(Some(&reported(maximum)), reported(&start), stream);
                start = panel.units.parameters(&shape, &values).unwrap_or(start);
            }
            if let Some(covariance) = held {
                start.set_covariance(0..shape.states, covariance)?;
            }
            em::climb(&mut Em::new(shape, panel, held.is_some()), start, *limits, context)
        };
        let flaw = |found: &StandardValues| problem.flaw(&reported(found));
        self.maximiser.starts.run(context, climb, flaw)
    }

    fn dmlo(&self, problem: &Problem, panel: &Panel, context: &Context) -> Result<Fit, FitError> {
        let climb = |attempt: &mut Attempt<Vec<f64>>| {
            let Attempt { index, limits, near, stream } = attempt;
            let start =
                panel.units.reported(&self.model, &self.start.for_climb(panel, *index, stream)?);
            let start = problem.restricted(start, *index, stream)?;
            let start = problem.kept_near(near.map(Vec::as_slice), start, stream);
            surface::climb(problem, &start, *limits, context)
        };
        let search = self.maximiser.starts.run(context, climb, |values| problem.flaw(values))?;
        self.maximiser.conclude(&search, problem, context)
    }

    fn dem(&self, problem: &Problem, panel: &Panel, context: &Context) -> Result<Fit, FitError> {
        let states = self.model.shape.states;
        let chain = self.model.parameters.chain();
        let search = self.run_em(problem, panel, None, context)?;
        let mut best = search.best().point.clone();
        let embedded = Embedder::new(states).nearest(&best.transition);
        if let Embedded::Exactly(rate) | Embedded::Regularised(rate) = &embedded {
            best.rate = rate.clone();
        }
        let mut values = panel.units.reported(&self.model, &best);
        if let Embedded::Impossible = embedded {
            chain.rate.clone().chain(chain.duration.clone()).for_each(|at| values[at] = f64::NAN);
        }
        let mut fit = search.fit(values.clone());
        if search.best().ending == Ending::Collapsed {
            return Ok(fit);
        }
        self.maximiser.add_errors(problem, &values, &mut fit, context)?;
        match embedded {
            Embedded::Exactly(_) => {}
            Embedded::Regularised(_) => {
                fit.note("the transition matrix has no rate matrix; the rates are the nearest valid ones");
                // A rate that was raised to zero is on its bound.
                let raised: Vec<usize> =
                    chain.rate.clone().filter(|&at| values[at] == 0.0).collect();
                fit.drop_errors(&raised);
            }
            Embedded::Impossible => {
                fit.flag("the transition matrix has no real logarithm, so there are no rates")
            }
        }
        if states > 1 {
            fit.add_statistic(
                "embeddable",
                f64::from(matches!(embedded, Embedded::Exactly(_))),
                None,
            );
        }
        Ok(fit)
    }

    fn cem(&self, problem: &Problem, panel: &Panel, context: &Context) -> Result<Fit, FitError> {
        let (covariance, shrinkage) = cem::covariance(panel)?;
        let search = self.run_em(problem, panel, Some(&covariance), context)?;
        let mut best = search.best().point.clone();
        cem::to_continuous_time(&mut best);
        let mut fit = search.fit(panel.units.reported(&self.model, &best));
        if shrinkage > 0.0 {
            fit.note(format!(
                "the covariance was moved {:.0}% toward the sample's to be positive definite",
                100.0 * shrinkage
            ));
        }
        Ok(fit)
    }
}

impl Estimator for DiffusionMaximiser {
    fn fit(&self, data: &Dataset, context: &Context) -> Result<Fit, FitError> {
        let panel = Panel::new(data)?;
        let prepared = Prepared { model: &self.model, data, panel: &panel };
        let problem = prepared.problem();
        match self.algorithm {
            Algorithm::Dem => self.dem(&problem, &panel, context),
            Algorithm::Dmlo => self.dmlo(&problem, &panel, context),
            Algorithm::Cem => self.cem(&problem, &panel, context),
        }
    }

    fn revision(&self) -> u32 {
        let before = match self.algorithm {
            Algorithm::Dem | Algorithm::Dmlo => 2,
            Algorithm::Cem => 1,
        };
        before + self.maximiser.revision()
    }

    fn runs_tests(&self) -> bool {
        self.algorithm != Algorithm::Cem
    }

    fn footprint(&self) -> Footprint {
        self.maximiser.footprint()
    }
}
