//! Size and power, and the tables across scenarios, with tests whose laws are known.

use crate::harness::*;

/// Replies with two tests of one observation x, the first or the second. `bare` is x alone, and
/// `coarse` has the p-value 0.01 if x is at least 2, 0.2 if it is at least 1, and otherwise 0.9.
const TESTS: &str = r#"
while read -r line; do
    x=${line#*\"data\":\[\[}
    if [ "$1" = second ]; then x=${x#*\[}; fi
    x=${x%%\]*}
    case $x in *e*) p=0.9 ;; [2-9].*) p=0.01 ;; 1.*) p=0.2 ;; *) p=0.9 ;; esac
    echo "{\"tests\": {\"bare\": {\"value\": $x}, \"coarse\": {\"value\": 1, \"p_value\": $p}}}"
done"#;

/// The grid moves the null, so critical values from another level would be far off.
const POWER: &str = "
    replications = 400
    model = { family = 'regression', states = 1 }
    simulate = { observations = 20, truth = { intercept = 0, volatility = 1 } }
    analysis.null = 'null'
    scenarios = { shifted = { 'simulate.truth.intercept' = 1.5 }, null = {} }
    grid = { 'simulate.truth.volatility' = [1, 0.5] }
    methods.first = { algorithm = 'command', command = ['sh', 'tests.sh', 'first'] }
    methods.second = { algorithm = 'command', command = ['sh', 'tests.sh', 'second'] }";
const NULL: &str = "null,simulate.truth.volatility=1";
const SHIFTED: &str = "shifted,simulate.truth.volatility=1";

fn power_study(options: &str) -> (Scratch, Output) {
    let scratch = Scratch::new();
    scratch.write("tests.sh", TESTS);
    scratch.write("power.toml", POWER);
    let output = scratch.ok(&format!("run power.toml --out out {options}"));
    (scratch, output)
}

fn rows_of(table: &Table, scenario: &str, method: &str, statistic: &str) -> Table {
    table.having("scenario", scenario).having("method", method).having("statistic", statistic)
}

fn share(values: &[f64], is_counted: impl Fn(f64) -> bool) -> f64 {
    values.iter().filter(|&&value| is_counted(value)).count() as f64 / values.len() as f64
}

#[test]
fn size_adjusted_power_takes_its_critical_values_from_the_null_at_the_same_levels() {
    let (scratch, output) = power_study("");
    let statistics = scratch.table("out/statistics");
    let rejections = scratch.table("out/rejections");
    let row = |scenario, method, test| rows_of(&rejections, scenario, method, test).0.remove(0);
    let sample = |scenario, method, test, column| {
        rows_of(&statistics, scenario, method, test).numbers(column)
    };

    // A test without p-values rejects above the 20th largest of the null's 400 values.
    let mut null = sample(NULL, "first", "bare", "value");
    null.sort_by(f64::total_cmp);
    let bare = row(SHIFTED, "first", "bare");
    let power = share(&sample(SHIFTED, "first", "bare", "value"), |x| x > null[379]);
    assert_eq!((bare.get("rejected_5"), bare.get("critical_value_5")), (None, Some(null[379])));
    assert_near(bare.number("size_adjusted_5"), power, 1e-12);
    // The exact powers are Phi(1.5 - 1.645) and Phi(3 - 1.645).
    let narrow = row("shifted,simulate.truth.volatility=0.5", "first", "bare");
    for (row, exact) in [(&bare, 0.4424), (&narrow, 0.9123)] {
        let error = row.number("size_adjusted_5_mcse");
        assert!(error < 0.08, "{row:?}");
        assert_within_monte_carlo_error(row.number("size_adjusted_5"), exact, error);
    }
    output.prints("no rejection rate for bare: without p-values there is only size-adjusted power");

    // The p-values of 0.2 tie, and as many of them are rejected as make the size 5%.
    let [null, shifted] = [NULL, SHIFTED].map(|name| sample(name, "first", "coarse", "p_value"));
    let tied = (0.05 - share(&null, |p| p < 0.2)) / share(&null, |p| p == 0.2);
    let power = share(&shifted, |p| p < 0.2) + tied * share(&shifted, |p| p == 0.2);
    let coarse = row(SHIFTED, "first", "coarse");
    assert_near(coarse.number("size_adjusted_5"), power, 1e-12);
    assert_eq!(coarse.number("critical_value_5"), 0.2);
    assert_eq!(row(NULL, "first", "coarse").number("size_adjusted_5"), 0.05);

    // The second method is compared with the first.
    let second = row(SHIFTED, "second", "coarse");
    assert_eq!((second.number("pairs"), coarse.get("rejected_5_difference")), (400.0, None));
    for rate in ["rejected_5", "size_adjusted_5"] {
        let [difference, error, low, high] = ["", "_mcse", "_low", "_high"]
            .map(|end| second.number(&format!("{rate}_difference{end}")));
        assert_near(difference, second.number(rate) - coarse.number(rate), 1e-12);
        assert_near((high - low) / (2.0 * 1.96 * error), 1.0, 0.02);
    }
    // The two are independent, and each rejects with probability Phi(-0.5).
    let error = (2.0 * 0.3085 * 0.6915 / 400.0f64).sqrt();
    assert_near(second.number("rejected_5_difference_mcse"), error, 0.15 * error);
}

#[test]
fn a_null_with_too_few_replications_gives_a_reason_and_no_adjusted_power() {
    let (scratch, output) = power_study("--set replications=19");
    output.prints(
        "first: no size-adjusted power for bare, coarse: critical values need the test in 20",
    );
    let rejections = scratch.table("out/rejections");
    assert!(rejections.0.iter().all(|row| row.get("size_adjusted_5").is_none()));
}

