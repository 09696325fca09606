//! The likelihood of a regression model on one data set, its score, and its normal equations.

use super::kernel::{Kernel, Moments};
use super::logits::Logits;
use super::presample::Presample;
use super::rows::Rows;
use super::shape::{Form, Regression};
use super::values::Noise;
use crate::data::Dataset;
use crate::markov::trellis::Trellis;
use crate::model::chain;
use crate::model::parametric::Score;
use crate::model::{FitError, Likelihood, StateProbabilities};
use crate::numerics::matrix::Matrix;
use crate::numerics::normal_equations::NormalEquations;
use crate::numerics::{MAX_SERIES, dot, square};

/// A block of values in which the residuals are linear, given the others.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Linear {
    /// The means of forms `mean` and `level`.
    Means,
    /// The autoregression and the coefficients, with the intercepts if there are any.
    Slopes,
}

pub struct Workspace<'a> {
    pub model: &'a Regression,
    pub data: &'a Dataset,
    pub rows: Rows,
    pub trellis: Trellis,
    /// The values last loaded, and what follows from them.
    pub values: Vec<f64>,
    pub noise: Noise,
    /// By state and equation: the weights of a row's columns in the residual.
    maps: Vec<f64>,
    /// By expanded state: what is taken from a centred row.
    offsets: Vec<f64>,
    kernel: Kernel,
    pub moments: Moments,
    /// By state: the weighted outer products of the rows less their offsets.
    centred: Vec<Matrix>,
    logits: Option<Logits>,
    pub presample: Presample,
    /// The first observations, the latest first, if they have a density.
    stacked: Vec<f64>,
}

impl Linear {
    pub fn all(model: &Regression) -> impl Iterator<Item = Self> + '_ {
        [Self::Means, Self::Slopes].into_iter().filter(|block| !block.places(model).is_empty())
    }

    pub fn places(self, model: &Regression) -> std::ops::Range<usize> {
        let split =
            if model.options.form == Form::Intercept { 0 } else { model.constant.all().end };
        if self == Self::Means { 0..split } else { split..model.coefficient.all().end }
    }
}

impl<'a> Workspace<'a> {
    pub fn new(model: &'a Regression, data: &'a Dataset) -> Result<Self, FitError> {
        let (rows, states) =
            (Rows::new(model, data).map_err(FitError::Failed)?, model.chain.states);
        let trellis = Trellis::new(rows.count, states, model.memory(), !model.logit.is_empty());
        let (width, expanded) = (rows.table.width(), trellis.width());
        let (kernel, moments) = Kernel::new(rows.count, states, expanded, model.series, width);
        let first = (0..model.options.lags).rev().filter(|_| model.options.presample);
        Ok(Self {
            values: vec![0.0; model.layout.len()],
            noise: Noise::new(model),
            maps: vec![0.0; states * model.series * width],
            offsets: vec![0.0; expanded * width],
            centred: moments.products.clone(),
            logits: (!model.logit.is_empty()).then(|| Logits::new(model, data)),
            presample: Presample::new(model),
            stacked: first.flat_map(|t| data.values().row(t).to_vec()).collect(),
            model,
            data,
            rows,
            trellis,
            kernel,
            moments,
        })
    }

    fn width(&self) -> usize {
        self.rows.centre.len()
    }

    fn map(&self, state: usize, equation: usize) -> &[f64] {
        &self.maps[(state * self.model.series + equation) * self.width()..][..self.width()]
    }

    /// Takes up new values. Returns false if a covariance is not positive definite.
    pub fn load(&mut self, values: &[f64]) -> bool {
        let (model, width, inputs) = (self.model, self.width(), self.model.inputs());
        self.values.copy_from_slice(values);
        for (at, map) in self.maps.chunks_mut(width).enumerate() {
            let (state, equation) = (at / model.series, at % model.series);
            (1..inputs).for_each(|input| map[input] = -values[model.slope(state, equation, input)]);
            map[inputs + equation] = 1.0;
        }
        for (expanded, offset) in self.offsets.chunks_mut(width).enumerate() {
            offset.iter_mut().zip(&self.rows.centre).for_each(|(offset, centre)| *offset = -centre);
            for (lag, state) in (0..=model.options.lags)
                .filter_map(|lag| Some((lag, model.centred_by(expanded, lag)?)))
            {
                (0..model.series).for_each(|i| {
                    offset[model.column(lag) + i] += values[model.constant.of(state) + i]
                });
            }
        }
        self.noise.load(model, values).is_ok()
    }

