//! The priors of Kaufmann and Frühwirth-Schnatter for `arch` and of Ardia for `garch`.
//!
//! Where the states have different priors, the prior is their mixture over all relabellings, so
//! that it says how the states differ without saying which is which.

use super::shape::Volatility;
use super::values::{derive, is_stationary, threshold_min};
use crate::data::Dataset;
use crate::error::Result;
use crate::model::laws::{Scalar, draw_dirichlet};
use crate::model::order::{MAX_PERMUTED, permutations};
use crate::model::priors::{PriorDensity, PriorLaw, PriorRecipe};
use crate::model::space::Space;
use crate::model::{FitError, Model, PriorSettings};
use crate::numerics::matrix::Matrix;
use crate::numerics::random::Stream;
use crate::numerics::special::log_sum_exp;

/// The first is for `arch` alone, and the last four for `garch`.
const KEYS: [&str; 17] = [
    "omega_shape",
    "omega_scale",
    "constant_mean",
    "constant_sd",
    "ar_sd",
    "coefficient_sd",
    "staying",
    "strength",
    "transition",
    "dof_min",
    "dof_rate",
    "shape_sd",
    "stable",
    "alpha_sd",
    "leverage_sd",
    "threshold_sd",
    "beta_sd",
];

pub fn keys(model: &Volatility) -> &'static [&'static str] {
    if model.is_arch() { &KEYS[..12] } else { &KEYS[1..] }
}

/// What is not given follows the data, or without data is of unit scale.
#[derive(Clone)]
pub struct PriorChoice {
    model: Volatility,
    data_free: bool,
    given: Vec<(&'static str, f64)>,
    omega_scales: Option<Vec<f64>>,
    weights: Matrix,
    errors: Scalar,
    stable: bool,
}

#[derive(Clone)]
pub struct Prior {
    model: Volatility,
    /// By place, for those with a prior that no relabelling changes.
    scalars: Vec<Option<Scalar>>,
    /// By state, before relabelling.
    omegas: Vec<Scalar>,
    weights: Matrix,
    relabellings: Vec<Vec<usize>>,
    stable: bool,
}

impl PriorRecipe for PriorChoice {
    type Model = Volatility;
    type Prior = Prior;

    fn read(model: &Volatility, settings: PriorSettings) -> Result<Self> {
        let (prior, states) = (settings.section, model.chain.states);
        prior.allow(keys(model))?;
        let mut given =
            Vec::from_iter(prior.optional("constant_mean")?.map(|mean| ("constant_mean", mean)));
        for key in [
            "omega_shape",
            "constant_sd",
            "ar_sd",
            "coefficient_sd",
            "alpha_sd",
            "leverage_sd",
            "threshold_sd",
            "beta_sd",
        ] {
            given.extend(
                prior
                    .has(key)
                    .then(|| prior.positive(key, f64::INFINITY))
                    .transpose()?
                    .map(|value| (key, value)),
            );
        }
        let omega_scales =
            prior.array_or_number("omega_scale", &[(model.omega.groups, "state")])?;
        let weights = prior.array("transition", &[(states, "state"), (states, "state")])?;
        for (key, numbers) in [("omega_scale", &omega_scales), ("transition", &weights)] {
            if numbers.iter().flatten().any(|&number| number < 1e-100) {
                return Err(prior.error(key, "must be above zero"));
            }
            if states > MAX_PERMUTED
                && numbers.iter().any(|numbers| numbers.iter().any(|&number| number != numbers[0]))
            {
                return Err(prior.error(key, format!("a prior that differs by state is a mixture over all relabellings, for at most {MAX_PERMUTED} states")));
            }
        }
        if settings.data_free && model.options.threshold && model.options.threshold_min.is_none() {
            return Err(prior.error("", "a truth from the prior needs model.threshold_min, which otherwise depends on the data"));
        }
        settings.require(
            &["omega_scale", "constant_mean", "constant_sd"]
                [..if model.options.constant { 3 } else { 1 }],
        )?;
        Ok(Self {
            model: model.clone(),
            data_free: settings.data_free,
            given,
            omega_scales,
            weights: weights.map_or_else(
                || model.chain.read_prior(prior),
                |entries| Ok(Matrix::from_entries(states, &entries)),
            )?,
            errors: Scalar::of_errors(model.options.errors, prior)?,
            stable: model.is_arch()
                || model.options.stationary
                || prior.or("stable", settings.data_free)?,
        })
    }

