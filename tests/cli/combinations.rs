//! Every family with every algorithm, option and analysis, at a small size.

use crate::harness::*;

/// Each family's algorithms, and its options besides `states`.
const FAMILIES: [(&str, &[&str], &[&str]); 4] = [
    (
        "diffusion",
        &["cmcmc", "dmcmc", "cem", "dem", "dmlo"],
        &["initial = 'uniform'", "switching = 'drift'"],
    ),
    (
        "regression",
        &["ml", "em", "mcmc"],
        &[
            "lags = 1\nform = 'mean'",
            "lags = 1\nform = 'level'\npresample = 'stationary'",
            "regressors = 'y2[-1]'\nswitching = 'coefficients'",
            "transition_regressors = 'y2'",
            "errors = 'student'",
            "errors = 'ged'",
        ],
    ),
    (
        "arch",
        &["ml", "mcmc", "kaufmann"],
        &[
            "order = 0\nerrors = 'ged'",
            "form = 'scale'\nleverage = true\nlags = 1",
            "switching = ['alpha', 'dof']\nerrors = 'student'",
        ],
    ),
    (
        "garch",
        &["ml", "mcmc", "ardia"],
        &[
            "asymmetry = 'threshold'\npresample = 'zero'",
            "order = [2, 2]\nconstant = true\nregressors = 'y2'",
            "form = 'collapsed'\nfix.omega = 1\nswitching = 'alpha'",
            "form = 'collapsed'\nswitching = 'ar'\nlags = 1",
        ],
    ),
];

const ANALYSES: &str = "evidence = true\nchecks = true\nforecast = { horizon = 2, paths = 10, scenarios = 3, window = 'growing', refit_every = 4 }";

#[test]
fn every_combination_works_or_is_refused_before_the_run() {
    let (columns, mut worked) = ([regimes(80, 1), regimes(80, 2), noise(80, 3)], 0);
    for (family, algorithms, options) in FAMILIES {
        for (option, algorithm, states) in options.iter().flat_map(|option| {
            algorithms
                .iter()
                .flat_map(move |algorithm| [1, 2].map(|states| (option, algorithm, states)))
        }) {
            let keys = match *algorithm {
                "ml" => {
                    "starts = 2\nanalysis = { tests = ['break', 'bootstrap'], bootstrap = { draws = 1, starts = 1 } }"
                }
                "em" | "cem" | "dem" | "dmlo" => "starts = 2",
                _ => "chains = 1\nwarmup = 20\ndraws = 20",
            };
            let (scratch, separately) = (Scratch::new(), family.ends_with("arch"));
            let tables = format!(
                "columns = ['y0', 'y1']\nholdout = 4\n[model]\nfamily = '{family}'\nstates = {states}\n{option}\n[analysis]\n{ANALYSES}\n[methods.{algorithm}]\nseparately = {separately}\n{keys}"
            );
            let output = scratch.fit("out", &columns, &tables);
            if output.code == Some(2) {
                assert!(
                    output.stderr.contains("algorithm") && !scratch.path("out").exists(),
                    "{tables}\n{}",
                    output.stderr
                );
                continue;
            }
            assert_eq!(output.code, Some(0), "{tables}\n{}{}", output.stdout, output.stderr);
            ["fits", "estimates", "statistics"]
                .iter()
                .for_each(|table| scratch.table(&format!("out/{table}")).assert_finite());
            assert!(
                scratch.path("out/forecasts.parquet").exists()
                    || output.stdout.contains("no forecasts"),
                "{tables}"
            );
            worked += 1;
        }
    }
    // Refused are `em` with logits or other errors, and `ardia` in form "collapsed".
    assert!(worked >= 88, "{worked}");
}
