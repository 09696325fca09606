//! The cheapest one-to-one assignment of rows to columns.

use super::MAX_STATES;
use super::matrix::Matrix;

/// Sets `chosen[row]` to the row's column in the cheapest assignment. Returns whether every row
/// simply got its cheapest column. Costs that are not finite count as very large.
pub fn assign(cost: &Matrix, chosen: &mut [usize]) -> bool {
    let cost = |row: usize, column: usize| cost[(row, column)].min(1e300);
    let size = chosen.len();
    let mut taken = 0u32;
    for (row, choice) in chosen.iter_mut().enumerate() {
        *choice =
            (1..size).fold(0, |best, j| if cost(row, j) < cost(row, best) { j } else { best });
        taken |= 1 << *choice;
    }
    let distinct = taken.count_ones() as usize == size;
    match size {
        _ if distinct => {}
        2 => try_all(cost, [[0, 1], [1, 0]], chosen),
        3 => try_all(
            cost,
            [[0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]],
            chosen,
        ),
        _ => hungarian(cost, chosen),
    }
    distinct
}

/// Takes the first of the cheapest orders.
#[inline(always)]
fn try_all<const SIZE: usize, const COUNT: usize>(
    cost: impl Fn(usize, usize) -> f64,
    orders: [[usize; SIZE]; COUNT],
    chosen: &mut [usize],
) {
    let mut best = (0, f64::INFINITY);
    for (index, order) in orders.iter().enumerate() {
        let total: f64 = (0..SIZE).map(|row| cost(row, order[row])).sum();
        best = std::hint::select_unpredictable(total < best.1, (index, total), best);
    }
    chosen.copy_from_slice(&orders[best.0]);
}

/// Adds the rows one at a time, each along a shortest path of reassignments.
fn hungarian(cost: impl Fn(usize, usize) -> f64, chosen: &mut [usize]) {
    let size = chosen.len();
    // The extra column `size` holds the row that is being placed.
    let mut owner: [Option<usize>; MAX_STATES + 1] = [None; _];
    let mut row_price = [0.0; MAX_STATES];
    let mut column_price = [0.0; MAX_STATES + 1];
    for new_row in 0..size {
        let mut distance = [f64::INFINITY; MAX_STATES + 1];
        let mut came_from = [size; MAX_STATES + 1];
        let mut visited = [false; MAX_STATES + 1];
        let mut column = size;
        owner[size] = Some(new_row);
        while let Some(row) = owner[column] {
            visited[column] = true;
            let mut nearest = None;
            for j in (0..size).filter(|&j| !visited[j]) {
                let reduced = cost(row, j) - row_price[row] - column_price[j];
                if reduced < distance[j] {
                    distance[j] = reduced;
                    came_from[j] = column;
                }
                if nearest.is_none_or(|best: usize| distance[j] < distance[best]) {
                    nearest = Some(j);
                }
            }
            column = nearest.expect("there are more columns than placed rows");
            let step = distance[column];
            for j in 0..=size {
                match owner[j] {
                    Some(row) if visited[j] => {
                        row_price[row] += step;
                        column_price[j] -= step;
                    }
                    _ => distance[j] -= step,
                }
            }
        }
        while column != size {
            owner[column] = owner[came_from[column]];
            column = came_from[column];
        }
    }
    for column in 0..size {
        chosen[owner[column].expect("every column has been taken")] = column;
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{seeded, sequences};

    proptest! {
        #![proptest_config(seeded(200))]

        #[test]
        fn no_permutation_is_cheaper(size in 1..6usize, costs in prop::collection::vec(0..9u8, 25)) {
            let cost = Matrix::from_fn(size, |i, j| f64::from(costs[i * size + j]));
            let total = |order: &[usize]| (0..size).map(|i| cost[(i, order[i])]).sum::<f64>();
            let is_permutation = |order: &Vec<usize>| (0..size).all(|j| order.contains(&j));
            let cheapest = sequences(size, size).filter(is_permutation).map(|order| total(&order));
            let mut chosen = vec![0; size];
            assign(&cost, &mut chosen);
            prop_assert!(is_permutation(&chosen));
            prop_assert_eq!(total(&chosen), cheapest.fold(f64::INFINITY, f64::min));
        }
    }
}
