//! Users' own programs as methods, here as small shell scripts.

use std::process::Command;

use crate::harness::*;

const GOOD_REPLY: &str =
    r#"echo '{"estimates": {"drift[1,1]": -1.5, "drift[2,1]": 2}, "se": {"drift[1,1]": 0.1}}'"#;
const RUN: &str = "run sub/study.toml --out out --threads 1 --method own";

/// A study in the folder `sub`, whose method `own` runs `body` for each request in `$line`.
fn with_script(body: &str, keys: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch
        .write("sub/method.sh", format!("echo $$ >> pids\nwhile read -r line; do\n{body}\ndone\n"));
    scratch.write(
        "sub/study.toml",
        format!(
            "{STUDY}[methods.own]\nalgorithm = 'command'\ncommand = ['sh', 'method.sh']\n{keys}"
        ),
    );
    scratch
}

/// Whether any process that wrote its number to `pids` is still running.
fn any_alive(scratch: &Scratch) -> bool {
    scratch.read("sub/pids").lines().any(|pid| {
        // A small Linux may have no `ps`.
        if cfg!(target_os = "linux") {
            let status = std::fs::read_to_string(format!("/proc/{pid}/status"));
            return status.is_ok_and(|status| !status.contains("State:\tZ"));
        }
        let state = Command::new("ps").args(["-o", "stat=", "-p", pid]).output().unwrap().stdout;
        state.trim_ascii().first().is_some_and(|&letter| letter != b'Z')
    })
}

#[test]
fn one_process_serves_every_fit_and_its_estimates_are_matched_to_the_truth() {
    let scratch = with_script(
        &format!("printf '%s\\n' \"$line\" >> requests\n{GOOD_REPLY}"),
        "options.depth = 3",
    );
    scratch.ok("check sub/study.toml").prints("not tried");
    assert!(!scratch.path("sub/pids").exists());
    scratch.ok(RUN);
    assert_eq!(scratch.read("sub/pids").lines().count(), 1);
    wait_until(|| !any_alive(&scratch));

    let request: serde_json::Value =
        serde_json::from_str(scratch.read("sub/requests").lines().next().unwrap()).unwrap();
    assert_eq!((&request["model"]["states"], &request["options"]["depth"]), (&2.into(), &3.into()));
    assert!(request["seed"].as_u64().unwrap() < 1 << 31 && request["data"][299][1].is_f64());
    let row =
        scratch.table("out/estimates").having("replication", "4").row("parameter", "drift[2,1]");
    assert_eq!(["truth", "estimate", "se"].map(|column| row.number(column)), [-1.0, -1.5, 0.1]);

    // The folder's own experiment file finds the script, and an edited script is another method.
    scratch
        .ok("replay out --replication 2 --method own")
        .says("Running the command [")
        .says("sh\", \"method.sh\"] in ")
        .says("equal the stored ones");
    scratch.write("sub/method.sh", "# edited");
    scratch.run(RUN).expect(2).says("a file named in methods.own.command has changed");
}

