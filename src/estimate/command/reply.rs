//! An own estimator's reply, checked and turned into a fit.

use std::collections::BTreeMap;

use ndarray::{Array2, Axis};
use serde::Deserialize;

use super::forecasts::Forecasts;
use super::output::quote;
use super::states::{self, Rows};
use crate::data::Dataset;
use crate::error::suggest;
use crate::model::{Fit, Layout, Model, Output, OwnEstimands, Statistic};

type ByName<T> = BTreeMap<String, T>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "an object")]
struct Reply {
    estimates: Option<ByName<Option<f64>>>,
    se: Option<ByName<Option<f64>>>,
    draws: Option<ByName<Vec<Vec<f64>>>>,
    error: Option<String>,
    log_likelihood: Option<f64>,
    free_parameters: Option<u32>,
    iterations: Option<usize>,
    flag: Option<String>,
    statistics: Option<ByName<Option<f64>>>,
    tests: Option<ByName<Test>>,
    states: Option<Rows>,
    forecasts: Option<Forecasts>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a test like {\"value\": 3.1, \"p_value\": 0.04}")]
struct Test {
    value: Option<f64>,
    p_value: Option<f64>,
}

/// The outer error says why the line is no valid reply; the inner one is the program's own.
pub fn read(
    line: &str,
    model: &dyn Model,
    estimands: &[String],
    data: &Dataset,
) -> Result<Result<Fit, String>, String> {
    let mut reply: Reply = serde_json::from_str(line)
        .map_err(|cause| format!("bad reply ({cause}): {}", quote(line.as_bytes())))?;
    let result = match reply.error.take() {
        None => reply.into_fit(model, estimands, data).map(Ok),
        Some(error) if reply.estimates.is_none() && reply.draws.is_none() => Ok(Err(error)),
        Some(_) => Err("it holds both results and an `error`".into()),
    };
    result.map_err(|cause| format!("bad reply: {cause}"))
}

impl Reply {
    fn into_fit(
        self,
        model: &dyn Model,
        estimands: &[String],
        data: &Dataset,
    ) -> Result<Fit, String> {
        let parameters = model.layout().parameters();
        let names = parameters.iter().map(|parameter| &parameter.name).chain(estimands);
        let names: Vec<&str> = names.map(String::as_str).collect();
        let estimates = self.estimates.unwrap_or_default();
        let statistics = self.statistics.unwrap_or_default();
        let tests = self.tests.unwrap_or_default();
        let is_bare = estimates.is_empty() && statistics.is_empty() && tests.is_empty();
        let mut fit = match self.draws {
            Some(draws) if estimates.is_empty() => Fit::from_draws(as_chains(&draws, &names)?),
            Some(_) => return Err("it holds both `estimates` and `draws`".into()),
            None if is_bare && self.states.is_none() && self.forecasts.is_none() => {
                return Err("it must hold `estimates`, `draws`, `tests`, `statistics`, `states`, \
                            `forecasts` or `error`"
                    .into());
            }
            None => as_point(estimates, self.se.unwrap_or_default(), &names)?,
        };
        if !estimands.is_empty() {
            set_estimands_apart(&mut fit, model.layout());
        }
        fit.log_likelihood = self.log_likelihood;
        fit.free_parameters = self.free_parameters.map(|count| count as usize);
        fit.iterations = self.iterations;
        if let Some(reason) = self.flag {
            fit.flag(reason);
        }
        add_statistics(statistics, tests, &mut fit)?;
        if let Some(rows) = self.states {
            fit.own_states = vec![(labelling_of(&fit), states::read(rows, model, data)?)];
        }
        if let Some(forecasts) = self.forecasts {
            forecasts.add_to(&mut fit, data)?;
        }
        Ok(fit)
    }
}

