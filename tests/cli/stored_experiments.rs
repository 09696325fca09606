//! The experiment and the numbers that a folder stores read back exactly.

use crate::harness::*;

const BASE: &str = "replications = 2
    model = { family = 'diffusion', states = 2 }
    methods.dem.starts = 1
    [simulate]
    observations = 200
    truth = { drift = [1, -1], volatility = [0.7, 0.7], rate = [[-0.05, 0.05], [0.05, -0.05]] }\n";

#[test]
fn a_grid_keeps_its_order_and_its_names() {
    for grid in [
        "simulate.truth.drift = [[1, -1], [2, -2]]\nsimulate.observations = [100, 200]",
        "simulate.observations = [100]\nmethods.dem.starts = [1, 2]\nsimulate.truth.drift = [[2, -2]]",
        "'simulate.truth.drift[2]' = [-2, -3]\nsimulate.outliers = [{ size = 5, share = 0.01 }]",
    ] {
        let scratch = Scratch::new();
        scratch.write("study.toml", format!("{BASE}[grid]\n{grid}"));
        scratch.ok("run study.toml --out out");
        scratch.ok("run out/experiment.toml --out again");
        scratch.assert_same_results("out", "again");
        let name = scratch.table("out/scenarios").0[1].text("scenario").replace(' ', "~");
        scratch.ok(&format!("replay out --method dem --scenario {name}")).says("bit for bit");
    }
}

#[test]
fn a_shard_changes_nothing_in_a_finished_folder_whose_levels_have_all_their_digits() {
    let scratch = Scratch::new();
    let levels = [0.5, 1.0 / 11.0, 1.0 / 53.0];
    scratch.write("study.toml", format!("{BASE}[grid]\n'simulate.step' = {levels:?}"));
    scratch.ok("run study.toml --out out");
    let before = scratch.files("out");
    scratch.ok("run study.toml --out out --shard 1/2");
    scratch.ok("run out/experiment.toml --out out --shard 2/2");
    assert!(scratch.files("out") == before);
    let stored = scratch.table("out/scenarios").numbers("simulate.step");
    assert!(levels.iter().all(|level| stored.contains(level)));
}
