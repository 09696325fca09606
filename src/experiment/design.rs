//! A scenario's data in words.

use super::scenario::Scenario;
use super::source::Origin;
use crate::data::{Dataset, Design, plain};
use crate::model::text::{counted, in_a_sentence};
use crate::settings::Node;

/// The most series that a sentence names.
const NAMED: usize = 6;

/// A table like `{ kind = "difference", lag = 4 }`, or the kind alone.
fn transform_in_words(transform: &Node) -> Option<String> {
    let kind = transform.get("kind").unwrap_or(transform).to_string();
    let words = match kind.trim_matches('"') {
        "difference" => "differences",
        "log-difference" => "log differences",
        "percent-return" => "returns in percent",
        "percent-log-return" => "log returns in percent",
        _ => return None,
    };
    let detail =
        |key: &str, before: &str| transform.get(key).map(|value| format!(" {before} {value}"));
    let details = [detail("order", "of order"), detail("lag", "at lag")];
    Some(words.to_owned() + &String::from_iter(details.into_iter().flatten()))
}

fn series_in_words(data: &Dataset, keys: Option<&Node>) -> String {
    let transform = keys.and_then(|keys| keys.get("transform"));
    let of_series = |name: &String| {
        let by_column = transform.filter(|node| node.is_table() && node.get("kind").is_none());
        let own = by_column.map_or(transform, |table| {
            let entry = table.entries().iter().find(|(key, _)| plain(key) == plain(name));
            entry.map(|(_, node)| node)
        });
        own.and_then(transform_in_words)
    };
    let transforms = Vec::from_iter(data.names.iter().map(of_series));
    let is_shared = transforms.iter().all(|own| *own == transforms[0]);
    let bracket =
        |own: &Option<String>| own.as_ref().map_or(String::new(), |own| format!(" ({own})"));
    let named = data.names.iter().zip(&transforms).take(NAMED);
    let mut names = Vec::from_iter(
        named.map(|(name, own)| name.clone() + &bracket(if is_shared { &None } else { own })),
    );
    names.extend(
        (data.names.len() > NAMED).then(|| format!("{} more series", data.names.len() - NAMED)),
    );
    in_a_sentence(&names) + &bracket(if is_shared { &transforms[0] } else { &None })
}

impl Scenario {
    /// Like `500 observations, simulated from a diffusion with 2 states`.
    pub fn design_in_words(&self) -> String {
        let Design { rows, series, sequences, holdout, .. } = self.design;
        let mut text = counted(rows, "observation");
        if let Some(data) = self.observed_data() {
            text += &format!(" of {}", series_in_words(data, self.data_keys.as_ref()));
        } else if series > 1 {
            text += &format!(" of {series} series");
        }
        if sequences > 1 {
            text += &format!(" in {sequences} sequences");
        }
        match &self.source.origin {
            Origin::Observed(data) => {
                if let Some(times) = data.times.as_ref().filter(|_| sequences == 1) {
                    text += &format!(", from {} to {}", &times[0], &times[rows - 1]);
                }
                text += if data.centres.is_empty() { "" } else { ", centred" };
            }
            Origin::Simulated(simulation) => {
                text += &format!(", simulated from {}", simulation.words);
                text +=
                    if simulation.from_prior { " at parameters drawn from the prior" } else { "" };
            }
            Origin::Command(_) => text += ", made by the study's own generator",
            Origin::Files(_) => text += ", read from a file for each replication",
        }
        if holdout > 0 {
            text += &format!(", with {holdout} more held out");
        }
        text
    }
}
