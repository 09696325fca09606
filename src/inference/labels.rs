//! Which state is which: within a chain, across chains, and against the truth.

use std::sync::Arc;

use ndarray::{Array2, Axis};

use super::layout::{Ranking, Trait};
use super::{Layout, StateProbabilities};
use crate::data::Dataset;
use crate::error::{Result, suggest};
use crate::numerics::assignment::assign;
use crate::numerics::matrix::Matrix;
use crate::numerics::{MAX_STATES, square};
use crate::settings::Section;

const MAX_KMEANS_ROUNDS: usize = 50;

/// The parameters that tell states apart, each with the weight that frees it of units.
#[derive(Clone, Debug)]
pub struct Signature {
    traits: Vec<(Trait, f64)>,
    cost: Matrix,
}

impl Signature {
    pub fn new(layout: &Layout, data: &Dataset) -> Self {
        let scales: Vec<f64> =
            (0..data.names.len()).map(|i| data.location_and_scale(i).1).collect();
        let weighted = layout.traits().filter_map(|found| {
            let (marker, scale) = (found.marker?, scales[found.series.map_or(0, |i| i - 1)]);
            Some((
                found,
                libm::pow(data.step(), marker.step_power) / libm::pow(scale, marker.data_power),
            ))
        });
        Self { traits: weighted.collect(), cost: Matrix::zeros(layout.states()) }
    }

    /// Keeps the traits that are defined in every state of these values. Returns whether any are.
    pub fn restrict_to(&mut self, values: &[f64]) -> bool {
        let states = self.cost.size();
        let defined =
            |found: &Trait| (0..states).all(|k| values[found.first + k * found.stride].is_finite());
        self.traits.retain(|(found, _)| defined(found));
        !self.traits.is_empty()
    }

