//! The normal law at each node of a rule: its coefficients on the features, and its gradient.

use std::ops::Range;

use super::observations::Observations;
use super::weights::NodeWeights;
use crate::families::diffusion::gaps::Split;
use crate::families::diffusion::moments::Moments;
use crate::families::diffusion::shape::Shape;
use crate::families::diffusion::standard_values::StandardValues;
use crate::model::covariances::NormalGradient;
use crate::numerics::covariance::Covariance;
use crate::numerics::dot;
use crate::numerics::matrix::{Matrix, NotPositiveDefinite};
use crate::numerics::normal::LN_TAU;

/// Each node's log density includes its probability of not being left: minus the length times its exit rate.
pub struct NodeNormals {
    shape: Shape,
    /// By node.
    pub constants: Vec<f64>,
    /// By node, then feature.
    pub coefficients: Vec<f64>,
    /// The features whose coefficients differ among the nodes, and those that all have alike. With
    /// even spacing, the length's is part of the constant.
    pub own_features: Range<usize>,
    pub shared_features: Range<usize>,
    /// The log densities of the incomplete rows, by row and then node.
    pub incomplete: Vec<f64>,
    drifts: Vec<f64>,
    /// One for each node, or one for all.
    covariances: Vec<Covariance>,
    spare: Matrix,
    split: Split,
    moments: Moments,
    gradient: NormalGradient,
}

/// Sums over the rows, under each node's probability given all the data.
pub struct NodeSums<'a> {
    /// By node: the sum of the probabilities of the complete rows, and then those of their features.
    pub complete: &'a [f64],
    /// The probabilities themselves, by incomplete row and then node.
    pub incomplete: &'a [f64],
}

/// The gradient of the log-likelihood in standard units.
pub struct StateGradient {
    /// By state, then series.
    pub drifts: Vec<f64>,
    /// By state.
    pub covariances: Vec<Matrix>,
}

impl NodeNormals {
    pub fn new(shape: Shape, nodes: usize, observations: &Observations) -> Self {
        let features = observations.feature_count;
        let shared_from = if shape.covariance_switches { features } else { 1 + shape.series };
        Self {
            shape,
            constants: vec![0.0; nodes],
            coefficients: vec![0.0; nodes * features],
            own_features: usize::from(observations.is_even)..shared_from,
            shared_features: shared_from..features,
            incomplete: vec![0.0; nodes * observations.incomplete_count()],
            drifts: vec![0.0; nodes * shape.series],
            covariances: vec![
                Covariance::identity(shape.series);
                if shape.covariance_switches { nodes } else { 1 }
            ],
            spare: Matrix::zeros(shape.series),
            split: Split::new(shape.series),
            moments: Moments::zeros(shape.series),
            gradient: NormalGradient::new(shape.series),
        }
    }

    pub fn set(
        &mut self,
        parameters: &StandardValues,
        weights: &NodeWeights,
        observations: &Observations,
    ) -> Result<(), NotPositiveDefinite> {
        let series = self.shape.series;
        let nodes = self.constants.len();
        let mut log_constant = 0.0;
        for (node, shares) in weights.rule.shares.iter().enumerate() {
            if let Some(covariance) = self.covariances.get_mut(node) {
                self.spare.fill(0.0);
                parameters
                    .covariance
                    .iter()
                    .zip(shares)
                    .for_each(|(own, &share)| self.spare.add_scaled(share, own));
                covariance.set(&self.spare)?;
                log_constant = -0.5 * (series as f64 * LN_TAU + covariance.log_determinant());
            }
            let covariance = &self.covariances[node.min(self.covariances.len() - 1)];
            let precision = covariance.precision();
            let drift = &mut self.drifts[node * series..][..series];
            for (i, drift) in drift.iter_mut().enumerate() {
                *drift =
                    parameters.drift.iter().zip(shares).map(|(own, share)| share * own[i]).sum();
            }
            let coefficients = &mut self.coefficients[node * observations.feature_count..];
            let (linear, quadratic) = coefficients[1..].split_at_mut(series);
            linear.iter_mut().enumerate().for_each(|(i, own)| *own = dot(precision.row(i), drift));
            for ((i, j), own) in self.shape.triangle().zip(quadratic) {
                *own = -precision[(i, j)] * if i == j { 0.5 } else { 1.0 };
            }
            coefficients[0] = -0.5 * dot(linear, drift) - weights.exits[node];
            self.constants[node] =
                log_constant + if observations.is_even { coefficients[0] } else { 0.0 };

            let mut out = self.incomplete.iter_mut().skip(node).step_by(nodes);
            let panel = &observations.panel;
            for pattern in &observations.patterns {
                self.split.factor(pattern, |i, j| covariance[(i, j)])?;
                for (&t, out) in pattern.times.iter().zip(&mut out) {
                    let root = panel.lengths[t].sqrt();
                    *out =
                        self.split.log_density(pattern, panel.values.row(t), |i| root * drift[i])
                            - panel.lengths[t] * weights.exits[node];
                }
            }
        }
        Ok(())
    }

