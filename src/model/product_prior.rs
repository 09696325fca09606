//! The prior that follows from the declarations: independent parameters and Dirichlet rows.

use super::chain::Transitions;
use super::fit::FitError;
use super::inverted_wishart::InvertedWishart;
use super::parameters::Parameters;
use super::prior::{Prior, PriorRecipe, PriorSettings, PriorShare};
use super::scalar_priors::{DeclaredPrior, ScalarPriors};
use crate::data::Dataset;
use crate::error::Result;
use crate::numerics::matrix::Matrix;
use crate::numerics::random::Stream;

/// Independent scalars, inverted Wishart covariances, and Dirichlet rows of transitions.
#[derive(Clone)]
pub struct ProductPrior {
    pub parameters: Parameters,
    pub scalars: ScalarPriors,
    pub covariances: Option<InvertedWishart>,
    /// The Dirichlet weights of the transition matrix.
    pub weights: Matrix,
    /// The log of the Dirichlet laws' constant.
    log_constant: f64,
}

impl ProductPrior {
    pub fn new(
        parameters: &Parameters,
        scalars: ScalarPriors,
        covariances: Option<InvertedWishart>,
        weights: Matrix,
    ) -> Self {
        let log_constant = parameters.chain().log_prior_constant(|k, l| weights[(k, l)]);
        Self { parameters: parameters.clone(), scalars, covariances, weights, log_constant }
    }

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
        let Self { declared, weights } = self;
        let scalars = declared.scalars(data);
        Ok(Box::new(ProductPrior::new(&declared.parameters, scalars, None, weights.clone())))
    }
}

impl Prior for ProductPrior {
    fn log_density(&mut self, values: &[f64]) -> f64 {
        let scalars: f64 = self.scalars.terms(values).sum();
        let covariances = self.covariances.as_mut().map_or(0.0, |prior| prior.log_density(values));
        let chain = self.parameters.chain().log_prior_kernel(|k, l| self.weights[(k, l)], values);
        scalars + covariances + chain + self.log_constant
    }

    fn add_gradient(&mut self, values: &[f64], gradient: &mut [f64]) {
        self.scalars.add_gradient(values, gradient);
        self.covariances.iter_mut().for_each(|prior| prior.add_gradient(values, gradient));
        self.parameters.chain().add_prior_gradient(
            |k, l| self.weights[(k, l)],
            1.0,
            values,
            gradient,
        );
    }

    fn share_of_squares(
        &mut self,
        values: &[f64],
        state: usize,
        occupations: &[f64],
    ) -> Option<PriorShare> {
        self.covariances.as_mut()?.share_of_squares(values, state, occupations)
    }

    fn propose(&mut self, stream: &mut Stream, values: &mut [f64]) -> bool {
        self.scalars.draw(stream, values, |values| self.parameters.apply_fixed(values));
        if self.covariances.as_mut().is_some_and(|prior| prior.draw(stream, values).is_err()) {
            return false;
        }
        self.parameters.chain().draw(|k, l| self.weights[(k, l)], stream, values);
        self.parameters.apply_fixed(values);
        true
    }
}
