//! The normal densities of the discrete-time approximation, their moments and their gradient.

use std::borrow::Cow;

use super::gaps::Split;
use super::kernel::{Densities, MomentSums};
use super::moments::Moments;
use super::panel::Panel;
use super::shape::{DiffusionModel, Shape};
use super::standard_values::StandardValues;
use crate::model::covariances::{Covariances, NormalGradient};
use crate::model::{Emission, FitError, LogDensities, Place, Weights};
use crate::numerics::matrix::Matrix;
use crate::numerics::random::Stream;
use crate::numerics::table::{Slot, Table};

/// Each state's normal law on a panel, in standard units.
#[derive(Clone, Debug)]
pub struct StateNormals {
    /// Each state's statistics, under the smoothed probabilities or the sampled path.
    pub moments: Vec<Moments>,
    densities: Densities,
    sums: MomentSums,
    split: Split,
}

impl StateNormals {
    pub fn new(shape: Shape) -> Self {
        Self {
            moments: vec![Moments::zeros(shape.series); shape.states],
            densities: Densities::new(shape.states, shape.series),
            sums: MomentSums::new(shape.states, shape.series),
            split: Split::new(shape.series),
        }
    }

    /// Writes the log density of every row in every state.
    pub fn fill(
        &mut self,
        panel: &Panel,
        parameters: &StandardValues,
        out: &mut Table,
    ) -> Result<(), FitError> {
        self.densities.fill(parameters, &panel.table, panel.is_even, out);
        for pattern in &panel.patterns {
            for (k, drift) in parameters.drift.iter().enumerate() {
                self.split.factor(pattern, |i, j| parameters.covariance[k][(i, j)])?;
                for &t in &pattern.times {
                    let slot = Slot::in_stretches(t, out.steps());
                    let root = panel.lengths[t].sqrt();
                    out[(slot, k)] =
                        self.split.log_density(pattern, panel.values.row(t), |i| root * drift[i]);
                }
            }
        }
        Ok(())
    }

    /// Takes the weighted moments. The missing parts of rows are drawn, or without a stream are
    /// integrated out.
    pub fn collect(
        &mut self,
        panel: &Panel,
        parameters: &StandardValues,
        weights: &Table,
        mut stream: Option<&mut Stream>,
    ) -> Result<(), FitError> {
        self.sums.fill(&panel.table, panel.is_even, weights, &mut self.moments);
        for pattern in &panel.patterns {
            for (k, moments) in self.moments.iter_mut().enumerate() {
                self.split.factor(pattern, |i, j| parameters.covariance[k][(i, j)])?;
                let weight_at =
                    |&t: &usize| (t, weights[(Slot::in_stretches(t, weights.steps()), k)]);
                let mut total = 0.0;
                for (t, weight) in
                    pattern.times.iter().map(weight_at).filter(|&(_, weight)| weight > 0.0)
                {
                    let root = panel.lengths[t].sqrt();
                    let mean = |i: usize| root * parameters.drift[k][i];
                    let row = self.split.complete(
                        pattern,
                        panel.values.row(t),
                        mean,
                        stream.as_deref_mut(),
                    );
                    moments.add(weight, root, row);
                    total += weight;
                }
                if stream.is_none() {
                    self.split.add_uncertainty(pattern, total, &mut moments.products);
                }
            }
        }
        Ok(())
    }
}

/// The states' normal densities as functions of the reported values.
pub struct DiffusionEmission<'a> {
    shape: Shape,
    drift: Place,
    covariances: Covariances,
    panel: Cow<'a, Panel>,
    log_scales: Vec<f64>,
    normals: StateNormals,
    /// The drifts and covariances last loaded.
    parameters: StandardValues,
    spare: Matrix,
    normal_gradient: NormalGradient,
}

impl<'a> DiffusionEmission<'a> {
    pub fn new(model: &DiffusionModel, panel: Cow<'a, Panel>) -> Self {
        Self {
            shape: model.shape,
            drift: model.layout().place("drift"),
            covariances: Covariances::new(model.layout()),
            log_scales: panel.units.scale.iter().map(|&scale| libm::log(scale)).collect(),
            panel,
            normals: StateNormals::new(model.shape),
            parameters: StandardValues::neutral(&model.shape, 1.0),
            spare: Matrix::zeros(model.shape.series),
            normal_gradient: NormalGradient::new(model.shape.series),
        }
    }
}

impl Emission for DiffusionEmission<'_> {
    fn log_densities(&mut self, values: &[f64], densities: &mut LogDensities) -> bool {
        self.panel.units.load(&self.shape, values, &mut self.parameters, &mut self.spare)
            && self.normals.fill(&self.panel, &self.parameters, densities.table()).is_ok()
    }

    fn log_constant(&self, t: usize) -> f64 {
        // The table has the densities in standard units, and this is the Jacobian of the change.
        let terms = self.panel.values.row(t).into_iter().zip(&self.log_scales);
        -terms.filter(|(y, _)| !y.is_nan()).map(|(_, log_scale)| log_scale).sum::<f64>()
    }

    fn add_gradient(&mut self, values: &[f64], weights: &Weights, gradient: &mut [f64]) {
        if self.normals.collect(&self.panel, &self.parameters, weights.table(), None).is_err() {
            return gradient.fill(f64::NAN);
        }
        let units = &self.panel.units;
        for (k, moments) in self.normals.moments.iter().enumerate() {
            let drift = &self.parameters.drift[k];
            let covariance = &self.parameters.covariance[k];
            for (i, at) in self.drift.own(k).enumerate() {
                let in_standard_units = moments.drift_gradient(covariance, drift, i);
                gradient[at] += in_standard_units * units.step / units.scale[i];
            }
            let in_matrix = self.normal_gradient.of(covariance, moments.count, |factor, total| {
                moments.add_scatter(drift, factor, total);
            });
            self.covariances.add_gradient(values, k, covariance, in_matrix, gradient);
        }
    }

    fn has_collapsed(&self) -> bool {
        self.panel.has_collapsed(&self.parameters)
    }
}
