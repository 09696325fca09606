//! Ordering the states by one quantity, or by inequalities between parameters.

use std::sync::Arc;

use super::layout::Layout;
use super::layout::{Ranking, SwitchingParameter};
use crate::error::{Result, suggest};
use crate::numerics::MAX_STATES;
use crate::numerics::assignment::assign;
use crate::numerics::matrix::Matrix;
use crate::settings::Section;

/// The most states whose relabellings are all gone through.
pub const MAX_PERMUTED: usize = 6;

/// Every order of the states, the identity first.
pub fn permutations(states: usize) -> Vec<Vec<usize>> {
    (0..states).fold(vec![Vec::new()], |shorter, state| {
        let insertions = |order: Vec<usize>| {
            (0..=state).rev().map(move |at| [&order[..at], &[state], &order[at..]].concat())
        };
        shorter.into_iter().flat_map(insertions).collect()
    })
}

/// The relabellings that leave a model as it is, the identity first.
pub fn relabellings(layout: &Layout) -> Vec<Vec<usize>> {
    layout.symmetries.clone().unwrap_or_else(|| permutations(layout.states()))
}

/// Gives each column of the costs a row of its own, at the least total cost and by one of the
/// `symmetries` if there are any. Returns false if two rows competed for one column.
pub fn cheapest(cost: &Matrix, symmetries: Option<&[Vec<usize>]>, origin: &mut [usize]) -> bool {
    let total = |rows: &&Vec<usize>| rows.iter().zip(0..).map(|(&k, l)| cost[(k, l)]).sum::<f64>();
    if let Some(best) =
        symmetries.into_iter().flatten().min_by(|a, b| total(a).total_cmp(&total(b)))
    {
        origin.copy_from_slice(best);
        return true;
    }
    let mut destination = [0; MAX_STATES];
    let is_unambiguous = assign(cost, &mut destination[..origin.len()]);
    (0..origin.len()).for_each(|k| origin[destination[k]] = k);
    is_unambiguous
}

/// An order of the states: by one quantity, or so that inequalities between parameters hold.
#[derive(Clone, Debug)]
pub struct Order {
    by: Ranking,
    /// For each relabelling, the places whose values must then be the lower and the higher.
    constraints: Vec<Constrained>,
}

type Constrained = (Vec<usize>, Vec<[usize; 2]>);

impl Order {
    /// Reads the key `order`, like `"drift[2]"`, `"-volatility"` or `["omega[1] < omega[2]"]`; by
    /// default, the model's own.
    pub fn read(method: &Section, layout: &Layout) -> Result<Option<Self>> {
        let rank = |by: SwitchingParameter, sign: f64| {
            Ranking(Arc::new(move |values, state| sign * values[by.first + state * by.stride]))
        };
        let texts: Vec<String> = method.or("order", Vec::new())?;
        let mut by = layout.ranking.clone().or_else(|| Some(rank(layout.default_order()?, 1.0)));
        let mut pairs = Vec::new();
        for text in texts.iter().filter(|_| layout.states() > 1).map(|text| text.replace(' ', "")) {
            if text.contains(['<', '>']) {
                pairs.extend(
                    inequalities(&text, layout).map_err(|cause| method.error("order", cause))?,
                );
                continue;
            }
            let name = text.trim_start_matches('-');
            let found =
                layout.find_switching(name).filter(|_| texts.len() == 1).ok_or_else(|| {
                    let names: Vec<String> = layout.switching().map(|found| found.name).collect();
                    let cause = "name a parameter that switches, without its state index";
                    method.error("order", format!("{cause}; {}", suggest(name, &names)))
                })?;
            by = Some(rank(found, if text.starts_with('-') { -1.0 } else { 1.0 }));
        }
        let places = Vec::from_iter((0..layout.len()).map(|at| at as f64));
        let mut sources = vec![0.0; layout.len()];
        let constrain = |origin: Vec<usize>| {
            layout.permute(&places, &origin, &mut sources);
            (origin, pairs.iter().map(|pair| pair.map(|at| sources[at] as usize)).collect())
        };
        let is_free = pairs.is_empty() && layout.symmetries.is_none();
        let relabellings = if is_free { Vec::new() } else { relabellings(layout) };
        let constraints = relabellings.into_iter().map(constrain).collect();
        Ok(by.map(|by| Self { by, constraints }))
    }

    /// Whether the order tells every two states of these values apart.
    pub fn separates(&self, values: &[f64], states: usize) -> bool {
        let key = |state: usize| self.by.0(values, state);
        let by_inequalities = !self.constraints.is_empty() && !key(0).is_nan();
        by_inequalities
            || crate::numerics::pairs(states)
                .all(|(k, l)| key(k).partial_cmp(&key(l)).is_some_and(|order| order.is_ne()))
    }

    /// Lists the states in this order. Of the orders that break the fewest inequalities, it is the
    /// one that comes first by the ranking.
    pub fn sort(&self, values: &[f64], origin: &mut [usize]) {
        let key = |state: usize| self.by.0(values, state);
        origin.iter_mut().enumerate().for_each(|(k, state)| *state = k);
        origin.sort_by(|&a, &b| key(a).total_cmp(&key(b)));
        let best = self.constraints.iter().min_by_key(|(order, pairs)| {
            let broken = pairs.iter().filter(|&&[low, high]| values[low] >= values[high]).count();
            (
                broken,
                order.iter().fold(0, |code, state| {
                    code * MAX_STATES as u128
                        + origin.iter().take_while(|&other| other != state).count() as u128
                }),
            )
        });
        best.iter().for_each(|(order, _)| origin.copy_from_slice(order));
    }
}

/// The places of the lower and the higher value in each link of a chain like `a < b < c`.
fn inequalities(text: &str, layout: &Layout) -> Result<Vec<[usize; 2]>, String> {
    if layout.states() > MAX_PERMUTED || text.contains("logit") {
        return Err(format!(
            "inequalities are for at most {MAX_PERMUTED} states, and not for logits"
        ));
    }
    let places: Vec<usize> =
        text.split(['<', '>']).map(|name| layout.find(name)).collect::<Result<_, _>>()?;
    let links = places.windows(2).zip(text.matches(['<', '>']));
    Ok(links
        .map(|(pair, sign)| if sign == "<" { [pair[0], pair[1]] } else { [pair[1], pair[0]] })
        .collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Block;

    #[test]
    fn inequalities_order_states_that_no_single_parameter_does() {
        let blocks = ["omega", "stay"].map(|name| Block::new(name, "").by_state(true));
        let layout = Layout::new(4, blocks.into(), &["omega"]);
        let keys = "order = ['omega[1] < omega[2] < omega[4]', 'omega[1] < omega[3] < omega[4]', 'stay[2] > stay[3]']";
        let order = Order::read(&crate::testing::section(keys), &layout);
        let mut origin = [0; 4];
        order.unwrap().unwrap().sort(&[9.0, 3.0, 1.0, 4.0, 0.5, 0.2, 0.9, 0.8], &mut origin);
        assert_eq!(origin, [2, 3, 1, 0]);
    }
}
