//! `manifest.json`: what a folder is meant to hold. It is all that summaries and reports need to
//! know of the experiment.

use std::collections::{BTreeSet, HashMap};
use std::iter::zip;

use serde::{Deserialize, Serialize};

use super::names::safe_name;
use crate::data::{Dataset, sha256};
use crate::error::{Error, Result};
use crate::experiment::{Description, Experiment, MAX_FITS, Precision};
use crate::settings::Canonical;

/// The version of the folder's format.
pub const FORMAT: u32 = 2;
const PROGRAM: &str = "switchlab";

/// The keys that a later release has added. A merge carries them over unread.
type UnknownKeys = serde_json::Map<String, serde_json::Value>;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Manifest {
    pub program: String,
    pub format_version: u32,
    /// The version of the program that last ran fits here.
    pub program_version: String,
    pub name: String,
    pub seed: u64,
    /// The copy of the data file, and its hash. A simulation study has neither.
    pub data_file: Option<String>,
    pub data_sha256: Option<String>,
    /// Whether every fit is done and the tables hold them all.
    pub complete: bool,
    pub precision: Option<Precision>,
    /// The label of the method that the others are compared with.
    pub reference: String,
    /// The `own_name` of the scenarios whose statistics give size-adjusted critical values.
    #[serde(default)]
    pub null: Option<String>,
    pub grid: Vec<String>,
    pub scenarios: Vec<ScenarioEntry>,
    /// The distinct models of the methods. Earlier releases stored none.
    #[serde(default)]
    pub descriptions: Vec<Description>,
    #[serde(flatten)]
    unknown: UnknownKeys,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ScenarioEntry {
    pub name: String,
    /// The name of its table under `[scenarios]`, without the levels of the grid.
    #[serde(default)]
    pub own_name: Option<String>,
    /// The value of each key of the grid.
    pub levels: Vec<serde_json::Value>,
    /// The number of replications, or with a precision target their maximum.
    pub replications: usize,
    /// The data in words.
    #[serde(default)]
    pub design: Option<String>,
    pub methods: Vec<MethodEntry>,
    /// Each process finds the extent from the fits, so it is never stored.
    #[serde(skip)]
    pub extent: Option<Extent>,
    #[serde(flatten)]
    unknown: UnknownKeys,
}

/// How far a scenario has come toward a precision target.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Extent {
    /// The replications in the whole batches that are done and needed.
    pub judged: usize,
    /// The largest relative Monte Carlo error of an RMSE over the judged replications.
    pub worst_error: Option<f64>,
    /// The replications at which the scenario stops. Beyond `judged`, this is a forecast.
    pub planned: usize,
}

impl ScenarioEntry {
    /// The replications that the tables are to hold.
    pub fn planned(&self) -> usize {
        self.extent.map_or(self.replications, |extent| extent.planned)
    }

    fn asks_for_same_fits(&self, other: &Self) -> bool {
        self.name == other.name
            && self.own_name == other.own_name
            && self.levels == other.levels
            && self.replications == other.replications
            && self.methods.len() == other.methods.len()
            && zip(&self.methods, &other.methods).all(|(a, b)| a.asks_for_same_fits(b))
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
    /// The algorithm's revision in the program that last ran here. Stored fits may have others.
    #[serde(default = "first_revision")]
    pub revision: u32,
    /// The position of its model among the manifest's descriptions.
    #[serde(default)]
    pub description: Option<usize>,
    #[serde(flatten)]
    unknown: UnknownKeys,
}

fn first_revision() -> u32 {
    1
}

impl MethodEntry {
    /// The value of a key of `[analysis]`, whether it is the method's own or the experiment's.
    fn analysis(&self, key: &str) -> Option<f64> {
        let shared = format!("analysis.{key}");
        self.own_setting(&shared).or(self.settings.get(&shared))?.parse().ok()
    }

    fn own_setting(&self, key: &str) -> Option<&String> {
        self.settings.get(&format!("methods.{}.{key}", self.label))
    }

    /// The share of the time that the method's intervals are meant to hold the truth.
    pub fn level(&self) -> f64 {
        self.analysis("level").unwrap_or(0.95)
    }

    /// The confidence of the forecasts' value at risk.
    pub fn risk_level(&self) -> f64 {
        self.analysis("forecast.level").unwrap_or(0.95)
    }

