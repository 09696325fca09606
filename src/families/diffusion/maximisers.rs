//! The estimators that maximise a likelihood: `dem`, `dmlo` and `cem`.

use super::coordinates::Coordinates;
use super::em::Em;
use super::panel::Panel;
use super::parameters::Parameters;
use super::start::Start;
use super::{DiffusionModel, cem};
use crate::data::Dataset;
use crate::error::Result;
use crate::estimate::starts::{Climb, Ending, Search, Starts};
use crate::estimate::{bfgs, em, standard_errors};
use crate::markov::chart::Chart;
use crate::markov::embedding::{Embedded, Embedder};
use crate::model::{Context, Estimator, Fit, FitError};
use crate::settings::Section;

/// A rate or a probability is on the boundary when it implies fewer moves than this in the sample.
const NO_MOVES: f64 = 1e-3;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Algorithm {
    /// EM over all transition matrices; the logarithm is regularised if need be.
    Dem,
    /// BFGS over the transition matrices that have a rate matrix.
    Dmlo,
    /// EM with the covariance held at an estimate from quadratic variation.
    Cem,
}

pub struct Maximiser {
    model: DiffusionModel,
    algorithm: Algorithm,
    starts: Starts,
    start: Start,
}

impl Maximiser {
    pub fn read(model: &DiffusionModel, algorithm: &str, method: &Section) -> Result<Self> {
        let algorithm = match algorithm {
            "dem" => Algorithm::Dem,
            "dmlo" => Algorithm::Dmlo,
            _ => Algorithm::Cem,
        };
        if algorithm == Algorithm::Cem && model.shape.covariance_switches {
            let cause =
                "`cem` needs one covariance for all states; set model.switching = [\"drift\"]";
            return Err(method.error("algorithm", cause));
        }
        let starts = Starts::read(method, &["start"])?;
        Ok(Self { model: model.clone(), algorithm, starts, start: Start::read(model, method)? })
    }

    fn search(
        &self,
        panel: &Panel,
        held: Option<&crate::numerics::matrix::Matrix>,
        context: &Context,
    ) -> Result<Search<Parameters>, FitError> {
        let (shape, limits) = (self.model.shape, self.starts.limits);
        self.starts.run(context, |index, stream| {
            let mut start = self.start.for_climb(panel, index, stream)?;
            if let Some(covariance) = held {
                start.set_covariance(0..shape.states, covariance)?;
            }
            if self.algorithm != Algorithm::Dmlo {
                return em::climb(
                    &mut Em::new(shape, panel, held.is_some()),
                    start,
                    limits,
                    context,
                );
            }
            let mut coordinates = Coordinates::new(shape, panel, Chart::Rates, start);
            let point = coordinates.point();
            let climb: Climb<Vec<f64>> =
                bfgs::climb(&mut coordinates, point, panel.rows(), limits, context)?;
            Ok(climb.map(|point| {
                coordinates.go_to(&point);
                coordinates.parameters
            }))
        })
    }

    /// The rate matrix that goes with an estimate.
    fn embed(&self, parameters: &Parameters) -> Embedded {
        let (states, transition) = (self.model.shape.states, &parameters.transition);
        match self.algorithm {
            Algorithm::Dem => Embedder::new(states).nearest(transition),
            Algorithm::Dmlo | Algorithm::Cem => Embedded::Exactly(parameters.rate.clone()),
        }
    }

    /// Standard errors, but none for a rate or a probability on the boundary, where they are void.
    fn errors(
        &self,
        coordinates: &mut Coordinates,
        counts: &[f64],
        context: &Context,
    ) -> Result<Option<Vec<f64>>, FitError> {
        let (estimate, point) = (coordinates.parameters.clone(), coordinates.point());
        let mut errors = standard_errors::from_hessian(coordinates, &point, context)?;
        for (block, matrix) in
            [("rate", estimate.rate.entries()), ("transition", estimate.transition.entries())]
        {
            for (entry, error) in errors
                .iter_mut()
                .flat_map(|all| &mut all[self.model.layout.block(block)])
                .enumerate()
            {
                if matrix[entry].abs() * counts[entry / counts.len()] < NO_MOVES {
                    *error = f64::NAN;
                }
            }
        }
        Ok(errors)
    }
}

impl Estimator for Maximiser {
    fn fit(&self, data: &Dataset, context: &Context) -> Result<Fit, FitError> {
        let (shape, layout, panel) = (self.model.shape, &self.model.layout, Panel::new(data)?);
        let held =
            (self.algorithm == Algorithm::Cem).then(|| cem::covariance(&panel)).transpose()?;
        let search =
            self.search(&panel, held.as_ref().map(|(covariance, _)| covariance), context)?;

        let mut parameters = search.best.point.clone();
        if held.is_some() {
            cem::to_continuous_time(&mut parameters);
        }
        let embedded = self.embed(&parameters);
        if let Embedded::Exactly(rate) | Embedded::Regularised(rate) = &embedded {
            parameters.rate = rate.clone();
        }
        let mut values = vec![0.0; layout.len()];
        panel.units.report(&shape, &parameters, &mut values);
        if let Embedded::Impossible = embedded {
            ["rate", "duration"]
                .iter()
                .for_each(|block| values[layout.block(block)].fill(f64::NAN));
        }
        if search.best.ending == Ending::Collapsed {
            return Ok(search.fit(values, None));
        }

        let chart = if self.algorithm == Algorithm::Dmlo {
            Chart::Rates
        } else {
            Chart::around(&parameters.transition)
        };
        let mut coordinates = Coordinates::new(shape, &panel, chart, parameters);
        coordinates.discrete.expect(&panel, &coordinates.parameters)?;
        let counts: Vec<f64> =
            coordinates.discrete.moments.iter().map(|moments| moments.count).collect();
        let errors =
            if held.is_some() { None } else { self.errors(&mut coordinates, &counts, context)? };
        let lacks_errors = errors.is_none() && held.is_none();

        let mut fit = search.fit(values, errors);
        if lacks_errors {
            fit.flag_no_errors();
        }
        let needed = if shape.covariance_switches { shape.series as f64 + 2.0 } else { 1.0 };
        if let Some(count) = counts.into_iter().filter(|&count| count < needed).reduce(f64::min) {
            fit.flag_empty_state(count);
        }
        match embedded {
            Embedded::Exactly(_) => {}
            Embedded::Regularised(_) => fit.note(
                "the transition matrix has no rate matrix; the rates are the nearest valid ones",
            ),
            Embedded::Impossible => {
                fit.flag("the transition matrix has no real logarithm, so there are no rates")
            }
        }
        if self.algorithm == Algorithm::Dem && shape.states > 1 {
            fit.add_statistic(
                "embeddable",
                f64::from(matches!(embedded, Embedded::Exactly(_))),
                None,
            );
        }
        if let Some((_, share)) = held.filter(|&(_, share)| share > 0.0) {
            fit.note(format!(
                "the covariance was moved {:.0}% toward the sample's to be positive definite",
                100.0 * share
            ));
        }
        Ok(fit)
    }
}
