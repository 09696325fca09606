//! `submit`. The ignored tests need a cluster: run them under `scripts/with-slurm`.

use std::process::Command;

use switchlab::extend::Stream;

use crate::harness::*;

const ODD_FOLDER: &str = "it's~a~\"folder\"~$HOME~%j";

fn slurm(line: &str) -> String {
    let output = Output::from(Command::new("sh").args(["-c", line]).output().unwrap());
    output.expect(0).stdout
}

/// The tasks of a folder's array that are running, as Slurm names them.
fn running(scratch: &Scratch, folder: &str) -> Vec<String> {
    let status = scratch.status(folder);
    let tasks = status["slurm"].as_array().unwrap().iter();
    let tasks = tasks.filter(|task| task["state"] == "RUNNING" && !task["index"].is_null());
    tasks.map(|task| format!("{}_{}", task["job"], task["index"])).collect()
}

fn is_queue_empty(scratch: &Scratch, folder: &str) -> bool {
    scratch.status(folder)["slurm"] == serde_json::json!([])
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
        .says("pass --max-running");
    without_slurm("submit study.toml --shards 3 --max-running 2 --dry-run")
        .expect(0)
        .prints("'--array=1-3%2'");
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

    wait_until(|| running(&scratch, ODD_FOLDER).len() == 2 && scratch.done(ODD_FOLDER) > 0);
    let tasks = running(&scratch, ODD_FOLDER);
    let mut nodes = Vec::from_iter(
        slurm(&format!("squeue -h -o %N -j {}", tasks.join(","))).lines().map(str::to_owned),
    );
    nodes.sort();
    assert_eq!(nodes, ["node1", "node2"]);
    slurm(&format!("scancel {} && scontrol requeue {}", tasks[0], tasks[1]));
    scratch.ok(&format!("status {ODD_FOLDER}")).prints("Slurm job");
    wait_until(|| is_queue_empty(&scratch, ODD_FOLDER));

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

/// A generator and an estimator whose numbers follow their requests. They are slow while the file
/// `slow` exists.
const OWN_PROGRAM: &str = r#"while read -r request; do
    [ -e slow ] && sleep 0.4
    number=$(echo "$request" | cksum | cut -c 1-5)
    case $request in
        *parameters*) echo "{\"estimates\": {\"drift\": 0.$number}}" ;;
        *) echo "{\"data\": [1, 2, 4, 0.$number]}" ;;
    esac
done"#;
const OWN_STUDY: &str = "replications = 200
    model = { family = 'diffusion', states = 1 }
    simulate = { observations = 4, command = ['sh', 'own.sh'], time_limit = 3, truth.drift = 0 }
    methods.dem = {}
    methods.own = { algorithm = 'command', command = ['sh', 'own.sh'], time_limit = 3 }";

#[test]
#[ignore = "needs Slurm"]
fn own_programs_that_are_cancelled_requeued_and_suspended_at_random_give_a_clean_runs_bytes() {
    let scratch = Scratch::new();
    scratch.write("study.toml", OWN_STUDY);
    scratch.write("own.sh", OWN_PROGRAM);
    scratch.ok("run study.toml --out clean");
    scratch.write("slow", "");
    let submit = "submit study.toml --out out --shards 3 --threads 1";
    let mut stream = Stream::from_seed(1);
    let mut actions = ["cancel", "requeue", "suspend"].repeat(4);
    while !actions.is_empty() {
        scratch.ok(submit);
        let mut tasks = Vec::new();
        wait_until(|| {
            tasks = running(&scratch, "out");
            !tasks.is_empty()
        });
        std::thread::sleep(std::time::Duration::from_secs_f64(stream.uniform()));
        let task = &tasks[stream.bits() as usize % tasks.len()];
        slurm(&match actions.swap_remove(stream.bits() as usize % actions.len()) {
            "cancel" => format!("scancel {task}"),
            "requeue" => format!("scontrol requeue {task}"),
            _ => format!("scontrol suspend {task} && sleep 6 && scontrol resume {task}"),
        });
        // A task that is being cancelled is listed as running for a moment.
        std::thread::sleep(std::time::Duration::from_millis(300));
    }
    assert!((1..400).contains(&scratch.done("out")));
    std::fs::remove_file(scratch.path("slow")).unwrap();
    wait_until(|| is_queue_empty(&scratch, "out"));
    scratch.ok(&format!("{submit} --wait"));
    assert_eq!(scratch.table("out/fits").having("status", "ok").0.len(), 400);
    scratch.assert_same_results("clean", "out");
}

#[test]
#[ignore = "needs Slurm"]
fn the_reason_why_a_task_is_pending_is_told() {
    let scratch = Scratch::new();
    scratch.write("study.toml", OWN_STUDY);
    scratch.write("own.sh", OWN_PROGRAM);
    scratch.write("slow", "");
    let submit = "submit study.toml --out out --shards 3 --threads 1 --max-running 1 --wait";
    let waiting = scratch.command(submit).spawn().unwrap();
    wait_until(|| scratch.done("out") > 0);
    assert_eq!(running(&scratch, "out").len(), 1);
    scratch.ok("status out").prints("2 pending (JobArrayTaskLimit: ").prints("(Dependency: ");
    std::fs::remove_file(scratch.path("slow")).unwrap();
    Output::from(waiting.wait_with_output().unwrap()).expect(0).says("--max-running allows");
}

#[test]
#[ignore = "needs Slurm"]
fn an_array_above_the_clusters_limit_gets_a_hint() {
    let scratch = Scratch::new();
    let mut command = Command::new(project_file("scripts/with-slurm"));
    command.args([env!("CARGO_BIN_EXE_switchlab"), "submit", "study.toml", "--shards", "8"]);
    command.env("WITH_SLURM_CONFIG", "MaxArraySize=5").current_dir(scratch.path(""));
    Output::from(command.output().unwrap()).expect(1).says("pass --shards 4 or fewer");
}

#[test]
#[ignore = "needs Slurm"]
fn an_edited_batch_script_is_saved_before_it_is_replaced() {
    let scratch = Scratch::new();
    scratch.ok("submit study.toml --out out --shards 1 --wait");
    let edited = scratch.read("out/slurm/shard.sh").replace("folder=", "# mine\nfolder=");
    scratch.write("out/slurm/shard.sh", &edited);
    scratch
        .ok("submit study.toml --out out --shards 1 --wait --set replications=5")
        .says("saved as");
    assert!(scratch.files("out/slurm").values().any(|text| *text == edited.as_bytes()));
}
