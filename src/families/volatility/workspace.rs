//! The likelihood of a volatility model on one data set, and its score.

use ndarray::Array2;

use super::collapsed::Collapsed;
use super::columns::{Column, Columns, inner};
use super::equation::{Equation, error_law};
use super::shape::{Form, Volatility};
use crate::data::Dataset;
use crate::markov::trellis::Trellis;
use crate::model::chain;
use crate::model::parametric::Score;
use crate::model::{FitError, Likelihood, StateProbabilities};
use crate::numerics::dual::Dual;
use crate::numerics::errors::{ErrorLaw, Errors};
use crate::numerics::simd::Lanes;
use crate::numerics::square;

/// How many slopes one pass of the collapsed filter carries.
const DIRECTIONS: usize = 16;

pub struct Workspace<'a> {
    pub model: &'a Volatility,
    pub data: &'a Dataset,
    pub columns: Columns,
    /// Its rows begin at the first residual.
    pub trellis: Trellis,
    /// The values last loaded, and what follows from them.
    pub values: Vec<f64>,
    /// By state.
    pub laws: Vec<ErrorLaw>,
    residuals: Vec<Column>,
    /// By expanded state.
    variances: Vec<Column>,
    /// In form `collapsed`: each row's residual and variance when its state is not known.
    pub pooled: Vec<[f64; 2]>,
    collapsed: Collapsed<0>,
    pulls: [Column; 2],
    tangent: Column,
    /// Below this a variance has collapsed.
    floor: f64,
}

impl<'a> Workspace<'a> {
    pub fn new(model: &'a Volatility, data: &'a Dataset) -> Result<Self, FitError> {
        super::start::check_gaps(model, data).map_err(FitError::Failed)?;
        let (columns, states) = (Columns::new(model, data), model.chain.states);
        let trellis =
            Trellis::new(data.values().nrows() - model.options.lags, states, model.memory(), false);
        let blank = |lead: usize| vec![Lanes::default(); lead + columns.steps];
        Ok(Self {
            model,
            data,
            values: vec![0.0; model.layout.len()],
            laws: vec![ErrorLaw::new(Errors::Normal, 0.0, 1); states],
            residuals: vec![blank(columns.lead); states],
            variances: vec![blank(model.options.order[1]); trellis.width()],
            pooled: vec![
                [0.0; 2];
                if model.options.form == Form::Collapsed { trellis.rows() } else { 0 }
            ],
            collapsed: Collapsed::new(model),
            pulls: [blank(0), blank(0)],
            tangent: blank(model.options.order[1]),
            floor: 1e-8 * square(data.location_and_scale(0).1),
            columns,
            trellis,
        })
    }

    /// One state's residual and variance at a row of the trellis.
    pub fn at(&self, row: usize, expanded: usize) -> (f64, f64) {
        let (slot, residuals) =
            (self.trellis.slot(row), &self.residuals[expanded % self.laws.len()]);
        (
            residuals[self.columns.lead + slot.step].0[slot.lane],
            self.variances[expanded][self.model.options.order[1] + slot.step].0[slot.lane],
        )
    }

    /// The rows of the trellis before the first with a density.
    pub fn silent_rows(&self) -> usize {
        self.model.options.condition_on - self.model.options.lags
    }

    /// Takes up new values and finds their densities, or `None` if they are impossible.
    pub fn load(&mut self, values: &[f64]) -> Option<()> {
        let (model, q) = (self.model, self.model.options.order[1]);
        self.values.copy_from_slice(values);
        values[..model.own_values()]
            .iter()
            .chain(&values[model.chain.transition.clone()])
            .all(|value| value.is_finite())
            .then_some(())?;
        for (k, (residuals, law)) in self.residuals.iter_mut().zip(&mut self.laws).enumerate() {
            self.columns.residuals(model.slopes(k).map(|at| values[at]), residuals);
            *law = error_law(model, values, k);
        }
        for (s, variances) in self.variances.iter_mut().enumerate() {
            let equation =
                Some(Equation::new(model, values, s, 0)).filter(Equation::is_admissible)?;
            // In form `collapsed` too, since this leaves the padding positive.
            self.columns.variances(&equation, &self.residuals[s % self.laws.len()], variances);
        }
        if model.options.form == Form::Collapsed {
            self.collapse()?;
        }
        let mut states =
            self.variances.iter().enumerate().zip(self.laws.iter().zip(&self.residuals).cycle());
        states
            .all(|((s, variances), (law, residuals))| {
                self.columns.densities(
                    law,
                    residuals,
                    &variances[q..],
                    &mut self.trellis.densities,
                    s,
                )
            })
            .then_some(())
    }

