//! Simulation studies: sameness, grids, truths, and the commands around them.

use crate::harness::*;

const SMALL_CMCMC: &str = "--set methods.cmcmc={chains=2,warmup=30,draws=60}";

#[test]
fn results_are_the_same_bytes_on_any_threads_and_at_every_vector_level() {
    let scratch = Scratch::new();
    let more = format!(
        "{SMALL_CMCMC} --set replications=2 --set methods.dmlo.starts=2 --set analysis.states=true \
         --set methods.cem={{starts=2,model.switching=['drift']}} --set analysis.inefficiency=['bartlett','parzen'] \
         --set methods.cmcmc-ffbs={{chains=2,warmup=10,draws=30}} --set methods.cml.starts=2 \
         --set methods.cmcmc-marginal={{chains=2,warmup=50,draws=130}} \
         --set methods.nuts={{chains=1,warmup=10,draws=21}} --set methods.tempering={{chains=1,warmup=10,draws=21,temperatures=3}} \
         --set methods.five={{algorithm='cmcmc-ffbs',analysis.states=false,chains=1,warmup=0,draws=21,model.states=5,model.switching=['drift']}} \
         --set methods.six={{algorithm='dmcmc',chains=1,warmup=0,draws=21,model.states=6}}"
    );
    scratch.ok(&format!("run study.toml {more} --out one --threads 1"));
    for level in ["avx512", "avx2", "baseline"] {
        let mut command =
            scratch.command(&format!("run study.toml {more} --out {level} --threads 2"));
        Output::from(command.env("SWITCHLAB_SIMD", level).output().unwrap()).expect(0);
        scratch.assert_same_results("one", level);
        assert_eq!(scratch.table("one/states"), scratch.table(&format!("{level}/states")));
    }
    assert_eq!(scratch.table("baseline/timings").0[0].text("simd"), "baseline");
}

#[test]
fn the_tables_are_sorted_and_agree_with_each_other() {
    let scratch = Scratch::new();
    let output = scratch.ok("run study.toml --set grid.simulate.observations=[300,1000] --set grid.model.initial=['uniform']");
    assert_eq!(scratch.ok("report results/study").stdout, output.stdout);
    output.prints("RMSE (Monte Carlo error)");
    scratch
        .ok("report results/study --detail")
        .prints("== simulate.observations=1000,model.initial=uniform ==");

    let estimates = scratch.table("results/study/estimates");
    assert_eq!(estimates.0.len(), 2 * 4 * 2 * 20);
    assert!(estimates.0.is_sorted_by_key(|row| {
        ["scenario", "replication", "method", "parameter"].map(|key| row.text(key))
    }));
    for row in scratch.table("results/study/performance").0 {
        let fits = ["scenario", "method", "parameter"]
            .iter()
            .fold(estimates.clone(), |all, key| all.having(key, &row.text(key)));
        let squares: f64 = fits
            .0
            .iter()
            .map(|fit| libm::pow(fit.number("estimate") - fit.number("truth"), 2.0))
            .sum();
        assert_near(row.number("rmse"), (squares / 4.0).sqrt(), 1e-12);
    }
    assert_eq!(
        scratch.table("results/study/scenarios").numbers("simulate.observations"),
        [1000.0, 300.0]
    );
    for row in scratch.table("results/study/timings").0 {
        assert!(
            row.number("estimation_seconds") > 0.0
                && row.number("cpu_seconds") >= row.number("estimation_seconds")
        );
    }
    assert_eq!(scratch.table("results/study/efficiency").0.len(), 4);
}

#[test]
fn states_are_matched_to_the_truth_in_whatever_order_it_is_given() {
    let scratch = Scratch::new();
    let swapped =
        "--set simulate.truth={drift=[-1,1],volatility=[1.5,0.5],rate=[[-0.2,0.2],[0.04,-0.04]]}";
    scratch.ok(&format!("run study.toml --out out {swapped} --set simulate.observations=3000"));
    for row in scratch.table("out/estimates").0 {
        // Swapped labels would be dozens of standard errors off; discretisation adds a few.
        assert_near(row.number("estimate"), row.number("truth"), 7.0 * row.number("se"));
    }
}

#[test]
fn a_parameter_has_a_truth_only_where_the_models_agree() {
    let scratch = Scratch::new();
    scratch.ok("run study.toml --out out --set methods.dem.model.states=1 --set methods.dmcmc.model.switching=['drift']");
    for row in scratch.table("out/estimates").0 {
        let shared = ["volatility", "correlation"]
            .iter()
            .any(|name| row.text("parameter").starts_with(name));
        assert_eq!(row.get("truth").is_some(), row.text("method") == "dmcmc" && !shared, "{row:?}");
    }
}

