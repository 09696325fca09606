//! The steps of EM for the discrete-time approximation.

use super::conjugate::add_to_drift;
use super::discrete::Discrete;
use super::panel::Panel;
use super::shape::Shape;
use super::standard_values::StandardValues;
use crate::estimate::em::{Steps, VarianceCollapsed, maximise_transition};
use crate::model::FitError;
use crate::numerics::matrix::Matrix;
use crate::numerics::normal_equations::NormalEquations;

/// A state with less expected data than this keeps its parameters.
const NO_DATA: f64 = 1e-8;

pub struct Em<'a> {
    panel: &'a Panel,
    discrete: Discrete,
    drifts: NormalEquations,
    scatter: Matrix,
    holds_covariance: bool,
}

impl<'a> Em<'a> {
    pub fn new(shape: Shape, panel: &'a Panel, holds_covariance: bool) -> Self {
        let drifts = NormalEquations::new(shape.series);
        let scatter = Matrix::zeros(shape.series);
        Self { panel, discrete: Discrete::new(shape, panel), drifts, scatter, holds_covariance }
    }
}

impl Steps for Em<'_> {
    type Point = StandardValues;

    fn expect(&mut self, parameters: &StandardValues) -> Result<f64, FitError> {
        self.discrete.expect(self.panel, parameters)
    }

    /// Drifts given the covariances, then covariances given the drifts. That is the exact M-step,
    /// except for a shared drift with switching covariances, where it still gains.
    fn maximise(&mut self, parameters: &mut StandardValues) -> Result<(), VarianceCollapsed> {
        let Discrete { shape, filter, normals, .. } = &self.discrete;
        let moments = &normals.moments;
        let count = |group: &std::ops::Range<usize>| {
            moments[group.clone()].iter().map(|m| m.count).sum::<f64>()
        };
        for group in shape.drift_groups().filter(|group| count(group) > NO_DATA) {
            self.drifts.clear();
            add_to_drift(&mut self.drifts, 0, group.clone(), moments, parameters);
            parameters.set_drift(group, self.drifts.solve(None).map_err(|_| VarianceCollapsed)?);
        }
        for group in shape
            .covariance_groups()
            .filter(|group| !self.holds_covariance && count(group) > NO_DATA)
        {
            self.scatter.fill(0.0);
            for k in group.clone() {
                moments[k].add_scatter(
                    &parameters.drift[k],
                    1.0 / count(&group),
                    &mut self.scatter,
                );
            }
            parameters.set_covariance(group, &self.scatter).map_err(|_| VarianceCollapsed)?;
        }
        if self.panel.has_collapsed(parameters) {
            return Err(VarianceCollapsed);
        }
        maximise_transition(
            &mut parameters.transition,
            shape.initial,
            filter.counts(),
            &filter.first_weights(),
            |_| {},
        );
        Ok(())
    }
}
