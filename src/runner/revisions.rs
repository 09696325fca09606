//! What a run says beforehand of stored fits from other revisions of their algorithms.

use std::collections::BTreeSet;

use super::Options;
use crate::store::{Index, Manifest, OlderFits};

/// A warning for each method whose fits of other revisions this run will leave in the tables.
pub fn warnings(manifest: &Manifest, index: &Index, options: &Options) -> Vec<String> {
    let mut newer = BTreeSet::new();
    for (scenario, method) in manifest.cells() {
        let newest = index.revisions(&method.fingerprint, scenario.planned()).max();
        if let Some(newest) = newest.filter(|&newest| newest > method.revision) {
            newer.insert(format!(
                "{}: the folder has fits from revision {newest} of its algorithm, and this program \
                 has only revision {}; they are kept, and only a later release of switchlab can reproduce them. \
                 If you have since set `starts = 10` or removed `max_thin = 8`, that is the cause instead: \
                 pass --out with a new folder",
                method.label, method.revision
            ));
        }
    }
    let is_kept = |fits: &OlderFits| !(options.redo && options.includes(&fits.method));
    let older = OlderFits::find(manifest, index).into_iter().filter(is_kept);
    older.map(|fits| fits.to_string()).chain(newer).collect()
}
