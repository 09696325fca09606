//! Adding a constant to a series changes nothing but its constants.

use crate::harness::*;

/// A persistent series around `origin`, in two regimes of volatility.
fn series(origin: f64) -> Vec<f64> {
    let deviations = regimes(200, 1).into_iter().scan(0.0, |last, shock| {
        *last = 0.8 * *last + shock;
        Some(*last)
    });
    deviations.map(|deviation| origin + deviation).collect()
}

#[test]
fn standard_errors_and_the_evidence_do_not_depend_on_the_origin() {
    for model in [
        "family = 'regression'\nlags = 2",
        "family = 'regression'\nlags = 1\nswitching = ['constant', 'ar', 'covariance']",
        "family = 'regression'\nlags = 1\nform = 'mean'",
        "family = 'arch'\nlags = 1",
        "family = 'garch'\nlags = 1\nconstant = true\nswitching = 'omega'",
        "family = 'diffusion'",
    ] {
        let (maximiser, sampler) =
            if model.contains("diffusion") { ("dmlo", "dmcmc") } else { ("ml", "mcmc") };
        let tables = format!(
            "[model]\nstates = 2\n{model}\n[analysis]\nevidence = true\nstates = false\n\
             [methods.{maximiser}]\n[methods.{sampler}]\nchains = 2"
        );
        let scratch = Scratch::new();
        for (out, origin) in [("near", 0.0), ("far", 1e5)] {
            scratch.fit(out, &[series(origin)], &tables).expect(0);
        }
        let [near, far] = ["near", "far"]
            .map(|out| scratch.table(&format!("{out}/estimates")).having("method", maximiser));
        for (near, far) in near
            .0
            .iter()
            .zip(&far.0)
            .filter(|(near, _)| !near.text("parameter").starts_with("intercept"))
        {
            let [here, there] = [near, far].map(|row| row.get("se").unwrap_or(0.0));
            assert!((here - there).abs() <= 0.01 * here, "{model}: {near:?} {far:?}");
        }
        let [near, far] =
            ["near", "far"].map(|out| scratch.table(&format!("{out}/fits")).row("method", sampler));
        let error = libm::hypot(near.number("log_evidence_se"), far.number("log_evidence_se"));
        assert!(error < 0.2, "{model}");
        assert_within_monte_carlo_error(
            far.number("log_evidence"),
            near.number("log_evidence"),
            error,
        );
    }
}
