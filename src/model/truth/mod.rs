//! Which truth a fitted parameter has, when the fitted model need not be the simulated one.

mod translation;

use translation::Translation;

use super::specification::Specification;
use super::traits::Model;
use crate::data::Dataset;
use crate::markov::TransitionMatrix;

/// The truth of each parameter of a fitted model, in the order of its layout.
#[derive(Clone, Debug, Default)]
pub struct TrueValues {
    pub values: Vec<Option<f64>>,
    /// For parameters of a study that have no truth: the position, and a sentence that says why.
    reasons: Vec<(usize, String)>,
    /// The true states may differ in something that no fitted parameter is compared with.
    pub is_partial: bool,
}

impl TrueValues {
    /// For data whose truth nobody knows.
    pub fn unknown(fitted: &dyn Model) -> Self {
        Self { values: vec![None; fitted.layout().len()], reasons: Vec::new(), is_partial: true }
    }

    /// Compares `fitted` with the simulated model at its true values. With `only`, the fitted model
    /// is of that one series of the data.
    pub fn of(
        fitted: &dyn Model,
        simulated: &dyn Model,
        truth: &[f64],
        data: &Dataset,
        only: Option<usize>,
    ) -> Self {
        let mut found = Self::unknown(fitted);
        if only.is_none() {
            found.values = fitted.layout().import(simulated.layout(), truth);
            found.is_partial = !fitted.layout().is_same_as(simulated.layout());
        }
        if found.is_partial
            && let Some((fitted, simulated)) = fitted.specification().zip(simulated.specification())
        {
            found.translate(&**fitted, &**simulated, truth, data, only.unwrap_or(0));
        }
        if found.values.contains(&None) {
            found.explain_the_rest(fitted, simulated);
        }
        found
    }

    /// Replaces the truths by those that follow from the parameters' meanings.
    fn translate(
        &mut self,
        fitted: &dyn Specification,
        simulated: &dyn Specification,
        truth: &[f64],
        data: &Dataset,
        offset: usize,
    ) {
        let terms = fitted.parameters().terms(&data.names, offset);
        let Some(translation) = Translation::new(
            fitted.parameters(),
            &terms,
            simulated.parameters(),
            truth,
            data,
            offset,
        ) else {
            return;
        };
        for term in terms.iter().filter(|term| term.quantity.is_some()) {
            match translation.truth_of(term) {
                Ok(value) => self.values[term.at] = Some(value),
                Err(reason) => self.withdraw(term.at, reason),
            }
        }
        let lacking: Vec<usize> =
            terms.iter().map(|term| term.at).filter(|&at| self.values[at].is_none()).collect();
        self.is_partial = !lacking.is_empty() || translation.omits_what_switches();
        self.derive(fitted, &terms.iter().map(|term| term.at).collect::<Vec<_>>());
        self.translate_chain(fitted, simulated, truth);
    }

    /// A derived parameter has a truth if it does not depend on the parameters that have none.
    fn derive(&mut self, fitted: &dyn Specification, estimated: &[usize]) {
        let [one, other] = [0.01, 0.02].map(|filler| {
            let fill = |(at, value): (usize, &Option<f64>)| {
                value.unwrap_or(filler / (1 + at) as f64 + filler * filler)
            };
            let mut values: Vec<f64> = self.values.iter().enumerate().map(fill).collect();
            fitted.derive(&mut values);
            values
        });
        let chain = fitted.parameters().chain();
        let own =
            self.values.len() - chain.rate.len() - chain.transition.len() - chain.duration.len();
        for at in (0..own).filter(|at| !estimated.contains(at)) {
            if one[at] == other[at] && one[at].is_finite() {
                self.values[at] = Some(one[at]);
            } else {
                self.withdraw(at, "it follows from parameters that have no truth".into());
            }
        }
    }

    fn translate_chain(
        &mut self,
        fitted: &dyn Specification,
        simulated: &dyn Specification,
        truth: &[f64],
    ) {
        let ours = fitted.parameters().chain();
        let theirs = simulated.parameters().chain();
        if ours.states != theirs.states || ours.transition.is_empty() {
            return;
        }
        let positions =
            ours.rate.clone().chain(ours.transition.clone()).chain(ours.duration.clone());
        if theirs.transition.is_empty() {
            return positions.for_each(|at| {
                self.withdraw(at, "the true transition probabilities vary over time".into())
            });
        }
        let mut values = vec![f64::NAN; self.values.len()];
        if ours.rate.len() == theirs.rate.len() {
            values[ours.rate.clone()].copy_from_slice(&truth[theirs.rate.clone()]);
            values[ours.duration.clone()].copy_from_slice(&truth[theirs.duration.clone()]);
        } else {
            let mut transition = TransitionMatrix::with_staying(ours.states, 1.0);
            theirs.load(truth, &mut transition);
            ours.write_all(&transition, ours.exact_rate(&transition).as_ref(), &mut values);
        }
        values[ours.transition.clone()].copy_from_slice(&truth[theirs.transition.clone()]);
        positions.for_each(|at| self.values[at] = crate::numerics::finite(values[at]));
    }

    fn explain_the_rest(&mut self, fitted: &dyn Model, simulated: &dyn Model) {
        let layout = fitted.layout();
        let true_states = simulated.layout().states();
        let lacks_rates = layout.block("rate").any(|at| self.values[at].is_none());
        for (at, parameter) in layout.parameters().iter().enumerate() {
            if self.values[at].is_some() || self.reason(at).is_some() {
                continue;
            }
            let is_duration = layout.block("duration").contains(&at);
            let reason = if parameter.state.is_some() && layout.states() != true_states {
                translation::other_states(layout.states(), true_states)
            } else if lacks_rates && (is_duration || layout.block("rate").contains(&at)) {
                "the true chain has no rate matrix".into()
            } else if is_duration && layout.block("transition").all(|at| self.values[at].is_some())
            {
                "the true state is never left".into()
            } else {
                "the simulated model has no parameter of this meaning".into()
            };
            self.reasons.push((at, reason));
        }
    }

    /// Takes a parameter's truth away.
    pub fn withdraw(&mut self, at: usize, reason: String) {
        self.values[at] = None;
        self.reasons.push((at, reason));
    }

    /// Takes away the truths of all that switches, if the fit has another number of states.
    pub fn withdraw_unless_of(&mut self, true_states: usize, fitted: &dyn Model) {
        let layout = fitted.layout();
        for (at, parameter) in layout.parameters().iter().enumerate() {
            if parameter.state.is_some() && layout.states() != true_states {
                self.withdraw(at, translation::other_states(layout.states(), true_states));
            }
        }
    }

    /// Gives a reason to every parameter that has neither a truth nor a reason.
    pub fn explain(&mut self, reason: &str) {
        for at in 0..self.values.len() {
            if self.values[at].is_none() && self.reason(at).is_none() {
                self.reasons.push((at, reason.to_owned()));
            }
        }
    }

    /// Why a parameter has no truth.
    pub fn reason(&self, at: usize) -> Option<&str> {
        let found =
            self.reasons.iter().find(|(position, _)| *position == at && self.values[at].is_none());
        found.map(|(_, reason)| reason.as_str())
    }

    /// The values, with NaN where there is none.
    pub fn filled(&self) -> Vec<f64> {
        self.values.iter().map(|value| value.unwrap_or(f64::NAN)).collect()
    }
}
