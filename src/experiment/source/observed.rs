//! A user's own data, which all replications share.

use std::path::Path;
use std::sync::Arc;

use crate::data::{self, DataFile, Dataset, Guess, Proposal, TimeIdentity, sha256};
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
    let keys = root.recorded_apart().section("data")?;
    let key = cache_key(&keys, &names);
    if !shared.datasets.contains_key(&key) {
        let mut guesses = Vec::new();
        let data = data::load(&keys, file, &names, &mut guesses)?;
        shared.tell(&guesses);
        let identity = identity(&data);
        shared.datasets.insert(key.clone(), (Arc::new(data), identity));
    }
    Ok(Some(shared.datasets[&key].clone()))
}

fn cache_key(data: &Section, regressors: &[String]) -> String {
    format!("{} {regressors:?}", data.clone().into_node())
}

/// A data file that was read before its experiment, which may then be read many times at no cost.
#[derive(Debug)]
pub struct Opened {
    pub file: Arc<DataFile>,
    pub data: Arc<Dataset>,
    /// The keys that the experiment must gain for these to be its data.
    pub proposal: Proposal,
    pub guesses: Vec<Guess>,
    key: String,
    identity: Canonical,
}

impl Opened {
    /// Reads the data of an experiment's tree, and proposes what its keys leave open.
    pub fn read(tree: Node, wants_changes: bool) -> Result<Self> {
        let root = Section::root(tree);
        let (keys, names) = (root.section("data")?, all_regressors(&root)?);
        let file = Arc::new(DataFile::open(&keys, Path::new(""))?);
        let mut guesses = Vec::new();
        let (data, proposal) =
            data::load_as_proposed(&keys, &file, &names, wants_changes, &mut guesses)?;
        let key = cache_key(&proposal.added_to(&keys)?, &names);
        Ok(Self { file, identity: identity(&data), data: Arc::new(data), proposal, guesses, key })
    }

    pub fn lend_to(&self, shared: &mut Shared) {
        shared.datasets.insert(self.key.clone(), (self.data.clone(), self.identity.clone()));
        shared.tell(&self.guesses);
    }
}

/// What seeds and fingerprints know of a user's data.
fn identity(data: &Dataset) -> Canonical {
    let whole = data.whole();
    let mut identity = Canonical::from([("data".to_owned(), data.hash())]);
    let times = match &data.time_identity {
        TimeIdentity::Labels => {
            whole.times.as_ref().map(|times| sha256(Vec::from_iter(times.iter()).join("\n")))
        }
        TimeIdentity::Absent => None,
        TimeIdentity::Hash(hash) => Some(hash.clone()),
    };
    identity.extend(times.map(|hash| ("data.time".to_owned(), hash)));
    identity
        .extend(data.with_holdout.as_ref().map(|whole| ("data.holdout".to_owned(), whole.hash())));
    let names = data.sequences.as_ref().map(|own| sha256(own.names.join("\n")));
    identity.extend(names.map(|names| ("data.sequence".to_owned(), names)));
    identity
}
