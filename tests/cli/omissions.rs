//! What `[analysis]` asks for has a value, or a reason that is given once.

use crate::harness::*;

const STUDY: &str = "
    replications = 3
    model = { family = 'regression', states = 2 }
    [simulate]
    observations = 100
    truth = { intercept = [1, -1], volatility = [0.5, 1], transition = [[0.95, 0.05], [0.1, 0.9]] }
";

fn run(tables: &str) -> (Scratch, Output) {
    let scratch = Scratch::new();
    scratch.write("study.toml", format!("{STUDY}{tables}"));
    let output = scratch.run("run study.toml --out out");
    (scratch, output)
}

#[track_caller]
fn assert_said_once(output: &Output, text: &str) {
    let all = format!("{}{}", output.stdout, output.stderr);
    assert_eq!(all.matches(text).count(), 1, "{text:?} in:\n{all}");
}

#[test]
fn a_test_under_em_has_a_reason_and_advice_that_leads_to_the_test() {
    let asked = "[analysis]\ntests = ['independence']\nstates = true\n[methods.em]\n";
    let reason = "left out for em: the test `independence`; tests are run only by a method with \
                  the algorithm `ml`";
    let (scratch, output) = run(&format!("{asked}[grid]\nsimulate.observations = [100, 120]"));
    assert_said_once(&output.expect(0), &format!("warning: {reason}"));
    assert!(scratch.read("out/report.html").contains("left out for em"));

    let (scratch, output) = run(&format!("{asked}[methods.ml]"));
    assert_said_once(&output, reason);
    assert!(!output.stderr.contains("warning"));
    let tests = scratch.table("out/statistics").having("statistic", "wald_independence");
    assert_eq!(tests.having("method", "ml").numbers("p_value").len(), 3);
}

#[test]
fn each_key_that_a_method_cannot_follow_has_a_reason() {
    let sampler = "[methods.mcmc]\nchains = 1\nwarmup = 5\ndraws = 10";
    let one_state = "[methods.ml]\nmodel.states = 1";
    let cem = "[methods.cem]\nmodel = { family = 'diffusion', switching = ['drift'] }";
    for (analysis, method, reason) in [
        (
            "tests = ['break', 'bootstrap']",
            sampler,
            "mcmc: the test `break`, the test `bootstrap`;",
        ),
        ("restrictions.r = ['intercept[1] = 0']", sampler, "mcmc: the restrictions `r`;"),
        (
            "hansen.draws = 10",
            cem,
            "the test `hansen`; tests are run only by a method with the algorithm `cml`",
        ),
        (
            "tests = ['independence', 'hansen']",
            one_state,
            "`hansen`; that needs a model with at least two states",
        ),
        ("contrasts = ['intercept[2]']", one_state, "the model has no parameter intercept[2]"),
        (
            "contrasts = ['transition[1,2]']",
            one_state,
            "the model has no parameter transition[1,2]",
        ),
        ("inefficiency = ['parzen']", one_state, "inefficiency factors; they need the draws"),
        ("bartlett_lags = 3", sampler, "`bartlett_lags`; it applies only with"),
        ("forecast.window = 'rolling'", one_state, "`forecast.window`; without a holdout"),
        ("dic = true\nevidence = true", one_state, "no DIC or evidence: it needs draws"),
        ("restrictions.r = ['intercept = 0', 'intercept = 1']", one_state, "no wald_r: "),
        (
            "checks = true",
            "[methods.ml]\nmodel = { states = 1, condition_on = 85 }",
            "they need 20 scores",
        ),
        ("", "[methods.ml]\nanalysis.reference = 'ml'", "ml: its own `analysis.reference`;"),
    ] {
        let (_, output) = run(&format!("[analysis]\n{analysis}\n{method}"));
        assert_said_once(&output.expect(0), reason);
    }
}

#[test]
fn separate_fits_say_why_they_have_no_states() {
    let tables = "[model]\nfamily = 'regression'\nstates = 2\n[methods.ml]\nseparately = true";
    let columns = [regimes(100, 1), regimes(100, 2)];
    let output = Scratch::new().fit("out", &columns, &format!("{tables}\nanalysis.states = true"));
    assert_said_once(&output, "state probabilities; with `separately`");
    assert!(!Scratch::new().fit("out", &columns, tables).stderr.contains("left out"));
}

#[test]
fn a_misspelt_name_is_an_error_even_with_one_state() {
    for (analysis, message) in [
        ("contrasts = ['intercpt[2] - intercept[1]']", "unknown parameter \"intercpt[2]\""),
        ("contrasts = ['intercept * volatility']", "must be linear"),
        ("hansen.drwas = 10", "did you mean `draws`?"),
    ] {
        let (_, output) = run(&format!("[analysis]\n{analysis}\n[methods.ml]\nmodel.states = 1"));
        output.expect(2).says(message);
    }
    let beyond =
        "[analysis]\ncontrasts = ['intercept[3]']\n[methods.ml]\n[grid]\nmethods.ml.model.states";
    run(&format!("{beyond} = [1, 2]")).1.expect(2).says("unknown parameter \"intercept[3]\"");
    run(&format!("{beyond} = [2, 3]")).1.expect(0).says("the model has no parameter intercept[3]");
}
