//! Chains that run on until they have mixed, and posteriors with several modes.

use crate::harness::*;

#[test]
fn a_fit_that_has_not_mixed_runs_on_with_the_same_number_of_draws() {
    let fit = |keys: &str| {
        let scratch = Scratch::new();
        let tables = format!(
            "[model]\nfamily = 'diffusion'\nstates = 2\n[analysis]\nstates = false\ndic = false\n\
             [methods.cmcmc]\nchains = 2\nwarmup = 100\ndraws = 200\nkeep_draws = true\n{keys}"
        );
        scratch.fit("out", &[regimes(200, 1)], &tables).expect(0);
        assert_eq!(scratch.table("out/draws/base/cmcmc/1").0.len(), 400);
        let thin = scratch.table("out/statistics").having("statistic", "thin").0.pop();
        let fit = scratch.table("out/fits").0.remove(0);
        (fit.text("status"), thin.map(|row| row.number("value")), fit.number("iterations"))
    };
    assert_eq!(fit("min_ess = 200"), ("flagged".into(), None, 600.0));
    let (status, thin, iterations) = fit("min_ess = 200\nmax_thin = 256");
    // Each run has twice the sweeps of the one before.
    assert_eq!((&*status, iterations), ("ok", 600.0 * (2.0 * thin.unwrap() - 1.0)));
    assert!((2.0..256.0).contains(&thin.unwrap()));
    assert_eq!(
        fit("max_rhat = 1\nmin_ess = 400\nmax_thin = 3"),
        ("flagged".into(), Some(3.0), 600.0 * 6.0)
    );
    // No thinning can make 400 draws worth a million.
    assert_eq!(fit("min_ess = 1e6\nmax_thin = 3"), ("flagged".into(), Some(1.0), 600.0));
    assert_eq!(fit("min_ess = 1\nmax_rhat = 9\nmax_thin = 3"), ("ok".into(), Some(1.0), 600.0));
}

#[test]
fn tempering_weighs_two_modes_and_a_gibbs_chain_keeps_to_one() {
    let scratch = Scratch::new();
    scratch.shipped("two-modes", "");
    let weights = scratch
        .table("out/statistics")
        .having("statistic", "contrast_positive(intercept[1]+intercept[2])");
    // A grid over the five parameters in NumPy keeps these digits as it is refined.
    assert_mean_is(&weights.having("method", "tempering").numbers("value"), 0.72001, 0.005);
    let gibbs = weights.having("method", "gibbs").numbers("value");
    assert!(
        gibbs.iter().filter(|weight| !(0.01..0.99).contains(*weight)).count() >= 35,
        "{gibbs:?}"
    );
}

#[test]
fn nuts_flags_trajectories_that_diverge() {
    let scratch = Scratch::new();
    let tables = "[model]\nfamily = 'regression'\nstates = 2\n\
        [methods.reckless]\nalgorithm = 'nuts'\nchains = 1\ndraws = 300\ntarget_acceptance = 0.1\n\
        [methods.nuts]\nchains = 1\ndraws = 1000";
    scratch.fit("out", &[regimes(200, 1)], tables).expect(0);
    let fits = scratch.table("out/fits");
    assert!(fits.row("method", "reckless").text("message").contains("trajectories diverged"));
    assert_eq!(fits.row("method", "nuts").text("status"), "ok");
    let acceptance =
        scratch.table("out/statistics").having("method", "nuts").row("statistic", "acceptance");
    assert_near(acceptance.number("value"), 0.85, 0.1);
}
