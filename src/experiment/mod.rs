//! An experiment file to a validated [`Experiment`].

mod applied;
mod catalogue;
mod changes;
mod description;
mod design;
mod entries;
mod grid;
mod method;
mod model_keys;
mod named;
mod overrides;
mod resolved;
mod scenario;
mod shared;
mod source;
mod stored_fit;
mod stored_values;

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use applied::StoredFits;
pub use catalogue::{Catalogue, DEFAULT_FAMILY, DEFAULT_STATES, Host, MODEL_KEYS};
pub use description::Description;
pub use method::{KEYS as METHOD_KEYS, Method};
pub use overrides::Overrides;
pub use resolved::FUNCTION;
use resolved::Resolved;
pub use scenario::Scenario;
use serde::{Deserialize, Serialize};
use shared::Shared;
pub use source::{Generator, Opened, Replication};

use crate::analysis::omissions;
use crate::data::{DataFile, Dataset};
use crate::error::{Error, Result};
use crate::machine::memory;
use crate::settings::text::read_toml;
use crate::settings::{Node, Section, Value, key_path};

/// The most fits that one experiment may have.
pub const MAX_FITS: usize = 100_000_000;

/// Reading a scenario takes this share of its bookkeeping, and the summaries take the rest.
const SHARE_READ: f64 = 0.5;
/// A program that has started has room for this much.
const NEGLIGIBLE_BYTES: f64 = 1e7;

/// The `[precision]` table: replicate until every RMSE is known well enough.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Precision {
    /// The largest Monte Carlo error of an RMSE, as a share of it.
    pub rmse: f64,
    pub batch: usize,
}

impl Precision {
    fn read(root: &Section) -> Result<Self> {
        let table = root.section("precision")?;
        table.allow(&["rmse", "batch"])?;
        if root.has("data") || !root.has("replications") {
            return Err(root.error(
                "precision",
                "a precision target needs a [simulate] table, and `replications` as the largest number to run",
            ));
        }
        let rmse: f64 = table.required("rmse")?;
        if !(rmse > 0.0 && rmse < 1.0) {
            return Err(table.error("rmse", "must be a share between 0 and 1, such as 0.05"));
        }
        Ok(Self { rmse, batch: table.count("batch", Some(50), 2..=MAX_FITS)? })
    }
}

/// A study or a fit, checked in full and ready to run.
pub struct Experiment {
    pub(crate) name: String,
    pub(crate) seed: u64,
    /// With a precision target, the most that are done.
    pub(crate) replications: usize,
    pub(crate) precision: Option<Precision>,
    /// The label of the method that the others are compared with.
    pub(crate) reference: String,
    /// The named scenario whose statistics give size-adjusted critical values.
    pub(crate) null: Option<String>,
    pub(crate) grid_keys: Vec<String>,
    pub(crate) scenarios: Vec<Scenario>,
    pub(crate) data_file: Option<Arc<DataFile>>,
    /// What was read, and what looks wrong without being an error.
    pub(crate) notes: Vec<String>,
    pub(crate) warnings: Vec<String>,
    /// The file that it was read from, if nothing overrides that.
    pub(crate) verbatim_from: Option<PathBuf>,
    /// The file with all overrides applied.
    resolved: Node,
}

impl Experiment {
    pub(crate) fn load(path: &Path, overrides: &Overrides, catalogue: &Catalogue) -> Result<Self> {
        let experiment = Self::parse(&read_toml(path)?, path, overrides, catalogue)?;
        Ok(Self { verbatim_from: overrides.are_empty().then(|| path.to_owned()), ..experiment })
    }

    /// `path` names the text in messages, and its folder is where other files are looked for.
    pub(crate) fn parse(
        text: &str,
        path: &Path,
        overrides: &Overrides,
        catalogue: &Catalogue,
    ) -> Result<Self> {
        Self::of_tree(Node::parse(text, &path.display().to_string())?, path, overrides, catalogue)
    }

