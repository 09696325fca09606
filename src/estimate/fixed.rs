//! The algorithm `fixed`: any model, evaluated at given values.

use std::sync::Arc;

use crate::data::Dataset;
use crate::error::Result;
use crate::model::{Context, Estimator, Fit, FitError, Likelihood, Model, Request, Specification};

pub struct Fixed {
    model: Arc<dyn Model>,
    values: Vec<f64>,
    /// The model's exact form, with `time = "continuous"`.
    exact: Option<Arc<dyn Specification>>,
}

impl Fixed {
    pub fn read(request: &Request) -> Result<Self> {
        let method = request.method;
        let model = request.model.clone();
        let design = request.design;
        let time = model.specification().and_then(|specification| specification.continuous_time());
        let is_continuous = time.is_some()
            && method.choice("time", &[("discrete", false), ("continuous", true)])?;
        let keys: &[&str] = if time.is_some() { &["values", "time"] } else { &["values"] };
        let time = time.filter(|_| is_continuous);
        method.allow(&[keys, time.map_or(&[], |time| time.keys())].concat())?;
        if method.has("order") {
            return Err(method.error("order", "`fixed` keeps the states in the order given"));
        }
        if design.uneven && !is_continuous {
            let cause = "`fixed` needs evenly spaced observations, unless time = \"continuous\"";
            return Err(method.error("algorithm", cause));
        }
        if !method.has("values") {
            return Err(method.missing("values"));
        }
        let table = method.section("values")?;
        let values = model.read_values(&table)?;
        if is_continuous && values[model.layout().block("rate")].iter().any(|rate| rate.is_nan()) {
            return Err(table.error("transition", "this matrix has no rate matrix; give `rate`"));
        }
        Ok(Self { values, exact: time.map(|time| time.exact_form(method)).transpose()?, model })
    }
}

impl Fixed {
    fn fit_at(&self, likelihood: &mut dyn Likelihood, context: &Context) -> Result<Fit, FitError> {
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

impl Estimator for Fixed {
    fn fit(&self, data: &Dataset, context: &Context) -> Result<Fit, FitError> {
        let Some(exact) = self.exact.as_ref().and_then(|model| model.exact()) else {
            return self.fit_at(&mut *self.model.likelihood(data)?, context);
        };
        let mut likelihood = exact.exact_likelihood(data)?;
        let mut fit = self.fit_at(&mut *likelihood, context)?;
        likelihood.quadrature_error().inspect(|&error| exact.report_error(error, &mut fit));
        Ok(fit)
    }

    fn exact_tolerance(&self) -> Option<f64> {
        Some(self.exact.as_ref()?.exact()?.tolerance())
    }
}
