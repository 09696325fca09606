//! Independent sequences that share their parameters.

use crate::harness::*;

const CHAIN: &str = "transition = [[0.8, 0.2], [0.3, 0.7]]";
const GARCH: &str = "omega = [0.2, 2], alpha = [0.1, 0.15], beta = [0.7, 0.6]";

/// A file of the sequences `s0`, `s1` and so on, whose rows take turns and run backwards in time.
fn file(sequences: &[(usize, &[f64])]) -> String {
    let longest = sequences.iter().map(|(_, own)| own.len()).max().unwrap();
    let row = |t: usize, &(number, own): &(usize, &[f64])| {
        let x = libm::sin((7 * number + t) as f64);
        Some(format!("s{number},{},{},{x}\n", t + t / 3, own.get(t)?))
    };
    let rows = (0..longest).rev().flat_map(|t| sequences.iter().filter_map(move |own| row(t, own)));
    format!("unit,t,y,x\n{}", String::from_iter(rows))
}

fn run(sequences: &[(usize, &[f64])], data: &str, tables: &str) -> (Scratch, Output) {
    let scratch = Scratch::new();
    scratch.write("d.csv", file(sequences));
    scratch.write("e.toml", format!("data = {{ file = 'd.csv', columns = 'y'{data} }}\n{tables}"));
    let output = scratch.run("run e.toml --out out");
    (scratch, output)
}

/// Each sequence has the tables that it has on its own, and the likelihoods add up.
fn assert_sum_of_parts(data: &str, model: &str, method: &str, tolerance: f64) {
    let series = [(23, 1), (9, 2), (41, 3), (12, 4)].map(|(length, seed)| {
        let own = regimes(length + 45, seed).split_off(45).into_iter();
        Vec::from_iter(own.map(|y| if model.contains("counts") { y.abs().ceil() } else { y }))
    });
    let all = Vec::from_iter(series.iter().map(Vec::as_slice).enumerate());
    let tables = format!(
        "model = {{ states = 2, {model} }}\nmethods.fixed = {{ {method} }}\nanalysis.forecast.regressors.x = 0.5"
    );
    let (whole, output) = run(&all, &format!(", sequence = 'unit'{data}"), &tables);
    output.expect(0).says("in 4 sequences");
    let mut totals = [0.0; 2];
    for own in all {
        let (part, output) = run(&[own], data, &tables);
        output.expect(0);
        let fit = &part.table("out/fits").0[0];
        totals = [totals[0] + fit.number("log_likelihood"), totals[1] + fit.number("observations")];
        for name in ["out/states", "out/moments", "out/forecasts", "out/forecast_states"] {
            let ours = whole.table(name).having("sequence", &format!("s{}", own.0)).0;
            let theirs = part.table(name).0;
            assert_eq!(ours.len(), theirs.len(), "{model}: {name}");
            for (ours, theirs) in ours.iter().zip(&theirs) {
                for (column, cell) in theirs.0.iter().filter(|(column, _)| *column != "sequence") {
                    let is_random = model.contains("counts") && column.ends_with("_score");
                    let is_summed_over = method.contains("continuous") && column == "most_likely";
                    let is_near = matches!(cell, parquet::record::Field::Double(_))
                        && (ours.number(column) - theirs.number(column)).abs() < tolerance;
                    let is_same = is_near || ours.0[column] == *cell;
                    assert!(
                        is_same || is_random || is_summed_over,
                        "{model}: {ours:?}, {theirs:?}"
                    );
                }
            }
        }
    }
    let fit = &whole.table("out/fits").0[0];
    assert_near(fit.number("log_likelihood"), totals[0], tolerance);
    assert_eq!(fit.number("observations"), totals[1]);
}

