//! The prior: independent normal constants and slopes, inverted Wishart covariances and Dirichlet
//! rows, the same in every state, and truncated to stable autoregressions on request.

use super::options::Form;
use super::presample::PresampleLaw;
use super::rows::Rows;
use super::shape::{Regression, prior_width};
use crate::data::Dataset;
use crate::error::Result;
use crate::model::ladder::{self, Ladder};
use crate::model::matrices::read_positive_definite;
use crate::model::{
    CENTRED_KEY, DeclaredPrior, FitError, InvertedWishart, NO_PRIOR, Prior, PriorRecipe,
    PriorSettings, PriorShare, ProductPrior,
};
use crate::numerics::dot;
use crate::numerics::matrix::Matrix;
use crate::numerics::normal::LN_TAU;
use crate::numerics::random::Stream;

/// The keys of the priors that are joint over several parameters.
pub const KEYS: [&str; 6] =
    ["covariance_shape", "covariance_scale", ladder::KEY, CENTRED_KEY, "stable", "logit_sd"];

/// What is `None` follows the data, or without data is of unit scale.
pub struct PriorChoice {
    pub model: Regression,
    declared: DeclaredPrior,
    logit_sd: Option<f64>,
    covariance_shape: f64,
    covariance_scale: Option<Matrix>,
    ladder: Option<Ladder>,
    stable: bool,
    weights: Matrix,
}

#[derive(Clone)]
pub struct RegressionPrior {
    model: Regression,
    pub product: ProductPrior,
    pub covariance_scale: Matrix,
    pub covariance_shape: f64,
    pub ladder: Ladder,
    pub stable: bool,
    /// For the constant and each regressor, the spread of the normal variable that a row of logits shares.
    logit_sds: Vec<f64>,
    /// The values of the transition regressors at which the constant has its prior.
    logit_centres: Vec<f64>,
    presample: PresampleLaw,
}

impl PriorChoice {
    pub fn read(model: &Regression, settings: PriorSettings) -> Result<Self> {
        let prior = settings.section;
        if !model.parameters.has_plain_covariances() {
            return Err(prior.error("", NO_PRIOR));
        }
        let series = model.series;
        let stable_by_default = model.options.form == Form::Level || settings.data_free;
        let choice = Self {
            model: model.clone(),
            declared: DeclaredPrior::read(&model.parameters, settings)?,
            logit_sd: prior
                .has("logit_sd")
                .then(|| prior.positive("logit_sd", f64::INFINITY))
                .transpose()?,
            covariance_shape: prior.or("covariance_shape", 1.0 + series as f64 / 2.0)?,
            covariance_scale: read_positive_definite(prior, "covariance_scale", series)?,
            ladder: Ladder::read(prior, "covariance_scale")?,
            stable: prior.or("stable", stable_by_default)? || model.options.presample,
            weights: model.chain().read_prior(prior)?,
        };
        if choice.covariance_shape <= (series as f64 - 1.0) / 2.0 {
            let cause = "must be above (series - 1) / 2, or the prior is improper";
            return Err(prior.error("covariance_shape", cause));
        }
        settings.require(&["constant_mean", "constant_sd", "covariance_scale"])?;
        Ok(choice)
    }

    /// By default the prior's mode is a fifth of the least-squares residual covariance.
    fn covariance_scale(&self, data: Option<&Dataset>) -> Result<Matrix, FitError> {
        let series = self.model.series;
        let data = match (&self.covariance_scale, data) {
            (Some(scale), _) => return Ok(scale.clone()),
            (None, None) => return Ok(Matrix::identity(series)),
            (None, Some(data)) => data,
        };
        let root = Rows::new(&self.model, data).map_err(FitError::Failed)?.root;
        let inputs = self.model.inputs();
        let residual = |i: usize| &root.row(inputs + i)[inputs..];
        let factor = (self.covariance_shape + (series as f64 + 1.0) / 2.0) / 5.0;
        Ok(Matrix::from_fn(series, |i, j| factor * dot(residual(i), residual(j))))
    }

