//! What no release may change: the data of each replication, and the fingerprints under which
//! fits are stored. A changed fingerprint makes users' finished fits count as missing.
//!
//! Each value in `tests/fixtures/exact/pins` is from the first release that could make it. They cover the
//! shipped experiments, and designs for the simulators and keys that those do not use. A new or
//! edited experiment needs new lines there, which the failing test prints.

use std::collections::BTreeSet;
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use serde_json::Value;
use sha2::{Digest, Sha256};

use crate::harness::*;

const FOLDERS: [&str; 3] =
    ["experiments", "experiments/calibration", "tests/fixtures/exact/pins/designs"];

/// The experiments whose series may not be shipped. They are pinned on a stand-in.
const WITHOUT_DATA: [&str; 2] = ["ardia-smi.toml", "hahn-indices.toml"];

/// This experiment's truth is an estimate, which a later release may improve.
const FROM_A_FIT: &str = "hamilton-bootstrap.toml";

#[test]
fn simulated_data_are_those_of_the_first_release() {
    let scratch = scratch_with_stand_ins();
    let mut lines = BTreeSet::new();
    for file in experiment_files() {
        let manifest = manifest(&scratch, &file);
        let settings = &manifest["scenarios"][0]["methods"][0]["settings"];
        if !manifest["data_file"].is_null() || !settings["simulate.command"].is_null() {
            continue;
        }
        for scenario in manifest["scenarios"].as_array().unwrap() {
            let scenario = scenario["name"].as_str().unwrap();
            for replication in ["1", "2"] {
                let options = ["--scenario", scenario, "--replication", replication];
                let hash = hash_of_series(&switchlab(&scratch, "simulate", &file, &options).stdout);
                lines.insert(format!("{} {scenario} {replication} {hash}", short_name(&file)));
            }
        }
    }
    assert_pinned(&lines, "simulated.txt");
}

#[test]
fn fingerprints_are_those_of_the_first_release() {
    let scratch = scratch_with_stand_ins();
    let mut lines = BTreeSet::new();
    for file in experiment_files() {
        for scenario in manifest(&scratch, &file)["scenarios"].as_array().unwrap() {
            for method in scenario["methods"].as_array().unwrap() {
                let words = [&scenario["name"], &method["label"], &method["fingerprint"]];
                let words = words.map(|word| word.as_str().unwrap()).join(" ");
                lines.insert(format!("{} {words}", short_name(&file)));
            }
        }
    }
    assert_pinned(&lines, "fingerprints.txt");
}

fn experiment_files() -> impl Iterator<Item = PathBuf> {
    let entries = FOLDERS.iter().flat_map(|folder| fs::read_dir(project_file(folder)).unwrap());
    entries
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.extension().is_some_and(|extension| extension == "toml"))
        .filter(|path| !path.ends_with(FROM_A_FIT))
}

/// The file's name with that of its folder, like `calibration/arch`.
fn short_name(file: &Path) -> String {
    let folder = file.parent().unwrap().file_name().unwrap();
    format!("{}/{}", folder.display(), file.file_stem().unwrap().display())
}

/// A folder with stand-ins for the restricted series, and for the interpreters that external
/// estimators name. An interpreter must be on the PATH, but nothing here starts one.
fn scratch_with_stand_ins() -> Scratch {
    let scratch = Scratch::new();
    for interpreter in ["bin/python3", "bin/Rscript"] {
        scratch.write(interpreter, "");
        fs::set_permissions(scratch.path(interpreter), fs::Permissions::from_mode(0o755)).unwrap();
    }
    let rows = (0..1600).map(|t| format!("{},{}\n", t * t % 101 - 50, t * t % 103 - 51));
    scratch.write("stand-in.csv", format!("ret,other\n{}", String::from_iter(rows)));
    scratch
}

#[track_caller]
fn switchlab(scratch: &Scratch, subcommand: &str, file: &Path, options: &[&str]) -> Output {
    let mut command = scratch.command(subcommand);
    command.arg(file).args(options).env("PATH", scratch.path("bin"));
    if WITHOUT_DATA.iter().any(|name| file.ends_with(name)) {
        command.args(["--data", "stand-in.csv"]);
    }
    Output::from(command.output().unwrap()).expect(0)
}

/// With more shards than fits the last is empty, so this writes the manifest and fits nothing.
fn manifest(scratch: &Scratch, file: &Path) -> Value {
    let folder = short_name(file);
    switchlab(scratch, "run", file, &["--shard", "1000000/1000000", "--out", &folder]);
    serde_json::from_str(&scratch.read(&format!("{folder}/manifest.json"))).unwrap()
}

/// The SHA-256 of the bits of the times and the series, row by row. Other columns may be added.
fn hash_of_series(csv: &str) -> String {
    let is_pinned = |name: &str| {
        name == "time" || name.strip_prefix("series").is_some_and(|i| i.parse::<usize>().is_ok())
    };
    let mut rows = csv.lines().map(|line| line.split(','));
    let pinned: Vec<bool> = rows.next().unwrap().map(is_pinned).collect();
    let mut hasher = Sha256::new();
    for row in rows {
        for (cell, _) in row.zip(&pinned).filter(|(_, pinned)| **pinned) {
            hasher.update(cell.parse::<f64>().unwrap().to_le_bytes());
        }
    }
    hasher.finalize().iter().map(|byte| format!("{byte:02x}")).collect()
}

#[track_caller]
fn assert_pinned(actual: &BTreeSet<String>, name: &str) {
    let path = format!("tests/fixtures/exact/pins/{name}");
    let text = fs::read_to_string(project_file(&path)).unwrap();
    let expected: BTreeSet<String> = text.lines().map(str::to_owned).collect();
    let lost = expected.difference(actual).map(|line| format!("- {line}\n"));
    let new = actual.difference(&expected).map(|line| format!("+ {line}\n"));
    let changes: String = lost.chain(new).collect();
    assert!(changes.is_empty(), "the program differs from {path}:\n{changes}");
}
