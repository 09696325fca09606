//! The summary of a whole folder, by scenario and method.

use super::MethodSummary;
use crate::store::{Manifest, OlderFits, Tally};

/// The summaries of a folder, in the order of its experiment file.
#[derive(Debug)]
pub struct Summary {
    pub manifest: Manifest,
    pub scenarios: Vec<ScenarioSummary>,
    /// The labels of the methods that have fits, all of which failed.
    pub hopeless_methods: Vec<String>,
    pub older_fits: Vec<OlderFits>,
}

#[derive(Debug)]
pub struct ScenarioSummary {
    pub name: String,
    pub methods: Vec<MethodSummary>,
}

impl ScenarioSummary {
    pub fn method(&self, label: &str) -> Option<&MethodSummary> {
        self.methods.iter().find(|method| method.label == label)
    }
}

impl Summary {
    pub fn methods(&self) -> impl Iterator<Item = (&ScenarioSummary, &MethodSummary)> {
        self.scenarios
            .iter()
            .flat_map(|scenario| scenario.methods.iter().map(move |method| (scenario, method)))
    }

    pub fn tally(&self) -> Tally {
        Tally::sum(self.methods().map(|(_, method)| method.tally))
    }
}
