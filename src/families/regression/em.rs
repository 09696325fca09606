//! EM for normal errors and constant transitions, one block at a time.
//!
//! The density of the first observations has no closed-form maximum. It enters each step through
//! its gradient, which leaves the maximum of the whole likelihood as the fixed point.

use super::shape::Regression;
use super::start;
use super::values::write_covariance;
use super::workspace::{Linear, Workspace};
use crate::data::Dataset;
use crate::estimate::em::{Collapsed, Steps, climb, maximise_transition};
use crate::estimate::ml::Maximiser;
use crate::model::parametric::{Parametric, Score};
use crate::model::{Context, Estimator, Fit, FitError, Likelihood};
use crate::numerics::dot;
use crate::numerics::matrix::Matrix;
use crate::numerics::normal_equations::NormalEquations;

pub struct Em {
    pub model: Regression,
    pub maximiser: Maximiser,
}

impl Estimator for Em {
    fn fit(&self, data: &Dataset, context: &Context) -> Result<Fit, FitError> {
        let Maximiser { starts, start: given, .. } = &self.maximiser;
        let search = starts.run(context, |index, stream| {
            let mut workspace = Workspace::new(&self.model, data)?;
            let start = given
                .clone()
                .filter(|_| index == 0)
                .unwrap_or_else(|| start::cold(&mut workspace, index, stream));
            climb(&mut workspace, start, starts.limits, context)
        })?;
        self.maximiser.conclude(&search, data, context)
    }
}

impl Workspace<'_> {
    /// The expected complete-data log-likelihood of some values, without the chain's part.
    fn expected_height(&mut self, values: &[f64]) -> f64 {
        if !self.load(values) {
            return f64::NEG_INFINITY;
        }
        self.centre();
        let mut height = self.presample_height();
        for (k, covariance) in self.noise.covariances.iter().enumerate() {
            let mut scatter = Matrix::zeros(self.model.series);
            self.add_scatter(k, 1.0, &mut scatter);
            height -= 0.5
                * (self.moments.counts[k] * covariance.log_determinant()
                    + dot(scatter.entries(), covariance.precision().entries()));
        }
        height
    }

    /// Moves to `target`. With a density for the first observations the step is not exact, so it
    /// is halved until it gains.
    fn move_to(&mut self, values: &mut Vec<f64>, mut target: Vec<f64>) -> Result<(), Collapsed> {
        if self.model.options.presample {
            let before = self.expected_height(values);
            let gains = (0..30).any(|_| {
                let gains = self.expected_height(&target) >= before;
                target
                    .iter_mut()
                    .zip(values.iter())
                    .filter(|_| !gains)
                    .for_each(|(target, value)| *target = 0.5 * (*target + value));
                gains
            });
            target = if gains { target } else { values.clone() };
        }
        let sound = self.load(&target) && !self.has_collapsed();
        sound.then(|| *values = target).ok_or(Collapsed)
    }
}

impl Steps for Workspace<'_> {
    type Point = Vec<f64>;

    fn expect(&mut self, values: &Vec<f64>) -> Result<f64, FitError> {
        let log_likelihood = crate::numerics::finite(self.log_likelihood(values));
        let log_likelihood = log_likelihood
            .ok_or_else(|| FitError::Failed("the likelihood is not finite".into()))?;
        self.trellis.smooth();
        self.collect();
        Ok(log_likelihood)
    }

    fn maximise(&mut self, values: &mut Vec<f64>) -> Result<(), Collapsed> {
        let (model, series, states) = (self.model, self.model.series, self.model.chain.states);
        for block in Linear::all(model) {
            let (places, mut gradient) = (block.places(model), vec![0.0; values.len()]);
            let (mut equations, mut target) = (NormalEquations::new(places.len()), values.clone());
            self.set_equations(block, &mut equations);
            self.presample_score(&mut gradient);
            for (i, at) in places.clone().enumerate() {
                equations.shift[i] += gradient[at];
                // A state without data keeps its values.
                equations.precision[(i, i)] += 1e-12 * equations.precision[(i, i)] + 1e-250;
            }
            equations.factor().map_err(|_| Collapsed)?;
            equations.draw(None, &mut target[places.clone()]);
            places.for_each(|at| target[at] += values[at]);
            self.move_to(values, target)?;
        }

        self.centre();
        let (from_presample, mut target) =
            (self.presample_score(&mut values.clone()), values.clone());
        for group in model.covariance.members(states) {
            let (mut scatter, mut left) = (Matrix::zeros(series), Matrix::zeros(series));
            let (count, covariance) = (
                self.moments.counts[group.clone()].iter().sum::<f64>(),
                &self.noise.covariances[group.start],
            );
            for k in group.clone() {
                self.add_scatter(k, 1.0 / count, &mut scatter);
                left.set_product(covariance, &from_presample[k]);
                scatter.add_scaled(
                    2.0 / count,
                    &Matrix::from_fn(series, |i, j| dot(left.row(i), covariance.row(j))),
                );
            }
            if count > 1e-8 {
                write_covariance(model, group.start, &scatter, &mut target);
            }
        }
        self.move_to(values, target)?;

        let (first, mut transition) = (
            Vec::from_iter((0..states).map(|k| self.trellis.weight(0, k))),
            self.trellis.transition.clone(),
        );
        maximise_transition(&mut transition, model.chain.initial, self.trellis.counts(), &first);
        model.chain.write(&transition, values);
        model.derive(values);
        Ok(())
    }
}
