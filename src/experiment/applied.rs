//! The experiment that evaluates a folder's fits on other data.

use toml::{Table, Value};

use super::method::Method;
use super::scenario::Scenario;
use crate::error::{Error, Result};
use crate::settings::Node;

/// The keys of `[data]` that belong to the fitted file alone.
const OF_THE_OLD_FILE: [&str; 6] = ["file", "from", "to", "holdout", "demean", "centre"];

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

    fn method(&self, method: &Method) -> Result<Table> {
        if method.procedure.separately && self.scenario.design.series > 1 {
            let cause = format!(
                "\"{}\" was fitted to each series separately, and is no one model; choose others with --method",
                method.label
            );
            return Err(Error::input(self.folder, cause));
        }
        let values = Table::from_iter([
            ("from".into(), self.folder.into()),
            ("scenario".into(), self.scenario.name.as_str().into()),
            ("method".into(), method.label.as_str().into()),
            ("replication".into(), (self.replication as i64).into()),
        ]);
        let mut table = Table::from_iter([
            ("algorithm".into(), "fixed".into()),
            ("model".into(), table_of(&method.model_keys).into()),
            ("values".into(), values.into()),
        ]);
        table.extend(
            method.procedure.model.is_exact().then(|| ("time".into(), "continuous".into())),
        );
        Ok(table)
    }

    /// The text of an experiment in which these methods, or all, are `fixed` at their estimates. It
    /// lacks only `data.file`.
    pub fn experiment(&self, name: &str, labels: &[String]) -> Result<String> {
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
        let root = Table::from_iter([
            ("name".into(), name.into()),
            ("data".into(), self.data().into()),
            ("analysis".into(), analysis.into()),
            ("methods".into(), methods.into()),
        ]);
        toml::to_string(&root).map_err(|cause| Error::Incomplete(cause.to_string()))
    }
}
