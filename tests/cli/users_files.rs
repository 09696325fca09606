//! No command loses what a user has made or edited.

use crate::harness::*;

fn holds(scratch: &Scratch, folder: &str, text: &str) -> bool {
    scratch.files(folder).values().any(|bytes| bytes == text.as_bytes())
}

fn write_series(scratch: &Scratch, name: &str, seed: u64) {
    let rows = regimes(200, seed).into_iter().map(|value| format!("{value}\n"));
    scratch.write(name, format!("y\n{}", String::from_iter(rows)));
}

#[test]
fn simulate_replaces_only_its_own_unedited_output() {
    let scratch = Scratch::new();
    scratch.write("prices.csv", "time,series1\n1,2\n");
    scratch.ok("simulate study.toml --out edited.csv");
    scratch.write("edited.csv", scratch.read("edited.csv") + "301,0,0\n");
    for name in ["study.toml", "prices.csv", "edited.csv"] {
        let before = scratch.read(name);
        scratch.run(&format!("simulate study.toml --out {name}")).expect(2).says("another --out");
        assert_eq!(scratch.read(name), before);
    }
    scratch.ok("simulate study.toml --out own.csv");
    scratch.ok("simulate study.toml --out own.csv --replication 2");
    assert_eq!(scratch.read("own.csv"), scratch.ok("simulate study.toml --replication 2").stdout);
}

#[test]
fn an_edited_experiment_is_kept_when_it_is_run_and_saved_when_it_is_replaced() {
    let scratch = Scratch::new();
    write_series(&scratch, "p.csv", 1);
    scratch.ok("fit p.csv --method dem");
    let file = "results/p/experiment.toml";
    let edited =
        format!("# My notes.\n{}\n[methods.dmlo]\nstarts = 2 # enough\n", scratch.read(file));
    scratch.write(file, &edited);
    scratch.ok(&format!("run {file}")).prints("dmlo");
    assert_eq!(scratch.read(file), edited);

    scratch.ok("fit p.csv --method dem").says("your version is saved as");
    assert!(holds(&scratch, "results/p", &edited));
    assert!(!scratch.ok("fit p.csv --method dem,dmlo --redo").stderr.contains("saved as"));
}

#[test]
fn an_edited_copy_of_the_data_is_saved() {
    let scratch = Scratch::new();
    write_series(&scratch, "p.csv", 1);
    scratch.ok("fit p.csv --method dem");
    let edited = scratch.read("results/p/data.csv") + "0.5\n";
    scratch.write("results/p/data.csv", &edited);
    scratch.ok("fit p.csv --method dem").says("your version is saved as");
    assert!(holds(&scratch, "results/p", &edited));
}

#[test]
fn another_file_of_the_same_name_does_not_take_over_a_folder() {
    let scratch = Scratch::new();
    write_series(&scratch, "a/p.csv", 1);
    write_series(&scratch, "b/p.csv", 2);
    scratch.ok("fit a/p.csv --states 1..2 --method dem");
    let before = scratch.files("results");
    for options in ["--states 2 --method dem", "--states 3 --method dmlo"] {
        scratch.run(&format!("fit b/p.csv {options}")).expect(2).says("data");
    }
    assert!(scratch.files("results") == before);
}
