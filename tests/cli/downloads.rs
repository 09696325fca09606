//! `fit` on small copies of the layouts that economists download.

use std::io::Write;
use std::process::Stdio;

use crate::harness::*;

/// The mean and the standard deviation of two series of percentage log returns.
const A: [f64; 2] = [0.6405, 1.0094];
const B: [f64; 2] = [0.3031, 1.7801];

fn path(file: &str) -> String {
    project_file(&format!("tests/fixtures/files/{file}"))
}

fn fit(scratch: &Scratch, file: &str, options: &str) -> Output {
    scratch.run(&format!(
        "fit {} --method dem --states 1 --out {file} {options}",
        path(file).replace(' ', "~")
    ))
}

/// Checks the drift and the volatility of the first series.
#[track_caller]
fn assert_moments(scratch: &Scratch, folder: &str, expected: [f64; 2]) {
    let estimates = scratch.table(&format!("{folder}/estimates"));
    for (name, expected) in ["drift", "volatility"].into_iter().zip(expected) {
        let row = estimates.0.iter().find(|row| row.text("parameter").starts_with(name)).unwrap();
        assert!(
            (row.number("estimate") - expected).abs() < 1e-4,
            "{folder}: {name} is {}",
            row.number("estimate")
        );
    }
}

#[test]
fn each_layout_gives_the_numbers_of_its_clean_series() {
    let scratch = Scratch::new();
    for (files, expected, said) in [
        ("month-dot-year.csv jahr-monat.csv", A, "from 2001-02-01 to 2007-08-01"),
        ("mmddyyyy-compact.csv dst-autumn-ticks.csv dst-autumn-offset.csv", A, "79 rows"),
        (
            "unix-ms-open-time.csv dd-mm-yy.csv de.csv",
            A,
            "from 2023-01-03 to 2023-04-21; columns p;",
        ),
        ("unix-ohlc-newest.csv", A, "reversed the rows"),
        ("stata.dta", A, "from 2023-01-03 to 2023-04-21; columns p, q;"),
        ("crsp-caldt.csv", [0.4646, 2.2216], "columns vwretd;"),
        ("yyyymm.csv", [-0.3011, 1.7733], "columns ret;"),
        (
            "missing-ret-99.99.csv",
            [0.4764, 2.2357],
            "warning: -99.99 in \"ret\" on line 12 (and 1 more)",
        ),
        ("missing-price0.csv", [0.6571, 1.0483], "warning: 0.0 in \"p\" on line 12"),
        ("error-in-first-cell.csv", [-0.1443, 0.9449], "columns ret; 1 gap"),
        ("fred-md.csv", B, "skipped line 2"),
        ("newest-first-repeat.csv", B, "dropped line 63"),
        // This file rounds the same prices to two decimals.
        ("long-format.csv", [0.3031, 1.7800], "columns A, B;"),
        ("prefixed-ohlc.csv", B, "columns VIX Close;"),
        ("mt4-hourly.csv", B, "from 2024-01-02T01:00:00"),
        ("mt5.csv", B, "columns <CLOSE>;"),
        ("stooq-short-rows.csv", B, "columns Close;"),
        ("year-quarter.csv", B, "from 1980-04-01 to 2009-10-01; columns gnp;"),
        ("yfinance-two.csv", B, "columns Close A, Close B;"),
    ] {
        for file in files.split(' ') {
            fit(&scratch, file, "").expect(0).says(said);
            assert_moments(&scratch, file, expected);
        }
    }
}

