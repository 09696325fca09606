//! Data from one of our own models, at a given truth or one from the prior.

use std::sync::Arc;

use super::fixed_path;
use super::regressors::Regressors;
use super::replication::Replication;
use crate::data::{Design, MAX_OBSERVATIONS, NO_HOLDOUT};
use crate::error::{Error, Result};
use crate::experiment::entries::{with_entries_in_place, without_entries};
use crate::experiment::model_keys::{all_regressors, laid_over, regressors};
use crate::experiment::shared::Shared;
use crate::experiment::stored_values::{ChainMatrix, StoredValues};
use crate::model::{Conditions, FitError, Model, PriorSettings, Simulator, Truth};
use crate::numerics::MAX_SERIES;
use crate::numerics::random::Seed;
use crate::settings::Section;

pub struct Simulation {
    pub model: Arc<dyn Model>,
    /// The model in words.
    pub words: String,
    pub simulator: Box<dyn Simulator>,
    pub from_prior: bool,
    pub regressors: Regressors,
    pub holdout: usize,
    /// The length of each sequence; empty unless the data are divided into sequences.
    pub lengths: Vec<usize>,
    /// The state of every row; empty unless the path is fixed.
    path: Vec<usize>,
}

/// The sizes and the step that `[simulate]` gives.
pub fn read_design(simulate: &Section, series: usize) -> Result<Design> {
    let observations = simulate.count("observations", None, 2..=MAX_OBSERVATIONS)?;
    let holdout = simulate.count("holdout", Some(0), 0..=MAX_OBSERVATIONS - observations)?;
    Ok(Design { holdout, ..Design::new(observations, series, simulate.positive("step", 1.0)?) })
}

/// The length of each sequence, if `[simulate]` asks for any. A list of `observations` is repeated as
/// often as needed.
fn read_lengths(simulate: &Section) -> Result<Vec<usize>> {
    let is_list = simulate.node("observations").is_some_and(|node| node.items().is_some());
    if !is_list && !simulate.has("sequences") {
        return Ok(Vec::new());
    }
    let pattern: Vec<usize> = match is_list {
        true => simulate.required("observations")?,
        false => vec![simulate.count("observations", None, 2..=MAX_OBSERVATIONS)?],
    };
    if pattern.is_empty() || pattern.iter().any(|length| !(2..=MAX_OBSERVATIONS).contains(length)) {
        let cause = format!("list lengths from 2 to {MAX_OBSERVATIONS}");
        return Err(simulate.error("observations", cause));
    }
    let longest = pattern.iter().copied().max().unwrap_or(1);
    let most = (MAX_OBSERVATIONS / longest).max(pattern.len());
    let count =
        simulate.recorded_apart().count("sequences", Some(pattern.len()), pattern.len()..=most)?;
    if count.saturating_mul(longest) > MAX_OBSERVATIONS {
        let cause =
            format!("sequences x the longest length is above the limit of {MAX_OBSERVATIONS}");
        return Err(simulate.error("observations", cause));
    }
    if count == 1 && !is_list {
        return Ok(Vec::new());
    }
    simulate.remember_as("sequences", &count.to_string());
    Ok(pattern.into_iter().cycle().take(count).collect())
}

/// The design of the longest sequence, or of the only one.
fn read_longest(simulate: &Section, lengths: &[usize], series: usize) -> Result<Design> {
    let Some(&longest) = lengths.iter().max() else { return read_design(simulate, series) };
    if simulate.count("holdout", Some(0), 0..=MAX_OBSERVATIONS)? > 0 {
        return Err(simulate.error("holdout", NO_HOLDOUT));
    }
    Ok(Design::new(longest, series, simulate.positive("step", 1.0)?))
}