#[test]
fn named_scenarios_go_down_one_table_and_a_small_grid_goes_across() {
    let scratch = Scratch::new();
    scratch.write(
        "tests.sh",
        r#"while read -r line; do echo '{"tests": {"t": {"value": 9, "p_value": 0}}}'; done"#,
    );
    let one_method =
        POWER.lines().filter(|line| !line.contains("second") && !line.contains("analysis"));
    scratch.write("power.toml", Vec::from_iter(one_method).join("\n"));
    // Wilson's interval of 10 in 10 starts at 10 / (10 + 1.96^2).
    let table = "\
Rejections at the 5% level, in percent (95% interval): t, by first
          ------------------------ rejected ------------------------
scenario  simulate.truth.volatility=1  simulate.truth.volatility=0.5
shifted         100.0 (72.2 to 100.0)          100.0 (72.2 to 100.0)
null            100.0 (72.2 to 100.0)          100.0 (72.2 to 100.0)
";
    scratch.ok("run power.toml --out out --set replications=10").prints(table);
    let row = scratch.table("out/rejections").row("scenario", NULL);
    assert_near(row.number("rejected_5_low"), 0.722_467, 1e-6);
    assert_eq!(row.number("rejected_5_high"), 1.0);

    let report = |options: &str| scratch.ok(&format!("report out {options}"));
    let latex = report("--format latex").prints("& (72.2 to 100.0) & (72.2 to 100.0) \\\\");
    assert_eq!(latex.stdout.matches("\\begin{table}").count(), 1);
    let markdown = report("--format markdown").prints("| null | 100.0 (72.2 to 100.0) | 100.0 (");
    assert_eq!(markdown.stdout.matches("| --- |").count(), 1);
    report("--detail").prints(table).prints(&format!("== {NULL} =="));
    report("--format csv")
        .prints(&format!("\"{NULL}\",Statistics,t,rejected at 5% (Monte Carlo error),first,1,,0,,"))
        .prints(&format!("\"{NULL}\",Statistics,t,its 95% interval,first,,,,0.722,1\n"));
    let page = scratch.read("out/report.html");
    assert!(page.contains("Size and power by") && page.contains("<figure aria-label=\"t\""));
}

#[test]
fn a_method_that_is_absent_from_a_table_is_named_with_the_reason() {
    let scratch = Scratch::new();
    scratch.write("tests.sh", TESTS);
    scratch.write(
        "absent.toml",
        "replications = 3
        model = { family = 'regression', states = 1 }
        simulate = { observations = 40, truth = { intercept = 0, volatility = 1 } }
        grid = { 'simulate.holdout' = [5, 10] }
        analysis.align = false
        [methods]
        plain = { algorithm = 'ml' }
        lagged = { algorithm = 'ml', model = { lags = 1, condition_on = 7 } }
        own = { algorithm = 'command', command = ['sh', 'tests.sh', 'first'] }",
    );
    scratch
        .ok("run absent.toml --out out")
        .prints("\nown: not among the criteria's choices, since it reports no log-likelihood")
        .prints("\nown: no forecast scores, since it gives no forecasts")
        .prints("\nown: not compared on bare, coarse, since plain has no statistic of the same name")
        .prints("\nown: no rejection rate for bare: without p-values a test needs critical values")
        .prints("\nlagged: no criterion sets it against plain, since its likelihood has another number of terms (33)");
}

#[test]
fn an_own_estimator_may_count_its_parameters_for_the_criteria() {
    let scratch = Scratch::new();
    let reply = r#"{"estimates": {"intercept": 0}, "log_likelihood": -10, "free_parameters": 7}"#;
    scratch.write("own.sh", format!("while read -r line; do echo '{reply}'; done"));
    let tables = "[model]\nfamily = 'regression'\nstates = 1\n[methods]
        own = { algorithm = 'command', command = ['sh', 'own.sh'] }";
    scratch.fit("out", &[noise(80, 1)], tables).expect(0);
    assert_eq!(scratch.table("out/fits").row("method", "own").number("aic"), 34.0);
}

#[test]
fn own_forecasts_leave_what_they_lack_out_of_tables_and_charts() {
    let scratch = Scratch::new();
    let zeros = ["0"; 20].join(",");
    let reply = format!(r#"{{"forecasts": {{"mean": [{zeros}]}}}}"#);
    scratch.write("own.sh", format!("while read -r line; do echo '{reply}'; done"));
    let tables = "holdout = 20\n[model]\nfamily = 'regression'\nstates = 1\n[methods]
        own = { algorithm = 'command', command = ['sh', 'own.sh'] }\nml = {}";
    scratch
        .fit("out", &[noise(80, 1)], tables)
        .expect(0)
        .prints("Diebold-Mariano tests against own");
    let forecasts = scratch.table("out/forecasts").having("method", "own");
    assert!(forecasts.0.iter().all(|row| row.get("q05").or(row.get("volatility")).is_none()));
    assert_eq!(
        scratch.table("out/diebold_mariano").row("method", "ml").text("loss"),
        "squared_error"
    );
    let page = scratch.read("out/report.html");
    let (own, ml) = page.split_once("Forecasts, under ml").unwrap();
    assert!(own.contains("One step ahead") && !page.contains("NaN"));
    assert!(ml.contains("\n98%\n") && !own.contains("\n98%\n"));
}