    /// Filters at the loaded values.
    fn filter(&mut self) -> Option<f64> {
        let (model, width, series, states) =
            (self.model, self.width(), self.model.series, self.model.chain.states);
        for (k, covariance) in self.noise.covariances.iter().enumerate() {
            self.kernel.constants[k] =
                self.noise.law.log_constant - 0.5 * covariance.log_determinant();
            for i in 0..series {
                let weights = &mut self.kernel.whitening[(k * series + i) * width..][..width];
                for (column, weight) in weights.iter_mut().enumerate() {
                    *weight = (0..=i)
                        .map(|j| {
                            covariance.inverse_root()[(i, j)]
                                * self.maps[(k * series + j) * width + column]
                        })
                        .sum();
                }
                for s in (k..self.trellis.width()).step_by(states) {
                    self.kernel.shifts[s * series + i] = dot(weights, &self.offsets[s * width..]);
                }
            }
        }
        self.kernel.densities(&self.noise.law, &self.rows.table, &mut self.trellis.densities);
        for k in (0..states).filter(|_| model.options.presample) {
            self.presample.set(model, &self.values, k, &self.noise.covariances[k]).then_some(())?;
            let slot = self.trellis.slot(self.presample_row());
            for s in (k..self.trellis.width()).step_by(states) {
                self.trellis.densities[(slot, s)] =
                    self.presample.log_density(model, &self.values, s, &self.stacked);
            }
        }
        match &self.logits {
            Some(logits) => logits.fill(model, &self.values, &mut self.trellis),
            None => model.chain.load(&self.values, &mut self.trellis.transition),
        }
        self.trellis.run(model.chain.initial).ok()
    }

    /// The row of the trellis that holds the density of all first observations.
    fn presample_row(&self) -> usize {
        self.model.first - 1 - self.model.first_state()
    }

    /// The rows of the trellis before the first with a density.
    pub fn silent_rows(&self) -> usize {
        self.model.first - self.model.first_state() - usize::from(self.model.options.presample)
    }

    /// The weighted log density of the first observations at the loaded values; 0 if they have
    /// none, and minus infinity if a state is not stable.
    pub fn presample_height(&mut self) -> f64 {
        let (model, mut height) = (self.model, 0.0);
        for k in (0..model.chain.states).filter(|_| model.options.presample) {
            if !self.presample.set(model, &self.values, k, &self.noise.covariances[k]) {
                return f64::NEG_INFINITY;
            }
            for s in (k..self.trellis.width()).step_by(model.chain.states) {
                let weight = self.trellis.weights()[(self.trellis.slot(self.presample_row()), s)];
                height +=
                    weight * self.presample.log_density(model, &self.values, s, &self.stacked);
            }
        }
        height
    }

    /// Adds that height's gradient, and returns by state its gradient in the covariance.
    pub fn presample_score(&mut self, gradient: &mut [f64]) -> Vec<Matrix> {
        let (model, states) = (self.model, self.model.chain.states);
        let mut in_covariances = vec![Matrix::zeros(model.series); states];
        for (k, in_covariance) in
            in_covariances.iter_mut().enumerate().filter(|_| model.options.presample)
        {
            self.presample.set(model, &self.values, k, &self.noise.covariances[k]);
            let slot = self.trellis.slot(self.presample_row());
            let weights = (k..self.trellis.width())
                .step_by(states)
                .map(|s| (s, self.trellis.weights()[(slot, s)]));
            self.presample.score(
                model,
                &self.values,
                weights,
                &self.stacked,
                gradient,
                in_covariance,
            );
        }
        in_covariances
    }

