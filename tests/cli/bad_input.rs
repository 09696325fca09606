//! Bad input exits with 2, names the place and the cause, and leaves nothing behind.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::harness::*;

#[test]
fn a_bad_experiment_is_refused_with_its_line_and_the_cause() {
    #[rustfmt::skip]
    let cases = [
        ("seed =", "sead =", "line 2, sead: unknown key; did you mean `seed`?"),
        ("family =", "famly =", "line 6, model.famly: unknown key; did you mean `family`?"),
        ("states =", "stats =", "line 7, model.stats: unknown key; did you mean `states`?"),
        ("observations =", "obs =", "line 10, simulate.obs: unknown key"),
        ("volatility =", "volatilty =", "line 14, simulate.truth.volatilty: unknown key; did you mean `volatility`?"),
        ("chains =", "chain =", "line 22, methods.dmcmc.chain: unknown key; did you mean `chains`?"),
        ("starts =", "draws =", "line 19, methods.dem.draws: unknown key"),
        ("draws = 200", "prior.stayng = 0.9", "line 24, methods.dmcmc.prior.stayng: unknown key; did you mean `staying`?"),
        ("[methods.dem]", "[methods.dme]", "line 18, methods.dme: this family has no algorithm \"dme\""),
        ("\"diffusion\"", "\"difusion\"", "line 6, model.family: unknown value \"difusion\"; did you mean `diffusion`?"),
        ("[0.1, -0.1]", "[0.1, -0.2]", "line 16, simulate.truth.rate: row 2 sums to -0.1, not to zero"),
        ("[0.1, -0.1]", "[-0.1, 0.1]", "line 16, simulate.truth.rate: row 2 has a negative rate"),
        ("[[1, 0.3], [0.3, 1]]", "[[1, 1.3], [1.3, 1]]", "line 15, simulate.truth.correlation: the matrix of state 1 is not positive definite"),
        ("[0.3, 1]]", "[0.4, 1]]", "line 15, simulate.truth.correlation: the matrix of state 1 is not symmetric"),
        ("[1.5, 1]", "[1.5, 0]", "line 14, simulate.truth.volatility: volatilities must be above zero"),
        ("[-1, 0]]", "[-1]]", "line 13, simulate.truth.drift: expected a list of 2, one per series, found a list of 1"),
        ("states = 2", "states = 3", "line 13, simulate.truth.drift: expected a list of 3, one per state"),
        ("[-1, 0]]", "[-1, nan]]", "line 13, simulate.truth.drift: expected a number"),
        ("= 300", "= 5", "line 10, simulate.observations: too few observations"),
        ("= 300", "= 300\nspacing = [1, 3]", "line 19, methods.dem: `dem` needs evenly spaced observations"),
        ("[methods.dem]", "[methods.cem]", "line 18, methods.cem: `cem` needs one covariance for all states"),
        ("draws = 200", "draws = -2", "line 24, methods.dmcmc.draws: expected a whole number"),
        ("draws = 200", "order = 'drfit'", "line 24, methods.dmcmc.order: name a parameter that switches"),
        ("seed = 5", "seed = ", "line 2: "),
        // The limits.
        ("states = 2", "states = 17", "line 7, model.states: must be from 1 to 16, not 17"),
        ("= 300", "= 1e12", "line 10, simulate.observations: must be from 2 to 100000000"),
        ("replications = 4", "replications = 60000000", "line 3, replications: 120000000 fits are more than the limit"),
    ];
    for (old, new, message) in cases {
        let scratch = Scratch::new();
        assert!(STUDY.contains(old), "{old}");
        scratch.write("study.toml", STUDY.replacen(old, new, 1));
        scratch.run("run study.toml").expect(2).says(&format!("study.toml, {message}"));
        assert!(!scratch.path("results").exists());
    }
}

