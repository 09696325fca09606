//! The family `regression` against published estimates, and on bad input.

use crate::harness::*;

/// Fits one column of a file by `ml`, with these lines under `[model]`.
fn fit(file: &str, column: &str, model: &str) -> Scratch {
    let scratch = Scratch::new();
    let head = format!("methods.ml = {{}}\ndata = {{ file = '{file}', columns = ['{column}'] }}");
    scratch.write("e.toml", format!("{head}\n[model]\nfamily = 'regression'\nstates = 2\n{model}"));
    scratch.ok("run e.toml --out out");
    scratch
}

#[track_caller]
fn assert_ml(scratch: &Scratch, log_likelihood: f64, expected: &[(&str, f64)]) {
    assert_near(
        scratch.table("out/fits").row("method", "ml").number("log_likelihood"),
        log_likelihood,
        1e-4,
    );
    let estimates = scratch.table("out/estimates").having("method", "ml");
    for (name, value) in expected {
        assert_near(estimates.row("parameter", name).number("estimate"), *value, 1e-3);
    }
}

#[test]
fn hamiltons_model_has_the_published_estimates_errors_and_test() {
    let scratch = Scratch::new();
    scratch.shipped(
        "hamilton-gnp",
        "--method ml --method linear --set methods.linear.analysis.bootstrap.draws=19",
    );
    let published = [
        ("mean[1]", -0.358811, 0.26454),
        ("mean[2]", 1.163516, 0.07452),
        ("ar[1]", 0.013486, 0.11999),
        ("ar[2]", -0.057521, 0.13766),
        ("ar[3]", -0.246983, 0.10691),
        ("ar[4]", -0.212923, 0.11053),
        ("transition[1,1]", 0.754673, 0.09652),
        ("transition[2,1]", 0.095915, 0.03774),
    ];
    assert_ml(&scratch, -181.263394, &published.map(|(name, value, _)| (name, value)));
    let estimates = scratch.table("out/estimates").having("method", "ml");
    for (name, _, error) in published {
        assert_near(estimates.row("parameter", name).number("se"), error, 0.02 * error);
    }
    assert_near(
        scratch.table("out/fits").row("method", "linear").number("log_likelihood"),
        -183.669157,
        1e-4,
    );

    let high = scratch.table("out/states").having("method", "ml").having("state", "2");
    assert_near(high.row("time", "1952-04-01").number("filtered"), 0.776712, 1e-4);
    assert_near(high.row("time", "1952-04-01").number("smoothed"), 0.968096, 1e-4);
    // Hamilton dates seven recessions.
    assert_eq!(high.having("turning_point", "trough").0.len(), 7);

    let statistics = scratch.table("out/statistics");
    for (bandwidth, p_value) in [0.72, 0.69, 0.66, 0.66, 0.64].into_iter().enumerate() {
        let test = statistics.row("statistic", &format!("hansen[{bandwidth}]"));
        assert_near(test.number("value"), 1.5476, 0.01);
        // 1,000 draws leave a standard error of 0.015.
        assert_near(test.number("p_value"), p_value, 4.5 * 0.015);
    }
    // The published estimates put p11 - p21 at 0.66, and its standard error below 0.135.
    assert!(statistics.row("statistic", "wald_independence").number("value") > 23.0);
    assert!(statistics.row("statistic", "bootstrap_lr").number("value") >= 4.81);
}

#[test]
fn the_federal_funds_rate_has_the_published_estimates() {
    let file = project_file("experiments/data/usmacro_fedfunds.csv");
    let level = [
        ("intercept[1]", 3.70877),
        ("intercept[2]", 9.556793),
        ("volatility", 2.107562),
        ("transition[1,1]", 0.9820939),
        ("transition[2,1]", 0.0503587),
    ];
    assert_ml(&fit(&file, "fedfunds", "switching = ['constant']"), -508.635918, &level);
    let lagged = [
        ("intercept[2]", 0.724457),
        ("intercept[1]", -0.0988764),
        ("ar[2,1]", 0.7631424),
        ("ar[1,1]", 1.061174),
        ("volatility", 0.6915759),
        ("transition[2,2]", 0.6378175),
        ("transition[1,2]", 0.1306295),
    ];
    assert_ml(
        &fit(&file, "fedfunds", "lags = 1\nswitching = ['constant', 'ar']"),
        -264.710689,
        &lagged,
    );
}