    fn resolve(&self, data: Option<&Dataset>) -> Result<Prior, FitError> {
        let (model, data) = (&self.model, data.filter(|_| !self.data_free));
        let ((centre, scale), states) =
            (data.map_or((0.0, 1.0), |data| data.location_and_scale(0)), model.chain.states);
        let get = |key: &str, default: f64| {
            self.given.iter().find(|given| given.0 == key).map_or(default, |given| given.1)
        };
        let (half, reach) = (
            |sd: f64| Some(Scalar::truncated(0.0, sd, 0.0, f64::INFINITY)),
            libm::hypot(centre, scale),
        );
        let mut scalars = vec![None; model.layout.len()];
        scalars[model.intercept.all()]
            .fill(Some(Scalar::normal(get("constant_mean", 0.0), get("constant_sd", reach))));
        scalars[model.ar.all()]
            .fill(Some(Scalar::normal(0.0, get("ar_sd", if data.is_some() { 0.5 } else { 0.2 }))));
        for (at, name) in model.coefficient.all().zip(model.options.regressors.iter().cycle()) {
            scalars[at] = Some(Scalar::normal(
                0.0,
                get("coefficient_sd", reach / data.map_or(1.0, |data| data.size_of(name))),
            ));
        }
        if !model.is_arch() {
            let [p, q] = model.options.order.map(|count| count as f64);
            scalars[model.alpha.all()].fill(half(get("alpha_sd", 0.3 / p)));
            scalars[model.leverage.all()].fill(half(get("leverage_sd", 0.3)));
            scalars[model.threshold.all()].fill(Some(Scalar::truncated(
                0.0,
                get("threshold_sd", scale),
                threshold_min(model, scale),
                0.0,
            )));
            scalars[model.beta.all()].fill(half(get("beta_sd", 1.0 / q)));
        }
        scalars[model.shape.all()].fill(Some(self.errors));
        model.fixed.iter().for_each(|&(at, _)| scalars[at] = None);

        let omega = |k: usize| {
            let given = self.omega_scales.as_ref().map(|scales| scales[k]);
            match model.is_arch() {
                true if data.is_none() => Scalar::InverseGamma {
                    shape: get("omega_shape", 3.0),
                    scale: given.unwrap_or(2.0),
                },
                true => Scalar::InverseGamma {
                    shape: get("omega_shape", 1.0),
                    scale: given.unwrap_or(0.2 * scale * scale),
                },
                false => Scalar::truncated(0.0, given.unwrap_or(scale * scale), 0.0, f64::INFINITY),
            }
        };
        let (omegas, weights) =
            (Vec::from_iter((0..model.omega.groups).map(omega)), self.weights.clone());
        let alike =
            self.omega_scales.iter().all(|scales| scales.iter().all(|&scale| scale == scales[0]))
                && (0..states).all(|k| {
                    (0..states).all(|l| weights[(k, l)] == weights[(0, usize::from(k != l))])
                });
        let relabellings = if alike || !model.is_exchangeable() {
            vec![Vec::from_iter(0..states)]
        } else {
            permutations(states)
        };
        Ok(Prior {
            model: model.clone(),
            scalars,
            omegas,
            weights,
            relabellings,
            stable: self.stable,
        })
    }
}

impl Prior {
    /// In `arch`, each state's free alphas and half its leverage are uniform on the simplex. This
    /// lists those that go together, each with the factor from its share to its value.
    fn simplices(&self) -> impl Iterator<Item = impl Iterator<Item = (usize, f64)> + Clone> {
        let model = &self.model;
        let groups =
            if model.is_arch() { model.alpha.groups.max(model.leverage.groups) } else { 0 };
        (0..groups).map(move |k| {
            // What does not switch joins the first state's. The density is flat, so the cut to
            // stationary values still leaves a prior that treats all states alike.
            let own = move |place: crate::model::Place, factor: f64| {
                place
                    .own(k)
                    .filter(move |&at| (k == 0 || place.groups > 1) && !model.is_fixed(at))
                    .map(move |at| (at, factor))
            };
            own(model.alpha, 1.0).chain(own(model.leverage, 2.0))
        })
    }

