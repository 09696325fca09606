//! The discrete-time likelihood over unconstrained coordinates, with its score.
//!
//! A point holds the drifts, the Cholesky factors with their diagonals as logarithms, and the
//! chain. The score comes from the smoother, by Fisher's identity.

use super::Shape;
use super::discrete::Discrete;
use super::panel::Panel;
use super::parameters::Parameters;
use crate::estimate::bfgs::Objective;
use crate::markov::chart::{Chart, transition_score};
use crate::markov::embedding::{Embedded, Embedder};
use crate::numerics::dot;
use crate::numerics::matrix::Matrix;

pub struct Coordinates<'a> {
    shape: Shape,
    panel: &'a Panel,
    chart: Chart,
    pub discrete: Discrete,
    pub parameters: Parameters,
}

impl<'a> Coordinates<'a> {
    pub fn new(shape: Shape, panel: &'a Panel, chart: Chart, parameters: Parameters) -> Self {
        Self { shape, panel, chart, discrete: Discrete::new(shape, panel), parameters }
    }

    /// The coordinates of the current parameters.
    pub fn point(&self) -> Vec<f64> {
        let mut point = Vec::new();
        for group in self.shape.drift_groups() {
            point.extend(&self.parameters.drift[group.start]);
        }
        for group in self.shape.covariance_groups() {
            let root = self.parameters.covariance[group.start].root();
            point.extend(
                self.shape
                    .triangle()
                    .map(|(i, j)| if i == j { libm::log(root[(i, i)]) } else { root[(i, j)] }),
            );
        }
        point.extend(self.chart.point(match self.chart {
            Chart::Rates => &self.parameters.rate,
            Chart::Odds(_) => &self.parameters.transition,
        }));
        point
    }

    /// Sets the parameters, unless a covariance is singular in floating point.
    pub fn go_to(&mut self, mut point: &[f64]) -> Option<()> {
        let series = self.shape.series;
        for group in self.shape.drift_groups() {
            self.parameters.set_drift(group, point.split_off(..series)?);
        }
        let (mut root, mut covariance) = (Matrix::zeros(series), Matrix::zeros(series));
        for group in self.shape.covariance_groups() {
            for (i, j) in self.shape.triangle() {
                let entry = *point.split_off_first()?;
                root[(i, j)] = if i == j { libm::exp(entry) } else { entry };
            }
            covariance.set_outer_square(&root);
            self.parameters.set_covariance(group, &covariance).ok()?;
        }
        match self.chart {
            Chart::Rates => self.parameters.set_rate(Chart::rate(self.shape.states, point)),
            Chart::Odds(_) => {
                self.parameters.transition = self.chart.transition(self.shape.states, point)
            }
        }
        Some(())
    }

    fn emission_score(&self) -> Vec<f64> {
        let (Parameters { drift, covariance, .. }, moments) =
            (&self.parameters, &self.discrete.moments);
        let (series, mut score) = (self.shape.series, Vec::new());
        for group in self.shape.drift_groups() {
            let slope = |k: usize, i: usize| {
                let precision = covariance[k].precision().row(i);
                dot(precision, &moments[k].sum) - moments[k].time * dot(precision, &drift[k])
            };
            score.extend((0..series).map(|i| group.clone().map(|k| slope(k, i)).sum::<f64>()));
        }
        // With scatter S over n observations, the slope in L is C^-1 (S - n C) C^-1 L.
        let (mut left, mut slope) = (Matrix::zeros(series), Matrix::zeros(series));
        for group in self.shape.covariance_groups() {
            let (own, mut excess) = (&covariance[group.start], Matrix::zeros(series));
            for k in group {
                moments[k].add_scatter(&drift[k], 1.0, &mut excess);
                excess.add_scaled(-moments[k].count, own);
            }
            left.set_product(own.precision(), &excess);
            slope.fill_with(|i, j| dot(left.row(i), own.inverse_root().row(j)));
            score.extend(
                self.shape
                    .triangle()
                    .map(|(i, j)| slope[(i, j)] * if i == j { own.root()[(i, i)] } else { 1.0 }),
            );
        }
        score
    }
}

impl Objective for Coordinates<'_> {
    fn evaluate(&mut self, point: &[f64], score: &mut [f64]) -> Option<f64> {
        self.go_to(point)?;
        let log_likelihood = self.discrete.expect(self.panel, &self.parameters).ok()?;
        let Discrete { filter, initial, .. } = &self.discrete;
        let transition = &self.parameters.transition;
        let slopes = transition_score(
            transition,
            self.shape.initial,
            initial,
            filter.counts(),
            &filter.first_weights(),
        );
        let mut all = self.emission_score();
        all.extend(self.chart.score(&point[all.len()..], transition, &slopes));
        score.copy_from_slice(&all);
        Some(log_likelihood)
    }

    fn values(&mut self, point: &[f64]) -> Vec<f64> {
        let mut values = vec![f64::NAN; self.shape.layout().len()];
        if self.go_to(point).is_some() {
            if let Chart::Odds(_) = self.chart
                && let Embedded::Exactly(rate) | Embedded::Regularised(rate) =
                    Embedder::new(self.shape.states).nearest(&self.parameters.transition)
            {
                self.parameters.rate = rate;
            }
            self.panel.units.report(&self.shape, &self.parameters, &mut values);
        }
        values
    }

    fn has_collapsed(&self) -> bool {
        self.panel.has_collapsed(&self.parameters)
    }
}
