//! A folder's results, read for a report.

use std::sync::Arc;

use crate::error::Result;
use crate::experiment::{Catalogue, Experiment, Overrides};
use crate::store::{Folder, Index};
use crate::summary::{Summary, survey};

/// A folder's summary, and where its fits are.
pub struct Results {
    pub summary: Summary,
    pub index: Index,
    /// Only with the experiment can a report show a fit's series.
    pub experiment: Option<Arc<Experiment>>,
}

/// The folder's copy of its experiment, if a report needs it. Reading it starts no program.
pub fn stored_experiment(
    folder: &Folder,
    catalogue: &Catalogue,
    warn: &mut dyn FnMut(String),
) -> Option<Experiment> {
    let has_data = folder.manifest.data_file.is_some();
    if !has_data && !folder.manifest.descriptions.is_empty() {
        return None;
    }
    match Experiment::load(&folder.experiment_file(), &Overrides::default(), catalogue) {
        Err(cause) if has_data => {
            warn(format!("report.html lacks the series: {cause}"));
            None
        }
        loaded => loaded.ok(),
    }
}

impl Results {
    /// Summarises whatever fits a folder has, and writes nothing.
    pub fn read(
        mut folder: Folder,
        catalogue: &Catalogue,
        warn: &mut dyn FnMut(String),
    ) -> Result<Self> {
        let mut index = survey(&mut folder)?;
        index.damage().for_each(&mut *warn);
        let experiment = stored_experiment(&folder, catalogue, warn);
        let summary = Summary::read(&folder, &mut index, experiment.as_ref())?;
        Ok(Self { summary, index, experiment: experiment.map(Arc::new) })
    }
}