#[test]
fn a_drift_that_switches_only_in_the_fit_has_the_one_true_drift() {
    let scratch = Scratch::new();
    let models = "--set model.switching=['covariance'] --set simulate.truth.drift=[0,0] --set methods.dem.model.switching=['drift']";
    scratch.ok(&format!("run study.toml --out out --method dem {models}"));
    let truth =
        |parameter| scratch.table("out/performance").row("parameter", parameter).get("truth");
    assert_eq!(
        [truth("drift[1,1]"), truth("drift[2,2]"), truth("volatility[1]")],
        [Some(0.0), Some(0.0), None]
    );
}

#[test]
fn cmcmc_recovers_the_truth_at_any_step_and_spacing() {
    let scratch = Scratch::new();
    let design = "--set simulate.step=0.5 --set simulate.spacing=[1,1,0.2,6] --set simulate.observations=1000";
    scratch.ok(&format!(
        "run study.toml --out out {design} --set replications=1 --set methods={{cmcmc.chains=2}}"
    ));
    for row in scratch.table("out/estimates").0 {
        assert_near(row.number("estimate"), row.number("truth"), 4.5 * row.number("se"));
    }
}

#[test]
fn simulated_data_fitted_from_a_file_give_the_studys_maximum() {
    let scratch = Scratch::new();
    scratch.ok("run study.toml --out study --method dem");
    scratch.ok("simulate study.toml --replication 3 --out y.csv");
    scratch.write("fit.toml", "model = { family = 'diffusion', states = 2 }\n[methods.dem]");
    scratch.ok("run fit.toml --data y.csv --out fit");
    let stored = scratch.table("study/fits").row("replication", "3").number("log_likelihood");
    assert_near(scratch.table("fit/fits").0[0].number("log_likelihood"), stored, 1e-5);
}

#[test]
fn replay_gives_the_draws_behind_the_stored_estimates() {
    let scratch = Scratch::new();
    scratch.ok("run study.toml --out out");
    scratch.ok("replay out --replication 2 --method dmcmc").says("equal the stored ones");
    let draws = scratch.table("out/draws/base/dmcmc/2");
    let last = &draws.0[399];
    assert_eq!([".chain", ".iteration", ".draw"].map(|key| last.number(key)), [2.0, 200.0, 400.0]);
    let stored = scratch
        .table("out/estimates")
        .having("method", "dmcmc")
        .having("replication", "2")
        .row("parameter", "rate[2,1]");
    assert_near(
        draws.numbers("rate[2,1]").iter().sum::<f64>() / 400.0,
        stored.number("estimate"),
        1e-14,
    );
    assert_eq!(scratch.table("out/replay/base/dmcmc/2/states").0.len(), 600);
}

#[test]
fn a_failed_fit_is_a_row_and_a_method_that_always_fails_is_an_error() {
    let scratch = Scratch::new();
    let endless = "--set methods.dmcmc.warmup=1e8 --set methods.dmcmc.time_limit=0.02";
    scratch
        .run(&format!("run study.toml --out out {endless}"))
        .expect(1)
        .says("every fit of method \"dmcmc\" failed")
        .prints("4 failed");
    let fits = scratch.table("out/fits");
    assert!(
        fits.having("method", "dmcmc")
            .0
            .iter()
            .all(|fit| fit.text("message").contains("time_limit"))
    );
    assert_eq!(fits.having("status", "ok").0.len(), 4);
}

#[test]
fn check_describes_the_work_and_writes_nothing() {
    let scratch = Scratch::new();
    scratch
        .ok("check study.toml")
        .prints("1 scenario x 4 replications x 2 methods = 8 fits")
        .prints("Discretisation bias")
        .prints("of disk");
    assert!(!scratch.path("results").exists());
}

#[test]
fn odd_names_stay_inside_the_results_folder() {
    let scratch = Scratch::new();
    scratch.write(
        "study.toml",
        STUDY.replace("\"study\"", "\"../up\"").replace(
            "[methods.dmcmc]",
            "[methods.\"../../x y\"]\nalgorithm = 'dmcmc'\nkeep_draws = true",
        ),
    );
    scratch.ok("run study.toml").prints("../../x y");
    let names = |folder: std::path::PathBuf| {
        Vec::from_iter(folder.read_dir().unwrap().map(|entry| entry.unwrap().path()))
    };
    assert_eq!(names(scratch.path("")).len(), 2);
    assert_eq!(
        names(names(names(scratch.path("results"))[0].join("draws/base"))[0].clone()).len(),
        4
    );
}