#[test]
fn every_family_treats_each_sequence_as_it_would_on_its_own() {
    let normal = "intercept = [0, 1], volatility = [1, 3]";
    let zeros = "transition = [[0.9, 0.1], [0, 1]]";
    let lagged = "mean = [0, 1], volatility = [1, 3], ar = [0.3, 0.1]";
    for (model, values) in [
        ("family = 'regression'", format!("{normal}, {CHAIN}")),
        ("family = 'regression', initial = 'first'", format!("{normal}, {zeros}")),
        ("family = 'regression', lags = 2", format!("{normal}, ar = [0.3, 0.1], {CHAIN}")),
        ("family = 'regression', lags = 2, form = 'mean'", format!("{lagged}, {CHAIN}")),
        (
            "family = 'regression', lags = 2, form = 'mean', initial = 'uniform'",
            format!("{lagged}, {zeros}"),
        ),
        (
            "family = 'regression', regressors = 'y[-1]'",
            format!("{normal}, coefficient = 0.2, {CHAIN}"),
        ),
        (
            "family = 'regression', transition_regressors = 'x', initial = 'uniform'",
            format!("{normal}, logit = [[1, 0.5], [-1, 2]]"),
        ),
        (
            "family = 'arch', form = 'scale', order = 2",
            format!("intercept = 0, omega = [1, 9], alpha = [0.2, 0.1], {CHAIN}"),
        ),
        ("family = 'garch', lags = 1", format!("{GARCH}, ar = 0.2, {CHAIN}")),
        (
            "family = 'garch', order = [1, 2]",
            format!(
                "omega = [0.2, 2], alpha = [0.1, 0.15], beta = [[0.4, 0.3], [0.2, 0.4]], {CHAIN}"
            ),
        ),
        ("family = 'garch', form = 'collapsed', lags = 1", format!("{GARCH}, ar = 0.2, {CHAIN}")),
        (
            "family = 'garch', equation = 'exponential', lags = 1",
            format!("{GARCH}, ar = 0.2, {CHAIN}"),
        ),
        ("family = 'counts'", format!("mean = [1, 3], {CHAIN}")),
        ("family = 'diffusion'", format!("drift = [0, 1], volatility = [1, 3], {CHAIN}")),
    ] {
        assert_sum_of_parts("", model, &format!("values = {{ {values} }}"), 1e-9);
    }
    let method = format!("values = {{ {normal}, {CHAIN} }}");
    assert_sum_of_parts(", transform = 'difference'", "family = 'regression'", &method, 1e-9);
    let exact = "time = 'continuous', quadrature_tolerance = 1e-7, \
        values = { drift = [0, 1], volatility = [1, 3], rate = [[-0.3, 0.3], [0.5, -0.5]] }";
    for spacing in ["", ", spacing = 'time', step = 1"] {
        assert_sum_of_parts(spacing, "family = 'diffusion'", exact, 1e-5);
    }
}

#[test]
#[ignore = "needs SWITCHLAB_DATA"]
fn three_stretches_of_the_smi_have_the_likelihood_of_hmmlearn() {
    let text = std::fs::read_to_string(restricted_file("smi_2500.csv")).unwrap();
    let value = |line: &str| line.rsplit(',').next().unwrap().parse::<f64>().unwrap();
    let returns = Vec::from_iter(text.lines().skip(1).map(value));
    let tables = "model = { family = 'regression', states = 2 }
        methods.fixed.values = { intercept = [0.1, -0.1], volatility = [0.75, 1.8], transition = [[0.98, 0.02], [0.06, 0.94]] }";
    let (scratch, _) =
        run(&Vec::from_iter(returns.chunks(1000).enumerate()), ", sequence = 'unit'", tables);
    assert_near(scratch.table("out/fits").numbers("log_likelihood")[0], -3435.7965518171, 1e-8);
}

