//! What cannot fit in memory, or cannot be done, is refused before any work.

use crate::harness::*;

const LIMIT: &str = "ulimit -v 400000";
const REGRESSION: &str = "model = { family = 'regression', states = 2 }
    [simulate]
    observations = 1000000
    truth = { intercept = [0.5, -0.5], volatility = [1, 1.8], transition = [[0.95, 0.05], [0.1, 0.9]] }
    [methods.ml]
    starts = 1\n";

#[track_caller]
fn refusal(study: &str, options: &str) -> Output {
    let scratch = Scratch::new();
    scratch.write("study.toml", study);
    let output = scratch
        .run_after(LIMIT, &format!("run study.toml --threads 1 --time-limit 1 {options}"))
        .expect(2);
    assert!(!scratch.path("results").exists());
    output
}

#[test]
fn expanded_states_count() {
    refusal(&format!("{REGRESSION}model = {{ form = 'mean', lags = 11 }}"), "")
        .says("1000000 observations in 4096 expanded states")
        .says("ulimit");
}

#[test]
fn draws_count() {
    refusal(STUDY, "--set methods.dmcmc.draws=100000000").says("mostly for its draws");
}

#[test]
fn the_hessian_counts() {
    let scratch = Scratch::new();
    let series = Vec::from_iter((0..21).map(|seed| noise(3000, seed)));
    let model = "model = { family = 'regression', states = 2, lags = 4, switching = ['ar'] }";
    scratch.write_columns(&series);
    scratch.write("fit.toml", format!("data.file = 'y.csv'\n{model}\nmethods.ml = {{}}"));
    scratch
        .run_after(LIMIT, "run fit.toml --threads 1 --time-limit 1")
        .expect(2)
        .says("the Hessian of");
}

#[test]
fn the_plan_counts() {
    refusal(STUDY, "--set replications=50000000").says("the plan of 100000000 fits");
}

#[test]
fn memory_that_slurm_allots_by_the_cpu_is_a_limit() {
    let slurm = "unset SLURM_MEM_PER_NODE; export SLURM_MEM_PER_CPU=100 SLURM_CPUS_ON_NODE=2";
    Scratch::new()
        .run_after(slurm, "run study.toml --set methods.dmcmc.draws=1000000")
        .expect(2)
        .says("0.2 GB");
}

#[test]
fn the_marginal_likelihood_of_seven_states_is_refused() {
    let method = "[methods.mcmc]\nmodel.states = 7\nanalysis.evidence = true";
    refusal(&format!("{REGRESSION}{method}"), "--set simulate.observations=100").says("6 states");
}