    pub fn for_data(&self, data: Option<&Dataset>) -> Result<RegressionPrior, FitError> {
        let model = &self.model;
        let data = self.declared.usable(data);
        let covariance_scale = self.covariance_scale(data)?;
        let from_data = |data| {
            Ladder::for_data(data, model.options.lags > 0, |i| 2.0 * covariance_scale[(i, i)])
        };
        let ladder = self.ladder.or_else(|| data.map(from_data)).unwrap_or_default();
        let covariances = InvertedWishart::new(
            &model.parameters,
            &covariance_scale,
            self.covariance_shape,
            ladder,
        )?;
        // Whoever gives `logit_sd` means the logits as they are printed.
        let is_centred = self.declared.is_centred() && self.logit_sd.is_none();
        let moments = |name: &String| match data {
            Some(data) if is_centred => data.moments_of(name),
            _ => (0.0, data.map_or(1.0, |data| data.size_of(name))),
        };
        let (logit_centres, sizes): (Vec<f64>, Vec<f64>) =
            model.options.transition_regressors.iter().map(moments).unzip();
        let sizes = [1.0].into_iter().chain(sizes);
        let logit_sd = |size: f64| self.logit_sd.unwrap_or(prior_width(data.is_some()) / size);
        Ok(RegressionPrior {
            model: model.clone(),
            covariance_shape: covariances.shape(),
            product: ProductPrior::new(
                &model.parameters,
                self.declared.scalars(data),
                Some(covariances),
                self.weights.clone(),
            ),
            covariance_scale,
            ladder,
            logit_centres,
            stable: self.stable && model.options.lags > 0,
            logit_sds: sizes.map(|size| logit_sd(size) * std::f64::consts::FRAC_1_SQRT_2).collect(),
            presample: PresampleLaw::new(model),
        })
    }
}

impl PriorRecipe for PriorChoice {
    fn resolve(&self, data: Option<&Dataset>) -> Result<Box<dyn Prior>, FitError> {
        Ok(Box::new(self.for_data(data)?))
    }
}

impl RegressionPrior {
    /// For each state and regressor: the places of its free logits, and the regressor's number.
    fn logit_rows(&self) -> impl Iterator<Item = (impl Iterator<Item = usize> + Clone, usize)> {
        let width = self.logit_sds.len();
        let others = self.model.states - 1;
        let rows = self.model.logit.clone().step_by((others * width).max(1));
        let is_free = |&at: &usize| !self.model.parameters.is_fixed(at);
        rows.flat_map(move |row| {
            (0..width).map(move |r| ((row + r..).step_by(width).take(others).filter(is_free), r))
        })
    }

    /// The centres of the regressors whose slopes follow a logit of this regressor.
    fn centres_after(&self, regressor: usize) -> &[f64] {
        if regressor == 0 { &self.logit_centres } else { &[] }
    }

    /// A logit in units of its spread; a constant is taken at the centres.
    fn standard_logit(&self, at: usize, regressor: usize, values: &[f64]) -> f64 {
        (values[at] + dot(self.centres_after(regressor), &values[at + 1..]))
            / self.logit_sds[regressor]
    }
}

impl Prior for RegressionPrior {
    fn log_density(&mut self, values: &[f64]) -> f64 {
        if self.stable && !self.presample.all_stable(&self.model, values) {
            return f64::NEG_INFINITY;
        }
        // Logits are differences of independent normals, so that no state is special as the base.
        let logits = self.logit_rows().map(|(places, r)| {
            let states = 1.0 + places.clone().count() as f64;
            let standard = places.map(|at| self.standard_logit(at, r, values));
            let total: f64 = standard.clone().sum();
            standard.map(|z| -0.5 * (LN_TAU + z * z) - libm::log(self.logit_sds[r])).sum::<f64>()
                + 0.5 * (total * total / states - libm::log(states))
        });
        let logits: f64 = logits.sum();
        self.product.log_density(values) + logits
    }

    fn add_gradient(&mut self, values: &[f64], gradient: &mut [f64]) {
        self.product.add_gradient(values, gradient);
        for (places, r) in self.logit_rows() {
            let total: f64 = places.clone().map(|at| self.standard_logit(at, r, values)).sum();
            let states = 1.0 + places.clone().count() as f64;
            for at in places {
                let excess = total / states - self.standard_logit(at, r, values);
                let loadings = [1.0].iter().chain(self.centres_after(r));
                for (derivative, loading) in gradient[at..].iter_mut().zip(loadings) {
                    *derivative += loading * excess / self.logit_sds[r];
                }
            }
        }
    }

    fn share_of_squares(
        &mut self,
        values: &[f64],
        state: usize,
        occupations: &[f64],
    ) -> Option<PriorShare> {
        self.product.share_of_squares(values, state, occupations)
    }

    fn propose(&mut self, stream: &mut Stream, values: &mut [f64]) -> bool {
        if !self.product.propose(stream, values) {
            return false;
        }
        for (places, r) in self.logit_rows() {
            let base = stream.normal();
            places.for_each(|at| values[at] = self.logit_sds[r] * (stream.normal() - base));
        }
        let constants = self.model.logit.clone().step_by(self.logit_sds.len());
        for at in constants.filter(|&at| !self.model.parameters.is_fixed(at)) {
            values[at] -= dot(&self.logit_centres, &values[at + 1..]);
        }
        !self.stable || self.presample.all_stable(&self.model, values)
    }
}
