//! The experiments that evaluate stored fits on other data, or simulate from them.

use toml::{Table, Value};

use super::method::Method;
use super::scenario::Scenario;
use super::stored_fit::{REGRESSOR_KEYS, origin};
use crate::error::{Error, Result};
use crate::fitting::EstimateRow;
use crate::settings::Node;

/// The keys of `[data]` that belong to the fitted file alone.
const OF_THE_OLD_FILE: [&str; 7] =
    ["file", "from", "to", "holdout", "demean", "centre", "reference"];

/// Where the fits are stored.
pub struct StoredFits<'a> {
    pub folder: &'a str,
    pub scenario: &'a Scenario,
    pub replication: usize,
}

fn table_of(node: &Node) -> Table {
    node.to_toml().as_table().cloned().unwrap_or_default()
}

impl StoredFits<'_> {
    /// The new file is read as the old one was, and has the old one's means subtracted.
    fn data(&self) -> Table {
        let mut data = self.scenario.data_keys.as_ref().map(table_of).unwrap_or_default();
        data.retain(|key, _| !OF_THE_OLD_FILE.contains(&key));
        match self.scenario.observed_data() {
            Some(old) => {
                // In a long file, given columns may name the values and not the series.
                data.entry("columns").or_insert_with(|| old.names.clone().into());
                data.extend(
                    (!old.centres.is_empty())
                        .then(|| ("centre".into(), old.centres.clone().into())),
                );
            }
            None => data.extend([("step".into(), self.scenario.design.step.into())]),
        }
        data
    }

    /// The table that names a method's fit, as `values` or as a truth.
    pub fn values(&self, method: &Method) -> Result<Table> {
        if method.procedure.separately && self.scenario.design.series > 1 {
            let cause = format!(
                "\"{}\" was fitted to each series separately, so it has no joint model to apply; choose others with --method",
                method.label
            );
            return Err(Error::input(self.folder, cause));
        }
        Ok(Table::from_iter([
            ("from".into(), self.folder.into()),
            ("scenario".into(), self.scenario.name.as_str().into()),
            ("method".into(), method.label.as_str().into()),
            ("replication".into(), (self.replication as i64).into()),
        ]))
    }

    /// The table `[resolved]` for a fit that is in no folder, and whose model has these keys.
    pub fn resolved(
        &self,
        method: &Method,
        model: &Table,
        estimates: &[EstimateRow],
    ) -> Result<Table> {
        let mut regressors = model.clone();
        regressors.retain(|key, _| REGRESSOR_KEYS.contains(&key));
        let number =
            |row: &EstimateRow| Some((row.parameter.clone(), row.summary.estimate?.into()));
        let estimates = Table::from_iter(estimates.iter().filter_map(number));
        let fit = Table::from_iter([
            ("model".into(), regressors.into()),
            ("estimates".into(), estimates.into()),
        ]);
        let key = origin(&Node::from_toml(&self.values(method)?.into(), ""));
        Ok(Table::from_iter([(key, fit.into())]))
    }

    fn method(&self, method: &Method) -> Result<Table> {
        let mut table = Table::from_iter([
            ("algorithm".into(), "fixed".into()),
            ("model".into(), table_of(&method.model_keys).into()),
            ("values".into(), self.values(method)?.into()),
        ]);
        table.extend(
            method.procedure.model.is_exact().then(|| ("time".into(), "continuous".into())),
        );
        Ok(table)
    }

    /// An experiment in which these methods, or all, are `fixed` at their estimates. It
    /// lacks only `data.file`.
    pub fn experiment(&self, name: &str, labels: &[String]) -> Result<Table> {
        let chosen: Vec<&Method> = match labels {
            [] => self.scenario.methods.iter().collect(),
            labels => {
                labels.iter().map(|label| self.scenario.method(label)).collect::<Result<_>>()?
            }
        };
        let entry =
            |method: &&Method| Ok((method.label.clone(), Value::from(self.method(method)?)));
        let methods: Table = chosen.iter().map(entry).collect::<Result<_>>()?;
        let analysis = Table::from_iter([
            ("checks".into(), true.into()),
            ("forecast".into(), Table::new().into()),
        ]);
        Ok(Table::from_iter([
            ("name".into(), name.into()),
            ("data".into(), self.data().into()),
            ("analysis".into(), analysis.into()),
            ("methods".into(), methods.into()),
        ]))
    }
}
