//! Which state is which: within a chain, across chains, and against the truth.

use ndarray::{Array2, Axis};

use crate::data::Dataset;
use crate::model::SwitchingParameter;
use crate::model::order::cheapest;
use crate::model::{Layout, StateProbabilities};
use crate::numerics::matrix::Matrix;
use crate::numerics::{pairs, square};

const MAX_KMEANS_ROUNDS: usize = 50;

/// The parameters that tell states apart, each with the weight that frees it of units.
#[derive(Clone, Debug)]
pub struct Signature {
    markers: Vec<(SwitchingParameter, f64)>,
    cost: Matrix,
    symmetries: Option<Vec<Vec<usize>>>,
}

impl Signature {
    pub fn new(layout: &Layout, data: &Dataset) -> Self {
        let scales: Vec<f64> =
            (0..data.names.len()).map(|i| data.location_and_scale(i).1).collect();
        let weighted = layout.switching().filter_map(|found| {
            let unit = found.unit?;
            let scale = scales[found.series.map_or(0, |i| i - 1)];
            Some((
                found,
                libm::pow(data.step(), unit.step_power) / libm::pow(scale, unit.data_power),
            ))
        });
        Self {
            markers: weighted.collect(),
            cost: Matrix::zeros(layout.states()),
            symmetries: layout.symmetries.clone(),
        }
    }

    /// Keeps the markers that are defined in every state of these values. Returns whether any are.
    pub fn restrict_to(&mut self, values: &[f64]) -> bool {
        let states = self.cost.size();
        let defined = |found: &SwitchingParameter| {
            (0..states).all(|k| values[found.first + k * found.stride].is_finite())
        };
        self.markers.retain(|(found, _)| defined(found));
        !self.markers.is_empty()
    }

    /// Keeps the markers that the truth has in every state and the estimates in at least one, and
    /// tells whether the estimates have them all in every state.
    pub fn compare(&mut self, estimates: &[f64], truth: &[f64]) -> bool {
        self.restrict_to(truth);
        let states = self.cost.size();
        let known = |found: &SwitchingParameter| {
            (0..states).filter(|k| estimates[found.first + k * found.stride].is_finite()).count()
        };
        let is_complete = self.markers.iter().all(|(found, _)| known(found) == states);
        self.markers.retain(|(found, _)| known(found) > 0);
        is_complete
    }

    /// Whether every two states of these values differ in some marker.
    pub fn separates(&self, values: &[f64]) -> bool {
        pairs(self.cost.size()).all(|(k, l)| {
            let mut markers = self.markers.iter().map(|(found, _)| found);
            markers.any(|found| {
                values[found.first + k * found.stride] != values[found.first + l * found.stride]
            })
        })
    }

    /// Finds for each state of `reference` the state of `values` that plays its part, by least
    /// squared distance. Returns whether each is simply the nearest.
    pub fn matching(&mut self, values: &[f64], reference: &[f64], origin: &mut [usize]) -> bool {
        let states = origin.len();
        self.cost.fill(0.0);
        for (found, weight) in &self.markers {
            let at = |state: usize| found.first + state * found.stride;
            for k in 0..states {
                for (l, cost) in self.cost.row_mut(k).iter_mut().enumerate() {
                    // A value that is not estimated is NaN, and `max` makes its cost 0.
                    *cost += square(weight * (values[at(k)] - reference[at(l)])).max(0.0);
                }
            }
        }
        cheapest(&self.cost, self.symmetries.as_deref(), origin)
    }
}

/// Relabels each draw by the permutation that `choose` writes. Returns how many changed.
pub fn relabel(
    layout: &Layout,
    chains: &mut [Array2<f64>],
    mut choose: impl FnMut(&[f64], &mut [usize]),
) -> usize {
    let mut origin = vec![0; layout.states()];
    let mut old = vec![0.0; layout.len()];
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
        let mut origin = vec![0; layout.states()];
        let mut matched = values.to_vec();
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
    use crate::model::Block;
    use crate::numerics::random::Seed;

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
