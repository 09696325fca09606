//! Finding the fits that an older revision of their algorithm made.
//!
//! An improved algorithm gives other numbers, so its revision is raised. The revision is no part of
//! a fingerprint: older fits stay in the tables until they are done again, and users are told.

use std::collections::BTreeMap;
use std::fmt::{self, Display};

use serde::Serialize;

use super::{Index, Manifest};

/// The fits of one method that are older than the newest revision that the folder knows of.
#[derive(Clone, Debug, Serialize)]
pub struct OlderFits {
    pub method: String,
    /// The newest revision: that of the program that last ran here, or of any stored fit.
    pub revision: u32,
    /// The number of fits from earlier revisions.
    pub older: usize,
    /// The number of fits from all revisions.
    pub done: usize,
}

impl OlderFits {
    /// An entry for each method that has older fits in its tables, summed over the scenarios.
    pub fn find(manifest: &Manifest, index: &Index) -> Vec<Self> {
        let mut found = BTreeMap::new();
        for (scenario, method) in manifest.cells() {
            let revisions = index.revisions(&method.fingerprint, scenario.planned());
            let revision = revisions.clone().fold(method.revision, u32::max);
            let none = || Self { method: method.label.clone(), revision, older: 0, done: 0 };
            let fits = found.entry((&method.label, revision)).or_insert_with(none);
            fits.older += revisions.clone().filter(|&stored| stored < revision).count();
            fits.done += revisions.count();
        }
        found.into_values().filter(|fits| fits.older > 0).collect()
    }
}

impl Display for OlderFits {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { method, revision, older, done } = self;
        let noun = if *done == 1 { "fit" } else { "fits" };
        let verb = if *older == 1 { "is" } else { "are" };
        write!(
            out,
            "{method}: {older} of {done} {noun} {verb} from before revision {revision} of its \
             algorithm, which may give other numbers; pass --redo to `run` or `submit` to refit"
        )
    }
}
