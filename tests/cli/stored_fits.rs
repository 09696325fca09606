//! A truth, `values` or `start` that is taken from a stored fit.

use crate::harness::*;

#[test]
fn the_bootstrap_of_hamiltons_fit_has_his_estimates_as_its_truth() {
    let scratch = Scratch::new();
    let file = |name: &str| project_file(&format!("experiments/{name}.toml")).replace(' ', "~");
    let bootstrap = format!("run {} --out out --set replications=5", file("hamilton-bootstrap"));
    scratch.run(&bootstrap).expect(2).says("run that experiment first");
    let fit = format!("run {} --method ml --set methods.ml.analysis={{}}", file("hamilton-gnp"));
    scratch.ok(&fit);
    scratch.ok(&bootstrap);

    // Table I of Hamilton (1989).
    let truths = scratch.table("out/performance");
    for (name, published) in [
        ("mean[1]", -0.3577),
        ("ar[3]", -0.247),
        ("volatility", 0.769),
        ("transition[2,2]", 0.9049),
    ] {
        assert_near(truths.row("parameter", name).number("truth"), published, 0.002);
    }

    // The numbers are in the fingerprint and in the folder.
    scratch.ok(&format!("{fit} --redo --set data.holdout=20"));
    scratch.run(&bootstrap).expect(2).says("simulate.truth.mean was");
    std::fs::remove_dir_all(scratch.path("results")).unwrap();
    scratch.ok("replay out --method ml --replication 4").says("bit for bit");
}

#[test]
fn stored_values_give_back_the_likelihood_of_their_fit() {
    for (model, algorithm) in [
        ("family = 'diffusion', states = 2", "dem"),
        ("family = 'regression', states = 2, lags = 2, errors = 'student'", "ml"),
        ("family = 'regression', states = 1, lags = 1", "ml"),
    ] {
        let scratch = Scratch::new();
        let columns = [regimes(200, 1), noise(200, 2)];
        let tables = |method: &str| format!("[model]\n{}\n{method}", model.replace(", ", "\n"));
        scratch
            .fit("first", &columns, &tables(&format!("[methods.{algorithm}]\nstarts = 2")))
            .expect(0);
        scratch
            .fit("second", &columns, &tables("[methods.fixed]\nvalues.from = 'first'"))
            .expect(0);
        let [first, second] =
            ["first/fits", "second/fits"].map(|fits| scratch.table(fits).numbers("log_likelihood"));
        assert_near(second[0], first[0], 1e-6);
    }
}

#[test]
fn a_stored_truth_may_be_changed_in_part_but_must_suit_the_model() {
    let scratch = Scratch::new();
    let fit = "[model]\nfamily = 'garch'\nstates = 2\n[methods]\nml.starts = 2
               one = { algorithm = 'ml', model.states = 1 }";
    scratch.fit("fit", &[regimes(300, 1)], fit).expect(0);
    scratch.write(
        "study.toml",
        "model = { family = 'garch', states = 1 }\nmethods.ml.starts = 1\n[simulate]
         observations = 100\ntruth = { from = 'fit', method = 'one', omega = 0.5 }",
    );
    scratch.ok("run study.toml --out out");
    let truths = scratch.table("out/estimates");
    let stored = scratch.table("fit/estimates").having("method", "one").row("parameter", "beta");
    assert_eq!(truths.row("parameter", "beta").number("truth"), stored.number("estimate"));
    assert_eq!(truths.row("parameter", "omega").number("truth"), 0.5);
    for (setting, cause) in [
        ("simulate.truth={from='fit'}", "choose a `method`"),
        ("simulate.truth.method=on", "did you mean `one`?"),
        ("simulate.truth.method=ml", "which the model here lacks"),
        ("model.regressors=['x']", "that fit has regressors = []"),
    ] {
        scratch.run(&format!("check study.toml --set {setting}")).expect(2).says(cause);
    }
}