#[test]
fn each_layout_is_read_whole_and_with_its_dates() {
    let scratch = Scratch::new();
    for (file, said) in [
        ("pd-namedint.parquet", &["columns y;"][..]),
        ("h15-nd.csv", &["dropped 5 rows", "the difference of Y10"]),
        ("open-quote.csv", &["120 rows", "the quote on line 61"]),
        ("ditto.csv", &["120 rows", "the quote on line 41"]),
        ("yields.csv", &["the difference of 3 Mo, the difference of 10 Yr"]),
        ("pd-yfinance.parquet", &["columns Close SPY;"]),
        ("long-hole.csv", &["619 rows", "501 gaps", "warning: lines 62 to 561"]),
        ("pd-periodQ-date.parquet", &["from 1990-01-01 to 2019-10-01"]),
        ("pd-periodD-date.parquet", &["from 2020-01-01"]),
        ("pd-tz-Tokyo.parquet", &["from 2020-01-01 to"]),
        (
            "french.csv",
            &[
                "120 rows from 2001-01-01 to 2010-12-01; columns Mkt-RF, SMB;",
                "only the first table",
            ],
        ),
        ("bundesbank.csv", &["skipped lines 2 to 6", "columns SERIES;"]),
        ("eurostat-sdmx.csv", &["120 rows from 2001-01-01 to 2010-12-01; columns OBS_VALUE;"]),
        ("polars-default.parquet", &["120 rows from 2020-01-01"]),
    ] {
        said.iter().fold(fit(&scratch, file, "").expect(0), |output, text| output.says(text));
        // The stored experiment holds all that `fit` guessed.
        scratch.ok(&format!("run {file}/experiment.toml --out again-{file}"));
        scratch.assert_same_results(file, &format!("again-{file}"));
    }
    fit(&scratch, "worldbank.csv", "").expect(2).says("50 series").says("data.columns = [\"CAA\"]");
    fit(&scratch, "worldbank.csv", "--columns CBA --from 1995")
        .expect(0)
        .says("25 rows from 1995 to 2019");
}

#[test]
fn an_hour_is_an_hour_when_the_clocks_go_forward() {
    let scratch = Scratch::new();
    fit(&scratch, "dst-spring.csv", "--set data.spacing=time --set data.unit=hour").expect(0);
    let text = std::fs::read_to_string(path("dst-spring.csv")).unwrap();
    let values = Vec::from_iter(
        text.lines().skip(1).map(|line| line.split(',').nth(1).unwrap().parse().unwrap()),
    );
    let squares = Vec::from_iter(values.iter().map(|y| (y - mean(&values)) * (y - mean(&values))));
    assert_moments(&scratch, "dst-spring.csv", [mean(&values), mean(&squares).sqrt()]);
}

#[test]
fn regimes_in_the_mean_are_not_differenced_and_an_indicator_is_no_series() {
    let scratch = Scratch::new();
    scratch
        .ok(&format!("fit {} --method dem --out out", path("textbook-hmm.csv").replace(' ', "~")));
    let mut drifts = [1, 2].map(|k| {
        scratch.table("out/estimates").row("parameter", &format!("drift[{k}]")).number("estimate")
    });
    drifts.sort_by(f64::total_cmp);
    assert_eq!(drifts.map(|drift| format!("{drift:.2}")), ["0.01", "5.02"]);
    let gnp = project_file("experiments/data/hamilton_gnp.csv").replace(' ', "~");
    scratch
        .ok(&format!("fit {gnp} --method dem --out gnp"))
        .says("columns growth;")
        .says("left out \"nber_recession\"");
}

