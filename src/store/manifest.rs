//! `manifest.json`: what a folder is meant to hold. It is all that summaries and reports need to
//! know of the experiment.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::data::sha256;
use crate::error::{Error, Result};
use crate::experiment::{Experiment, MAX_FITS, Precision};
use crate::settings::Canonical;

/// The version of the folder's format.
pub const FORMAT: u32 = 1;
const PROGRAM: &str = "switchlab";

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Manifest {
    pub program: String,
    pub format_version: u32,
    /// Of the program that last ran fits here.
    pub program_version: String,
    pub name: String,
    pub seed: u64,
    /// The copy of the data file, and its hash. A simulation study has neither.
    pub data_file: Option<String>,
    pub data_sha256: Option<String>,
    /// Every fit is done and the tables hold them all.
    pub complete: bool,
    pub precision: Option<Precision>,
    /// The label of the method that the others are compared with.
    pub reference: String,
    pub grid: Vec<String>,
    pub scenarios: Vec<ScenarioEntry>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ScenarioEntry {
    pub name: String,
    /// The value of each key of the grid.
    pub levels: Vec<serde_json::Value>,
    /// With a precision target, the most that are done.
    pub replications: usize,
    pub methods: Vec<MethodEntry>,
    /// Found from the fits by each process for itself, and so never stored.
    #[serde(skip)]
    pub extent: Option<Extent>,
}

/// How far a scenario has come toward a precision target.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Extent {
    /// The replications in the whole batches that are done and needed.
    pub judged: usize,
    /// The largest relative Monte Carlo error of an RMSE over those.
    pub worst_error: Option<f64>,
    /// The stopping point if that is `judged`, and otherwise a forecast of it.
    pub planned: usize,
}

impl ScenarioEntry {
    /// The replications that the tables are to hold.
    pub fn planned(&self) -> usize {
        self.extent.map_or(self.replications, |extent| extent.planned)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct MethodEntry {
    pub label: String,
    pub algorithm: String,
    pub parameters: usize,
    pub fingerprint: String,
    /// What the fingerprint was made of.
    pub settings: Canonical,
}

impl Manifest {
    pub fn of(experiment: &Experiment) -> Self {
        let scenarios = experiment.scenarios.iter().map(|scenario| ScenarioEntry {
            name: scenario.name.clone(),
            levels: scenario
                .levels
                .iter()
                .map(|level| serde_json::json!(level.to_toml()))
                .collect(),
            replications: experiment.replications,
            extent: None,
            methods: Vec::from_iter(scenario.methods.iter().map(|method| MethodEntry {
                label: method.label.clone(),
                algorithm: method.algorithm.clone(),
                parameters: method.model.layout().len()
                    * if method.separately { scenario.design.series } else { 1 },
                fingerprint: method.fingerprint.clone(),
                settings: method.settings.clone(),
            })),
        });
        Self {
            program: PROGRAM.into(),
            format_version: FORMAT,
            program_version: env!("CARGO_PKG_VERSION").into(),
            name: experiment.name.clone(),
            seed: experiment.seed,
            data_file: experiment.data_copy_name(),
            data_sha256: experiment.data_file.as_ref().map(|file| sha256(&file.bytes)),
            complete: false,
            precision: experiment.precision,
            reference: experiment.reference.clone(),
            grid: experiment.grid_keys.clone(),
            scenarios: scenarios.collect(),
        }
    }

    pub fn parse(bytes: &[u8], place: impl std::fmt::Display) -> Result<Self> {
        #[derive(Deserialize)]
        struct Header {
            program: String,
            format_version: u32,
        }
        let refuse = |cause: String| Error::input(&place, cause);
        let foreign = |cause: String| {
            refuse(format!("this is not the manifest of a switchlab results folder: {cause}"))
        };
        let header: Header =
            serde_json::from_slice(bytes).map_err(|cause| foreign(cause.to_string()))?;
        if header.program != PROGRAM {
            return Err(foreign(format!("it belongs to {}", header.program)));
        }
        if header.format_version > FORMAT {
            let version = header.format_version;
            return Err(refuse(format!(
                "the folder has format {version}, and this switchlab reads up to {FORMAT}; upgrade it"
            )));
        }
        let manifest: Self =
            serde_json::from_slice(bytes).map_err(|cause| foreign(cause.to_string()))?;
        let sound = |scenario: &ScenarioEntry| {
            scenario.levels.len() == manifest.grid.len() && scenario.replications <= MAX_FITS
        };
        let inside =
            manifest.data_file.as_ref().is_none_or(|name| *name == super::files::safe_name(name));
        let batched = manifest.precision.is_none_or(|precision| precision.batch > 0);
        if !(inside
            && batched
            && !manifest.scenarios.is_empty()
            && manifest.scenarios.iter().all(sound)
            && manifest.fits() <= MAX_FITS)
        {
            return Err(refuse("the manifest is damaged".into()));
        }
        Ok(manifest)
    }

    /// Every method of every scenario.
    pub fn cells(&self) -> impl Iterator<Item = (&ScenarioEntry, &MethodEntry)> {
        self.scenarios
            .iter()
            .flat_map(|scenario| scenario.methods.iter().map(move |method| (scenario, method)))
    }

    pub fn fits(&self) -> usize {
        self.cells().map(|(scenario, _)| scenario.planned()).sum()
    }

    /// Whether both ask for the same tables.
    pub fn same_plan(&self, other: &Self) -> bool {
        (&self.scenarios, self.precision, &self.reference)
            == (&other.scenarios, other.precision, &other.reference)
    }

    /// The methods by scenario and label.
    pub fn by_name(&self) -> std::collections::HashMap<(&str, &str), &MethodEntry> {
        self.cells()
            .map(|(scenario, method)| ((scenario.name.as_str(), method.label.as_str()), method))
            .collect()
    }

    /// In words, the settings that differ from an earlier manifest's, for methods in both.
    pub fn changes_from(&self, old: &Self) -> Vec<String> {
        let (old_methods, mut changes) = (old.by_name(), BTreeSet::new());
        if self.seed != old.seed {
            changes.insert(describe(
                "seed",
                Some(&old.seed.to_string()),
                Some(&self.seed.to_string()),
            ));
        }
        for (scenario, method) in self.cells() {
            let Some(before) = old_methods.get(&(scenario.name.as_str(), method.label.as_str()))
            else {
                continue;
            };
            for key in before
                .settings
                .keys()
                .chain(method.settings.keys())
                .filter(|key| *key != "scenario")
            {
                let (was, is) = (before.settings.get(key), method.settings.get(key));
                if was != is {
                    changes.insert(describe(key, was, is));
                }
            }
        }
        changes.into_iter().collect()
    }
}

fn describe(key: &str, was: Option<&String>, is: Option<&String>) -> String {
    let show = |value: Option<&String>| value.map_or("the default".to_owned(), String::clone);
    match key {
        "data" => "the data differ: the file or a key of [data] has changed".to_owned(),
        _ if key.starts_with("data.") => format!("the data differ in {}", &key["data.".len()..]),
        _ if key.ends_with(".command.files") => {
            format!("a file named in {} has changed", &key[..key.len() - ".files".len()])
        }
        _ => format!("{key} was {} and is now {}", show(was), show(is)),
    }
}
