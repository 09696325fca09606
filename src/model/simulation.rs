//! Simulation from any process, exactly as its likelihood has it.

use std::sync::Arc;

use ndarray::{Array2, Axis};

use super::fit::FitError;
use super::prior::PriorRecipe;
use super::simulator::{Conditions, Simulated, Simulator, Truth};
use super::specification::{Presample, Specification};
use super::walk::StateWalk;
use crate::data::{Dataset, Design, OwnLags};
use crate::error::Result;
use crate::numerics::random::Stream;
use crate::settings::Section;

/// A series has exploded once a value is this large, since its square would soon overflow.
const EXPLODED: f64 = 1e100;

/// Where the true values of each replication come from.
enum Source {
    Given(Vec<f64>),
    Prior(Box<dyn PriorRecipe>),
}

/// The simulator that follows from a specification.
pub struct Simulation {
    model: Arc<dyn Specification>,
    design: Design,
    source: Source,
}

impl Simulation {
    pub fn read(
        model: Arc<dyn Specification>,
        design: Design,
        simulate: &Section,
        truth: Truth,
    ) -> Result<Self> {
        let source = match truth {
            Truth::Prior(settings) => Source::Prior(model.prior(settings)?),
            Truth::Given(values) => {
                model.check_truth(&values, &simulate.section("truth")?)?;
                Source::Given(values)
            }
        };
        Ok(Self { model, design, source })
    }
}

impl Simulator for Simulation {
    fn simulate(&self, stream: &mut Stream) -> Result<(Vec<f64>, Dataset), FitError> {
        let simulated = self.simulate_under(Conditions::default(), stream)?;
        Ok((simulated.truth, simulated.data))
    }

    fn takes_conditions(&self) -> bool {
        true
    }

    fn simulate_under(
        &self,
        conditions: Conditions,
        stream: &mut Stream,
    ) -> Result<Simulated, FitError> {
        let model = &*self.model;
        let (truth, given) = match (&self.source, conditions.drawn_truth) {
            (Source::Given(values), _) => (values.clone(), Some(&values[..])),
            (Source::Prior(_), Some(values)) => (values.to_vec(), None),
            (Source::Prior(recipe), None) => {
                let mut values = vec![0.0; model.parameters().layout().len()];
                recipe.resolve(None)?.draw(stream, &mut values)?;
                model.complete(&mut values);
                (values, None)
            }
        };
        let zeros = Array2::zeros((self.design.rows, self.design.series));
        let mut data = Dataset::new(zeros, self.design.step);
        data.regressors = conditions.regressors;
        let own_lags = data.own_lags();
        let presample = model.presample(given, &mut data, stream);
        let path = fill(model, &truth, presample, conditions.path, &own_lags, &mut data, stream)?;
        Ok(Simulated { truth, data, path })
    }
}

/// New data from the model, with the sequences, regressors, gaps and conditioning observations of `data`.
/// Regressors that are the series' own lags follow the new series.
pub fn resimulate(
    model: &dyn Specification,
    values: &[f64],
    data: &Dataset,
    stream: &mut Stream,
) -> Result<Dataset, FitError> {
    let own_lags = data.own_lags();
    let span = model.span();
    data.map_sequences(|old| {
        let mut new = old.rows(0..old.values().nrows());
        if let Some(exact) = model.exact() {
            *new.values_mut() = exact.draw_series(values, old, stream)?;
        } else if old.values().nrows() > span.first_state {
            fill(model, values, Presample::of(span), &[], &own_lags, &mut new, stream)?;
        }
        new.values_mut().zip_mut_with(&old.values(), |new, old| {
            if old.is_nan() {
                *new = f64::NAN;
            }
        });
        Ok(new)
    })
}

/// Overwrites the series after the presample, and returns the path of the states. That is drawn
/// unless a `fixed` one is given.
fn fill(
    model: &dyn Specification,
    values: &[f64],
    presample: Presample,
    fixed: &[usize],
    own_lags: &OwnLags,
    data: &mut Dataset,
    stream: &mut Stream,
) -> Result<Vec<Option<usize>>, FitError> {
    let chain = model.parameters().chain();
    let mut process = model.process(values)?;
    let mut walk = StateWalk::new(chain, model.span().memory, values);
    let mut path = vec![None; data.values().nrows()];
    let mut row = vec![0.0; data.values().ncols()];
    (0..=presample.first_state).for_each(|t| own_lags.refresh(data, t));
    let mut expanded = match fixed.get(presample.first_state) {
        Some(&state) => state,
        None => walk.first(&*process, data, presample.first_state, stream)?,
    };
    for t in presample.first_state..path.len() {
        if t > presample.first_state {
            own_lags.refresh(data, t);
            expanded = match fixed.get(t) {
                Some(&state) => walk.following(expanded, state),
                None => walk.next(&*process, data, t, expanded, stream),
            };
        }
        path[t] = Some(expanded % chain.states);
        process.predict(data, t);
        if t >= presample.first_drawn {
            process.draw(expanded, stream, &mut row);
            for (slot, &value) in data.values_mut().row_mut(t).iter_mut().zip(&row) {
                // A gap may lack its regressors, and so have no value.
                if !slot.is_nan() && (value.is_nan() || value.abs() >= EXPLODED) {
                    return Err(FitError::Failed("the simulated series exploded".into()));
                }
                *slot = value;
            }
        } else if presample.is_drawn && t + 1 == presample.first_drawn {
            let rows = data.values_mut().slice_axis_mut(Axis(0), (..=t).into());
            process.draw_presample(expanded, stream, rows)?;
            (0..=t).for_each(|row| own_lags.refresh(data, row));
        }
        process.observe(data, t);
    }
    Ok(path)
}
