//! What an analysis is told of the method whose fit it follows.

use crate::data::Dataset;
use crate::model::{Context, Estimator, Fit, FitError, Model, Specification};

/// Fits other data by the same method, with the states labelled and any doubts flagged.
pub type Refit<'a> = dyn Fn(&Dataset, &Context) -> Result<Fit, FitError> + Sync + 'a;

/// The method and the data behind a fit.
pub struct FitSource<'a> {
    pub model: &'a dyn Model,
    pub estimator: &'a dyn Estimator,
    pub data: &'a Dataset,
    pub refit: &'a Refit<'a>,
}

impl FitSource<'_> {
    /// The point estimate, or up to `wanted` draws: fewer where the likelihood is costly.
    pub fn points(&self, fit: &Fit, wanted: usize) -> Vec<Vec<f64>> {
        fit.points(self.model.affordable(wanted, fit, self.data))
    }

    /// The model's declarations, which a family written on the traits of `extend` lacks.
    pub fn specification(&self) -> Result<&dyn Specification, FitError> {
        let cause = || FitError::Failed("the family is not built on a `Specification`".into());
        self.model.specification().map(|specification| &**specification).ok_or_else(cause)
    }

    /// The declarations, if their process gives the laws of these data.
    pub fn predictive(&self, data: &Dataset) -> Result<&dyn Specification, FitError> {
        let specification = self.specification()?;
        specification.check_prediction(data).map_err(FitError::Failed)?;
        Ok(specification)
    }
}

/// The failure of an analysis at estimates that give no finite likelihood.
pub fn impossible() -> FitError {
    FitError::Failed("the estimates define no likelihood".into())
}
