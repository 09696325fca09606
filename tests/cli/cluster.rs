//! `submit`. The ignored tests need a cluster: run them under `scripts/with-slurm`.

use std::process::Command;

use crate::harness::*;

const ODD_FOLDER: &str = "it's~a~\"folder\"~$HOME~%j";

fn slurm(line: &str) -> String {
    let output = Output::from(Command::new("sh").args(["-c", line]).output().unwrap());
    output.expect(0).stdout
}

#[test]
fn without_sbatch_submit_says_so_and_a_dry_run_prints_the_scripts() {
    let scratch = Scratch::new();
    let without_slurm =
        |line: &str| Output::from(scratch.command(line).env("PATH", "").output().unwrap());
    without_slurm("submit study.toml --shards 3").expect(1).says("`sbatch` is not on the PATH");
    without_slurm("submit study.toml --shards 3 --threads 4 --dry-run -- --time=10")
        .expect(0)
        .prints("#SBATCH --cpus-per-task=4")
        .prints("sbatch --time=10 --array=1-3 ")
        .prints("--dependency=afterany:");
    without_slurm("submit study.toml --shards 3 --dry-run -- --array=1-3%2")
        .expect(2)
        .says("follows from --shards");
    without_slurm("submit study.toml --shards 3 --dry-run -- -M other")
        .expect(2)
        .says("set SLURM_CLUSTERS");
    assert!(!scratch.path("results").exists());

    scratch.ok("run study.toml --shard 2/4");
    without_slurm("submit study.toml --shards 4 --dry-run").expect(0).prints("--array=1,3-4 ");
}

#[test]
#[ignore = "needs Slurm"]
fn an_array_with_a_task_cancelled_and_submitted_again_equals_one_run() {
    let scratch = Scratch::new();
    let study =
        "study.toml --set replications=120 --set methods.dmcmc.warmup=12000 --set name=a~'b'";
    let submit = format!("submit {study} --out {ODD_FOLDER} --shards 3 --threads 2");
    scratch.ok(&submit).says("Submitted 3 shards");
    scratch.ok(&submit).says("in the queue already");

    let running = || {
        let tasks = scratch.status(ODD_FOLDER)["slurm"].as_array().unwrap().clone();
        Vec::from_iter(
            tasks
                .iter()
                .filter(|task| task["state"] == "RUNNING")
                .map(|task| format!("{}_{}", task["job"], task["index"])),
        )
    };
    wait_until(|| running().len() == 2 && scratch.done(ODD_FOLDER) > 0);
    let tasks = running();
    let mut nodes = Vec::from_iter(
        slurm(&format!("squeue -h -o %N -j {}", tasks.join(","))).lines().map(str::to_owned),
    );
    nodes.sort();
    assert_eq!(nodes, ["node1", "node2"]);
    slurm(&format!("scancel {} && scontrol requeue {}", tasks[0], tasks[1]));
    scratch.ok(&format!("status {ODD_FOLDER}")).prints("Slurm job");
    wait_until(|| scratch.status(ODD_FOLDER)["slurm"] == serde_json::json!([]));

    // The merge ran although a task was cancelled, and the requeued task kept its log.
    let folder = ODD_FOLDER.replace('~', " ");
    assert!(scratch.read(&format!("{folder}/slurm/merge.log")).contains("UNFINISHED"));
    let log = scratch
        .read(&format!("{folder}/slurm/shard-{}.log", tasks[1].split('_').next_back().unwrap()));
    assert!(log.contains("Interrupted") && log.contains("The shard is done"), "{log}");

    scratch.ok(&format!("{submit} --wait")).says("Submitted 1 shard of 3").prints("RMSE");
    scratch.ok(&submit).says("Nothing is missing");
    scratch.ok(&format!("run {study} --out clean"));
    scratch.assert_same_results("clean", &folder);
}

#[test]
#[ignore = "needs Slurm"]
fn waiting_for_a_small_study_prints_its_tables_and_keeps_the_logs() {
    let scratch = Scratch::new();
    scratch.ok("submit study.toml --shards 2 --wait").prints("RMSE");
    assert!(scratch.read("results/study/slurm/shard-2.log").contains("The shard is done"));
}

#[test]
fn memory_that_slurm_allots_by_the_cpu_is_a_limit() {
    let scratch = Scratch::new();
    let mut command = scratch.command("run study.toml --set methods.dmcmc.draws=1000000");
    command.envs([("SLURM_MEM_PER_CPU", "100"), ("SLURM_CPUS_ON_NODE", "2")]);
    Output::from(command.env_remove("SLURM_MEM_PER_NODE").output().unwrap())
        .expect(2)
        .says("there are 0.2 GB");
}

#[test]
#[ignore = "needs Slurm"]
fn the_variables_of_the_submitting_shell_mislead_neither_jobs_nor_waiting() {
    let scratch = Scratch::new();
    let mut command = scratch.command("submit study.toml --shards 2 --wait");
    command.envs([
        ("SLURM_MEM_PER_NODE", "0.001"),
        ("SLURM_CPUS_PER_TASK", "9999"),
        ("SQUEUE_LICENSES", "none"),
    ]);
    Output::from(command.output().unwrap()).expect(0).prints("RMSE");
}

#[test]
#[ignore = "needs Slurm"]
fn a_refusal_by_sbatch_is_passed_on() {
    Scratch::new()
        .run("submit study.toml --shards 2 -- --partition=absent")
        .expect(1)
        .says("invalid partition");
}

#[test]
#[ignore = "needs Slurm"]
fn a_study_with_a_generator_of_its_own_gives_the_bytes_of_one_thread() {
    let scratch = Scratch::new();
    scratch.ok("init endogenous");
    let study = "endogenous.toml --set replications=12";
    scratch.ok(&format!("submit {study} --out cluster --shards 3 --threads 2 --wait"));
    scratch.ok(&format!("run {study} --out clean --threads 1"));
    assert!(scratch.table("clean/fits").having("status", "failed").0.is_empty());
    scratch.assert_same_results("clean", "cluster");
}
