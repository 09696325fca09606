//! Every family with every algorithm, option and analysis, at a small size.

use std::collections::BTreeSet;

use rayon::prelude::*;

use crate::harness::*;

struct Family {
    name: &'static str,
    algorithms: &'static [&'static str],
    /// Keys of `[model]`. Besides these, the model is tried with none.
    options: &'static [&'static str],
    /// For `fixed`, with no options, two states and one series.
    values: &'static str,
}

const FAMILIES: [Family; 5] = [
    Family {
        name: "diffusion",
        algorithms: &[
            "cmcmc",
            "cmcmc-ffbs",
            "dmcmc",
            "cem",
            "dem",
            "dmlo",
            "cml",
            "cmcmc-marginal",
            "nuts",
            "tempering",
        ],
        options: &[
            "initial = 'uniform'\nswitching = 'covariance'",
            "switching = 'drift'",
            "initial = 'first'\ncovariance = 'diagonal'",
        ],
        values: "drift = [0, 1], volatility = [1, 3]",
    },
    Family {
        name: "regression",
        algorithms: &["ml", "em", "mcmc", "marginal", "nuts", "tempering"],
        options: &[
            "lags = 1\nform = 'mean'\ninitial = 'uniform'",
            "lags = 1\nform = 'level'\npresample = 'stationary'",
            "lags = 1\nswitching = 'ar'\ncondition_on = 3",
            "regressors = 'y2[-1]'\nswitching = 'coefficients'",
            "transition_regressors = 'y2'",
            "errors = 'student'",
            "lags = 1\ncovariance = 'diagonal'\ninitial = 'first'",
            "regressors = ['y2', 'y2[-1]']\nswitching = 'y2'",
            "errors = 'ged'",
            "errors = 'skew-student'\nswitching = 'skew'",
        ],
        values: "intercept = [0, 1], volatility = [1, 3]",
    },
    Family {
        name: "arch",
        algorithms: &["ml", "mcmc", "kaufmann", "nuts", "tempering"],
        options: &[
            "errors = 'skew-normal'\nleverage = true",
            "order = 0\nerrors = 'ged'\ninitial = 'uniform'",
            "form = 'scale'\nleverage = true\nlags = 1",
            "switching = ['alpha', 'dof']\nerrors = 'student'\nregressors = 'y2'",
        ],
        values: "intercept = 0, omega = [1, 9], alpha = 0.1",
    },
    Family {
        name: "garch",
        algorithms: &["ml", "mcmc", "ardia", "nuts", "tempering"],
        options: &[
            "asymmetry = 'threshold'\nthreshold_min = -2\npresample = 'zero'",
            "asymmetry = 'sign'\nerrors = 'student'\ninitial = 'uniform'",
            "order = [2, 2]\nconstant = true\nregressors = 'y2'",
            "presample = 'sample'",
            "equation = 'exponential'\nasymmetry = 'sign'\nconstant = true",
            "equation = 'absolute'\nerrors = 'skew-student'",
            "form = 'collapsed'\nfix.omega = 1\nswitching = 'alpha'",
            "form = 'collapsed'\nswitching = 'ar'\nlags = 1\nerrors = 'skew-ged'",
        ],
        values: "omega = [0.2, 2], alpha = [0.1, 0.1], beta = [0.7, 0.7]",
    },
    Family {
        name: "counts",
        algorithms: &["ml", "mcmc", "nuts", "tempering"],
        options: &[
            "law = 'negative-binomial'\nswitching = ['mean', 'dispersion']",
            "initial = 'first'\nfix.'transition[2,2]' = 1",
        ],
        values: "mean = [2, 6]",
    },
];

/// One way of using a model.
struct Use {
    states: &'static [usize],
    source: &'static str,
    analysis: &'static str,
    sampler: &'static str,
    ml: &'static str,
}

const USES: [Use; 5] = [
    Use {
        states: &[1, 2],
        source: "data = { file = 'whole.csv', columns = ['y0', 'y1'], holdout = 4 }",
        analysis: "evidence = true\nchecks = true\nresponses.horizon = 2\n\
            forecast = { horizon = 2, paths = 10, scenarios = 3, window = 'growing', refit_every = 4 }",
        sampler: "relabel = 'order'",
        ml: "standard_errors = 'outer-product'\n\
            analysis = { tests = 'break', bootstrap = { draws = 1, starts = 1 } }",
    },
    Use {
        states: &[1, 2],
        source: "simulate = { observations = 60, truth = 'prior' }",
        analysis: "states = true\ndic = true\ninefficiency = ['bartlett', 'parzen']\nforecast = {}",
        sampler: "permutation = 'random'\nthin = 2\nkeep_draws = true",
        ml: "standard_errors = 'sandwich'\nanalysis.tests = 'independence'",
    },
    Use {
        states: &[2],
        source: "data = { file = 'gaps.csv', columns = ['y0', 'y1'], holdout = 2 }",
        analysis: "checks = true\nforecast = { window = 'rolling', refit_every = 2 }",
        sampler: "relabel = 'none'",
        ml: "",
    },
    Use {
        states: &[2],
        source: "data = { file = 'whole.csv', columns = 'y0', time = 't', spacing = 'time' }",
        analysis: "checks = true",
        sampler: "",
        ml: "",
    },
    Use {
        states: &[2],
        source: "data = { file = 'whole.csv', columns = 'y0', sequence = 'unit' }",
        analysis: "checks = true\nforecast = { horizon = 2, paths = 10 }",
        sampler: "",
        ml: "analysis.bootstrap = { draws = 1, starts = 1 }",
    },
];

