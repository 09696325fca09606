//! Adds an estimator from Rust, and compares it with EM: `cargo run --release --example own_estimator`.

use std::sync::Arc;

use switchlab::Lab;
use switchlab::extend::{Context, Dataset, Estimator, Fit, FitError, Model, Request};

const STUDY: &str = r#"
name = "own-estimator"
replications = 200
model = { family = "diffusion", states = 2 }

[simulate]
observations = 1000
truth = { drift = [1, -1], volatility = [0.7, 0.7], rate = [[-0.02, 0.02], [0.02, -0.02]] }

[methods.dem]

[methods.threshold]
at = 0
"#;

/// Takes the observations on either side of a threshold for the two states.
struct Threshold {
    model: Arc<dyn Model>,
    at: f64,
}

impl Threshold {
    fn read(request: &Request) -> switchlab::Result<Self> {
        request.method.allow(&["at"])?;
        if request.model.layout().position("drift[2]").is_none() || request.design.series != 1 {
            return Err(request
                .method
                .error("algorithm", "`threshold` needs two drifts of one series"));
        }
        Ok(Self { model: request.model.clone(), at: request.method.or("at", 0.0)? })
    }
}

impl Estimator for Threshold {
    fn fit(&self, data: &Dataset, _: &Context) -> Result<Fit, FitError> {
        let layout = self.model.layout();
        // What is left at NaN is not estimated. The order of the states does not matter.
        let mut estimates = vec![f64::NAN; layout.parameters().len()];
        let (low, high): (Vec<f64>, Vec<f64>) = data.values().iter().partition(|&&y| y < self.at);
        for (side, drift) in [low, high].iter().zip(&mut estimates[layout.block("drift")]) {
            if side.is_empty() {
                return Err(FitError::Failed("all observations are on one side".into()));
            }
            *drift = side.iter().sum::<f64>() / (side.len() as f64 * data.step());
        }
        Ok(Fit::from_point(estimates, None))
    }
}

fn main() -> switchlab::Result<()> {
    let lab = Lab::new().with_algorithm("threshold", Threshold::read);
    print!("{}", lab.run(STUDY, "results/own-estimator")?);
    Ok(())
}

#[test]
fn the_threshold_has_the_bias_of_a_folded_normal() {
    // With independent states and no jumps between observations, the mean has a closed form.
    let study = STUDY.replace(
        "rate = [[-0.02, 0.02], [0.02, -0.02]] }",
        "transition = [[0.5, 0.5], [0.5, 0.5]] }\ndiscrete = true",
    );
    let folder = tempfile::tempdir().unwrap();
    let report = Lab::new()
        .with_algorithm("threshold", Threshold::read)
        .run(&study, &folder)
        .unwrap()
        .to_string();
    let row = report.lines().find(|line| line.starts_with("drift[1]")).unwrap();
    let mean: f64 = row.split_whitespace().nth(3).unwrap().parse().unwrap();
    // E|y| for y ~ N(1, 0.49) is 1.048, and the mean of 200 fits has an error of 0.002.
    assert!((mean - 1.048).abs() < 0.01, "{report}");
}
