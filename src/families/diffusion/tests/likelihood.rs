//! The likelihood against enumeration, its score against differences, and EM against both.

use proptest::prelude::*;

use super::*;
use crate::data::Design;
use crate::estimate::bfgs::Objective;
use crate::estimate::climb::{Ending, Limits};
use crate::estimate::em::climb;
use crate::estimate::problem::Problem;
use crate::estimate::surface::Surface;
use crate::estimate::test_kit;
use crate::families::diffusion::em::Em;
use crate::families::diffusion::panel::Panel;
use crate::families::diffusion::shape::DiffusionModel;
use crate::model::{Context, Control, Likelihood, Specification};
use crate::numerics::random::Seed;
use crate::testing::{assert_close, enumerate_paths, normal_log_density, seeded};

const STEP: f64 = 0.25;

/// The model, and the values in its units, of data that are `STEP` apart.
fn in_time(
    shape: Shape,
    truth: &StandardValues,
    data: &Dataset,
) -> (DiffusionModel, Vec<f64>, Dataset) {
    let model = DiffusionModel::new(shape, Design::new(data.values().nrows(), shape.series, STEP));
    let values = Units::of_step(shape.series, STEP).reported(&model, truth);
    (model, values, Dataset::new(data.values().to_owned(), STEP))
}

fn any_shape(most_series: usize) -> impl Strategy<Value = Shape> {
    let switching = prop::sample::select(&[[true, true], [true, false], [false, true]][..]);
    let initial = prop::sample::select(&[Initial::Stationary, Initial::Uniform][..]);
    (1..=3usize, 1..=most_series, switching, initial)
        .prop_map(|(k, n, switching, initial)| shape(k, n, switching, initial))
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn the_likelihood_equals_path_enumeration(shape in any_shape(5), gaps: bool, seed: u64) {
        let (truth, data) = example(&shape, 9, gaps, &mut Seed::new(seed).stream());
        let density = |t: usize, path: &[usize]| {
            let row = data.values().row(t).to_vec();
            normal_log_density(&row, &truth.drift[path[t]], &truth.covariance[path[t]])
        };
        let expected = enumerate_paths(9, &truth.transition, shape.initial, density);

        let (model, values, data) = in_time(shape, &truth, &data);
        for model in [model.over_rates(), model] {
            let mut hidden = <dyn Specification>::bind(&model, &data).unwrap();
            assert_close(hidden.log_likelihood(&values), expected, 1e-10);
        }
    }

    #[test]
    fn the_score_equals_central_differences(shape in any_shape(10), gaps: bool, by_rates: bool, seed: u64) {
        let (truth, data) = example(&shape, 60, gaps, &mut Seed::new(seed).stream());
        let (model, values, data) = in_time(shape, &truth, &data);
        let model = if by_rates { model.over_rates() } else { model };
        test_kit::assert_scores(&model, &values, &data);
        if shape.series == 1 {
            test_kit::assert_process_agrees(&model, &values, &data);
        }
    }
}

#[test]
fn em_climbs_to_where_the_score_is_zero() {
    let control = Control::default();
    let mut stream = Seed::new(1).stream();
    let context = Context::new(Seed::new(1), &control, None);
    for switching in [[true, true], [true, false], [false, true]] {
        let shape = shape(2, 3, switching, Initial::Stationary);
        let (truth, data) = example(&shape, 400, true, &mut stream);
        let panel = Panel::in_units(&data, Units::of_step(3, 1.0)).unwrap();
        let limits = Limits::new(100_000, 1e-12);
        let top = climb(&mut Em::new(shape, &panel, false), truth, limits, &context).unwrap();
        assert_eq!(top.ending, Ending::Converged);

        let (model, values, data) = in_time(shape, &top.point, &data);
        let mut surface = Surface::new(&Problem::new(&model, &data), &values).unwrap();
        let point = surface.coordinates.point(&values);
        let mut score = point.clone();
        surface.evaluate(&point, &mut score).unwrap();
        // A last gain of g at curvature c leaves a slope of about sqrt(2 g c), here under 1e-3.
        assert!(score.iter().all(|slope| slope.abs() < 1e-3), "{score:?}");
    }
}