#[test]
fn forecasts_of_a_demeaned_series_are_those_of_a_model_with_that_constant() {
    let scratch = Scratch::new();
    let text = std::fs::read_to_string(path("mean-of-two.csv")).unwrap();
    let values: Vec<f64> = text.lines().skip(1).map(|line| line.parse().unwrap()).collect();
    let centre = mean(&values[..280]);
    scratch.write("raw.csv", &text);
    scratch.write(
        "centred.csv",
        values.iter().fold("r\n".to_owned(), |text, y| format!("{text}{}\n", y - centre)),
    );
    let options = "--family garch --states 1 --method ml --set data.holdout=20 --set analysis.forecast.scenarios=400";
    scratch.ok(&format!("fit raw.csv {options} --dry-run")).prints("set model.constant = true");
    let demeaned = scratch.ok(&format!("fit raw.csv {options} --set data.demean=true --out raw"));
    assert!(!demeaned.stderr.contains("model.constant"));
    scratch.ok(&format!("fit centred.csv {options} --out centred"));
    let [raw, centred] =
        ["raw", "centred"].map(|folder| scratch.table(&format!("{folder}/forecasts")));
    assert_near(raw.0[0].number("observed"), values[280], 1e-12);
    for (column, shift) in [
        ("mean", centre),
        ("volatility", 0.0),
        ("q05", centre),
        ("value_at_risk", -centre),
        ("value_at_risk_short", centre),
        ("expected_shortfall", -centre),
        ("expected_shortfall_short", centre),
    ] {
        assert_near(raw.0[3].number(column), centred.0[3].number(column) + shift, 1e-3);
    }
    let futures = scratch.table("raw/simulations").numbers("value");
    assert_within_monte_carlo_error(mean(&futures), centre, raw.0[20].number("volatility") / 20.0);
}

#[test]
fn standard_input_is_read_once_and_kept_in_the_folder() {
    let scratch = Scratch::new();
    let names: &[&str] = if cfg!(unix) { &["-", "/dev/stdin"] } else { &["-"] };
    for name in names {
        let mut child = scratch
            .command(&format!("fit {name} --states 1 --redo"))
            .stdin(Stdio::piped())
            .spawn()
            .unwrap();
        child.stdin.take().unwrap().write_all(&std::fs::read(path("de.csv")).unwrap()).unwrap();
        Output::from(child.wait_with_output().unwrap()).expect(0);
        scratch.ok("run results/stdin/experiment.toml --method dem --out again --redo");
        assert_moments(&scratch, "again", A);
    }
}

#[test]
fn a_dry_run_shows_the_data_and_the_reasons_and_writes_nothing() {
    let scratch = Scratch::new();
    fit(&scratch, "unix-ohlc-newest.csv", "--dry-run --to 2023-03")
        .expect(0)
        .prints("the time is in \"unix\", as the time since 1970, since")
        .prints("\"close\" becomes returns, since it wanders and stays above zero")
        .prints("2023-01-03        0.0793")
        .prints("to 2023-03-31; columns close;")
        .prints("[methods.dem]");
    assert!(!scratch.path("unix-ohlc-newest.csv").exists());
}

#[test]
fn series_of_other_sizes_are_no_quotes() {
    let macrodata = project_file("experiments/data/us_macrodata.csv").replace(' ', "~");
    Scratch::new()
        .ok(&format!("fit {macrodata} --dry-run"))
        .prints("columns realgdp, realcons, realinv, realgovt, realdpi, cpi, m1, tbilrate,")
        .prints(
            "the percent-log-return of m1, the difference of tbilrate, the difference of unemp",
        );
}

/// The fingerprints are from before the reader knew these spellings of the time.
#[test]
fn a_file_whose_series_was_read_rightly_keeps_its_fingerprint() {
    let scratch = Scratch::new();
    for (file, column, fingerprint) in [
        ("crsp-caldt.csv", "vwretd", "1533ee80f711d56ecb094ae00909f0df"),
        ("jahr-monat.csv", "VPI", "3104fa67406cef2785443bafc8b5d691"),
        ("timestamp.csv", "y", "b92149f3b21be14e72c3e9b9393cc6e9"),
        ("pd-tz-New_York.parquet", "y", "1fe3531b42105a0e9133aabcf1863832"),
        ("dst-spring.csv", "y", "9fc430bf31f619b3495d290092d8fde6"),
    ] {
        fit(&scratch, file, &format!("--columns {column}")).expect(0);
        assert!(scratch.read(&format!("{file}/manifest.json")).contains(fingerprint), "{file}");
    }
}
