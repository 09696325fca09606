//! The priors of Kaufmann and Frühwirth-Schnatter for `arch` and of Ardia for `garch`.
//!
//! Where the states have different priors, the prior is their mixture over all relabellings, so
//! that it says how the states differ without saying which is which.

use super::equation::is_stationary;
use super::shape::Volatility;
use crate::data::Dataset;
use crate::error::Result;
use crate::model::density::draw_dirichlet;
use crate::model::order::{MAX_PERMUTED, permutations};
use crate::model::{
    DeclaredPrior, Density, FitError, Place, Prior, PriorRecipe, PriorSettings, ScalarPriors,
};
use crate::numerics::matrix::Matrix;
use crate::numerics::random::Stream;
use crate::numerics::special::log_sum_exp;

/// The precision of a uniform variable between 0 and 1.
const UNIFORM_PRECISION: f64 = 12.0;

/// The keys of the priors that are joint over several parameters.
pub fn keys(model: &Volatility) -> [&'static str; 3] {
    ["omega_scale", "transition", if model.options.is_arch() { "omega_shape" } else { "stable" }]
}

/// What is not given follows the data, or without data is of unit scale.
pub struct PriorChoice {
    pub model: Volatility,
    declared: DeclaredPrior,
    omega_shape: Option<f64>,
    omega_scales: Option<Vec<f64>>,
    weights: Matrix,
    stable: bool,
}

#[derive(Clone)]
pub struct VolatilityPrior {
    model: Volatility,
    /// The priors that no relabelling changes.
    scalars: ScalarPriors,
    /// By state, before relabelling.
    omegas: Vec<Density>,
    weights: Matrix,
    relabellings: Vec<Vec<usize>>,
    stable: bool,
}

impl PriorChoice {
    pub fn read(model: &Volatility, settings: PriorSettings) -> Result<Self> {
        let prior = settings.section;
        let options = &model.options;
        let states = model.states;
        let declared = DeclaredPrior::read(&model.parameters, settings)?;
        let omega_shape =
            prior.has("omega_shape").then(|| prior.positive("omega_shape", f64::INFINITY));
        let omega_scales =
            prior.array_or_number("omega_scale", &[(model.omega.groups, "state")])?;
        let weights = prior.array("transition", &[(states, "state"), (states, "state")])?;
        for (key, numbers) in [("omega_scale", &omega_scales), ("transition", &weights)] {
            let numbers = numbers.as_deref().unwrap_or_default();
            if numbers.iter().any(|&number| number < 1e-100) {
                return Err(prior.error(key, "must be above zero"));
            }
            if states > MAX_PERMUTED && numbers.iter().any(|&number| number != numbers[0]) {
                let cause = format!(
                    "a prior that differs by state is a mixture over all relabellings, for at most \
                     {MAX_PERMUTED} states"
                );
                return Err(prior.error(key, cause));
            }
        }
        if settings.data_free && options.threshold && options.threshold_min.is_none() {
            let cause = "a truth from the prior needs model.threshold_min, which otherwise depends on the data";
            return Err(prior.error("", cause));
        }
        let follow_data = ["omega_scale", "constant_mean", "constant_sd"];
        settings.require(if options.constant { &follow_data } else { &follow_data[..1] })?;
        Ok(Self {
            model: model.clone(),
            declared,
            omega_shape: omega_shape.transpose()?,
            omega_scales,
            weights: match weights {
                Some(entries) => Matrix::from_entries(states, &entries),
                None => model.chain().read_prior(prior)?,
            },
            stable: options.is_arch()
                || options.stationary
                || prior.or("stable", settings.data_free)?,
        })
    }

    fn omega(&self, state: usize, data: Option<&Dataset>) -> Density {
        let given = self.omega_scales.as_ref().map(|scales| scales[state]);
        let sd = data.map_or(1.0, |data| data.location_and_scale(0).1);
        match (self.model.options.is_arch(), data) {
            (true, None) => {
                Density::inverse_gamma(self.omega_shape.unwrap_or(3.0), given.unwrap_or(2.0))
            }
            (true, Some(_)) => Density::inverse_gamma(
                self.omega_shape.unwrap_or(1.0),
                given.unwrap_or(0.2 * sd * sd),
            ),
            (false, _) => {
                Density::truncated_normal(0.0, given.unwrap_or(sd * sd), 0.0, f64::INFINITY)
            }
        }
    }

    fn treats_states_alike(&self) -> bool {
        let states = self.model.states;
        let scales = self.omega_scales.as_deref().unwrap_or_default();
        let is_like_first_row = |k: usize| {
            (0..states).all(|l| self.weights[(k, l)] == self.weights[(0, usize::from(k != l))])
        };
        scales.iter().all(|&scale| scale == scales[0]) && (0..states).all(is_like_first_row)
    }

