//! What is known of how a data set was made.

use crate::analysis::checks::of_series;
use crate::data::Dataset;
use crate::model::{Model, TrueValues};

/// The truth behind one data set. For a user's own data it is empty.
#[derive(Clone, Copy, Default)]
pub struct Known<'a> {
    /// The simulated model, and its true values in the order of its layout.
    pub model: Option<(&'a dyn Model, &'a [f64])>,
    /// True values by the names of a fitted model's parameters or of estimands.
    pub named: &'a [(String, f64)],
    /// The true state of each observation that has one, from 0; empty if none is known.
    pub path: &'a [Option<usize>],
}

impl Known<'_> {
    /// The truth behind the fit of a model to `data`, or to one series of them.
    pub(super) fn for_model(
        &self,
        fitted: &dyn Model,
        data: &Dataset,
        only: Option<usize>,
    ) -> FitTruth {
        let mut values = match self.model {
            Some((simulated, truth)) => TrueValues::of(fitted, simulated, truth, data, only),
            None => TrueValues::unknown(fitted),
        };
        if !self.named.is_empty() {
            for (value, parameter) in values.values.iter_mut().zip(fitted.layout().parameters()) {
                let name = only.map_or(parameter.name.clone(), |i| {
                    of_series(&parameter.name, i, data.names.len())
                });
                *value = self
                    .named
                    .iter()
                    .find(|(known, _)| *known == name)
                    .map(|(_, value)| *value)
                    .or(*value);
            }
            if self.model.is_none() {
                values.is_partial = values.values.contains(&None);
                values.explain("the generator gives no truth of this name");
            }
        }
        let seen = || self.path.iter().flatten().max().map_or(0, |last| last + 1);
        let mut path = self.path.to_vec();
        // A later sequence's first observations have rows in the tables of states, but no states.
        for rows in data.sequences().skip(1).filter(|_| !self.path.is_empty()) {
            path[rows].iter_mut().take(fitted.unscored()).for_each(|state| *state = None);
        }
        FitTruth {
            values,
            path,
            // A generator's sample may lack some of its states.
            states: match self.model {
                Some((model, _)) => model.layout().states(),
                None if self.path.is_empty() && self.named.is_empty() => 0,
                None => seen().max(fitted.layout().states()),
            },
        }
    }
}

/// The truth in the terms of one fitted model.
#[derive(Clone, Debug, Default)]
pub struct FitTruth {
    pub values: TrueValues,
    /// The true state of each observation that has one; empty if none is known.
    pub path: Vec<Option<usize>>,
    /// The number of true states; 0 if nothing is known.
    pub states: usize,
}
