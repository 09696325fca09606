//! Folders that released versions have stored, and folders from versions still to come.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use crate::harness::*;
use crate::parts::rewrite_parts;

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

/// The bytes of each file directly in a folder, by its name.
fn files(folder: PathBuf) -> BTreeMap<String, Vec<u8>> {
    let entries = fs::read_dir(folder).unwrap().map(Result::unwrap);
    let files = entries.filter(|entry| entry.path().is_file());
    files
        .map(|file| (file.file_name().into_string().unwrap(), fs::read(file.path()).unwrap()))
        .collect()
}

/// The tables of a folder, by their names.
fn tables(scratch: &Scratch, folder: &str) -> BTreeMap<String, Table> {
    let files = files(scratch.path(folder));
    let names = files.keys().filter_map(|file| file.strip_suffix(".parquet"));
    names.map(|name| (name.to_owned(), scratch.table(&format!("{folder}/{name}")))).collect()
}

fn manifest(scratch: &Scratch, folder: &str) -> Value {
    serde_json::from_str(&scratch.read(&format!("{folder}/manifest.json"))).unwrap()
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
        let stored = tables(&scratch, folder);
        let again = tables(&scratch, &format!("{folder}-again"));
        assert_eq!(stored.len(), count);
        for (name, table) in &stored {
            assert_holds(&again[name], table, name);
        }
        assert!(again["fits"].numbers("revision").iter().all(|&revision| revision == 1.0));
    }
    assert!(scratch.path("fit-again/draws/base/mcmc/1.parquet").exists());
}

