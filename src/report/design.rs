//! The data and the models of a report, in words.

use super::glossary::short_key;
use super::numbers::{counted, in_a_sentence, listed, named};
use super::sheet::distinct;
use crate::experiment::Description;
use crate::store::{Manifest, MethodEntry, ScenarioEntry};

/// The most models of a scenario that are described.
const MODELS: usize = 6;

/// The methods that fit one model under one prior.
pub struct Model<'a> {
    pub description: &'a Description,
    methods: Vec<&'a MethodEntry>,
    /// Those of them that have priors.
    samplers: Vec<&'a MethodEntry>,
}

fn labels(methods: &[&MethodEntry]) -> String {
    named(&Vec::from_iter(methods.iter().map(|method| &method.label)))
}

/// A sentence on a scenario's data.
pub fn data(manifest: &Manifest, scenario: &ScenarioEntry) -> Option<String> {
    let design = scenario.design.as_ref()?;
    Some(match manifest.data_file {
        Some(_) => format!("The data are {design}."),
        None => format!("{} of {design}.", counted(scenario.planned(), "replication")),
    })
}

/// A sentence on how the scenarios differ, if there are several. `shown` is the one that is described.
pub fn scenarios(manifest: &Manifest, shown: &str) -> Option<String> {
    let names = distinct(manifest.scenarios.iter().filter_map(|entry| entry.own_name.as_deref()));
    let keys = Vec::from_iter(manifest.grid.iter().map(|key| short_key(key, &manifest.grid)));
    let designs = (!names.is_empty()).then(|| format!("the designs {}", listed(&names, ", ")));
    let levels =
        (!keys.is_empty()).then(|| format!("different values of {}", in_a_sentence(&keys)));
    let parts = Vec::from_iter(designs.into_iter().chain(levels)).join(", with ");
    let count = manifest.scenarios.len();
    (count > 1)
        .then(|| format!("That is the scenario \"{shown}\". The {count} scenarios have {parts}."))
}

pub fn models<'a>(manifest: &'a Manifest, scenario: &'a ScenarioEntry) -> Vec<Model<'a>> {
    let mut models: Vec<Model> = Vec::new();
    for method in &scenario.methods {
        let Some(description) = manifest.description(method) else { continue };
        let known = models.iter().position(|model| model.description.model == description.model);
        let at = known.unwrap_or_else(|| {
            models.push(Model { description, methods: Vec::new(), samplers: Vec::new() });
            models.len() - 1
        });
        models[at].methods.push(method);
        models[at].samplers.extend(description.has_prior.then_some(method));
    }
    models.truncate(MODELS);
    models
}

impl Model<'_> {
    /// Like `ml and mcmc fit a regression with 2 states`.
    pub fn sentence(&self) -> String {
        let verb = if self.methods.len() == 1 { "fits" } else { "fit" };
        let is_separate = self.methods.iter().all(|method| method.is_separate());
        let each = if is_separate { ", to each series separately" } else { "" };
        format!("{} {verb} {}{each}.", labels(&self.methods), self.description.model.words)
    }

    pub fn priors(&self) -> Vec<String> {
        if self.samplers.is_empty() {
            return Vec::new();
        }
        let mut sentences = vec![format!("The priors are {}.", self.description.model.priors)];
        for settings in distinct(self.samplers.iter().map(|method| method.prior_settings())) {
            let methods = self.samplers.iter().filter(|method| method.prior_settings() == settings);
            let methods = labels(&Vec::from_iter(methods.copied()));
            sentences.push(match &settings[..] {
                [] => format!("Under {methods}, their hyperparameters are the defaults."),
                _ => format!(
                    "Under {methods}, they have {}, and otherwise the defaults.",
                    in_a_sentence(&settings)
                ),
            });
        }
        sentences
    }
}
