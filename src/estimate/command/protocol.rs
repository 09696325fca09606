//! The request and the reply.

use std::collections::BTreeMap;

use ndarray::Array2;
use serde::Deserialize;
use serde_json::{Value, json};

use crate::data::Dataset;
use crate::error::suggest;
use crate::model::{Fit, Layout};

/// How much of a line that is no reply is quoted.
const QUOTED: usize = 120;

/// One line: the fixed members, the seed and the data. A gap is `null`.
pub fn request(fixed: &Value, seed: u64, data: &Dataset) -> String {
    let mut request = fixed.clone();
    request["seed"] = json!(seed);
    request["step"] = json!(data.step());
    request["data"] =
        json!(Vec::from_iter(data.values().rows().into_iter().map(|row| row.to_vec())));
    if let Some(intervals) = &data.intervals {
        request["intervals"] = json!(intervals);
    }
    format!("{request}\n")
}

type ByName<T> = Option<BTreeMap<String, T>>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Reply {
    estimates: ByName<Option<f64>>,
    se: ByName<Option<f64>>,
    draws: ByName<Vec<Vec<f64>>>,
    error: Option<String>,
    log_likelihood: Option<f64>,
    iterations: Option<usize>,
    flag: Option<String>,
    statistics: ByName<Option<f64>>,
}

/// The outer error says why the line is no valid reply; the inner one is the program's own.
pub fn read_reply(line: &str, layout: &Layout) -> Result<Result<Fit, String>, String> {
    let reply: Reply = serde_json::from_str(line).map_err(|cause| {
        let start: String = line.trim_end().chars().take(QUOTED).collect();
        format!("bad reply ({cause}): {start:?}")
    })?;
    let mut fit = match (reply.estimates, reply.draws, reply.error) {
        (None, None, Some(error)) => return Ok(Err(error)),
        (Some(estimates), None, None) if !estimates.is_empty() => {
            let errors = reply.se.map(|errors| in_order(errors, layout)).transpose()?;
            if errors.iter().flatten().any(|&error| error < 0.0) {
                return Err("bad reply: a standard error is negative".into());
            }
            Fit::from_point(in_order(estimates, layout)?, errors)
        }
        (None, Some(draws), None) => Fit::from_draws(as_chains(&draws, layout)?),
        _ => return Err("bad reply: it must hold one of `estimates`, `draws` and `error`".into()),
    };
    (fit.log_likelihood, fit.iterations) = (reply.log_likelihood, reply.iterations);
    reply.flag.into_iter().for_each(|reason| fit.flag(reason));
    for (name, value) in reply.statistics.into_iter().flatten() {
        fit.add_statistic(name, value.unwrap_or(f64::NAN), None);
    }
    Ok(Ok(fit))
}

fn position(name: &str, layout: &Layout) -> Result<usize, String> {
    layout.position(name).ok_or_else(|| {
        let names: Vec<&str> = layout.parameters().iter().map(|p| p.name.as_str()).collect();
        format!("unknown parameter \"{name}\"; {}", suggest(name, &names))
    })
}

/// Parameters that the reply leaves out are NaN.
fn in_order(named: BTreeMap<String, Option<f64>>, layout: &Layout) -> Result<Vec<f64>, String> {
    let mut values = vec![f64::NAN; layout.len()];
    for (name, value) in named {
        values[position(&name, layout)?] = value.unwrap_or(f64::NAN);
    }
    Ok(values)
}

fn as_chains(
    draws: &BTreeMap<String, Vec<Vec<f64>>>,
    layout: &Layout,
) -> Result<Vec<Array2<f64>>, String> {
    let first =
        draws.values().next().and_then(|chains| Some((chains.len(), chains.first()?.len())));
    let (count, length) =
        first.filter(|&(_, length)| length > 0).ok_or("bad reply: there are no draws")?;
    let mut chains = vec![Array2::from_elem((length, layout.len()), f64::NAN); count];
    for (name, lists) in draws {
        let column = position(name, layout)?;
        if lists.len() != count || lists.iter().any(|list| list.len() != length) {
            return Err(format!(
                "bad reply: \"{name}\" does not have {count} chains of {length} draws"
            ));
        }
        for (chain, list) in chains.iter_mut().zip(lists) {
            chain.column_mut(column).assign(&ndarray::aview1(list));
        }
    }
    Ok(chains)
}
