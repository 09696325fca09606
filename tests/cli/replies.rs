//! What own estimators are sent besides the data, and their tests, states, forecasts and estimands.

use serde_json::{Value, json};

use crate::harness::*;

const METHOD: &str = "[methods.own]\nalgorithm = 'command'\ncommand = ['sh', 'own.sh']";

/// Eight observations and two held out, with states that can be read off the data.
const STUDY: &str = "
    model = { family = 'regression', states = 2 }
    [simulate]
    observations = 8
    holdout = 2
    truth = { intercept = [-50, 50], volatility = [1, 1], transition = [[0.5, 0.5], [0.5, 0.5]] }";

/// A folder with a program that keeps its last request, and gives these replies in turn.
fn replying(replies: &[Value]) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("replies", String::from_iter(replies.iter().map(|reply| format!("{reply}\n"))));
    scratch.write(
        "own.sh",
        "while read -r line; do
           printf '%s\\n' \"$line\" > request
           echo >> served
           sed -n \"$(grep -c '' served)p\" replies
         done",
    );
    scratch
}

/// Runs the study with a replication for each reply.
fn study(replies: &[Value], analysis: &str) -> Scratch {
    let scratch = replying(replies);
    let replications = replies.len();
    let text = format!("replications = {replications}\n{STUDY}\n[analysis]\n{analysis}\n{METHOD}");
    scratch.write("study.toml", text);
    scratch.ok("run study.toml --out out --threads 1");
    scratch
}

fn request(scratch: &Scratch) -> Value {
    serde_json::from_str(&scratch.read("request")).unwrap()
}

fn messages(scratch: &Scratch) -> Vec<String> {
    scratch.table("out/fits").0.iter().map(|row| row.text("message")).collect()
}

#[test]
fn a_request_has_the_holdout_and_the_methods_own_regressors_for_all_rows() {
    let scratch = replying(&[json!({"forecasts": {"mean": [0, 0]}})]);
    let powers = |power: u32| Vec::from_iter((0..12).map(|t: u32| f64::from(t.pow(power))));
    let tables = format!(
        "columns = ['y0']\nholdout = 2
         [model]\nfamily = 'regression'\nstates = 1
         [methods.ml]\nmodel.regressors = ['y2']\n{METHOD}\nmodel.regressors = ['y1']"
    );
    scratch.fit("out", &[powers(1), powers(2), noise(12, 1)], &tables).expect(0);
    let request = request(&scratch);
    assert_eq!(request["data"].as_array().unwrap().len(), 10);
    assert_eq!(request["holdout"], json!([[10.0], [11.0]]));
    assert_eq!(request["regressors"], json!({"y1": powers(2)}));
    assert_eq!(request["value_at_risk_level"], 0.95);
}

#[test]
fn own_tests_are_counted_like_ours_and_need_no_estimates() {
    let replies =
        [0.001, 0.03, 0.07, 1.0].map(|p| json!({"tests": {"t": {"value": 2, "p_value": p}}}));
    let scratch = replying(&replies);
    scratch.write("study.toml", format!("replications = 4\n{STUDY}\n{METHOD}"));
    let output = scratch.ok("run study.toml --out out --threads 1 --set simulate.holdout=0");
    assert!(!output.stdout.contains("intercept") && !output.stdout.contains("note:"));
    assert_eq!(scratch.table("out/fits").having("status", "ok").0.len(), 4);
    let row = scratch.table("out/rejections").row("statistic", "t");
    let figures = ["mean", "rejected_1", "rejected_5", "rejected_10"].map(|name| row.number(name));
    assert_eq!(figures, [2.0, 0.25, 0.5, 0.75]);
}

#[test]
fn what_a_reply_without_estimates_cannot_give_has_a_reason() {
    let scratch = study(
        &[json!({"tests": {"t": {"p_value": 0.5}}})],
        "states = true\nchecks = true\ndic = true\ninefficiency = ['parzen']
         contrasts = ['intercept[2]-intercept[1]']\nestimands.twice = '2 * intercept[1]'",
    );
    let message = &messages(&scratch)[0];
    for lack in ["state", "checks", "DIC", "inefficiency", "contrast", "twice", "forecasts"] {
        assert_eq!(message.matches(&format!("no {lack}")).count(), 1, "{lack} in {message}");
    }
}

#[test]
fn own_states_are_relabelled_with_the_estimates_and_may_lack_their_first_rows() {
    let mut rows = vec![json!([0.25, 0.75]); 8];
    rows[0] = Value::Null;
    rows[1] = json!([null, null]);
    let estimates =
        json!({"intercept[1]": 50, "intercept[2]": -50, "volatility[1]": 1, "volatility[2]": 1});
    let scratch = study(&[json!({"estimates": estimates, "states": rows})], "states = true");
    let first = scratch.table("out/states").having("state", "1");
    assert_eq!(first.numbers("t"), [3.0, 4.0, 5.0, 6.0, 7.0, 8.0]);
    assert_eq!(first.numbers("smoothed"), [0.75; 6]);
}