    fn collapse(&mut self) -> Option<()> {
        let (model, trellis, filter) = (self.model, &mut self.trellis, &mut self.collapsed);
        model.chain.load(&self.values, &mut trellis.transition);
        model.chain.initial.distribution(&trellis.transition, &mut trellis.initial).ok()?;
        filter.restart(model, &self.values, &trellis.transition, &trellis.initial, 0);
        for (row, t) in (model.options.lags..self.data.values().nrows()).enumerate() {
            let (slot, y) = (trellis.slot(row), self.data.values()[(t, 0)]);
            filter.predict(
                self.columns
                    .inputs
                    .iter()
                    .map(|input| input[self.columns.lead + slot.step].0[slot.lane]),
            );
            for (k, variances) in self.variances.iter_mut().enumerate() {
                variances[model.options.order[1] + slot.step].0[slot.lane] = filter.moments(k).1;
            }
            let (residual, variance) = filter.collapse(y);
            self.pooled[row] = [residual.value, variance.value];
            filter.observe(y, t >= model.options.condition_on);
        }
        Some(())
    }

    fn collapsed_score(&self, gradient: &mut [f64]) {
        let (model, trellis, mut slopes) = (self.model, &self.trellis, Vec::new());
        let mut filter = Collapsed::<DIRECTIONS>::new(model);
        for first in (0..gradient.len() + model.chain.states).step_by(DIRECTIONS) {
            filter.restart(model, &self.values, &trellis.transition, &trellis.initial, first);
            let scores =
                (model.options.lags..self.data.values().nrows()).enumerate().map(|(row, t)| {
                    let slot = trellis.slot(row);
                    filter.predict(
                        self.columns
                            .inputs
                            .iter()
                            .map(|input| input[self.columns.lead + slot.step].0[slot.lane]),
                    );
                    filter.observe(self.data.values()[(t, 0)], t >= model.options.condition_on)
                });
            slopes.extend(scores.sum::<Dual<DIRECTIONS>>().slopes);
        }
        gradient.copy_from_slice(&slopes[..self.values.len()]);
        let first = Vec::from_iter(
            slopes[gradient.len()..].iter().zip(&trellis.initial).map(|(slope, law)| slope * law),
        );
        let pull = model.chain.initial.gradient(&trellis.transition, &trellis.initial, &first);
        gradient[model.chain.transition.clone()]
            .iter_mut()
            .zip(pull.entries())
            .for_each(|(slope, pull)| *slope += pull);
    }