    /// Sums the rows under the trellis's weights, once after each filter.
    pub fn collect(&mut self) {
        self.kernel.moments(
            &self.noise.law,
            &self.rows.table,
            self.trellis.weights(),
            &mut self.moments,
        );
    }

    /// Centres the collected moments at the loaded values.
    pub fn centre(&mut self) {
        let width = self.width();
        self.centred
            .iter_mut()
            .zip(&self.moments.products)
            .for_each(|(centred, products)| centred.copy_from(products));
        for (s, (sums, offset)) in self
            .moments
            .sums
            .iter()
            .zip(self.offsets.chunks(width))
            .enumerate()
            .filter(|(_, (sums, _))| sums[0] > 0.0)
        {
            let centred = &mut self.centred[s % self.model.chain.states];
            for i in 0..width {
                let rest = sums[i] - sums[0] * offset[i];
                for ((entry, sum), own) in centred.row_mut(i).iter_mut().zip(sums).zip(offset) {
                    *entry -= offset[i] * sum + rest * own;
                }
            }
        }
    }

    /// Adds `factor` times one state's weighted sum of squared residuals.
    pub fn add_scatter(&self, state: usize, factor: f64, total: &mut Matrix) {
        for column in 1..self.width() {
            for i in 0..self.model.series {
                let cross = factor * dot(self.map(state, i), self.centred[state].row(column));
                (0..self.model.series)
                    .for_each(|j| total[(i, j)] += cross * self.map(state, j)[column]);
            }
        }
    }

    /// Adds a block's gradient to `shift`, and to `precision` its information, after [`Self::centre`].
    pub fn add_equations(
        &self,
        block: Linear,
        shift: &mut [f64],
        mut precision: Option<&mut Matrix>,
    ) {
        let (model, series, width) = (self.model, self.model.series, self.width());
        let (origin, mut residuals) = (block.places(model).start, [0.0; MAX_SERIES]);
        if block == Linear::Slopes {
            let inputs = usize::from(model.options.form != Form::Intercept)..model.inputs();
            for (k, centred) in self.centred.iter().enumerate() {
                let weights = self.noise.covariances[k].precision();
                for input in inputs.clone() {
                    (0..series)
                        .for_each(|j| residuals[j] = dot(self.map(k, j), centred.row(input)));
                    for i in 0..series {
                        let at = model.slope(k, i, input) - origin;
                        shift[at] += dot(weights.row(i), &residuals);
                        let Some(precision) = &mut precision else { continue };
                        for (j, other) in
                            (0..series).flat_map(|j| inputs.clone().map(move |other| (j, other)))
                        {
                            precision[(at, model.slope(k, j, other) - origin)] +=
                                weights[(i, j)] * centred[(input, other)];
                        }
                    }
                }
            }
            return;
        }
        for (s, sums) in self.moments.sums.iter().enumerate().filter(|(_, sums)| sums[0] > 0.0) {
            let (k, offset) = (s % model.chain.states, &self.offsets[s * width..]);
            let whitening = self.noise.covariances[k].precision();
            (0..series).for_each(|j| {
                residuals[j] = dot(self.map(k, j), sums) - sums[0] * dot(self.map(k, j), offset)
            });
            // Each mean in the offset: where it is among the values, and in a row.
            let means = || {
                let lags = (0..=model.options.lags).filter_map(|lag| {
                    Some((model.constant.of(model.centred_by(s, lag)?), model.column(lag)))
                });
                lags.flat_map(|(at, column)| (0..series).map(move |i| (at + i, column + i)))
            };
            for (at, column) in means() {
                for j in 0..series {
                    let loading: f64 =
                        (0..series).map(|i| self.map(k, i)[column] * whitening[(i, j)]).sum();
                    shift[at] += loading * residuals[j];
                    if let Some(precision) = &mut precision {
                        means().for_each(|(other, its_column)| {
                            precision[(at, other)] += sums[0] * loading * self.map(k, j)[its_column]
                        });
                    }
                }
            }
        }
    }

