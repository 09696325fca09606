//! `report.html`, and the tables in other formats.

use crate::harness::*;

const LABELS: [&str; 3] = ["<script>", "=cmd()", "a_b%&"];

/// The folder `out`, with a method and a column under each of the labels.
fn fitted_with_odd_names() -> Scratch {
    let scratch = Scratch::new();
    let [a, b, c] = [1, 2, 3].map(|seed| regimes(200, seed));
    let rows: String = (0..200).map(|t| format!("{},{},{}\n", a[t], b[t], c[t])).collect();
    scratch.write("y.csv", format!("{}\n{rows}", LABELS.join(",")));
    let methods =
        LABELS.map(|label| format!("[methods.'{label}']\nalgorithm = 'dem'\nstarts = 2\n"));
    let model = "data.file = 'y.csv'\nmodel = { family = 'diffusion', states = 2 }\n";
    scratch.write("fit.toml", format!("{model}{}", methods.concat()));
    scratch.ok("run fit.toml --out out");
    scratch
}

#[test]
fn names_stay_text_in_every_format() {
    let scratch = fitted_with_odd_names();
    let page = scratch.read("out/report.html");
    assert_eq!(page.matches("<script").count(), 1);
    assert!(page.contains("<th>&lt;script&gt;</th>") && page.contains("\n&lt;script&gt;\n</text>"));
    let format = |name: &str| scratch.ok(&format!("report out --format {name}"));
    format("latex").prints(r"\textless{}script\textgreater{} & =cmd() & a\_b\%\& \\");
    format("markdown").prints(r"| &lt;script> |").prints(r"| a\_b%&amp; |");
    assert!(!format("csv").prints(",'=cmd(),").stdout.contains(",="));
    format("json").prints("\"column\": \"=cmd()\"");
}

#[test]
fn csv_and_json_hold_the_figures_of_the_parquet_tables() {
    let scratch = Scratch::new();
    scratch.ok("run study.toml --out out --set grid.simulate.observations=[200,300]");
    let scenario = "simulate.observations=200";
    let stored = scratch
        .table("out/performance")
        .having("scenario", scenario)
        .having("method", "dem")
        .row("parameter", "drift[1,2]");
    let json: serde_json::Value =
        serde_json::from_str(&scratch.ok("report out --format json").stdout).unwrap();
    let cell = json["cells"].as_array().unwrap().iter().find(|cell| {
        [&cell["scenario"], &cell["row"], &cell["group"], &cell["column"]]
            == [scenario, "drift[1,2]", "RMSE (Monte Carlo error)", "dem"]
    });
    let [value, error] = ["value", "error"].map(|key| cell.unwrap()[key].as_f64().unwrap());
    // Both are rounded at the error's second digit.
    assert_near(value, stored.number("rmse"), 0.05 * error);
    assert_near(error, stored.number("rmse_mcse"), 0.05 * error);
    let line = format!(
        "{scenario},Accuracy,\"drift[1,2]\",RMSE (Monte Carlo error),dem,{value},,{error},,\n"
    );
    scratch.ok("report out --format csv").prints(&line);
}

#[test]
fn a_flagged_fit_is_in_the_verdict_with_a_remedy_and_a_command_that_repeats_it() {
    let scratch = Scratch::new();
    let options = "--set methods.dmcmc.draws=10 --set grid.simulate.observations=[200]";
    scratch.ok(&format!("run study.toml --out out {options}"));
    let page = scratch.read("out/report.html");
    assert!(page.contains("4 of 8 fits converged; 4 flagged, 0 failed."));
    assert!(page.contains("Try a larger methods.dmcmc.draws"));
    let commands: Vec<&str> = page.split("<code>switchlab ").skip(1).collect();
    assert_eq!(commands.len(), 4);
    scratch
        .ok(commands[3].split('<').next().unwrap())
        .prints("dmcmc, replication 4")
        .says("bit for bit");
}

#[test]
fn run_report_and_merge_all_draw_the_series_and_the_chains() {
    let scratch = Scratch::new();
    let tables =
        "holdout = 20\n[model]\nfamily = 'diffusion'\nstates = 2\n[methods.dmcmc]\ndraws = 200";
    scratch.fit("out", &[regimes(200, 1), regimes(200, 2)], tables).expect(0);
    let after_run = scratch.read("out/report.html");
    std::fs::remove_file(scratch.path("out/report.html")).unwrap();
    scratch.ok("report out");
    scratch.ok("merge out --out merged");
    for page in [after_run, scratch.read("out/report.html"), scratch.read("merged/report.html")] {
        for title in [
            "y1",
            "Correlation of y0 and y1",
            "P-scores of y0",
            "One step ahead",
            "Forecast of y1",
            "Trace of ",
            "Draws of the states",
        ] {
            assert!(page.contains(&format!("<figure aria-label=\"{title}")), "no {title}");
        }
    }
}

#[test]
fn a_page_never_outlives_the_results_that_it_shows() {
    let scratch = Scratch::new();
    scratch.ok("run study.toml --out out");
    scratch.ok("run study.toml --out out --set replications=8 --shard 1/2");
    assert!(!scratch.path("out/report.html").exists());
    scratch.ok("report out");
    assert!(scratch.read("out/report.html").contains("<strong>Unfinished: "));
}