#[test]
fn folders_of_format_2_give_back_their_tables_and_resume_with_no_fit_redone() {
    let scratch = format_1();
    copy(Path::new(&project_file("tests/fixtures/format-2")), &scratch.path("two"));
    for (folder, ..) in STORED {
        let stored = tables(&scratch, &format!("two/{folder}"));
        assert!(stored.contains_key("timings"));
        scratch.ok(&format!("merge two/{folder} --out {folder}-again"));
        scratch.ok(&format!("run {folder}.toml --out {folder}-again"));
        let again = tables(&scratch, &format!("{folder}-again"));
        for (name, table) in &stored {
            assert_holds(&again[name], table, name);
        }
    }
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
        let stored = scratch.table(&format!("{folder}/timings"));
        let done = scratch.done(folder);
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
fn reading_a_folder_of_format_1_adds_only_its_page() {
    let scratch = format_1();
    let before = ["study", "study/parts"].map(|folder| files(scratch.path(folder)));
    scratch.ok("status study");
    scratch.ok("report study");
    scratch.ok("submit study.toml --out study --shards 2 --dry-run");
    scratch.ok("merge study --out other");
    fs::remove_file(scratch.path("study/report.html")).unwrap();
    assert!(before == ["study", "study/parts"].map(|folder| files(scratch.path(folder))));
    // With no part of format 2 in it, the merged folder still suits the release that filled it.
    assert_eq!(manifest(&scratch, "other")["format_version"], 1);
}

#[test]
fn extending_a_folder_of_format_1_changes_no_old_row_and_no_old_part() {
    for (folder, extension, added) in [
        ("study", "replications=14", 8),
        ("study", "methods.ml.starts=1", 24),
        ("fit", "replications=3", 4),
        ("fit", "methods.em.starts=1", 1),
    ] {
        let scratch = format_1();
        let stored = tables(&scratch, folder);
        let parts = files(scratch.path(folder).join("parts"));
        let done = scratch.done(folder);
        scratch.ok(&format!("run {folder}.toml --out {folder} --set {extension}"));
        assert_eq!(scratch.done(folder), done + added);

        // Summaries over replications or methods must change, but no row of a single fit may.
        let extended = tables(&scratch, folder);
        let is_per_fit = |table: &Table| table.0[0].0.contains_key("replication");
        let per_fit = Vec::from_iter(stored.iter().filter(|(_, table)| is_per_fit(table)));
        assert!(per_fit.len() >= 4);
        for (name, table) in per_fit {
            assert_holds(&extended[name], table, name);
        }

        // The release that knows only format 1 refuses this manifest, and lists only `.part` files.
        assert_eq!(manifest(&scratch, folder)["format_version"], 2);
        let mut old_parts = files(scratch.path(folder).join("parts"));
        old_parts.retain(|name, _| !name.ends_with(".part2"));
        assert!(old_parts == parts);
    }
}

#[test]
fn a_folder_of_format_1_merges_with_shards_of_format_2() {
    let scratch = format_1();
    let stored = tables(&scratch, "study");
    let run = "run study.toml --set replications=14";
    copy(&scratch.path("study"), &scratch.path("whole"));
    scratch.ok(&format!("{run} --out whole"));
    copy(&scratch.path("study"), &scratch.path("first"));
    scratch.ok(&format!("{run} --out first --shard 1/2")).says("4 new fits");
    scratch.ok(&format!("{run} --out second --shard 2/2"));

    scratch.ok("merge first second --out study");
    assert_eq!(manifest(&scratch, "study")["format_version"], 2);
    assert_eq!(scratch.done("study"), 56);
    // The second shard has repeated old fits, perhaps by a newer revision. The first has not.
    let merged = tables(&scratch, "study");
    let is_new = |row: &&Row| row.number("replication") > 12.0;
    let new_rows = |table: &Table| Vec::from_iter(table.0.iter().filter(is_new).cloned());
    assert_eq!(new_rows(&merged["estimates"]), new_rows(&scratch.table("whole/estimates")));
    let is_old = |row: &&Row| {
        stored["timings"].0.iter().any(|old| old.0["cpu_seconds"] == row.0["cpu_seconds"])
    };
    assert!(merged["timings"].0.iter().filter(is_old).count() >= 24);
}

#[test]
fn an_upgrade_that_is_cut_off_at_any_step_loses_nothing() {
    let scratch = format_1();
    let stored = scratch.table("study/timings");
    let run = "run study.toml --set replications=13";
    copy(&scratch.path("study"), &scratch.path("whole"));
    scratch.ok(&format!("{run} --out whole"));
    let upgraded = scratch.read("whole/manifest.json");

    // The new manifest is half written, or it is in place and nothing else has happened yet.
    for (folder, file, text) in
        [("before", ".unfinished-1", &upgraded[..100]), ("after", "manifest.json", &upgraded)]
    {
        copy(&scratch.path("study"), &scratch.path(folder));
        scratch.write(&format!("{folder}/{file}"), text);
        assert_eq!(scratch.done(folder), 48);
        scratch.ok(&format!("{run} --out {folder}"));
        scratch.assert_same_results("whole", folder);
        assert_holds(&scratch.table(&format!("{folder}/timings")), &stored, folder);
    }
}

#[test]
fn what_a_later_release_has_added_is_skipped_and_survives_a_merge() {
    let scratch = Scratch::new();
    scratch.ok("run study.toml --out later");
    rewrite_parts(&scratch, "later", |part| {
        let row = json!({"struct": [["name", "text"], ["value", "f64"]]});
        part.schema["struct"].as_array_mut().unwrap().insert(0, json!(["table", {"list": row}]));
        let table = postcard::to_stdvec(&vec![("a", 1.5), ("b", 2.5)]).unwrap();
        for fit in &mut part.fits {
            fit.record = [&table[..], &fit.record].concat();
        }
    });
    let added = ["", "/scenarios/0", "/scenarios/0/methods/1"];
    let mut later = manifest(&scratch, "later");
    for place in added {
        later.pointer_mut(place).unwrap()["unheard_of"] = json!([place]);
    }
    scratch.write("later/manifest.json", later.to_string());

    scratch.ok("run study.toml --out shard --shard 1/8");
    scratch.ok("merge later shard --out merged");
    scratch.assert_same_results("later", "merged");
    let merged = files(scratch.path("merged/parts"));
    assert!(files(scratch.path("later/parts")).iter().all(|(name, bytes)| merged[name] == *bytes));
    for place in added {
        assert_eq!(
            manifest(&scratch, "merged").pointer(place).unwrap()["unheard_of"],
            json!([place])
        );
    }
}

#[test]
fn a_field_that_an_earlier_release_lacked_is_null() {
    let scratch = Scratch::new();
    scratch.ok("run study.toml --out out");
    let before = scratch.table("out/estimates");
    rewrite_parts(&scratch, "out", |part| {
        let schema = part.schema.to_string().replace("\"median\"", "\"retired\"");
        part.schema = serde_json::from_str(&schema).unwrap();
    });
    scratch.ok("merge out");
    let after = scratch.table("out/estimates");
    assert!(before.0.iter().any(|row| row.get("median").is_some()));
    assert!(after.0.iter().all(|row| row.get("median").is_none()));
    assert_eq!(after.numbers("estimate"), before.numbers("estimate"));
}

#[test]
fn tables_and_page_are_written_whichever_field_is_absent() {
    let scratch = format_1();
    scratch.ok("run fit.toml --out full");
    let mut schema = String::new();
    rewrite_parts(&scratch, "full", |part| schema = part.schema.to_string());
    // A field is written as `["name",type]`. The variants of the status begin with a capital.
    let starts = schema.match_indices("[\"").map(|(at, opening)| at + opening.len());
    let fields = Vec::from_iter(starts.filter(|&at| {
        schema[at..].starts_with(char::is_lowercase) && !schema[..at].ends_with("\"tuple\":[\"")
    }));
    assert!(fields.len() > 80);
    for at in fields {
        let renamed = format!("{}retired_{}", &schema[..at], &schema[at..]);
        rewrite_parts(&scratch, "full", |part| part.schema = renamed.parse().unwrap());
        let output = scratch.run("merge full");
        assert_eq!(output.code, Some(0), "without {:.40}: {}", &schema[at..], output.stderr);
    }
}

#[test]
fn a_folder_of_a_newer_format_is_refused_and_left_alone() {
    let scratch = format_1();
    let newer = r#"{"program": "switchlab", "format_version": 3, "unheard_of": []}"#;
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
            .says("has format 3, and this switchlab reads up to 2; upgrade");
    }
    assert_eq!(scratch.read("study/manifest.json"), newer);
    assert!(scratch.path("study/estimates.parquet").exists() && !scratch.path("other").exists());
}
