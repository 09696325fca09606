//! A joint-distribution test of a sampler (Geweke 2004), for every family's tests.
//!
//! Parameters and data are drawn from the model. Then sweeps alternate with new data given the
//! sampler's state. A right sampler leaves the joint law unchanged, so any function of parameters,
//! path and data has the same mean before and after. Replications are independent, so the
//! standard errors are exact and need no estimate of autocorrelation.

use rayon::prelude::*;

use crate::numerics::random::{Seed, Stream};
use crate::numerics::{mean, variance};

/// The largest z-score, and which function has it. `replicate` returns bounded or light-tailed
/// functions of the exact draw, and the same functions after some rounds.
pub fn largest_z(
    replications: usize,
    replicate: impl Fn(&mut Stream) -> (Vec<f64>, Vec<f64>) + Sync,
) -> (f64, usize) {
    let change = |index: usize| -> Vec<f64> {
        let mut stream = Seed::new(1).child(&index.to_string()).stream().for_sweeps();
        let (before, after) = replicate(&mut stream);
        before.iter().zip(after).map(|(before, after)| after - before).collect()
    };
    let changes: Vec<Vec<f64>> = (0..replications).into_par_iter().map(change).collect();
    let z = |function: usize| {
        let column: Vec<f64> = changes.iter().map(|row| row[function]).collect();
        let error = (variance(&column) / replications as f64).sqrt();
        assert!(error > 0.0, "function {function} never changes, so it tests nothing");
        (mean(&column).abs() / error, function)
    };
    (0..changes[0].len()).map(z).max_by(|a, b| a.0.total_cmp(&b.0)).expect("there is a function")
}
