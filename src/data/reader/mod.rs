//! A user's file to a [`Dataset`], in five stages.
//!
//! | stage | turns | into |
//! | --- | --- | --- |
//! | `bytes` | a file, perhaps compressed | its content |
//! | `cells` | text, a workbook, Parquet, Feather or Stata | rows of cells |
//! | `table` | those, with titles and footnotes | named columns |
//! | `time` | those | rows in the order of time |
//! | `series` | those | numbers |
//!
//! `spelling` reads single cells for all of them. Whatever a stage decides without being told, it
//! records as a [`Guess`].

mod bytes;
mod cells;
mod guesses;
mod series;
mod spelling;
mod table;
#[cfg(test)]
mod tests;
mod time;

use std::path::Path;

pub use guesses::{Guess, Weight};
pub use series::Proposal;
pub use spelling::names::plain;
pub use table::Sheet;

use super::{DataFile, Dataset};
use crate::error::{Error, Result};
use crate::settings::{Node, Section, Value};

/// The keys of `[data]`.
pub const KEYS: [&str; 24] = [
    "file",
    "sheet",
    "header",
    "encoding",
    "columns",
    "time",
    "from",
    "to",
    "where",
    "by",
    "repeated",
    "sequence",
    "step",
    "spacing",
    "unit",
    "transform",
    "missing",
    "missing_codes",
    "demean",
    "centre",
    "holdout",
    "decimal",
    "date_order",
    "reference",
];

impl DataFile {
    /// Reads the file that `data.file` names, relative to `folder`.
    pub fn open(data: &Section, folder: &Path) -> Result<Self> {
        data.allow(&KEYS)?;
        let Some(name) = data.optional::<String>("file")? else {
            return Err(
                data.error("file", "no data file is named; pass --data FILE or set data.file")
            );
        };
        Self::read(folder, &name).map_err(|cause| data.error("file", cause))
    }

    /// The file's table, when the user has said nothing more of it.
    pub fn sheet(&self) -> Result<Sheet> {
        table(&Section::root(Node::new(Value::table([]), "")), self, &mut Vec::new())
    }
}

fn table(data: &Section, file: &DataFile, guesses: &mut Vec<Guess>) -> Result<Sheet> {
    if !file.columns.is_empty() {
        let names = file.columns.iter().map(|(name, _)| name.clone());
        return Ok(table::given(cells::of_columns(file)?, names));
    }
    let content = bytes::unpack(data, file, guesses)?;
    let cells = cells::read(data, content, guesses)?;
    table::find(data, cells, guesses)
}

/// Builds the data set that the keys of `[data]` describe.
pub fn load(
    data: &Section,
    file: &DataFile,
    regressors: &[String],
    guesses: &mut Vec<Guess>,
) -> Result<Dataset> {
    data.allow(&KEYS)?;
    let arranged = table(data, file, guesses).and_then(|sheet| time::arrange(data, sheet, guesses));
    let built = arranged.and_then(|timeline| series::build(data, &timeline, regressors, guesses));
    built.map_err(|error| with_warnings(error, guesses))
}

/// Like [`load`], but first proposes the columns, and if `wants_changes` their transforms, where the
/// keys leave them open. [`load`] gives the same data once the proposal is among the keys.
pub fn load_as_proposed(
    data: &Section,
    file: &DataFile,
    regressors: &[String],
    wants_changes: bool,
    guesses: &mut Vec<Guess>,
) -> Result<(Dataset, Proposal)> {
    data.allow(&KEYS)?;
    let mut stages = || {
        let timeline = time::arrange(data, table(data, file, guesses)?, guesses)?;
        let proposal = Proposal::of(data, &timeline, regressors, wants_changes, guesses)?;
        Ok((series::build(&proposal.added_to(data)?, &timeline, regressors, guesses)?, proposal))
    };
    stages().map_err(|error| with_warnings(error, guesses))
}

/// What went amiss in an earlier stage may be the cause of an error in a later one.
fn with_warnings(error: Error, guesses: &[Guess]) -> Error {
    let warnings = guesses.iter().filter(|guess| guess.weight() == Weight::Warning);
    Error::Input(
        warnings.fold(error.to_string(), |text, warning| format!("{text}\nalso: {warning}")),
    )
}
