//! The priors that parameters declare for themselves, each independent of the others.

use super::declaration::Hyperparameters;
use super::density::Density;
use super::parameters::Parameters;
use super::prior::PriorSettings;
use super::shift::Shift;
use crate::data::Dataset;
use crate::error::Result;
use crate::numerics::normal_equations::NormalEquations;
use crate::numerics::random::Stream;

/// The key of `[prior]` that puts the constants' priors at the means of the inputs.
pub const CENTRED_KEY: &str = "centred";

#[derive(Clone, Debug)]
pub struct ScalarPriors {
    /// By position, for the parameters that have a prior of their own.
    pub densities: Vec<Option<Density>>,
    /// These constants have their priors at the means of their inputs.
    shifts: Vec<Shift>,
}

impl ScalarPriors {
    pub fn new(densities: Vec<Option<Density>>) -> Self {
        Self { densities, shifts: Vec::new() }
    }

    /// The slopes that enter a parameter's prior beside it, each with its factor.
    pub fn slopes_of(&self, at: usize) -> &[(usize, f64)] {
        self.shifts.iter().find(|shift| shift.constant == at).map_or(&[], |shift| &shift.terms)
    }

    /// The number that a parameter's density is of.
    pub fn argument(&self, at: usize, values: &[f64]) -> f64 {
        self.slopes_of(at).iter().fold(values[at], |sum, &(slope, mean)| sum + mean * values[slope])
    }

    fn each(&self) -> impl Iterator<Item = (usize, Density)> + '_ {
        self.densities.iter().enumerate().filter_map(|(at, density)| Some((at, (*density)?)))
    }

    /// The log density of each parameter that has a prior.
    pub fn terms<'a>(&'a self, values: &'a [f64]) -> impl Iterator<Item = f64> + 'a {
        self.each().map(|(at, density)| density.log_density(self.argument(at, values)))
    }

    pub fn add_gradient(&self, values: &[f64], gradient: &mut [f64]) {
        for (at, density) in self.each() {
            let derivative = density.gradient(self.argument(at, values));
            gradient[at] += derivative;
            self.slopes_of(at)
                .iter()
                .for_each(|&(slope, mean)| gradient[slope] += mean * derivative);
        }
    }

    /// Adds one parameter's prior to the equations of a step from the values. The prior's argument moves
    /// with the unknown `own`, and with the `others` by their factors.
    pub fn add_to_equations(
        &self,
        at: usize,
        values: &[f64],
        own: usize,
        others: impl Iterator<Item = (usize, f64)> + Clone,
        equations: &mut NormalEquations,
    ) {
        let Some(density) = &self.densities[at] else { return };
        let (precision, gradient) = density.precision_and_gradient(self.argument(at, values));
        equations.shift[own] += gradient;
        equations.precision[(own, own)] += precision;
        for (i, loading) in others.clone() {
            equations.shift[i] += loading * gradient;
            equations.precision[(own, i)] += loading * precision;
            let row = equations.precision.row_mut(i);
            row[own] += loading * precision;
            others.clone().for_each(|(j, other)| row[j] += loading * other * precision);
        }
    }

    /// Draws the parameters that have a prior, and sets all others to zero. `hold` then sets those
    /// that are fixed.
    pub fn draw(&self, stream: &mut Stream, values: &mut [f64], hold: impl Fn(&mut [f64])) {
        for (value, density) in values.iter_mut().zip(&self.densities) {
            *value = density.map_or(0.0, |density| density.draw(stream));
        }
        hold(values);
        for shift in &self.shifts {
            values[shift.constant] -= shift.sum(values);
        }
    }
}

/// The keys of `[prior]` that the declarations name, as they were read.
#[derive(Clone)]
pub struct DeclaredPrior {
    pub(super) parameters: Parameters,
    hyperparameters: Hyperparameters,
    data_free: bool,
    centred: bool,
}

impl DeclaredPrior {
    pub fn read(parameters: &Parameters, settings: PriorSettings) -> Result<Self> {
        let prior = settings.section;
        // Whoever gives a prior for the constant means the constant as it is printed.
        let is_given = prior.has("constant_mean") || prior.has("constant_sd");
        let centred = prior.or(CENTRED_KEY, !is_given && !settings.data_free)?;
        if centred && settings.data_free {
            let cause = "a centred prior depends on the data, but a truth from the prior is drawn before there are data; set prior.centred = false";
            return Err(prior.error(CENTRED_KEY, cause));
        }
        Ok(Self {
            parameters: parameters.clone(),
            hyperparameters: parameters.read_hyperparameters(prior)?,
            data_free: settings.data_free,
            centred,
        })
    }

    /// The data that defaults may follow: none if truths are drawn from this prior.
    pub fn usable<'a>(&self, data: Option<&'a Dataset>) -> Option<&'a Dataset> {
        data.filter(|_| !self.data_free)
    }

    /// Whether the defaults are free of the data's origin.
    pub fn is_centred(&self) -> bool {
        self.centred
    }

    pub fn scalars(&self, data: Option<&Dataset>) -> ScalarPriors {
        let data = self.usable(data);
        let centred_on = data.filter(|_| self.centred);
        let densities =
            self.parameters.densities(&self.hyperparameters, data, centred_on.is_some());
        let mut shifts = centred_on.map_or(Vec::new(), |data| self.parameters.shifts(data));
        shifts.retain(|shift| densities[shift.constant].is_some());
        ScalarPriors { densities, shifts }
    }
}
