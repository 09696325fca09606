//! The algorithm `ml`: BFGS from many starts, and standard errors, for any specification.

use std::ops::Range;
use std::sync::Arc;

use super::bfgs::{self, Objective};
use super::standard_errors::{self, Information};
use super::starts::{Climb, Ending, Limits, Search, Starts};
use crate::data::Dataset;
use crate::error::Result;
use crate::model::{
    Context, Coordinates, Emission, Estimator, Fit, FitError, HiddenModel, Likelihood,
    Specification,
};
use crate::numerics::finite;
use crate::numerics::random::Stream;
use crate::settings::Section;

/// A model's log-likelihood on one data set, over unconstrained coordinates.
pub struct Surface<'a> {
    model: &'a dyn Specification,
    pub hidden: HiddenModel<'a>,
    pub coordinates: Coordinates,
    values: Vec<f64>,
    gradient: Vec<f64>,
}

impl<'a> Surface<'a> {
    /// The coordinates are those that suit the values `around`.
    pub fn new(
        model: &'a dyn Specification,
        data: &'a Dataset,
        around: &[f64],
    ) -> Result<Self, FitError> {
        let coordinates = model.parameters().coordinates(data);
        Ok(Self::from_parts(model, model.bind(data)?, &coordinates, around))
    }

    /// For an estimator that prepares the data once for all its starts.
    pub fn from_parts(
        model: &'a dyn Specification,
        hidden: HiddenModel<'a>,
        coordinates: &Coordinates,
        around: &[f64],
    ) -> Self {
        Self {
            model,
            hidden,
            coordinates: coordinates.around(around),
            values: around.to_vec(),
            gradient: around.to_vec(),
        }
    }

    /// Climbs from some values to a local maximum.
    pub fn climb(
        mut self,
        start: &[f64],
        observations: usize,
        limits: Limits,
        context: &Context,
    ) -> Result<Climb<Vec<f64>>, FitError> {
        let point = self.coordinates.point(start);
        let climb = bfgs::climb(&mut self, point, observations, limits, context)?;
        Ok(climb.map(|point| self.values(&point)))
    }

    /// All reported parameters at a point.
    pub fn values(&mut self, point: &[f64]) -> Vec<f64> {
        self.coordinates.values(point, &mut self.values);
        self.model.complete(&mut self.values);
        self.values.clone()
    }
}

impl Objective for Surface<'_> {
    fn evaluate(&mut self, point: &[f64], score: &mut [f64]) -> Option<f64> {
        self.coordinates.values(point, &mut self.values);
        let log_likelihood = finite(self.hidden.score(&self.values, &mut self.gradient))?;
        self.coordinates.chain_rule(point, &self.values, &self.gradient, score);
        Some(log_likelihood)
    }

    fn has_collapsed(&self) -> bool {
        self.hidden.emission.has_collapsed()
    }
}

impl standard_errors::Reported for Surface<'_> {
    fn values(&mut self, point: &[f64]) -> Vec<f64> {
        Surface::values(self, point)
    }

    fn log_scores(&mut self, point: &[f64]) -> Vec<f64> {
        self.coordinates.values(point, &mut self.values);
        match self.hidden.log_likelihood(&self.values).is_finite() {
            true => self.hidden.log_scores(),
            false => Vec::new(),
        }
    }
}

fn climb_from(
    model: &dyn Specification,
    data: &Dataset,
    start: &[f64],
    limits: Limits,
    context: &Context,
) -> Result<Climb<Vec<f64>>, FitError> {
    Surface::new(model, data, start)?.climb(start, data.values().nrows(), limits, context)
}

/// Reads a method's `start`, which is shaped like a truth.
pub fn read_start(model: &dyn Specification, method: &Section) -> Result<Option<Vec<f64>>> {
    method.has("start").then(|| model.read_values(&method.section("start")?)).transpose()
}