/// Leaves only the parameters' columns in the fit's output.
fn set_estimands_apart(fit: &mut Fit, layout: &Layout) {
    let width = layout.len();
    let of_parameters = match &fit.output {
        Output::Point { estimates, errors } => Output::Point {
            estimates: estimates[..width].to_vec(),
            errors: errors[..width].to_vec(),
        },
        Output::Draws(chains) => {
            let narrowed = chains.iter().map(|chain| chain.slice_axis(Axis(1), (..width).into()));
            Output::Draws(narrowed.map(|chain| chain.as_standard_layout().into_owned()).collect())
        }
    };
    let output = std::mem::replace(&mut fit.output, of_parameters);
    let origin = (0..layout.states()).collect();
    fit.own_estimands = Some(Box::new(OwnEstimands { output, origin }));
}

fn add_statistics(
    statistics: ByName<Option<f64>>,
    tests: ByName<Test>,
    fit: &mut Fit,
) -> Result<(), String> {
    if let Some(name) = tests.keys().find(|name| statistics.contains_key(*name)) {
        return Err(format!("\"{name}\" is in both `tests` and `statistics`"));
    }
    for (name, value) in statistics {
        fit.add_statistic(name, value.unwrap_or(f64::NAN), None);
    }
    for (name, test) in tests {
        if let Some(p_value) = test.p_value.filter(|p_value| !(0.0..=1.0).contains(p_value)) {
            return Err(format!("the p-value of \"{name}\" is {p_value}, not from 0 to 1"));
        }
        let statistic = Statistic::new(name, test.value.unwrap_or(f64::NAN), test.p_value);
        fit.statistics.push(Statistic { is_bare_test: test.p_value.is_none(), ..statistic });
    }
    Ok(())
}

/// The values that say which of a reply's states is which. Chains may differ in their labels, so
/// the first chain decides.
fn labelling_of(fit: &Fit) -> Vec<f64> {
    match &fit.output {
        Output::Point { estimates, .. } => estimates.clone(),
        Output::Draws(chains) => crate::estimate::labels::mean_draw(&chains[..1]),
    }
}

fn position(name: &str, names: &[&str]) -> Result<usize, String> {
    let found = names.iter().position(|known| *known == name);
    found.ok_or_else(|| format!("unknown parameter \"{name}\"; {}", suggest(name, names)))
}

fn as_point(
    estimates: ByName<Option<f64>>,
    errors: ByName<Option<f64>>,
    names: &[&str],
) -> Result<Fit, String> {
    if let Some((name, _)) = errors.iter().find(|(_, error)| error.is_some_and(|se| se < 0.0)) {
        return Err(format!("the standard error of \"{name}\" is negative"));
    }
    Ok(Fit::from_point(in_order(estimates, names)?, Some(in_order(errors, names)?)))
}

/// Parameters that the reply leaves out are NaN.
fn in_order(named: ByName<Option<f64>>, names: &[&str]) -> Result<Vec<f64>, String> {
    let mut values = vec![f64::NAN; names.len()];
    for (name, value) in named {
        values[position(&name, names)?] = value.unwrap_or(f64::NAN);
    }
    Ok(values)
}

fn as_chains(draws: &ByName<Vec<Vec<f64>>>, names: &[&str]) -> Result<Vec<Array2<f64>>, String> {
    let first =
        draws.values().next().and_then(|chains| Some((chains.len(), chains.first()?.len())));
    let (count, length) = first.filter(|&(_, length)| length > 0).ok_or("there are no draws")?;
    let mut chains = vec![Array2::from_elem((length, names.len()), f64::NAN); count];
    for (name, lists) in draws {
        let column = position(name, names)?;
        if lists.len() != count || lists.iter().any(|list| list.len() != length) {
            return Err(format!("\"{name}\" does not have {count} chains of {length} draws"));
        }
        for (chain, list) in chains.iter_mut().zip(lists) {
            chain.column_mut(column).assign(&ndarray::aview1(list));
        }
    }
    Ok(chains)
}
