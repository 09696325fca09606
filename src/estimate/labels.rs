//! Which state is which: within a chain, across chains, and against the truth.

use ndarray::{Array2, Axis};

use crate::data::Dataset;
use crate::model::SwitchingParameter;
use crate::model::order::cheapest;
use crate::model::{Layout, StateProbabilities};
use crate::numerics::matrix::Matrix;
use crate::numerics::{pairs, square};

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

    pub fn markers(&self) -> &[(SwitchingParameter, f64)] {
        &self.markers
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

/// Relabels each draw by the permutation that `choose` writes.
pub fn relabel(
    layout: &Layout,
    chains: &mut [Array2<f64>],
    mut choose: impl FnMut(&[f64], &mut [usize]),
) {
    let places = Vec::from_iter((0..layout.len()).map(|at| at as f64));
    let mut origin = Vec::from_iter(0..layout.states());
    // Few permutations occur, so the places that each one reads are kept.
    const MOST_KEPT: usize = 24;
    let mut known: Vec<(Vec<usize>, Vec<usize>)> = Vec::new();
    let mut spare = places.clone();
    let only_moves_values = layout.only_moves_values();
    for chain in chains {
        for draw in chain.as_slice_mut().expect("rows are contiguous").chunks_mut(layout.len()) {
            choose(draw, &mut origin);
            if origin.is_sorted() {
                continue;
            }
            let mut found = known.iter().position(|(own, _)| own.iter().eq(&origin));
            if found.is_none() && only_moves_values && known.len() < MOST_KEPT {
                layout.permute(&places, &origin, &mut spare);
                found = Some(known.len());
                known.push((origin.clone(), spare.iter().map(|&at| at as usize).collect()));
            }
            spare.copy_from_slice(draw);
            match found.map(|index| &known[index].1) {
                Some(sources) => draw.iter_mut().zip(sources).for_each(|(x, &at)| *x = spare[at]),
                None => layout.permute(&spare, &origin, draw),
            }
        }
    }
}

/// Every draw of every chain.
pub fn draws(chains: &[Array2<f64>]) -> impl Iterator<Item = &[f64]> {
    chains.iter().flat_map(|chain| {
        chain.as_slice().expect("rows are contiguous").chunks(chain.ncols().max(1))
    })
}

pub fn mean_draw(chains: &[Array2<f64>]) -> Vec<f64> {
    let count: usize = chains.iter().map(Array2::nrows).sum();
    let mut sums = vec![0.0; chains[0].ncols()];
    draws(chains).for_each(|draw| sums.iter_mut().zip(draw).for_each(|(sum, x)| *sum += x));
    sums.into_iter().map(|sum| sum / count as f64).collect()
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