    pub(crate) fn of_tree(
        mut tree: Node,
        path: &Path,
        overrides: &Overrides,
        catalogue: &Catalogue,
    ) -> Result<Self> {
        overrides.apply(&mut tree)?;
        let root = Section::root(tree.clone());
        root.allow(&scenario::KEYS)?;
        let stem = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        let name = root.or("name", stem)?;
        tree.set(&key_path("name"), Node::new(Value::Text(name.clone()), "name"))?;

        let folder = path.parent().unwrap_or(Path::new(""));
        let data_file = match (root.has("simulate"), root.has("data")) {
            (true, false) => None,
            (false, true) => Some(match (&overrides.opened, &overrides.table) {
                (Some(opened), _) => opened.file.clone(),
                (None, Some(table)) => table.clone(),
                (None, None) => Arc::new(DataFile::open(&root.section("data")?, folder)?),
            }),
            (true, true) => {
                return Err(
                    root.error("data", "give [simulate] for a study or [data] for a fit, not both")
                );
            }
            (false, false) => {
                return Err(root.error("data", "give [simulate] for a study or [data] for a fit"));
            }
        };
        let seed = root.or("seed", 1usize)? as u64;
        let directory = std::path::absolute(
            Path::new(".").join(folder).join(root.or("directory", String::new())?),
        );
        let directory = directory.map_err(|cause| root.error("directory", cause))?;
        let mut shared = Shared::new(seed, catalogue, directory.clone());
        shared.file = data_file.as_deref();
        overrides.opened.iter().for_each(|opened| opened.lend_to(&mut shared));
        shared.resolved = Resolved::read(&root)?;
        for (name, code) in shared.resolved.functions() {
            shared.programs.add_function(name, code, &catalogue.host.worker);
        }
        let grid = grid::Grid::read(&tree)?;
        // Dotted keys in one table keep their order when the experiment is stored.
        grid::set(&mut tree, "", None)?;
        let read = |shared: &mut Shared| -> Result<Vec<Scenario>> {
            let mut scenarios = Vec::new();
            let mut held = 0.0;
            for point in grid.points(&tree) {
                let scenario = read_scenario(point?, shared)?;
                held += scenario.bookkeeping();
                scenarios.push(scenario);
                // The first scenarios tell whether the rest can be read at all.
                let least = held.max(scenarios[0].bookkeeping() * grid.size() as f64);
                if least > NEGLIGIBLE_BYTES
                    && let Some(shortage) = memory::shortage(SHARE_READ * least, 0)
                {
                    let cause = format!(
                        "{} scenarios need about {}, and {shortage}; divide them among experiments",
                        grid.size(),
                        memory::gigabytes(least)
                    );
                    return Err(root.error("grid", cause));
                }
            }
            Ok(scenarios)
        };
        let mut scenarios = read(&mut shared)?;
        shared.alignment = alignment(&scenarios);
        if !shared.alignment.is_empty() {
            scenarios = read(&mut shared)?;
        }

        let cells: usize = scenarios.iter().map(|scenario| scenario.methods.len()).sum();
        let replications = read_replications(&root, &scenarios)?;
        if cells * replications > MAX_FITS {
            let cause =
                format!("{} fits are more than the limit of {MAX_FITS}", cells * replications);
            return Err(root.error("replications", cause));
        }
        let needs_directory = |scenario: &Scenario| {
            scenario.source.is_users_own()
                || scenario.methods.iter().any(|method| method.procedure.estimator.is_external())
        };
        if scenarios.iter().any(needs_directory) {
            // The copy in the results folder must find its commands and files in the same place.
            tree.set(
                &key_path("directory"),
                Node::new(Value::Text(directory.display().to_string()), "directory"),
            )?;
        }
        let is_in_all = |method: &&Method| {
            scenarios.iter().all(|scenario| scenario.method(&method.label).is_ok())
        };
        let labels: Vec<_> = scenarios[0]
            .methods
            .iter()
            .filter(is_in_all)
            .map(|method| (method.label.as_str(), method.label.clone()))
            .collect();
        if labels.is_empty() {
            let cause = "the scenarios have no method in common; add one under [methods]";
            return Err(root.error("scenarios", cause));
        }
        let mut names = HashSet::new();
        if let Some(twin) = scenarios.iter().find(|scenario| !names.insert(&scenario.name)) {
            return Err(root.error("scenarios", format!("two are called \"{}\"", twin.name)));
        }
        let null = read_null(&root)?;
        let reference = root.section("analysis")?.choice("reference", &labels)?;
        let precision = root.has("precision").then(|| Precision::read(&root)).transpose()?;
        tell_omissions(&scenarios, &mut shared)?;
        shared.resolved.write(&mut tree)?;
        let notes = shared.notes;
        let warnings = shared.warnings;
        Ok(Self {
            name,
            seed,
            replications,
            precision,
            reference,
            null,
            grid_keys: grid.keys(),
            scenarios,
            data_file,
            notes,
            warnings,
            verbatim_from: None,
            resolved: tree,
        })
    }

    /// One fit of each method in `tree` to data that are already in memory.
    pub(crate) fn of_data(
        tree: Node,
        data: Dataset,
        seed: u64,
        catalogue: &Catalogue,
    ) -> Result<Self> {
        let directory = std::path::absolute(".")
            .map_err(|cause| Error::input("the working directory", cause))?;
        let mut shared = Shared::new(seed, catalogue, directory);
        shared.in_memory = Some(Arc::new(data));
        let scenario = Scenario::read(grid::Point::base(tree.clone()), &mut shared)?;
        tell_omissions(std::slice::from_ref(&scenario), &mut shared)?;
        Ok(Self {
            name: "fit".into(),
            seed,
            replications: 1,
            precision: None,
            reference: scenario.methods[0].label.clone(),
            null: None,
            grid_keys: Vec::new(),
            scenarios: vec![scenario],
            data_file: None,
            notes: shared.notes,
            warnings: shared.warnings,
            verbatim_from: None,
            resolved: tree,
        })
    }

