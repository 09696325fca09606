//! A user's own generator: `simulate.command` and `simulate.files`.

use crate::harness::*;

const STUDY: &str = r#"replications = 6
model = { family = "regression", states = 1 }
methods = { a = { algorithm = "ml" }, b = { algorithm = "em" }, c = { algorithm = "ml" } }

[simulate]
command = ["sh", "generate.sh"]
observations = 4
"#;

/// A generator that logs its requests, and runs these lines for each with `$replication` set.
fn scratch_with(lines: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("study.toml", STUDY);
    let script = format!(
        r#"while read -r request; do
             echo "$request" >> requests
             replication=$(echo "$request" | sed 's/.*"replication":\([0-9]*\).*/\1/')
             {lines}
           done"#
    );
    scratch.write("generate.sh", script);
    scratch
}

fn requests(scratch: &Scratch) -> Vec<serde_json::Value> {
    scratch.read("requests").lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// Ignores its seed: the data hold the number of requests so far.
const CARELESS: &str = r#"echo "{\"data\": [0, 1, 2, $(grep -c . requests)]}""#;

#[test]
fn a_generator_is_asked_once_for_each_replication_however_the_work_is_split() {
    let scratch = scratch_with(CARELESS);
    let run = "run study.toml --out out --set grid.methods.a.starts=[1,2] --threads 4";
    scratch.ok(&format!("{run} --shard 1/2 --method a"));
    scratch.ok(&format!("{run} --shard 2/3"));
    scratch.ok(run);
    scratch.ok(&format!("{run} --set methods.d.algorithm=ml"));
    scratch
        .ok("replay out --scenario methods.a.starts=2 --method b --replication 5")
        .says("bit for bit");

    let requests = requests(&scratch);
    assert_eq!(requests.len(), 6);
    let seeds = requests.iter().map(|request| request["seed"].as_u64().unwrap());
    assert_eq!(std::collections::BTreeSet::from_iter(seeds).len(), 6);
    let means = scratch.table("out/estimates").having("parameter", "intercept");
    for replication in 1..=6 {
        let means = means.having("replication", &replication.to_string()).numbers("estimate");
        assert_eq!(means.len(), 8);
        means.iter().for_each(|mean| assert_near(*mean, means[0], 1e-3));
    }
}

#[test]
fn shards_in_separate_folders_share_no_replication_and_other_data_do_not_merge() {
    let scratch = scratch_with(CARELESS);
    scratch.ok("run study.toml --out one --shard 1/2");
    scratch.ok("run study.toml --out two --shard 2/2");
    scratch.ok("merge one two --out both");
    scratch.ok("replay both --method c --replication 2").says("bit for bit");
    assert_eq!(requests(&scratch).len(), 6);
    scratch.ok("run study.toml --out other --method a");
    scratch.run("merge one other --out mixed").expect(2).says("the generator made other data");
}

#[test]
fn the_seeds_follow_the_request_and_outlast_an_edit_of_the_script() {
    let scratch = scratch_with(CARELESS);
    let simulate = "simulate study.toml --replication 3 --set simulate.options.rho=0.5";
    scratch.ok(simulate);
    scratch.ok(&format!("{simulate} --set seed=2"));
    scratch.write("generate.sh", scratch.read("generate.sh") + "\n# edited");
    scratch.ok(simulate);
    let [first, reseeded, edited] = &requests(&scratch)[..] else { panic!() };
    let expected = serde_json::json!({
        "seed": first["seed"], "replication": 3, "observations": 4, "holdout": 0, "options": {"rho": 0.5}
    });
    assert_eq!((first, edited), (&expected, &expected));
    assert_ne!(first["seed"], reseeded["seed"]);
}

#[test]
fn a_bad_reply_fails_its_replication_for_every_method_and_is_not_asked_for_again() {
    let scratch = scratch_with(
        r#"case $replication in
             1) echo '{"data": [1, 2, 3]}';;
             2) echo 'no such module' >&2; exit 3;;
             3) echo '{"data": [1, 2, 3, 5], "states": [0, 1, 1, 1]}';;
             4) echo '{"error": "it diverged"}';;
             5) echo '{"data": [[1, 2], [2, 1], [3, 1], [4, 4]]}';;
             6) echo '{"data": [1, 2, 3, NaN]}';;
             7) sleep 60;;
             *) echo '{"data": [1, 2, 3, 5]}';;
           esac"#,
    );
    let run =
        "run study.toml --out out --set replications=8 --set simulate.time_limit=2 --threads 3";
    scratch.ok(&format!("{run} --method a"));
    let asked = requests(&scratch).len();
    scratch.ok(run);
    assert_eq!(requests(&scratch).len(), asked);
    let fits = scratch.table("out/fits");
    let causes = [
        "`data` has 3 rows",
        "no such module",
        "the state in row 1 is 0",
        "the generator failed: it diverged",
        "simulate.series is 1",
        "bad reply",
        "time_limit",
    ];
    for (cause, replication) in causes.iter().zip(1..) {
        let failed =
            fits.having("replication", &format!("{replication}")).having("status", "failed");
        assert_eq!(failed.0.len(), 3);
        assert!(failed.0.iter().all(|fit| fit.text("message").contains(cause)), "{failed:?}");
    }
    assert!(fits.having("replication", "8").having("status", "failed").0.is_empty());
}