    /// Finds for each state of `reference` the state of `values` that plays its part, by least
    /// squared distance. Returns whether each is simply the nearest.
    pub fn matching(&mut self, values: &[f64], reference: &[f64], origin: &mut [usize]) -> bool {
        let states = origin.len();
        self.cost.fill(0.0);
        for (found, weight) in &self.traits {
            let at = |state: usize| found.first + state * found.stride;
            for k in 0..states {
                for (l, cost) in self.cost.row_mut(k).iter_mut().enumerate() {
                    *cost += square(weight * (values[at(k)] - reference[at(l)]));
                }
            }
        }
        let mut destination = [0; MAX_STATES];
        let unambiguous = assign(&self.cost, &mut destination[..states]);
        (0..states).for_each(|k| origin[destination[k]] = k);
        unambiguous
    }
}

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
        let rank = |by: Trait, sign: f64| {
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
            let found = layout.find_trait(name).filter(|_| texts.len() == 1).ok_or_else(|| {
                let names: Vec<String> = layout.traits().map(|found| found.name).collect();
                let cause = "name a parameter that switches, without its state index";
                method.error("order", format!("{cause}; {}", suggest(name, &names)))
            })?;
            by = Some(rank(found, if text.starts_with('-') { -1.0 } else { 1.0 }));
        }
        let (places, mut sources) =
            (Vec::from_iter((0..layout.len()).map(|at| at as f64)), vec![0.0; layout.len()]);
        let constrain = |origin: Vec<usize>| {
            layout.permute(&places, &origin, &mut sources);
            (origin, pairs.iter().map(|pair| pair.map(|at| sources[at] as usize)).collect())
        };
        let relabellings =
            if pairs.is_empty() { Vec::new() } else { permutations(layout.states()) };
        let constraints = relabellings.into_iter().map(constrain).collect();
        Ok(by.map(|by| Self { by, constraints }))
    }

    pub fn is_defined(&self, values: &[f64]) -> bool {
        !self.by.0(values, 0).is_nan()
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
                    code * MAX_PERMUTED + origin.iter().take_while(|&other| other != state).count()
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

/// Relabels each draw by the permutation that `choose` writes. Returns how many changed.
pub fn relabel(
    layout: &Layout,
    chains: &mut [Array2<f64>],
    mut choose: impl FnMut(&[f64], &mut [usize]),
) -> usize {
    let (mut origin, mut old) = (vec![0; layout.states()], vec![0.0; layout.len()]);
    let mut changed = 0;
    for mut draw in chains.iter_mut().flat_map(|chain| chain.rows_mut()) {
        let draw = draw.as_slice_mut().expect("rows are contiguous");
        choose(draw, &mut origin);
        if !origin.is_sorted() {
            old.copy_from_slice(draw);
            layout.permute(&old, &origin, draw);
            changed += 1;
        }
    }
    changed
}

pub fn mean_draw(chains: &[Array2<f64>]) -> Vec<f64> {
    let count: usize = chains.iter().map(Array2::nrows).sum();
    let mut sums = ndarray::Array1::zeros(chains[0].ncols());
    chains.iter().flat_map(|chain| chain.rows()).for_each(|draw| sums += &draw);
    (sums / count as f64).to_vec()
}

/// Clusters the states of all draws by k-means (section 5.1 of Hahn et al.) and relabels each
/// draw by its clusters. Where two of a draw's states are nearest to the same centre, it gets
/// the cheapest permutation instead. Returns the share of such draws.
pub fn kmeans(layout: &Layout, signature: &mut Signature, chains: &mut [Array2<f64>]) -> f64 {
    let mut centres = chains[0].row(chains[0].nrows() - 1).to_vec();
    signature.restrict_to(&centres);
    let mut ambiguous = 0;
    for round in 0..MAX_KMEANS_ROUNDS {
        ambiguous = 0;
        let changed = relabel(layout, chains, |draw, origin| {
            ambiguous += usize::from(!signature.matching(draw, &centres, origin));
        });
        if changed == 0 && round > 0 {
            break;
        }
        centres = mean_draw(chains);
    }
    ambiguous as f64 / (chains.len() * chains[0].nrows()) as f64
}

/// Averages a chain's state shares as it runs, matching each draw to the mean of those before.
#[derive(Debug, Default)]
pub struct RunningStates {
    count: f64,
    means: Option<(Signature, Vec<f64>, StateProbabilities)>,
}

impl RunningStates {
    pub fn add(
        &mut self,
        layout: &Layout,
        signature: &Signature,
        values: &[f64],
        shares: &Array2<f64>,
    ) {
        let as_states = StateProbabilities::from_smoothed;
        let (signature, centre, states) = self
            .means
            .get_or_insert_with(|| (signature.clone(), values.to_vec(), as_states(shares.clone())));
        let (mut origin, mut matched) = (vec![0; layout.states()], values.to_vec());
        signature.matching(values, centre, &mut origin);
        layout.permute(values, &origin, &mut matched);
        self.count += 1.0;
        centre
            .iter_mut()
            .zip(matched)
            .for_each(|(mean, value)| *mean += (value - *mean) / self.count);
        states.blend(1.0 / self.count, &as_states(shares.select(Axis(1), &origin)));
    }

    /// The mean parameters and the mean shares, in one labelling.
    pub fn finish(self) -> Option<(Vec<f64>, StateProbabilities)> {
        self.means.map(|(_, centre, states)| (centre, states))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::inference::Block;
    use crate::numerics::random::Seed;

    #[test]
    fn inequalities_order_states_that_no_single_parameter_does() {
        let blocks = ["omega", "stay"].map(|name| Block::new(name, "").by_state(true));
        let layout = Layout::new(4, blocks.into(), &["omega"]);
        let keys = "order = ['omega[1] < omega[2] < omega[4]', 'omega[1] < omega[3] < omega[4]', 'stay[2] > stay[3]']";
        let order = Order::read(&crate::inference::parametric::checks::section(keys), &layout);
        let mut origin = [0; 4];
        order.unwrap().unwrap().sort(&[9.0, 3.0, 1.0, 4.0, 0.5, 0.2, 0.9, 0.8], &mut origin);
        assert_eq!(origin, [2, 3, 1, 0]);
    }

    #[test]
    fn kmeans_undoes_random_permutations_that_no_single_order_could() {
        let block = Block::new("drift", "").by_state(true).by_series(2).marks_states(1.0, 1.0);
        let layout = Layout::new(4, vec![block], &[]);
        let corners = [1.0, 1.0, 1.0, -1.0, -1.0, 1.0, -1.0, -1.0];
        let mut stream = Seed::new(1).stream();
        let mut chain =
            || Array2::from_shape_fn((200, 8), |(_, i)| corners[i] + 0.1 * stream.normal());
        let original = [chain(), chain()];

        let mut chains = original.clone();
        relabel(&layout, &mut chains, |_, origin| {
            origin.copy_from_slice(&[0, 1, 2, 3]);
            stream.shuffle(origin);
        });
        let mut signature =
            Signature::new(&layout, &Dataset::new(ndarray::array![[0., 0.], [1., 1.]], 1.0));
        assert_eq!(kmeans(&layout, &mut signature, &mut chains), 0.0);

        let mut matched = [0; 4];
        signature.matching(&mean_draw(&chains), &corners, &mut matched);
        relabel(&layout, &mut chains, |_, origin| origin.copy_from_slice(&matched));
        assert_eq!(chains, original);
    }
}
