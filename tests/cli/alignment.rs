//! Methods with different lags, set against each other on the same observations.

use crate::harness::*;

const STUDY: &str = r#"replications = 12
model = { family = "regression", states = 2, lags = 1 }

[simulate]
observations = 200
truth = { intercept = [0, 3], volatility = [1, 1], ar = 0.3, transition = [[0.9, 0.1], [0.1, 0.9]] }

[methods]
k1p1 = { algorithm = "ml", starts = 3, model.states = 1 }
k2p0 = { algorithm = "ml", starts = 3, model.lags = 0 }
k2p1 = { algorithm = "ml", starts = 3 }
k2p2 = { algorithm = "ml", starts = 3, model.lags = 2 }
k2p3 = { algorithm = "ml", starts = 3, model.lags = 3 }
k3p1 = { algorithm = "ml", starts = 3, model.states = 3 }
"#;

#[test]
fn all_candidates_are_in_the_table_of_choices_whatever_their_lags() {
    let scratch = Scratch::new();
    scratch.write("study.toml", STUDY);
    scratch.ok("run study.toml --out out");
    assert_eq!(scratch.table("out/fits").numbers("observations"), [197.0; 72]);
    let choices = scratch.table("out/choices");
    assert_eq!(choices.0.len(), 6);
    assert_near(choices.numbers("bic").iter().sum(), 1.0, 1e-12);
    assert!(choices.row("method", "k2p1").number("bic") > 0.5);
}

#[test]
fn a_folder_whose_methods_are_not_aligned_keeps_its_fits_until_redone() {
    let scratch = Scratch::new();
    scratch.write("study.toml", STUDY);
    let run = "run study.toml --out out --set replications=1";
    let observations = || scratch.table("out/fits").row("method", "k2p1").number("observations");
    scratch.ok(&format!("{run} --set analysis.align=false"));
    // As in a folder of format 1, the stored file says nothing of alignment.
    scratch.write("out/experiment.toml", STUDY);
    scratch.ok("replay out --method k2p1").says("bit for bit");
    scratch.ok(run).says("not aligned");
    assert_eq!(observations(), 199.0);
    scratch.ok(&format!("{run} --redo"));
    assert_eq!(observations(), 197.0);
}

#[test]
fn the_library_too_keeps_fits_that_are_not_aligned() {
    let scratch = Scratch::new();
    let study = "model = { family = 'regression', states = 1 }
        simulate = { observations = 30, truth = { intercept = 0, volatility = 1 } }
        methods.ml = {}
        methods.lagged = { algorithm = 'ml', model.lags = 2 }";
    let lab = switchlab::Lab::new();
    lab.run(&format!("{study}\nanalysis.align = false"), scratch.path("out")).unwrap();
    lab.run(&format!("{study}\nreplications = 2"), scratch.path("out")).unwrap();
    assert_eq!(scratch.table("out/fits").having("method", "ml").numbers("observations"), [30.0; 2]);
}
