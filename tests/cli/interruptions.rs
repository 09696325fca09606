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
    let script = "trap '' XFSZ; ulimit -f 20; exec \"$0\" run study.toml --out out";
    let mut limited = Command::new("sh");
    limited.args(["-c", script, env!("CARGO_BIN_EXE_switchlab")]).current_dir(scratch.path(""));
    Output::from(limited.output().unwrap())
        .expect(1)
        .says("cannot write out/parts/")
        .says("run it again");
    assert!(!scratch.ok("run study.toml --out out").stderr.contains("damaged"));
    scratch.ok("run study.toml --out clean");
    scratch.assert_same_results("clean", "out");
}
