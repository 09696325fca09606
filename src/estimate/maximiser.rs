//! What all maximisers share: their keys, and all that follows the search.

use std::sync::Arc;

use super::climb::Ending;
use super::problem::Problem;
use super::search::Search;
use super::standard_errors::{self, Information, Reported};
use super::starts::Starts;
use super::surface::Surface;
use crate::error::Result;
use crate::model::{Context, Fit, FitError, Footprint, Output, Specification};
use crate::settings::Section;

/// A logit's coordinate has diverged if it is beyond this, or its standard error is. At a coordinate
/// of 1, one standard deviation of the regressor multiplies the odds by 20.
const DIVERGED_LOGIT: f64 = 10.0;
/// A search stops a millionth below a persistence of 1.
const UNIT_PERSISTENCE: f64 = 2e-6;

pub struct Maximiser {
    pub model: Arc<dyn Specification>,
    pub starts: Starts,
    information: Information,
}

/// Reads a method's `start`, which is shaped like a truth.
pub fn read_start(model: &dyn Specification, method: &Section) -> Result<Option<Vec<f64>>> {
    method.has("start").then(|| model.read_values(&method.section("start")?)).transpose()
}

impl Maximiser {
    /// Allows the key `start` and `own_keys`, which the caller reads.
    pub fn read(
        model: Arc<dyn Specification>,
        method: &Section,
        own_keys: &[&str],
    ) -> Result<Self> {
        let choices = [
            ("hessian", Information::Hessian),
            ("outer-product", Information::OuterProduct),
            ("sandwich", Information::Sandwich),
        ];
        Ok(Self {
            starts: Starts::read(method, &[&["start", "standard_errors"], own_keys].concat())?,
            information: method.choice("standard_errors", &choices)?,
            model,
        })
    }

    /// What the search adds to an algorithm's revision. `starts = 10` has the fingerprint of the
    /// default, and only this tells a stored fit of ten starts from one of as many as it needed.
    pub fn revision(&self) -> u32 {
        1 + u32::from(self.starts.is_open_ended())
    }

    /// Each climb by BFGS holds an inverse Hessian, and for a moment a second one if it begins anew.
    pub fn footprint(&self) -> Footprint {
        let has_scores = self.information != Information::Hessian;
        Footprint { pieces: self.starts.most(), matrices: 2, has_hessian: true, has_scores }
    }

    /// The fit at the best climb, with standard errors and an account of the boundary.
    pub fn conclude(
        &self,
        search: &Search<Vec<f64>>,
        problem: &Problem,
        context: &Context,
    ) -> Result<Fit, FitError> {
        let mut fit = search.fit(search.best().point.clone());
        if search.best().ending != Ending::Collapsed {
            self.add_errors(problem, &search.best().point, &mut fit, context)?;
        }
        Ok(fit)
    }

    pub fn add_errors(
        &self,
        problem: &Problem,
        values: &[f64],
        fit: &mut Fit,
        context: &Context,
    ) -> Result<(), FitError> {
        let mut surface = Surface::new(problem, values)?;
        let mut point = surface.coordinates.point(values);
        let idle = surface.coordinates.settle(&mut point);
        let values = if idle.is_empty() { values.to_vec() } else { surface.values(&point) };
        if let Output::Point { estimates, .. } = &mut fit.output {
            estimates.copy_from_slice(&values);
        }
        let covariance =
            standard_errors::covariance(&mut surface, &point, &idle, self.information, context)?;
        let layout = self.model.parameters().layout();
        let logits =
            layout.block("logit").filter_map(|at| Some((at, surface.coordinates.position_of(at)?)));
        let size =
            |i: usize| covariance.as_ref().map_or(point[i].abs(), |own| own.coordinate_errors[i]);
        let diverged =
            Vec::from_iter(logits.filter(|&(_, i)| size(i) > DIVERGED_LOGIT).map(|(at, _)| at));
        if !diverged.is_empty() {
            fit.flag(
                "a logit has diverged: the regressors separate a state's moves from its stays, or a \
                 move never happens, so no finite estimate is best; use fewer transition regressors, \
                 or a sampler",
            );
        }
        let Some(covariance) = covariance else {
            fit.flag("no standard errors: the likelihood is flat or curves upward at the estimate");
            return Ok(());
        };
        let mut boundary = surface.coordinates.on_boundary(&point, &covariance.coordinate_errors);
        // At its bound a persistence is held, although it follows from parameters that are not.
        boundary.extend(
            layout.block("persistence").filter(|&at| (values[at] - 1.0).abs() < UNIT_PERSISTENCE),
        );
        // Indices would be wrong once the states are relabelled; the null errors show which they are.
        let block_of = |&at: &usize| layout.parameters()[at].name.split('[').next();
        let mut names: Vec<&str> = boundary.iter().filter_map(block_of).collect();
        names.sort_unstable();
        names.dedup();
        if !names.is_empty() {
            fit.note(format!(
                "on the boundary: {}; an estimate on a bound has no standard error, and the other standard errors treat it as fixed",
                names.join(", ")
            ));
        }
        fit.error_factors = covariance.factors;
        fit.drop_errors(&with_dependants(&*self.model, &values, &boundary));
        Ok(())
    }
}

/// These positions, and those of the derived values that follow from them alone.
fn with_dependants(model: &dyn Specification, values: &[f64], positions: &[usize]) -> Vec<usize> {
    let nudged = |moves: &dyn Fn(usize) -> bool| {
        let mut values = values.to_vec();
        (0..values.len()).filter(|&at| moves(at)).for_each(|at| values[at] += 1e-3);
        model.complete(&mut values);
        values
    };
    let by_none = nudged(&|_| false);
    let by_these = nudged(&|at| positions.contains(&at));
    let by_others = nudged(&|at| !positions.contains(&at));
    let follows = |at: usize| by_these[at] != by_none[at] && by_others[at] == by_none[at];
    // A duration is summed from the rest of its row, but follows from the staying probability.
    let chain = model.parameters().chain();
    let is_of_staying = |at: usize| {
        let state = chain.duration.clone().position(|own| own == at);
        state
            .is_some_and(|k| positions.contains(&(chain.transition.start + k * (chain.states + 1))))
    };
    (0..values.len())
        .filter(|&at| positions.contains(&at) || follows(at) || is_of_staying(at))
        .collect()
}
