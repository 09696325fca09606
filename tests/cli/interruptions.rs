//! Signals, time limits and a full disk.

use std::process::Command;
use std::time::Duration;

use switchlab::extend::Stream;

use crate::harness::*;

/// The first fit ends at once, and the second would take hours.
const ENDLESS: &str =
    "run study.toml --out out --set replications=1 --set methods.dmcmc.warmup=1e8";

#[test]
fn a_signal_stops_a_long_chain_with_finished_fits_saved() {
    use signal_hook::consts::{SIGINT, SIGTERM, SIGUSR1};
    for signal in [SIGINT, SIGTERM, SIGUSR1] {
        let scratch = Scratch::new();
        let run = scratch.command(ENDLESS).spawn().unwrap();
        wait_until(|| scratch.done("out") == 1);
        Command::new("sh").args(["-c", &format!("kill -{signal} {}", run.id())]).status().unwrap();
        Output::from(run.wait_with_output().unwrap())
            .expect(128 + signal)
            .says("1 of 2 fits are saved");
        assert!(!scratch.path("out/estimates.parquet").exists());
    }
}

#[test]
fn the_time_limit_stops_a_long_chain_with_finished_fits_saved() {
    let scratch = Scratch::new();
    scratch.run(&format!("{ENDLESS} --time-limit 0.8")).expect(1).says("The time limit is reached");
    assert_eq!(scratch.done("out"), 1);
}

#[test]
fn a_run_killed_at_twenty_random_moments_equals_a_clean_one() {
    let scratch = Scratch::new();
    let mut stream = Stream::from_seed(1);
    let run = |replications: usize| {
        format!("run study.toml --threads 1 --set replications={replications}")
    };
    // Each round has a little more to do, so kills fall in start-up, fits, saving and tabulating.
    let mut killed = 0;
    let mut replications = 0;
    let mut longest = 0.1;
    while killed < 20 {
        replications += 4;
        let mut child =
            scratch.command(&format!("{} --out out", run(replications))).spawn().unwrap();
        std::thread::sleep(Duration::from_secs_f64(longest * stream.uniform()));
        child.kill().unwrap();
        let output = Output::from(child.wait_with_output().unwrap());
        assert!(
            output.code.is_none_or(|code| code == 0) && !output.stderr.contains("damaged"),
            "{}",
            output.stderr
        );
        killed += usize::from(output.code.is_none());
        longest *= if output.code.is_none() { 1.2 } else { 0.7 };
    }
    scratch.ok(&format!("{} --out out", run(replications)));
    scratch.ok(&format!("{} --out clean", run(replications)));
    scratch.assert_same_results("clean", "out");
}

#[test]
fn a_failing_write_is_reported_and_the_next_run_finishes_the_work() {
    let scratch = Scratch::new();
    // A limit on file sizes fails a write halfway, just as a full disk does.
    scratch
        .run_after("trap '' XFSZ; ulimit -f 20", "run study.toml --out out")
        .expect(1)
        .says("cannot write out/parts/")
        .says("run it again");
    assert!(!scratch.ok("run study.toml --out out").stderr.contains("damaged"));
    scratch.ok("run study.toml --out clean");
    scratch.assert_same_results("clean", "out");
}

/// Like a real program, this one is slow at times: it waits for as long as the file `slow` exists.
const OWN_PROGRAM: &str = r#"while read -r request; do
    echo $$ >> started
    while [ -e slow ]; do sleep 0.02; done
    case $request in
        *parameters*) echo '{"estimates": {"drift": 1}}' ;;
        *) echo '{"data": [1, 2, 4, 8]}' ;;
    esac
done"#;
const OWN_METHOD: &str = "replications = 3
    model = { family = 'diffusion', states = 1 }
    simulate = { observations = 4, truth = { drift = 0, volatility = 1 } }
    methods.own = { algorithm = 'command', command = ['sh', 'own.sh'] }";
const OWN_GENERATOR: &str = "replications = 3
    model = { family = 'diffusion', states = 1 }
    simulate = { observations = 4, command = ['sh', 'own.sh'] }
    methods.dem = {}";

