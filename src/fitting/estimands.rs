//! The estimands of one fit: their summaries, their truths and their rows.

use ndarray::{Array2, Axis};

use super::known::Known;
use super::tables::EstimateRow;
use crate::analysis::checks::of_series;
use crate::analysis::estimands::{Estimand, Values};
use crate::diagnostics::Estimate;
use crate::model::{Layout, TrueValues};
use crate::numerics::finite;

/// What is known of an estimand's truth before the states are matched.
#[derive(Clone, Copy, Debug, Default)]
pub struct GivenTruth {
    /// The truth under the estimand's own name.
    named: Option<f64>,
    /// The expression at the true parameters, with the states in the truth's order.
    evaluated: Option<f64>,
    /// Whether anything is known of the true parameters. On a user's data, nothing is.
    has_truth: bool,
}

impl GivenTruth {
    /// `series` is the one series that the model is fitted to, with the number of all series.
    pub fn of(
        estimand: &Estimand,
        known: &Known,
        truth: &TrueValues,
        series: Option<(usize, usize)>,
    ) -> Self {
        let named = |name: &str| {
            let name = series.map_or(name.to_owned(), |(own, count)| of_series(name, own, count));
            known.named.iter().find(|(known, _)| *known == name).map(|(_, value)| *value)
        };
        let simulated = |name: &str| {
            let (model, values) = known.model.filter(|_| series.is_none())?;
            Some(values[model.layout().position(name)?])
        };
        let evaluated = if estimand.positions.is_some() {
            Some(estimand.at(&truth.filled()))
        } else {
            let names = estimand.expression.names().iter();
            let values: Option<Vec<f64>> =
                names.map(|name| named(name).or(simulated(name))).collect();
            values.map(|values| estimand.expression.value(&values))
        };
        Self {
            named: named(&estimand.name),
            evaluated: evaluated.and_then(finite),
            has_truth: known.model.is_some() || !known.named.is_empty(),
        }
    }
}

/// One estimand after one fit.
#[derive(Debug)]
pub struct FittedEstimand {
    pub name: String,
    pub values: Values,
    pub summary: Estimate,
    /// The truth, or in a study the reason why there is none.
    pub truth: Result<f64, Option<String>>,
}

impl FittedEstimand {
    pub fn into_row(self, rank: Option<f64>) -> EstimateRow {
        EstimateRow {
            parameter: self.name,
            truth: self.truth.as_ref().ok().copied(),
            no_truth: self.truth.err().flatten(),
            summary: self.summary,
            rank,
            ..EstimateRow::default()
        }
    }
}

/// The truth of an estimand once the states are matched.
///
/// A value that the estimator returned by name is in no labelling that we know of. It keeps its
/// truth when the parameters lose theirs because the states cannot be matched.
pub fn truth_of(
    estimand: &Estimand,
    given: GivenTruth,
    is_returned: bool,
    truth: &TrueValues,
    layout: &Layout,
) -> Result<f64, Option<String>> {
    let unmatched = given.evaluated.filter(|_| is_returned || estimand.positions.is_none());
    given.named.or(finite(estimand.at(&truth.filled()))).or(unmatched).ok_or_else(|| {
        let Some(positions) = &estimand.positions else {
            let reason = "the truth gives neither the estimand nor all of its parameters";
            return given.has_truth.then(|| reason.into());
        };
        match positions.iter().find(|&&at| truth.values[at].is_none()) {
            Some(&at) => {
                let name = &layout.parameters()[at].name;
                truth.reason(at).map(|reason| format!("{name} has no truth, since {reason}"))
            }
            None => Some("its expression is not finite at the truth".into()),
        }
    })
}

/// The chains with a further column for each estimand.
pub fn beside(mut chains: Vec<Array2<f64>>, estimands: &[FittedEstimand]) -> Vec<Array2<f64>> {
    for (index, chain) in chains.iter_mut().enumerate().filter(|_| !estimands.is_empty()) {
        let (length, width) = chain.dim();
        let mut wider = Array2::zeros((length, width + estimands.len()));
        wider.slice_axis_mut(Axis(1), (..width).into()).assign(chain);
        for (column, estimand) in (width..).zip(estimands) {
            if let Values::Draws(draws) = &estimand.values {
                let own = &draws[index * length..][..length];
                wider.column_mut(column).assign(&ndarray::aview1(own));
            }
        }
        *chain = wider;
    }
    chains
}
