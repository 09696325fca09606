//! One labelling of the states, to which a sampler with a fitted proposal keeps.
//!
//! The posterior is the same in every labelling, but a proposal fits only one. Of all relabellings
//! of some values, exactly one is nearest to a pivot. Those nearest ones fill a convex region, on
//! which the posterior is the whole posterior up to its labels.

use crate::estimate::labels::Signature;
use crate::estimate::problem::Problem;
use crate::model::Layout;
use crate::numerics::MAX_STATES;

#[derive(Clone)]
pub struct Domain<'a> {
    layout: &'a Layout,
    /// `None` if the labels are not to be touched: they mean something, or cannot be told apart.
    pivot: Option<(Signature, Vec<f64>)>,
    spare: Vec<f64>,
}

impl<'a> Domain<'a> {
    /// The pivot holds the free values, with the derived ones at zero, so that those play no part.
    pub fn new(problem: &Problem<'a>, pivot: &[f64]) -> Self {
        let parameters = problem.model.parameters();
        let signature = Signature::new(parameters.layout(), problem.data);
        let applies =
            problem.states() > 1 && parameters.is_exchangeable() && signature.separates(pivot);
        Self {
            layout: parameters.layout(),
            pivot: applies.then(|| (signature, pivot.to_vec())),
            spare: pivot.to_vec(),
        }
    }

    /// Which state of the values plays the part of each of the pivot's.
    fn origin(&mut self, values: &[f64]) -> [usize; MAX_STATES] {
        let mut origin = std::array::from_fn(|k| k);
        if let Some((signature, pivot)) = &mut self.pivot {
            signature.matching(values, pivot, &mut origin[..self.layout.states()]);
        }
        origin
    }

    pub fn contains(&mut self, values: &[f64]) -> bool {
        self.origin(values).is_sorted()
    }

    /// Relabels the values so that they lie in the domain.
    pub fn enter(&mut self, values: &mut [f64]) {
        let origin = self.origin(values);
        if !origin.is_sorted() {
            self.spare.copy_from_slice(values);
            self.layout.permute(&self.spare, &origin[..self.layout.states()], values);
        }
    }
}