    /// Adds the gradient of the weighted log densities in some of the values. For a sampled path,
    /// `regressors` gets each value's column in the weighted regression that approximates them.
    pub fn add_slopes(
        &mut self,
        places: &[usize],
        gradient: &mut [f64],
        mut regressors: Option<&mut [Column]>,
    ) {
        let (model, columns, weights, q) =
            (self.model, &self.columns, self.trellis.weights(), self.model.options.order[1]);
        for (s, variances) in self.variances.iter().enumerate() {
            let k = s % model.chain.states;
            let on_shape = columns.pulls(
                &self.laws[k],
                [&self.residuals[k], &variances[q..]],
                weights,
                s,
                &mut self.pulls,
            );
            for (index, &at) in places.iter().enumerate() {
                let input = model
                    .slopes(k)
                    .position(|slope| slope == at)
                    .map(|input| &columns.inputs[input][..]);
                let scales = model.memory() > 0 && model.omega.all().contains(&at);
                if model.shape.own(k).contains(&at) {
                    gradient[index] += on_shape;
                } else if input.is_some()
                    || scales
                    || [model.omega, model.alpha, model.leverage, model.threshold, model.beta]
                        .iter()
                        .any(|place| place.own(k).contains(&at))
                {
                    columns.tangent(
                        &Equation::new(model, &self.values, s, at),
                        input,
                        &self.residuals[k],
                        variances,
                        &mut self.tangent,
                    );
                    let input = input.map(|input| &input[columns.lead..]);
                    gradient[index] += inner(&self.pulls[0], &self.tangent[q..])
                        + input.map_or(0.0, |input| inner(&self.pulls[1], input));
                    if let Some(regressors) = &mut regressors {
                        let (column, power) =
                            input.map_or((&self.tangent[q..], 2), |input| (input, 1));
                        columns.add_scaled(
                            column,
                            &variances[q..],
                            power,
                            weights,
                            s,
                            &mut regressors[index],
                        );
                    }
                }
            }
        }
    }

    /// The log density of the data at the loaded values, on the sampled path.
    pub fn height(&self) -> f64 {
        self.trellis
            .weights()
            .iter()
            .zip(self.trellis.densities.iter())
            .map(|(weights, densities)| {
                weights
                    .iter()
                    .zip(densities)
                    .map(|(w, d)| crate::numerics::dot(&w.0, &d.0))
                    .sum::<f64>()
            })
            .sum()
    }
}

impl Likelihood for Workspace<'_> {
    fn log_likelihood(&mut self, values: &[f64]) -> f64 {
        let height = self.load(values).and_then(|()| {
            self.model.chain.load(values, &mut self.trellis.transition);
            self.trellis.run(self.model.chain.initial).ok()
        });
        height.unwrap_or(f64::NAN)
    }

    fn state_probabilities(&mut self) -> StateProbabilities {
        let (skip, states) = (self.silent_rows(), self.laws.len());
        let probabilities =
            chain::state_probabilities(&mut self.trellis, self.model.options.lags, skip);
        // Where earlier states matter too, they are averaged over as predicted.
        let predicted = self.trellis.predicted();
        let volatility = Array2::from_shape_fn(probabilities.smoothed.dim(), |(row, k)| {
            let terms = (k..self.trellis.width())
                .step_by(states)
                .map(|s| (predicted[(skip + row, s)] + 1e-100, self.at(skip + row, s).1));
            let (mass, sum) = terms.fold((0.0, 0.0), |(mass, sum), (weight, variance)| {
                (mass + weight, sum + weight * variance)
            });
            (sum / mass).sqrt()
        });
        StateProbabilities { volatility: Some(volatility), ..probabilities }
    }

    fn most_likely_path(&mut self) -> Option<Vec<usize>> {
        Some(self.trellis.most_likely_path().split_off(self.silent_rows()))
    }

    fn log_scores(&mut self) -> Vec<f64> {
        self.trellis.log_scores().split_off(self.silent_rows())
    }
}

impl Score for Workspace<'_> {
    fn score(&mut self, values: &[f64], gradient: &mut [f64]) -> f64 {
        let log_likelihood = self.log_likelihood(values);
        gradient.fill(0.0);
        if log_likelihood.is_finite() && self.model.options.form == Form::Collapsed {
            self.collapsed_score(gradient);
        } else if log_likelihood.is_finite() {
            self.trellis.smooth();
            self.add_slopes(&Vec::from_iter(0..self.model.own_values()), gradient, None);
            self.model.chain.score(&self.trellis, gradient);
        }
        log_likelihood
    }

    fn has_collapsed(&self) -> bool {
        let tiny = |k: usize| self.values[self.model.omega.of(k)] < self.floor;
        (0..self.trellis.width()).any(|s| {
            tiny(s % self.laws.len())
                && (self.silent_rows().max(1)..self.trellis.rows())
                    .any(|row| self.at(row, s).1 < self.floor)
        })
    }

    fn least_occupation(&mut self) -> f64 {
        chain::least_occupation(&mut self.trellis)
    }
}
