//! The shipped experiments. The ignored tests need the series that `SWITCHLAB_DATA` points to.

use crate::harness::*;

#[test]
fn the_quick_start_shows_the_exact_methods_without_the_others_bias() {
    let scratch = Scratch::new();
    scratch.shipped("quickstart", "--set replications=6");
    let drift = scratch.table("out/performance").having("parameter", "drift[2]");
    let bias = |method| drift.row("method", method).number("bias");
    // One fit's sd is about 0.09, and the discretised drift is 0.25 off.
    for method in ["cml", "cmcmc", "cmcmc-ffbs", "cmcmc-marginal"] {
        assert_near(bias(method), 0.0, 4.5 * 0.09 / 6f64.sqrt());
    }
    assert!(bias("dmcmc") > 0.1 && bias("dem") > 0.1);
}

#[test]
fn the_oil_fit_converges_and_its_sampler_agrees_with_em() {
    let scratch = Scratch::new();
    scratch.shipped("oil", "").says("8320 rows from 1986-01-03 to 2019-01-03");
    assert_eq!(scratch.table("out/fits").having("status", "ok").0.len(), 2);
    let estimates = scratch.table("out/estimates");
    for (em, sampler) in
        estimates.having("method", "dem").0.iter().zip(estimates.having("method", "dmcmc").0)
    {
        assert_near(em.number("estimate"), sampler.number("estimate"), 1.5 * sampler.number("se"));
    }
}

#[test]
#[ignore = "needs SWITCHLAB_DATA"]
fn the_four_indices_give_table_5_of_hahn_et_al() {
    let scratch = Scratch::new();
    let data = restricted_file("americas_returns.csv").replace(' ', "~");
    scratch.shipped(
        "hahn-indices",
        &format!("--data {data} --method dem --method dmcmc --set grid.model.states=[1,2,3,4]"),
    );
    let fits = scratch.table("out/fits");
    for (states, independent) in [(1, 37312.0), (2, 35452.6), (3, 35066.3), (4, 34763.1)] {
        let fit = fits.having("method", "dem").row("scenario", &format!("model.states={states}"));
        assert!(fit.number("bic") <= independent + 5.0, "{fit:?}");
    }
    assert!(
        fits.having("method", "dmcmc").row("scenario", "model.states=4").number("max_rhat") < 1.05
    );

    // The paper's states 2, 4, 1 and 3: volatilities and their standard errors.
    let table = [
        [(0.60, 0.02), (0.90, 0.03), (1.30, 0.04), (1.33, 0.04)],
        [(1.10, 0.04), (1.05, 0.04), (3.23, 0.12), (1.80, 0.06)],
        [(1.19, 0.04), (1.67, 0.06), (1.49, 0.05), (1.88, 0.06)],
        [(1.90, 0.10), (2.88, 0.15), (3.59, 0.20), (4.53, 0.25)],
    ];
    let estimates = scratch
        .table("out/estimates")
        .having("method", "dmcmc")
        .having("scenario", "model.states=4");
    for (k, row) in table.iter().enumerate() {
        for (i, &(volatility, error)) in row.iter().enumerate() {
            let ours = estimates.row("parameter", &format!("volatility[{},{}]", k + 1, i + 1));
            assert_near(ours.number("estimate"), volatility, 3.0 * error);
        }
    }
}
