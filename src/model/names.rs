//! Readable names for a model's parameters.

use serde::{Deserialize, Serialize};

use super::layout::{Layout, Parameter};
use super::meaning::{Quantity, Regressor};

/// One parameter in words.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(default)]
pub struct ParameterName {
    /// Like `ar[2,1,3,2]`.
    pub parameter: String,
    /// The name without its state, like `gdp on inflation[-1]`.
    pub quantity: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub state: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub series_name: Option<String>,
    /// The second series or the regressor.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub other_name: Option<String>,
    /// Whether it is fixed, or follows from the other parameters.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub is_implied: bool,
}

/// The series that a model is fitted to.
#[derive(Clone, Copy)]
pub struct SeriesNames<'a> {
    pub names: &'a [String],
    /// Whether a name must say which series it is about.
    pub are_several: bool,
}

impl ParameterName {
    /// Like `gdp on inflation[-1], state 2`.
    pub fn label(&self) -> String {
        self.state
            .map_or(self.quantity.clone(), |state| format!("{}, state {state}", self.quantity))
    }

    /// The names that follow from a layout alone.
    pub fn list(layout: &Layout, series: SeriesNames) -> Vec<Self> {
        let mut names = Vec::new();
        for (block, range) in layout.blocks() {
            let cells = layout.parameters()[range.clone()].iter().zip(block.cells.iter().cycle());
            for (at, (parameter, cell)) in cells.enumerate() {
                let to = at % layout.states() + 1;
                let has_series = usize::from(cell.series.is_some() && series.names.len() > 1);
                let is_plain = cell.indices.len() == has_series + usize::from(cell.lag.is_some());
                let (quantity, state) = match (block.name.as_str(), block.state_indices) {
                    ("transition", 2) if parameter.state == Some(to) => {
                        ("probability of staying".into(), parameter.state)
                    }
                    ("transition", 2) => {
                        (format!("probability of moving to {to}"), parameter.state)
                    }
                    ("rate", 2) if parameter.state == Some(to) => {
                        ("negative rate of leaving".into(), parameter.state)
                    }
                    ("rate", 2) if layout.states() == 2 => {
                        ("rate of leaving".into(), parameter.state)
                    }
                    ("rate", 2) => (format!("rate of moving to {to}"), parameter.state),
                    ("duration", 1) if is_plain => ("expected duration".into(), parameter.state),
                    (name, 0 | 1) if is_plain => {
                        let lag = cell.lag.map_or(String::new(), |lag| format!(" at lag {lag}"));
                        (series.of(&(name.replace('_', " ") + &lag), parameter), parameter.state)
                    }
                    _ => (parameter.name.clone(), None),
                };
                let series_name = series.name(parameter).map(str::to_owned);
                names.push(Self {
                    parameter: parameter.name.clone(),
                    quantity,
                    state,
                    series_name,
                    ..Self::default()
                });
            }
        }
        names
    }
}

impl SeriesNames<'_> {
    fn name(&self, parameter: &Parameter) -> Option<&str> {
        let only = (self.names.len() == 1).then_some(1);
        self.names.get(parameter.series.or(only)? - 1).map(String::as_str)
    }

    fn of(&self, words: &str, parameter: &Parameter) -> String {
        let name = self.name(parameter).filter(|_| self.are_several);
        name.map_or(words.to_owned(), |name| format!("{words} of {name}"))
    }

    /// A quantity in words and the name of its second variable, unless its block's name says it all.
    pub(super) fn describe(
        &self,
        quantity: &Quantity,
        parameter: &Parameter,
    ) -> Option<(String, Option<String>)> {
        let lagged = |(column, lag): &Regressor| {
            if *lag > 0 { format!("{column}[-{lag}]") } else { column.clone() }
        };
        let slope = |series: usize, on: &Regressor| match self.are_several {
            true => format!("{} on {}", self.names[series], lagged(on)),
            false => format!("coefficient of {}", lagged(on)),
        };
        let plain = |words: &str| (self.of(words, parameter), None);
        Some(match quantity {
            &Quantity::Lag { series, lag, of } => {
                let other = self.names[of].clone();
                let words = if self.are_several {
                    slope(series, &(other.clone(), lag))
                } else {
                    format!("lag {lag}")
                };
                (words, Some(other))
            }
            Quantity::Coefficient(series, on) => (slope(*series, on), Some(lagged(on))),
            &Quantity::Correlation(i, j) => (
                format!("correlation of {} and {}", self.names[i], self.names[j]),
                Some(self.names[j].clone()),
            ),
            Quantity::Logit(to, on) => {
                let on = on.as_ref().map(lagged);
                (
                    format!(
                        "logit of moving to {}: {}",
                        to + 1,
                        on.as_deref().unwrap_or("constant")
                    ),
                    on,
                )
            }
            Quantity::DegreesOfFreedom => plain("degrees of freedom"),
            Quantity::Exponent => plain("GED shape"),
            _ => return None,
        })
    }
}
