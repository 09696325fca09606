//! `fit --dry-run`: what would be read and fitted, and why.

use std::path::Path;

use crate::data::{Dataset, Weight};
use crate::error::Result;
use crate::experiment::{Experiment, Opened};

/// How many rows are shown at each end.
const ROWS: usize = 3;
const SERIES: usize = 4;

pub fn of(experiment: &Experiment, opened: &Opened, out: &Path) -> Result<String> {
    let told = Vec::from_iter(opened.guesses.iter().map(ToString::to_string));
    let mut lines = vec!["How the file is read".to_owned()];
    for (guess, text) in opened.guesses.iter().zip(&told) {
        lines.push(format!(
            "- {}{text}",
            if guess.weight() == Weight::Warning { "warning: " } else { "" }
        ));
    }
    let others = |texts: &[String]| {
        Vec::from_iter(texts.iter().filter(|text| !told.contains(text)).cloned())
    };
    lines.extend(others(&experiment.notes).iter().map(|note| format!("- {note}")));
    lines
        .extend(others(&experiment.warnings).iter().map(|warning| format!("- warning: {warning}")));
    lines.extend([String::new(), "The data that would be fitted".into()]);
    lines.extend(ends(opened.data.whole()));
    lines.push(format!("\nThe experiment that would be run, into {}\n", out.display()));
    lines.push(experiment.to_toml()?);
    Ok(lines.join("\n"))
}

/// The first and the last rows of the first few series.
fn ends(data: &Dataset) -> Vec<String> {
    let (rows, series) = data.values().dim();
    let shown = 0..series.min(SERIES);
    let width = |at: usize| data.names[at].chars().count().max(12) + 2;
    let labels = [0, rows - 1].map(|row| data.describe(row).chars().count());
    let margin = labels[0].max(labels[1]);
    let line = |label: &str, cell: &dyn Fn(usize) -> String| {
        let cells = shown.clone().map(|at| format!("{:>width$}", cell(at), width = width(at)));
        format!("{label:margin$}{}", String::from_iter(cells))
    };
    let of_row = |row: usize| {
        line(&data.describe(row), &|at| match data.values()[(row, at)] {
            value if value.is_nan() => "gap".into(),
            value if value == 0.0 || (1e-3..1e7).contains(&value.abs()) => format!("{value:.4}"),
            value => format!("{value:.4e}"),
        })
    };
    let mut lines = vec![line("", &|at| data.names[at].clone())];
    lines.extend((0..rows.min(ROWS)).map(of_row));
    lines.extend((rows > 2 * ROWS).then(|| "...".to_owned()));
    lines.extend((rows.saturating_sub(ROWS).max(ROWS)..rows).map(of_row));
    lines.extend((series > SERIES).then(|| format!("and {} more series", series - SERIES)));
    lines
}
