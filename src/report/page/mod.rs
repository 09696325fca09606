//! `report.html`: a folder's verdict, tables and charts in one file that fetches nothing.

mod axis;
mod chains;
mod chart;
mod curves;
mod density;
mod design;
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
use maud::{Markup, html};

use super::glossary::Glossary;
use crate::error::Result;
use crate::experiment::Experiment;
use crate::runner::Results;
use crate::store::{Folder, Record, files};
use crate::summary::Summary;

/// Writes the page of a folder.
pub fn write(path: &Path, results: &mut Results) -> Result<PathBuf> {
    let folder = Folder { path: path.to_owned(), manifest: results.summary.manifest.clone() };
    let text = of_folder(&folder, results)?.whole();
    files::write_if_changed(&folder.page(), text.as_bytes()).map(|()| folder.page())
}

/// The page of a folder, as a piece of another page.
pub fn embedded(path: &Path, results: &mut Results) -> Result<String> {
    let folder = Folder { path: path.to_owned(), manifest: results.summary.manifest.clone() };
    Ok(of_folder(&folder, results)?.embedded())
}

/// The page of an experiment's only fit, as a piece of another page.
pub fn embedded_fit(experiment: &Experiment, record: &Record) -> Result<String> {
    let summary = Summary::of_fit(experiment, record);
    let glossary = Glossary::of(&summary);
    let mut page = begin(&summary, &glossary, Some(experiment), html! {});
    fit::add(&mut page, &summary, &glossary, Some(experiment), &mut |_| Ok(Some(record.clone())))?;
    Ok(page.embedded())
}

fn begin(
    summary: &Summary,
    glossary: &Glossary,
    experiment: Option<&Experiment>,
    failures: Markup,
) -> Page {
    let opening = html! {
        (design::opening(summary, glossary))
        (verdict::opening(summary, glossary, experiment, failures))
    };
    Page::new(&summary.manifest.name, opening)
}

fn of_folder(folder: &Folder, results: &mut Results) -> Result<Page> {
    let Results { summary, index, experiment } = results;
    let experiment = experiment.as_deref();
    let glossary = Glossary::of(summary);
    let mut page = begin(summary, &glossary, experiment, verdict::failures(folder, index)?);
    match summary.manifest.data_file {
        Some(_) => fit::add(&mut page, summary, &glossary, experiment, &mut |method| {
            index.read(&method.fingerprint, 1)
        })?,
        None => study::add(&mut page, summary, &glossary, index)?,
    }
    page.leave_out(summary.scenarios.len().saturating_sub(SCENARIOS));
    Ok(page)
}