#[test]
fn each_kind_of_misbehaviour_fails_one_fit_and_the_process_is_restarted() {
    for (misdeed, message) in [
        ("exit 3", "ended without a reply (exit status: 3)"),
        ("sleep 1000 & echo $! >> pids; wait", "time_limit"),
        ("echo starting up", "bad reply"),
        (r#"echo '{"estimates": {"drift[1,1]": NaN}}'"#, "bad reply"),
        (r#"echo '{"draws": {"drift[1,1]": [[1, 2], [3]]}}'"#, "does not have 2 chains of 2 draws"),
        (
            r#"echo '{"estimates": {"drfit[1,1]": 1}}'"#,
            "unknown parameter \"drfit[1,1]\"; did you mean `drift[1,1]`?",
        ),
    ] {
        let body = format!(
            "if [ -e misbehaved ]; then {GOOD_REPLY}; else touch misbehaved; echo last words >&2; {misdeed}; fi"
        );
        let scratch = with_script(&body, "time_limit = 2");
        scratch.ok(RUN);
        let failure = scratch.table("out/fits").row("status", "failed").text("message");
        assert!(failure.contains(message) && failure.ends_with("last words"), "{failure}");
        assert_eq!(scratch.table("out/fits").having("status", "ok").0.len(), 3);
        wait_until(|| !any_alive(&scratch));
    }
}

#[test]
fn a_second_line_fails_its_own_fit_and_never_passes_for_the_next_reply() {
    for pause in ["", "sleep 0.2;"] {
        let body = format!(
            r#"echo >> requests; count=$(grep -c '' requests)
               reply() {{ echo "{{\"estimates\": {{\"drift[1,1]\": 1}}, \"iterations\": $count}}"; }}
               reply; if [ $count = 2 ]; then {pause} reply; fi"#
        );
        let scratch = with_script(&body, "");
        scratch.ok(RUN);
        let fits = scratch.table("out/fits");
        let failure = fits.row("status", "failed");
        assert_eq!(failure.number("replication"), 2.0);
        assert!(failure.text("message").contains("more than one line for one request"));
        assert_eq!(fits.having("status", "ok").numbers("iterations"), [1.0, 3.0, 4.0]);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn endless_output_fails_a_fit_in_bounded_memory() {
    for (body, message) in [
        (r#"yes '{"estimates": {"drift[1,1]": 1}}'"#, "more than one line"),
        ("yes | tr -d '\\n'", "is not one object of JSON"),
        ("yes >&2", "time_limit"),
    ] {
        let scratch = with_script(body, "time_limit = 1");
        let line = format!("{RUN} --set replications=1");
        scratch.run_after("ulimit -v 400000", &line).expect(1).prints(message);
    }
}

#[test]
fn the_numbers_of_a_reply_are_stored_to_the_last_bit() {
    let reply = r#"echo '{"estimates": {"drift[1,1]": 0.09090909090909091, "drift[2,1]": -0.018867924528301886}}'"#;
    let scratch = with_script(reply, "");
    scratch.ok(RUN);
    let first = scratch.table("out/estimates").having("replication", "1");
    let stored = |name| first.row("parameter", name).number("estimate");
    assert_eq!([stored("drift[1,1]"), stored("drift[2,1]")], [1.0 / 11.0, -1.0 / 53.0]);
}

#[test]
fn a_program_may_report_an_error_or_answer_only_once() {
    let scratch = with_script(r#"echo '{"error": "no good"}'; exit"#, "");
    scratch.run(RUN).expect(1);
    assert_eq!(scratch.table("out/fits").having("message", "no good").0.len(), 4);
}

#[test]
fn no_process_outlives_a_run_that_is_killed() {
    let scratch = with_script("sleep 1000 & echo $! >> pids; wait", "");
    let mut run = scratch.command(RUN).spawn().unwrap();
    wait_until(|| {
        std::fs::read_to_string(scratch.path("sub/pids"))
            .is_ok_and(|pids| pids.lines().count() == 2)
    });
    assert!(any_alive(&scratch));
    run.kill().unwrap();
    run.wait().unwrap();
    wait_until(|| !any_alive(&scratch));
}

#[test]
fn a_missing_program_is_reported_before_any_work() {
    let scratch = with_script("", "");
    scratch
        .run(&format!("{RUN} --set methods.own.command=['absent']"))
        .expect(2)
        .says("no executable \"absent\"");
    scratch
        .run(&format!("{RUN} --set methods.own.command=['sh','absent.sh']"))
        .expect(2)
        .says("no file \"absent.sh\"");
    assert!(!scratch.path("out").exists());
}

#[test]
fn draws_in_opposite_labellings_are_relabelled_and_diagnosed() {
    let list = |centre: f64, seed| {
        format!("{:?}", Vec::from_iter(noise(400, seed).iter().map(|z| centre + 0.1 * z)))
    };
    let draws = format!(
        r#""drift[1,1]": [{}, {}], "drift[2,1]": [{}, {}]"#,
        list(1.0, 1),
        list(-1.0, 2),
        list(-1.0, 3),
        list(1.0, 4)
    );
    let scratch = with_script(&format!("echo '{{\"draws\": {{{draws}}}}}'"), "keep_draws = true");
    scratch.ok(RUN);
    let row =
        scratch.table("out/estimates").having("replication", "1").row("parameter", "drift[1,1]");
    assert_near(row.number("estimate"), 1.0, 4.5 * 0.1 / 800f64.sqrt());
    assert!(row.number("rhat") < 1.05 && row.number("ess_bulk") > 400.0);
    assert_eq!(scratch.table("out/draws/base/own/1").0.len(), 800);
}

#[test]
#[cfg(target_os = "linux")]
fn the_programs_cpu_time_is_counted_and_its_waiting_is_not() {
    let time = |work: &str| {
        let scratch = with_script(&format!("{work}\n{GOOD_REPLY}"), "");
        scratch.ok(&format!("{RUN} --set replications=1"));
        scratch.table("out/timings").0[0].number("estimation_seconds")
    };
    // A limit on CPU time ends the busy child after one second of it, however loaded the machine.
    assert_near(time("(ulimit -t 1; while :; do :; done)"), 1.0, 0.2);
    assert_near(time("sleep 0.5"), 0.0, 0.2);
}
