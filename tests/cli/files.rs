//! `fit` and `init`: from a user's file, or from nothing, to results.

use crate::harness::*;

fn wti() -> String {
    project_file("experiments/data/wti.csv").replace(' ', "~")
}

/// Quotes whose closes have these percentage log returns.
fn quotes(returns: &[f64]) -> String {
    let mut text = "Open,High,Low,Close,Adj Close\n1,1,1,200,100\n".to_owned();
    let mut close = 100.0;
    for change in returns {
        let open = close;
        close *= libm::exp(change / 100.0);
        text += &format!("{open},{},{},{},{close}\n", close + 1.0, close - 1.0, 2.0 * close);
    }
    text
}

#[test]
fn oil_prices_as_fred_saves_them_are_fitted_by_one_command() {
    let scratch = Scratch::new();
    scratch
        .ok(&format!("fit {} --states 1..2 --set methods.dmcmc.draws=200", wti()))
        .says("dropped 290 rows")
        .says("8320 rows from 1986-01-03 to 2019-01-03; columns DCOILWTICO; 0 gaps")
        .says("so this fits the percent-log-return of DCOILWTICO");
    assert_eq!(scratch.table("results/wti/fits").having("status", "ok").0.len(), 4);
    scratch.ok("run results/wti/experiment.toml --out again");
    scratch.assert_same_results("results/wti", "again");
}

#[test]
fn prices_become_returns_in_any_family_unless_the_model_has_lags() {
    let scratch = Scratch::new();
    let fit =
        |options: &str| scratch.ok(&format!("fit {} --states 1 --method ml {options}", wti()));
    fit("--family garch --out returns").says("8320 rows");
    fit("--family regression --set model.lags=1 --set data.missing=drop --out levels")
        .says("8321 rows");
}

#[test]
fn of_daily_quotes_the_returns_of_the_adjusted_close_are_fitted() {
    let scratch = Scratch::new();
    let returns = noise(300, 1);
    scratch.write("q.csv", quotes(&returns));
    scratch.ok("fit q.csv --states 1 --method dem --out out").says("columns Adj Close;");
    let drift = scratch.table("out/estimates").row("parameter", "drift").number("estimate");
    assert_near(drift, returns.iter().sum::<f64>() / 300.0, 1e-9);
    scratch
        .ok("fit q.csv --states 1 --method dem --columns close --transform none --out levels")
        .says("warning: \"Close\" looks like prices");
}

#[test]
fn a_bad_option_of_fit_is_named_as_it_was_typed() {
    let scratch = Scratch::new();
    scratch.write("q.csv", quotes(&noise(50, 1)));
    for (options, message) in [
        (
            "q.csv --family difusion",
            "--family: there is no \"difusion\"; did you mean `diffusion`?",
        ),
        ("q.csv --columns clse", "--columns: q.csv has no column \"clse\"; did you mean `Close`?"),
        ("q.csv --transform diference", "--transform: unknown value"),
        ("q.csv --method dme", "--method: this family has no algorithm"),
        ("q.csv --states 4..1", "a rising range"),
        ("none.csv", "none.csv: cannot read"),
        ("study.toml", "switchlab run"),
    ] {
        scratch.run(&format!("fit {options}")).expect(2).says(message);
    }
    assert!(!scratch.path("results").exists());
}

#[test]
fn every_example_is_valid_where_init_puts_it_and_edits_are_never_overwritten() {
    let scratch = Scratch::new();
    // The adapters' interpreters must be found, but are not run, and this machine may have neither.
    for interpreter in ["python3", "Rscript"] {
        let stand_in = scratch.path(format!("{interpreter}{}", std::env::consts::EXE_SUFFIX));
        std::fs::copy(env!("CARGO_BIN_EXE_switchlab"), stand_in).unwrap();
    }
    let listing = scratch.ok("init").prints("quickstart").stdout;
    for name in listing.lines().filter_map(|line| line.split(' ').next()) {
        scratch.ok(&format!("init {name} --out new"));
        // A dry run reads the experiment in full, and fits nothing.
        let mut dry_run = scratch.command(&format!("submit new/{name}.toml --shards 1 --dry-run"));
        Output::from(dry_run.env("PATH", scratch.path("")).output().unwrap()).expect(0);
    }
    scratch.ok("init oil --out new");
    scratch.write("new/oil.toml", "mine");
    scratch.run("init oil --out new").expect(2).says("exists and differs");
    assert_eq!(scratch.read("new/oil.toml"), "mine");
    scratch.run("init oli").expect(2).says("did you mean `oil`?");
}

#[test]
fn completions_know_the_options() {
    Scratch::new().ok("completions bash").prints("--states");
}

#[test]
fn an_experiment_file_may_be_in_any_western_encoding_but_no_other_is_guessed() {
    let scratch = Scratch::new();
    let named = |name: &[u8]| [b"name = '", name, b"'", &STUDY.as_bytes()[14..]].concat();
    scratch.write("a.toml", named(b"caf\xe9"));
    scratch.ok("check a.toml").prints("café is valid");
    scratch.write("a.toml", named(b"\xd6\xe5\xed\xe0"));
    scratch.run("check a.toml").expect(2).says("a.toml, line 1: the encoding");
}

#[test]
#[ignore = "needs SWITCHLAB_DATA"]
fn closes_carried_forward_give_the_published_returns() {
    let scratch = Scratch::new();
    let [closes, returns] = ["americas_close.csv", "americas_returns.csv"]
        .map(|name| std::fs::read_to_string(restricted_file(name)).unwrap());
    scratch.write("closes.csv", closes);
    scratch.write("returns.csv", &returns);
    // The estimator writes down the data that it is given.
    let script = "read line; echo \"$line\" > seen.json; echo '{\"error\": \"done\"}'";
    scratch.write("spy.sh", script);
    let options = "--transform percent-return --set data.missing=carry --set methods.command.command=['sh','spy.sh']";
    scratch.run(&format!("fit closes.csv --method command {options}")).says("from 1997-12-30");
    let seen: serde_json::Value = serde_json::from_str(&scratch.read("seen.json")).unwrap();
    let dates = scratch.read("closes.csv");
    let dates: Vec<&str> = dates.lines().skip(2).map(|line| &line[..10]).collect();
    for line in returns.lines().skip(1) {
        let row = &seen["data"][dates.binary_search(&&line[..10]).unwrap()];
        for (series, expected) in line.split(',').skip(1).enumerate() {
            assert_near(row[series].as_f64().unwrap(), expected.parse().unwrap(), 1e-12);
        }
    }
}
