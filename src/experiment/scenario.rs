//! One point of the grid: where its data come from, and the methods that fit them.

use std::collections::HashMap;
use std::sync::Arc;

use super::catalogue::MODEL_KEYS;
use super::entries::{with_entries_in_place, without_entries};
use super::grid::Point;
use super::{Catalogue, Method};
use crate::data::{self, DataFile, Dataset, Design, MAX_OBSERVATIONS, sha256};
use crate::error::{Error, Result};
use crate::estimate::command::Programs;
use crate::model::{FitError, Model, PriorSettings, Simulated, Simulator, Truth};
use crate::numerics::MAX_SERIES;
use crate::numerics::random::Seed;
use crate::settings::{Canonical, Node, Section};

/// What the scenarios of an experiment have in common while they are read.
pub struct Shared<'a> {
    seed: u64,
    pub catalogue: &'a Catalogue,
    pub programs: Programs,
    file: Option<&'a DataFile>,
    /// The data of a fit that has no file.
    pub in_memory: Option<Arc<Dataset>>,
    /// By the text of their `[data]` table, with what identifies them.
    datasets: HashMap<String, (Arc<Dataset>, Canonical)>,
    /// By label: how many observations a grid over lags makes that method condition on.
    pub alignment: HashMap<String, usize>,
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
}

impl<'a> Shared<'a> {
    pub fn new(
        seed: u64,
        catalogue: &'a Catalogue,
        programs: Programs,
        file: Option<&'a DataFile>,
    ) -> Self {
        Self {
            seed,
            catalogue,
            programs,
            file,
            in_memory: None,
            datasets: HashMap::new(),
            alignment: HashMap::new(),
            notes: Vec::new(),
            warnings: Vec::new(),
        }
    }
}

pub enum Source {
    Simulated { model: Arc<dyn Model>, simulator: Box<dyn Simulator>, from_prior: bool },
    Observed(Arc<Dataset>),
}

pub struct Scenario {
    pub name: String,
    /// The name of its table under `[scenarios]`, without the levels of the grid.
    pub own_name: Option<String>,
    /// The value of each key of the grid.
    pub levels: Vec<Node>,
    pub source: Source,
    pub design: Design,
    /// The settings that shape the data.
    pub settings: Canonical,
    pub methods: Vec<Method>,
    seed: Seed,
}

/// The data of one replication.
pub struct Replication {
    pub data: Arc<Dataset>,
    /// In the layout of the simulated model.
    pub truth: Option<Vec<f64>>,
    /// The true state of each observation that has one; empty if none is known.
    pub path: Vec<Option<usize>>,
}

/// One line per setting, which is what seeds and fingerprints hash.
pub fn as_text(settings: &Canonical) -> String {
    settings.iter().map(|(key, value)| format!("{key}={value}\n")).collect()
}

impl Scenario {
    pub(super) fn read(point: Point, shared: &mut Shared) -> Result<Self> {
        let root = Section::root(point.tree);
        root.allow(&super::KEYS)?;
        let (source, design, mut settings) = match (&shared.in_memory, shared.file) {
            (Some(data), _) => (Source::Observed(data.clone()), data.design(), identity(data)),
            (None, Some(file)) => observe(&root, file, shared)?,
            (None, None) => simulate(&root, shared.catalogue, point.truth_advice)?,
        };
        // These reach the results, but must not reach the estimates' random numbers.
        let aside = ["data.time", "data.holdout"].map(|key| settings.remove_entry(key));
        let seed = Seed::new(shared.seed).child(&as_text(&settings));
        settings.extend(aside.into_iter().flatten());
        settings.insert("seed".into(), shared.seed.to_string());
        let mut scenario = Self {
            name: point.name,
            own_name: point.own_name,
            levels: point.levels,
            source,
            design,
            settings,
            methods: Vec::new(),
            seed,
        };

        let methods = root.section("methods")?;
        for label in methods.keys() {
            let method = Method::read(label, &root, &scenario, shared)?;
            scenario.methods.push(method);
        }
        if scenario.methods.is_empty() {
            return Err(
                root.error("methods", "there is no method; add a table such as [methods.dmcmc]")
            );
        }
        Ok(scenario)
    }

    /// The seed of one replication, counted from 1.
    pub fn seed(&self, replication: usize) -> Seed {
        self.seed.child(&format!("replication {replication}"))
    }

    pub fn replication(&self, replication: usize) -> Result<Replication, FitError> {
        match &self.source {
            Source::Observed(data) => {
                Ok(Replication { data: data.clone(), truth: None, path: Vec::new() })
            }
            Source::Simulated { simulator, .. } => {
                let Simulated { truth, data, mut path } = simulator
                    .simulate_with_path(&mut self.seed(replication).child("data").stream())?;
                let data = data.holding_out(self.design.holdout);
                path.truncate(self.design.rows);
                Ok(Replication { data: Arc::new(data), truth: Some(truth), path })
            }
        }
    }

    /// The model that makes the data of a study.
    pub fn simulated_model(&self) -> Option<&dyn Model> {
        if let Source::Simulated { model, .. } = &self.source { Some(&**model) } else { None }
    }