    /// The precision of a value's prior, and the slope of its log density, for a proposal.
    pub fn pull(&self, at: usize, value: f64) -> (f64, f64) {
        let is_omega = self.model.omega.all().contains(&at);
        // Of the states' priors, the one that suits this omega best.
        let likeliest =
            self.omegas.iter().max_by(|a, b| a.log_density(value).total_cmp(&b.log_density(value)));
        match self.scalars[at].as_ref().or(likeliest.filter(|_| is_omega)) {
            Some(Scalar::InverseGamma { shape, scale }) => {
                ((shape + 1.0) / (value * value), (scale / value - shape - 1.0) / value)
            }
            Some(normal) => (normal.pull().0, normal.pull().0 * (normal.pull().1 - value)),
            // That of a uniform share.
            None => (12.0, 0.0),
        }
    }

    /// The Dirichlet weights, averaged over the relabellings.
    pub fn mean_weights(&self) -> Matrix {
        let total = |k: usize, l: usize| {
            self.relabellings.iter().map(|to| self.weights[(to[k], to[l])]).sum::<f64>()
        };
        Matrix::from_fn(self.weights.size(), |k, l| total(k, l) / self.relabellings.len() as f64)
    }

    fn free_omegas<'a>(&'a self, to: &'a [usize]) -> impl Iterator<Item = (usize, Scalar)> + 'a {
        let omegas = self.model.omega.all().zip(to).filter(|(at, _)| !self.model.is_fixed(*at));
        omegas.map(|(at, &state)| (at, self.omegas[state % self.omegas.len()]))
    }
}

impl PriorDensity for Prior {
    fn log_density(&mut self, values: &[f64]) -> f64 {
        let model = &self.model;
        let negative = model.alpha.all().chain(model.leverage.all()).any(|at| values[at] < 0.0);
        if negative || (self.stable && !is_stationary(model, values)) {
            return f64::NEG_INFINITY;
        }
        let scalars = self
            .scalars
            .iter()
            .zip(values)
            .filter_map(|(prior, &value)| Some(prior.as_ref()?.log_density(value)));
        let simplices = self.simplices().flat_map(|places| {
            places.zip(1..).map(|((_, factor), count)| libm::log(f64::from(count) / factor))
        });
        let labelled = |to: &Vec<usize>| {
            self.free_omegas(to).map(|(at, prior)| prior.log_density(values[at])).sum::<f64>()
                + model.chain.log_prior(|k, l| self.weights[(to[k], to[l])], values)
        };
        let mixture = match &self.relabellings[..] {
            [only] => labelled(only),
            all => log_sum_exp(all.iter().map(labelled)) - libm::log(all.len() as f64),
        };
        scalars.chain(simplices).sum::<f64>() + mixture
    }

    fn admits_draw(&mut self, stream: &mut Stream, values: &mut [f64]) -> bool {
        let (model, to) = (&self.model, &self.relabellings[stream.below(self.relabellings.len())]);
        values
            .iter_mut()
            .zip(&self.scalars)
            .for_each(|(value, prior)| *value = prior.map_or(0.0, |prior| prior.draw(stream)));
        self.free_omegas(to).for_each(|(at, prior)| values[at] = prior.draw(stream));
        for places in self.simplices() {
            let mut shares = vec![0.0; places.clone().count() + 1];
            draw_dirichlet(std::iter::repeat(1.0), stream, &mut shares);
            places.zip(shares).for_each(|((at, factor), share)| values[at] = factor * share);
        }
        model.chain.draw(|k, l| self.weights[(to[k], to[l])], stream, values);
        model.apply_fixed(values);
        derive(model, values);
        !self.stable || is_stationary(model, values)
    }

    fn space(&self, data: &Dataset) -> Space {
        super::values::space(&self.model, data)
    }
}

impl PriorLaw for Prior {}
