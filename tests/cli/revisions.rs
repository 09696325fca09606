//! Folders that hold fits from several revisions of an algorithm.

use std::fs;

use serde_json::json;
use switchlab::Lab;
use switchlab::extend::{Context, Dataset, Estimator, Fit, FitError, Request};

use crate::harness::*;
use crate::parts::rewrite_parts;

const DRAWS: &str = "draws/base/dmcmc/1.parquet";

/// An estimator whose every estimate is its revision.
struct Revised {
    revision: u32,
    parameters: usize,
}

impl Estimator for Revised {
    fn fit(&self, _: &Dataset, _: &Context) -> Result<Fit, FitError> {
        Ok(Fit::from_point(vec![self.revision.into(); self.parameters], None))
    }

    fn revision(&self) -> u32 {
        self.revision
    }
}

/// Runs one revision of [`Revised`] into a folder, and returns the report.
fn run_revision(scratch: &Scratch, folder: &str, revision: u32, replications: usize) -> String {
    let study = format!(
        "replications = {replications}
        model = {{ family = 'diffusion', states = 1 }}
        simulate = {{ observations = 20, truth = {{ drift = 0, volatility = 1 }} }}
        [methods.own]"
    );
    let read = move |request: &Request| {
        Ok(Revised { revision, parameters: request.model.layout().parameters().len() })
    };
    Lab::new().with_algorithm("own", read).run(&study, scratch.path(folder)).unwrap().to_string()
}

/// The revision of each fit, which must be the one that its estimates show.
#[track_caller]
fn revisions(scratch: &Scratch, folder: &str) -> Vec<f64> {
    let revisions = scratch.table(&format!("{folder}/fits")).numbers("revision");
    let estimates = scratch.table(&format!("{folder}/estimates")).numbers("estimate");
    assert_eq!(Vec::from_iter(estimates.into_iter().step_by(2)), revisions);
    revisions
}

/// Fills a folder as if the revision before the first had, with other estimates and other draws.
fn fill_with_older_fits(scratch: &Scratch, folder: &str) {
    scratch.ok(&format!("run study.toml --out {folder}"));
    let estimates = scratch.table(&format!("{folder}/estimates")).having("parameter", "drift[1,1]");
    let drifts = Vec::from_iter(estimates.numbers("estimate").into_iter().map(f64::to_le_bytes));
    rewrite_parts(scratch, folder, |part| {
        for fit in &mut part.fits {
            let at =
                fit.record.windows(8).position(|bytes| drifts.iter().any(|drift| drift == bytes));
            fit.record[at.unwrap()] ^= 1;
            fit.revision = 0;
        }
    });
    scratch.ok(&format!("merge {folder}"));
    scratch.write(&format!("{folder}/{DRAWS}"), "older");
}

#[test]
fn older_fits_are_kept_and_every_command_counts_them() {
    let scratch = Scratch::new();
    assert!(!run_revision(&scratch, "out", 1, 3).contains("revision"));
    let notice = "own: 3 of 5 fits are from before revision 2 of its algorithm";
    assert!(run_revision(&scratch, "out", 2, 5).contains(notice));
    assert_eq!(revisions(&scratch, "out"), [1.0, 1.0, 1.0, 2.0, 2.0]);
    for command in ["report out", "status out", "merge out"] {
        scratch.ok(command).prints(notice);
    }
    assert!(scratch.read("out/report.html").contains(notice));
    let older = json!([{"method": "own", "revision": 2, "older": 3, "done": 5}]);
    assert_eq!(scratch.status("out")["older_fits"], older);
}

#[test]
fn the_newer_revision_wins_a_merge_in_any_order() {
    let scratch = Scratch::new();
    // The parts of the older revision are listed both before and after those of the newer one.
    run_revision(&scratch, "early", 1, 3);
    run_revision(&scratch, "newer", 2, 2);
    run_revision(&scratch, "late", 1, 3);
    for (out, sources) in [("a", "early newer"), ("b", "newer late"), ("late", "newer")] {
        scratch.ok(&format!("merge {sources} --out {out}")).prints("1 of 3 fits is from before");
        assert_eq!(revisions(&scratch, out), [2.0, 2.0, 1.0]);
    }
}