/// In sequences so short, the first states say as much of the chain as its moves do. The first method
/// rests on the likelihood alone, which the test above covers.
#[test]
fn the_algorithms_that_draw_or_weigh_paths_agree_with_those_on_the_likelihood() {
    let diffusion = "drift = [0, 1], volatility = [1, 4], rate = [[-0.2, 0.2], [0.6, -0.6]]";
    let normal = format!("volatility = [1, 4], {CHAIN}");
    for (model, truth, more, methods) in [
        (
            "family = 'regression'",
            format!("intercept = [0, 1], {normal}"),
            "",
            &["marginal", "mcmc"][..],
        ),
        ("family = 'regression'", format!("intercept = [0, 1], {normal}"), "", &["ml", "em"]),
        (
            "family = 'regression', lags = 1, form = 'mean'",
            format!("mean = [0, 2], ar = 0.4, {normal}"),
            "",
            &["marginal", "mcmc"],
        ),
        (
            "family = 'arch'",
            format!("intercept = 0, omega = [1, 16], alpha = 0.2, {CHAIN}"),
            "",
            &["mcmc", "kaufmann"],
        ),
        ("family = 'diffusion'", diffusion.into(), "", &["dmlo", "dem"]),
        (
            "family = 'diffusion'",
            diffusion.into(),
            "spacing = [1, 0.5, 2], ",
            &["cmcmc-marginal", "cmcmc", "cmcmc-ffbs"],
        ),
    ] {
        let scratch = Scratch::new();
        let tables = String::from_iter(methods.iter().map(|name| format!("[methods.{name}]\n")));
        scratch.write("e.toml", format!(
            "model = {{ states = 2, {model} }}
             simulate = {{ {more}sequences = 150, observations = [2, 5, 3], truth = {{ {truth} }} }}\n{tables}"
        ));
        scratch.ok("run e.toml --out out");
        let estimates = scratch.table("out/estimates");
        for first in estimates.having("method", methods[0]).0 {
            for method in &methods[1..] {
                let own =
                    estimates.having("method", method).row("parameter", &first.text("parameter"));
                let errors = [&first, &own].map(|row| row.get("mcse_mean").unwrap_or(1e-3));
                let error = libm::hypot(errors[0], errors[1]);
                assert_within_monte_carlo_error(
                    own.number("estimate"),
                    first.number("estimate"),
                    error,
                );
            }
        }
    }
}

#[test]
fn simulated_sequences_begin_anew_and_read_back() {
    let scratch = Scratch::new();
    let values =
        "{ intercept = [0, 100], volatility = [1, 1], transition = [[0.99, 0.01], [0.03, 0.97]] }";
    let tables =
        format!("model = {{ family = 'regression', states = 2 }}\nmethods.fixed.values = {values}");
    scratch.write(
        "e.toml",
        format!(
            "{tables}\nsimulate = {{ sequences = 2000, observations = [2, 3], truth = {values} }}"
        ),
    );
    scratch.ok("simulate e.toml --states --out d.csv");
    let text = scratch.read("d.csv");
    assert!(text.starts_with("time,series1,state,sequence\n"));
    assert_eq!(text.lines().count(), 5001);
    let firsts = text.lines().filter(|line| line.starts_with("1,"));
    let firsts = Vec::from_iter(firsts.map(|line| f64::from(line.split(',').nth(2) == Some("2"))));
    assert_eq!(firsts.len(), 2000);
    assert_mean_is(&firsts, 0.25, 0.011);
    let both = Vec::from_iter(firsts.chunks(2).map(|pair| pair[0] * pair[1]));
    assert_mean_is(&both, 0.0625, 0.01);

    scratch.write(
        "fit.toml",
        format!(
            "{tables}\ndata = {{ file = 'd.csv', columns = 'series1', sequence = 'sequence' }}"
        ),
    );
    scratch.write(
        "files.toml",
        format!("{tables}\nsimulate = {{ files = 'd.csv', sequence = 'sequence' }}"),
    );
    let [study, fit, files] = ["e", "fit", "files"].map(|name| {
        scratch.ok(&format!("run {name}.toml --out {name}"));
        scratch.table(&format!("{name}/fits")).numbers("log_likelihood")
    });
    assert_eq!([&study, &study], [&fit, &files]);
}

#[test]
fn what_needs_one_sequence_is_refused_and_what_is_left_out_is_told() {
    let series = regimes(90, 1);
    let all = [(0, &series[..49]), (1, &series[49..50]), (2, &series[50..])];
    let attempt = |data: &str, model: &str, more: &str| {
        let tables = format!("model = {{ states = 2, {model} }}\nmethods.ml = {{}}\n{more}");
        run(&all, &format!(", sequence = 'unit'{data}"), &tables).1
    };
    let plain = "family = 'regression'";
    attempt(", holdout = 3", plain, "").expect(2).says("no common end");
    attempt("", plain, "analysis.tests = 'hansen'").expect(2).says("as one sequence");
    attempt("", plain, "analysis.forecast.scenarios = 5").expect(2).says("a single sequence");
    attempt("", "family = 'garch', presample = 'sample'", "").expect(2).says("model.presample");
    attempt("", "family = 'regression', lags = 1", "").expect(0).says("nothing of 1 of them");
    attempt(", transform = 'difference'", plain, "")
        .expect(0)
        .says("left out 1 of the sequences, first \"s1\"");
    run(&all, "", "model = { family = 'regression', states = 2 }\nmethods.ml = {}")
        .1
        .expect(2)
        .says("data.sequence");
}
