//! The prior: independent normal constants and slopes, inverted Wishart covariances and Dirichlet
//! rows, the same in every state, and cut down to stable autoregressions on request.

use super::presample::Presample;
use super::shape::{Form, Regression};
use super::values::{Noise, write_covariance};
use crate::data::Dataset;
use crate::error::Result;
use crate::model::laws::{Scalar, inverted_wishart_kernel};
use crate::model::priors::{PriorDensity, PriorLaw, PriorRecipe};
use crate::model::space::Space;
use crate::model::tables::read_positive_definite;
use crate::model::{FitError, PriorSettings};
use crate::numerics::covariance::Covariance;
use crate::numerics::matrix::Matrix;
use crate::numerics::random::Stream;
use crate::numerics::wishart::Wishart;

pub const KEYS: [&str; 13] = [
    "constant_mean",
    "constant_sd",
    "ar_sd",
    "coefficient_sd",
    "covariance_shape",
    "covariance_scale",
    "stable",
    "staying",
    "strength",
    "logit_sd",
    "dof_min",
    "dof_rate",
    "shape_sd",
];

/// What is `None` follows the data, or without data is of unit scale.
#[derive(Clone)]
pub struct PriorChoice {
    model: Regression,
    data_free: bool,
    constant_mean: Option<Vec<f64>>,
    constant_sd: Option<Vec<f64>>,
    ar_sd: Option<f64>,
    coefficient_sd: Option<f64>,
    logit_sd: Option<f64>,
    covariance_shape: f64,
    covariance_scale: Option<Matrix>,
    stable: bool,
    weights: Matrix,
    errors: Scalar,
}

#[derive(Clone)]
pub struct Prior {
    model: Regression,
    /// By place among the values, for those with a prior of their own.
    pub scalars: Vec<Option<Scalar>>,
    pub covariance_scale: Covariance,
    pub covariance_shape: f64,
    /// The Dirichlet weights of the transition matrix.
    pub weights: Matrix,
    pub stable: bool,
    /// The spread of the normal variable that each row of logits shares, for each regressor.
    logit_sds: Vec<f64>,
    noise: Noise,
    presample: Presample,
}

impl PriorRecipe for PriorChoice {
    type Model = Regression;
    type Prior = Prior;

    fn read(model: &Regression, settings: PriorSettings) -> Result<Self> {
        let (prior, series) = (settings.section, model.series);
        prior.allow(&KEYS)?;
        let per_series = |key| prior.array_or_number(key, &[(series, "series")]);
        let spread = |key| prior.has(key).then(|| prior.positive(key, f64::INFINITY)).transpose();
        let choice = Self {
            model: model.clone(),
            data_free: settings.data_free,
            constant_mean: per_series("constant_mean")?,
            constant_sd: per_series("constant_sd")?,
            ar_sd: spread("ar_sd")?,
            coefficient_sd: spread("coefficient_sd")?,
            logit_sd: spread("logit_sd")?,
            covariance_shape: prior.or("covariance_shape", 1.0 + series as f64 / 2.0)?,
            covariance_scale: read_positive_definite(prior, "covariance_scale", series)?,
            stable: prior.or("stable", model.options.form == Form::Level || settings.data_free)?
                || model.options.presample,
            weights: model.chain.read_prior(prior)?,
            errors: Scalar::of_errors(model.options.errors, prior)?,
        };
        if choice.constant_sd.iter().flatten().any(|&sd| sd < 1e-100) {
            return Err(prior.error("constant_sd", "must be above zero"));
        }
        if choice.covariance_shape <= (series as f64 - 1.0) / 2.0 {
            return Err(prior.error(
                "covariance_shape",
                "must be above (series - 1) / 2, or the prior is improper",
            ));
        }
        settings.require(&["constant_mean", "constant_sd", "covariance_scale"])?;
        Ok(choice)
    }

