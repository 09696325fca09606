//! What the scenarios of an experiment have in common while they are read.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use super::catalogue::Catalogue;
use super::resolved::Resolved;
use crate::data::{DataFile, Dataset, Guess, Weight};
use crate::estimate::command::Programs;
use crate::settings::Canonical;

pub struct Shared<'a> {
    pub seed: u64,
    pub catalogue: &'a Catalogue,
    /// Where commands run, and where a study's other files are looked for.
    pub directory: PathBuf,
    pub programs: Programs,
    pub file: Option<&'a DataFile>,
    /// The data of a fit that has no file.
    pub in_memory: Option<Arc<Dataset>>,
    /// By the text of their `[data]` table, with what identifies them.
    pub datasets: HashMap<String, (Arc<Dataset>, Canonical)>,
    /// By pattern: the files of `simulate.files`, each with its hash.
    pub file_sets: HashMap<String, Arc<[(PathBuf, String)]>>,
    /// By key: the number of each distinct design that a command generates.
    pub generated: HashMap<String, usize>,
    pub resolved: Resolved,
    /// By label: how many observations a grid over lags makes that method condition on.
    pub alignment: HashMap<String, usize>,
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
}

impl<'a> Shared<'a> {
    /// `directory` must be absolute.
    pub fn new(seed: u64, catalogue: &'a Catalogue, directory: PathBuf) -> Self {
        Self {
            seed,
            catalogue,
            programs: Programs::new(directory.clone()),
            directory,
            file: None,
            in_memory: None,
            datasets: HashMap::new(),
            file_sets: HashMap::new(),
            generated: HashMap::new(),
            resolved: Resolved::default(),
            alignment: HashMap::new(),
            notes: Vec::new(),
            warnings: Vec::new(),
        }
    }

    /// Adds a note, once however many scenarios give rise to it.
    pub fn note(&mut self, text: String) {
        if !self.notes.contains(&text) {
            self.notes.push(text);
        }
    }

    /// Passes on what the user should know of how a data file was read.
    pub fn tell(&mut self, guesses: &[Guess]) {
        for guess in guesses {
            match guess.weight() {
                Weight::Routine => {}
                Weight::Note => self.note(guess.to_string()),
                Weight::Warning => self.warn(guess.to_string()),
            }
        }
    }

    /// Adds a warning, once however many scenarios give rise to it.
    pub fn warn(&mut self, text: String) {
        if !self.warnings.contains(&text) {
            self.warnings.push(text);
        }
    }
}
