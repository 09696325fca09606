//! The laws of coming observations, for checks and forecasts.

use super::simulate::Process;
use super::workspace::Workspace;
use crate::model::predictor::{Filtered, Predictor, Step};
use crate::model::{FitError, Likelihood};
use crate::numerics::random::Stream;

impl Predictor for Workspace<'_> {
    fn filter(&mut self, values: &[f64]) -> Option<Filtered> {
        crate::numerics::finite(self.log_likelihood(values))?;
        let (first, laws) =
            (self.model.first_state(), vec![self.noise.law.margin(); self.model.chain.states]);
        Some(Filtered::from_trellis(&mut self.trellis, first, self.model.first - first, laws))
    }

    fn moments(&self, t: usize, expanded: usize, series: usize) -> (f64, f64) {
        (
            self.conditional_mean(t, expanded, series),
            self.noise.covariances[expanded % self.model.chain.states].volatility(series),
        )
    }

    fn correlation(&self, state: usize, i: usize, j: usize) -> f64 {
        self.noise.covariances[state].correlation(i, j)
    }

    fn simulate(
        &mut self,
        t: usize,
        law: &[f64],
        [paths, horizon]: [usize; 2],
        stream: &mut Stream,
        visit: &mut dyn FnMut(Step),
    ) -> Result<(), FitError> {
        let (model, lags) = (self.model, self.model.options.lags);
        let (mut process, mut window) =
            (Process::new(model, &self.values)?, self.data.rows(t - lags..t + horizon));
        for _ in 0..paths {
            let mut expanded = stream.categorical(law);
            for ahead in 0..horizon {
                if ahead > 0 {
                    expanded = process.next_state(&window, lags + ahead, expanded, stream);
                }
                let state = expanded % model.chain.states;
                for (series, mean) in process
                    .observe(&mut window, lags + ahead, expanded, stream)
                    .into_iter()
                    .enumerate()
                {
                    let (volatility, value) = (
                        self.noise.covariances[state].volatility(series),
                        window.values()[(lags + ahead, series)],
                    );
                    visit(Step { ahead, series, state, mean, volatility, value });
                }
            }
        }
        Ok(())
    }
}
