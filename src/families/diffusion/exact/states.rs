//! The probabilities of the states and of the nodes through the sample.
//!
//! A state's probability in a row is its expected share of that interval.

use ndarray::{Array1, Array2, Axis};

use super::kernel::Smoothed;
use super::likelihood::ExactLikelihood;
use super::observations::BLOCK;
use super::weights::ComponentLaw;
use crate::model::StateProbabilities;
use crate::numerics::dot;
use crate::numerics::simd::LANES;

/// Visits the probability of each node in each row up to the last with a value: given all rows, or
/// given those so far.
fn visit_nodes(
    likelihood: &mut ExactLikelihood,
    looks_ahead: bool,
    mut visit: impl FnMut(usize, usize, f64),
) {
    let ExactLikelihood { observations, mixture, filtered, .. } = likelihood;
    let smoothed = match looks_ahead {
        true => filtered.smooth(),
        false => Smoothed { edges: &filtered.edges, leaving: None, shifts: &filtered.shifts },
    };
    for block in observations.blocks() {
        mixture.weigh(observations, smoothed, block, &mut []);
        for (step, lane) in (0..BLOCK).flat_map(|step| (0..LANES).map(move |lane| (step, lane))) {
            let t = lane * observations.steps + block * BLOCK + step;
            for (node, probabilities) in
                mixture.nodes.iter().enumerate().filter(|_| t < observations.rows)
            {
                visit(t, node, probabilities[step].0[lane]);
            }
        }
    }
}

/// For each row, the law of the state at its start given the rows before.
fn entering(likelihood: &ExactLikelihood) -> Array2<f64> {
    let observations = &*likelihood.observations;
    let edges = &likelihood.filtered.edges;
    let states = likelihood.rule().states();
    let mut entering = Array2::zeros((observations.panel.rows(), states));
    let mut components = ComponentLaw::new(&likelihood.mixture.weights);
    for t in 0..entering.nrows() {
        let mut law = Array1::zeros(states);
        if observations.panel.restarts.binary_search(&t).is_ok() {
            law.assign(&ndarray::aview1(&likelihood.filtered.initial));
        } else if t < observations.rows {
            (0..states).for_each(|k| law[k] = edges.entering[(observations.slot(t), k)]);
        } else if t == observations.rows {
            for edge in 0..states * states {
                law[edge % states] += entering[(t - 1, edge / states)]
                    * edges.weights[(observations.slot(t - 1), edge)];
            }
        } else {
            for ((first, component), probability) in
                components.over(observations.panel.lengths[t - 1]).indexed_iter()
            {
                law[component % states] += entering[(t - 1, first)] * probability;
            }
        }
        let total: f64 = law.iter().sum();
        entering.row_mut(t).assign(&(law / total));
    }
    entering
}

/// For each row, its `entering` law times a table with a row for each first state, which `reduce`
/// makes from the law of the components.
fn predicted(
    likelihood: &ExactLikelihood,
    reduce: impl Fn(&Array2<f64>) -> Array2<f64>,
) -> Array2<f64> {
    let lengths = &likelihood.observations.panel.lengths;
    let mut components = ComponentLaw::new(&likelihood.mixture.weights);
    let mut table = reduce(components.over(lengths[0]));
    let mut predicted = Array2::zeros((lengths.len(), table.ncols()));
    for (t, (mut row, law)) in
        predicted.rows_mut().into_iter().zip(entering(likelihood).rows()).enumerate()
    {
        if t > 0 && lengths[t] != lengths[t - 1] {
            table = reduce(components.over(lengths[t]));
        }
        law.iter()
            .zip(table.rows())
            .for_each(|(&probability, own)| row.scaled_add(probability, &own));
    }
    predicted
}

pub fn predicted_components(likelihood: &ExactLikelihood) -> Array2<f64> {
    predicted(likelihood, Array2::clone)
}

/// A node's whole probability goes to its component with the first state, since all have one law.
pub fn smoothed_components(likelihood: &mut ExactLikelihood) -> Array2<f64> {
    let states = likelihood.rule().states();
    let mut smoothed = predicted_components(likelihood);
    smoothed.slice_axis_mut(Axis(0), (..likelihood.observations.rows).into()).fill(0.0);
    visit_nodes(likelihood, true, |t, node, probability| {
        smoothed[(t, node * states)] = probability
    });
    smoothed
}

pub fn probabilities(likelihood: &mut ExactLikelihood) -> StateProbabilities {
    let rule = likelihood.rule().clone();
    let states = rule.states();
    let shares = |k: usize| {
        Vec::from_iter(rule.shares.iter().flat_map(|own| std::iter::repeat_n(own[k], states)))
    };
    let shares: Vec<Vec<f64>> = (0..states).map(shares).collect();
    let predicted = predicted(likelihood, |law| {
        Array2::from_shape_fn((states, states), |(first, k)| {
            dot(&law.row(first).to_vec(), &shares[k])
        })
    });
    let [filtered, smoothed] = [false, true].map(|looks_ahead| {
        // After the last value, nothing more is learnt.
        let mut table = predicted.clone();
        table.slice_axis_mut(Axis(0), (..likelihood.observations.rows).into()).fill(0.0);
        let cells = table.as_slice_mut().expect("the table is contiguous");
        visit_nodes(likelihood, looks_ahead, |t, node, probability| {
            let row = cells[t * states..][..states].iter_mut();
            row.zip(&rule.shares[node]).for_each(|(sum, share)| *sum += probability * share);
        });
        table.mapv_into(|share| share.min(1.0))
    });
    StateProbabilities {
        predicted: Some(predicted),
        filtered: Some(filtered),
        ..StateProbabilities::from_smoothed(smoothed)
    }
}

/// The most likely states at the observation times, jointly. A row between two different ones gets
/// whichever of them has the larger smoothed share of it.
pub fn most_likely_path(likelihood: &mut ExactLikelihood) -> Vec<usize> {
    let shares = probabilities(likelihood).smoothed;
    let ends = likelihood
        .filtered
        .edges
        .heaviest(&likelihood.filtered.initial, likelihood.observations.rows);
    let end = |t: usize| ends[t.min(ends.len() - 1)];
    let restarts = &likelihood.observations.panel.restarts;
    let larger = |t: usize, a: usize, b: usize| if shares[(t, a)] > shares[(t, b)] { a } else { b };
    let of_row = |t: usize| match restarts.binary_search(&(t + 1)) {
        // The state at the end of a sequence is summed over, so any may have the largest share.
        Ok(_) => (0..shares.ncols()).fold(end(t), |best, k| larger(t, k, best)),
        Err(_) => larger(t, end(t), end(t + 1)),
    };
    (0..shares.nrows()).map(of_row).collect()
}