impl Simulation {
    /// `advice` is added to an error in the truth.
    pub fn read(
        root: &Section,
        simulate: &Section,
        advice: Option<&str>,
        shared: &mut Shared,
    ) -> Result<(Self, Design)> {
        let advise = |error: Error| match advice {
            Some(advice) => Error::Input(format!("{error}\n{advice}")),
            None => error,
        };
        let simulate =
            &simulate.sharing(&["model", "regressors", "path", "command", "files", "sequences"]);
        let model_keys = laid_over(&root.section("model")?, &simulate.section("model")?)?;
        let family = shared.catalogue.family(&model_keys)?;
        simulate.allow(family.simulate_keys())?;

        let lengths = read_lengths(simulate)?;
        let mut table = given_truth(simulate)?;
        let mut stored = None;
        if let Some(table) = table.as_mut().filter(|table| table.has("from")) {
            let probe = family
                .model(&model_keys.recorded_apart(), &read_longest(simulate, &lengths, 1)?)?;
            let is_discrete = simulate.recorded_apart().or("discrete", false)?;
            let matrix = if is_discrete { ChainMatrix::Transition } else { ChainMatrix::Rate };
            let values = StoredValues::read(table, &*probe, &model_keys, matrix, shared)?;
            *table = values.table.clone();
            stored = Some(values);
        }
        let series = match &table {
            None => simulate.count("series", Some(1), 1..=MAX_SERIES)?,
            Some(table) => family.series(&model_keys, &without_entries(table)).map_err(advise)?,
        };
        if !(1..=MAX_SERIES).contains(&series) {
            let cause = format!("there must be from 1 to {MAX_SERIES} series, not {series}");
            return Err(simulate.error("truth", cause));
        }
        let mut design = read_longest(simulate, &lengths, series)?;
        let whole = Design::new(design.rows + design.holdout, series, design.step);
        let model = family.model(&model_keys, &whole)?;
        let layout = model.layout();
        stored.map(|stored| stored.check(layout)).transpose()?;
        let path = fixed_path::read(simulate, layout.states(), &design)?;

        let prior = root.section("prior")?;
        let from_prior = table.is_none();
        let truth = match table {
            None => Truth::Prior(PriorSettings { section: &prior, data_free: true }),
            Some(table) => {
                let table = with_entries_in_place(&table, layout, series)?;
                let table = fixed_path::with_chain(table, &path, layout)?;
                Truth::Given(model.read_values(&table).map_err(advise)?)
            }
        };
        let simulator = model.simulator(simulate, truth)?;
        design.uneven = simulator.is_uneven();

        let simulated = regressors(&model_keys)?;
        let fitted = all_regressors(root)?;
        let regressors = Regressors::read(simulate, &simulated, &fitted, &design, shared)?;
        if simulator.takes_conditions() && regressors.shape_the_data() {
            // Format 1 drew every lag as noise of its own, and those fits must not be reused.
            simulate.remember_as("regressors.lags", "shifted");
        }
        let conditions =
            ["path", "regressors", "sequences"].into_iter().find(|key| simulate.has(key));
        let conditions = conditions.or((!lengths.is_empty()).then_some("observations"));
        if let Some(key) = conditions.filter(|_| !simulator.takes_conditions()) {
            return Err(simulate.error(key, "this family's own simulator cannot take that"));
        }
        if !path.is_empty() {
            shared.note("the path is fixed, so the transitions have no truth".into());
        }
        let holdout = design.holdout;
        if !lengths.is_empty() {
            let rows = lengths.iter().sum();
            design = Design { rows, observations: rows, sequences: lengths.len(), ..design };
        }
        let words = family.describe(&model_keys.into_node(), model.layout()).words;
        Ok((
            Self { model, words, simulator, from_prior, regressors, holdout, lengths, path },
            design,
        ))
    }

    /// One data set, with its holdout still part of it. `drawn_truth` is that of an earlier sequence.
    pub fn draw(&self, seed: Seed, drawn_truth: Option<&[f64]>) -> Result<Replication, FitError> {
        let conditions =
            Conditions { regressors: self.regressors.draw(seed), path: &self.path, drawn_truth };
        let mut made =
            self.simulator.simulate_under(conditions, &mut seed.child("data").stream())?;
        if !self.path.is_empty() {
            fixed_path::forget_chain(&mut made.truth, self.model.layout());
            made.path = self.path.iter().copied().map(Some).collect();
        }
        let data = Arc::new(made.data);
        Ok(Replication { data, truth: Some(made.truth), named: Vec::new(), path: made.path })
    }
}

/// The table `truth`, unless the truth is drawn from the prior.
fn given_truth(simulate: &Section) -> Result<Option<Section>> {
    if simulate.node("truth").ok_or_else(|| simulate.missing("truth"))?.is_table() {
        if simulate.has("series") {
            let cause = "this applies only with truth = \"prior\" or a generator of your own; a \
                         given truth shows its own size";
            return Err(simulate.error("series", cause));
        }
        return simulate.section("truth").map(Some);
    }
    simulate.pick("truth", &simulate.required::<String>("truth")?, &[("prior", ())])?;
    match ["path", "outliers"].into_iter().find(|key| simulate.has(key)) {
        Some(key) => Err(simulate.error(
            key,
            "with truth = \"prior\" the data must come from the model unchanged; remove this key",
        )),
        None => Ok(None),
    }
}
