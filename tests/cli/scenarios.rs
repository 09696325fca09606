//! Named scenarios, `simulate.model`, and single entries of a truth.

use crate::harness::*;

const BASE: &str = r#"replications = 2
model = { family = "regression", states = 2, lags = 1 }
methods.ml.starts = 1

[simulate]
observations = 60
truth = { intercept = [0, 2], ar = 0.1, volatility = [1, 1], transition = [[0.9, 0.1], [0.1, 0.9]] }
"#;

const SCENARIOS: &str = r#"
[scenarios.null]
simulate.model.states = 1
simulate.truth = { intercept = 0, ar = 0.1, volatility = 1 }

[scenarios.plain]

[scenarios.wide]
"simulate.truth.intercept[2]" = 3
simulate.step = 2

[grid]
simulate.observations = [50, 80]
"methods.ml.starts" = [1]
"#;

fn scratch_with(tables: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("base.toml", BASE);
    scratch.write("study.toml", format!("{BASE}{tables}"));
    scratch
}

#[test]
fn named_scenarios_are_crossed_with_the_grid_and_read_back_from_the_folder() {
    let scratch = scratch_with(SCENARIOS);
    scratch.ok("run study.toml --out out --set analysis.null=null --set simulate.truth.ar=0.2");
    let table = scratch.table("out/scenarios");
    let names = Vec::from_iter(table.0.iter().map(|row| row.text("name")));
    assert_eq!(names, ["null", "null", "plain", "plain", "wide", "wide"]);
    let wide = "wide,simulate.observations=80,methods.ml.starts=1";
    assert_eq!(table.row("scenario", wide).number("simulate.observations"), 80.0);
    let truths = scratch.table("out/performance").having("scenario", wide);
    assert_eq!(truths.row("parameter", "intercept[2]").number("truth"), 3.0);
    assert_eq!(truths.row("parameter", "ar[1]").number("truth"), 0.2);

    scratch.ok(&format!("replay out --scenario {wide} --method ml")).says("bit for bit");
    scratch.ok("run out/experiment.toml --out again");
    scratch.assert_same_results("out", "again");
    assert!(scratch.read("again/manifest.json").contains("\"null\": \"null\""));
}

#[test]
fn a_scenario_has_the_data_of_the_file_that_spells_it_out() {
    let scratch = scratch_with(SCENARIOS);
    let data = |line: &str| scratch.ok(&format!("simulate {line}")).stdout;
    let of = |name: &str, options: &str| {
        let fixed = "--set simulate.observations=60 --set methods.ml.starts=1";
        data(&format!("study.toml {fixed} --scenario {name} {options}"))
    };
    assert_eq!(of("plain", ""), data("base.toml"));
    assert_eq!(
        of("wide", ""),
        data("base.toml --set simulate.truth.intercept=[0,3] --set simulate.step=2")
    );
    let one_state = "base.toml --set model.states=1 --set simulate.truth={intercept=0,volatility=1";
    assert_eq!(of("null", ""), data(&format!("{one_state},ar=0.1}}")));

    // The command line wins, and can address one scenario.
    assert_eq!(of("null", "--set simulate.truth.ar=0.5"), data(&format!("{one_state},ar=0.5}}")));
    let undone = "--set simulate.step=1 --set scenarios.wide.simulate.truth.intercept[2]=2";
    assert_eq!(of("wide", undone), data("base.toml"));
}

#[test]
fn an_entry_restores_its_row_and_mirrors_its_correlation() {
    let scratch = Scratch::new();
    scratch.write("base.toml", BASE);
    scratch.write(
        "three.toml",
        "model = { family = 'regression', states = 3 }\nmethods.ml = {}\n[simulate]\nobservations = 60
         [simulate.truth]\nintercept = [0, 2, 4]\nvolatility = [1, 1, 1]
         transition = [[0.6, 0.3, 0.1], [0, 1, 0], [0.2, 0.2, 0.6]]",
    );
    for (file, entries, whole) in [
        ("base", "transition[1,1]=0.7", "transition=[[0.7,0.3],[0.1,0.9]]"),
        (
            "three",
            "transition[1,1]=0.2 transition[2,2]=0.5 transition[3,1]=0 transition[3,2]=0.1",
            "transition=[[0.2,0.6,0.2],[0.25,0.5,0.25],[0,0.1,0.9]]",
        ),
        ("study", "rate[1,2]=0.3 rate[2,2]=-0.2", "rate=[[-0.3,0.3],[0.2,-0.2]]"),
        ("study", "drift[2,1]=4", "drift=[[1,0.5],[4,0]]"),
        ("study", "correlation[2,1,2]=0.5", "correlation=[[[1,0.3],[0.3,1]],[[1,0.5],[0.5,1]]]"),
    ] {
        let data = |keys: &str| {
            let options = keys.split(' ').map(|key| format!(" --set simulate.truth.{key}"));
            scratch.ok(&format!("simulate {file}.toml{}", String::from_iter(options))).stdout
        };
        assert_eq!(data(entries), data(whole), "{entries}");
    }
}

#[test]
fn a_design_that_cannot_be_meant_is_refused_with_its_cause() {
    for (tables, cause) in [
        ("[scenarios.a]\nseed = 2", "line 9, scenarios.a.seed: `seed` cannot vary"),
        ("[scenarios.a]\nsimulate.truth.ar = 0.5", "replaces the file's whole"),
        ("[scenarios.a]\n'simulate.truth.intercept[3]' = 1", "(in scenario a)"),
        ("[scenarios.a]\n'simulate.truth.duration[1]' = 5", "has no `duration` to change"),
        ("[scenarios.a]\n'simulate.truth.transition[1,1]' = 1.5", "negative probability"),
        ("[scenarios.a]\nmodel.lags = 1\n[grid]\nmodel.lags = [1]", "in the grid too"),
        ("[scenarios.none]\n[analysis]\nnull = 'nome'", "did you mean `none`?"),
        ("[analysis]\nnull = 'null'", "must name one of a study's tables"),
    ] {
        scratch_with(tables).run("run study.toml").expect(2).says(cause);
    }
}

#[test]
fn a_grid_over_the_errors_is_refused_with_advice_that_works() {
    let scratch = scratch_with("[grid]\nmodel.errors = ['student', 'normal']");
    let run = "run study.toml --out out --set simulate.truth.dof=5";
    scratch.run(run).expect(2).says("set `simulate.model.errors`").says("[scenarios]");
    scratch.ok(&format!("{run} --set simulate.model.errors=student"));
    let dof = scratch.table("out/performance").row("parameter", "dof");
    assert_eq!((dof.text("scenario"), dof.number("truth")), ("model.errors=student".into(), 5.0));
}

#[test]
fn a_scenario_may_add_a_method_of_its_own() {
    let scratch = scratch_with("[scenarios.a]\n[scenarios.b]\nmethods.em.starts = 1");
    scratch.ok("check study.toml");
    scratch.ok("run study.toml --out out --method em");
    scratch.ok("run study.toml --out out");
    let fits = scratch.table("out/fits");
    assert_eq!((fits.having("method", "ml").0.len(), fits.having("method", "em").0.len()), (4, 2));
}

#[test]
fn check_counts_a_method_that_only_one_scenario_has() {
    let scratch = Scratch::new();
    scratch.write(
        "more.toml",
        format!("{STUDY}[scenarios.plain]\n[scenarios.more]\nmethods.dmlo = {{}}"),
    );
    scratch.ok("check more.toml").prints("up to 3 methods = 20 fits").prints("dmlo");
}
