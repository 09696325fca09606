//! The laws of coming observations, for checks and forecasts.

use super::simulate::Process;
use super::workspace::Workspace;
use crate::model::predictor::{Filtered, Predictor, Step};
use crate::model::{FitError, Likelihood};
use crate::numerics::dual::Dual;
use crate::numerics::random::Stream;

impl Predictor for Workspace<'_> {
    fn filter(&mut self, values: &[f64]) -> Option<Filtered> {
        crate::numerics::finite(self.log_likelihood(values))?;
        let (skip, laws) = (self.silent_rows(), self.laws.clone());
        Some(Filtered::from_trellis(&mut self.trellis, self.model.options.lags, skip, laws))
    }

    fn moments(&self, t: usize, expanded: usize, _series: usize) -> (f64, f64) {
        let (residual, variance) = self.at(t - self.model.options.lags, expanded);
        (self.data.values()[(t, 0)] - residual, variance.sqrt())
    }

    fn simulate(
        &mut self,
        t: usize,
        law: &[f64],
        [paths, horizon]: [usize; 2],
        stream: &mut Stream,
        visit: &mut dyn FnMut(Step),
    ) -> Result<(), FitError> {
        let (model, lags, order) = (self.model, self.model.options.lags, self.model.options.order);
        let mut process = Process::new(model, &self.values)?;
        for row in (t - lags).saturating_sub(order[0].max(order[1]).max(1))..t - lags {
            if let Some(filter) = &mut process.collapsed {
                filter.past.push(
                    order,
                    Dual::constant(self.pooled[row][0]),
                    Dual::constant(self.pooled[row][1]),
                );
                continue;
            }
            for (k, past) in process.pasts.iter_mut().enumerate() {
                let (residual, variance) = self.at(row, k);
                past.push(order, Dual::constant(residual), Dual::constant(variance));
            }
        }
        let (pasts, pooled) =
            (process.pasts.clone(), process.collapsed.as_ref().map(|filter| filter.past));
        let mut window = self.data.rows(t - lags..t + horizon);
        for _ in 0..paths {
            process.pasts.copy_from_slice(&pasts);
            if let Some((filter, past)) = process.collapsed.as_mut().zip(pooled) {
                filter.past = past;
                filter.set_predicted(law.iter().copied());
            }
            let mut expanded = stream.categorical(law);
            for ahead in 0..horizon {
                let (mean, variance) = process.predict(model.row(&window, lags + ahead), expanded);
                let value = mean + variance.sqrt() * process.error(expanded, stream);
                window.values_mut()[(lags + ahead, 0)] = value;
                visit(Step {
                    ahead,
                    series: 0,
                    state: expanded % model.chain.states,
                    mean,
                    volatility: variance.sqrt(),
                    value,
                });
                process.observe(value, true);
                expanded = process.next_state(expanded, stream);
            }
        }
        Ok(())
    }
}