    /// Sets `moments` to one node's, with the missing parts of rows integrated out. Returns the time
    /// that its rows cover.
    fn collect(
        &mut self,
        node: usize,
        sums: &NodeSums,
        observations: &Observations,
    ) -> Result<f64, NotPositiveDefinite> {
        let Self { shape, moments, split, .. } = self;
        let series = shape.series;
        let own = &sums.complete[node * (1 + observations.feature_count)..];
        moments.count = own[0];
        moments.time = own[1];
        moments.sum.copy_from_slice(&own[2..2 + series]);
        for ((i, j), &product) in shape.triangle().zip(&own[2 + series..]) {
            moments.products[(i, j)] = product;
            moments.products[(j, i)] = product;
        }
        let covariance = &self.covariances[node.min(self.covariances.len() - 1)];
        let drift = &self.drifts[node * series..];
        let panel = &observations.panel;
        let mut weights = sums.incomplete.iter().skip(node).step_by(self.constants.len());
        for pattern in &observations.patterns {
            split.factor(pattern, |i, j| covariance[(i, j)])?;
            let mut total = 0.0;
            for (&t, &weight) in pattern.times.iter().zip(&mut weights) {
                let root = panel.lengths[t].sqrt();
                moments.add(
                    weight,
                    root,
                    split.complete(pattern, panel.values.row(t), |i| root * drift[i], None),
                );
                total += weight;
            }
            split.add_uncertainty(pattern, total, &mut moments.products);
        }
        Ok(moments.time)
    }

    /// Sets the gradient in the states' drifts and covariances, and in the nodes' exit rates.
    pub fn gradient(
        &mut self,
        sums: &NodeSums,
        weights: &NodeWeights,
        observations: &Observations,
        in_states: &mut StateGradient,
        in_exits: &mut [f64],
    ) -> Result<(), NotPositiveDefinite> {
        let series = self.shape.series;
        in_states.drifts.fill(0.0);
        in_states.covariances.iter_mut().for_each(|matrix| matrix.fill(0.0));
        for (node, shares) in weights.rule.shares.iter().enumerate() {
            in_exits[node] = -self.collect(node, sums, observations)?;
            let covariance = &self.covariances[node.min(self.covariances.len() - 1)];
            let drift = &self.drifts[node * series..][..series];
            let moments = &self.moments;
            let in_matrix = self.gradient.of(covariance, moments.count, |factor, total| {
                moments.add_scatter(drift, factor, total);
            });
            for (k, in_covariance) in in_states.covariances.iter_mut().enumerate() {
                in_covariance.add_scaled(shares[k], in_matrix);
            }
            for i in 0..series {
                let in_drift = moments.drift_gradient(covariance, drift, i);
                for (derivative, share) in
                    in_states.drifts.iter_mut().skip(i).step_by(series).zip(shares)
                {
                    *derivative += share * in_drift;
                }
            }
        }
        Ok(())
    }
}
