//! The priors of Kaufmann and Frühwirth-Schnatter for `arch` and of Ardia for `garch`.
//!
//! Where the states have different priors, the prior is their mixture over all relabellings, so
//! that it says how the states differ without saying which is which.

use super::long_run::is_stationary;
use super::options::{Before, EquationKind, MAX_SHOCKS};
use super::shape::Volatility;
use crate::data::Dataset;
use crate::error::Result;
use crate::model::density::draw_dirichlet;
use crate::model::ladder::{self, Ladder};
use crate::model::order::{MAX_PERMUTED, relabellings};
use crate::model::{
    CENTRED_KEY, DeclaredPrior, Density, FitError, Place, Prior, PriorRecipe, PriorSettings,
    PriorShare, ScalarPriors,
};
use crate::numerics::matrix::Matrix;
use crate::numerics::random::Stream;
use crate::numerics::special::log_sum_exp;

/// The precision of a uniform variable between 0 and 1.
const UNIFORM_PRECISION: f64 = 12.0;

/// The keys of the priors that are joint over several parameters.
pub fn keys(model: &Volatility) -> Vec<&'static str> {
    let own: &[&str] =
        if model.options.is_arch() { &["omega_shape", ladder::KEY] } else { &["stable"] };
    [&["omega_scale", "transition", CENTRED_KEY], own].concat()
}

/// What is not given follows the data, or without data is of unit scale.
pub struct PriorChoice {
    pub model: Volatility,
    declared: DeclaredPrior,
    omega_shape: Option<f64>,
    omega_scales: Option<Vec<f64>>,
    ladder: Option<Ladder>,
    weights: Matrix,
    stable: bool,
    is_cautious: bool,
}

#[derive(Clone)]
pub struct VolatilityPrior {
    model: Volatility,
    /// The priors that no relabelling changes.
    pub scalars: ScalarPriors,
    /// By state, before relabelling.
    omegas: Vec<Density>,
    weights: Matrix,
    relabellings: Vec<Vec<usize>>,
    /// The log of the Dirichlet laws' constant, which no relabelling changes.
    log_constant: f64,
    stable: bool,
    /// Whether an exponential equation is kept to where no shock lowers the variance. Elsewhere a
    /// simulated series can overflow.
    is_cautious: bool,
    /// No state's variance may be able to fall below this.
    floor: f64,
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
        if settings.data_free && matches!(options.before, Before::Sample(_)) {
            let cause =
                "a truth from the prior needs a model.presample that does not depend on the data";
            return Err(prior.error("", cause));
        }
        let follow_data = ["omega_scale", "constant_mean", "constant_sd"];
        settings.require(if options.constant { &follow_data } else { &follow_data[..1] })?;
        Ok(Self {
            model: model.clone(),
            declared,
            omega_shape: omega_shape.transpose()?,
            omega_scales,
            is_cautious: settings.data_free && options.equation == EquationKind::Exponential,
            ladder: Ladder::read(prior, "omega_scale")?,
            weights: match weights {
                Some(entries) => Matrix::from_entries(states, &entries),
                None => model.chain().read_prior(prior)?,
            },
            stable: options.is_arch()
                || options.is_stationary()
                || prior.or("stable", settings.data_free)?,
        })
    }

    fn omega(&self, state: usize, data: Option<&Dataset>) -> Density {
        let given = self.omega_scales.as_ref().map(|scales| scales[state]);
        let sd = data.map_or(1.0, |data| data.location_and_scale(0).1);
        if !self.model.options.is_arch() {
            let is_absolute = self.model.options.equation == EquationKind::Absolute;
            let scale = given.unwrap_or(if is_absolute { sd } else { sd * sd });
            return Density::truncated_normal(0.0, scale, 0.0, f64::INFINITY);
        }
        let (shape, scale) = if data.is_some() { (1.0, 0.2 * sd * sd) } else { (3.0, 2.0) };
        let from_data = |data| Ladder::for_data(data, self.model.options.lags > 0, |_| 2.0 * scale);
        Density::yielding_inverse_gamma(
            self.omega_shape.unwrap_or(shape),
            given.unwrap_or(scale),
            self.ladder.or_else(|| data.map(from_data)).unwrap_or_default(),
        )
    }

    /// The default prior of `garch` has mass at a variance of zero, so on repeated values, like the
    /// zero returns of holidays, the posterior would be improper. It ends at the variance that ties hide.
    fn floor(&self, data: &Dataset) -> f64 {
        if self.model.options.is_arch() || self.omega_scales.is_some() || self.model.states == 1 {
            return 0.0;
        }
        let hidden = data.ties(0, self.model.options.lags > 0).hidden_variance();
        if self.model.options.equation == EquationKind::Absolute { hidden.sqrt() } else { hidden }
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
        // The omega of an exponential equation declares a prior of its own.
        let is_positive = model.options.equation != EquationKind::Exponential;
        let is_mixture = !self.treats_states_alike();
        VolatilityPrior {
            model: model.clone(),
            scalars: self.declared.scalars(data),
            omegas: (0..model.omega.groups)
                .filter(|_| is_positive)
                .map(|state| self.omega(state, data))
                .collect(),
            weights: self.weights.clone(),
            log_constant: model.chain().log_prior_constant(|k, l| self.weights[(k, l)]),
            relabellings: if is_mixture {
                relabellings(model.layout())
            } else {
                vec![(0..model.states).collect()]
            },
            stable: self.stable,
            is_cautious: self.is_cautious,
            floor: data.map_or(0.0, |data| self.floor(data)),
        }
    }
}

impl PriorRecipe for PriorChoice {
    fn resolve(&self, data: Option<&Dataset>) -> Result<Box<dyn Prior>, FitError> {
        Ok(Box::new(self.for_data(data)))
    }
}

