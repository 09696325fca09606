//! The true value of a quantity, in the terms of a model that may not be the simulated one.
//!
//! A slope keeps its meaning in any model, and a surplus one is 0. A constant keeps its meaning only
//! if the model has every term that the truth has, since it would take up the mean of the others.

use std::collections::{BTreeMap, BTreeSet};

use crate::data::Dataset;
use crate::model::meaning::{Quantity, Regressor, Term};
use crate::model::parameters::Parameters;
use crate::numerics::matrix::Matrix;
use crate::numerics::{dot, finite, square};

/// A true value, or why there is none.
type Found = Result<f64, String>;

pub fn other_states(fitted: usize, true_states: usize) -> String {
    format!("the model has {fitted} states, and the data have {true_states}")
}

fn written((column, lag): &Regressor) -> String {
    if *lag == 0 { column.clone() } else { format!("{column}[-{lag}]") }
}

pub struct Translation<'a> {
    /// Each quantity of the simulated model, by true state.
    truth: BTreeMap<Quantity, Vec<f64>>,
    /// The true transition matrix row by row; empty unless it is constant.
    transition: &'a [f64],
    /// The quantities that the fitted model estimates.
    fitted: BTreeSet<&'a Quantity>,
    fitted_states: usize,
    true_states: usize,
    /// Whether each model has a lag among its regressors, which centred forms do not centre.
    has_uncentred_lag: [bool; 2],
    series: usize,
    /// The first series that the fitted model describes.
    offset: usize,
    step: f64,
}

impl<'a> Translation<'a> {
    /// `None` if some parameter of the simulated model declares no meaning.
    pub fn new(
        fitted: &Parameters,
        terms: &'a [Term],
        simulated: &Parameters,
        values: &'a [f64],
        data: &Dataset,
        offset: usize,
    ) -> Option<Self> {
        let true_states = simulated.layout().states();
        let true_terms = simulated.terms(&data.names, 0);
        let mut truth = BTreeMap::new();
        for term in &true_terms {
            let by_state =
                truth.entry(term.quantity.clone()?).or_insert_with(|| vec![0.0; true_states]);
            let states = term.state.map_or(0..true_states, |state| state..state + 1);
            by_state[states].iter_mut().for_each(|value| *value += values[term.at]);
        }
        let is_uncentred_lag =
            |term: &Term| term.is_regressor && matches!(term.quantity, Some(Quantity::Lag { .. }));
        Some(Self {
            truth,
            transition: &values[simulated.chain().transition.clone()],
            fitted: terms.iter().filter_map(|term| term.quantity.as_ref()).collect(),
            fitted_states: fitted.layout().states(),
            true_states,
            has_uncentred_lag: [terms, &true_terms].map(|terms| terms.iter().any(is_uncentred_lag)),
            series: data.names.len(),
            offset,
            step: data.step(),
        })
    }

    pub fn truth_of(&self, term: &Term) -> Found {
        let Some(quantity) = &term.quantity else { return Err("it declares no meaning".into()) };
        match term.state {
            Some(_) if self.fitted_states != self.true_states => {
                Err(other_states(self.fitted_states, self.true_states))
            }
            Some(state) => self.in_state(quantity, state),
            None => {
                let first = self.in_state(quantity, 0)?;
                for state in 1..self.true_states {
                    // A converted value may differ between equal states by rounding.
                    if (self.in_state(quantity, state)? - first).abs() > 1e-12 * first.abs() {
                        return Err(
                            "it does not switch in the model, but differs between the true states"
                                .into(),
                        );
                    }
                }
                Ok(first)
            }
        }
    }

    /// Whether the true states differ in something that the fitted model does not have at all.
    pub fn omits_what_switches(&self) -> bool {
        // The forms of a constant stand for each other, and so do those of a variance.
        let kind = |quantity: &Quantity| match *quantity {
            Quantity::Drift(i) | Quantity::Level(i) | Quantity::Mean(i) => Quantity::Intercept(i),
            Quantity::VolatilityPerTime(i) => Quantity::Volatility(i),
            Quantity::Omega(_) => Quantity::Volatility(self.offset),
            ref other => other.clone(),
        };
        let fitted: BTreeSet<Quantity> =
            self.fitted.iter().map(|quantity| kind(quantity)).collect();
        self.truth
            .keys()
            .any(|quantity| self.switches(quantity) && !fitted.contains(&kind(quantity)))
    }

    fn get(&self, quantity: &Quantity, state: usize) -> Option<f64> {
        self.truth.get(quantity).map(|by_state| by_state[state])
    }

    fn switches(&self, quantity: &Quantity) -> bool {
        self.truth
            .get(quantity)
            .is_some_and(|by_state| by_state.iter().any(|&value| value != by_state[0]))
    }

    /// The true quantities that are not zero in every state.
    fn active(&self) -> impl Iterator<Item = &Quantity> {
        let active =
            self.truth.iter().filter(|(_, by_state)| by_state.iter().any(|&value| value != 0.0));
        active.map(|(quantity, _)| quantity)
    }

