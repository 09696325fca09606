//! What the fits add up to: bias, RMSE, coverage and cost over the replications.
//!
//! Summaries are always computed from the fits, in the order of their keys, and never from other
//! summaries. So they are the same however the work was divided.

mod method;
mod performance;
mod running;
mod tables;

pub use method::MethodSummary;
use method::MethodTotals;
pub use performance::Performance;

use crate::error::Result;
use crate::store::tables::{FitKey, FitTables, sorted, write_scenarios};
use crate::store::{Folder, Index, Manifest, ScenarioEntry, Tally};

/// Medians need every error at once. Beyond this many, the fits are read in several passes.
const ERRORS_IN_MEMORY: usize = 16_000_000;

/// The summaries of a folder, in the order of its experiment file.
#[derive(Debug)]
pub struct Summary {
    pub manifest: Manifest,
    pub scenarios: Vec<ScenarioSummary>,
    /// The labels of the methods that have fits, all of which failed.
    pub hopeless_methods: Vec<String>,
}

#[derive(Debug)]
pub struct ScenarioSummary {
    pub name: String,
    pub methods: Vec<MethodSummary>,
}

impl Summary {
    /// Reads every fit, and writes nothing.
    pub fn read(folder: &Folder, index: &mut Index) -> Result<Self> {
        Self::gather(folder, index, None)
    }

    /// Reads every fit, and writes all tables.
    pub fn tabulate(folder: &mut Folder, index: &mut Index) -> Result<Self> {
        let mut fit_tables = FitTables::create(&folder.path)?;
        let summary = Self::gather(folder, index, Some(&mut fit_tables))?;
        fit_tables.finish()?;
        write_scenarios(&folder.path, &folder.manifest)?;
        tables::write(&folder.path, &summary)?;
        folder.set_complete(summary.tally().missing == 0)?;
        Ok(summary)
    }

    fn gather(
        folder: &Folder,
        index: &mut Index,
        mut tables: Option<&mut FitTables>,
    ) -> Result<Self> {
        let manifest = folder.manifest.clone();
        let mut order: Vec<usize> = (0..manifest.scenarios.len()).collect();
        order.sort_by_key(|&at| &manifest.scenarios[at].name);
        let mut scenarios = Vec::new();
        for at in order {
            scenarios.push((
                at,
                summarise(&manifest.scenarios[at], index, tables.as_deref_mut(), ERRORS_IN_MEMORY)?,
            ));
        }
        scenarios.sort_by_key(|(at, _)| *at);
        Ok(Self {
            hopeless_methods: index.hopeless_methods(&manifest),
            manifest,
            scenarios: scenarios.into_iter().map(|(_, scenario)| scenario).collect(),
        })
    }

    pub fn methods(&self) -> impl Iterator<Item = (&ScenarioSummary, &MethodSummary)> {
        self.scenarios
            .iter()
            .flat_map(|scenario| scenario.methods.iter().map(move |method| (scenario, method)))
    }

    pub fn tally(&self) -> Tally {
        Tally::sum(self.methods().map(|(_, method)| method.tally))
    }
}

fn summarise(
    scenario: &ScenarioEntry,
    index: &mut Index,
    mut tables: Option<&mut FitTables>,
    budget: usize,
) -> Result<ScenarioSummary> {
    let columns: usize = scenario.methods.iter().map(|method| method.parameters).sum();
    let passes =
        (columns.saturating_mul(scenario.replications)).div_ceil(budget).clamp(1, columns.max(1));
    let mut totals: Vec<MethodTotals> = scenario.methods.iter().map(MethodTotals::new).collect();
    let position =
        |label: &String| scenario.methods.iter().position(|method| method.label == *label);
    let order: Vec<usize> = sorted(&scenario.methods, |method| &method.label)
        .iter()
        .filter_map(|m| position(&m.label))
        .collect();
    for pass in 0..passes {
        for replication in 1..=scenario.replications {
            let mut first_column = 0;
            for &at in &order {
                let method = &scenario.methods[at];
                let record = index.read(&method.fingerprint, replication)?;
                if pass == 0 {
                    totals[at].add(replication, record.as_ref());
                    if let Some((tables, record)) = tables.as_mut().zip(record.as_ref()) {
                        tables.push(
                            FitKey { scenario: &scenario.name, replication, method: &method.label },
                            record,
                        )?;
                    }
                }
                if let Some(record) = &record {
                    totals[at].keep_errors(record, |parameter| {
                        (first_column + parameter) % passes == pass
                    });
                }
                first_column += method.parameters;
            }
        }
        totals.iter_mut().for_each(MethodTotals::settle_medians);
    }
    Ok(ScenarioSummary {
        name: scenario.name.clone(),
        methods: totals.into_iter().map(MethodTotals::finish).collect(),
    })
}
