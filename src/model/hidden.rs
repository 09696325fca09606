//! The filter, smoother, Viterbi path and score of any emission.

use ndarray::{Array2, Axis};

use super::chain::{Chain, ChainScratch, Transitions};
use super::emission::{Emission, LogDensities, Span, Weights, observed};
use super::likelihood::{Components, Likelihood, Scored, VaryingVolatility};
use super::states::StateProbabilities;
use crate::data::Dataset;
use crate::markov::trellis::Trellis;
use crate::numerics::MAX_STATES;

/// A hidden chain and its emission on one data set. Nothing allocates in an evaluation of the
/// likelihood or the score.
pub struct HiddenModel<'a, E = Box<dyn Emission + 'a>> {
    pub emission: E,
    /// The trellis's first row is the first observation that has a state.
    pub trellis: Trellis,
    chain: &'a Chain,
    scratch: ChainScratch,
    span: Span,
    data: &'a Dataset,
    /// The sum of the emission's constant terms.
    log_constant: f64,
}

impl<'a, E: Emission> HiddenModel<'a, E> {
    pub fn new(chain: &'a Chain, span: Span, data: &'a Dataset, emission: E) -> Self {
        let rows = data.values().nrows() - span.first_state;
        let varies = chain.transitions == Transitions::Varying && chain.states > 1;
        let trellis = Trellis::new(rows, chain.states, span.memory, varies)
            .restarting_at(&data.restarts(), span.first_state);
        let log_constant = observed(data, span).map(|t| emission.log_constant(t)).sum();
        Self {
            emission,
            trellis,
            chain,
            scratch: ChainScratch::new(chain),
            span,
            data,
            log_constant,
        }
    }

    /// Fills in the densities without filtering, and tells whether the values are possible.
    pub fn load(&mut self, values: &[f64]) -> bool {
        let mut densities = LogDensities {
            trellis: &mut self.trellis,
            data: self.data,
            span: self.span,
            offset: 0,
        };
        self.emission.log_densities(values, &mut densities)
    }

    fn weights(&self) -> Weights<'_> {
        Weights {
            trellis: &self.trellis,
            data: self.data,
            span: self.span,
            offset: 0,
            initial: self.chain.initial,
        }
    }

    /// The rows of the trellis before the first that has a term in the likelihood.
    fn silent_rows(&self) -> usize {
        self.span.first_term - self.span.first_state
    }

    /// The standard deviation of each observation in each state, where it changes over time.
    /// Earlier states are averaged over with their predicted probabilities.
    fn volatilities(&self, predicted: &Array2<f64>) -> Option<Array2<f64>> {
        let first = self.span.first_term;
        self.emission.variance(self.data.rows_after(first).next()?, 0)?;
        let states = self.chain.states;
        let skip = self.silent_rows();
        Some(Array2::from_shape_fn((self.trellis.rows() - skip, states), |(row, k)| {
            let mut mass = 0.0;
            let mut sum = 0.0;
            for expanded in (k..self.trellis.width()).step_by(states) {
                // An impossible state still has a volatility.
                let weight = predicted[(skip + row, expanded)] + 1e-100;
                mass += weight;
                sum += weight
                    * self
                        .emission
                        .variance(first + row, expanded % self.span.expanded_states(states))
                        .unwrap_or(f64::NAN);
            }
            (sum / mass).sqrt()
        }))
    }
}

impl<E: Emission> Likelihood for HiddenModel<'_, E> {
    fn log_likelihood(&mut self, values: &[f64]) -> f64 {
        let has_chain =
            self.chain.load_with(values, &mut self.trellis.transition, &mut self.scratch);
        if !(has_chain && self.load(values)) {
            return f64::NAN;
        }
        self.trellis.run(self.chain.initial).unwrap_or(f64::NAN) + self.log_constant
    }

    fn state_probabilities(&mut self) -> StateProbabilities {
        self.trellis.smooth();
        let by_state = |expanded: &Array2<f64>| {
            let all = self.trellis.collapse(expanded);
            all.slice_axis_move(Axis(0), (self.silent_rows()..).into())
        };
        let predicted = self.trellis.predicted();
        StateProbabilities {
            first: self.span.first_term,
            volatility: self.volatilities(&predicted),
            predicted: Some(by_state(&predicted)),
            filtered: Some(by_state(&self.trellis.filtered())),
            expansion: self.emission.expansion(),
            ..StateProbabilities::from_smoothed(by_state(&self.trellis.weights_by_time()))
        }
    }

    fn log_scores(&mut self) -> Vec<f64> {
        let mut scores = self.trellis.log_scores().split_off(self.silent_rows());
        for t in observed(self.data, self.span) {
            scores[t - self.span.first_term] += self.emission.log_constant(t);
        }
        scores
    }

    fn most_likely_path(&mut self) -> Option<Vec<usize>> {
        Some(self.trellis.most_likely_path().split_off(self.silent_rows()))
    }
}

impl<E: Emission> Scored for HiddenModel<'_, E> {
    fn score_above(&mut self, lowest: f64, values: &[f64], gradient: &mut [f64]) -> f64 {
        let log_likelihood = self.log_likelihood(values);
        gradient.fill(0.0);
        let is_wanted = log_likelihood.is_finite() && log_likelihood > lowest;
        if is_wanted && !self.emission.own_score(values, gradient) {
            // By Fisher's identity, the score is the expected gradient given the data.
            self.trellis.smooth();
            let weights = Weights {
                trellis: &self.trellis,
                data: self.data,
                span: self.span,
                offset: 0,
                initial: self.chain.initial,
            };
            self.emission.add_gradient(values, &weights, gradient);
            self.chain.score(&self.trellis, gradient, &mut self.scratch);
        }
        log_likelihood
    }

    fn has_collapsed(&self) -> bool {
        self.emission.has_collapsed()
    }

    fn occupations(&mut self) -> [f64; MAX_STATES] {
        self.trellis.smooth();
        self.trellis.occupations()
    }

    fn varying_volatility(&self, state: usize) -> Option<VaryingVolatility> {
        self.emission.variance(self.data.rows_after(self.span.first_term).next()?, 0)?;
        let mut mass = 0.0;
        let mut sum = 0.0;
        let mut least = f64::INFINITY;
        let weights = self.weights();
        for (t, expanded, weight) in weights.iter() {
            if expanded % self.chain.states == state && weight > 1e-6 {
                let variance = self.emission.variance(t, expanded)?;
                mass += weight;
                sum += weight * libm::log(variance);
                least = if weight > 0.5 { least.min(variance) } else { least };
            }
        }
        Some(VaryingVolatility { typical: libm::exp(0.5 * sum / mass), least: least.sqrt() })
    }
}

impl<E: Emission> Components for HiddenModel<'_, E> {
    fn distinct(&self) -> usize {
        self.span.expanded_states(self.chain.states)
    }

    fn predicted(&mut self) -> Array2<f64> {
        self.trellis.predicted()
    }

    fn smoothed(&mut self) -> Array2<f64> {
        self.trellis.smooth();
        self.trellis.weights_by_time()
    }
}