    /// The keys of its prior that differ from their defaults, like `ar_sd = 0.3`.
    pub fn prior_settings(&self) -> Vec<String> {
        let table = format!("methods.{}.prior.", self.label);
        let setting =
            |(key, value): (&String, _)| Some(format!("{} = {value}", key.strip_prefix(&table)?));
        self.settings.iter().filter_map(setting).collect()
    }

    /// Whether the method fits its model to each series alone.
    pub fn is_separate(&self) -> bool {
        self.own_setting("separately").is_some_and(|value| value == "true")
    }

    fn asks_for_same_fits(&self, other: &Self) -> bool {
        self.label == other.label && self.fingerprint == other.fingerprint
    }
}

impl Manifest {
    pub fn of(experiment: &Experiment) -> Self {
        let scenarios = experiment.scenarios.iter().map(|scenario| ScenarioEntry {
            name: scenario.name.clone(),
            own_name: scenario.own_name.clone(),
            levels: scenario
                .levels
                .iter()
                .map(|level| serde_json::json!(level.to_toml()))
                .collect(),
            replications: experiment.replications,
            extent: None,
            design: None,
            methods: Vec::from_iter(scenario.methods.iter().map(|method| MethodEntry {
                label: method.label.clone(),
                algorithm: method.algorithm.clone(),
                parameters: method.procedure.quantities()
                    * if method.procedure.separately { scenario.design.series } else { 1 },
                fingerprint: method.fingerprint.clone(),
                settings: method.settings.clone(),
                revision: method.revision,
                description: None,
                unknown: UnknownKeys::new(),
            })),
            unknown: UnknownKeys::new(),
        });
        let mut manifest = Self {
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
            null: experiment.null.clone(),
            grid: experiment.grid_keys.clone(),
            scenarios: scenarios.collect(),
            descriptions: Vec::new(),
            unknown: UnknownKeys::new(),
        };
        manifest.describe(experiment);
        manifest
    }

    /// Takes the words for its data and models from an experiment, where that asks for the same fits.
    pub fn describe(&mut self, experiment: &Experiment) {
        let mut positions = HashMap::new();
        for (entry, scenario) in zip(&mut self.scenarios, &experiment.scenarios) {
            let pairs = zip(&mut entry.methods, &scenario.methods);
            for (own, method) in pairs.filter(|(own, method)| own.fingerprint == method.fingerprint)
            {
                entry.design.get_or_insert_with(|| scenario.design_in_words());
                let position =
                    positions.entry(Description::of(scenario, method)).or_insert_with_key(|new| {
                        self.descriptions.push(new.clone());
                        self.descriptions.len() - 1
                    });
                own.description = Some(*position);
            }
        }
    }