/// Starts a study, and returns once its program is at work, with the number of that process.
fn start_slowly(scratch: &Scratch, study: &str, options: &str) -> (std::process::Child, String) {
    scratch.write("study.toml", study);
    scratch.write("own.sh", OWN_PROGRAM);
    scratch.write("slow", "");
    scratch.write("started", "");
    let line = format!("run study.toml --out out --threads 1 {options}");
    let run = scratch.command(&line).spawn().unwrap();
    wait_until(|| scratch.read("started").ends_with('\n'));
    (run, scratch.read("started").trim().to_owned())
}

fn speed_up(scratch: &Scratch) {
    std::fs::remove_file(scratch.path("slow")).unwrap();
}

#[test]
fn a_signal_that_reaches_the_users_program_first_fails_no_fit() {
    for study in [OWN_METHOD, OWN_GENERATOR] {
        let scratch = Scratch::new();
        let (run, program) = start_slowly(&scratch, study, "");
        signal("TERM", &format!("{program} {}", run.id()));
        Output::from(run.wait_with_output().unwrap()).expect(143).says("0 of 3 fits are saved");
        speed_up(&scratch);
        scratch.ok("run study.toml --out out");
        assert_eq!(scratch.table("out/fits").having("status", "ok").0.len(), 3);
    }
}

#[test]
fn a_program_that_is_killed_once_is_asked_again() {
    let scratch = Scratch::new();
    let (run, program) = start_slowly(&scratch, OWN_METHOD, "");
    signal("KILL", &program);
    speed_up(&scratch);
    Output::from(run.wait_with_output().unwrap()).expect(0);
    assert_eq!(scratch.table("out/fits").having("status", "ok").0.len(), 3);
}

#[test]
fn time_spent_suspended_does_not_count_toward_a_time_limit() {
    let scratch = Scratch::new();
    let (run, program) = start_slowly(&scratch, OWN_METHOD, "--set methods.own.time_limit=3");
    let both = format!("{program} {}", run.id());
    signal("STOP", &both);
    std::thread::sleep(Duration::from_secs(4));
    signal("CONT", &both);
    std::thread::sleep(Duration::from_millis(100));
    speed_up(&scratch);
    Output::from(run.wait_with_output().unwrap()).expect(0);
    assert_eq!(scratch.table("out/fits").having("status", "ok").0.len(), 3);
}

#[test]
fn failed_fits_are_done_again_only_on_request() {
    for (study, table) in [(OWN_METHOD, "methods.own"), (OWN_GENERATOR, "simulate")] {
        let scratch = Scratch::new();
        let study = study.replace("'own.sh']", "'own.sh'], time_limit = 0.5");
        let (run, _) = start_slowly(&scratch, &study, "");
        Output::from(run.wait_with_output().unwrap()).expect(1).prints("time_limit");
        speed_up(&scratch);
        scratch.run("run study.toml --out out").expect(1);
        scratch.ok("run study.toml --out out --retry-failed --shard 1/2");
        scratch.ok("run study.toml --out out --retry-failed");
        scratch.ok("run study.toml --out clean");
        assert!(scratch.table("out/fits").having("status", "failed").0.is_empty(), "{table}");
        scratch.assert_same_results("clean", "out");
    }
}

#[test]
fn every_long_analysis_stops_at_the_time_limit() {
    let scratch = Scratch::new();
    let study = "model = { family = 'regression', states = 2 }
        methods.ml = { starts = 1, time_limit = 0.5 }
        [simulate]
        observations = 100
        holdout = 1000
        truth = { intercept = [0.5, -0.5], volatility = [1, 1.8], transition = [[0.95, 0.05], [0.1, 0.9]] }";
    for analysis in [
        "tests = ['bootstrap']\nbootstrap.draws = 1000000",
        "forecast = { horizon = 100, paths = 100000 }",
    ] {
        scratch.write("study.toml", format!("{study}\n[analysis]\n{analysis}"));
        scratch.run("run study.toml --out out --redo").expect(1).prints("time_limit");
    }
}