#[test]
fn own_forecasts_get_the_scores_of_what_they_give_and_no_others() {
    let replies = [
        json!({"forecasts": {"mean": [1, 2]}, "statistics": {"holdout_mse": 7}}),
        json!({"forecasts": {"value_at_risk": [1, 3], "log_score": [-1, -2]}}),
        json!({"forecasts": {"mean": [1, null]}}),
    ];
    let scratch = replying(&replies);
    let series = [noise(10, 1), vec![-2.0, 4.0]].concat();
    let tables = format!(
        "holdout = 2\n[model]\nfamily = 'regression'\nstates = 1
         [analysis]\nforecast.level = 0.98\n{METHOD}"
    );
    let scores = |out: &str| {
        scratch.fit(out, std::slice::from_ref(&series), &tables).expect(0);
        scratch.table(&format!("{out}/forecasts")).assert_finite();
        assert!(!scratch.read(&format!("{out}/report.html")).contains("NaN"));
        scratch.table(&format!("{out}/statistics"))
    };
    let value = |table: &Table, name: &str| table.row("statistic", name).number("value");

    let of_means = scores("means");
    assert_eq!(of_means.0.len(), 3);
    assert_eq!(value(&of_means, "holdout_mse"), 6.5);
    assert_eq!(value(&of_means, "holdout_rmse"), 6.5f64.sqrt());
    assert_eq!(value(&of_means, "own_holdout_mse"), 7.0);

    // The quantiles are -1 and -3, so the first is exceeded by 1 and the second missed by 7.
    let of_risk = scores("risk");
    assert_near(value(&of_risk, "quantile_loss[0.98]"), (0.98 + 0.02 * 7.0) / 2.0, 1e-15);
    assert_eq!(value(&of_risk, "violation_rate[0.98]"), 0.5);
    assert_eq!(value(&of_risk, "mean_log_score"), -1.5);
    let mut names = of_risk.0.iter().map(|row| row.text("statistic"));
    assert!(names.all(|name| name.ends_with("[0.98]") || name.ends_with("log_score")));

    assert_eq!(value(&scores("gap"), "holdout_mse"), 9.0);
    assert_eq!(scratch.table("gap/fits").0[0].text("status"), "flagged");
}

