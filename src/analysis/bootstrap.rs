//! The parametric bootstrap likelihood ratio test of a model's K states against K + 1.

use std::sync::Arc;

use crate::data::Dataset;
use crate::error::Result;
use crate::estimate::climb::Limits;
use crate::estimate::ml;
use crate::model::simulation::resimulate;
use crate::model::{Context, Fit, FitError, Specification};
use crate::numerics::random::Stream;
use crate::settings::Section;

const LIMITS: Limits = Limits::new(300, 1e-4);

pub struct Bootstrap {
    models: [Arc<dyn Specification>; 2],
    pub draws: usize,
    starts: usize,
}

impl Bootstrap {
    pub fn read(section: &Section, model: Arc<dyn Specification>) -> Result<Self> {
        section.allow(&["draws", "starts"])?;
        let larger = model
            .with_states(model.parameters().layout().states() + 1)
            .map_err(|cause| section.error("", cause))?;
        Ok(Self {
            models: [model, larger],
            draws: section.count("draws", Some(199), 1..=1_000_000)?,
            starts: section.count("starts", Some(5), 1..=1000)?,
        })
    }

    /// The real data get the same search as the simulated, or the test would lean toward them.
    fn ratio(
        &self,
        data: &Dataset,
        stream: &mut Stream,
        context: &Context,
    ) -> Result<Option<f64>, FitError> {
        let mut maximum = |model: &dyn Specification| {
            let starts = if model.parameters().layout().states() > 1 { self.starts } else { 1 };
            Ok::<_, FitError>(
                ml::best_of(model, data, starts, LIMITS, stream, context)?
                    .map(|climb| climb.log_likelihood),
            )
        };
        let small = maximum(&*self.models[0])?;
        let large = maximum(&*self.models[1])?;
        Ok(small.map(|small| 2.0 * (large.unwrap_or(small) - small).max(0.0)))
    }

    pub fn test(
        &self,
        values: &[f64],
        data: &Dataset,
        fit: &mut Fit,
        context: &Context,
    ) -> Result<(), FitError> {
        let observed =
            self.ratio(data, &mut context.stream("bootstrap"), context)?.unwrap_or(f64::NAN);
        let simulated = context.try_parallel(self.draws, |draw| {
            let mut stream = context.stream(&format!("bootstrap {}", draw + 1));
            let sample = resimulate(&*self.models[0], values, data, &mut stream).ok();
            let ratio = sample.and_then(|sample| self.ratio(&sample, &mut stream, context).ok()?);
            context.count_refit();
            Ok(ratio)
        })?;
        context.check()?;
        let simulated: Vec<f64> = simulated.into_iter().flatten().collect();
        if simulated.len() < self.draws {
            fit.note(format!(
                "the bootstrap rests on {} of its {} samples",
                simulated.len(),
                self.draws
            ));
        }
        if observed.is_nan() {
            fit.note(
                "no bootstrap_lr: no start reached a regular maximum of the null model's likelihood",
            );
        }
        let beyond = simulated.iter().filter(|&&ratio| ratio >= observed).count();
        let p_value = (!observed.is_nan() && !simulated.is_empty())
            .then(|| (beyond + 1) as f64 / (simulated.len() + 1) as f64);
        fit.add_statistic("bootstrap_lr", observed, p_value);
        Ok(())
    }
}