#[test]
fn bad_arguments_are_refused() {
    let scratch = Scratch::new();
    let levels = format!("[{}]", (100..500).map(|n| n.to_string()).collect::<Vec<_>>().join(","));
    for (line, message) in [
        ("run absent.toml", "absent.toml: cannot read"),
        (
            "run study.toml --set model.stats=2",
            "--set model.stats=2: unknown key; did you mean `states`?",
        ),
        ("run study.toml --set seed", "write it as KEY=VALUE"),
        ("run study.toml --method dmcm", "did you mean `dmcmc`?"),
        ("run study.toml --shard 0/3", "with I from 1 to N"),
        (
            "run study.toml --set methods.dmcmc.draws=1e8 --set methods.dmcmc.chains=1000",
            "; keep fewer draws",
        ),
        (
            &format!(
                "run study.toml --set grid.simulate.step={levels} --set grid.simulate.observations={levels}"
            ),
            "limit of 100000 scenarios",
        ),
        ("report nowhere", "there is no results folder here"),
    ] {
        scratch.run(line).expect(2).says(message);
    }
    let capped: Output =
        scratch.command("run study.toml").env("SWITCHLAB_SIMD", "avx3").output().unwrap().into();
    capped.expect(2).says("SWITCHLAB_SIMD");
    assert!(!scratch.path("results").exists());
}

#[test]
fn bad_data_are_refused_with_their_line_and_the_cause() {
    const TABLES: &str = "[model]\nfamily = 'diffusion'\nstates = 2\n[methods.dem]";
    let scratch = Scratch::new();
    let y = noise(40, 1);
    let refuse = |columns: &[Vec<f64>], message| {
        drop(scratch.fit("out", columns, TABLES).expect(2).says(message))
    };
    refuse(
        &[y.clone(), vec![2.5; 40]],
        "y.csv, lines 2 to 41, column \"y1\": the series is constant",
    );
    refuse(
        &[y.clone(), y.clone()],
        "y.csv, lines 2 to 41, column \"y1\": the series duplicates \"y0\"",
    );
    refuse(&[y[..4].to_vec()], "fit.toml, line 2, data.file: too few observations");
    scratch.write("y.csv", "y\n1\n2\nn.a\n4\n");
    scratch
        .run("run fit.toml --out out")
        .expect(2)
        .says("y.csv, line 4, column \"y\": \"n.a\" is not a number");
    assert!(!scratch.path("out").exists());
}

proptest! {
    #![proptest_config(Config { cases: 150, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn no_value_of_any_key_causes_a_panic(
        key in prop::sample::select(&[
            "model", "model.states", "model.switching", "model.initial", "simulate.step", "simulate.truth",
            "simulate.spacing", "simulate.truth.rate", "simulate.truth.drift", "simulate.truth.volatility",
            "prior.drift_sd", "prior.drift_mean", "prior.strength", "prior.covariance_scale",
            "prior.covariance_shape", "methods.dmcmc.draws", "methods.dmcmc.start.staying",
            "methods.dem.tolerance", "methods.dem.start.volatility_factors", "methods.dem.model.states",
            "methods.cmcmc.block_length", "grid.model.states", "analysis.bartlett_lags", "name",
        ][..]),
        value in prop::sample::select(&[
            "0", "1", "3", "-1", "0.5", "1e-90", "1e90", "inf", "[]", "[[]]", "[1,2]", "{}", "true", "prior", "''",
            "[[0,0],[0,0]]", "[[1e-90,1e90],[1,1]]", "[[-1e-30,1e-30],[900,-900]]",
        ][..]),
    ) {
        let scratch = Scratch::new();
        let small = "--set replications=1 --set simulate.observations=40 --set methods.cmcmc={draws=20,warmup=5}";
        let output = scratch.run(&format!("run study.toml --out out {small} --set {key}={value}"));
        prop_assert!(matches!(output.code, Some(0..=2)) && !output.stderr.contains("panicked"), "{}", output.stderr);
    }
}
