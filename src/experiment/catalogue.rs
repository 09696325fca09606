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

/// What is fitted to a user's data unless they say otherwise.
pub const DEFAULT_FAMILY: &str = "diffusion";
pub const DEFAULT_STATES: &str = "2";

type ReadEstimator = dyn Fn(&Request) -> Result<Box<dyn Estimator>>;

/// A program, such as Python, that runs this library.
#[derive(Clone, Debug, Default)]
pub struct Host {
    /// The words that act as the `switchlab` command; none if this program does.
    pub command: Vec<String>,
    /// The words that start a process to serve one of the host's functions.
    pub worker: Vec<String>,
}

pub struct Catalogue {
    pub host: Host,
    pub families: Vec<Box<dyn Family>>,
    /// Those that a library user has added.
    pub algorithms: Vec<(String, Box<ReadEstimator>)>,
}

impl Default for Catalogue {
    fn default() -> Self {
        Self {
            host: Host::default(),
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
    pub fn hosted_by(host: &Host) -> Self {
        Self { host: host.clone(), ..Self::default() }
    }

    /// The family that a `[model]` table names.
    pub fn family(&self, model: &Section) -> Result<&dyn Family> {
        if !model.has("family") {
            model.allow_misspelt(&MODEL_KEYS)?;
        }
        let named: Vec<(&str, &dyn Family)> =
            self.families.iter().map(|family| (family.name(), &**family)).collect();
        let family = model.pick("family", &model.required::<String>("family")?, &named)?;
        self.check_keys(family, model).map(|()| family)
    }

    /// Refuses a key of `[model]` that only other families have, and names those.
    fn check_keys(&self, family: &dyn Family, model: &Section) -> Result<()> {
        let own = family.model_keys();
        for key in model.keys().filter(|key| !own.is_empty() && !own.contains(key)) {
            let owners = self.families.iter().filter(|other| other.model_keys().contains(&key));
            let owners = Vec::from_iter(owners.map(|other| other.name()));
            if let Some(first) = owners.first() {
                let cause = format!(
                    "the family \"{}\" has no key `{key}`, which belongs to {}; remove the key, or set model.family = \"{first}\"",
                    family.name(),
                    owners.join(", ")
                );
                return Err(model.error(key, cause));
            }
        }
        Ok(())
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