    /// Fills a block's normal equations for the change from the loaded values.
    pub fn set_equations(&mut self, block: Linear, equations: &mut NormalEquations) {
        self.centre();
        equations.clear();
        self.add_equations(block, &mut equations.shift, Some(&mut equations.precision));
    }

    /// The mean of one series at observation t in an expanded state, given its row.
    pub fn conditional_mean(&self, t: usize, expanded: usize, i: usize) -> f64 {
        let (map, offset) = (
            self.map(expanded % self.model.chain.states, i),
            &self.offsets[expanded * self.width()..],
        );
        let row = super::rows::row(self.model, self.data, t).take(self.model.inputs());
        let pull: f64 = row
            .enumerate()
            .map(|(column, x)| map[column] * (x - self.rows.centre[column] - offset[column]))
            .sum();
        self.values[self.model.constant.of(expanded % self.model.chain.states) + i] - pull
    }
}

impl Likelihood for Workspace<'_> {
    fn log_likelihood(&mut self, values: &[f64]) -> f64 {
        let known = values[..self.model.chain.transition.end.max(self.model.logit.end)]
            .iter()
            .all(|value| value.is_finite());
        (known && self.load(values)).then(|| self.filter()).flatten().unwrap_or(f64::NAN)
    }

    fn state_probabilities(&mut self) -> StateProbabilities {
        let (model, skip) = (self.model, self.silent_rows());
        let mut states = chain::state_probabilities(&mut self.trellis, model.first_state(), skip);
        let constant = |k: &usize| self.values[model.constant.of(*k)];
        states.expansion = (0..model.constant.groups)
            .max_by(|a, b| constant(a).total_cmp(&constant(b)))
            .filter(|_| model.constant.groups > 1);
        states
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
        let (model, series, log_likelihood) =
            (self.model, self.model.series, self.log_likelihood(values));
        if !log_likelihood.is_finite() {
            return log_likelihood;
        }
        self.trellis.smooth();
        self.collect();
        self.centre();
        gradient.fill(0.0);
        Linear::all(model)
            .for_each(|block| self.add_equations(block, &mut gradient[block.places(model)], None));
        let (mut excess, mut left) = (Matrix::zeros(series), Matrix::zeros(series));
        for (k, from_presample) in self.presample_score(gradient).iter().enumerate() {
            // The slope in the covariance C is C^-1 (scatter - count C) C^-1 / 2.
            let covariance = &self.noise.covariances[k];
            excess.fill_with(|i, j| -0.5 * self.moments.counts[k] * covariance[(i, j)]);
            self.add_scatter(k, 0.5, &mut excess);
            left.set_product(covariance.precision(), &excess);
            let mut pair = model.correlation.of(k);
            for (i, j) in (0..series).flat_map(|i| (0..series).map(move |j| (i, j))) {
                let slope = 2.0
                    * (dot(left.row(i), covariance.precision().row(j)) + from_presample[(i, j)]);
                gradient[model.covariance.of(k) + i] +=
                    slope * covariance[(i, j)] / covariance.volatility(i);
                if i < j {
                    gradient[pair] += slope * covariance.volatility(i) * covariance.volatility(j);
                    pair += 1;
                }
            }
        }
        gradient[model.shape.clone()].fill(self.moments.shape_slope);
        model.chain.score(&self.trellis, gradient);
        self.logits.iter().for_each(|logits| logits.score(model, &self.trellis, gradient));
        log_likelihood
    }

    fn has_collapsed(&self) -> bool {
        let (inputs, root) = (self.model.inputs(), &self.rows.root);
        self.noise.covariances.iter().any(|covariance| {
            // The moments carry the rounding of the series' whole variance, not just the residual's.
            let floor = |i: usize| {
                1e-8 * square(root[(inputs + i, inputs + i)])
                    + 1e-13 * dot(root.row(inputs + i), root.row(inputs + i))
            };
            (0..covariance.size()).any(|i| square(covariance.root()[(i, i)]) < floor(i))
        })
    }

    fn least_occupation(&mut self) -> f64 {
        chain::least_occupation(&mut self.trellis)
    }
}
