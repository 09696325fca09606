//! A folder is mended from its parts, and is at home on any system.

use std::fs;

use crate::harness::*;

const RUN: &str = "run study.toml --set methods.dmcmc.keep_draws=true --out";

fn cut_short(scratch: &Scratch, name: &str, share: f64) -> Vec<u8> {
    let whole = fs::read(scratch.path(name)).unwrap();
    scratch.write(name, &whole[..(whole.len() as f64 * share) as usize]);
    whole
}

#[test]
fn a_manifest_that_is_cut_short_or_lost_is_rebuilt_and_no_fit_is_repeated() {
    let scratch = Scratch::new();
    scratch.ok(&format!("{RUN} clean"));
    scratch.ok(&format!("{RUN} out"));
    let parts = scratch.files("out/parts");
    for command in [&format!("{RUN} out"), "report out", "merge out", "status out"] {
        for share in [0.0, 0.5] {
            cut_short(&scratch, "out/manifest.json", share);
            scratch.ok(command).says("is rebuilt");
        }
        fs::remove_file(scratch.path("out/manifest.json")).unwrap();
        scratch.ok(command).says("is rebuilt");
    }
    scratch.ok(&format!("{RUN} out"));
    assert!(scratch.files("out/parts") == parts);
    scratch.assert_same_results("clean", "out");
}

#[test]
fn draws_that_are_cut_short_are_noticed_and_made_again() {
    let scratch = Scratch::new();
    scratch.ok(&format!("{RUN} out"));
    let name = "out/draws/base/dmcmc/3.parquet";
    let whole = cut_short(&scratch, name, 0.7);
    scratch.ok("merge out").says("3.parquet is damaged");
    scratch.ok(&format!("{RUN} out")).says("3.parquet is damaged");
    assert!(fs::read(scratch.path(name)).unwrap() == whole);
}

#[test]
fn a_merge_that_was_killed_after_its_manifest_completes() {
    let scratch = Scratch::new();
    scratch.ok(&format!("{RUN} clean"));
    scratch.ok(&format!("{RUN} first --shard 1/2"));
    scratch.ok(&format!("{RUN} second --shard 2/2"));
    scratch.write("out/manifest.json", scratch.read("first/manifest.json"));
    scratch.ok("merge first second --out out");
    scratch.assert_same_results("clean", "out");
    scratch.ok("replay out --method dem").says("bit for bit");
}

#[test]
fn what_a_file_manager_leaves_is_ignored() {
    let scratch = Scratch::new();
    scratch.write("out/.DS_Store", "x");
    scratch.ok(&format!("{RUN} out"));
    for name in ["parts/.DS_Store", "parts/._a.part2", "draws/.DS_Store", "draws/base/Thumbs.db"] {
        scratch.write(&format!("out/{name}"), "x");
    }
    for command in [&format!("{RUN} out"), "merge out --out copy"] {
        assert!(!scratch.ok(command).stderr.contains("warning"));
    }
}

#[test]
fn no_file_gets_a_name_that_windows_reserves() {
    let scratch = Scratch::new();
    let method = "methods.aux={algorithm='dmcmc',draws=20,keep_draws=true}";
    scratch
        .run(&format!("run study.toml --set name=con --set scenarios.nul={{}} --set {method}"))
        .expect(0);
    let files = scratch.files("results");
    let names = Vec::from_iter(files.keys().flatten().map(|name| name.to_string_lossy()));
    assert!(names.iter().any(|name| name.starts_with("_aux_")));
    assert!(!names.iter().any(|name| ["con", "nul", "aux"].contains(&&**name)));
}
