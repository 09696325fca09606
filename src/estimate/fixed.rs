//! The algorithm `fixed`: any model, evaluated at given values.

use std::sync::Arc;

use crate::data::Dataset;
use crate::error::Result;
use crate::model::{Context, Estimator, Fit, FitError, Model, Request};

pub struct Fixed {
    model: Arc<dyn Model>,
    values: Vec<f64>,
}

impl Fixed {
    pub fn read(request: &Request) -> Result<Self> {
        let method = request.method;
        let model = request.model.clone();
        let design = request.design;
        method.allow(&["values"])?;
        if method.has("order") {
            return Err(method.error("order", "`fixed` keeps the states in the order given"));
        }
        if design.uneven {
            return Err(method.error("algorithm", "`fixed` needs evenly spaced observations"));
        }
        if !method.has("values") {
            return Err(method.missing("values"));
        }
        Ok(Self { values: model.read_values(&method.section("values")?)?, model })
    }
}

impl Estimator for Fixed {
    fn fit(&self, data: &Dataset, context: &Context) -> Result<Fit, FitError> {
        let mut likelihood = self.model.likelihood(data)?;
        let log_likelihood = context.estimating(|| likelihood.log_likelihood(&self.values));
        if !log_likelihood.is_finite() {
            return Err(FitError::Failed("the likelihood at these values is not finite".into()));
        }
        let mut fit = Fit::from_point(self.values.clone(), None);
        fit.log_likelihood = Some(log_likelihood);
        fit.keeps_labels = true;
        Ok(fit)
    }
}
