//! Calibration, paired comparisons and precision targets.

use crate::harness::*;

const CHEAP: &str = "replications = 2000\nmodel = { family = 'diffusion', states = 1 }\n\
                     simulate = { observations = 30, truth = { drift = 0, volatility = 1 } }\n\
                     methods.dem.starts = 1\nprecision = { rmse = 0.05, batch = 20 }";

#[test]
fn dmcmc_passes_calibration_on_its_own_model_and_fails_on_fast_continuous_time_data() {
    let scratch = Scratch::new();
    scratch
        .shipped("calibration/dmcmc", "--set replications=150")
        .prints("dmcmc passes calibration");
    assert_eq!(
        scratch.table("out/calibration").row("parameter", "log_likelihood").number("ranks"),
        150.0
    );
    Scratch::new()
        .shipped("calibration/dmcmc-high-rates", "--set replications=300")
        .prints("dmcmc FAILS calibration");
}

#[test]
fn cmcmc_passes_calibration_and_fails_it_under_a_wrong_prior() {
    Scratch::new()
        .shipped("calibration/cmcmc", "--set replications=80")
        .prints("cmcmc passes calibration");
    let wrong = "--set methods.cmcmc.thin=1 --set methods.cmcmc.prior={drift_mean=0,drift_sd=0.3,covariance_scale=1.5}";
    Scratch::new()
        .shipped("calibration/cmcmc", &format!("--set replications=80 {wrong}"))
        .prints("cmcmc FAILS calibration");
}

#[test]
fn a_prior_that_follows_the_data_cannot_give_a_truth() {
    let line = "run study.toml --set simulate.truth=prior --set prior.drift_mean=0";
    Scratch::new().run(line).expect(2).says("without `drift_sd` the prior depends on the data");
}

#[test]
fn rmse_ratios_refer_to_the_chosen_method_without_refitting() {
    let scratch = Scratch::new();
    scratch.ok("run study.toml --out out").prints("Against dem");
    let timings = scratch.table("out/timings");
    scratch.ok("run study.toml --out out --set analysis.reference=dmcmc").prints("Against dmcmc");
    assert_eq!(scratch.table("out/timings"), timings);
    let rows = scratch.table("out/performance").having("parameter", "rate[1,2]");
    let em = rows.row("method", "dem");
    let sampler = rows.row("method", "dmcmc");
    assert_near(em.number("rmse_ratio"), em.number("rmse") / sampler.number("rmse"), 1e-12);
    assert!(
        em.number("rmse_ratio_low") < em.number("rmse_ratio")
            && sampler.get("rmse_ratio").is_none()
    );
}

#[test]
fn a_precision_target_stops_at_the_first_batch_that_meets_it() {
    let scratch = Scratch::new();
    scratch.write("cheap.toml", CHEAP);
    scratch.ok("run cheap.toml --out out --threads 2").prints("the target of 5% is met");
    let worst = |folder: &str| {
        let rows = scratch.table(&format!("{folder}/performance")).0;
        (
            rows[0].number("fits"),
            rows.iter().map(|row| row.number("rmse_mcse") / row.number("rmse")).fold(0.0, f64::max),
        )
    };
    let (fits, error) = worst("out");
    assert!(error < 0.05 && fits % 20.0 == 0.0);
    scratch
        .ok(&format!("run cheap.toml --out fewer --set replications={}", fits - 20.0))
        .prints("the maximum is reached");
    assert!(worst("fewer").1 >= 0.05);

    // Fits beyond the stopping point, here from a stricter target, do not move it.
    scratch.ok("run cheap.toml --out more --threads 1 --set precision.rmse=0.03");
    scratch.ok("run cheap.toml --out more");
    scratch.assert_same_results("out", "more");
}

#[test]
fn shards_are_told_how_many_more_replications_a_target_needs() {
    let scratch = Scratch::new();
    scratch.write("cheap.toml", CHEAP);
    scratch.ok("run cheap.toml --out clean");
    let round = || {
        (1..=3).for_each(|shard| {
            drop(scratch.ok(&format!("run cheap.toml --out out --shard {shard}/3")))
        });
        scratch.run("merge out")
    };
    round().expect(1).prints("after 20 replications").prints("more replications");
    assert!((0..20).any(|_| round().code == Some(0)));
    scratch.assert_same_results("clean", "out");
}

#[test]
fn monte_carlo_errors_match_the_spread_over_two_hundred_studies() {
    let scratch = Scratch::new();
    // Steps that differ in the tenth digit give the same study with independent data.
    let steps: Vec<f64> = (0..200).map(|study| 1.0 + f64::from(study) * 1e-10).collect();
    let study = CHEAP.replace("2000", "150").replace("precision = { rmse = 0.05, batch = 20 }", "");
    scratch.write("cheap.toml", format!("{study}\ngrid.simulate.step = {steps:?}"));
    scratch.ok("run cheap.toml --out out");
    let rows = scratch.table("out/performance").having("parameter", "drift");
    for figure in ["bias", "rmse", "empirical_se", "coverage"] {
        let values = rows.numbers(figure);
        let errors = rows.numbers(&format!("{figure}_mcse"));
        let mean = values.iter().sum::<f64>() / 200.0;
        let spread = (values.iter().map(|value| (value - mean) * (value - mean)).sum::<f64>()
            / 199.0)
            .sqrt();
        let ratio = errors.iter().sum::<f64>() / 200.0 / spread;
        println!("{figure}: {ratio:.3}");
        // The spread of 200 studies is itself uncertain by 5%.
        assert_near(ratio, 1.0, 0.15);
    }
}