#[test]
fn truths_and_regressors_of_a_generator_reach_the_fits_or_say_why_not() {
    let scratch = scratch_with(
        r#"echo '{"data": [1, 2, 4, 3, 7, 5, 9, 6], "regressors": {"x": [1, 0, 2, 2, 5, 1, 0, 3]}, "states": [1, 1, 1, 2, 2, 2, 2, null], "truth": {"intercept": '$replication', "rho": 0.5}}'"#,
    );
    let study =
        "study.toml --set simulate.observations=8 --set methods.a.model.regressors=['x[-1]']";
    let table = scratch.ok(&format!("simulate {study} --states")).stdout;
    assert!(table.starts_with("time,series1,x,x[-1],state\n1,1.0,1.0,1.0,1\n2,2.0,0.0,1.0,1\n"));

    let run = format!("run {study} --out out --set methods.c.model.regressors=['z']");
    scratch
        .run(&format!("{run} --set simulate.truth.volatilty=2"))
        .expect(2)
        .says("did you mean `volatility`?");
    let output =
        scratch.run(&format!("{run} --set simulate.truth={{coefficient=0.25,intercept=9}}"));
    output.prints("a parameter or estimand `rho`").prints("no regressor \"z\"");
    let estimates = scratch.table("out/estimates").having("method", "a");
    assert_eq!(
        estimates.having("parameter", "intercept").numbers("truth"),
        [1., 2., 3., 4., 5., 6.]
    );
    assert_eq!(estimates.having("parameter", "coefficient[1]").numbers("truth"), [0.25; 6]);
}

#[test]
fn a_fit_with_other_states_than_the_generator_has_truths_only_for_what_does_not_switch() {
    let level = |(t, z): (usize, f64)| (t / 10 % 3 * 5) as f64 + z / 2.0;
    let data = Vec::from_iter(noise(90, 1).into_iter().enumerate().map(level));
    let scratch = scratch_with(&format!(r#"echo '{{"data": {data:?}}}'"#));
    let study = "replications = 1
        model = { family = 'regression', states = 3, switching = 'constant' }
        methods.fewer = { algorithm = 'ml', model.states = 2 }
        methods.same.algorithm = 'ml'
        methods.more = { algorithm = 'ml', model.states = 4 }
        [simulate]
        command = ['sh', 'generate.sh']
        observations = 90
        truth = { intercept = [0, 5, 10], volatility = 0.5 }";
    scratch.write("study.toml", study);
    scratch.run("run study.toml --out out");
    for (method, intercept) in [("fewer", None), ("same", Some(5.0)), ("more", None)] {
        let estimates = scratch.table("out/estimates").having("method", method);
        let row = estimates.row("parameter", "intercept[2]");
        assert_eq!(row.get("truth").map(|_| row.number("truth")), intercept, "{method}");
        assert_eq!(estimates.row("parameter", "volatility").number("truth"), 0.5);
    }
}

#[test]
fn files_that_simulate_wrote_give_the_estimates_of_the_study_itself() {
    let scratch = Scratch::new();
    let shared = "model = { family = 'regression', states = 1, regressors = ['x'] }\nmethods.em = {}
                  [simulate]\nholdout = 5\ntruth = { intercept = 1, coefficient = 2, volatility = 1 }";
    scratch.write("own.toml", format!("replications = 3\n{shared}\nobservations = 40"));
    scratch.write("files.toml", format!("{shared}\nfiles = 'sets/*.csv'"));
    scratch.write("sets/.hidden.csv", "");
    for replication in [3, 1, 2] {
        let out = format!("--out sets/{replication}.csv");
        scratch.ok(&format!("simulate own.toml --states --replication {replication} {out}"));
    }
    scratch.ok("run own.toml --out own");
    scratch.ok("run files.toml --out files").says("3 files");
    for column in ["estimate", "truth"] {
        let [own, files] =
            ["own", "files"].map(|out| scratch.table(&format!("{out}/estimates")).numbers(column));
        assert_eq!(own.len(), files.len());
        own.iter().zip(files).for_each(|(own, files)| assert_near(files, *own, 1e-6));
    }
    scratch.ok("replay files --method em --replication 3").says("bit for bit");
    scratch.run("run files.toml --set replications=4").expect(2).says("only 3 files");
    scratch.run("run files.toml --set simulate.files=*.txt").expect(2).says("no file matches");
    scratch.run("run files.toml --set model.regressors=['z']").expect(2).says("regressor \"z\"");

    scratch.write("sets/2.csv", scratch.read("sets/2.csv").replacen("\n7,", "\n7,oops", 1));
    scratch.run("run files.toml --out files").expect(2).says("simulate.files was");
    scratch.ok("run files.toml --out files --redo");
    let failed = scratch.table("files/fits").row("status", "failed");
    assert!(failed.text("message").contains("2.csv, line 8"), "{failed:?}");
}
