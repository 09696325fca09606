//! Telling a spurious maximum from a sound one.
//!
//! The likelihood of a switching model has peaks at which one state fits a few observations, or
//! repeated ones, almost exactly. They can be far higher than the maximum that describes the data.

use crate::data::{Dataset, Ties};
use crate::model::covariances::Covariances;
use crate::model::{Scored, Specification};
use crate::numerics::matrix::Matrix;

/// A state is narrow below this share of the main state's standard deviation. It then needs this
/// many observations more than it has parameters.
const NARROW: [(f64, f64); 2] = [(0.2, 10.0), (0.01, 30.0)];

/// Why a maximum cannot be trusted.
#[derive(Clone, Debug)]
pub struct Flaw {
    pub cause: String,
    pub kind: Kind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// A state holds a few outliers, but is not narrow. Such a peak owes nothing to a vanishing
    /// variance, so if it is far higher than the sound ones, it is what the data say.
    Outliers,
    /// A state is narrow, on few observations.
    Chance,
    /// A state has closed in on repeated or rounded values.
    Ties,
}

impl Flaw {
    pub fn is_narrow(&self) -> bool {
        self.kind != Kind::Outliers
    }
}

pub struct Soundness {
    states: usize,
    least_observations: f64,
    /// The number of parameters that a state has to itself, its transitions included.
    parameters: f64,
    /// Where the constant covariances are, and the time that one observation is of their unit.
    covariances: Option<(Covariances, f64)>,
    /// By series.
    ties: Vec<Ties>,
}

impl Soundness {
    pub fn new(model: &dyn Specification, data: &Dataset) -> Self {
        let parameters = model.parameters();
        let series = data.values().ncols();
        let covariances = Covariances::new(parameters.layout());
        let unit = parameters.volatility_unit(data.step());
        let switches = covariances.groups() > 1 && covariances.volatility.width == series;
        Self {
            states: parameters.layout().states(),
            least_observations: model.least_observations(data),
            parameters: (parameters.count_by_state() + parameters.layout().states() - 1) as f64,
            covariances: unit.filter(|_| switches).map(|unit| (covariances, unit)),
            ties: (0..series).map(|i| data.ties(i, model.span().lags > 0)).collect(),
        }
    }

    /// Each series' standard deviation in a state, given the series before it. That also shows a
    /// covariance that is nearly singular. It is empty where the variance does not switch.
    fn spreads(&self, likelihood: &dyn Scored, values: &[f64], state: usize) -> Vec<f64> {
        let Some((covariances, unit)) = self.covariances else {
            return Vec::from_iter(likelihood.varying_volatility(state).map(|own| own.typical));
        };
        let mut root = Matrix::zeros(self.ties.len());
        covariances.fill(values, state, &mut root);
        let scale = if root.cholesky().is_ok() { unit.sqrt() } else { 0.0 };
        (0..root.size()).map(|i| scale * root[(i, i)]).collect()
    }

    /// Why a local maximum is spurious, if it is.
    pub fn flaw(&self, likelihood: &mut dyn Scored, values: &[f64]) -> Option<Flaw> {
        likelihood.log_likelihood(values);
        let occupations = &likelihood.occupations()[..self.states];
        let main = (0..self.states).max_by(|&a, &b| occupations[a].total_cmp(&occupations[b]))?;
        let spreads = Vec::from_iter((0..self.states).map(|k| self.spreads(likelihood, values, k)));
        let narrow = spreads.iter().zip(occupations).find_map(|(own, &observations)| {
            let mut series = own.iter().zip(&spreads[main]).zip(&self.ties);
            series.find_map(|((&sd, main), ties)| {
                self.flaw_of_state(observations, sd, sd / main, ties)
            })
        });
        let narrow = narrow.or_else(|| {
            let lowest = (0..self.states).filter_map(|k| likelihood.varying_volatility(k));
            let sd = lowest.map(|own| own.least).reduce(f64::min)?;
            let hidden = self.ties[0].hidden_variance().sqrt();
            // A variance that only dips so low on some days can still owe the peak to those days.
            let limit = hidden.max((2.0 * hidden).min(0.1 * spreads[main].first()?));
            let cause =
                format!("a state's standard deviation falls to {sd:.1e}, on repeated values");
            (sd < limit).then_some(Flaw { cause, kind: Kind::Ties })
        });
        let least = occupations.iter().copied().fold(f64::INFINITY, f64::min);
        if least < self.least_observations {
            let cause = format!("a state is nearly empty, with {least:.1} observations");
            let kind = if narrow.is_some() { Kind::Chance } else { Kind::Outliers };
            return Some(Flaw { cause, kind });
        }
        narrow
    }

    fn flaw_of_state(&self, observations: f64, sd: f64, ratio: f64, ties: &Ties) -> Option<Flaw> {
        let is_few =
            |&(share, more): &(f64, f64)| ratio < share && observations < self.parameters + more;
        // Rounding to a grid adds an error of this standard deviation, which no model can explain.
        let rounding = ties.resolution / 12f64.sqrt();
        let (kind, cause) = if sd < rounding {
            (Kind::Ties, "less than the rounding of the data".to_owned())
        } else if NARROW.iter().any(is_few) {
            (Kind::Chance, format!("on only {observations:.1} observations"))
        } else if ratio < NARROW[1].0 && 2.0 * ties.count as f64 > observations {
            (Kind::Ties, "on repeated values".to_owned())
        } else {
            return None;
        };
        Some(Flaw { cause: format!("a state has a standard deviation of {sd:.1e}, {cause}"), kind })
    }
}
