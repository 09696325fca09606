//! The two steps of EM for normal errors and constant transitions, one block at a time.
//!
//! The density of the first observations has no closed-form maximum. It enters each step through
//! its gradient, which leaves the maximum of the whole likelihood as the fixed point.

use super::emission::Filtering;
use super::equations::Linear;
use crate::estimate::em::{Steps, VarianceCollapsed, maximise_transition};
use crate::model::{Emission, FitError, Likelihood};
use crate::numerics::matrix::Matrix;
use crate::numerics::normal_equations::NormalEquations;
use crate::numerics::{dot, finite};

/// A state with less expected data than this keeps its covariance.
const NO_DATA: f64 = 1e-8;

pub struct EmSteps<'a>(pub Filtering<'a>);

impl EmSteps<'_> {
    /// The expected complete-data log-likelihood of some values, without the chain's part.
    fn expected_log_likelihood(&mut self, values: &[f64]) -> f64 {
        let Filtering { emission, trellis, .. } = &mut self.0;
        if !emission.residuals.load(values) {
            return f64::NEG_INFINITY;
        }
        emission.residuals.centre();
        let mut total = emission.presample_log_density(trellis);
        let residuals = &emission.residuals;
        for (k, covariance) in residuals.noise.covariances.iter().enumerate() {
            let mut scatter = Matrix::zeros(covariance.size());
            residuals.add_scatter(k, 1.0, &mut scatter);
            let distance = dot(scatter.entries(), covariance.precision().entries());
            total -= 0.5 * (residuals.moments.counts[k] * covariance.log_determinant() + distance);
        }
        total
    }

    /// Moves to `target`. With a density for the first observations the step is not exact, so it
    /// is halved until it gains.
    fn move_to(
        &mut self,
        values: &mut Vec<f64>,
        mut target: Vec<f64>,
    ) -> Result<(), VarianceCollapsed> {
        if self.0.emission.model.options.presample {
            let before = self.expected_log_likelihood(values);
            let gains = (0..30).any(|_| {
                let gains = self.expected_log_likelihood(&target) >= before;
                if !gains {
                    target
                        .iter_mut()
                        .zip(&*values)
                        .for_each(|(target, value)| *target = 0.5 * (*target + value));
                }
                gains
            });
            target = if gains { target } else { values.clone() };
        }
        let emission = &mut self.0.emission;
        let is_sound = emission.residuals.load(&target) && !emission.has_collapsed();
        is_sound.then(|| *values = target).ok_or(VarianceCollapsed)
    }

    /// The M-step of all but the transitions, under the weights last collected.
    pub fn fit_equations(&mut self, values: &mut Vec<f64>) -> Result<(), VarianceCollapsed> {
        for block in Linear::all(self.0.emission.model) {
            let target = self.least_squares(block, values)?;
            self.move_to(values, target)?;
        }
        let target = self.covariances(values);
        self.move_to(values, target)
    }

    /// The values with one block at its weighted least-squares estimate.
    fn least_squares(
        &mut self,
        block: Linear,
        values: &[f64],
    ) -> Result<Vec<f64>, VarianceCollapsed> {
        let Filtering { emission, trellis, .. } = &mut self.0;
        let places = block.places(emission.model);
        let mut equations = NormalEquations::new(places.len());
        emission.residuals.set_equations(block, &mut equations);
        if emission.model.options.presample {
            let mut gradient = vec![0.0; values.len()];
            emission.presample_gradient(trellis, &mut gradient);
            let shifts = &emission.residuals.shifts;
            shifts.iter().for_each(|shift| shift.add_to_slopes(-1.0, &mut gradient));
            let own = &gradient[places.clone()];
            equations.shift.iter_mut().zip(own).for_each(|(sum, term)| *sum += term);
        }
        for i in 0..places.len() {
            // A state without data keeps its values.
            equations.precision[(i, i)] += 1e-12 * equations.precision[(i, i)] + 1e-250;
        }
        emission.residuals.restrict(block, &mut equations);
        equations.factor().map_err(|_| VarianceCollapsed)?;
        let mut target = values.to_vec();
        equations.draw(None, &mut target[places.clone()]);
        emission.residuals.finish_step(block, &mut target);
        places.for_each(|at| target[at] += values[at]);
        Ok(target)
    }

    /// The values with each covariance at the weighted mean of its residuals' outer products.
    fn covariances(&mut self, values: &[f64]) -> Vec<f64> {
        let Filtering { emission, trellis, .. } = &mut self.0;
        let model = emission.model;
        emission.residuals.centre();
        if model.options.presample {
            emission.presample_gradient(trellis, &mut values.to_vec());
        }
        let from_presample = &emission.presample_in_covariances;
        let residuals = &emission.residuals;
        let mut target = values.to_vec();
        let mut scatter = Matrix::zeros(model.series);
        for group in model.covariances.volatility.members(model.states) {
            let count: f64 = residuals.moments.counts[group.clone()].iter().sum();
            let covariance = &residuals.noise.covariances[group.start];
            scatter.fill(0.0);
            group.clone().for_each(|k| residuals.add_scatter(k, 1.0 / count, &mut scatter));
            for k in group.clone().filter(|_| model.options.presample) {
                let mut left = Matrix::zeros(model.series);
                left.set_product(covariance, &from_presample[k]);
                let correction =
                    Matrix::from_fn(model.series, |i, j| dot(left.row(i), covariance.row(j)));
                scatter.add_scaled(2.0 / count, &correction);
            }
            if count > NO_DATA {
                model.covariances.write(group.start, &scatter, &mut target);
            }
        }
        model.parameters.apply_fixed(&mut target);
        target
    }
}

impl Steps for EmSteps<'_> {
    type Point = Vec<f64>;

    fn expect(&mut self, values: &Vec<f64>) -> Result<f64, FitError> {
        let log_likelihood = finite(self.0.log_likelihood(values))
            .ok_or_else(|| FitError::Failed("the likelihood is not finite".into()))?;
        self.0.trellis.smooth();
        self.0.emission.collect(self.0.trellis.weights());
        Ok(log_likelihood)
    }

    fn maximise(&mut self, values: &mut Vec<f64>) -> Result<(), VarianceCollapsed> {
        let model = self.0.emission.model;
        self.fit_equations(values)?;
        let trellis = &self.0.trellis;
        let first = trellis.first_weights();
        let mut transition = trellis.transition.clone();
        let restrict = |matrix: &mut _| model.chain().restrict(matrix);
        maximise_transition(
            &mut transition,
            model.chain().initial,
            trellis.counts(),
            &first,
            restrict,
        );
        model.chain().write(&transition, values);
        model.parameters.apply_fixed(values);
        model.chain().derive(values);
        Ok(())
    }
}