#[test]
fn redo_replaces_the_older_fits_of_the_methods_that_are_run() {
    let scratch = Scratch::new();
    scratch.ok("run study.toml --out clean");
    fill_with_older_fits(&scratch, "out");
    let before = scratch.table("out/timings");
    scratch.ok("run study.toml --out out").says("dem: 4 of 4 fits are from before revision");
    assert_eq!(scratch.table("out/timings"), before);

    let output = scratch.ok("run study.toml --out out --redo --method dem");
    assert!(!output.says("dmcmc: 4 of 4").stderr.contains("dem:"));
    let between = scratch.table("out/timings");
    assert_eq!(between.having("method", "dmcmc"), before.having("method", "dmcmc"));
    assert!(scratch.path("out").join(DRAWS).exists());

    assert!(!scratch.ok("run study.toml --out out --redo").stdout.contains("revision"));
    scratch.assert_same_results("clean", "out");
    assert_eq!(
        scratch.table("out/timings").having("method", "dem"),
        between.having("method", "dem")
    );
    assert!(!scratch.path("out").join(DRAWS).exists());
}

#[test]
fn shards_redo_their_share_and_no_fit_is_missing_in_between() {
    let scratch = Scratch::new();
    scratch.ok("run study.toml --out clean");
    fill_with_older_fits(&scratch, "out");
    scratch.ok("run study.toml --out out --shard 1/2").says("0 new fits").says("dem: 4 of 4");
    scratch.ok("run study.toml --out out --shard 1/2 --redo").says("4 new fits");
    scratch.ok("status out").prints("8 of 8 fits done").prints("dem: 2 of 4");

    let submit = "submit study.toml --out out --shards 2 --dry-run";
    assert!(!scratch.ok(submit).says("dem: 2 of 4").stdout.contains("--array"));
    scratch.ok(&format!("{submit} --redo")).prints("--array=2 ").prints("\"$folder\" --redo");

    scratch.ok("run study.toml --out out --shard 2/2 --redo").says("4 new fits");
    scratch.ok("merge out");
    scratch.assert_same_results("clean", "out");
}

#[test]
fn fits_of_a_later_revision_than_the_program_has_are_never_redone() {
    let scratch = Scratch::new();
    scratch.ok("run study.toml --out out");
    rewrite_parts(&scratch, "out", |part| part.fits.iter_mut().for_each(|fit| fit.revision = 999));
    scratch
        .ok("run study.toml --out out --redo --shard 1/2")
        .says("dem: the folder has fits from revision 999")
        .says("0 new fits");
}

#[test]
fn replay_explains_another_revision_and_leaves_its_draws_alone() {
    let scratch = Scratch::new();
    fill_with_older_fits(&scratch, "out");
    scratch.ok("replay out --method dmcmc").says("because those are from revision 0");
    assert_eq!(scratch.read(&format!("out/{DRAWS}")), "older");
    assert!(scratch.path("out/replay/base/dmcmc/1").join(DRAWS).exists());
}

#[test]
fn a_merge_keeps_only_the_draws_of_the_fit_that_wins() {
    let scratch = Scratch::new();
    let draws = |folder: &str| fs::read(scratch.path(folder).join(DRAWS)).ok();
    fill_with_older_fits(&scratch, "older");
    scratch.ok("run study.toml --out plain");
    scratch.ok("run study.toml --out drawn");
    scratch.ok("replay drawn --method dmcmc");

    scratch.ok("merge drawn older --out both");
    assert!(draws("both").is_some() && draws("both") == draws("drawn"));
    scratch.ok("merge plain --out older");
    assert_eq!(draws("older"), None);
}
