//! Folders that released versions have stored, and folders from versions still to come.

use std::fs;
use std::path::Path;

use crate::harness::*;

/// Each folder, with its numbers of tables and of fits in one replication.
const STORED: [(&str, usize, u64); 2] = [("study", 10, 4), ("fit", 14, 2)];

fn copy(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        let target = to.join(entry.file_name());
        if entry.path().is_dir() {
            copy(&entry.path(), &target);
        } else {
            fs::copy(entry.path(), target).unwrap();
        }
    }
}

fn format_1() -> Scratch {
    let scratch = Scratch::new();
    copy(Path::new(&project_file("tests/fixtures/format-1")), &scratch.path(""));
    scratch
}

/// A later release may add columns and rows, but must keep every stored cell.
#[track_caller]
fn assert_holds(new: &Table, stored: &Table, name: &str) {
    let mut rows = new.0.iter();
    for old in &stored.0 {
        let kept = |row: &Row| old.0.iter().all(|(column, cell)| row.0.get(column) == Some(cell));
        assert!(rows.any(kept), "{name} has lost {old:?}");
    }
}

#[test]
fn the_parts_of_format_1_give_back_every_stored_table() {
    let scratch = format_1();
    for (folder, count, _) in STORED {
        scratch.ok(&format!("merge {folder} --out {folder}-again"));
        let files =
            fs::read_dir(scratch.path(folder)).unwrap().map(|entry| entry.unwrap().file_name());
        let tables = Vec::from_iter(
            files.filter_map(|file| Some(file.to_str()?.strip_suffix(".parquet")?.to_owned())),
        );
        assert_eq!(tables.len(), count);
        for table in tables {
            let [stored, new] =
                ["", "-again"].map(|suffix| scratch.table(&format!("{folder}{suffix}/{table}")));
            assert_holds(&new, &stored, &table);
        }
    }
    assert!(scratch.path("fit-again/draws/base/mcmc/1.parquet").exists());
}

#[test]
fn a_folder_of_format_1_is_reported() {
    let scratch = format_1();
    scratch.ok("report study").prints("model.lags=1").prints("intercept[2]");
    scratch.ok("report fit").prints("correlation[2,1,2]");
    assert!(scratch.read("fit/report.html").contains("Trace of"));
}

#[test]
fn a_folder_of_format_1_is_resumed_from_either_experiment_file() {
    let scratch = format_1();
    for (folder, _, fits) in STORED {
        // Times differ whenever a fit is done again, so they show which fits were reused.
        let (stored, done) = (scratch.table(&format!("{folder}/timings")), scratch.done(folder));
        scratch.ok(&format!("run {folder}/experiment.toml --out {folder}"));
        scratch.ok(&format!(
            "run {folder}.toml --out {folder} --set replications={}",
            done / fits + 1
        ));
        assert_eq!(scratch.done(folder), done + fits);
        assert_holds(&scratch.table(&format!("{folder}/timings")), &stored, folder);
    }
}

#[test]
fn a_folder_of_a_newer_format_is_refused_and_left_alone() {
    let scratch = format_1();
    let newer = r#"{"program": "switchlab", "format_version": 2, "unheard_of": []}"#;
    scratch.write("study/manifest.json", newer);
    for command in [
        "report study",
        "status study",
        "merge study",
        "merge study --out other",
        "merge fit --out study",
        "replay study --method mcmc",
        "run study.toml --out study --redo",
        "submit study.toml --out study --shards 2 --dry-run",
    ] {
        scratch
            .run(command)
            .expect(2)
            .says("has format 2, and this switchlab reads up to 1; upgrade");
    }
    assert_eq!(scratch.read("study/manifest.json"), newer);
    assert!(scratch.path("study/estimates.parquet").exists() && !scratch.path("other").exists());
}
