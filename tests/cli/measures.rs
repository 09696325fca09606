//! The measures that summarise fits, against the same figures worked out from the rows per fit.

use crate::harness::*;

const TWO_SIZES: &str = "
    replications = 10
    model = { family = 'regression', states = 1 }
    simulate = { observations = 60, holdout = 10, truth = { intercept = 1, volatility = 2 } }
    methods.small = { algorithm = 'ml', model.condition_on = 1 }
    methods.large = { algorithm = 'ml', model.lags = 1 }";
/// Student's 97.5% point with 9 degrees of freedom.
const T_9: f64 = 2.262_157_163;
/// The iterated logarithm of the 59 observations that both likelihoods have.
const LN_LN_59: f64 = 1.4054932385;

fn two_sizes() -> (Scratch, Output) {
    let scratch = Scratch::new();
    scratch.write("sizes.toml", TWO_SIZES);
    let output = scratch.ok("run sizes.toml --out out");
    (scratch, output)
}

fn sd(values: &[f64]) -> f64 {
    let centre = mean(values);
    let squares: f64 = values.iter().map(|value| (value - centre) * (value - centre)).sum();
    (squares / (values.len() - 1) as f64).sqrt()
}

fn differences(ours: &[f64], theirs: &[f64]) -> Vec<f64> {
    ours.iter().zip(theirs).map(|(ours, theirs)| ours - theirs).collect()
}

/// The ends of Wilson's interval are the shares p at which the score statistic is 1.96.
#[track_caller]
fn assert_wilson(row: &Row, column: &str, trials: f64) {
    let [share, low, high] = ["", "_low", "_high"].map(|end| row.number(&format!("{column}{end}")));
    assert!(low < high && (low - 1e-12..high + 1e-12).contains(&share), "{row:?}");
    for p in [low, high] {
        assert_near((share - p) * (share - p), 3.841_458_82 * p * (1.0 - p) / trials, 1e-8);
    }
}

#[test]
fn every_statistic_has_a_mean_and_a_paired_difference_from_the_reference() {
    let (scratch, output) = two_sizes();
    output.prints("Forecast scores").prints("minus small (95% interval)");
    let statistics = scratch.table("out/statistics");
    let scores = scratch.table("out/scores");
    assert_eq!(scores.0.len(), statistics.having("replication", "1").0.len());
    let [large, small] = ["large", "small"].map(|method| {
        statistics.having("method", method).having("statistic", "holdout_mse").numbers("value")
    });
    let rows = scores.having("statistic", "holdout_mse");
    let row = rows.row("method", "large");
    let paired = differences(&large, &small);
    let error = sd(&paired) / 10f64.sqrt();
    for (column, expected) in [
        ("fits", 10.0),
        ("pairs", 10.0),
        ("mean", mean(&large)),
        ("mean_mcse", sd(&large) / 10f64.sqrt()),
        ("difference", mean(&paired)),
        ("difference_mcse", error),
        ("difference_low", mean(&paired) - T_9 * error),
        ("difference_high", mean(&paired) + T_9 * error),
    ] {
        assert_near(row.number(column), expected, 1e-8);
    }
    assert_eq!(rows.row("method", "small").get("difference"), None);
}

#[test]
fn standard_errors_are_set_against_the_spread_and_coverage_has_wilsons_interval() {
    let (scratch, output) = two_sizes();
    output.prints("bias (Monte Carlo error)").prints("mean SE / spread");
    let own = |table: &str| {
        scratch.table(table).having("method", "small").having("parameter", "intercept")
    };
    let estimates = own("out/estimates");
    let row = &own("out/performance").0[0];
    let errors = estimates.numbers("se");
    let ratio = mean(&errors) / sd(&estimates.numbers("estimate"));
    assert_near(row.number("se_ratio"), ratio, 1e-12);
    let variation = sd(&errors) / mean(&errors);
    let error = ratio * (variation * variation / 10.0 + 1.0 / 18.0).sqrt();
    assert_near(row.number("se_ratio_mcse"), error, 1e-12);
    assert_wilson(row, "coverage", 10.0);
}

#[test]
fn hannan_and_quinns_criterion_is_stored_and_picks_models() {
    let (scratch, output) = two_sizes();
    output.prints("HQIC");
    let fits = scratch.table("out/fits");
    let [small, large] = [("small", 2.0), ("large", 3.0)].map(|(method, parameters)| {
        let own = fits.having("method", method);
        for fit in &own.0 {
            let expected = -2.0 * fit.number("log_likelihood") + 2.0 * parameters * LN_LN_59;
            assert_near(fit.number("hqic"), expected, 1e-7);
        }
        own.numbers("hqic")
    });
    let wins = differences(&small, &large).iter().filter(|&&excess| excess < 0.0).count();
    let row = scratch.table("out/choices").row("method", "small");
    assert_near(row.number("hqic"), wins as f64 / 10.0, 1e-12);
    assert_wilson(&row, "hqic", 10.0);
}

#[test]
fn series_that_are_fitted_separately_add_up_their_own_penalties() {
    let tables = "[model]\nfamily = 'regression'\nstates = 1\n[methods.ml]\nseparately = true";
    let scratch = Scratch::new();
    let columns = [noise(90, 1), noise(90, 2)];
    scratch.fit("both", &columns, tables).expect(0);
    let alone = [0, 1].map(|series| {
        scratch.fit(&format!("one{series}"), &columns[series..=series], tables).expect(0);
        scratch.table(&format!("one{series}/fits")).0[0].number("hqic")
    });
    assert_near(scratch.table("both/fits").0[0].number("hqic"), alone[0] + alone[1], 1e-6);
}

