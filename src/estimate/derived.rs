//! The model that follows from a specification, with the estimators that serve every family.

use std::sync::Arc;

use super::ml::MaximumLikelihood;
use super::sampling::{General, Posterior};
use crate::data::{Dataset, Design};
use crate::error::Result;
use crate::model::simulation::Simulation;
use crate::model::{
    Estimator, FitError, Layout, Likelihood, Model, PriorSettings, Simulator, Specification, Truth,
};
use crate::settings::Section;

/// Makes a whole model of a specification, for [`Family::model`](crate::declare::Family::model)
/// to return.
pub fn derive_model(
    specification: impl Specification + 'static,
    design: &Design,
) -> Arc<dyn Model> {
    derive_shared(Arc::new(specification), design)
}

pub fn derive_shared(specification: Arc<dyn Specification>, design: &Design) -> Arc<dyn Model> {
    let mut prior_keys = specification.parameters().prior_keys();
    for key in specification.more_prior_keys() {
        if !prior_keys.contains(&key) {
            prior_keys.push(key);
        }
    }
    Arc::new(Derived {
        algorithms: specification.algorithms(),
        prior_keys,
        design: *design,
        specification,
    })
}

struct Derived {
    specification: Arc<dyn Specification>,
    design: Design,
    algorithms: Vec<&'static str>,
    prior_keys: Vec<&'static str>,
}

impl Model for Derived {
    fn layout(&self) -> &Layout {
        self.specification.parameters().layout()
    }

    fn free_parameters(&self) -> usize {
        self.specification.parameters().free_count()
    }

    fn conditioning(&self) -> Option<usize> {
        self.specification.takes_condition_on().then(|| self.specification.span().first_law)
    }

    fn read_values(&self, values: &Section) -> Result<Vec<f64>> {
        self.specification.read_values(values)
    }

    fn simulator(&self, simulate: &Section, truth: Truth) -> Result<Box<dyn Simulator>> {
        if let Truth::Prior(prior) = &truth {
            prior.section.allow(&self.prior_keys)?;
        }
        if let Some(own) = self.specification.simulator(simulate, &truth)? {
            return Ok(own);
        }
        Ok(Box::new(Simulation::read(self.specification.clone(), self.design, simulate, truth)?))
    }

    fn likelihood<'a>(&'a self, data: &'a Dataset) -> Result<Box<dyn Likelihood + 'a>, FitError> {
        Ok(self.specification.scored(data)?)
    }

    fn algorithms(&self) -> &[&str] {
        &self.algorithms
    }

    fn prior_keys(&self) -> &[&str] {
        &self.prior_keys
    }

    fn inspect(&self, data: &Dataset) -> Result<Vec<String>, String> {
        self.specification.inspect(data)
    }

    fn estimator(
        &self,
        algorithm: &str,
        method: &Section,
        prior: PriorSettings,
    ) -> Result<Box<dyn Estimator>> {
        let model = self.specification.clone();
        if let Some(own) = model.clone().estimator(algorithm, method, prior)? {
            return Ok(own);
        }
        let sampler = match algorithm {
            "ml" => return Ok(Box::new(MaximumLikelihood::read(model, method)?)),
            "mcmc" => General::Marginal,
            _ => method.pick("algorithm", algorithm, &General::NAMED)?,
        };
        Ok(Box::new(Posterior::read(model, sampler, method, prior)?))
    }

    fn is_exchangeable(&self) -> bool {
        self.specification.parameters().is_exchangeable()
    }

    fn specification(&self) -> Option<&Arc<dyn Specification>> {
        Some(&self.specification)
    }
}
