mod joint;
mod likelihood;
mod simulation;

use super::prior::{PriorChoice, StandardPrior};
use super::simulate::{draw_observations, draw_path};
use super::standard_values::StandardValues;
use super::units::Units;
use crate::data::Dataset;
use crate::families::diffusion::shape::Shape;
use crate::markov::Initial;
use crate::markov::path::Path;
use crate::model::PriorSettings;
use crate::numerics::random::Stream;
use crate::settings::{Node, Section};

fn shape(states: usize, series: usize, [drift, covariance]: [bool; 2], initial: Initial) -> Shape {
    Shape::new(states, series, [drift, covariance], initial).unwrap()
}

/// A unit-scale prior, with further keys.
fn prior(shape: &Shape, keys: &str) -> StandardPrior {
    let text = format!("drift_mean = 0.3\ndrift_sd = 1.2\ncovariance_scale = 1.5\n{keys}");
    let section = Section::root(Node::parse(&text, "prior").unwrap());
    let choice =
        PriorChoice::read(shape, PriorSettings { section: &section, data_free: true }).unwrap();
    choice.without_data(shape, &Units::of_step(shape.series, 1.0)).unwrap()
}

/// Data along a path. With `gaps`, the second row is missing, and in each later third row one series.
fn observe(
    parameters: &StandardValues,
    path: &Path,
    lengths: &[f64],
    gaps: bool,
    stream: &mut Stream,
) -> Dataset {
    let mut values = draw_observations(parameters, path, lengths, stream);
    let series = values.ncols();
    for ((t, i), value) in values.indexed_iter_mut() {
        if gaps && (t == 1 || (t % 3 == 0 && t > 0 && i == t / 3 % series)) {
            *value = f64::NAN;
        }
    }
    let mut data = Dataset::new(values, 1.0);
    data.intervals = Some(lengths.to_vec());
    data
}

/// StandardValues from the prior, and evenly spaced data from them.
fn example(
    shape: &Shape,
    rows: usize,
    gaps: bool,
    stream: &mut Stream,
) -> (StandardValues, Dataset) {
    let (parameters, _) = prior(shape, "strength = 20").draw(shape, false, stream).unwrap();
    let path = draw_path(shape, &parameters, false, rows as f64, stream).unwrap();
    let data = observe(&parameters, &path, &vec![1.0; rows], gaps, stream);
    (parameters, data)
}
