//! The densities of a regression model on one data set, and their gradient.

use super::equations::{Linear, Residuals, with_constant_shape};
use super::kernel::Kernel;
use super::logits::Logits;
use super::presample::PresampleLaw;
use super::shape::Regression;
use crate::data::Dataset;
use crate::markov::trellis::Trellis;
use crate::model::covariances::NormalGradient;
use crate::model::{Emission, FitError, HiddenModel, LogDensities, Weights};
use crate::numerics::matrix::Matrix;
use crate::numerics::table::Table;
use crate::numerics::{are_finite, dot, square};

/// A regression model with its filter, as EM and the Gibbs sampler use it.
pub type Filtering<'a> = HiddenModel<'a, RegressionEmission<'a>>;

pub fn filtering<'a>(model: &'a Regression, data: &'a Dataset) -> Result<Filtering<'a>, FitError> {
    let emission = RegressionEmission::new(model, data)?;
    Ok(HiddenModel::new(model.chain(), model.observation_span(), data, emission))
}

pub struct RegressionEmission<'a> {
    pub model: &'a Regression,
    pub residuals: Residuals<'a>,
    pub presample: PresampleLaw,
    kernel: Kernel,
    logits: Option<Logits>,
    /// The first observations, the latest first, if they have a density.
    stacked: Vec<f64>,
    /// By state, the gradient of their density in the covariance matrix, as last found.
    pub presample_in_covariances: Vec<Matrix>,
    normal_gradient: NormalGradient,
    /// By series, the conditional variance below which a state has collapsed.
    floors: Vec<f64>,
}

impl<'a> RegressionEmission<'a> {
    pub fn new(model: &'a Regression, data: &Dataset) -> Result<Self, FitError> {
        let residuals = Residuals::new(model, data)?;
        let rows = &residuals.rows;
        let expanded = residuals.moments.sums.len();
        let first = (0..model.options.lags).rev().filter(|_| model.options.presample);
        // The moments carry the rounding of the series' whole variance, not just the residual's.
        let floor = |column: usize| {
            let loadings = rows.root.row(column);
            1e-8 * square(loadings[column]) + 1e-13 * dot(loadings, loadings)
        };
        Ok(Self {
            model,
            floors: (model.inputs()..rows.root.size()).map(floor).collect(),
            presample: PresampleLaw::new(model),
            kernel: Kernel::new(model, &rows.table, expanded),
            logits: (!model.logit.is_empty()).then(|| Logits::new(model, data)),
            stacked: first.flat_map(|t| data.values().row(t).to_vec()).collect(),
            presample_in_covariances: vec![Matrix::zeros(model.series); model.states],
            normal_gradient: NormalGradient::new(model.series),
            residuals,
        })
    }

    /// Gives the kernel each state's whitened residual as a function of a row.
    fn whiten(&mut self) {
        let Self { model, residuals, kernel, .. } = self;
        for (k, covariance) in residuals.noise.covariances.iter().enumerate() {
            kernel.constants[k] =
                residuals.noise.laws[k].log_constant - 0.5 * covariance.log_determinant();
        }
        with_constant_shape!(model, series, inputs => {
            let width = inputs + series;
            for (k, covariance) in residuals.noise.covariances.iter().enumerate() {
                let factors = &covariance.inverse_root().entries()[..series * series];
                let maps = &residuals.maps_of(k)[..series * width];
                let whitening = &mut kernel.whitening[k * series * width..][..series * width];
                for (i, weights) in whitening.chunks_exact_mut(width).enumerate() {
                    for (column, weight) in weights.iter_mut().enumerate() {
                        *weight = (0..i + 1).map(|j| factors[i * series + j] * maps[j * width + column]).sum();
                    }
                }
                let mut expanded = k;
                while expanded < residuals.moments.sums.len() {
                    let offset = &residuals.offset(expanded)[..width];
                    let shifts = &mut kernel.shifts[expanded * series..][..series];
                    (0..series).for_each(|i| shifts[i] = dot(&whitening[i * width..][..width], offset));
                    expanded += model.states;
                }
            }
        });
    }

    /// The row of the trellis that holds the density of all first observations.
    fn presample_row(&self) -> usize {
        self.model.first - 1 - self.model.first_state()
    }

    /// The states whose first observations have a density: all, or none.
    fn presample_states(&self) -> std::ops::Range<usize> {
        0..if self.model.options.presample { self.model.states } else { 0 }
    }

    /// Visits the log density of the first observations in each expanded state, at the loaded
    /// values. Returns false if a state is not stable.
    fn presample_densities(&mut self, mut visit: impl FnMut(usize, f64)) -> bool {
        let Residuals { values, noise, moments, .. } = &self.residuals;
        for k in self.presample_states() {
            if !self.presample.set(self.model, values, k, &noise.covariances[k]) {
                return false;
            }
            for expanded in (k..moments.sums.len()).step_by(self.model.states) {
                visit(
                    expanded,
                    self.presample.log_density(self.model, values, expanded, &self.stacked),
                );
            }
        }
        true
    }

