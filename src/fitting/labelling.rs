//! Putting a fit's states in their final order: against the truth, or else by a rule.

use super::known::FitTruth;
use super::{scores, states};
use crate::data::Dataset;
use crate::error::Result;
use crate::estimate::clustering::kmeans;
use crate::estimate::labels::{self, Signature};
use crate::model::order::Order;
use crate::model::{Fit, Layout, Model, Output};
use crate::numerics::finite;
use crate::settings::Section;

const UNMATCHED: &str = "the fitted states cannot be matched to the true ones, since neither the known true parameters nor a true path tells them apart";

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
        if method.has("order") && layout.symmetries.is_some() {
            method
                .note("order", "states that the model's restrictions tell apart keep their labels");
        }
        Ok(Self {
            relabel: if calibrating { Relabel::Order } else { relabel },
            order: Order::read(method, layout)?,
            calibrating,
        })
    }

    /// Relabels the fit, and tells whether its states then are the truth's.
    ///
    /// The parameters decide if they hold all that tells the true states apart. If not, the true
    /// path does, and without one whatever parameters can be compared.
    pub fn apply(
        &self,
        fit: &mut Fit,
        model: &dyn Model,
        data: &Dataset,
        truth: &mut FitTruth,
    ) -> bool {
        let layout = model.layout();
        let mut signature = Signature::new(layout, data);
        let centre = self.align_draws(fit, layout, &mut signature);
        align_own_states(fit, &centre, layout, data);
        let known = truth.values.filled();
        let mut origin: Vec<usize> = (0..layout.states()).collect();
        let is_comparable = truth.states == layout.states();

        if is_comparable && !self.calibrating {
            let is_complete = signature.compare(&centre, &known) && !truth.values.is_partial;
            let separates = signature.separates(&known);
            let is_settled = is_complete && separates;
            let by_path = (!is_settled && !truth.path.is_empty())
                .then(|| states::at_centre(fit, &centre, model, data))
                .flatten();
            if let Some(states) = &by_path {
                origin = scores::match_to_path(
                    states,
                    &truth.path,
                    truth.states,
                    layout.symmetries.as_deref(),
                );
            } else if separates {
                signature.matching(&centre, &known, &mut origin);
            }
            if by_path.is_some() || separates {
                permute(fit, layout, &origin);
                return true;
            }
        }
        let is_matched = is_comparable && self.order_truth(layout, &centre, truth);
        if !is_matched {
            for at in
                layout.depending_on_labels(&known).into_iter().filter(|&at| !known[at].is_nan())
            {
                truth.values.withdraw(at, UNMATCHED.into());
            }
        }
        if let Some(order) = &self.order {
            order.sort(&centre, &mut origin);
        }
        permute(fit, layout, &origin);
        is_matched
    }

    /// Orders the true states by the method's rule, if that rule can order the estimates too.
    fn order_truth(&self, layout: &Layout, centre: &[f64], truth: &mut FitTruth) -> bool {
        let known = truth.values.filled();
        let applies = |order: &&Order| {
            order.separates(&known, layout.states()) && order.separates(centre, layout.states())
        };
        let Some(order) = self.order.as_ref().filter(applies) else {
            return self.calibrating && self.order.is_none();
        };
        let mut origin: Vec<usize> = (0..layout.states()).collect();
        let mut ordered = known.clone();
        order.sort(&known, &mut origin);
        layout.permute(&known, &origin, &mut ordered);
        truth.values.values = ordered.into_iter().map(finite).collect();
        for state in truth.path.iter_mut().flatten() {
            *state = origin.iter().position(|old| old == state).unwrap_or(*state);
        }
        true
    }

    /// Gives all draws one labelling, and returns their mean or the point estimate.
    fn align_draws(&self, fit: &mut Fit, layout: &Layout, signature: &mut Signature) -> Vec<f64> {
        let chains = match &mut fit.output {
            Output::Point { estimates, .. } => return estimates.clone(),
            Output::Draws(chains) => chains,
        };
        let ambiguous =
            (self.relabel == Relabel::KMeans).then(|| kmeans(layout, signature, chains));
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

/// Gives the state probabilities of each chain the labels that the draws now have.
fn align_own_states(fit: &mut Fit, centre: &[f64], layout: &Layout, data: &Dataset) {
    if fit.draws().is_none() {
        return;
    }
    let mut origin = vec![0; layout.states()];
    for (values, states) in &mut fit.own_states {
        let mut signature = Signature::new(layout, data);
        if signature.restrict_to(values) && signature.restrict_to(centre) {
            signature.matching(values, centre, &mut origin);
            states.permute(&origin);
        }
    }
}

/// Renames state `origin[k]` to `k` throughout a fit.
fn permute(fit: &mut Fit, layout: &Layout, origin: &[usize]) {
    let in_place = |values: &mut Vec<f64>| layout.permute(&values.clone(), origin, values);
    fit.own_states.iter_mut().for_each(|(_, states)| states.permute(origin));
    fit.own_estimands.iter_mut().for_each(|own| own.origin.copy_from_slice(origin));
    match &mut fit.output {
        Output::Point { estimates, errors } => {
            let had_logit_errors = errors[layout.block("logit")].iter().any(|se| !se.is_nan());
            in_place(estimates);
            in_place(errors);
            // A logit may have changed its sign.
            errors.iter_mut().for_each(|error| *error = error.abs());
            // Against another last state, logits are differences, whose errors need covariances.
            let has_new_last = origin.len() > 2 && origin.last() != Some(&(origin.len() - 1));
            if has_new_last && fit.error_factors.is_empty() && had_logit_errors {
                errors[layout.block("logit")].fill(f64::NAN);
                fit.notes.push("no standard errors of the logits: relabelling changed the state against which they are measured".into());
            }
            fit.error_factors.iter_mut().for_each(in_place);
        }
        Output::Draws(_) if origin.is_sorted() => {}
        Output::Draws(chains) => {
            labels::relabel(layout, chains, |_, chosen| chosen.copy_from_slice(origin));
        }
    }
}