    /// Whether methods are aligned on the same observations although the file does not ask for it.
    pub(crate) fn aligns_by_default(&self) -> bool {
        self.resolved.get("analysis").and_then(|analysis| analysis.get("align")).is_none()
            && self.scenarios.iter().any(|scenario| scenario.is_aligned)
    }

    /// The name of the data file's copy in a results folder.
    pub(crate) fn data_copy_name(&self) -> Option<String> {
        let extension = self.data_file.as_ref()?.path.extension().and_then(|text| text.to_str());
        let plain = extension
            .filter(|text| text.len() < 9 && text.chars().all(|c| c.is_ascii_alphanumeric()));
        Some(format!("data.{}", plain.unwrap_or("csv").to_ascii_lowercase()))
    }

    /// The experiment as a file that runs from inside its results folder.
    pub(crate) fn to_toml(&self) -> Result<String> {
        let mut tree = self.resolved.clone();
        if let Some(name) = self.data_copy_name() {
            tree.set(&key_path("data.file"), Node::new(Value::Text(name), "data.file"))?;
        }
        Ok(tree.to_document())
    }

    /// The scenario of this name. With no name, there must be only one.
    pub(crate) fn scenario(&self, name: Option<&str>) -> Result<&Scenario> {
        let names: Vec<&str> =
            self.scenarios.iter().map(|scenario| scenario.name.as_str()).collect();
        match (name, &self.scenarios[..]) {
            (None, [only]) => Ok(only),
            (None, _) => Err(Error::Input(format!("choose a --scenario of: {}", names.join("; ")))),
            (Some(name), all) => {
                all.iter().find(|scenario| scenario.name == name).ok_or_else(|| {
                    Error::input(
                        "--scenario",
                        format!("there is no \"{name}\"; {}", crate::error::suggest(name, &names)),
                    )
                })
            }
        }
    }
}

/// An error may point at a line that all scenarios share, so it names the one at fault.
fn read_scenario(point: grid::Point, shared: &mut Shared) -> Result<Scenario> {
    let name = point.own_name.is_some().then(|| point.name.clone());
    Scenario::read(point, shared).map_err(|error| match (error, name) {
        (Error::Input(text), Some(name)) => Error::Input(format!("{text} (in scenario {name})")),
        (error, _) => error,
    })
}

/// Data sets in files are all used, unless the experiment asks for fewer.
fn read_replications(root: &Section, scenarios: &[Scenario]) -> Result<usize> {
    let counts = || scenarios.iter().filter_map(Scenario::files);
    let default = counts().max().unwrap_or(1);
    let replications = root.count("replications", Some(default), 1..=MAX_FITS)?;
    match counts().min().filter(|&fewest| fewest < replications) {
        Some(fewest) => Err(root.error(
            "replications",
            format!("simulate.files names only {fewest} files, so `replications` cannot be {replications}"),
        )),
        None => Ok(replications),
    }
}

fn read_null(root: &Section) -> Result<Option<String>> {
    let analysis = root.section("analysis")?;
    let Some(name) = analysis.optional::<String>("null")? else { return Ok(None) };
    let scenarios = root.section("scenarios")?;
    let names: Vec<(&str, ())> = scenarios.keys().map(|name| (name, ())).collect();
    if names.is_empty() || root.has("data") {
        return Err(analysis.error(
            "null",
            "this key must name one of a study's tables under [scenarios], and there is none",
        ));
    }
    analysis.pick("null", &name, &names)?;
    Ok(Some(name))
}

/// For each method whose models condition on different numbers of observations, the largest.
fn alignment(scenarios: &[Scenario]) -> HashMap<String, usize> {
    let mut ranges = HashMap::<&String, (usize, usize)>::new();
    for method in scenarios.iter().flat_map(|scenario| &scenario.methods) {
        if let Some(count) = method.procedure.model.conditioning() {
            let (least, most) = ranges.entry(&method.label).or_insert((count, count));
            (*least, *most) = (count.min(*least), count.max(*most));
        }
    }
    ranges
        .into_iter()
        .filter(|(_, (least, most))| least < most)
        .map(|(label, (_, most))| (label.clone(), most))
        .collect()
}

/// Says once, for all scenarios, what the methods leave out of what `[analysis]` asks for.
fn tell_omissions(scenarios: &[Scenario], shared: &mut Shared) -> Result<()> {
    let methods = scenarios.iter().flat_map(|scenario| &scenario.methods);
    let entries =
        methods.map(|method| (&*method.label, method.procedure.model.layout(), &method.omissions));
    omissions::tell(&Vec::from_iter(entries), &mut shared.notes, &mut shared.warnings)
}
