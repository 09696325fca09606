//! The exact likelihood as estimators and analyses see it.

use ndarray::Array2;

use super::likelihood::ExactLikelihood;
use super::observations::BLOCK;
use super::process::ExactProcess;
use super::states;
use crate::model::{Components, FitError, Likelihood, Process, Scored, StateProbabilities};
use crate::numerics::simd::LANES;
use crate::numerics::{MAX_STATES, dot};

impl Likelihood for ExactLikelihood<'_> {
    fn log_likelihood(&mut self, values: &[f64]) -> f64 {
        self.evaluate(values, self.is_rough).unwrap_or(f64::NAN)
    }

    fn state_probabilities(&mut self) -> StateProbabilities {
        states::probabilities(self)
    }

    fn log_scores(&mut self) -> Vec<f64> {
        let observations = &*self.observations;
        let mut scores = observations.log_constants.clone();
        for (t, score) in scores[..observations.rows].iter_mut().enumerate() {
            let slot = observations.slot(t);
            *score += libm::log(self.filtered.edges.scales[(slot, 0)])
                + self.filtered.offsets[slot.step / BLOCK][slot.step % BLOCK].0[slot.lane];
        }
        scores
    }

    fn most_likely_path(&mut self) -> Option<Vec<usize>> {
        Some(states::most_likely_path(self))
    }
}

impl Scored for ExactLikelihood<'_> {
    fn score_above(&mut self, lowest: f64, values: &[f64], gradient: &mut [f64]) -> f64 {
        gradient.fill(0.0);
        let log_likelihood = self.evaluate(values, false);
        log_likelihood
            .filter(|&own| own <= lowest || self.write_gradient(values, gradient).is_some())
            .unwrap_or(f64::NAN)
    }

    fn has_collapsed(&self) -> bool {
        self.observations.panel.has_collapsed(&self.parameters)
    }

    fn occupations(&mut self) -> [f64; MAX_STATES] {
        let Self { mixture, observations, filtered, .. } = self;
        let smoothed = filtered.smooth();
        let mut occupations = [0.0; MAX_STATES];
        for block in observations.blocks() {
            mixture.weigh(observations, smoothed, block, &mut []);
            for (node, shares) in mixture.nodes.iter().zip(&mixture.weights.rule.shares) {
                let mass: f64 = node.iter().map(|lanes| dot(&lanes.0, &[1.0; LANES])).sum();
                occupations.iter_mut().zip(shares).for_each(|(sum, share)| *sum += mass * share);
            }
        }
        occupations
    }

    fn quadrature_error(&mut self) -> Option<f64> {
        let error = self.error();
        // The check has used the tables, which must again be those of the rule itself.
        self.filtered.run(&mut self.mixture, &self.observations, false);
        Some(error)
    }
}

impl Components for ExactLikelihood<'_> {
    fn distinct(&self) -> usize {
        self.rule().nodes() * self.model.shape.states
    }

    fn predicted(&mut self) -> Array2<f64> {
        states::predicted_components(self)
    }

    fn smoothed(&mut self) -> Array2<f64> {
        states::smoothed_components(self)
    }

    fn own_process(&self, values: &[f64]) -> Option<Result<Box<dyn Process>, FitError>> {
        let process = ExactProcess::new(self.model, values, &self.mixture.weights);
        Some(process.map(|process| Box::new(process) as Box<dyn Process>))
    }
}
