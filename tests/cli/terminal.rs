//! What a terminal and the page say in words.

use crate::harness::*;

/// The sentences of a terminal's text, whatever their line breaks.
fn unwrapped(output: Output) -> Output {
    let stdout = Vec::from_iter(output.stdout.split_whitespace()).join(" ");
    Output { stdout, ..output }
}

fn data_file(name: &str) -> String {
    project_file(&format!("experiments/data/{name}.csv")).replace(' ', "~")
}

#[test]
fn a_study_leads_with_what_its_errors_support() {
    let scratch = Scratch::new();
    scratch.write(
        "study.toml",
        "replications = 200
         model = { family = 'regression', states = 1 }
         simulate = { observations = 100, truth = { intercept = 1, volatility = 1 } }
         methods.ml = {}
         methods.twin.algorithm = 'em'",
    );
    unwrapped(scratch.ok("run study.toml --width 80"))
        .prints("No method has a clearly lower RMSE than another.")
        .prints("No interval clearly covers too little.");

    // A prior of sd 0.1 around 0 halves the intercept, and its intervals then miss the truth.
    let shrunk =
        "methods.shrunk={algorithm='mcmc',draws=200,prior={constant_mean=0,constant_sd=0.1}}";
    unwrapped(scratch.ok(&format!("run study.toml --width 80 --set {shrunk}")))
        .prints("Most accurate: ml and twin. The widest gap is in shrunk's intercept,")
        .prints("Biased: shrunk. The clearest bias is -0.5")
        .prints(
            "Intervals cover too little under shrunk. For shrunk's intercept, only 0% of the 95%",
        )
        .prints("Slowest: shrunk");
}

#[test]
fn a_study_says_whose_value_at_risk_is_violated_too_often() {
    let scratch = Scratch::new();
    scratch.write(
        "study.toml",
        "replications = 100
         model = { family = 'regression', states = 1 }
         simulate = { observations = 20, holdout = 1000, truth = { intercept = 0, volatility = 2 } }
         methods.right = { algorithm = 'fixed', values = { intercept = 0, volatility = 2 } }
         methods.narrow = { algorithm = 'fixed', values = { intercept = 0, volatility = 1 } }",
    );
    // Half of the 95% quantile of a normal law is exceeded with probability 0.205.
    let output = unwrapped(scratch.ok("run study.toml --width 80"))
        .prints("% of the time for narrow's long 95% position.");
    let (_, rest) = output.stdout.split_once("too often under narrow, up to ").unwrap();
    assert_near(rest[..4].parse().unwrap(), 20.5, 0.5);
}

#[test]
fn a_terminal_gets_the_free_parameters_within_its_width_and_a_pipe_gets_all() {
    let scratch = Scratch::new();
    let piped = scratch.ok("run study.toml --out out").prints("duration[2]").prints("rate[1,1]");
    assert!(piped.stdout.lines().any(|line| line.len() > 60));
    for (options, has_all) in [("", false), ("--detail", true)] {
        let shown = scratch.ok(&format!("report out --width 60 {options}"));
        assert!(shown.stdout.lines().all(|line| line.chars().count() <= 60), "{}", shown.stdout);
        assert_eq!(shown.stdout.contains("duration"), has_all);
        shown.prints("rate of leaving, state 2");
    }
}

#[test]
fn series_and_regressors_are_named_in_print_and_in_the_stored_tables() {
    let scratch = Scratch::new();
    let model = "--set model.lags=1 --set model.regressors=ogap[-2] --set model.switching=['ar']";
    let fit = format!(
        "fit {} --family regression --method ml {model} --out out",
        data_file("usmacro_fedfunds")
    );
    scratch.ok(&format!("{fit} --set data.missing=drop")).prints("inf on fedfunds[-1], state 2");
    scratch.ok("report out --width 80").prints("fedfunds on ogap[-2]");
    for table in ["out/estimates", "out/performance"] {
        let words = |parameter| {
            let row = scratch.table(table).row("parameter", parameter);
            ["label", "series_name", "other_name"].map(|column| row.text(column))
        };
        assert_eq!(words("ar[2,1,2,1]"), ["inf on fedfunds[-1], state 2", "inf", "fedfunds"]);
        assert_eq!(words("coefficient[1,1]"), ["fedfunds on ogap[-2]", "fedfunds", "ogap[-2]"]);
        assert_eq!(words("transition[1,2]")[0], "probability of moving to 2, state 1");
    }
    assert_eq!(scratch.table("out/correlations").0[0].text("other_name"), "inf");
    assert_eq!(scratch.table("out/moments").0[1].text("series_name"), "inf");
}