#[test]
#[ignore = "needs SWITCHLAB_DATA"]
fn filardos_model_has_the_published_estimates() {
    let model = "lags = 4\nform = 'mean'\nswitching = ['constant']\ntransition_regressors = ['dmdlleading[-1]']";
    // His states are in the other order, so his logits change their signs.
    let published = [
        ("mean[2]", 0.517298),
        ("mean[1]", -0.865888),
        ("ar[1]", 0.189474),
        ("ar[4]", 0.122251),
        ("logit[2,1,0]", -4.35941747),
        ("logit[2,1,1]", -1.7702123),
        ("logit[1,1,0]", 1.6493936),
        ("logit[1,1,1]", -0.9945672),
    ];
    assert_ml(&fit(&restricted_file("filardo.csv"), "dlip", model), -586.571831, &published);
}

#[test]
fn em_and_ml_find_the_same_maximum_of_harriss_model() {
    let scratch = Scratch::new();
    scratch.shipped("harris-table-1", "--set replications=2 --method em --method ml");
    let heights =
        |method| scratch.table("out/fits").having("method", method).numbers("log_likelihood");
    heights("em").iter().zip(heights("ml")).for_each(|(em, ml)| assert_near(*em, ml, 1e-3));
}

#[test]
fn a_size_study_shows_rejection_rates() {
    let scratch = Scratch::new();
    scratch.write("size.toml", "replications = 400\nmodel = { family = 'regression', states = 1, lags = 1 }\nmethods.ml.starts = 1\n\
        simulate = { observations = 400, truth = { intercept = 1, ar = 0.3, volatility = 1 } }\n\
        analysis = { tests = ['break'], restrictions.true = ['ar[1] = 0.3', 'intercept = 1'] }");
    scratch.ok("run size.toml --out out").prints("wald_true");
    for test in ["wald_true", "sup_wald"] {
        let p_values = scratch.table("out/statistics").having("statistic", test).numbers("p_value");
        assert_near(
            p_values.iter().filter(|&&p| p < 0.05).count() as f64,
            20.0,
            4.5 * 19f64.sqrt(),
        );
    }
}

#[test]
fn bad_input_is_refused_with_its_cause_and_a_way_out() {
    let scratch = Scratch::new();
    let y = regimes(60, 1);
    let refuses = |columns: &[Vec<f64>], keys: &str, cause: &str| {
        let tables = format!(
            "columns = ['y0']\n[methods.ml]\n[model]\nfamily = 'regression'\nstates = 3\n{keys}"
        );
        scratch.fit("out", columns, &tables).expect(2).says(cause);
    };
    let x = noise(60, 2);
    let mut gappy = y.clone();
    gappy[20] = f64::NAN;
    refuses(&[y.clone(), x.clone(), x], "regressors = ['y1', 'y2']", "\"y2\" is collinear");
    refuses(&[gappy], "lags = 1", "needs lag 1 of \"y0\", which is missing");
    let columns = [y];
    refuses(&columns, "lags = 15\nswitching = ['ar']", "too few observations");
    refuses(&columns, "lags = 9\nform = 'mean'", "limit of 4096");
    scratch.run(&format!("run {} --set simulate.truth.ar=[[[[2,0],[0,0]],[[0,0],[0,0]]],[[[0,0],[0,0]],[[0,0],[0,0]]]]", project_file("experiments/harris-table-1.toml").replace(' ', "~"))).expect(2).says("explosive");
}
