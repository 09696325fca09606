//! As much of a sampler's draws as the plots of a fit need.

use ndarray::Array2;
use serde::{Deserialize, Serialize};

use crate::fitting::EstimateRow;
use crate::model::Layout;
use crate::numerics::simd::long_dot;
use crate::numerics::{finite, mean};

/// The most chains that are kept.
const CHAINS: usize = 8;
/// The most draws that are kept of each chain.
const DRAWS: usize = 400;
/// The last lag of the autocorrelations.
const LAGS: usize = 40;
/// The most parameters that get a trace.
const PARAMETERS: usize = 9;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Traces {
    /// One draw in every `stride` is kept.
    pub stride: usize,
    /// The parameters that mix worst come first.
    pub parameters: Vec<Trace>,
    /// Up to two quantities that tell states apart: a name, and each state's draws over all chains.
    pub by_state: Vec<(String, Vec<Vec<f32>>)>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Trace {
    /// Where the parameter is among the fit's estimates.
    pub position: usize,
    /// The thinned draws of each chain.
    pub draws: Vec<Vec<f32>>,
    /// The autocorrelations of each chain before thinning, from lag 0.
    pub autocorrelations: Vec<Vec<f32>>,
}

impl Traces {
    pub fn of(chains: &[Array2<f64>], layout: &Layout, estimates: &[EstimateRow]) -> Self {
        let chains = &chains[..chains.len().min(CHAINS)];
        let stride = chains[0].nrows().div_ceil(DRAWS);
        let thinned = |at: usize| -> Vec<Vec<f32>> {
            let thin = |chain: &Array2<f64>| {
                chain.column(at).iter().step_by(stride).map(|&x| x as f32).collect()
            };
            chains.iter().map(thin).collect()
        };
        let mut moving: Vec<(f64, usize)> = estimates
            .iter()
            .zip(0..)
            .filter_map(|(row, at)| Some((row.summary.ess_bulk?, at)))
            .collect();
        moving.sort_by(|a, b| a.0.total_cmp(&b.0));
        let moving = moving.into_iter().map(|(_, at)| at);
        let chosen = varied(moving, |&at| &estimates[at].parameter, PARAMETERS);
        let parameters = chosen.into_iter().map(|position| Trace {
            position,
            draws: thinned(position),
            autocorrelations: chains
                .iter()
                .map(|chain| autocorrelations(chain.column(position).to_vec()))
                .collect(),
        });
        let mut traits: Vec<_> = layout.switching().collect();
        traits.sort_by_key(|quantity| (quantity.unit.is_none(), quantity.series.unwrap_or(1)));
        let by_state = traits.into_iter().take(2).map(|quantity| {
            let states = (0..layout.states())
                .map(|k| thinned(quantity.first + k * quantity.stride).concat());
            (quantity.name.clone(), states.collect())
        });
        Self { stride, parameters: parameters.collect(), by_state: by_state.collect() }
    }
}

/// Chooses at most `most` parameters, and keeps their order. Every vector or matrix gives its first
/// entry before any gives a second, since the entries of one mostly tell the same story.
pub fn varied<'a, T>(
    all: impl Iterator<Item = T>,
    name: impl Fn(&T) -> &'a str,
    most: usize,
) -> Vec<T> {
    let mut counts = std::collections::HashMap::<_, usize>::new();
    let mut ranked = Vec::from_iter(all.enumerate().map(|(at, parameter)| {
        let count = counts.entry(name(&parameter).split('[').next()).or_default();
        *count += 1;
        (*count, at, parameter)
    }));
    ranked.sort_by_key(|&(turn, ..)| turn);
    ranked.truncate(most);
    ranked.sort_by_key(|&(_, at, _)| at);
    ranked.into_iter().map(|(.., parameter)| parameter).collect()
}

/// The autocorrelations of a chain, from lag 0.
pub fn autocorrelations(mut draws: Vec<f64>) -> Vec<f32> {
    let centre = mean(&draws);
    draws.iter_mut().for_each(|draw| *draw -= centre);
    let products = (0..draws.len().min(LAGS + 1))
        .map(|lag| long_dot(&draws[..draws.len() - lag], &draws[lag..]));
    let squares = long_dot(&draws, &draws);
    // A chain that never moves is as correlated as can be.
    products.map(|product| finite(product / squares).unwrap_or(1.0) as f32).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_name_is_chosen_before_any_is_chosen_twice() {
        let names = ["a[1]", "a[2]", "a[3]", "b[1]", "b[2]", "c"];
        assert_eq!(varied(names.into_iter(), |name| name, 4), ["a[1]", "a[2]", "b[1]", "c"]);
    }

    #[test]
    fn alternating_draws_have_the_textbook_autocorrelations() {
        assert_eq!(autocorrelations(vec![3.0, 1.0, 3.0, 1.0]), [1.0, -0.75, 0.5, -0.25]);
    }
}