#[test]
fn regimes_are_described_and_dated_from_a_model_that_has_them() {
    let scratch = Scratch::new();
    // The states are beyond doubt: 10, 12, ... in rows 21 to 30, and else -1, 1, ...
    let row = |t: usize| {
        let is_high = (20..30).contains(&t);
        let value = if is_high { 10 + 2 * (t % 2) as i32 } else { 2 * (t % 2) as i32 - 1 };
        format!("{},{value},{}\n", 1951 + t, usize::from((25..35).contains(&t)))
    };
    scratch.write("y.csv", format!("year,y,slump\n{}", String::from_iter((0..50).map(row))));
    scratch.write(
        "fit.toml",
        "data = { file = 'y.csv', reference = 'slump' }
         model = { family = 'regression', states = 2, switching = 'constant' }
         methods = { benchmark = { algorithm = 'ml', model.states = 1 }, ml = {} }",
    );
    unwrapped(scratch.ok("run fit.toml --out out --width 80"))
        .prints("50 observations of y, from 1951 to 2000")
        .prints("Regimes, under ml")
        .prints("mean of y 0.00 11.00 volatility of y 1.00 1.00")
        .prints("share of the time 80% 20% share of the periods of slump 50% 50%")
        .prints("spells 2 1 mean length of a spell 20 10")
        .prints("State 1: 1951 to 1970, 1981 to 2000. State 2: 1971 to 1980. Peaks: 1980. Troughs: 1970.");
    let page = scratch.read("out/report.html");
    for text in [
        "its states, under ml",
        "Probability of state 2, against slump",
        "intercept<sub><var>s</var>",
    ] {
        assert!(page.contains(text), "{text}");
    }
    scratch.ok("run fit.toml --out early --set data.to=1975").prints("slump marks none of the");
}

#[test]
fn a_backtest_names_its_sides_and_expectations_and_a_forecast_is_printed() {
    let scratch = Scratch::new();
    let mut series = noise(300, 1).iter().map(|z| z.clamp(-1.0, 1.0)).collect::<Vec<_>>();
    series[210..213].fill(-5.0);
    series[250] = 5.0;
    let experiment = "data.holdout = 200
        model = { family = 'regression', states = 1 }
        analysis.forecast.horizon = 2
        methods.fixed.values = { intercept = 0, volatility = 1 }";
    scratch
        .fit_columns(&[series], experiment)
        .expect(0)
        .prints("Forecast from the end of the data");
    unwrapped(scratch.ok("report out --width 80"))
        .prints("long 99% fixed 2.0 3 ")
        .prints("short 95% fixed 10.0 1 ")
        .prints("too often or too seldom under fixed (long 95%, short 95%)")
        .prints("2 0.00 1.00 -1.64 1.64 1.64 2.06");
    let page = scratch.read("out/report.html");
    assert!(page.contains("3 violations, long 95%") && page.contains("1 violation, short 95%"));
}

#[test]
fn the_page_and_latex_state_the_design_and_head_scenarios_in_words() {
    let scratch = Scratch::new();
    let options = "--family regression --set model.lags=2 --set prior.ar_sd=0.3 --states 1..2";
    let data = "--columns realgdp --transform percent-log-return --method mcmc";
    scratch.ok(&format!("fit {} {data} {options} --out out", data_file("us_macrodata")));
    let page = scratch.read("out/report.html");
    for text in [
        "202 observations of realgdp (log returns in percent)",
        "mcmc fits an autoregression with 2 states, 2 lags and normal errors",
        "they have ar_sd = 0.3",
        "<h2>1 state</h2>",
    ] {
        assert!(page.contains(text), "{text}");
    }
    let latex = scratch.ok("report out --format latex").prints("parentheses, 2 states}").stdout;
    assert!(
        !latex.lines().any(|line| line.starts_with("\\caption") && line.contains("model.states"))
    );
}

#[test]
fn an_estimate_on_a_bound_is_zero_and_a_persistence_on_its_bound_has_no_error() {
    let scratch = Scratch::new();
    // Calm and wild observations alternate, so a large residual foretells a small one.
    let series =
        Vec::from_iter(noise(400, 1).iter().zip([1.0, 5.0].iter().cycle()).map(|(z, sd)| z * sd));
    let arch = "model = { family = 'arch', states = 1 }\nmethods.ml = {}";
    unwrapped(scratch.fit_columns(&[series], arch).expect(0)).prints("alpha[1] 0 ");

    // A variance that grows without end presses the persistence against 1.
    let scratch = Scratch::new();
    let growing =
        Vec::from_iter(noise(600, 2).iter().zip(1..).map(|(z, t)| z * f64::from(t * t) / 1e4));
    scratch
        .fit_columns(&[growing], "model = { family = 'garch', states = 1 }\nmethods.ml = {}")
        .expect(0);
    let persistence = scratch.table("out/estimates").row("parameter", "persistence");
    assert_near(persistence.number("estimate"), 1.0, 2e-6);
    assert_eq!(persistence.get("se"), None);
}

#[test]
fn advice_names_the_family_of_a_key_and_the_word_that_was_meant() {
    let scratch = Scratch::new();
    let fit = format!("fit {} --dry-run", data_file("hamilton_gnp"));
    scratch.run(&format!("{fit} --set model.lags=1")).expect(2).says("pass --family regression");
    scratch.ok(&format!("{fit} --set model.lags=1 --family regression"));
    for (family, meant) in [("regression", "constant"), ("diffusion", "drift")] {
        let fit = format!("{fit} --family {family} --set model.switching=");
        scratch.run(&format!("{fit}['mean']")).expect(2).says(&format!("did you mean `{meant}`?"));
        scratch.ok(&format!("{fit}['{meant}']"));
    }
}