    /// Refuses if the fitted model lacks a true term to which `describe` gives words.
    fn require(&self, describe: impl Fn(&Quantity) -> Option<String>) -> Result<(), String> {
        match self.active().filter(|quantity| !self.fitted.contains(quantity)).find_map(describe) {
            Some(omitted) => {
                Err(format!("the model omits {omitted}, which changes what this parameter means"))
            }
            None => Ok(()),
        }
    }

    fn in_state(&self, quantity: &Quantity, state: usize) -> Found {
        let same = self.get(quantity, state);
        match *quantity {
            Quantity::Lag { .. } | Quantity::Coefficient(..) => Ok(same.unwrap_or(0.0)),
            Quantity::Intercept(i) => self.intercept(i, state),
            Quantity::Drift(i) => {
                self.intercept(i, state).map(|intercept| same.unwrap_or(intercept / self.step))
            }
            Quantity::Level(i) | Quantity::Mean(i) => self.centre(quantity, i, state),
            Quantity::Volatility(i) => self.volatility(i, state),
            Quantity::VolatilityPerTime(i) => {
                self.volatility(i, state).map(|sd| same.unwrap_or(sd / self.step.sqrt()))
            }
            Quantity::Correlation(..) => Ok(same.unwrap_or(0.0)),
            Quantity::DegreesOfFreedom => {
                same.ok_or_else(|| "the true errors are not Student's".into())
            }
            Quantity::Exponent if self.truth.contains_key(&Quantity::DegreesOfFreedom) => {
                Err("the true errors are Student's, which is no GED for any shape".into())
            }
            Quantity::Exponent => Ok(same.unwrap_or(2.0)),
            Quantity::Skew => Ok(same.unwrap_or(1.0)),
            Quantity::Omega(_)
            | Quantity::Alpha(_)
            | Quantity::Leverage
            | Quantity::Threshold
            | Quantity::Beta(_) => self.of_recursion(quantity, state),
            Quantity::Logit(_, Some(_)) => Ok(same.unwrap_or(0.0)),
            Quantity::Logit(to, None) => self.log_odds(state, to),
        }
    }

    fn require_regressors(&self, equation: usize) -> Result<(), String> {
        self.require(|quantity| match quantity {
            Quantity::Coefficient(series, regressor) if *series == equation => {
                Some(format!("the regressor \"{}\"", written(regressor)))
            }
            _ => None,
        })
    }

    fn require_lags(&self, equation: usize) -> Result<(), String> {
        self.require(|quantity| match *quantity {
            Quantity::Lag { series, lag, .. } if series == equation => Some(format!("lag {lag}")),
            _ => None,
        })
    }

    fn has_true_lags(&self) -> bool {
        self.active().any(|quantity| matches!(quantity, Quantity::Lag { .. }))
    }

    fn has_fitted_lags(&self) -> bool {
        self.fitted.iter().any(|quantity| matches!(quantity, Quantity::Lag { .. }))
    }

    /// One series' true level or mean, if the simulated model has such a form.
    fn true_centre(&self, series: usize, state: usize) -> Option<f64> {
        self.get(&Quantity::Level(series), state).or(self.get(&Quantity::Mean(series), state))
    }

    /// I less the sum of one state's autoregressive matrices.
    fn lag_polynomial(&self, state: usize) -> Matrix {
        let mut matrix = Matrix::identity(self.series);
        for (quantity, by_state) in &self.truth {
            if let Quantity::Lag { series, of, .. } = *quantity {
                matrix[(series, of)] -= by_state[state];
            }
        }
        matrix
    }

    fn other_form() -> String {
        "the true constants enter in another form, to which this one does not convert".into()
    }

    /// The constant c of the truth, if the truth can be written with one in each state.
    fn true_intercept(&self, series: usize, state: usize) -> Found {
        let drift = self.get(&Quantity::Drift(series), state).map(|drift| drift * self.step);
        let Some(centre) = self.true_centre(series, state) else {
            return Ok(self.get(&Quantity::Intercept(series), state).or(drift).unwrap_or(0.0));
        };
        if !self.has_true_lags() {
            return Ok(centre);
        }
        if self.has_uncentred_lag[1] || (0..self.series).any(|i| self.switches(&Quantity::Mean(i)))
        {
            return Err(Self::other_form());
        }
        let centres: Vec<f64> =
            (0..self.series).filter_map(|i| self.true_centre(i, state)).collect();
        Ok(dot(self.lag_polynomial(state).row(series), &centres))
    }

    fn intercept(&self, series: usize, state: usize) -> Found {
        self.require_regressors(series)?;
        // Without lags, an intercept is the state's mean.
        if let Some(mean) = self.get(&Quantity::Mean(series), state)
            && !self.has_fitted_lags()
            && !self.has_uncentred_lag[1]
        {
            return Ok(mean);
        }
        self.require_lags(series)?;
        self.true_intercept(series, state)
    }

