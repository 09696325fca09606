//! The readable names that follow from the meanings of declared parameters.

use super::{Held, Parameters};
use crate::model::names::{ParameterName, SeriesNames};

impl Parameters {
    /// A name for each value of the layout.
    pub(crate) fn names(&self, series: SeriesNames) -> Vec<ParameterName> {
        let mut names = ParameterName::list(&self.layout, series);
        names.iter_mut().for_each(|name| name.is_implied = true);
        for term in self.terms(series.names, 0) {
            let parameter = &self.layout.parameters()[term.at];
            let name = &mut names[term.at];
            name.is_implied = matches!(self.held[term.at], Held::Fixed(_));
            if let Some(described) = term.quantity.and_then(|own| series.describe(&own, parameter))
            {
                (name.quantity, name.other_name) = described;
                name.state = parameter.state;
            }
        }
        let states = self.layout.states();
        let block = Vec::from_iter(self.chain.free_block());
        for (state, row) in block.chunks(states).enumerate() {
            let is_free = |at: &&usize| self.held[**at] == Held::Free;
            // A row of rates implies its diagonal, and one of probabilities its last move.
            let implied = match self.chain.rate.is_empty() {
                true => row.iter().filter(is_free).rfind(|&&at| at != row[state]),
                false => Some(&row[state]),
            };
            for at in row.iter().filter(is_free).filter(|&at| Some(at) != implied) {
                names[*at].is_implied = false;
            }
        }
        names
    }
}
