//! What is known of how a data set was made.

use std::collections::BTreeSet;

use crate::analysis::checks::of_series;
use crate::data::Dataset;
use crate::model::{Model, Parameter, TrueValues};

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
        let name = |parameter: &Parameter| match only {
            Some(series) => of_series(&parameter.name, series, data.names.len()),
            None => parameter.name.clone(),
        };
        let parameters = fitted.layout().parameters();
        let states = match self.model {
            Some((model, _)) => model.layout().states(),
            None if self.path.is_empty() && self.named.is_empty() => 0,
            None => {
                let switching = parameters.iter().filter(|own| own.state.is_some());
                // A sample may lack some of its states, so it can only raise the count.
                let seen = self.path.iter().flatten().max().map_or(0, |last| last + 1);
                seen.max(self.named_states(switching.map(name)).unwrap_or(fitted.layout().states()))
            }
        };
        if !self.named.is_empty() {
            for (value, parameter) in values.values.iter_mut().zip(parameters) {
                let name = name(parameter);
                let known = self.named.iter().find(|(known, _)| *known == name);
                *value = known.map(|(_, value)| *value).or(*value);
            }
            if self.model.is_none() {
                values.withdraw_unless_of(states, fitted);
                values.is_partial = values.values.contains(&None);
                values.explain("the generator gives no truth of this name");
            }
        }
        let mut path = self.path.to_vec();
        // A later sequence's first observations have rows in the tables of states, but no states.
        for rows in data.sequences().skip(1).filter(|_| !self.path.is_empty()) {
            path[rows].iter_mut().take(fitted.unscored()).for_each(|state| *state = None);
        }
        FitTruth { values, path, states }
    }

    /// The highest state among a generator's truths of the `switching` parameters. Truths of the
    /// first state alone say nothing of how many there are.
    fn named_states(&self, switching: impl Iterator<Item = String>) -> Option<usize> {
        let shape = |name: &str| {
            let (block, indices) = name.strip_suffix(']')?.split_once('[')?;
            let state: usize = indices.split(',').next()?.parse().ok()?;
            Some(((block.to_owned(), indices.split(',').count()), state))
        };
        let shapes = BTreeSet::from_iter(switching.filter_map(|name| Some(shape(&name)?.0)));
        let named = self.named.iter().filter_map(|(name, _)| shape(name));
        let named = named.filter(|(own, _)| shapes.contains(own)).map(|(_, state)| state);
        named.max().filter(|&highest| highest > 1)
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
