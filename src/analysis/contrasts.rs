//! The posterior of linear combinations of parameters.

use super::wald::Restriction;
use crate::diagnostics::{Estimate, NormalScores, Windows};
use crate::error::Result;
use crate::model::{Fit, Layout};
use crate::settings::Section;

const MAX_DRAWS: usize = 1_000_000;

/// Each combination with its text.
pub struct Contrasts(Vec<(String, Restriction)>);

impl Contrasts {
    pub fn read(section: &Section, layout: &Layout) -> Result<Self> {
        let mut contrasts = Vec::new();
        for text in section.or("contrasts", Vec::<String>::new())? {
            match Restriction::parse(&format!("{text}=0"), layout) {
                Ok(parsed) => contrasts.push((text.replace(' ', ""), parsed)),
                // A grid over states has a model without any to contrast.
                Err(_) if layout.states() == 1 => {}
                Err(cause) => return Err(section.error("contrasts", cause)),
            }
        }
        Ok(Self(contrasts))
    }

    pub fn apply(&self, fit: &mut Fit) {
        if self.0.is_empty() || fit.draws().is_none() {
            return;
        }
        let points = fit.points(MAX_DRAWS);
        let scores = NormalScores::new(1, points.len());
        for (name, contrast) in &self.0 {
            let draws: Vec<f64> = points.iter().map(|values| contrast.at(values)).collect();
            let summary = Estimate::from_draws(&draws, &scores, Windows::default());
            let positive = draws.iter().filter(|&&draw| draw > 0.0).count();
            for (figure, value) in [
                ("mean", summary.estimate),
                ("hpd_low", summary.hpd_low),
                ("hpd_high", summary.hpd_high),
                ("positive", Some(positive as f64 / draws.len() as f64)),
            ] {
                fit.add_statistic(
                    format!("contrast_{figure}({name})"),
                    value.unwrap_or(f64::NAN),
                    None,
                );
            }
        }
    }
}
