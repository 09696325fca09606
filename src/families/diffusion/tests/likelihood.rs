//! The likelihood against enumeration, its score against differences, and EM against both.

use proptest::prelude::*;

use super::*;
use crate::estimate::bfgs::Objective;
use crate::estimate::em::climb;
use crate::estimate::starts::{Ending, Limits};
use crate::families::diffusion::coordinates::Coordinates;
use crate::families::diffusion::discrete::Evaluation;
use crate::families::diffusion::em::Em;
use crate::families::diffusion::panel::Panel;
use crate::markov::chart::Chart;
use crate::model::{Context, Control, Likelihood};
use crate::numerics::random::Seed;
use crate::testing::{assert_close, enumerate_paths, normal_log_density, seeded};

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
        const STEP: f64 = 0.25;
        let (truth, data) = example(&shape, 9, gaps, &mut Seed::new(seed).stream());
        let density = |t: usize, path: &[usize]| {
            let row = data.values().row(t).to_vec();
            normal_log_density(&row, &truth.drift[path[t]], &truth.covariance[path[t]])
        };
        let expected = enumerate_paths(9, &truth.transition, shape.initial, density);

        let mut values = vec![0.0; shape.layout().len()];
        Units::of_step(shape.series, STEP).report(&shape, &truth, &mut values);
        let data = Dataset::new(data.values().to_owned(), STEP);
        assert_close(Evaluation::new(shape, &data).unwrap().log_likelihood(&values), expected, 1e-10);
    }

    #[test]
    fn the_score_equals_central_differences(shape in any_shape(10), gaps: bool, by_rates: bool, seed: u64) {
        let (truth, data) = example(&shape, 60, gaps, &mut Seed::new(seed).stream());
        let panel = Panel::in_units(&data, Units::of_step(shape.series, 1.0)).unwrap();
        let chart = if by_rates { Chart::Rates } else { Chart::around(&truth.transition) };
        let mut coordinates = Coordinates::new(shape, &panel, chart, truth);
        let point = coordinates.point();
        prop_assert_eq!(point.len(), shape.free_parameters());
        crate::testing::assert_score(&mut coordinates, &point);
    }
}

#[test]
fn em_climbs_to_where_the_score_is_zero() {
    let (control, mut stream) = (Control::default(), Seed::new(1).stream());
    let context = Context::new(Seed::new(1), &control, None);
    for switching in [[true, true], [true, false], [false, true]] {
        let shape = shape(2, 3, switching, Initial::Stationary);
        let (truth, data) = example(&shape, 400, true, &mut stream);
        let panel = Panel::in_units(&data, Units::of_step(3, 1.0)).unwrap();
        let limits = Limits { max_iterations: 100_000, tolerance: 1e-12 };
        let top = climb(&mut Em::new(shape, &panel, false), truth, limits, &context).unwrap();
        assert_eq!(top.ending, Ending::Converged);

        let mut coordinates =
            Coordinates::new(shape, &panel, Chart::around(&top.point.transition), top.point);
        let (point, mut score) = (coordinates.point(), vec![0.0; shape.free_parameters()]);
        coordinates.evaluate(&point, &mut score).unwrap();
        // A last gain of g at curvature c leaves a slope of about sqrt(2 g c), here under 1e-3.
        assert!(score.iter().all(|slope| slope.abs() < 1e-3), "{score:?}");
    }
}
