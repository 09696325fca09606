//! The law of the next observation, from which simulation, checks and forecasts follow.

use ndarray::ArrayViewMut2;

use super::fit::FitError;
use super::law::{Law, Moments};
use crate::data::Dataset;
use crate::numerics::random::Stream;

/// A model at given values, going through a data set one observation at a time.
///
/// For each observation from the first that has a state, the core calls [`Self::predict`], asks for
/// moments or a draw, and calls [`Self::observe`]. Where densities depend on earlier states, `state`
/// is the expanded state.
pub trait Process {
    /// Turns to observation `t`. Of the series, only the observations before `t` may be used.
    fn predict(&mut self, _data: &Dataset, _t: usize) {}

    /// The mean and the standard deviation of one series at that observation, in a state.
    fn moments(&self, state: usize, series: usize) -> Moments;

    /// The shape of one series' distribution in a state, which is the same at all times.
    fn law(&self, state: usize, series: usize) -> Law;

    /// The correlation of two series in a state.
    fn correlation(&self, _state: usize, _i: usize, _j: usize) -> f64 {
        0.0
    }

    /// Draws that observation in a state. By default the series are independent.
    fn draw(&mut self, state: usize, stream: &mut Stream, row: &mut [f64]) {
        for (series, value) in row.iter_mut().enumerate() {
            *value = self.law(state, series).draw(self.moments(state, series), stream);
        }
    }

    /// Takes in observation `t`. Only a process with a recursion of its own needs to.
    fn observe(&mut self, _data: &Dataset, _t: usize) {}

    /// Saves all that [`Self::observe`] has taken in, before a forecast simulates ahead.
    fn save(&mut self) {}

    /// Returns to what was last saved.
    fn restore(&mut self) {}

    /// Under varying transitions, writes weights in proportion to the probabilities that state
    /// `from` is followed by each state at observation `t`.
    fn transition_weights(&self, _data: &Dataset, _t: usize, _from: usize, weights: &mut [f64]) {
        weights.fill(f64::NAN);
    }

    /// In a process over components that are not states, draws the component of observation `t`.
    #[doc(hidden)]
    fn next_component(
        &mut self,
        _data: &Dataset,
        _t: usize,
        _before: usize,
        _stream: &mut Stream,
    ) -> Option<usize> {
        None
    }

    /// In a model that gives its first observations a joint law, draws them. `state` is that of the
    /// last of them.
    fn draw_presample(
        &mut self,
        _state: usize,
        _stream: &mut Stream,
        _rows: ArrayViewMut2<f64>,
    ) -> Result<(), FitError> {
        Ok(())
    }
}