/// The best of several climbs, one after another, in which no variance collapsed.
pub fn best_of(
    model: &dyn Specification,
    data: &Dataset,
    starts: Range<usize>,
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

/// What all maximisers share: their keys, and all that follows the search.
pub struct Maximiser {
    pub model: Arc<dyn Specification>,
    pub starts: Starts,
    information: Information,
}

impl Maximiser {
    /// Allows the key `start`, which the caller reads.
    pub fn read(model: Arc<dyn Specification>, method: &Section) -> Result<Self> {
        let choices = [
            ("hessian", Information::Hessian),
            ("outer-product", Information::OuterProduct),
            ("sandwich", Information::Sandwich),
        ];
        Ok(Self {
            starts: Starts::read(method, &["start", "standard_errors"])?,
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
        let mut surface = Surface::new(&*self.model, data, &search.best.point)?;
        self.conclude_on(&mut surface, search, data, context)
    }

    /// Like [`Self::conclude`], on a surface around the best climb.
    pub fn conclude_on(
        &self,
        surface: &mut Surface,
        search: &Search<Vec<f64>>,
        data: &Dataset,
        context: &Context,
    ) -> Result<Fit, FitError> {
        let mut fit = search.fit();
        if search.best.ending != Ending::Collapsed {
            self.flag_empty_state(surface, &search.best.point, data, &mut fit);
            self.add_errors(surface, &search.best.point, &mut fit, context)?;
        }
        Ok(fit)
    }

    pub fn flag_empty_state(
        &self,
        surface: &mut Surface,
        values: &[f64],
        data: &Dataset,
        fit: &mut Fit,
    ) {
        surface.hidden.log_likelihood(values);
        let least = surface.hidden.least_occupation();
        let states = self.model.parameters().layout().states();
        if least < self.model.least_observations(data) && states > 1 {
            fit.flag(format!(
                "a state is nearly empty, with {least:.1} observations; try fewer states"
            ));
        }
    }

    fn add_errors(
        &self,
        surface: &mut Surface,
        values: &[f64],
        fit: &mut Fit,
        context: &Context,
    ) -> Result<(), FitError> {
        let point = surface.coordinates.point(values);
        let Some(covariance) =
            standard_errors::covariance(surface, &point, self.information, context)?
        else {
            fit.flag("no standard errors: the likelihood is flat or curves upward at the estimate");
            return Ok(());
        };
        let boundary = surface.coordinates.on_boundary(&point, &covariance.coordinate_errors);
        // Indices would be wrong once the states are relabelled; the null errors show which they are.
        let parameters = self.model.parameters().layout().parameters();
        let mut names: Vec<&str> =
            boundary.iter().filter_map(|&at| parameters[at].name.split('[').next()).collect();
        names.dedup();
        if !names.is_empty() {
            fit.note(format!(
                "on the boundary: {}; such an estimate has no standard error, and the others' take \
                 it as fixed",
                names.join(", ")
            ));
        }
        fit.error_factors = covariance.factors;
        fit.drop_errors(&with_dependants(&*self.model, values, &boundary));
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
    (0..values.len()).filter(|&at| positions.contains(&at) || follows(at)).collect()
}

/// The estimator `ml`.
pub struct MaximumLikelihood {
    maximiser: Maximiser,
    /// The first start, if the user gives one.
    start: Option<Vec<f64>>,
}

impl MaximumLikelihood {
    pub fn read(model: Arc<dyn Specification>, method: &Section) -> Result<Self> {
        let maximiser = Maximiser::read(model, method)?;
        Ok(Self { start: read_start(&*maximiser.model, method)?, maximiser })
    }
}

impl Estimator for MaximumLikelihood {
    fn fit(&self, data: &Dataset, context: &Context) -> Result<Fit, FitError> {
        let Maximiser { model, starts, .. } = &self.maximiser;
        let search = starts.run(context, |index, stream| {
            let given = self.start.clone().filter(|_| index == 0);
            let start = given.map_or_else(|| model.start(data, index, stream, context), Ok)?;
            climb_from(&**model, data, &start, starts.limits, context)
        })?;
        self.maximiser.conclude(&search, data, context)
    }

    fn runs_tests(&self) -> bool {
        true
    }
}
