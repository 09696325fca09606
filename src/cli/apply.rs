//! The command `apply`: a folder's fits, evaluated on other data.

use std::path::Path;

use super::arguments::{Apply, Source, Work};
use super::run;
use super::setup::{announce, open_folder};
use super::terminal::{Terminal, warn};
use crate::error::{Error, Result};
use crate::experiment::{Catalogue, Experiment, Overrides, StoredFits};
use crate::runner::reopen;

pub fn apply(arguments: &Apply, catalogue: &Catalogue) -> Result<u8> {
    let terminal = Terminal::new(&arguments.place, None)?;
    let folder = open_folder(&arguments.folder, catalogue)?;
    let source = Source { file: folder.experiment_file(), set: Vec::new(), data: None };
    let stored = source.aligned_as_in(&folder, source.read(&[], catalogue)?, catalogue)?;
    let not_text = || Error::input(folder.path.display(), "the path is not valid Unicode");
    let fits = StoredFits {
        folder: folder.path.to_str().ok_or_else(not_text)?,
        scenario: stored.scenario(arguments.which.scenario.as_deref())?,
        replication: arguments.which.replication,
    };
    let stem = arguments.file.file_stem().unwrap_or_default().to_string_lossy();
    let keys = fits.experiment(&format!("{}-on-{stem}", stored.name), &arguments.methods)?;
    let overrides = Overrides {
        set: arguments.set.clone(),
        data: Some(arguments.file.clone()),
        ..Overrides::default()
    };
    let experiment =
        Experiment::parse(&keys.to_string(), Path::new("switchlab apply"), &overrides, catalogue)?;
    announce(&experiment, arguments.place.quiet);
    let options = Work { place: arguments.place.clone(), methods: Vec::new() }.options(&experiment);
    reopen(&options.out, catalogue, &mut warn)?;
    run::carry_out(experiment, &options, terminal)
}
