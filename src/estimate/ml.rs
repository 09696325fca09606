//! The algorithm `ml`: BFGS from many starts, and standard errors, for any parametric model.

use std::sync::Arc;

use crate::data::Dataset;
use crate::error::Result;
use crate::estimate::bfgs;
use crate::estimate::bfgs::Objective;
use crate::estimate::standard_errors;
use crate::estimate::standard_errors::Information;
use crate::estimate::starts::{Climb, Ending, Limits, Search, Starts};
use crate::model::parametric::{Parametric, Score};
use crate::model::space::Space;
use crate::model::{Context, Estimator, Fit, FitError};
use crate::numerics::random::Stream;
use crate::settings::Section;

/// A model's likelihood on one data set, over the coordinates of a space.
pub struct Surface<'a> {
    model: &'a dyn Parametric,
    pub score: Box<dyn Score + 'a>,
    pub space: Space,
    values: Vec<f64>,
    gradient: Vec<f64>,
}

impl<'a> Surface<'a> {
    pub fn new(
        model: &'a dyn Parametric,
        data: &'a Dataset,
        around: &[f64],
    ) -> Result<Self, FitError> {
        let (values, gradient) = (around.to_vec(), around.to_vec());
        Ok(Self {
            model,
            score: model.score(data)?,
            space: model.space(data).around(around),
            values,
            gradient,
        })
    }
}

impl Objective for Surface<'_> {
    fn evaluate(&mut self, point: &[f64], score: &mut [f64]) -> Option<f64> {
        self.space.values(point, &mut self.values);
        let log_likelihood =
            crate::numerics::finite(self.score.score(&self.values, &mut self.gradient))?;
        self.space.pull_back(point, &self.values, &self.gradient, score);
        Some(log_likelihood)
    }

    fn values(&mut self, point: &[f64]) -> Vec<f64> {
        self.space.values(point, &mut self.values);
        self.model.derive(&mut self.values);
        self.values.clone()
    }

    fn has_collapsed(&self) -> bool {
        self.score.has_collapsed()
    }

    fn log_scores(&mut self, point: &[f64]) -> Vec<f64> {
        self.space.values(point, &mut self.values);
        if self.score.log_likelihood(&self.values).is_finite() {
            self.score.log_scores()
        } else {
            Vec::new()
        }
    }
}

/// Climbs from some values, and returns those at the top.
fn climb_from(
    model: &dyn Parametric,
    data: &Dataset,
    start: &[f64],
    limits: Limits,
    context: &Context,
) -> Result<Climb<Vec<f64>>, FitError> {
    let mut surface = Surface::new(model, data, start)?;
    let point = surface.space.point(start);
    let climb = bfgs::climb(&mut surface, point, data.values().nrows(), limits, context)?;
    Ok(climb.map(|point| surface.values(&point)))
}

/// Reads a method's `start`, which is shaped like a truth.
pub fn read_start(model: &dyn Parametric, method: &Section) -> Result<Option<Vec<f64>>> {
    method.has("start").then(|| model.read_values(&method.section("start")?)).transpose()
}

/// The best of several climbs, one after another, that did not collapse.
pub fn best_of(
    model: &dyn Parametric,
    data: &Dataset,
    starts: std::ops::Range<usize>,
    limits: Limits,
    stream: &mut Stream,
    context: &Context,
) -> Result<Option<Climb<Vec<f64>>>, FitError> {
    let climbs = starts.flat_map(|index| {
        climb_from(model, data, &model.start(data, index, stream, context)?, limits, context)
    });
    let best = climbs
        .filter(|climb| climb.ending != Ending::Collapsed)
        .max_by(|a, b| a.log_likelihood.total_cmp(&b.log_likelihood));
    context.check().map(|()| best)
}

/// What `ml` and `em` share: their keys, and all that follows the search.
pub struct Maximiser {
    pub model: Arc<dyn Parametric>,
    pub starts: Starts,
    /// The first start, if the user gives one.
    pub start: Option<Vec<f64>>,
    information: Information,
}

impl Maximiser {
    pub fn read(model: Arc<dyn Parametric>, method: &Section) -> Result<Self> {
        let choices = [
            ("hessian", Information::Hessian),
            ("outer-product", Information::OuterProduct),
            ("sandwich", Information::Sandwich),
        ];
        Ok(Self {
            starts: Starts::read(method, &["start", "standard_errors"])?,
            start: read_start(&*model, method)?,
            information: method.choice("standard_errors", &choices)?,
            model,
        })
    }

    /// The fit at the best climb, with standard errors and an account of the boundary.
    pub fn conclude(
        &self,
        search: &Search<Vec<f64>>,
        data: &Dataset,
        context: &Context,
    ) -> Result<Fit, FitError> {
        let values = &search.best.point;
        let mut fit = search.fit(values.clone(), None);
        if search.best.ending == Ending::Collapsed {
            return Ok(fit);
        }
        let mut surface = Surface::new(&*self.model, data, values)?;
        surface.score.log_likelihood(values);
        let (least, needed) = (surface.score.least_occupation(), data.names.len() as f64 + 2.0);
        if least < needed && self.model.layout().states() > 1 {
            fit.flag_empty_state(least);
        }
        let point = surface.space.point(values);
        let Some(spread) =
            standard_errors::spread(&mut surface, &point, self.information, context)?
        else {
            fit.flag_no_errors();
            return Ok(fit);
        };
        let (boundary, mut factors) =
            (surface.space.on_boundary(&point, &spread.coordinate_errors), spread.factors);
        // Indices would be wrong once the states are relabelled; the null errors show which they are.
        let mut names: Vec<&str> = boundary
            .iter()
            .filter_map(|&at| self.model.layout().parameters()[at].name.split('[').next())
            .collect();
        names.dedup();
        if !names.is_empty() {
            let names = names.join(", ");
            fit.note(format!("on the boundary: {names}; such an estimate has no standard error, and the others' take it as fixed"));
        }
        let void = with_dependants(&*self.model, values, &boundary);
        factors.iter_mut().for_each(|factor| void.iter().for_each(|&at| factor[at] = f64::NAN));
        fit.error_factors = factors;
        Ok(fit)
    }
}

/// These places, and the derived values that follow from them alone.
fn with_dependants(model: &dyn Parametric, values: &[f64], places: &[usize]) -> Vec<usize> {
    let nudged = |inside: bool| {
        let mut values = values.to_vec();
        for at in (0..values.len()).filter(|at| places.contains(at) == inside) {
            values[at] += 1e-3;
        }
        model.derive(&mut values);
        values
    };
    let (by_these, by_others) = (nudged(true), nudged(false));
    let follows = |at: usize| by_these[at] != values[at] && by_others[at] == values[at];
    (0..values.len()).filter(|&at| places.contains(&at) || follows(at)).collect()
}

impl Estimator for Maximiser {
    fn fit(&self, data: &Dataset, context: &Context) -> Result<Fit, FitError> {
        let (model, limits) = (&*self.model, self.starts.limits);
        let search = self.starts.run(context, |index, stream| {
            let given = self.start.clone().filter(|_| index == 0);
            let start = given.map_or_else(|| model.start(data, index, stream, context), Ok)?;
            climb_from(model, data, &start, limits, context)
        })?;
        self.conclude(&search, data, context)
    }
}
