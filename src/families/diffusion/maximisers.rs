//! The estimators that maximise a likelihood: `dem`, `dmlo` and `cem`.

use std::borrow::Cow;
use std::sync::Arc;

use super::cem;
use super::em::Em;
use super::emission::DiffusionEmission;
use super::panel::Panel;
use super::shape::DiffusionModel;
use super::standard_values::StandardValues;
use super::start::Start;
use crate::data::Dataset;
use crate::error::Result;
use crate::estimate::em;
use crate::estimate::ml::{Maximiser, Surface};
use crate::estimate::starts::{Ending, Search};
use crate::markov::embedding::{Embedded, Embedder};
use crate::model::{Context, Coordinates, Emission, Estimator, Fit, FitError, HiddenModel, Span};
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

/// One data set, prepared once for all starts.
struct Prepared<'a> {
    data: &'a Dataset,
    panel: Panel,
    coordinates: Coordinates,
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
            maximiser: Maximiser::read(model.clone(), method)?,
            start: Start::read(&model, method)?,
            model,
        })
    }

    fn surface<'a>(&'a self, prepared: &'a Prepared, around: &[f64]) -> Surface<'a> {
        let emission: Box<dyn Emission> =
            Box::new(DiffusionEmission::new(&self.model, Cow::Borrowed(&prepared.panel)));
        let hidden = HiddenModel::new(
            self.model.parameters.chain(),
            Span::default(),
            prepared.data,
            emission,
        );
        Surface::from_parts(&*self.model, hidden, &prepared.coordinates, around)
    }

    fn conclude(
        &self,
        search: &Search<Vec<f64>>,
        prepared: &Prepared,
        context: &Context,
    ) -> Result<Fit, FitError> {
        let mut surface = self.surface(prepared, &search.best.point);
        self.maximiser.conclude_on(&mut surface, search, prepared.data, context)
    }

    /// EM from every start, with the covariance held if one is given.
    fn run_em(
        &self,
        panel: &Panel,
        held: Option<&Matrix>,
        context: &Context,
    ) -> Result<Search<StandardValues>, FitError> {
        let shape = self.model.shape;
        let starts = &self.maximiser.starts;
        starts.run(context, |index, stream| {
            let mut start = self.start.for_climb(panel, index, stream)?;
            if let Some(covariance) = held {
                start.set_covariance(0..shape.states, covariance)?;
            }
            em::climb(&mut Em::new(shape, panel, held.is_some()), start, starts.limits, context)
        })
    }

    fn dmlo(&self, prepared: &Prepared, context: &Context) -> Result<Fit, FitError> {
        let panel = &prepared.panel;
        let starts = &self.maximiser.starts;
        let search = starts.run(context, |index, stream| {
            let start =
                panel.units.reported(&self.model, &self.start.for_climb(panel, index, stream)?);
            self.surface(prepared, &start).climb(&start, panel.rows(), starts.limits, context)
        })?;
        self.conclude(&search, prepared, context)
    }

    fn dem(&self, prepared: &Prepared, context: &Context) -> Result<Fit, FitError> {
        let states = self.model.shape.states;
        let chain = self.model.parameters.chain();
        let search = self.run_em(&prepared.panel, None, context)?;
        let embedded = Embedder::new(states).nearest(&search.best.point.transition);
        let search = search.map(|mut parameters| {
            if let Embedded::Exactly(rate) | Embedded::Regularised(rate) = &embedded {
                parameters.rate = rate.clone();
            }
            let mut values = prepared.panel.units.reported(&self.model, &parameters);
            if let Embedded::Impossible = embedded {
                chain
                    .rate
                    .clone()
                    .chain(chain.duration.clone())
                    .for_each(|at| values[at] = f64::NAN);
            }
            values
        });
        let mut fit = self.conclude(&search, prepared, context)?;
        if search.best.ending == Ending::Collapsed {
            return Ok(fit);
        }
        match embedded {
            Embedded::Exactly(_) => {}
            Embedded::Regularised(_) => {
                fit.note("the transition matrix has no rate matrix; the rates are the nearest valid ones");
                // A rate that was raised to zero is on its bound.
                let raised: Vec<usize> =
                    chain.rate.clone().filter(|&at| search.best.point[at] == 0.0).collect();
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

    fn cem(&self, prepared: &Prepared, context: &Context) -> Result<Fit, FitError> {
        let (covariance, shrinkage) = cem::covariance(&prepared.panel)?;
        let search =
            self.run_em(&prepared.panel, Some(&covariance), context)?.map(|mut parameters| {
                cem::to_continuous_time(&mut parameters);
                prepared.panel.units.reported(&self.model, &parameters)
            });
        let mut fit = search.fit();
        if search.best.ending == Ending::Collapsed {
            return Ok(fit);
        }
        let values = &search.best.point;
        self.maximiser.flag_empty_state(
            &mut self.surface(prepared, values),
            values,
            prepared.data,
            &mut fit,
        );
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
        let prepared = Prepared {
            data,
            panel: Panel::new(data)?,
            coordinates: self.model.parameters.coordinates(data),
        };
        match self.algorithm {
            Algorithm::Dem => self.dem(&prepared, context),
            Algorithm::Dmlo => self.dmlo(&prepared, context),
            Algorithm::Cem => self.cem(&prepared, context),
        }
    }

    fn revision(&self) -> u32 {
        match self.algorithm {
            Algorithm::Dem | Algorithm::Dmlo => 2,
            Algorithm::Cem => 1,
        }
    }

    fn runs_tests(&self) -> bool {
        self.algorithm != Algorithm::Cem
    }
}
