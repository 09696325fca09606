//! `report.html`: a folder's verdict, tables and charts in one file that fetches nothing.

mod axis;
mod chains;
mod chart;
mod curves;
mod density;
mod figures;
mod fit;
mod html;
mod predictions;
mod responses;
mod series;
mod study;
mod verdict;

use std::path::{Path, PathBuf};

use html::{Page, SCENARIOS};

use crate::error::Result;
use crate::experiment::Experiment;
use crate::runner::Results;
use crate::store::{Folder, files};

/// Writes the page of a folder. Only with the experiment can it show a fit's series.
pub fn write(
    path: &Path,
    results: &mut Results,
    experiment: Option<&Experiment>,
) -> Result<PathBuf> {
    let Results { summary, index } = results;
    let folder = Folder { path: path.to_owned(), manifest: summary.manifest.clone() };
    let mut page = Page::default();
    match summary.manifest.data_file {
        Some(_) => fit::add(&mut page, summary, index, experiment)?,
        None => study::add(&mut page, summary, index)?,
    }
    let failures = verdict::failures(&folder, index)?;
    page.leave_out(summary.scenarios.len().saturating_sub(SCENARIOS));
    let text = page.finish(&summary.manifest.name, verdict::opening(summary, experiment, failures));
    files::write_if_changed(&folder.page(), text.as_bytes()).map(|()| folder.page())
}
