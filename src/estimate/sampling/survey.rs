//! What is known of a posterior before its chains run: its modes, or the draws of an earlier run.

use ndarray::Array2;

use super::domain::Domain;
use super::guide::Guide;
use super::modes;
use super::surrogate::{MOST_PARAMETERS, Surrogate};
use super::target::{Density, Target};
use crate::estimate::chains::Chains;
use crate::estimate::clustering::kmeans;
use crate::estimate::labels::{self, Signature};
use crate::estimate::search::SAME_HILL;
use crate::model::{Context, FitError, evenly_spaced};
use crate::numerics::random::Stream;
use crate::numerics::square;
use crate::numerics::student::Student;
use crate::numerics::student_mixture::StudentMixture;

/// The most draws of an earlier run that a proposal is fitted to.
const FITTED_DRAWS: usize = 3000;
const MOST_MODES: usize = 6;
/// Climbs of one height have found one mode, unless they are this many standard deviations apart.
const APART: f64 = 8.0;
/// A guide knows one mode, which must have this much of the mixture's weight.
const DOMINANT: f64 = 0.9;
/// The chains must have this many sweeps for each gradient that a guide needs.
const SWEEPS_A_GRADIENT: usize = 3;

#[derive(Clone)]
enum Beginning {
    /// Every chain begins at the values that the user gave.
    Given(Vec<f64>),
    /// Each chain begins near a mode, the one of this number.
    Modes(Vec<usize>),
    /// Each chain begins at the values where it ended.
    Resumed(Vec<Vec<f64>>),
}

#[derive(Clone)]
pub struct Survey<'a> {
    pub(super) density: &'a Density<'a>,
    pub(super) domain: Domain<'a>,
    /// An approximation of the posterior within the domain.
    pub(super) mixture: StudentMixture,
    pub(super) guide: Option<Guide>,
    beginning: Beginning,
}

/// Sets the derived values to zero, as they are wherever a domain is asked.
fn keep_free_values(target: &Target, values: &mut [f64]) {
    target.coordinates.values(&target.coordinates.point(values), values);
}

impl<'a> Survey<'a> {
    pub fn new(
        density: &'a Density<'a>,
        given: Option<&[f64]>,
        chains: &Chains,
        context: &Context,
    ) -> Result<Self, FitError> {
        match context.earlier {
            Some(earlier) => Self::of_draws(density, &earlier.chains),
            None => Self::of_modes(density, given, chains, context),
        }
    }

    fn of_modes(
        density: &'a Density<'a>,
        given: Option<&[f64]>,
        chains: &Chains,
        context: &Context,
    ) -> Result<Self, FitError> {
        let found = modes::find(density, given, chains.count() * chains.sweeps(), context)?;
        let mut target = density.target()?;
        let mut domain = Domain::new(density.problem, &found[0].point);
        let mut known: Vec<(Student, f64)> = Vec::new();
        for mut mode in found {
            context.check()?;
            domain.enter(&mut mode.point);
            let point = target.coordinates.point(&mode.point);
            let is_known = known.iter_mut().any(|(law, height)| {
                (*height - mode.log_likelihood).abs() <= SAME_HILL
                    && law.distance(&point) < square(APART)
            });
            if !is_known && known.len() < MOST_MODES {
                known.push((
                    modes::approximate(&mut target, &point, density.problem.rows()),
                    mode.log_likelihood,
                ));
            }
        }
        let log_masses =
            Vec::from_iter(known.iter().map(|(law, height)| height + 0.5 * law.log_determinant()));
        // The approximate masses may be far off, so their roots are taken. Chains then begin in all
        // modes that compete, and disagree unless they can move between them.
        let largest = log_masses.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let weights = log_masses.iter().map(|mass| libm::exp(0.5 * (mass - largest)));
        let mixture =
            StudentMixture::new(known.into_iter().map(|(law, _)| law).zip(weights).collect());
        let level = |chain: usize| chain as f64 / (chains.count() as f64 - 0.5);
        let beginning = match given {
            Some(given) => Beginning::Given(given.to_vec()),
            None => Beginning::Modes(
                (0..chains.count()).map(|chain| mixture.component_at(level(chain))).collect(),
            ),
        };
        Ok(Self { density, domain, mixture, guide: None, beginning })
    }

