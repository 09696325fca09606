//! The prior that follows from the declarations: independent parameters and Dirichlet rows.

use super::chain::Transitions;
use super::covariances::InvertedWishart;
use super::declaration::Hyperparameters;
use super::density::Density;
use super::fit::FitError;
use super::parameters::Parameters;
use super::prior::{Prior, PriorRecipe, PriorSettings};
use crate::data::Dataset;
use crate::error::Result;
use crate::numerics::matrix::Matrix;
use crate::numerics::random::Stream;

/// By position, the priors of the parameters that have one of their own.
#[derive(Clone, Debug)]
pub struct ScalarPriors(pub Vec<Option<Density>>);

impl ScalarPriors {
    /// The log density of each parameter that has a prior.
    pub fn terms<'a>(&'a self, values: &'a [f64]) -> impl Iterator<Item = f64> + 'a {
        let pairs = self.0.iter().zip(values);
        pairs.filter_map(|(density, &value)| Some(density.as_ref()?.log_density(value)))
    }

    /// Draws the parameters that have a prior, and sets all others to zero.
    pub fn draw(&self, stream: &mut Stream, values: &mut [f64]) {
        for (value, density) in values.iter_mut().zip(&self.0) {
            *value = density.map_or(0.0, |density| density.draw(stream));
        }
    }
}

/// The keys of `[prior]` that the declarations name, as they were read.
#[derive(Clone)]
pub struct DeclaredPrior {
    parameters: Parameters,
    hyperparameters: Hyperparameters,
    data_free: bool,
}

impl DeclaredPrior {
    pub fn read(parameters: &Parameters, settings: PriorSettings) -> Result<Self> {
        Ok(Self {
            parameters: parameters.clone(),
            hyperparameters: parameters.read_hyperparameters(settings.section)?,
            data_free: settings.data_free,
        })
    }

    /// The data that defaults may follow: none if truths are drawn from this prior.
    pub fn usable<'a>(&self, data: Option<&'a Dataset>) -> Option<&'a Dataset> {
        data.filter(|_| !self.data_free)
    }

    pub fn scalars(&self, data: Option<&Dataset>) -> ScalarPriors {
        ScalarPriors(self.parameters.densities(&self.hyperparameters, self.usable(data)))
    }
}

/// Independent scalars, inverted Wishart covariances, and Dirichlet rows of transitions.
#[derive(Clone)]
pub struct ProductPrior {
    pub parameters: Parameters,
    pub scalars: ScalarPriors,
    pub covariances: Option<InvertedWishart>,
    /// The Dirichlet weights of the transition matrix.
    pub weights: Matrix,
}

impl ProductPrior {
    /// The prior of a family that has declared one for every block.
    pub fn recipe(
        parameters: &Parameters,
        settings: PriorSettings,
    ) -> Result<Box<dyn PriorRecipe>> {
        let has_rates = matches!(parameters.chain().transitions, Transitions::Rates(_));
        let lacking = parameters.block_without_prior();
        if let Some(name) =
            lacking.or((has_rates && parameters.chain().states > 1).then_some("rate"))
        {
            return Err(settings
                .section
                .error("", format!("the family has no prior for `{name}`")));
        }
        Ok(Box::new(Recipe {
            declared: DeclaredPrior::read(parameters, settings)?,
            weights: parameters.chain().read_prior(settings.section)?,
        }))
    }
}

struct Recipe {
    declared: DeclaredPrior,
    weights: Matrix,
}

impl PriorRecipe for Recipe {
    fn resolve(&self, data: Option<&Dataset>) -> Result<Box<dyn Prior>, FitError> {
        Ok(Box::new(ProductPrior {
            parameters: self.declared.parameters.clone(),
            scalars: self.declared.scalars(data),
            covariances: None,
            weights: self.weights.clone(),
        }))
    }
}

impl Prior for ProductPrior {
    fn log_density(&mut self, values: &[f64]) -> f64 {
        let scalars: f64 = self.scalars.terms(values).sum();
        let covariances = self.covariances.as_mut().map_or(0.0, |prior| prior.log_density(values));
        scalars
            + covariances
            + self.parameters.chain().log_prior(|k, l| self.weights[(k, l)], values)
    }

    fn propose(&mut self, stream: &mut Stream, values: &mut [f64]) -> bool {
        self.scalars.draw(stream, values);
        if self.covariances.as_mut().is_some_and(|prior| prior.draw(stream, values).is_err()) {
            return false;
        }
        self.parameters.chain().draw(|k, l| self.weights[(k, l)], stream, values);
        self.parameters.apply_fixed(values);
        true
    }
}