    pub fn for_data(&self, data: Option<&Dataset>) -> VolatilityPrior {
        let model = &self.model;
        let data = self.declared.usable(data);
        let is_mixture = !self.treats_states_alike() && model.parameters.is_exchangeable();
        VolatilityPrior {
            model: model.clone(),
            scalars: self.declared.scalars(data),
            omegas: (0..model.omega.groups).map(|state| self.omega(state, data)).collect(),
            weights: self.weights.clone(),
            relabellings: if is_mixture {
                permutations(model.states)
            } else {
                vec![(0..model.states).collect()]
            },
            stable: self.stable,
        }
    }
}

impl PriorRecipe for PriorChoice {
    fn resolve(&self, data: Option<&Dataset>) -> Result<Box<dyn Prior>, FitError> {
        Ok(Box::new(self.for_data(data)))
    }
}

impl VolatilityPrior {
    /// In `arch`, each state's free alphas and half its leverage are uniform on the simplex. This
    /// lists those that go together, each with the factor from its share to its value.
    fn simplices(&self) -> impl Iterator<Item = impl Iterator<Item = (usize, f64)> + Clone> {
        let model = &self.model;
        let groups =
            if model.options.is_arch() { model.alpha.groups.max(model.leverage.groups) } else { 0 };
        (0..groups).map(move |k| {
            // What does not switch joins the first state's. The density is flat, so the truncation to
            // stationary values still leaves a prior that treats all states alike.
            let own = move |place: Place, factor: f64| {
                place
                    .own(k)
                    .filter(move |&at| {
                        (k == 0 || place.groups > 1) && !model.parameters.is_fixed(at)
                    })
                    .map(move |at| (at, factor))
            };
            own(model.alpha, 1.0).chain(own(model.leverage, 2.0))
        })
    }

    /// The precision of a value's prior, and the gradient of its log density, for a proposal.
    pub fn precision_and_gradient(&self, at: usize, value: f64) -> (f64, f64) {
        let is_omega = self.model.omega.all().contains(&at);
        // Of the states' priors, the one that suits this omega best.
        let likeliest =
            self.omegas.iter().max_by(|a, b| a.log_density(value).total_cmp(&b.log_density(value)));
        match self.scalars.0[at].as_ref().or(likeliest.filter(|_| is_omega)) {
            Some(density) => density.precision_and_gradient(value),
            None => (UNIFORM_PRECISION, 0.0),
        }
    }

    /// The Dirichlet weights, averaged over the relabellings.
    pub fn mean_weights(&self) -> Matrix {
        let total = |k: usize, l: usize| {
            self.relabellings.iter().map(|to| self.weights[(to[k], to[l])]).sum::<f64>()
        };
        Matrix::from_fn(self.weights.size(), |k, l| total(k, l) / self.relabellings.len() as f64)
    }

    fn free_omegas<'a>(&'a self, to: &'a [usize]) -> impl Iterator<Item = (usize, Density)> + 'a {
        let omegas =
            self.model.omega.all().zip(to).filter(|(at, _)| !self.model.parameters.is_fixed(*at));
        omegas.map(|(at, &state)| (at, self.omegas[state % self.omegas.len()]))
    }
}

impl Prior for VolatilityPrior {
    fn log_density(&mut self, values: &[f64]) -> f64 {
        let model = &self.model;
        let negative = model.alpha.all().chain(model.leverage.all()).any(|at| values[at] < 0.0);
        if negative || (self.stable && !is_stationary(model, values)) {
            return f64::NEG_INFINITY;
        }
        let scalars = self.scalars.terms(values);
        let simplices = self.simplices().flat_map(|places| {
            places.zip(1..).map(|((_, factor), count)| libm::log(f64::from(count) / factor))
        });
        let labelled = |to: &Vec<usize>| {
            self.free_omegas(to).map(|(at, prior)| prior.log_density(values[at])).sum::<f64>()
                + model.chain().log_prior(|k, l| self.weights[(to[k], to[l])], values)
        };
        let mixture = match &self.relabellings[..] {
            [only] => labelled(only),
            all => log_sum_exp(all.iter().map(labelled)) - libm::log(all.len() as f64),
        };
        scalars.chain(simplices).sum::<f64>() + mixture
    }

    fn propose(&mut self, stream: &mut Stream, values: &mut [f64]) -> bool {
        let model = &self.model;
        let to = &self.relabellings[stream.below(self.relabellings.len())];
        self.scalars.draw(stream, values);
        self.free_omegas(to).for_each(|(at, prior)| values[at] = prior.draw(stream));
        for places in self.simplices() {
            let mut shares = vec![0.0; places.clone().count() + 1];
            draw_dirichlet(std::iter::repeat(1.0), stream, &mut shares);
            places.zip(shares).for_each(|((at, factor), share)| values[at] = factor * share);
        }
        model.chain().draw(|k, l| self.weights[(to[k], to[l])], stream, values);
        model.parameters.apply_fixed(values);

        !self.stable || is_stationary(model, values)
    }
}
