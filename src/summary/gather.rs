//! Reading the fits of a folder into its summary and its tables.

use std::path::Path;

use super::diebold_mariano::{self, Forecasts};
use super::method::MethodTotals;
use super::portrait::Portrait;
use super::{MethodSummary, ScenarioSummary, Summary, choice, size_adjustment, tables};
use crate::data::Dataset;
use crate::error::Result;
use crate::experiment::{Description, Experiment};
use crate::numerics::finite;
use crate::store::tables::{FitKey, FitTables, write_scenarios};
use crate::store::{
    Folder, Index, Manifest, MethodEntry, OlderFits, Record, ScenarioEntry, renew_inventory,
};

/// Medians need every error at once. Beyond this many, the fits are read in several passes.
const ERRORS_IN_MEMORY: usize = 16_000_000;

impl Summary {
    /// Reads every fit, and writes nothing. With the experiment, a summary can describe a user's data,
    /// and the models in a folder that is too old to do so itself.
    pub fn read(
        folder: &Folder,
        index: &mut Index,
        experiment: Option<&Experiment>,
    ) -> Result<Self> {
        Self::gather(folder, index, experiment, None)
    }

    /// Reads every fit, and writes all tables into the folder.
    pub fn tabulate(
        folder: &mut Folder,
        index: &mut Index,
        experiment: Option<&Experiment>,
    ) -> Result<Self> {
        let summary = Self::tabulate_into(&folder.path, folder, index, experiment)?;
        renew_inventory(folder, index)?;
        folder.set_complete(summary.tally().missing == 0)?;
        Ok(summary)
    }

    /// Reads every fit, and writes all tables into `out`.
    pub fn tabulate_into(
        out: &Path,
        folder: &Folder,
        index: &mut Index,
        experiment: Option<&Experiment>,
    ) -> Result<Self> {
        let mut fit_tables = FitTables::create(out)?;
        let summary = Self::gather(folder, index, experiment, Some(&mut fit_tables))?;
        fit_tables.finish()?;
        write_scenarios(out, &folder.manifest)?;
        tables::write(out, &summary).map(|()| summary)
    }

    /// The summary of the only fit of an experiment.
    pub fn of_fit(experiment: &Experiment, fit: &Record) -> Self {
        let manifest = Manifest::of(experiment);
        let scenario = &experiment.scenarios[0];
        let mut totals = MethodTotals::new(&manifest.scenarios[0].methods[0]);
        totals.add(1, Some(fit), None);
        totals.summary.portrait = Some(Portrait::of(fit, scenario.observed_data()));
        let methods = vec![totals.finish(&manifest.descriptions[0])];
        let scenarios = vec![ScenarioSummary { name: scenario.name.clone(), methods }];
        Self { manifest, scenarios, hopeless_methods: Vec::new(), older_fits: Vec::new() }
    }

    fn gather(
        folder: &Folder,
        index: &mut Index,
        experiment: Option<&Experiment>,
        mut tables: Option<&mut FitTables>,
    ) -> Result<Self> {
        let mut manifest = folder.manifest.clone();
        if let Some(experiment) = experiment.filter(|_| manifest.descriptions.is_empty()) {
            manifest.describe(experiment);
        }
        let mut order: Vec<usize> = (0..manifest.scenarios.len()).collect();
        order.sort_by_key(|&at| &manifest.scenarios[at].name);
        let mut scenarios = Vec::new();
        for at in order {
            let data = experiment.and_then(|experiment| manifest.data_of(at, experiment));
            let scenario =
                summarise(&manifest.scenarios[at], &manifest, data, index, tables.as_deref_mut())?;
            scenarios.push((at, scenario));
        }
        scenarios.sort_by_key(|(at, _)| *at);
        let mut scenarios = Vec::from_iter(scenarios.into_iter().map(|(_, scenario)| scenario));
        size_adjustment::add(&manifest, &mut scenarios, index)?;
        Ok(Self {
            hopeless_methods: index.hopeless_methods(&manifest).into_keys().collect(),
            older_fits: OlderFits::find(&manifest, index),
            manifest,
            scenarios,
        })
    }
}

fn forecasts<'a>(method: &MethodEntry, record: &'a Record) -> Forecasts<'a> {
    Forecasts {
        rows: &record.forecasts,
        separately: method.is_separate(),
        risk_level: method.risk_level(),
    }
}

fn summarise(
    scenario: &ScenarioEntry,
    manifest: &Manifest,
    data: Option<&Dataset>,
    index: &mut Index,
    mut tables: Option<&mut FitTables>,
) -> Result<ScenarioSummary> {
    let methods = &scenario.methods;
    let unknown = Description::default();
    let description = |at: usize| manifest.description(&methods[at]).unwrap_or(&unknown);
    let columns: usize = methods.iter().map(|method| method.parameters).sum();
    let passes = columns
        .saturating_mul(scenario.planned())
        .div_ceil(ERRORS_IN_MEMORY)
        .clamp(1, columns.max(1));
    let mut totals: Vec<MethodTotals> = methods.iter().map(MethodTotals::new).collect();
    let mut order: Vec<usize> = (0..methods.len()).collect();
    order.sort_by_key(|&at| &methods[at].label);
    let reference = methods.iter().position(|method| method.label == manifest.reference);
    for pass in 0..passes {
        for replication in 1..=scenario.planned() {
            let mut records = Vec::from_iter(methods.iter().map(|_| None));
            for &at in &order {
                records[at] = index.read(&methods[at].fingerprint, replication)?;
                let Some(record) = &mut records[at] else { continue };
                if let Some(tables) = tables.as_mut().filter(|_| pass == 0) {
                    let method = &methods[at].label;
                    tables.push(
                        FitKey { scenario: &scenario.name, replication, method },
                        record,
                        description(at),
                    )?;
                }
                if manifest.data_file.is_some() && replication == 1 {
                    totals[at].summary.portrait = Some(Portrait::of(record, data));
                }
                // No summary needs these, and on a long series only one method's fit in memory.
                record.states = None;
                record.paths = None;
            }
            let contest = choice::Contest::among(records.iter().flatten());
            let mut first_column = 0;
            for &at in &order {
                let record = records[at].as_ref();
                if pass == 0 {
                    let rival = reference
                        .filter(|&other| other != at)
                        .and_then(|other| records[other].as_ref());
                    totals[at].add(replication, record, rival);
                    if let (Some(ours), Some(theirs), Some(other)) = (record, rival, reference)
                        && manifest.data_file.is_some()
                    {
                        totals[at].summary.comparisons.extend(diebold_mariano::compare(
                            replication,
                            forecasts(&methods[at], ours),
                            forecasts(&methods[other], theirs),
                        ));
                    }
                    record.inspect(|record| contest.judge(record, &mut totals[at].summary.choices));
                }
                if let Some(record) = record {
                    totals[at].keep_errors(record, |parameter| {
                        (first_column + parameter) % passes == pass
                    });
                }
                first_column += methods[at].parameters;
            }
        }
        totals.iter_mut().for_each(MethodTotals::settle_medians);
    }
    let finish = |(at, totals): (usize, MethodTotals)| totals.finish(description(at));
    let mut methods: Vec<MethodSummary> = totals.into_iter().enumerate().map(finish).collect();
    let pace = reference.and_then(|at| methods[at].seconds[0]);
    for method in &mut methods {
        method.relative_speed =
            pace.zip(method.seconds[0]).and_then(|(theirs, ours)| finite(theirs / ours));
    }
    Ok(ScenarioSummary { name: scenario.name.clone(), methods })
}
