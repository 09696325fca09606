//! The list of families, and of the algorithms that serve them all.

use crate::error::{Result, suggest};
use crate::estimate::command::{Briefing, Programs};
use crate::estimate::fixed::Fixed;
use crate::families::counts::CountsFamily;
use crate::families::diffusion::Diffusion;
use crate::families::regression::RegressionFamily;
use crate::families::volatility::VolatilityFamily;
use crate::model::{Estimator, Family, Request};
use crate::settings::Section;

/// The keys of `[model]` that every family has.
pub const MODEL_KEYS: [&str; 3] = ["family", "states", "initial"];

type ReadEstimator = dyn Fn(&Request) -> Result<Box<dyn Estimator>>;

pub struct Catalogue {
    pub families: Vec<Box<dyn Family>>,
    /// Those that a library user has added.
    pub algorithms: Vec<(String, Box<ReadEstimator>)>,
}

impl Default for Catalogue {
    fn default() -> Self {
        Self {
            families: vec![
                Box::new(Diffusion),
                Box::new(RegressionFamily),
                Box::new(VolatilityFamily::Arch),
                Box::new(VolatilityFamily::Garch),
                Box::new(CountsFamily),
            ],
            algorithms: Vec::new(),
        }
    }
}

impl Catalogue {
    /// The family that a `[model]` table names.
    pub fn family(&self, model: &Section) -> Result<&dyn Family> {
        if !model.has("family") {
            model.allow_misspelt(&MODEL_KEYS)?;
        }
        let named: Vec<(&str, &dyn Family)> =
            self.families.iter().map(|family| (family.name(), &**family)).collect();
        model.pick("family", &model.required::<String>("family")?, &named)
    }

    pub fn estimator(
        &self,
        algorithm: &str,
        request: &Request,
        programs: &mut Programs,
        briefing: Briefing,
    ) -> Result<Box<dyn Estimator>> {
        let Request { model, method, prior, .. } = *request;
        if let Some((_, read)) = self.algorithms.iter().find(|(name, _)| name == algorithm) {
            return read(request);
        }
        match algorithm {
            "fixed" => Ok(Box::new(Fixed::read(request)?)),
            "command" => Ok(Box::new(programs.estimator(request, briefing)?)),
            _ if model.algorithms().contains(&algorithm) => {
                model.estimator(algorithm, method, prior)
            }
            _ => {
                method.allow_misspelt(&["algorithm"])?;
                let added: Vec<&str> =
                    self.algorithms.iter().map(|(name, _)| name.as_str()).collect();
                let hint = suggest(
                    algorithm,
                    &[model.algorithms(), &["fixed", "command"], &added].concat(),
                );
                let label = if method.has("algorithm") {
                    ""
                } else {
                    " (the label, since `algorithm` is not set)"
                };
                Err(method.error(
                    "algorithm",
                    format!("this family has no algorithm \"{algorithm}\"{label}; {hint}"),
                ))
            }
        }
    }
}
