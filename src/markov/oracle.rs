//! The textbook scalar filter and smoother, which tests and benchmarks set beside the kernel.

use ndarray::Array2;

use crate::numerics::matrix::Matrix;

/// What the forward and backward recursions give.
#[derive(Debug)]
pub struct Posterior {
    /// The log density of all observations.
    pub log_likelihood: f64,
    /// P(state at t | observations up to t).
    pub filtered: Array2<f64>,
    /// P(state at t | all observations).
    pub smoothed: Array2<f64>,
    /// The expected number of transitions between each pair of states.
    pub counts: Matrix,
}

/// Hamilton's filter and Kim's smoother, for a table with a row per observation.
pub fn posterior(log_densities: &Array2<f64>, transition: &Matrix, initial: &[f64]) -> Posterior {
    let (length, states) = log_densities.dim();
    let mut predicted = Array2::zeros((length, states));
    let mut filtered = Array2::zeros((length, states));
    let mut log_likelihood = 0.0;
    for t in 0..length {
        let largest = log_densities.row(t).fold(f64::NEG_INFINITY, |a, &b| a.max(b));
        for l in 0..states {
            predicted[(t, l)] = match t {
                0 => initial[l],
                _ => (0..states).map(|k| filtered[(t - 1, k)] * transition[(k, l)]).sum(),
            };
            filtered[(t, l)] = predicted[(t, l)] * libm::exp(log_densities[(t, l)] - largest);
        }
        let total: f64 = filtered.row(t).sum();
        filtered.row_mut(t).mapv_inplace(|joint| joint / total);
        log_likelihood += largest + libm::log(total);
    }
    let mut smoothed = filtered.clone();
    let mut counts = Matrix::zeros(states);
    for t in (1..length).rev() {
        for k in 0..states {
            smoothed[(t - 1, k)] = 0.0;
            for l in (0..states).filter(|&l| predicted[(t, l)] > 0.0) {
                let origin = filtered[(t - 1, k)] * transition[(k, l)] / predicted[(t, l)];
                let pair = origin * smoothed[(t, l)];
                smoothed[(t - 1, k)] += pair;
                counts[(k, l)] += pair;
            }
        }
    }
    Posterior { log_likelihood, filtered, smoothed, counts }
}
