//! Fits of arrays, with no folder.

use std::sync::Barrier;

use switchlab::extend::ndarray::Array2;
use switchlab::extend::{Context, Dataset, Estimator, Fit, FitError};
use switchlab::tables::LikelihoodKind;
use switchlab::{Cancellation, Error, FitOptions, Lab, Status, fit};

use crate::harness::*;

const REGRESSION: &str = "family = 'regression'\nstates = 2";

pub fn column(values: Vec<f64>) -> Dataset {
    Dataset::new(Array2::from_shape_vec((values.len(), 1), values).unwrap(), 1.0)
}

#[test]
fn a_fit_in_memory_has_the_numbers_of_a_run_on_any_number_of_threads() {
    let scratch = Scratch::new();
    let experiment = "holdout = 20
        [model]
        family = 'regression'
        states = 2
        [methods.mcmc]
        draws = 300";
    scratch.fit("out", &[regimes(220, 1)], experiment).expect(0);
    let options = FitOptions::new(REGRESSION, "mcmc").method("draws = 300").holdout(20);
    let [one, three] = [1, 3]
        .map(|threads| fit(&column(regimes(220, 1)), &options.clone().threads(threads)).unwrap());
    assert!(one == three);

    for row in &one.estimates {
        let stored = scratch.table("out/estimates").row("parameter", &row.parameter);
        assert_eq!(row.summary.estimate, stored.get("estimate"));
    }
    let smoothed = Vec::from_iter(one.states.as_ref().unwrap().smoothed().iter().copied());
    let stored = scratch.table("out/states").0;
    assert_eq!(smoothed, Vec::from_iter(stored.iter().filter_map(|row| row.get("smoothed"))));
    let means = Vec::from_iter(one.forecasts.iter().map(|row| row.mean));
    assert_eq!(means, scratch.table("out/forecasts").numbers("mean"));
    assert_eq!(one.draws.len(), 4);
    assert_eq!(one.draws[0].dim(), (300, one.estimates.len()));
    assert_eq!(one.likelihood_kind, Some(LikelihoodKind::Discrete));

    let other_seed = fit(&column(regimes(220, 1)), &options.seed(2)).unwrap();
    assert!(other_seed.draws != one.draws);
}

#[test]
fn regressors_are_taken_by_name() {
    let x = noise(100, 1);
    let y = Vec::from_iter(x.iter().zip(noise(100, 2)).map(|(x, error)| 2.0 * x + error));
    let centred = |values: &[f64]| Vec::from_iter(values.iter().map(|value| value - mean(values)));
    let product = |a: &[f64], b: &[f64]| centred(a).iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let least_squares = product(&x, &y) / product(&x, &x);
    let data = column(y).with_regressor("unused", noise(100, 3)).with_regressor("x", x);
    let options = FitOptions::new("family = 'regression'\nstates = 1\nregressors = ['x']", "ml");
    let fitted = fit(&data, &options).unwrap();
    assert_near(fitted.estimate("coefficient[1]").unwrap().estimate.unwrap(), least_squares, 1e-6);
}

#[test]
fn fits_may_run_at_once_from_several_threads() {
    let data = column(regimes(200, 1));
    let options =
        FitOptions::new("family = 'diffusion'\nstates = 2", "cmcmc-ffbs").method("draws = 100");
    let alone = fit(&data, &options).unwrap();
    assert_eq!(alone.likelihood_kind, Some(LikelihoodKind::Continuous));
    std::thread::scope(|scope| {
        for _ in 0..3 {
            scope.spawn(|| assert!(fit(&data, &options).unwrap() == alone));
        }
    });
}

#[test]
fn bad_data_and_settings_are_refused_with_their_place() {
    let good = || column(regimes(50, 1));
    let ml = || FitOptions::new(REGRESSION, "ml");
    let with_x = || FitOptions::new(&format!("{REGRESSION}\nregressors = ['x']"), "ml");
    for (data, options, message) in [
        (column(vec![1.0; 50]), ml(), "\"series1\": the series is constant"),
        (column(vec![]), ml(), "0 rows are left"),
        (column(vec![1.0, f64::INFINITY]).with_names(["y"]), ml(), "\"y\" is infinite in row 2"),
        (column(noise(4, 1)), ml(), "too few observations"),
        (Dataset::new(Array2::zeros((3, 0)), 1.0), ml(), "series, not 0"),
        (Dataset::new(good().values().to_owned(), f64::NAN), ml(), "the step must be above zero"),
        (good().with_names(["a", "b"]), ml(), "2 names for 1 series"),
        (good(), ml().holdout(60), "0 rows are left"),
        (good(), with_x(), "no regressor \"x\""),
        (good().with_regressor("x", vec![1.0]), with_x(), "has 1 values for 50 rows"),
        (good(), ml().method("\nstrats = 3"), "method, line 2, strats: unknown key"),
        (good(), ml().prior("ar_sd ="), "prior, line 1"),
        (good(), FitOptions::new(REGRESSION, "mlx"), "did you mean `ml`?"),
    ] {
        match fit(&data, &options) {
            Err(Error::Input(text)) => assert!(text.contains(message), "{text}"),
            other => panic!("{other:?} for {message}"),
        }
    }
}

#[test]
fn levels_get_a_warning() {
    let walk = noise(300, 1).into_iter().scan(100.0, |level, change| {
        *level += change;
        Some(*level)
    });
    let options = FitOptions::new("family = 'diffusion'\nstates = 1", "dem");
    assert!(
        fit(&column(walk.collect()), &options).unwrap().warnings[0].contains("looks like prices")
    );
}

/// Tells that it has begun, and then works until it is stopped.
struct Endless(&'static Barrier);

impl Estimator for Endless {
    fn fit(&self, _: &Dataset, context: &Context) -> Result<Fit, FitError> {
        self.0.wait();
        loop {
            context.check()?;
        }
    }
}

struct Panicking;

impl Estimator for Panicking {
    fn fit(&self, _: &Dataset, _: &Context) -> Result<Fit, FitError> {
        panic!("a planted panic")
    }
}

#[test]
fn another_thread_can_cancel_a_fit_and_a_panic_is_a_result() {
    static BEGUN: Barrier = Barrier::new(2);
    let lab = Lab::new()
        .with_algorithm("endless", |_| Ok(Endless(&BEGUN)))
        .with_algorithm("panicking", |_| Ok(Panicking));
    let data = column(regimes(50, 1));
    let cancellation = Cancellation::new();
    std::thread::scope(|scope| {
        scope.spawn(|| {
            BEGUN.wait();
            cancellation.cancel();
        });
        let options = FitOptions::new(REGRESSION, "endless").cancelled_by(&cancellation);
        assert!(matches!(lab.fit(&data, &options), Err(Error::Cancelled)));
    });
    for algorithm in ["ml", "em", "mcmc"] {
        let options = FitOptions::new(REGRESSION, algorithm).cancelled_by(&cancellation);
        assert!(matches!(fit(&data, &options), Err(Error::Cancelled)));
    }
    let failed = lab.fit(&data, &FitOptions::new(REGRESSION, "panicking")).unwrap();
    assert_eq!(failed.status, Status::Failed);
    assert_eq!(failed.message.unwrap(), "panicked: a planted panic");
}