/// The statistic of 50 one-step losses, from the autocovariances up to lag 3.
fn diebold_mariano(losses: &[f64]) -> f64 {
    let centre = mean(losses);
    let autocovariance = |lag: usize| {
        let products = losses.iter().zip(&losses[lag..]).map(|(a, b)| (a - centre) * (b - centre));
        products.sum::<f64>() / 50.0
    };
    let variance =
        autocovariance(0) + 1.5 * autocovariance(1) + autocovariance(2) + 0.5 * autocovariance(3);
    centre / (variance / 50.0).sqrt() * (49.0f64 / 50.0).sqrt()
}

#[test]
fn forecasts_of_held_out_data_are_tested_against_the_reference_methods() {
    let scratch = Scratch::new();
    let tables = "holdout = 50\n[model]\nfamily = 'regression'\nstates = 1\n[methods]
        joint = { algorithm = 'ml' }
        apart = { algorithm = 'ml', separately = true, model.lags = 1 }";
    scratch
        .fit("out", &[regimes(200, 1), regimes(200, 2)], tables)
        .expect(0)
        .prints("Diebold-Mariano tests against joint");
    let forecasts = scratch.table("out/forecasts");
    let losses = |method: &str, series: &str, loss: fn(&Row) -> f64| {
        let rows = forecasts.having("method", method).having("series", series).0;
        Vec::from_iter(rows.iter().filter(|row| row.get("observed").is_some()).map(loss))
    };
    let excess = |loss| differences(&losses("apart", "2", loss), &losses("joint", "2", loss));
    let squared_error = |row: &Row| libm::pow(row.number("observed") - row.number("mean"), 2.0);
    let quantile_loss = |row: &Row| {
        let error = row.number("observed") - row.number("q05");
        (0.05 * error).max(-0.95 * error)
    };
    // A joint fit's row has the density of both series, and a separate fit's only its own.
    let log_score: fn(&Row) -> f64 = |row| -row.number("log_score");
    let log_scores =
        differences(&excess(log_score), &losses("apart", "1", |row| row.number("log_score")));
    let tests = scratch.table("out/diebold_mariano").having("method", "apart");
    for (loss, expected) in [
        ("squared_error[2]", excess(squared_error)),
        ("quantile_loss[0.95,2]", excess(quantile_loss)),
        ("negative_log_score", log_scores),
    ] {
        let row = tests.row("loss", loss);
        assert_eq!([row.number("forecasts"), row.number("lags")], [50.0, 3.0]);
        assert_near(row.number("difference"), mean(&expected), 1e-10);
        assert_near(row.number("value"), diebold_mariano(&expected), 1e-8);
    }
}

#[test]
fn states_are_recovered_as_well_as_stolborg_and_jorgensen_report() {
    let scratch = Scratch::new();
    scratch.shipped("state-recovery", "").prints("State recovery");
    let scores = scratch.table("out/scores").having("statistic", "state_balanced_accuracy_viterbi");
    // Each published mean, and the sd over samples from an independent simulation of 20,000.
    for (length, published, sd) in
        [(250, 0.9576, 0.110), (500, 0.9491, 0.111), (1000, 0.9522, 0.094), (2000, 0.9609, 0.055)]
    {
        let row = scores.row("scenario", &format!("simulate.observations={length}"));
        let error = row.number("mean_mcse");
        assert_near(error * 1000f64.sqrt(), sd, 0.25 * sd);
        assert_near(row.number("mean"), published, 3.0 * error);
    }
    let page = scratch.read("out/report.html");
    assert!(page.contains("State recovery by") && page.contains("\"Balanced state accuracy\""));
}

#[test]
fn parameters_without_a_truth_share_one_sentence_that_says_why() {
    let scratch = Scratch::new();
    scratch.write(
        "sizes.toml",
        format!("{TWO_SIZES}\nmethods.split = {{ algorithm = 'em', model.states = 2 }}"),
    );
    let output = scratch.ok("run sizes.toml --out out");
    let performance = scratch.table("out/performance");
    let reason =
        performance.having("method", "split").row("parameter", "transition[1,1]").text("no_truth");
    assert!(reason.contains("state"), "{reason}");
    let lines = Vec::from_iter(output.stdout.lines().filter(|line| line.ends_with(&reason)));
    assert!(
        matches!(lines[..], [line] if line.starts_with("split: no truth for ")
        && line.contains("transition[1,1], transition[1,2]")),
        "{}",
        output.stdout
    );
    assert_eq!(
        performance.having("method", "small").row("parameter", "intercept").text("no_truth"),
        "null"
    );
}

#[test]
fn headings_follow_each_methods_level() {
    let scratch = Scratch::new();
    let levels =
        "analysis.level = 0.9\nmethods.wide = { algorithm = 'ml', analysis.level = 0.975 }";
    scratch.write("sizes.toml", format!("{TWO_SIZES}\n{levels}"));
    let output = scratch.ok("run sizes.toml --out out");
    assert!(
        !output.prints("coverage of 90%").prints("coverage of 97.5%").stdout.contains("of 95%")
    );
    assert!(scratch.read("out/report.html").contains("Coverage of 97.5% intervals"));
    scratch.ok("replay out --method small --replication 1").prints("90% interval");
}