    fn resolve(&self, data: Option<&Dataset>) -> Result<Prior, FitError> {
        let (model, series, data) =
            (&self.model, self.model.series, data.filter(|_| !self.data_free));
        let (centres, scales): (Vec<f64>, Vec<f64>) =
            (0..series).map(|i| data.map_or((0.0, 1.0), |data| data.location_and_scale(i))).unzip();
        let size = |name: &String| data.map_or(1.0, |data| data.size_of(name));
        let width = if data.is_some() { 3.0 } else { 1.0 };
        let (options, mut scalars) = (&model.options, vec![None; model.layout.len()]);
        for (k, i) in (0..model.chain.states).flat_map(|k| (0..series).map(move |i| (k, i))) {
            // Lags and regressors can take up the series' whole level, and leave the constant none.
            let is_mean = options.regressors.is_empty()
                && (options.form != Form::Intercept || options.lags == 0);
            let (mean, sd) = if is_mean {
                (centres[i], scales[i])
            } else {
                (0.0, libm::hypot(centres[i], scales[i]))
            };
            let constant = Scalar::normal(
                self.constant_mean.as_ref().map_or(mean, |given| given[i]),
                self.constant_sd.as_ref().map_or(width * sd, |given| given[i]),
            );
            scalars[model.slope(k, i, 0)] = Some(constant);
            for input in 1..model.inputs() {
                let sd = match (input - 1).checked_sub(options.lags * series) {
                    None => self.ar_sd.unwrap_or(if data.is_some() {
                        0.5 * scales[i] / scales[(input - 1) % series]
                    } else {
                        0.3
                    }),
                    Some(at) => self.coefficient_sd.unwrap_or(
                        width * libm::hypot(centres[i], scales[i]) / size(&options.regressors[at]),
                    ),
                };
                scalars[model.slope(k, i, input)] = Some(Scalar::normal(0.0, sd));
            }
        }
        scalars[model.shape.clone()].fill(Some(self.errors));

        // By default the prior's mode is a fifth of the least-squares residual covariance.
        let scale = match (&self.covariance_scale, data) {
            (Some(scale), _) => scale.clone(),
            (None, None) => Matrix::identity(series),
            (None, Some(data)) => {
                let (root, inputs) = (
                    super::rows::Rows::new(model, data).map_err(FitError::Failed)?.root,
                    model.inputs(),
                );
                let factor = (self.covariance_shape + (series as f64 + 1.0) / 2.0) / 5.0;
                Matrix::from_fn(series, |i, j| {
                    factor
                        * crate::numerics::dot(
                            &root.row(inputs + i)[inputs..],
                            &root.row(inputs + j)[inputs..],
                        )
                })
            }
        };
        let sizes = [1.0].into_iter().chain(options.transition_regressors.iter().map(size));
        Ok(Prior {
            model: model.clone(),
            scalars,
            covariance_scale: Covariance::new(&scale)?,
            covariance_shape: self.covariance_shape,
            weights: self.weights.clone(),
            stable: self.stable && options.lags > 0,
            logit_sds: sizes
                .map(|size| self.logit_sd.unwrap_or(width / size) * std::f64::consts::FRAC_1_SQRT_2)
                .collect(),
            noise: Noise::new(model),
            presample: Presample::new(model),
        })
    }
}

impl Prior {
    /// For each state and regressor: the places of its logits, and their spread.
    fn logit_rows(
        &self,
    ) -> impl Iterator<Item = (impl Iterator<Item = usize> + Clone + use<>, f64)> + '_ {
        let (width, others, places) =
            (self.logit_sds.len(), self.model.chain.states - 1, self.model.logit.clone());
        let rows = places.step_by((others * width).max(1));
        rows.flat_map(move |row| {
            (0..width).map(move |r| ((row + r..).step_by(width).take(others), self.logit_sds[r]))
        })
    }
}

impl PriorDensity for Prior {
    fn log_density(&mut self, values: &[f64]) -> f64 {
        let model = &self.model;
        if self.noise.load(model, values).is_err()
            || (self.stable && !self.presample.all_stable(model, values))
        {
            return f64::NEG_INFINITY;
        }
        let scalars: f64 = self
            .scalars
            .iter()
            .zip(values)
            .filter_map(|(prior, &value)| Some(prior.as_ref()?.log_density(value)))
            .sum();
        let covariances =
            self.noise.covariances[..model.covariance.groups].iter().map(|covariance| {
                inverted_wishart_kernel(covariance, &self.covariance_scale, self.covariance_shape)
                    + self.covariance_shape * self.covariance_scale.log_determinant()
            });
        // Logits are differences of independent normals, so that no state is special as the base.
        let states = model.chain.states as f64;
        let logits = self.logit_rows().map(|(places, sd)| {
            let total: f64 = places.clone().map(|at| values[at] / sd).sum();
            places.map(|at| Scalar::normal(0.0, sd).log_density(values[at])).sum::<f64>()
                + 0.5 * (total * total / states - libm::log(states))
        });
        scalars
            + covariances.sum::<f64>()
            + logits.sum::<f64>()
            + model.chain.log_prior(|k, l| self.weights[(k, l)], values)
    }

    fn admits_draw(&mut self, stream: &mut Stream, values: &mut [f64]) -> bool {
        let (model, mut wishart) = (&self.model, Wishart::new(self.model.series));
        values
            .iter_mut()
            .zip(&self.scalars)
            .for_each(|(value, prior)| *value = prior.map_or(0.0, |prior| prior.draw(stream)));
        for k in 0..model.covariance.groups {
            let Ok(covariance) =
                wishart.draw_inverted(&self.covariance_scale, self.covariance_shape, stream)
            else {
                return false;
            };
            write_covariance(model, k, covariance, values);
        }
        for (places, sd) in self.logit_rows() {
            let base = stream.normal();
            places.for_each(|at| values[at] = sd * (stream.normal() - base));
        }
        model.chain.draw(|k, l| self.weights[(k, l)], stream, values);
        model.chain.derive(values);
        !self.stable || self.presample.all_stable(model, values)
    }

    fn space(&self, data: &Dataset) -> Space {
        super::values::space(&self.model, data)
    }
}

impl PriorLaw for Prior {}
