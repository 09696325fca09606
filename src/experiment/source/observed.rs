//! A user's own data, which all replications share.

use std::sync::Arc;

use crate::data::{self, Dataset, sha256};
use crate::error::Result;
use crate::experiment::model_keys::all_regressors;
use crate::experiment::shared::Shared;
use crate::settings::{Canonical, Node, Section};

/// The data with what identifies them, unless the experiment is a study.
pub fn read(root: &Section, shared: &mut Shared) -> Result<Option<(Arc<Dataset>, Canonical)>> {
    if let Some(data) = &shared.in_memory {
        return Ok(Some((data.clone(), identity(data))));
    }
    let Some(file) = shared.file else { return Ok(None) };
    let names = all_regressors(root)?;
    let key = format!("{} {names:?}", root.node("data").map(Node::to_string).unwrap_or_default());
    if !shared.datasets.contains_key(&key) {
        let data =
            data::load(&root.recorded_apart().section("data")?, file, &names, &mut shared.notes)?;
        let identity = identity(&data);
        shared.datasets.insert(key.clone(), (Arc::new(data), identity));
    }
    Ok(Some(shared.datasets[&key].clone()))
}

/// What seeds and fingerprints know of a user's data.
fn identity(data: &Dataset) -> Canonical {
    let whole = data.whole();
    let mut identity = Canonical::from([("data".to_owned(), data.hash())]);
    identity.extend(
        whole.times.as_ref().map(|times| ("data.time".to_owned(), sha256(times.join("\n")))),
    );
    identity
        .extend(data.with_holdout.as_ref().map(|whole| ("data.holdout".to_owned(), whole.hash())));
    let names = data.sequences.as_ref().map(|own| sha256(own.names.join("\n")));
    identity.extend(names.map(|names| ("data.sequence".to_owned(), names)));
    identity
}
