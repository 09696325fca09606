//! The list of families, and of the algorithms that serve them all.

use std::sync::Arc;

use crate::data::Design;
use crate::error::{Result, suggest};
use crate::inference::fixed::Fixed;
use crate::inference::{Estimator, Family, Model, PriorSettings};
use crate::models::diffusion::Diffusion;
use crate::settings::Section;

/// The keys of `[model]` that every family has.
pub const MODEL_KEYS: [&str; 3] = ["family", "states", "initial"];

pub struct Catalogue {
    pub families: Vec<Box<dyn Family>>,
}

impl Default for Catalogue {
    fn default() -> Self {
        Self { families: vec![Box::new(Diffusion)] }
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
        model: &Arc<dyn Model>,
        design: &Design,
        method: &Section,
        prior: PriorSettings,
    ) -> Result<Box<dyn Estimator>> {
        match algorithm {
            "fixed" => Ok(Box::new(Fixed::read(method, model.clone(), design)?)),
            _ if model.algorithms().contains(&algorithm) => {
                model.estimator(algorithm, method, prior)
            }
            _ => {
                method.allow_misspelt(&["algorithm"])?;
                let hint = suggest(algorithm, &[model.algorithms(), &["fixed"]].concat());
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
