//! The stationary law of the first `lags` observations (Harris), and the test of stability.
//!
//! They are taken to have the autoregression and the covariance of the state of the last of them.

use super::options::Form;
use super::shape::Regression;
use crate::numerics::covariance::Covariance;
use crate::numerics::dot;
use crate::numerics::lyapunov::Lyapunov;
use crate::numerics::matrix::Matrix;
use crate::numerics::normal::LN_TAU;

/// One state's law at a time. Stacked vectors hold the latest observation first.
#[derive(Clone, Debug)]
pub struct PresampleLaw {
    companion: Matrix,
    sum: Matrix,
    lyapunov: Lyapunov,
    pub covariance: Covariance,
    /// (I - ΣA)^-1, and its scratch space.
    multiplier: [Matrix; 2],
    deviation: Vec<f64>,
    /// Scratch space for the score.
    adjoint: Matrix,
    transposed: Matrix,
}

impl PresampleLaw {
    pub fn new(model: &Regression) -> Self {
        let size = model.options.lags * model.series;
        let square = Matrix::zeros(model.series);
        Self {
            companion: Matrix::zeros(size),
            sum: Matrix::zeros(size),
            lyapunov: Lyapunov::new(size),
            covariance: Covariance::identity(size),
            multiplier: [square.clone(), square],
            deviation: vec![0.0; size],
            adjoint: Matrix::zeros(size),
            transposed: Matrix::zeros(size),
        }
    }

    /// Whether a state's autoregression is stable. If so, `sum` is its stationary covariance.
    fn solve(
        &mut self,
        model: &Regression,
        values: &[f64],
        state: usize,
        noise: impl Fn(usize, usize) -> f64,
    ) -> bool {
        let series = model.series;
        self.companion.fill_with(|i, j| {
            if i < series {
                values[model.coefficient_at(state, i, 1 + j)]
            } else {
                f64::from(i == j + series)
            }
        });
        self.sum.fill_with(|i, j| if i.max(j) < series { noise(i, j) } else { 0.0 });
        self.lyapunov.solve(&self.companion, &mut self.sum)
    }

    pub fn all_stable(&mut self, model: &Regression, values: &[f64]) -> bool {
        (0..model.ar.groups).all(|state| self.solve(model, values, state, |_, _| 0.0))
    }

    /// Takes up one state, unless it is not stable.
    pub fn set(
        &mut self,
        model: &Regression,
        values: &[f64],
        state: usize,
        noise: &Covariance,
    ) -> bool {
        let [multiplier, system] = &mut self.multiplier;
        let series = model.series;
        system.fill_with(|i, j| {
            f64::from(i == j)
                - (1..=model.options.lags)
                    .map(|lag| values[model.coefficient_at(state, i, model.column(lag) + j)])
                    .sum::<f64>()
        });
        multiplier.fill_with(|i, j| f64::from(i == j));
        debug_assert_eq!(noise.size(), series);
        system.solve(multiplier) != 0.0
            && self.solve(model, values, state, |i, j| noise[(i, j)])
            && self.covariance.set(&self.sum).is_ok()
    }

    /// The mean of one entry of the stacked vector, in an expanded state of the state that is set.
    pub fn mean(&self, model: &Regression, values: &[f64], expanded: usize, entry: usize) -> f64 {
        let i = entry % model.series;
        let constants = |state| &values[model.constant.of(state)..];
        match model
            .centred_by(expanded, entry / model.series)
            .filter(|_| model.options.form != Form::Intercept)
        {
            Some(state) => constants(state)[i],
            None => dot(self.multiplier[0].row(i), constants(expanded % model.states)),
        }
    }

    pub fn log_density(
        &mut self,
        model: &Regression,
        values: &[f64],
        expanded: usize,
        stacked: &[f64],
    ) -> f64 {
        for (entry, y) in stacked.iter().enumerate() {
            self.deviation[entry] = y - self.mean(model, values, expanded, entry);
        }
        self.covariance.root().solve_lower(&mut self.deviation);
        -0.5 * (stacked.len() as f64 * LN_TAU
            + self.covariance.log_determinant()
            + dot(&self.deviation, &self.deviation))
    }

    /// Adds the weighted log densities' gradient in the constants and the autoregression, and sets
    /// `in_covariance` to that in the state's covariance.
    pub fn score(
        &mut self,
        model: &Regression,
        values: &[f64],
        weights: impl Iterator<Item = (usize, f64)>,
        stacked: &[f64],
        gradient: &mut [f64],
        in_covariance: &mut Matrix,
    ) {
        let series = model.series;
        let size = stacked.len();
        self.adjoint.fill(0.0);
        let mut state = 0;
        for (expanded, weight) in weights {
            state = expanded % model.states;
            self.log_density(model, values, expanded, stacked);
            self.covariance.root().solve_lower_transposed(&mut self.deviation);
            let in_mean = &self.deviation;
            self.transposed
                .fill_with(|i, j| in_mean[i] * in_mean[j] - self.covariance.precision()[(i, j)]);
            self.adjoint.add_scaled(0.5 * weight, &self.transposed);
            for (entry, in_mean) in in_mean.iter().enumerate() {
                if let Some(own) = model
                    .centred_by(expanded, entry / series)
                    .filter(|_| model.options.form != Form::Intercept)
                {
                    gradient[model.constant.of(own) + entry % series] += weight * in_mean;
                    continue;
                }
                for i in 0..series {
                    let in_constant = weight * in_mean * self.multiplier[0][(entry % series, i)];
                    gradient[model.constant.of(state) + i] += in_constant;
                    (0..size).for_each(|j| {
                        gradient[model.coefficient_at(state, i, 1 + j)] +=
                            in_constant * self.mean(model, values, expanded, j)
                    });
                }
            }
        }
        // With V = F V F' + Ω, the adjoint solves Λ = F' Λ F + dl/dV; then dl/dΩ = Λ and dl/dF = 2 Λ F V.
        self.transposed.fill_with(|i, j| self.companion[(j, i)]);
        self.lyapunov.solve(&self.transposed, &mut self.adjoint);
        self.sum.set_product(&self.adjoint, &self.companion);
        for i in 0..series {
            (0..series).for_each(|j| in_covariance[(i, j)] = self.adjoint[(i, j)]);
            (0..size).for_each(|j| {
                gradient[model.coefficient_at(state, i, 1 + j)] +=
                    2.0 * dot(self.sum.row(i), self.covariance.row(j))
            });
        }
    }
}
