//! However the work is divided or extended, the results are those of one clean run.

use std::fs;

use crate::harness::*;

fn parts(scratch: &Scratch, folder: &str) -> Vec<std::path::PathBuf> {
    let mut paths: Vec<_> = scratch
        .path(folder)
        .join("parts")
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .collect();
    paths.sort();
    paths
}

/// A fit that was done again has another CPU time.
#[track_caller]
fn assert_reused(before: &Table, after: &Table) {
    let times = after.numbers("cpu_seconds");
    assert!(before.numbers("cpu_seconds").iter().all(|time| times.contains(time)));
}

#[test]
fn seven_shards_and_a_merge_equal_one_run() {
    let scratch = Scratch::new();
    let run = "run study.toml --set replications=10 --set methods.dmcmc.keep_draws=true";
    scratch.ok(&format!("{run} --out clean"));
    for shard in 1..=7 {
        scratch.ok(&format!("{run} --shard {shard}/7 --out machine{shard}"));
        // Every shard has its share of the cheap method and of the dear one.
        for method in scratch.status(&format!("machine{shard}"))["methods"].as_array().unwrap() {
            assert!((1..=2).contains(&method["done"].as_u64().unwrap()));
        }
    }
    scratch
        .run("merge machine1 machine2 machine3 --out merged")
        .expect(1)
        .prints("UNFINISHED")
        .says("fits are missing");
    scratch.ok("merge machine3 machine4 machine5 machine6 machine7 --out merged");
    scratch.assert_same_results("clean", "merged");
    assert_eq!(
        scratch.table("clean/draws/base/dmcmc/7"),
        scratch.table("merged/draws/base/dmcmc/7")
    );
}

#[test]
fn a_run_may_be_finished_with_another_number_of_shards() {
    let scratch = Scratch::new();
    scratch.ok("run study.toml --out clean");
    scratch.ok("run study.toml --out out --shard 2/3");
    assert!(scratch.ok("report out").stdout.starts_with("UNFINISHED: 5 of 8 fits are missing"));
    assert!(!scratch.path("out/estimates.parquet").exists());
    scratch.ok("run study.toml --out out --shard 1/2");
    scratch.ok("run study.toml --out out --shard 2/2");
    scratch.ok("merge out");
    scratch.assert_same_results("clean", "out");
}

#[test]
fn fifty_replications_extended_to_a_hundred_equal_one_run() {
    let scratch = Scratch::new();
    scratch.ok("run study.toml --out clean --set replications=100");
    scratch.ok("run study.toml --out out --set replications=50");
    let before = scratch.table("out/timings");
    scratch.ok("run study.toml --out out --set replications=100");
    scratch.assert_same_results("clean", "out");
    assert_reused(&before, &scratch.table("out/timings"));
}

#[test]
fn a_new_method_or_grid_level_reuses_every_finished_fit() {
    let scratch = Scratch::new();
    let more = "--set methods.dmlo.starts=2 --set grid.simulate.observations=[200,300]";
    scratch.ok(&format!("run study.toml --out clean {more}"));
    scratch.ok("run study.toml --out out");
    let before = scratch.table("out/timings");
    scratch.ok(&format!("run study.toml --out out {more}"));
    scratch.assert_same_results("clean", "out");
    let after = scratch.table("out/timings");
    assert_reused(&before, &after);

    // Asking for less loses nothing either, and spelling out a default is no change.
    scratch
        .ok("run study.toml --out out --set replications=1 --set simulate.step=1")
        .says("they stay stored");
    scratch.ok("run clean/experiment.toml --out out");
    assert_eq!(scratch.table("out/timings"), after);
}

#[test]
fn a_changed_setting_stops_the_run_unless_its_fits_are_to_be_redone() {
    let scratch = Scratch::new();
    scratch.ok("run study.toml --out out");
    let before = scratch.table("out/timings");
    let changed = "run study.toml --set methods.dmcmc.draws=150";
    scratch
        .run(&format!("{changed} --out out"))
        .expect(2)
        .says("methods.dmcmc.draws was 200 and is now 150")
        .says("--redo");
    scratch.run("run study.toml --out out --set seed=6").expect(2).says("seed was 5 and is now 6");
    assert_eq!(scratch.table("out/timings"), before);

    scratch.ok(&format!("{changed} --out clean"));
    scratch.run("merge out clean --out merged").expect(2).says("hold different experiments");
    scratch.ok(&format!("{changed} --out out --redo"));
    scratch.assert_same_results("clean", "out");
    assert_reused(&before.having("method", "dem"), &scratch.table("out/timings"));
}

#[test]
fn changed_data_are_noticed_and_the_folder_keeps_its_own_copy() {
    let scratch = Scratch::new();
    let tables = "[model]\nfamily = 'diffusion'\nstates = 2\n[methods.dem]";
    scratch.fit("out", &[regimes(200, 1)], tables).expect(0);
    scratch.fit("out", &[regimes(200, 2)], tables).expect(2).says("the data differ");
    scratch.ok("run out/experiment.toml --out again");
    scratch.assert_same_results("out", "again");
}

#[test]
fn a_folder_that_is_not_ours_is_left_alone() {
    let scratch = Scratch::new();
    scratch.write("thesis/fits.parquet", "mine");
    scratch.run("run study.toml --out thesis").expect(2).says("holds other files");
    scratch.write("site/manifest.json", "{}");
    scratch
        .run("run study.toml --out site --redo")
        .expect(2)
        .says("not the manifest of a switchlab");
    scratch.ok("run study.toml --out out");
    scratch
        .run("run study.toml --out out --set name=other --redo")
        .expect(2)
        .says("holds the experiment \"study\"");
    scratch.run("merge out --out thesis").expect(2).says("holds other files");
    assert_eq!(
        (scratch.read("thesis/fits.parquet"), scratch.path("thesis").read_dir().unwrap().count()),
        ("mine".into(), 1)
    );
}

#[test]
fn only_the_fits_of_a_damaged_part_are_redone() {
    let scratch = Scratch::new();
    scratch.ok("run study.toml --out clean");
    (1..=4)
        .for_each(|shard| drop(scratch.ok(&format!("run study.toml --out out --shard {shard}/4"))));
    scratch.ok("merge out");
    let before = scratch.table("out/timings");
    let parts = parts(&scratch, "out");
    let mut cut = fs::read(&parts[0]).unwrap();
    let mut flipped = fs::read(&parts[1]).unwrap();
    cut.truncate(cut.len() / 2);
    flipped[100] ^= 4;
    fs::write(&parts[0], cut).unwrap();
    fs::write(&parts[1], flipped).unwrap();

    assert_eq!(scratch.status("out")["missing"], 4);
    scratch
        .ok("run study.toml --out out")
        .says("is damaged (it is cut short)")
        .says("is damaged (a checksum is wrong)");
    scratch.assert_same_results("clean", "out");
    let after = scratch.table("out/timings");
    assert_eq!(before.0.iter().filter(|row| after.0.contains(row)).count(), 4);
    assert!(!scratch.ok("run study.toml --out out").stderr.contains("damaged"));
}

#[test]
fn simultaneous_runs_on_one_folder_do_no_harm() {
    let scratch = Scratch::new();
    scratch.ok("run study.toml --out clean --set replications=20");
    let runs = [(); 3].map(|()| {
        scratch.command("run study.toml --out out --set replications=20").spawn().unwrap()
    });
    for run in runs {
        Output::from(run.wait_with_output().unwrap()).expect(0);
    }
    scratch.assert_same_results("clean", "out");
}
