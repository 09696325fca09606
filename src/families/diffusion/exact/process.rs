//! The exact model at given values, one observation at a time.
//!
//! In place of a state it has a component: b + K j is node j of the rule, with the last state b.

use super::weights::{ComponentLaw, NodeWeights};
use crate::data::Dataset;
use crate::families::diffusion::process::DiffusionProcess;
use crate::families::diffusion::shape::DiffusionModel;
use crate::model::{FitError, Law, Moments, Process};
use crate::numerics::random::Stream;

pub struct ExactProcess {
    /// Has the nodes as its states.
    nodes: DiffusionProcess,
    law: ComponentLaw,
    states: usize,
    /// That of the current observation, in steps.
    length: f64,
}

impl ExactProcess {
    pub fn new(
        model: &DiffusionModel,
        values: &[f64],
        weights: &NodeWeights,
    ) -> Result<Self, FitError> {
        Ok(Self {
            nodes: DiffusionProcess::new(model, values)?
                .mixed(weights.rule.shares.iter().map(|own| &own[..]))?,
            law: ComponentLaw::new(weights),
            states: model.shape.states,
            length: 1.0,
        })
    }
}

impl Process for ExactProcess {
    fn predict(&mut self, data: &Dataset, t: usize) {
        self.length = data.interval(t) / data.step();
    }

    fn moments(&self, component: usize, series: usize) -> Moments {
        let Moments { mean, sd } = self.nodes.moments(component / self.states, series);
        Moments { mean: self.length * mean, sd: self.length.sqrt() * sd }
    }

    fn law(&self, _component: usize, _series: usize) -> Law {
        Law::normal()
    }

    fn correlation(&self, component: usize, i: usize, j: usize) -> f64 {
        self.nodes.correlation(component / self.states, i, j)
    }

    fn draw(&mut self, component: usize, stream: &mut Stream, row: &mut [f64]) {
        let node = component / self.states;
        self.nodes.draw(node, stream, row);
        for (i, value) in row.iter_mut().enumerate() {
            let mean = self.nodes.moments(node, i).mean;
            *value = self.length * mean + self.length.sqrt() * (*value - mean);
        }
    }

    fn next_component(
        &mut self,
        data: &Dataset,
        t: usize,
        component: usize,
        stream: &mut Stream,
    ) -> Option<usize> {
        let law = self.law.over(data.interval(t) / data.step());
        Some(stream.categorical(law.row(component % self.states).as_slice()?))
    }
}
