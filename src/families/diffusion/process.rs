//! The discrete-time approximation at given values, one observation at a time.

use super::shape::DiffusionModel;
use crate::model::covariances::Covariances;
use crate::model::{FitError, Law, Moments, Process};
use crate::numerics::covariance::Covariance;
use crate::numerics::dot;
use crate::numerics::matrix::Matrix;
use crate::numerics::random::Stream;

pub struct DiffusionProcess {
    /// By state, over one step.
    means: Vec<Vec<f64>>,
    covariances: Vec<Covariance>,
    errors: Vec<f64>,
}

impl DiffusionProcess {
    pub fn new(model: &DiffusionModel, values: &[f64]) -> Result<Self, FitError> {
        let step = model.design.step;
        let states = 0..model.shape.states;
        let drift = model.layout().place("drift");
        let mean = |k: usize| values[drift.own(k)].iter().map(|drift| drift * step).collect();
        let covariance = |k: usize| {
            let mut matrix = Matrix::zeros(model.shape.series);
            Covariances::new(model.layout()).fill(values, k, &mut matrix);
            matrix.scale(step);
            Covariance::new(&matrix)
        };
        Ok(Self {
            means: states.clone().map(mean).collect(),
            covariances: states.map(covariance).collect::<Result<_, _>>()?,
            errors: vec![0.0; model.shape.series],
        })
    }

    /// The process whose states each spend these shares of a step in the states of this one.
    pub fn mixed<'a>(
        self,
        shares: impl Iterator<Item = &'a [f64]> + Clone,
    ) -> Result<Self, FitError> {
        let series = self.errors.len();
        let mean = |shares: &[f64]| {
            (0..series)
                .map(|i| self.means.iter().zip(shares).map(|(own, share)| share * own[i]).sum())
                .collect()
        };
        let covariance = |shares: &[f64]| {
            let mut matrix = Matrix::zeros(series);
            self.covariances
                .iter()
                .zip(shares)
                .for_each(|(own, &share)| matrix.add_scaled(share, own));
            Covariance::new(&matrix)
        };
        Ok(Self {
            means: shares.clone().map(mean).collect(),
            covariances: shares.map(covariance).collect::<Result<_, _>>()?,
            errors: self.errors,
        })
    }
}

impl Process for DiffusionProcess {
    fn moments(&self, state: usize, series: usize) -> Moments {
        Moments { mean: self.means[state][series], sd: self.covariances[state].volatility(series) }
    }

    fn law(&self, _state: usize, _series: usize) -> Law {
        Law::normal()
    }

    fn correlation(&self, state: usize, i: usize, j: usize) -> f64 {
        self.covariances[state].correlation(i, j)
    }

    fn draw(&mut self, state: usize, stream: &mut Stream, row: &mut [f64]) {
        self.errors.fill_with(|| stream.normal());
        for (i, value) in row.iter_mut().enumerate() {
            *value =
                self.means[state][i] + dot(self.covariances[state].root().row(i), &self.errors);
        }
    }
}