    /// The log density of the first observations at the loaded values, under the trellis's weights.
    /// It is 0 if they have none, and minus infinity if a state is not stable.
    pub fn presample_log_density(&mut self, trellis: &Trellis) -> f64 {
        if !self.model.options.presample {
            return 0.0;
        }
        let slot = trellis.slot(self.presample_row());
        let mut total = 0.0;
        let is_stable = self.presample_densities(|expanded, log_density| {
            total += trellis.weights()[(slot, expanded)] * log_density;
        });
        if is_stable { total } else { f64::NEG_INFINITY }
    }

    /// Adds the gradient of that log density in the constants and the autoregression, and sets
    /// its gradient in the covariances.
    pub fn presample_gradient(&mut self, trellis: &Trellis, gradient: &mut [f64]) {
        let model = self.model;
        let Residuals { values, noise, .. } = &self.residuals;
        for k in self.presample_states() {
            self.presample.set(model, values, k, &noise.covariances[k]);
            let slot = trellis.slot(self.presample_row());
            let expanded = (k..trellis.width()).step_by(model.states);
            let weights = expanded.map(|expanded| (expanded, trellis.weights()[(slot, expanded)]));
            self.presample.score(
                model,
                values,
                weights,
                &self.stacked,
                gradient,
                &mut self.presample_in_covariances[k],
            );
        }
    }

    /// Sums the rows under the states' weights, once after each filter.
    pub fn collect(&mut self, weights: &Table) {
        let Residuals { noise, rows, moments, .. } = &mut self.residuals;
        self.kernel.moments(&noise.laws, &rows.table, weights, moments);
    }
}

impl Emission for RegressionEmission<'_> {
    fn log_densities(&mut self, values: &[f64], densities: &mut LogDensities) -> bool {
        let own = &values[..values.len() - self.model.chain().duration.len()];
        if !(are_finite(own) && self.residuals.load(values)) {
            return false;
        }
        self.whiten();
        self.kernel.densities(
            &self.residuals.noise.laws,
            &self.residuals.rows.table,
            densities.table(),
        );
        if let Some(logits) = &self.logits {
            logits.fill(self.model, values, densities.trellis);
        }
        if !self.model.options.presample {
            return true;
        }
        let slot = densities.trellis.slot(self.presample_row());
        self.presample_densities(|expanded, log_density| {
            densities.table()[(slot, expanded)] = log_density
        })
    }

    fn add_gradient(&mut self, values: &[f64], weights: &Weights, gradient: &mut [f64]) {
        let model = self.model;
        self.collect(weights.table());
        self.residuals.centre();
        for block in Linear::all(model) {
            self.residuals.add_equations(block, &mut gradient[block.places(model)], None);
        }
        self.residuals.shifts.iter().for_each(|shift| shift.add_to_slopes(1.0, gradient));
        self.presample_gradient(weights.trellis, gradient);
        for (k, from_presample) in self.presample_in_covariances.iter().enumerate() {
            let residuals = &self.residuals;
            let covariance = &residuals.noise.covariances[k];
            let in_matrix = self.normal_gradient.of(
                covariance,
                residuals.moments.counts[k],
                |factor, total| {
                    residuals.add_scatter(k, factor, total);
                },
            );
            in_matrix.add_scaled(1.0, from_presample);
            model.covariances.add_gradient(values, k, covariance, in_matrix, gradient);
        }
        gradient[model.shape.clone()].fill(self.residuals.moments.shape_gradient);
        let Residuals { moments, noise, .. } = &self.residuals;
        for (k, [in_skew, in_error]) in
            moments.skew_gradients.iter().enumerate().filter(|_| model.options.is_skewed)
        {
            gradient[model.skew.of(k)] += in_skew;
            // The mode, about which the residuals are taken, moves with the volatility.
            let volatility = model.covariances.volatility.of(k);
            gradient[volatility] -= in_error * noise.laws[k].mode() / values[volatility];
        }
        if let Some(logits) = &self.logits {
            logits.add_gradient(model, weights, gradient);
        }
    }

    fn has_collapsed(&self) -> bool {
        self.residuals.noise.covariances.iter().any(|covariance| {
            self.floors
                .iter()
                .enumerate()
                .any(|(i, &floor)| square(covariance.root()[(i, i)]) < floor)
        })
    }

    fn expansion(&self) -> Option<usize> {
        let constant = self.model.constant;
        let of_state = |k: &usize| self.residuals.values[constant.of(*k)];
        (0..constant.groups)
            .max_by(|a, b| of_state(a).total_cmp(&of_state(b)))
            .filter(|_| constant.groups > 1)
    }
}
