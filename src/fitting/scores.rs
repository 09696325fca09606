//! How well a fit recovers the true path of the states.

use ndarray::Array2;

use crate::model::order::cheapest;
use crate::model::{StateProbabilities, Statistic};
use crate::numerics::matrix::Matrix;
use crate::numerics::{MAX_STATES, square};

/// Each row that has a true state, with that state.
fn rows<'a>(
    states: &StateProbabilities,
    path: &'a [Option<usize>],
) -> impl Iterator<Item = (usize, usize)> + Clone + use<'a> {
    let known = path.iter().skip(states.first).take(states.smoothed.nrows());
    known.enumerate().filter_map(|(row, state)| Some((row, (*state)?)))
}

/// For each true state, the fitted state that agrees with it most, one to one and by one of the
/// `symmetries` if there are any. Where one side has fewer than `size` states, the missing ones have no
/// observation.
pub fn match_to_path(
    states: &StateProbabilities,
    path: &[Option<usize>],
    size: usize,
    symmetries: Option<&[Vec<usize>]>,
) -> Vec<usize> {
    let mut cost = Matrix::zeros(size);
    for (row, true_state) in rows(states, path) {
        for (fitted, probability) in states.smoothed.row(row).iter().enumerate() {
            cost[(fitted, true_state)] -= probability;
        }
    }
    let mut origin = vec![0; size];
    cheapest(&cost, symmetries, &mut origin);
    origin
}

/// The scores against a path of `true_states` states. Unless the fit's labels already are the
/// truth's, its states are matched to the path.
pub fn of_states(
    states: &StateProbabilities,
    path: &[Option<usize>],
    true_states: usize,
    is_matched: bool,
) -> Vec<Statistic> {
    let size = true_states.max(states.smoothed.ncols());
    let rows = rows(states, path);
    if size > MAX_STATES || rows.clone().next().is_none() {
        return Vec::new();
    }
    let mut labels = Vec::from_iter(0..size);
    if !is_matched {
        let origin = match_to_path(states, path, size, None);
        origin.into_iter().enumerate().for_each(|(state, fitted)| labels[fitted] = state);
    }
    let mut statistics = Vec::with_capacity(8);
    let mut add = |name: &str, suffix: &str, value: f64| {
        statistics.push(Statistic::new([name, suffix].concat(), value, None))
    };
    for (suffix, table) in [("", Some(&states.smoothed)), ("_filtered", states.filtered.as_ref())] {
        let Some(table) = table else { continue };
        let guesses = rows.clone().map(|(row, state)| (labels[likeliest(table, row)], state));
        let [plain, balanced] = accuracies(guesses);
        add("state_accuracy", suffix, plain);
        add("state_balanced_accuracy", suffix, balanced);
        add("state_qps", suffix, quadratic_score(table, &labels, rows.clone()));
    }
    if states.path.len() == states.smoothed.nrows() {
        let [plain, balanced] =
            accuracies(rows.map(|(row, state)| (labels[states.path[row].min(size - 1)], state)));
        add("state_accuracy", "_viterbi", plain);
        add("state_balanced_accuracy", "_viterbi", balanced);
    }
    statistics
}

/// The state with the highest probability in a row; of equal ones, the first.
fn likeliest(table: &Array2<f64>, row: usize) -> usize {
    (1..table.ncols())
        .fold(0, |best, k| if table[(row, k)] > table[(row, best)] { k } else { best })
}

/// From each guess and its true state: the share of right guesses, and the mean of that share over
/// the states that occur.
fn accuracies(guesses: impl Iterator<Item = (usize, usize)>) -> [f64; 2] {
    let mut right = [0.0; MAX_STATES];
    let mut counts = [0.0; MAX_STATES];
    for (guess, state) in guesses {
        right[state] += f64::from(guess == state);
        counts[state] += 1.0;
    }
    let occurring = || (0..MAX_STATES).filter(|&state| counts[state] > 0.0);
    let recalls: f64 = occurring().map(|state| right[state] / counts[state]).sum();
    [right.iter().sum::<f64>() / counts.iter().sum::<f64>(), recalls / occurring().count() as f64]
}

/// The mean over time of the squared errors of the probabilities, summed over the states.
fn quadratic_score(
    table: &Array2<f64>,
    labels: &[usize],
    rows: impl Iterator<Item = (usize, usize)>,
) -> f64 {
    let mut total = 0.0;
    let mut count = 0.0;
    for (row, state) in rows {
        for (fitted, &label) in labels.iter().enumerate() {
            let probability = table.get((row, fitted)).copied().unwrap_or(0.0);
            total += square(probability - f64::from(label == state));
        }
        count += 1.0;
    }
    total / count
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;
    use crate::testing::assert_all_close;

    fn values(
        states: &StateProbabilities,
        path: &[Option<usize>],
        true_states: usize,
        is_matched: bool,
    ) -> Vec<f64> {
        of_states(states, path, true_states, is_matched)
            .iter()
            .map(|score| score.value.unwrap())
            .collect()
    }

    #[test]
    fn scores_equal_those_counted_by_hand() {
        let smoothed = array![[0.9, 0.1], [0.6, 0.4], [0.2, 0.8], [0.3, 0.7]];
        let states = StateProbabilities {
            first: 1,
            filtered: Some(array![[1.0, 0.0], [1.0, 0.0], [1.0, 0.0], [1.0, 0.0]]),
            path: vec![0, 0, 0, 1],
            ..StateProbabilities::from_smoothed(smoothed)
        };
        let path = [None, Some(0), Some(0), Some(0), Some(1), Some(1)];
        let squares = 2.0 * (0.01 + 0.16 + 0.64 + 0.09) / 4.0;
        let expected = [0.75, (2.0 / 3.0 + 1.0) / 2.0, squares, 0.75, 0.5, 0.5, 1.0, 1.0];
        assert_all_close(&values(&states, &path, 2, true), &expected, 1e-15);
        let swapped = path.map(|state| state.map(|state| 1 - state));
        assert_all_close(&values(&states, &swapped, 2, false), &expected, 1e-15);
    }

    #[test]
    fn one_fitted_state_stands_for_the_commonest_true_one_and_absent_states_do_not_count() {
        let states = StateProbabilities::from_smoothed(Array2::ones((4, 1)));
        let path = [2, 2, 0, 2].map(Some);
        assert_all_close(&values(&states, &path, 3, false), &[0.75, 0.5, 0.5], 1e-15);
    }
}