const HANSEN: Use = Use {
    states: &[2],
    source: "data = { file = 'whole.csv', columns = 'y0' }",
    analysis: "hansen = { staying = 0.8, draws = 5 }",
    sampler: "",
    ml: "",
};

/// Every reason for which one of these may be refused.
const REASONS: &[&str] = &[
    "needs symmetric errors",
    "so they cannot be permuted",
    "its model takes no sequences",
    "takes no fixed values",
    "no meaning with another number of states",
    "`cem` needs one covariance",
    "`em` needs normal errors and constant transitions",
    "has no algorithm \"ardia\"",
    "needs constant transition",
    "the mean does not switch",
    "which is missing; set data.missing",
    "the variance's recursion needs",
    "needs evenly spaced observations",
    "is for one evenly spaced series",
    "needs a model.presample that does not depend on the data",
];

/// An external estimator that answers 0.5 for the first parameter, and nothing else.
const SCRIPT: &str = r#"while read -r line; do
    rest=${line#*parameters\":[\"}
    echo "{\"estimates\": {\"${rest%%\"*}\": 0.5}}"
done"#;

fn experiment(
    family: &Family,
    option: &str,
    algorithm: &str,
    states: usize,
    using: &Use,
) -> String {
    let keys = match algorithm {
        "ml" | "cml" => format!("starts = 2\n{}", using.ml),
        "em" | "cem" | "dem" | "dmlo" => "starts = 2".into(),
        "fixed" => {
            format!("values = {{ {}, transition = [[0.9, 0.1], [0.1, 0.9]] }}", family.values)
        }
        "command" => "command = ['sh', 'script.sh']".into(),
        _ => format!("chains = 1\nwarmup = 20\ndraws = 20\n{}", using.sampler),
    };
    let contrasts =
        if option.contains("transition") { "[]" } else { "'duration[1] - duration[2]'" };
    let Use { source, analysis, .. } = using;
    let states = if option.contains("transition[2") { 2 } else { states };
    let name = family.name;
    let is_of_one_series =
        name.ends_with("arch") || option.contains("skew") || algorithm == "fixed";
    let separately = source.contains("y1") && is_of_one_series;
    format!(
        "{source}\n[model]\nfamily = '{name}'\nstates = {states}\n{option}\n\
         [analysis]\n{analysis}\ncontrasts = {contrasts}\n\
         [methods.{algorithm}]\nseparately = {separately}\n{keys}"
    )
}

/// Three columns at uneven times, and three units. With gaps, the second lacks every eleventh value.
fn data(with_gaps: bool, are_counts: bool) -> String {
    let [a, b] = [1, 2].map(|seed| {
        Vec::from_iter(
            regimes(80, seed)
                .into_iter()
                .map(|y| if are_counts { (3.0 * y.abs()).floor() } else { y }),
        )
    });
    let c = noise(80, 3);
    let row = |t: usize| {
        let second = if with_gaps && t % 11 == 5 { "NA".into() } else { b[t].to_string() };
        let unit = ["north", "south", "east"][t * t / 2200];
        format!("{},{},{second},{},{unit}\n", t + t / 5, a[t], c[t])
    };
    format!("t,y0,y1,y2,unit\n{}", (0..80).map(row).collect::<String>())
}

/// The reason, if it is refused.
fn attempt(experiment: &str) -> Option<&'static str> {
    let scratch = Scratch::new();
    scratch.write("whole.csv", data(false, experiment.contains("counts")));
    scratch.write("gaps.csv", data(true, experiment.contains("counts")));
    scratch.write("script.sh", SCRIPT);
    scratch.write("try.toml", experiment);
    let output = scratch.run("run try.toml --out out --threads 1");
    let told = format!("{experiment}\n{}{}", output.stdout, output.stderr);
    if output.code == Some(2) {
        let reason = REASONS.iter().copied().find(|reason| output.stderr.contains(reason));
        assert!(reason.is_some() && !scratch.path("out").exists(), "{told}");
        return reason;
    }
    assert_eq!(output.code, Some(0), "{told}");
    for table in ["fits", "estimates", "statistics"] {
        scratch.table(&format!("out/{table}")).assert_finite();
    }
    let excused = scratch.table("out/fits").0[0].text("message").contains("no forecast");
    let forecasts = scratch.path("out/forecasts.parquet").exists();
    assert!(forecasts || excused || !experiment.contains("forecast"), "{told}");
    None
}

#[test]
fn every_combination_works_or_is_refused_before_the_run() {
    let mut cases = Vec::new();
    for family in &FAMILIES {
        let mut add = |option: &str, algorithm: &'static str, states: &[usize], using: &Use| {
            let each = |&states: &usize| experiment(family, option, algorithm, states, using);
            cases.extend(states.iter().map(each).map(|text| ((family.name, algorithm), text)));
        };
        for option in [""].iter().chain(family.options) {
            for algorithm in family.algorithms {
                USES.iter().for_each(|using| add(option, algorithm, using.states, using));
            }
            if family.algorithms.contains(&"ml") {
                add(option, "ml", HANSEN.states, &HANSEN);
            }
        }
        for algorithm in ["fixed"].into_iter().chain(cfg!(unix).then_some("command")) {
            USES.iter().for_each(|using| add("", algorithm, &[2], using));
        }
    }
    let outcomes: Vec<_> = cases.par_iter().map(|(_, experiment)| attempt(experiment)).collect();

    let given: BTreeSet<&str> = outcomes.iter().flatten().copied().collect();
    assert_eq!(given, REASONS.iter().copied().collect());
    let worked = cases.iter().zip(&outcomes).filter(|(_, refusal)| refusal.is_none());
    let worked: BTreeSet<_> = worked.map(|(case, _)| case.0).collect();
    assert_eq!(worked, cases.iter().map(|case| case.0).collect());
}
