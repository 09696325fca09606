//! New data from a fit's estimates.

use std::path::Path;

use toml::Value;

use super::columns::{Table, Values};
use super::fit::Fit;
use super::keywords::{self, parse, within};
use crate::data::column_and_lag;
use crate::error::{Error, Result};
use crate::experiment::{Catalogue, Experiment, Overrides};

/// The keys of `[model]` that may name regressors.
const NAMING: [&str; 3] = ["regressors", "transition_regressors", "switching"];

impl Fit {
    /// The series of the first replication of a study at the estimates, and then its true states.
    /// `keywords` has `seed`, and keys of `[simulate]`. Its `regressors` are values by the model's names.
    pub fn simulate(&self, keywords: &str) -> Result<Table> {
        self.check_success()?;
        let fitted = self.experiment()?;
        let stored = Self::stored(&fitted);
        let method = &stored.scenario.methods[0];
        let mut simulate = parse(keywords)?;
        let mut root = toml::Table::from_iter(simulate.remove_entry("seed"));
        let mut model = within(&mut self.keys.clone(), "model").cloned()?;
        let given = std::mem::take(within(&mut simulate, "regressors")?);
        let columns = self.rename_regressors(&mut model, &method.regressors, given)?;
        simulate.insert("regressors".into(), columns.into());
        simulate.insert("truth".into(), stored.values(method)?.into());
        simulate.entry("step").or_insert(self.data.step().into());
        let is_discretised = method
            .procedure
            .model
            .specification()
            .is_some_and(|own| own.continuous_time().is_some())
            && !method.procedure.model.is_exact();
        if is_discretised {
            simulate.entry("discrete").or_insert(true.into());
        }
        // An experiment needs a method, though none is run.
        let fixed = toml::Table::from_iter([("values".into(), stored.values(method)?.into())]);
        root.insert(
            "methods".into(),
            toml::Table::from_iter([("fixed".into(), fixed.into())]).into(),
        );
        root.insert(
            "resolved".into(),
            stored.resolved(method, &model, &self.record.estimates)?.into(),
        );
        root.insert("model".into(), model.into());
        root.insert("simulate".into(), simulate.into());

        let study = Experiment::of_tree(
            keywords::tree(&root),
            Path::new(""),
            &Overrides::default(),
            &Catalogue::default(),
        )?;
        let scenario = &study.scenarios[0];
        crate::runner::check(&study, &crate::runner::Options::default())?;
        let made = scenario.replication(1, &scenario.methods[0].regressors, None);
        let made = made.map_err(|cause| Error::Incomplete(cause.to_string()))?;
        let mut table = Table::default();
        for (at, values) in made.data.whole().values().columns().into_iter().enumerate() {
            let centre = self.data.centres.get(at).unwrap_or(&0.0);
            table.add_floats(&self.data.names[at], values.iter().map(|value| value + centre));
        }
        let states = made.path.iter().map(|state| state.map(|state| state as i64 + 1));
        table.0.push((String::new(), Values::Integers(states.collect())));
        Ok(table)
    }

    /// Gives the model's regressors the names that a simulation knows, and returns its table
    /// `regressors`. A series' own lags are simulated. The others keep their values, unless new ones are given.
    fn rename_regressors(
        &self,
        model: &mut toml::Table,
        names: &[String],
        mut given: toml::Table,
    ) -> Result<toml::Table> {
        let whole = self.data.whole();
        let mut columns = toml::Table::new();
        let mut renamed = Vec::new();
        for name in names {
            let (column, lag) = column_and_lag(name);
            if let Some(series) =
                whole.names.iter().position(|own| own == column).filter(|_| whole.is_own_lag(name))
            {
                renamed.push((name, format!("series{}[-{lag}]", series + 1)));
                continue;
            }
            let plain = if lag > 0 || name.starts_with("series") {
                format!("{column} at lag {lag}")
            } else {
                name.clone()
            };
            let values = given
                .remove(name)
                .unwrap_or_else(|| whole.regressor(name).unwrap_or_default().to_vec().into());
            columns
                .insert(plain.clone(), toml::Table::from_iter([("values".into(), values)]).into());
            renamed.push((name, plain));
        }
        if let Some(name) = given.keys().next() {
            return Err(Error::input(
                "regressors",
                format!("the model takes no values of \"{name}\""),
            ));
        }
        for (_, value) in model.iter_mut().filter(|(key, _)| NAMING.contains(&key.as_str())) {
            let items = match value {
                Value::Array(items) => &mut items[..],
                single => std::slice::from_mut(single),
            };
            for item in items {
                if let Some((_, new)) = renamed.iter().find(|(old, _)| item.as_str() == Some(old)) {
                    *item = new.as_str().into();
                }
            }
        }
        Ok(columns)
    }
}