    pub fn observed_data(&self) -> Option<&Dataset> {
        if let Source::Observed(data) = &self.source { Some(data) } else { None }
    }

    /// Whether the truth is drawn from the prior.
    pub fn calibrates(&self) -> bool {
        matches!(self.source, Source::Simulated { from_prior: true, .. })
    }

    pub fn remarks(&self) -> Vec<String> {
        if let Source::Simulated { simulator, .. } = &self.source {
            simulator.remarks()
        } else {
            Vec::new()
        }
    }

    pub fn method(&self, label: &str) -> Result<&Method> {
        self.methods.iter().find(|method| method.label == label).ok_or_else(|| {
            let labels: Vec<&str> =
                self.methods.iter().map(|method| method.label.as_str()).collect();
            crate::Error::input(
                "--method",
                format!("there is no \"{label}\"; {}", crate::error::suggest(label, &labels)),
            )
        })
    }
}

/// The regressors that a `[model]` table names, in any family.
pub fn regressors(model: &Section) -> Result<Vec<String>> {
    let read = |key| model.recorded_apart().or(key, Vec::new());
    Ok([read("regressors")?, read("transition_regressors")?].concat())
}

/// What seeds and fingerprints know of a user's data.
fn identity(data: &Dataset) -> Canonical {
    let whole = data.whole();
    let mut identity = Canonical::from([("data".to_owned(), data.hash())]);
    identity.extend(
        whole.times.as_ref().map(|times| ("data.time".to_owned(), sha256(times.join("\n")))),
    );
    identity
        .extend(data.with_holdout.as_ref().map(|whole| ("data.holdout".to_owned(), whole.hash())));
    identity
}

fn observe(
    root: &Section,
    file: &DataFile,
    shared: &mut Shared,
) -> Result<(Source, Design, Canonical)> {
    let methods = root.section("methods")?;
    let mut names = regressors(&root.section("model")?)?;
    for label in methods.keys() {
        names.extend(regressors(&methods.section(label)?.section("model")?)?);
    }
    names.sort();
    names.dedup();
    let key = format!("{} {names:?}", root.node("data").map(Node::to_string).unwrap_or_default());
    if !shared.datasets.contains_key(&key) {
        let data =
            data::load(&root.recorded_apart().section("data")?, file, &names, &mut shared.notes)?;
        let identity = identity(&data);
        shared.datasets.insert(key.clone(), (Arc::new(data), identity));
    }
    let (data, identity) = shared.datasets[&key].clone();
    Ok((Source::Observed(data.clone()), data.design(), identity))
}

fn simulate(
    root: &Section,
    catalogue: &Catalogue,
    advice: Option<String>,
) -> Result<(Source, Design, Canonical)> {
    const KEYS: [&str; 6] = ["observations", "holdout", "step", "series", "truth", "model"];
    let root = root.recorded_apart();
    let simulate = root.section("simulate")?.sharing(&KEYS);
    let mut model = root.section("model")?;
    let own = simulate.section("model")?;
    let family = |model: &Section| model.node("family").map(ToString::to_string);
    if own.has("family") && family(&own) != family(&model) {
        model = model.restricted_to(&MODEL_KEYS);
    }
    let model = model.overridden_by(&own)?.sharing(&MODEL_KEYS);
    let advise = |error: Error| match &advice {
        Some(advice) => Error::Input(format!("{error}\n{advice}")),
        None => error,
    };
    let family = catalogue.family(&model)?;
    simulate.allow(family.simulate_keys())?;
    let from_prior = match simulate.node("truth") {
        None => return Err(simulate.missing("truth")),
        Some(node) if node.is_table() => false,
        Some(_) => {
            simulate.pick("truth", &simulate.required::<String>("truth")?, &[("prior", true)])?
        }
    };
    let series = match from_prior {
        true => simulate.count("series", Some(1), 1..=MAX_SERIES)?,
        false if simulate.has("series") => {
            return Err(simulate.error(
                "series",
                "this applies only with truth = \"prior\"; a given truth shows its own size",
            ));
        }
        false => {
            family.series(&model, &without_entries(&simulate.section("truth")?)).map_err(advise)?
        }
    };
    if !(1..=MAX_SERIES).contains(&series) {
        return Err(simulate
            .error("truth", format!("there must be from 1 to {MAX_SERIES} series, not {series}")));
    }
    let observations = simulate.count("observations", None, 2..=MAX_OBSERVATIONS)?;
    let holdout = simulate.count("holdout", Some(0), 0..=MAX_OBSERVATIONS - observations)?;
    let mut design = Design::new(observations + holdout, series, simulate.positive("step", 1.0)?);

    let model = family.model(&model, &design)?;
    let prior = root.section("prior")?;
    let truth = match from_prior {
        true => Truth::Prior(PriorSettings { section: &prior, data_free: true }),
        false => {
            let table = with_entries_in_place(&simulate.section("truth")?, model.layout(), series)?;
            Truth::Given(model.read_values(&table).map_err(advise)?)
        }
    };
    let simulator = model.simulator(&simulate, truth)?;
    design = Design {
        uneven: simulator.is_uneven(),
        rows: observations,
        observations,
        holdout,
        ..design
    };
    Ok((Source::Simulated { model, simulator, from_prior }, design, root.canonical()))
}
