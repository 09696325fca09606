//! What a report says of a method's model. The manifest keeps it, so a report needs no experiment.

use serde::{Deserialize, Serialize};

use super::method::Method;
use super::scenario::Scenario;
use crate::analysis::checks::of_series;
use crate::model::{ModelText, ParameterName, SeriesNames};

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(default)]
pub struct Description {
    pub model: ModelText,
    /// Whether the method is one of our samplers, and so has the model's priors.
    pub has_prior: bool,
    pub series: Vec<String>,
    /// In the order of a fit's estimates.
    pub parameters: Vec<ParameterName>,
}

impl Description {
    pub fn of(scenario: &Scenario, method: &Method) -> Self {
        let numbered =
            || (1..=scenario.design.series).map(|number| format!("series{number}")).collect();
        let series: Vec<String> =
            scenario.observed_data().map_or_else(numbered, |data| data.names.clone());
        let procedure = &method.procedure;
        let models = series.chunks(if procedure.separately { 1 } else { series.len() });
        let count = models.len();
        let mut parameters = Vec::new();
        for (at, names) in models.enumerate() {
            let names = SeriesNames { names, are_several: series.len() > 1 };
            let mut own = match procedure.model.specification() {
                Some(specification) => specification.parameters().names(names),
                None => ParameterName::list(procedure.model.layout(), names),
            };
            own.extend(procedure.finishing.estimand_names().map(|name| ParameterName {
                parameter: name.to_owned(),
                quantity: name.to_owned(),
                ..ParameterName::default()
            }));
            for name in own.iter_mut().filter(|_| count > 1) {
                name.parameter = of_series(&name.parameter, at, count);
                name.series_name = Some(series[at].clone());
                if !name.quantity.contains(&series[at]) {
                    name.quantity += &format!(" of {}", series[at]);
                }
            }
            parameters.extend(own);
        }
        let has_prior = procedure.estimator.kept_draws() > 0;
        Self { model: method.text.clone(), has_prior, series, parameters }
    }

    /// The name of a parameter, looked for first at its usual position.
    pub fn name(&self, parameter: &str, position: usize) -> Option<&ParameterName> {
        let mut names = self.parameters.get(position).into_iter().chain(&self.parameters);
        names.find(|name| name.parameter == parameter)
    }
}
