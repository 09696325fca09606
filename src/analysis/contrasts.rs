//! Linear combinations of parameters: their posterior, or their estimate with its Wald interval.

use super::delta;
use super::omissions::Omissions;
use super::summaries::read_level;
use super::wald::Restriction;
use crate::diagnostics::{Estimate, Level, NormalScores, Windows};
use crate::error::Result;
use crate::model::{Fit, Layout, Model, Output};
use crate::settings::Section;

const MAX_DRAWS: usize = 1_000_000;

pub struct Contrasts {
    /// Each combination with its text.
    combinations: Vec<(String, Restriction)>,
    level: Level,
}

impl Contrasts {
    pub fn read(section: &Section, model: &dyn Model, omissions: &mut Omissions) -> Result<Self> {
        let mut combinations = Vec::new();
        for text in section.or("contrasts", Vec::<String>::new())? {
            let name = text.replace(' ', "");
            let mut obstacle = None;
            let find = |parameter: &str| {
                Ok(model.layout().find(parameter).unwrap_or_else(|cause| {
                    obstacle.get_or_insert(format!("the model has no parameter {parameter}"));
                    if !needs_more_states(parameter, model) {
                        omissions.doubt(parameter, &section.error("contrasts", cause));
                    }
                    0
                }))
            };
            let parsed = Restriction::parse_with(&format!("{name}=0"), find)
                .map_err(|cause| section.error("contrasts", cause))?;
            if omissions.ask(format!("the contrast {name}"), obstacle.as_deref()) {
                combinations.push((name, parsed));
            }
        }
        Ok(Self { combinations, level: read_level(section)? })
    }

    pub fn is_empty(&self) -> bool {
        self.combinations.is_empty()
    }

    pub fn apply(&self, fit: &mut Fit) {
        if self.is_empty() {
            return;
        }
        let points = fit.points(MAX_DRAWS);
        let scores = NormalScores::new(1, points.len());
        for (name, contrast) in &self.combinations {
            let values: Vec<f64> = points.iter().map(|values| contrast.at(values)).collect();
            if values.iter().any(|value| value.is_nan()) {
                fit.note(format!("no contrast {name}: the fit lacks one of its parameters"));
                continue;
            }
            let figures = match fit.output {
                Output::Draws(_) => self.of_draws(&values, &scores),
                Output::Point { .. } => {
                    self.of_point(values[0], delta::standard_error(name, contrast.terms(), fit))
                }
            };
            for (figure, value) in figures {
                let statistic = format!("contrast_{figure}({name})");
                fit.add_statistic(statistic, value.unwrap_or(f64::NAN), None);
            }
        }
    }

    fn of_draws(&self, draws: &[f64], scores: &NormalScores) -> Figures {
        let summary = Estimate::from_draws(draws, scores, Windows::default(), self.level);
        let positive = draws.iter().filter(|&&draw| draw > 0.0).count();
        [
            ("mean", summary.estimate),
            ("hpd_low", summary.hpd_low),
            ("hpd_high", summary.hpd_high),
            ("positive", Some(positive as f64 / draws.len() as f64)),
        ]
    }

    fn of_point(&self, estimate: f64, error: f64) -> Figures {
        let summary = Estimate::from_point(estimate, Some(error), self.level);
        [
            ("mean", summary.estimate),
            ("se", summary.se),
            ("ci_low", summary.ci_low),
            ("ci_high", summary.ci_high),
        ]
    }
}

type Figures = [(&'static str, Option<f64>); 4];

/// Whether a model of one state lacks the parameter only for that reason. An experiment that
/// contrasts states may then still be run with one.
fn needs_more_states(parameter: &str, model: &dyn Model) -> bool {
    let block = parameter.split('[').next().unwrap_or_default();
    let has_block = |layout: &Layout| !layout.block(block).is_empty();
    let larger = || model.specification()?.with_states(2).ok();
    model.layout().states() == 1
        && (has_block(model.layout())
            || larger().is_some_and(|larger| has_block(larger.parameters().layout())))
}
