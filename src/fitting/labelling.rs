//! Putting a fit's states in their final order: against the truth, or else by a rule.

use crate::data::Dataset;
use crate::error::Result;
use crate::estimate::labels::{self, Signature};
use crate::model::order::Order;
use crate::model::{Fit, Layout, Output};
use crate::numerics::finite;
use crate::settings::Section;

/// How draws are made consistent with each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Relabel {
    KMeans,
    Order,
    None,
}

#[derive(Clone, Debug)]
pub struct Labelling {
    relabel: Relabel,
    order: Option<Order>,
    /// The truth is drawn from the prior, so one order rules it and every draw.
    pub calibrating: bool,
}

impl Labelling {
    pub fn read(method: &Section, layout: &Layout, calibrating: bool) -> Result<Self> {
        let choices =
            [("kmeans", Relabel::KMeans), ("order", Relabel::Order), ("none", Relabel::None)];
        let relabel = method.choice("relabel", &choices)?;
        if calibrating && method.has("relabel") && relabel != Relabel::Order {
            let cause = "with truth = \"prior\" every draw is ordered; any other rule would spoil the ranks";
            return Err(method.error("relabel", cause));
        }
        Ok(Self {
            relabel: if calibrating { Relabel::Order } else { relabel },
            order: Order::read(method, layout)?,
            calibrating,
        })
    }

    /// Relabels the fit, and where a rule orders both, the truth too.
    pub fn apply(&self, fit: &mut Fit, layout: &Layout, data: &Dataset, truth: &mut [Option<f64>]) {
        let mut signature = Signature::new(layout, data);
        let centre = self.align_draws(fit, layout, &mut signature);
        let known: Vec<f64> = truth.iter().map(|value| value.unwrap_or(f64::NAN)).collect();
        let mut origin: Vec<usize> = (0..layout.states()).collect();
        if !self.calibrating && signature.restrict_to(&known) && signature.restrict_to(&centre) {
            signature.matching(&centre, &known, &mut origin);
        } else if let Some(order) = &self.order {
            // Nothing to match by, so one rule orders the truth and the fit.
            let comparable = order.is_defined(&known) && order.is_defined(&centre);
            let mut ordered = known.clone();
            order.sort(&known, &mut origin);
            layout.permute(&known, &origin, &mut ordered);
            for ((truth, value), parameter) in
                truth.iter_mut().zip(ordered).zip(layout.parameters())
            {
                // If which true state is which cannot be said, no state has a truth.
                *truth = finite(value).filter(|_| comparable || parameter.state.is_none());
            }
            order.sort(&centre, &mut origin);
        }
        permute(fit, layout, &origin);
    }

    /// Gives all draws one labelling, and returns their mean or the point estimate.
    fn align_draws(&self, fit: &mut Fit, layout: &Layout, signature: &mut Signature) -> Vec<f64> {
        let chains = match &mut fit.output {
            Output::Point { estimates, .. } => return estimates.clone(),
            Output::Draws(chains) => chains,
        };
        let ambiguous =
            (self.relabel == Relabel::KMeans).then(|| labels::kmeans(layout, signature, chains));
        if let (Relabel::Order, Some(order)) = (self.relabel, &self.order) {
            labels::relabel(layout, chains, |draw, origin| order.sort(draw, origin));
        }
        let centre = labels::mean_draw(chains);
        if let Some(share) = ambiguous {
            fit.add_statistic("ambiguous_labels", share, None);
        }
        centre
    }
}

/// Renames state `origin[k]` to `k` throughout a fit.
fn permute(fit: &mut Fit, layout: &Layout, origin: &[usize]) {
    let in_place = |values: &mut Vec<f64>| layout.permute(&values.clone(), origin, values);
    match &mut fit.output {
        Output::Point { estimates, errors } => {
            in_place(estimates);
            in_place(errors);
            // A logit may have changed its sign.
            errors.iter_mut().for_each(|error| *error = error.abs());
            fit.error_factors.iter_mut().for_each(in_place);
        }
        Output::Draws(chains) => {
            labels::relabel(layout, chains, |_, chosen| chosen.copy_from_slice(origin));
        }
    }
}