    /// A fitted level or mean.
    fn centre(&self, quantity: &Quantity, series: usize, state: usize) -> Found {
        self.require_regressors(series)?;
        if !self.has_true_lags() {
            return self.true_intercept(series, state);
        }
        match (self.get(quantity, state), self.has_uncentred_lag) {
            (Some(same), [false, false]) => return Ok(same),
            (Some(same), [true, true]) => return self.require_lags(series).map(|()| same),
            (None, [false, false]) if !self.has_fitted_lags() => {
                return self.intercept(series, state);
            }
            (None, [false, false]) => {}
            _ => return Err(Self::other_form()),
        }
        self.require_lags(series)?;
        let level = self.true_level(series, state)?;
        if let Quantity::Mean(_) = quantity {
            // Centring a lag by its own state is the same only if all states have one level.
            for (i, other) in
                (0..self.series).flat_map(|i| (0..self.true_states).map(move |other| (i, other)))
            {
                let own = self.true_level(i, state)?;
                if (self.true_level(i, other)? - own).abs() > 1e-12 * own.abs() {
                    return Err(Self::other_form());
                }
            }
        }
        Ok(level)
    }

    /// The level that a series would settle at if the chain stayed in one state.
    fn true_level(&self, series: usize, state: usize) -> Found {
        let intercepts: Vec<f64> =
            (0..self.series).map(|i| self.true_intercept(i, state)).collect::<Result<_, _>>()?;
        if let Some(centre) = self.true_centre(series, state) {
            return Ok(centre);
        }
        let mut inverse = Matrix::identity(self.series);
        if self.lag_polynomial(state).solve(&mut inverse).abs() < 1e-10 {
            return Err("the true autoregression has a unit root, and so no mean".into());
        }
        Ok(dot(inverse.row(series), &intercepts))
    }

    /// The form of the true variance recursion, and its constant in one state.
    fn true_omega(&self, state: usize) -> Option<(&'static str, f64)> {
        self.truth.iter().find_map(|(quantity, by_state)| match *quantity {
            Quantity::Omega(form) => Some((form, by_state[state])),
            _ => None,
        })
    }

    fn has_true_dynamics(&self) -> bool {
        self.active().any(|quantity| {
            matches!(quantity, Quantity::Alpha(_) | Quantity::Leverage | Quantity::Beta(_))
        })
    }

    /// The true standard deviation over one step.
    fn volatility(&self, series: usize, state: usize) -> Found {
        let per_time =
            self.get(&Quantity::VolatilityPerTime(series), state).map(|sd| sd * self.step.sqrt());
        let omega = self
            .true_omega(state)
            .filter(|_| !self.has_true_dynamics())
            .map(|(_, omega)| omega.sqrt());
        let found = self.get(&Quantity::Volatility(series), state).or(per_time).or(omega);
        found.ok_or_else(|| "the true variance changes within a state".into())
    }

    fn of_recursion(&self, quantity: &Quantity, state: usize) -> Found {
        let fitted_form = self.fitted.iter().find_map(|quantity| match **quantity {
            Quantity::Omega(form) => Some(form),
            _ => None,
        });
        let true_omega = self.true_omega(state);
        if !self.has_true_dynamics() {
            let has_beta = self.fitted.iter().any(|quantity| matches!(quantity, Quantity::Beta(_)));

            return match quantity {
                Quantity::Alpha(_) | Quantity::Leverage => Ok(0.0),
                Quantity::Omega(_) if !has_beta => match true_omega {
                    Some((_, omega)) => Ok(omega),
                    None => self.volatility(self.offset, state).map(square),
                },
                _ => {
                    Err("it is not identified, since the true variance is constant within a state"
                        .into())
                }
            };
        }
        // With one state, all forms are the same model.
        let has_several_states = self.fitted_states > 1 && self.true_states > 1;
        if has_several_states && true_omega.map(|(form, _)| form) != fitted_form {
            return Err("the true variance follows a recursion of another form".into());
        }
        self.require(|quantity| match quantity {
            Quantity::Alpha(lag) => Some(format!("the squared residual at lag {lag}")),
            Quantity::Beta(lag) => Some(format!("the variance at lag {lag}")),
            Quantity::Leverage => Some("the leverage".into()),
            Quantity::Threshold => Some("the threshold".into()),
            _ => None,
        })?;
        match quantity {
            Quantity::Omega(_) => true_omega.map(|(_, omega)| omega).ok_or_else(Self::other_form),
            Quantity::Threshold if self.get(&Quantity::Leverage, state).unwrap_or(0.0) == 0.0 => {
                Err("it is not identified, since the truth has no leverage".into())
            }
            _ => Ok(self.get(quantity, state).unwrap_or(0.0)),
        }
    }

    fn log_odds(&self, from: usize, to: usize) -> Found {
        self.require(|quantity| match quantity {
            Quantity::Logit(_, Some(regressor)) => {
                Some(format!("the transition regressor \"{}\"", written(regressor)))
            }
            _ => None,
        })?;
        let of_matrix = || {
            let row = self.transition.chunks(self.true_states).nth(from)?;
            finite(libm::log(row[to] / row[self.true_states - 1]))
        };
        let found = self.get(&Quantity::Logit(to, None), from).or_else(of_matrix);
        found.ok_or_else(|| {
            "a true transition probability is zero, so its log odds are infinite".into()
        })
    }
}