    fn of_draws(density: &'a Density<'a>, chains: &[Array2<f64>]) -> Result<Self, FitError> {
        let problem = density.problem;
        let layout = problem.model.parameters().layout();
        let target = density.target()?;
        let mut draws = Vec::from_iter(evenly_spaced(chains, FITTED_DRAWS));
        draws.iter_mut().for_each(|draw| keep_free_values(&target, draw));
        let mut aligned =
            [Array2::from_shape_fn((draws.len(), layout.len()), |(i, at)| draws[i][at])];
        kmeans(layout, &mut Signature::new(layout, problem.data), &mut aligned);
        let mut domain = Domain::new(problem, &labels::mean_draw(&aligned));
        let into_point = |mut draw: Vec<f64>| {
            domain.enter(&mut draw);
            target.coordinates.point(&draw)
        };
        let points = Vec::from_iter(draws.into_iter().map(into_point));
        let last_draws = chains.iter().map(|chain| chain.row(chain.nrows() - 1).to_vec());
        Ok(Self {
            density,
            domain,
            mixture: StudentMixture::fitted(&points),
            guide: None,
            beginning: Beginning::Resumed(last_draws.collect()),
        })
    }

    /// Free values of the right kind, from one short climb, or else the last draw of an earlier run.
    pub fn pilot(
        density: &Density,
        given: Option<&[f64]>,
        context: &Context,
    ) -> Result<Option<Vec<f64>>, FitError> {
        if let Some(earlier) = context.earlier {
            return Ok(evenly_spaced(&earlier.chains, 1).next());
        }
        // The survey has more starts, and reports the failure if all of them fail.
        let found = modes::one(density, given, context).ok();
        context.check().map(|()| found)
    }

    /// The same survey, for a closer approximation of the same density.
    #[must_use]
    pub fn on(self, density: &'a Density<'a>) -> Self {
        Self { density, ..self }
    }

    /// The same survey with a guide, if one would pay within so many sweeps.
    pub(super) fn guided(mut self, sweeps: usize, context: &Context) -> Result<Self, FitError> {
        let frame = self.mixture.component(0);
        let pays = Surrogate::cost(frame.mean().len())
            .is_some_and(|cost| SWEEPS_A_GRADIENT * cost <= sweeps);
        if sweeps > 0 && frame.mean().len() > MOST_PARAMETERS {
            self.guide = Some(Guide::exact(&mut self.density.target()?, frame));
        } else if pays && self.mixture.weight(0) >= DOMINANT {
            let surrogate = Surrogate::fit(&mut self.density.target()?, frame, context)?;
            self.guide =
                surrogate.map(|surrogate| Guide::new(surrogate, self.density.problem.work()));
        }
        Ok(self)
    }

    /// Some free values like the posterior's, spread over its modes.
    pub fn typical(&self, count: usize, context: &Context) -> Result<Vec<Vec<f64>>, FitError> {
        let mut target = self.density.target()?;
        let mut stream = context.stream("typical");
        let component = |draw: usize| self.mixture.component_at((draw as f64 + 0.5) / count as f64);
        Ok((0..count)
            .map(|draw| self.near_mode(component(draw), &mut target, &mut stream))
            .collect())
    }

    /// All values at which a chain begins, within the domain.
    pub fn start(&self, chain: usize, stream: &mut Stream) -> Result<Vec<f64>, FitError> {
        let mut target = self.density.target()?;
        let mut values = match &self.beginning {
            Beginning::Given(values) => values.clone(),
            Beginning::Resumed(last_draws) => last_draws[chain].clone(),
            Beginning::Modes(components) => self.near_mode(components[chain], &mut target, stream),
        };
        keep_free_values(&target, &mut values);
        self.domain.clone().enter(&mut values);
        self.density.problem.model.complete(&mut values);
        Ok(values)
    }

    /// A draw from a mode's approximation, so that chains begin apart. It is drawn in toward the mode
    /// until it is no less probable than the posterior's own draws are.
    fn near_mode(&self, component: usize, target: &mut Target, stream: &mut Stream) -> Vec<f64> {
        let law = self.mixture.component(component);
        let mut log_density = |point: &[f64]| {
            let position = target.position(point.to_vec());
            position.map_or(f64::NEG_INFINITY, |own| own.log_prior + own.log_likelihood)
        };
        let lowest = log_density(law.mean()) - 2.0 - law.mean().len() as f64;
        let mut point = law.mean().to_vec();
        law.draw(stream, &mut point);
        for _ in 0..60 {
            if log_density(&point) > lowest {
                break;
            }
            point.iter_mut().zip(law.mean()).for_each(|(x, mode)| *x = 0.5 * (*x + mode));
        }
        target.coordinates.values(&point, &mut target.values);
        target.values.clone()
    }
}
