//! What `switchlab status` prints.

use serde::Serialize;

use super::table::Table;
use super::{Block, Report, precision};
use crate::error::Result;
use crate::runner::slurm::{QueuedTask, listing};
use crate::store::{Folder, Index, OlderFits, Tally};

/// The progress of a folder. This is also the schema of `--format json`.
#[derive(Debug, Serialize)]
pub struct Status {
    name: String,
    /// No fit is missing.
    complete: bool,
    /// The tables hold every fit.
    merged: bool,
    total: usize,
    /// The fits with a result: ok, flagged or failed.
    done: usize,
    #[serde(flatten)]
    tally: Tally,
    methods: Vec<MethodStatus>,
    older_fits: Vec<OlderFits>,
    precision: Vec<String>,
    damaged: Vec<String>,
    slurm: Vec<QueuedTask>,
}

#[derive(Debug, Serialize)]
struct MethodStatus {
    scenario: String,
    method: String,
    done: usize,
    #[serde(flatten)]
    tally: Tally,
}

impl Status {
    pub fn new(folder: &Folder, index: &Index, slurm: Vec<QueuedTask>) -> Result<Self> {
        let manifest = &folder.manifest;
        let methods = Vec::from_iter(manifest.cells().map(|(scenario, method)| {
            let tally = index.tally(method, scenario.planned());
            MethodStatus {
                scenario: scenario.name.clone(),
                method: method.label.clone(),
                done: tally.done(),
                tally,
            }
        }));
        let tally = Tally::sum(methods.iter().map(|method| method.tally));
        Ok(Self {
            name: manifest.name.clone(),
            complete: tally.missing == 0,
            merged: folder.has_whole_tables(),
            total: manifest.fits(),
            done: tally.done(),
            tally,
            methods,
            older_fits: OlderFits::find(manifest, index),
            precision: precision::lines(manifest),
            damaged: index.damage().chain(folder.damaged_draws()?).collect(),
            slurm,
        })
    }

    pub fn report(&self) -> Report {
        let Tally { failed, missing, .. } = self.tally;
        let mut lines = vec![format!(
            "{}: {} of {} fits done, {failed} failed, {missing} missing",
            self.name, self.done, self.total
        )];
        if self.complete && !self.merged {
            lines.push("The tables are not written yet; `switchlab merge` writes them.".into());
        }
        lines.extend(self.older_fits.iter().map(ToString::to_string));
        lines.extend(self.precision.iter().chain(&self.damaged).cloned());
        if failed > 0 {
            lines.push(
                "To do the failed fits again, pass --retry-failed to `run` or `submit`.".into(),
            );
        }
        lines.extend(listing::lines(&self.slurm));

        let mut table = Table::new("Fits");
        table.text_column("scenario", self.methods.iter().map(|row| row.scenario.clone()));
        table.text_column("method", self.methods.iter().map(|row| row.method.clone()));
        let counts: [fn(&Tally) -> usize; 4] =
            [|t| t.ok, |t| t.flagged, |t| t.failed, |t| t.missing];
        for (name, count) in ["ok", "flagged", "failed", "missing"].into_iter().zip(counts) {
            table.column(
                "",
                name,
                self.methods.iter().map(|row| Some(count(&row.tally).to_string())),
            );
        }
        Report { blocks: vec![Block::Lines(lines), Block::Table(table)] }
    }
}
