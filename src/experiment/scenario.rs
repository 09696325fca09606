//! One point of the grid: where its data come from, and the methods that fit them.

use super::grid::Point;
use super::method::{DataSide, Method};
use super::shared::Shared;
use super::source::{Generator, NamedTruth, Origin, Replication, Source, TruthNames};
use crate::data::{Dataset, Design};
use crate::error::Result;
use crate::model::{FitError, Model};
use crate::numerics::random::Seed;
use crate::settings::{Canonical, Node, Section, as_text};

/// The top-level keys of an experiment file.
pub(super) const KEYS: [&str; 14] = [
    "name",
    "seed",
    "replications",
    "model",
    "simulate",
    "data",
    "prior",
    "methods",
    "analysis",
    "grid",
    "scenarios",
    "precision",
    "directory",
    "resolved",
];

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
    /// The `[data]` table of a fit.
    pub data_keys: Option<Node>,
    pub methods: Vec<Method>,
    /// Whether a method conditions on more observations than it needs, to match another.
    pub is_aligned: bool,
    /// What the file says of the truth of a user's own generator, and what it may name.
    named_truth: Vec<(String, f64)>,
    truth_names: TruthNames,
    seed: Seed,
}

impl Scenario {
    pub(super) fn read(point: Point, shared: &mut Shared) -> Result<Self> {
        let root = Section::root(point.tree);
        root.allow(&KEYS)?;
        let (source, design, mut settings) =
            Source::read(&root, point.truth_advice.as_deref(), shared)?;
        let mut seeding = settings.clone();
        seeding.retain(|key, _| !Source::is_aside(key));
        let seed = Seed::new(shared.seed).child(&as_text(&seeding));
        settings.insert("seed".into(), shared.seed.to_string());
        let mut named_truth = None;
        if source.is_users_own() {
            let simulate = root.recorded_apart().section("simulate")?;
            named_truth = Some(NamedTruth::read(&simulate)?);
            settings.extend(simulate.canonical());
        }
        let mut scenario = Self {
            name: point.name,
            own_name: point.own_name,
            levels: point.levels,
            source,
            design,
            settings,
            data_keys: root.node("data").cloned(),
            methods: Vec::new(),
            is_aligned: false,
            named_truth: Vec::new(),
            truth_names: TruthNames::default(),
            seed,
        };

        scenario.methods = scenario.read_methods(&root, 0, shared)?;
        scenario.align_methods(&root, shared)?;
        if let Some(truth) = named_truth {
            scenario.truth_names = scenario.list_names(&root)?;
            scenario.named_truth = truth.values(&scenario.truth_names)?;
        }
        root.notes().into_iter().for_each(|note| shared.note(note));
        Ok(scenario)
    }

    /// Every method that can conditions on at least `conditioning` observations.
    fn read_methods(
        &self,
        root: &Section,
        conditioning: usize,
        shared: &mut Shared,
    ) -> Result<Vec<Method>> {
        let methods = root.section("methods")?;
        if methods.keys().next().is_none() {
            let cause = "there is no method; add a table such as [methods.dmcmc]";
            return Err(root.error("methods", cause));
        }
        let data = DataSide {
            name: &self.name,
            source: &self.source,
            design: self.design,
            settings: &self.settings,
        };
        methods.keys().map(|label| Method::read(label, root, &data, conditioning, shared)).collect()
    }

    /// Criteria compare only fits to the same observations, so in a study the methods with fewer
    /// lags leave out as many as the one with the most.
    fn align_methods(&mut self, root: &Section, shared: &mut Shared) -> Result<()> {
        if !root.section("analysis")?.or("align", self.observed_data().is_none())? {
            return Ok(());
        }
        let unscored = |methods: &[Method]| {
            let rivals = methods.iter().filter(|method| method.is_candidate());
            Vec::from_iter(rivals.map(|method| method.procedure.model.unscored()))
        };
        let before = unscored(&self.methods);
        let most = before.iter().copied().max().unwrap_or(0);
        if before.iter().all(|&count| count == most) {
            return Ok(());
        }
        self.methods = self.read_methods(root, most, shared)?;
        self.is_aligned = unscored(&self.methods) != before;
        for method in self.methods.iter().filter(|method| method.is_candidate()) {
            if method.procedure.model.unscored() != most {
                shared.note(format!(
                    "method \"{}\" is fitted to more observations than those with more lags, so no \
                     criterion compares it with them",
                    method.label
                ));
            }
        }
        Ok(())
    }

    fn list_names(&self, root: &Section) -> Result<TruthNames> {
        let mut names = TruthNames::default();
        for method in &self.methods {
            names.add_parameters(method.procedure.model.layout(), method.procedure.separately);
            for table in [root, &root.section("methods")?.section(&method.label)?] {
                let estimands = table.section("analysis")?.section("estimands")?;
                estimands.keys().for_each(|name| names.add(name.to_owned()));
            }
        }
        Ok(names)
    }

    /// The seed of one replication, counted from 1.
    pub fn seed(&self, replication: usize) -> Seed {
        self.seed.child(&format!("replication {replication}"))
    }

    /// The data of one replication, with at least these regressors. `reply` is the generator's, if
    /// there is one.
    pub fn replication(
        &self,
        number: usize,
        regressors: &[String],
        reply: Option<&str>,
    ) -> Result<Replication, FitError> {
        let mut made = self.source.replication(number, self.seed(number), regressors, reply)?;
        for (name, value) in &self.named_truth {
            if made.named.iter().all(|(replied, _)| replied != name) {
                made.named.push((name.clone(), *value));
            }
        }
        Ok(made)
    }

    /// In words, the truths of a replication with which nothing is compared.
    pub fn unused_truths(&self, replication: &Replication) -> impl Iterator<Item = String> {
        let objections =
            replication.named.iter().filter_map(|(name, _)| self.truth_names.objection(name));
        objections.map(|cause| format!("a truth from the generator is unused: {cause}"))
    }

    pub fn generator(&self) -> Option<&Generator> {
        if let Origin::Command(generator) = &self.source.origin { Some(generator) } else { None }
    }

    /// The number of data sets, if they come from files.
    pub fn files(&self) -> Option<usize> {
        if let Origin::Files(files) = &self.source.origin { Some(files.count()) } else { None }
    }

    pub fn simulated_model(&self) -> Option<&dyn Model> {
        self.source.simulated_model()
    }

    pub fn observed_data(&self) -> Option<&Dataset> {
        self.source.observed_data()
    }

    pub fn remarks(&self) -> Vec<String> {
        match &self.source.origin {
            Origin::Simulated(simulation) => simulation.simulator.remarks(),
            _ => Vec::new(),
        }
    }

    /// About how many bytes its settings, summaries and report take, as measured on large grids.
    pub fn bookkeeping(&self) -> f64 {
        let of_method = |method: &Method| 25e3 + 1.5e3 * method.procedure.quantities() as f64;
        25e3 + self.methods.iter().map(of_method).sum::<f64>()
    }

    /// How a message names one of its methods.
    pub fn place_of(&self, method: &Method) -> String {
        format!("method \"{}\" in scenario {}", method.label, self.name)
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