impl VolatilityPrior {
    /// Whether the values are in the region to which the prior is truncated.
    fn admits(&self, values: &[f64]) -> bool {
        let model = &self.model;
        if model.options.equation == EquationKind::Exponential {
            let is_tame = |k: usize| {
                let leverage: f64 = values[model.leverage.own(k)].iter().sum();
                values[model.alpha.of(k)] >= leverage.abs() && values[model.beta.of(k)] >= 0.0
            };
            return !self.is_cautious || (0..model.states).all(is_tame);
        }
        if model.alpha.all().chain(model.leverage.all()).any(|at| values[at] < 0.0) {
            return false;
        }
        // After a long run of zero residuals, the variance is omega over one less the betas.
        let stays_up = |k: usize| {
            values[model.omega.of(k)]
                >= self.floor * (1.0 - values[model.beta.own(k)].iter().sum::<f64>())
        };
        // Under a skew, the stationary region may reach beyond the simplices.
        let is_within = |k: usize| {
            let sum = |place: Place| values[place.own(k)].iter().sum::<f64>();
            !(model.options.is_arch() && model.options.is_skewed)
                || sum(model.alpha) + 0.5 * sum(model.leverage) < 1.0
        };
        (!self.stable || is_stationary(model, values))
            && (0..model.states).all(|k| stays_up(k) && is_within(k))
    }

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

    /// Of the states' priors, the one that suits an omega best.
    fn likeliest_omega(&self, omega: f64) -> Option<&Density> {
        self.omegas.iter().max_by(|a, b| a.log_density(omega).total_cmp(&b.log_density(omega)))
    }

    /// For a proposal, the precision of a value's prior and the gradient of its log density, unless
    /// it is among the scalar priors.
    pub fn precision_and_gradient(&self, at: usize, value: f64) -> (f64, f64) {
        if self.scalars.densities[at].is_some() {
            return (0.0, 0.0);
        }
        let of_omega = self.model.omega.all().contains(&at).then(|| self.likeliest_omega(value));
        of_omega.flatten().map_or((UNIFORM_PRECISION, 0.0), |own| own.precision_and_gradient(value))
    }

    /// The log density of the omegas and the transitions, up to a constant, with state k taking the prior of `to[k]`.
    fn labelled(&self, to: &[usize], values: &[f64]) -> f64 {
        self.free_omegas(to).map(|(at, prior)| prior.log_density(values[at])).sum::<f64>()
            + self.model.chain().log_prior_kernel(|k, l| self.weights[(to[k], to[l])], values)
    }

    /// The log of the sum of those densities over the relabellings.
    fn summed(&self, values: &[f64]) -> f64 {
        match &self.relabellings[..] {
            [only] => self.labelled(only, values),
            all => log_sum_exp(all.iter().map(|to| self.labelled(to, values))),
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
        let omegas = self.model.omega.all().zip(to).take(self.omegas.len());
        let omegas = omegas.filter(|(at, _)| !self.model.parameters.is_fixed(*at));
        omegas.map(|(at, &state)| (at, self.omegas[state % self.omegas.len()]))
    }
}

impl Prior for VolatilityPrior {
    fn log_density(&mut self, values: &[f64]) -> f64 {
        if !self.admits(values) {
            return f64::NEG_INFINITY;
        }
        let scalars = self.scalars.terms(values);
        let simplices = self.simplices().flat_map(|places| {
            places.zip(1..).map(|((_, factor), count)| libm::log(f64::from(count) / factor))
        });
        let mixture = self.summed(values) - libm::log(self.relabellings.len() as f64);
        scalars.chain(simplices).sum::<f64>() + mixture + self.log_constant
    }

    fn add_gradient(&mut self, values: &[f64], gradient: &mut [f64]) {
        self.scalars.add_gradient(values, gradient);
        let total = (self.relabellings.len() > 1).then(|| self.summed(values));
        for to in &self.relabellings {
            let share = total.map_or(1.0, |total| libm::exp(self.labelled(to, values) - total));
            self.free_omegas(to)
                .for_each(|(at, prior)| gradient[at] += share * prior.gradient(values[at]));
            self.model.chain().add_prior_gradient(
                |k, l| self.weights[(to[k], to[l])],
                share,
                values,
                gradient,
            );
        }
    }

    fn share_of_squares(
        &mut self,
        values: &[f64],
        state: usize,
        occupations: &[f64],
    ) -> Option<PriorShare> {
        let at =
            Some(self.model.omega.of(state)).filter(|&at| !self.model.parameters.is_fixed(at))?;
        let is_shared = self.model.omega.groups == 1;
        let observations = if is_shared { occupations.iter().sum() } else { occupations[state] };
        let share = self.likeliest_omega(values[at])?.share_of_squares(values[at], observations)?;
        Some(PriorShare { share, key: "omega_scale" })
    }

    fn propose(&mut self, stream: &mut Stream, values: &mut [f64]) -> bool {
        let model = &self.model;
        let to = &self.relabellings[stream.below(self.relabellings.len())];
        self.scalars.draw(stream, values, |values| model.parameters.apply_fixed(values));
        self.free_omegas(to).for_each(|(at, prior)| values[at] = prior.draw(stream));
        for places in self.simplices() {
            let shares = &mut [0.0; MAX_SHOCKS + 2][..=places.clone().count()];
            draw_dirichlet(std::iter::repeat(1.0), stream, shares);
            places.zip(shares).for_each(|((at, factor), share)| values[at] = factor * *share);
        }
        model.chain().draw(|k, l| self.weights[(to[k], to[l])], stream, values);
        model.parameters.apply_fixed(values);
        self.admits(values)
    }
}