    /// The user's data in the scenario at this position, unless the experiment or its file has been
    /// edited since the run.
    pub fn data_of<'a>(&self, position: usize, experiment: &'a Experiment) -> Option<&'a Dataset> {
        let scenario = experiment.scenarios.get(position)?;
        let stored = self.scenarios[position].methods.iter().map(|method| &method.fingerprint);
        let is_current = scenario.methods.iter().map(|method| &method.fingerprint).eq(stored);
        scenario.observed_data().filter(|_| is_current)
    }

    pub fn description(&self, method: &MethodEntry) -> Option<&Description> {
        self.descriptions.get(method.description?)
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
        if !manifest.is_sound() {
            return Err(refuse("the manifest is damaged".into()));
        }
        Ok(manifest)
    }

    /// Whether some bytes that [`Self::parse`] refuses are the manifest of another program or of a
    /// later release, and so no damage.
    pub fn is_foreign(bytes: &[u8]) -> bool {
        serde_json::from_slice::<serde_json::Value>(bytes).is_ok_and(|json| {
            json["program"] != PROGRAM || json["format_version"].as_u64() > Some(FORMAT.into())
        })
    }

    /// Whether these bytes begin as a manifest of ours does.
    pub fn begins_like_ours(bytes: &[u8]) -> bool {
        bytes.starts_with(format!("{{\n  \"program\": \"{PROGRAM}\"").as_bytes())
    }

    fn is_sound(&self) -> bool {
        let is_sound = |scenario: &ScenarioEntry| {
            scenario.levels.len() == self.grid.len() && scenario.replications <= MAX_FITS
        };
        // A name that is not safe could lead out of the folder.
        self.data_file.as_ref().is_none_or(|name| *name == safe_name(name))
            && self.precision.is_none_or(|precision| precision.batch > 0)
            && !self.scenarios.is_empty()
            && self.scenarios.iter().all(is_sound)
            && self.fits() <= MAX_FITS
    }

    /// Takes from a folder that is being merged in whatever is newer there: its format, its
    /// algorithms' revisions, and its unknown keys.
    pub fn absorb(&mut self, other: &Self) {
        self.format_version = self.format_version.max(other.format_version);
        self.unknown.extend(other.unknown.clone());
        let scenarios: HashMap<&String, &ScenarioEntry> =
            other.scenarios.iter().map(|scenario| (&scenario.name, scenario)).collect();
        for scenario in &mut self.scenarios {
            let Some(theirs) = scenarios.get(&scenario.name) else { continue };
            scenario.unknown.extend(theirs.unknown.clone());
            for method in &mut scenario.methods {
                let namesake = theirs.methods.iter().find(|other| other.label == method.label);
                let Some(namesake) = namesake else { continue };
                method.revision = method.revision.max(namesake.revision);
                method.unknown.extend(namesake.unknown.clone());
            }
        }
    }

    /// Every method of every scenario.
    pub fn cells(&self) -> impl Iterator<Item = (&ScenarioEntry, &MethodEntry)> {
        self.scenarios
            .iter()
            .flat_map(|scenario| scenario.methods.iter().map(move |method| (scenario, method)))
    }

    /// Whether there are scenarios to tell apart, by their names or by a grid.
    pub fn has_scenarios(&self) -> bool {
        !self.grid.is_empty() || self.scenarios.iter().any(|entry| entry.own_name.is_some())
    }

    pub fn fits(&self) -> usize {
        self.cells().map(|(scenario, _)| scenario.planned()).sum()
    }

    /// Whether both ask for the same tables.
    pub fn same_plan(&self, other: &Self) -> bool {
        self.precision == other.precision
            && self.reference == other.reference
            && self.null == other.null
            && self.scenarios.len() == other.scenarios.len()
            && zip(&self.scenarios, &other.scenarios).all(|(a, b)| a.asks_for_same_fits(b))
    }

    /// The methods by scenario and label.
    pub fn by_name(&self) -> HashMap<(&str, &str), &MethodEntry> {
        self.cells()
            .map(|(scenario, method)| ((scenario.name.as_str(), method.label.as_str()), method))
            .collect()
    }

    /// In words, the settings that differ from an earlier manifest's, for methods in both.
    pub fn changes_from(&self, old: &Self) -> Vec<String> {
        let old_methods = old.by_name();
        let mut changes = BTreeSet::new();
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
                let was = before.settings.get(key);
                let is = method.settings.get(key);
                if was != is {
                    changes.insert(describe(key, was, is));
                }
            }
        }
        // Where no method is in both, only this keeps other data from replacing the folder's own.
        if changes.is_empty()
            && self.data_sha256 != old.data_sha256
            && self.data_hashes().is_disjoint(&old.data_hashes())
        {
            changes.insert(describe("data", None, None));
        }
        changes.into_iter().collect()
    }

    /// The hashes of the numbers that are fitted, which a file may keep through an edit.
    fn data_hashes(&self) -> BTreeSet<&String> {
        self.cells().filter_map(|(_, method)| method.settings.get("data")).collect()
    }
}

fn describe(key: &str, was: Option<&String>, is: Option<&String>) -> String {
    let show = |value: Option<&String>| value.map_or("the default".to_owned(), String::clone);
    match key {
        "data" => "the data differ: the file or a key of [data] has changed".to_owned(),
        _ if key.starts_with("data.") => format!("the data differ in {}", &key["data.".len()..]),
        _ if key.ends_with(".command.function") => {
            let table = &key[..key.len() - ".command.function".len()];
            format!("the function of {table} has changed, or something that it refers to")
        }
        _ if key.ends_with(".command.files") => {
            format!("a file named in {} has changed", &key[..key.len() - ".files".len()])
        }
        _ => format!("{key} was {} and is now {}", show(was), show(is)),
    }
}
