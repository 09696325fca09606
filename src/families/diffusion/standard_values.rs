//! One value of all parameters, in standard units.

use std::ops::Range;

use super::shape::Shape;
use crate::markov::{RateMatrix, TransitionMatrix};
use crate::numerics::covariance::Covariance;
use crate::numerics::matrix::{Matrix, NotPositiveDefinite};

/// States that share a drift or a covariance each hold a copy of it.
#[derive(Clone, Debug)]
pub struct StandardValues {
    /// By state, then series. The paper's B.
    pub drift: Vec<Vec<f64>>,
    /// By state. The paper's C.
    pub covariance: Vec<Covariance>,
    /// Over one step. The paper's X.
    pub transition: TransitionMatrix,
    /// Per step. The paper's Q. EM leaves it behind until it has finished.
    pub rate: RateMatrix,
}

impl StandardValues {
    /// Zero drifts, unit covariances, and equal rates with this staying probability.
    pub fn neutral(shape: &Shape, staying: f64) -> Self {
        let rate = RateMatrix::with_staying(shape.states, staying);
        Self {
            drift: vec![vec![0.0; shape.series]; shape.states],
            covariance: vec![Covariance::identity(shape.series); shape.states],
            transition: rate.transition(),
            rate,
        }
    }

    pub fn set_drift(&mut self, states: Range<usize>, drift: &[f64]) {
        self.drift[states].iter_mut().for_each(|own| own.copy_from_slice(drift));
    }

    pub fn set_covariance(
        &mut self,
        states: Range<usize>,
        matrix: &Matrix,
    ) -> Result<(), NotPositiveDefinite> {
        self.covariance[states].iter_mut().try_for_each(|own| own.set(matrix))
    }

    pub fn set_rate(&mut self, rate: RateMatrix) {
        self.transition = rate.transition();
        self.rate = rate;
    }
}