#[test]
fn a_misshapen_reply_is_a_failed_fit_that_says_what_is_wrong() {
    let states = |row: Value| {
        let mut rows = vec![json!([0.5, 0.5]); 8];
        rows[4] = row;
        json!({"states": rows})
    };
    let cases = [
        // One good reply keeps the run from ending as a failure.
        (json!({"states": vec![[1, 0]; 8]}), ""),
        (json!({}), "it must hold `estimates`, `draws`, `tests`"),
        (json!({"tests": {"t": {"p_value": 4}}}), "the p-value of \"t\" is 4, not from 0 to 1"),
        (json!({"tests": {"t": {"p": 0.1}}}), "unknown field `p`"),
        (json!({"tests": {"t": 0.1}}), "expected a test like"),
        (json!({"tests": {"t": {}}, "statistics": {"t": 1}}), "\"t\" is in both"),
        (json!({"states": vec![[1, 0]; 7]}), "`states` has 7 rows for 8 observations"),
        (json!({"states": vec![[1, 0]; 10]}), "`states` has 10 rows for 8 observations"),
        (states(json!([1, 0, 0])), "row 5 of `states` has 3 probabilities"),
        (states(json!([1.5, -0.5])), "row 5 of `states` holds 1.5, which is no probability"),
        (states(json!([0.5, 0.25])), "row 5 of `states` sums to 0.75"),
        (states(Value::Null), "row 5 of `states` has a null"),
        (json!({"forecasts": {"mean": [1]}}), "`forecasts.mean` has 1 entries for 2 held-out rows"),
        (json!({"forecasts": {"mean": [1, [1, 2]]}}), "must have a number in row 2"),
        (json!({"forecasts": {"volatility": [1, -1]}}), "negative"),
        (json!({"forecasts": {"var": [1, 1]}}), "unknown field `var`"),
    ];
    let scratch = study(&Vec::from_iter(cases.iter().map(|case| case.0.clone())), "");
    assert_eq!(scratch.table("out/fits").having("status", "failed").0.len(), cases.len() - 1);
    for (message, (_, expected)) in messages(&scratch).iter().zip(&cases).skip(1) {
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn an_estimand_follows_the_relabelling_and_has_an_error_only_where_that_is_determined() {
    let design = Scratch::new();
    design.write("study.toml", format!("replications = 6\n{STUDY}\n[methods.ml]"));
    let reversed = |replication: usize| {
        let csv = design.ok(&format!("simulate study.toml --replication {replication}")).stdout;
        let is_low = |line: &str| line.split(',').any(|cell| cell.starts_with('-'));
        let rows = csv.lines().skip(1).take(8);
        Vec::from_iter(rows.map(|line| if is_low(line) { [0, 1] } else { [1, 0] }))
    };
    let errors = json!({"intercept[1]": 0.5, "intercept[2]": 0.25});
    let replies = [
        json!({"estimates": {"intercept[1]": -40, "intercept[2]": 50}, "se": errors}),
        json!({"estimates": {"spread": 95}, "se": {"spread": 2}}),
        // These two have the states the other way round.
        json!({"estimates": {"intercept[1]": 50, "intercept[2]": -40, "spread": -91}, "se": {"spread": 3}}),
        json!({"estimates": {"intercept[1]": 50, "intercept[2]": -40, "square": 2501}}),
        // So have these two, which only the states can show.
        json!({"estimates": {"intercept[1]": 50, "spread": -92, "square": 2502}, "states": reversed(5)}),
        json!({"estimates": {"spread": -93}, "states": reversed(6)}),
    ];
    let scratch = study(
        &replies,
        "estimands = { spread = 'intercept[2] - intercept[1]', square = 'intercept[1]^2' }",
    );
    let figures = |replication: &str, name: &str| {
        let table = scratch.table("out/estimates").having("replication", replication);
        ["truth", "estimate", "se"].map(|column| table.row("parameter", name).get(column))
    };
    assert_eq!(figures("1", "square"), [Some(2500.0), Some(1600.0), Some(40.0)]);
    assert_eq!(figures("1", "spread"), [Some(100.0), Some(90.0), None]);
    assert_eq!(figures("2", "spread"), [Some(100.0), Some(95.0), Some(2.0)]);
    assert_eq!(figures("3", "spread"), [Some(100.0), Some(91.0), Some(3.0)]);
    assert_eq!(figures("4", "square"), [Some(2500.0), Some(1600.0), None]);
    assert_eq!(figures("5", "spread"), [Some(100.0), Some(92.0), None]);
    assert_eq!(figures("5", "square"), [Some(2500.0), None, None]);
    assert_eq!(figures("6", "spread"), [Some(100.0), Some(93.0), None]);
    let messages = messages(&scratch);
    assert!(messages[0].contains("no forecasts: the estimates define no likelihood"));
    assert!(messages[0].contains("no standard error for spread: it needs the covariance"));
    assert!(messages[3].contains("the reply's square is set aside"));
}

#[test]
fn a_program_may_return_draws_of_a_quantity_outside_the_model() {
    let draws = [noise(400, 1), noise(400, 2)];
    let scratch = study(&[json!({"draws": {"rho": draws}})], "estimands.rho = 'rho'");
    let row = scratch.table("out/estimates").row("parameter", "rho");
    assert_near(row.number("estimate"), mean(&draws.concat()), 1e-12);
    assert_near(row.number("rhat"), 1.0, 0.02);
    assert_eq!(scratch.table("out/fits").0[0].text("status"), "ok");
}

#[test]
fn logits_against_another_last_state_lose_the_errors_that_a_reply_gave() {
    let reply = |volatilities: [u32; 3]| {
        let mut estimates = json!({"logit[1,1,0]": 1, "logit[1,2,0]": 2});
        for (state, volatility) in (1..).zip(volatilities) {
            estimates[format!("intercept[{state}]")] = json!(volatility);
            estimates[format!("volatility[{state}]")] = json!(volatility);
        }
        json!({"estimates": estimates, "se": {"logit[1,1,0]": 0.5, "logit[1,2,0]": 0.25}})
    };
    let tables = format!(
        "columns = ['y0']\n[model]\nfamily = 'regression'\nstates = 3
         transition_regressors = ['y1']\n{METHOD}\norder = 'volatility'"
    );
    let scratch = replying(&[reply([1, 2, 3]), reply([1, 3, 2])]);
    for (out, expected) in [("kept", [Some(1.0), Some(0.5)]), ("moved", [Some(-1.0), None])] {
        scratch.fit(out, &[noise(60, 1), noise(60, 2)], &tables).expect(0);
        let row = scratch.table(&format!("{out}/estimates")).row("parameter", "logit[1,1,0]");
        assert_eq!(["estimate", "se"].map(|column| row.get(column)), expected);
    }
}
