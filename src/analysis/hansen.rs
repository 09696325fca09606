//! Hansen's (1992, 1996) standardised likelihood ratio test of one state against two.
//!
//! A grid fixes the two staying probabilities and how far state 2 is from state 1. At each point
//! the one-state model's parameters are estimated. Whatever the grid does not name is the same in
//! both states.

use std::sync::Arc;

use crate::data::Dataset;
use crate::error::{Result, suggest};
use crate::estimate::bfgs::{self, Objective};
use crate::estimate::climb::Limits;
use crate::estimate::ml;
use crate::markov::TransitionMatrix;
use crate::model::{
    Context, Coordinates, Fit, FitError, HiddenModel, Likelihood, Scored, Slopes, Specification,
};
use crate::numerics::simd::long_dot;
use crate::numerics::{dot, mean};
use crate::settings::Section;

/// Near the null the terms are tiny, and a loose climb would add noise to the simulated process.
const LIMITS: Limits = Limits::new(200, 1e-9);
pub const KEYS: [&str; 4] = ["differences", "staying", "draws", "bandwidth"];
const MAX_POINTS: usize = 1_000_000;

pub struct Hansen {
    null: Arc<dyn Specification>,
    alternative: Arc<dyn Specification>,
    /// Where state 2's value of a parameter is, and its distances from state 1's. With none
    /// given, they are 0.1 to 2 times the series' standard deviation.
    differences: Vec<(usize, Option<Vec<f64>>)>,
    /// The default distances are divided by the step to this power, since a drift is per unit of time.
    step_power: f64,
    staying: Vec<f64>,
    draws: usize,
    bandwidth: usize,
}

/// The two-state likelihood at one point of the grid, over the one-state model's coordinates.
struct Profile<'a> {
    hidden: HiddenModel<'a>,
    coordinates: &'a Coordinates,
    slopes: Slopes,
    /// For each two-state value, the one-state value that it is a copy of, and what is added.
    sources: &'a [Option<usize>],
    offsets: Vec<f64>,
    /// Values and gradient, of one state and of two.
    small: [Vec<f64>; 2],
    large: [Vec<f64>; 2],
}

impl Objective for Profile<'_> {
    fn evaluate_above(&mut self, _lowest: f64, point: &[f64], score: &mut [f64]) -> Option<f64> {
        let [small, small_gradient] = &mut self.small;
        let [large, gradient] = &mut self.large;
        self.coordinates.values_and_slopes(point, small, &mut self.slopes);
        for ((value, source), offset) in large.iter_mut().zip(self.sources).zip(&self.offsets) {
            *value = source.map_or(0.0, |at| small[at]) + offset;
        }
        let log_likelihood = crate::numerics::finite(self.hidden.score(large, gradient))?;
        small_gradient.fill(0.0);
        self.sources.iter().zip(gradient).for_each(|(source, derivative)| {
            source.iter().for_each(|&at| small_gradient[at] += *derivative)
        });
        self.coordinates.chain_rule(point, &self.slopes, small, small_gradient, score);
        Some(log_likelihood)
    }
}

impl Hansen {
    pub fn read(section: &Section, alternative: Arc<dyn Specification>) -> Result<Self> {
        section.allow(&KEYS)?;
        let layout = alternative.parameters().layout();
        let table = section.section("differences")?;
        if layout.block("transition").is_empty() {
            return Err(section.error("", "Hansen's test needs constant transition probabilities"));
        }
        let mut differences = Vec::new();
        let mut step_power = 0.0;
        for name in table.keys() {
            let names: Vec<String> = layout.switching().map(|found| found.name).collect();
            let found = layout.find_switching(name).ok_or_else(|| {
                table.error(name, format!("this does not switch; {}", suggest(name, &names)))
            })?;
            differences.push((found.first + found.stride, Some(table.required(name)?)));
        }
        if differences.is_empty() {
            let found =
                ["mean", "intercept", "drift"].iter().find_map(|name| layout.find_switching(name));
            let found = found.ok_or_else(|| {
                section.error(
                    "differences",
                    "the mean does not switch, so give a grid like differences.omega = [0.5, 1, 2]",
                )
            })?;
            differences.push((found.first + found.stride, None));
            step_power = found.unit.map_or(0.0, |unit| unit.step_power);
        }
        let staying: Vec<f64> =
            section.or("staying", vec![0.12, 0.23, 0.34, 0.45, 0.56, 0.67, 0.78, 0.89])?;
        let sizes = differences.iter().map(|(_, levels)| levels.as_ref().map_or(20, Vec::len));
        let points = sizes.fold(staying.len().pow(2), usize::saturating_mul);
        if !staying.iter().all(|&p| p > 0.0 && p < 1.0) || !(1..=MAX_POINTS).contains(&points) {
            return Err(section.error("staying", format!("the grid needs probabilities between 0 and 1, and from 1 to {MAX_POINTS} points")));
        }
        Ok(Self {
            null: alternative.with_states(1).map_err(|cause| section.error("", cause))?,
            draws: section.count("draws", Some(1000), 1..=1_000_000)?,
            bandwidth: section.count("bandwidth", Some(4), 0..=100)?,
            alternative,
            differences,
            step_power,
            staying,
        })
    }

    /// How many numbers the test holds: its multipliers, and the maxima over its grid.
    pub fn numbers_held(&self, rows: usize) -> f64 {
        let maxima = self.staying.len().pow(2) * (self.bandwidth + 1);
        self.draws as f64 * (rows + self.bandwidth + maxima) as f64
    }

    pub fn test(&self, data: &Dataset, fit: &mut Fit, context: &Context) -> Result<(), FitError> {
        let mut stream = context.stream("hansen");
        let null = ml::best_of(&*self.null, data, 3, LIMITS, &mut stream, context)?;
        let null = null
            .ok_or_else(|| FitError::Failed("Hansen's test cannot fit the one-state model".into()))?
            .point;
        let mut one_state = self.null.bind(data)?;
        one_state.log_likelihood(&null);
        let null_scores = one_state.log_scores();
        let multipliers = |_| {
            context.check()?;
            Ok(Vec::from_iter((0..null_scores.len() + self.bandwidth).map(|_| stream.normal())))
        };
        let multipliers = (0..self.draws).map(multipliers).collect::<Result<Vec<_>, FitError>>()?;

        // For each draw and bandwidth, the largest of the simulated process; the statistic's too.
        let count = self.staying.len();
        let largest = context.try_parallel(count * count, |pair| {
            let mut statistic = f64::NEG_INFINITY;
            let mut simulated = vec![f64::NEG_INFINITY; self.draws * (self.bandwidth + 1)];
            self.along_differences(
                [pair / count, pair % count].map(|at| self.staying[at]),
                &null,
                data,
                context,
                |scores| {
                    let mut terms: Vec<f64> =
                        scores.iter().zip(&null_scores).map(|(ours, null)| ours - null).collect();
                    let centre = mean(&terms);
                    terms.iter_mut().for_each(|term| *term -= centre);
                    let spread = dot(&terms, &terms).sqrt();
                    // At no difference at all, the terms are rounding errors.
                    if spread > 1e-6 {
                        statistic = statistic.max(centre * terms.len() as f64 / spread);
                        for (multipliers, largest) in
                            multipliers.iter().zip(simulated.chunks_mut(self.bandwidth + 1))
                        {
                            let mut sum = 0.0;
                            for (shift, largest) in largest.iter_mut().enumerate() {
                                sum += long_dot(&terms, &multipliers[shift..]);
                                *largest = largest.max(sum / spread);
                            }
                        }
                    }
                },
            )?;
            Ok((statistic, simulated))
        })?;
        let statistic = largest.iter().map(|pair| pair.0).fold(f64::NEG_INFINITY, f64::max);
        for bandwidth in 0..=self.bandwidth {
            let limit = statistic * (1.0 + bandwidth as f64).sqrt();
            let beyond = (0..self.draws).filter(|draw| {
                largest.iter().any(|(_, all)| all[draw * (self.bandwidth + 1) + bandwidth] > limit)
            });
            fit.add_statistic(
                format!("hansen[{bandwidth}]"),
                statistic,
                statistic.is_finite().then(|| beyond.count() as f64 / self.draws as f64),
            );
        }
        Ok(())
    }

    /// Visits the log scores at every difference for one pair of staying probabilities. Each climb
    /// starts where the last one ended.
    fn along_differences(
        &self,
        staying: [f64; 2],
        null: &[f64],
        data: &Dataset,
        context: &Context,
        mut visit: impl FnMut(&[f64]),
    ) -> Result<(), FitError> {
        let layout = self.alternative.parameters().layout();
        let coordinates = self.null.parameters().coordinates(data);
        let sources = layout.sources_in(self.null.parameters().layout());
        let zeros = vec![0.0; layout.len()];
        let mut profile = Profile {
            hidden: self.alternative.bind(data)?,
            coordinates: &coordinates,
            slopes: coordinates.slopes(),
            sources: &sources,
            offsets: zeros.clone(),
            small: [null.to_vec(), null.to_vec()],
            large: [zeros.clone(), zeros],
        };
        let transition =
            TransitionMatrix::from_weights(
                2,
                |k, l| if k == l { staying[k] } else { 1.0 - staying[k] },
            );
        profile.offsets[layout.block("transition")].copy_from_slice(transition.entries());
        let unit = data.location_and_scale(0).1 / libm::pow(data.step(), self.step_power);
        let default: Vec<f64> = (1..=20).map(|tenths| f64::from(tenths) / 10.0 * unit).collect();
        let levels: Vec<&Vec<f64>> = self
            .differences
            .iter()
            .map(|(_, levels)| levels.as_ref().unwrap_or(&default))
            .collect();

        let mut point = coordinates.point(null);
        let mut curvature = None;
        let rows = data.values().nrows();
        for mut index in 0..levels.iter().map(|levels| levels.len()).product() {
            for ((at, _), levels) in self.differences.iter().zip(&levels) {
                profile.offsets[*at] = levels[index % levels.len()];
                index /= levels.len();
            }
            match bfgs::climb_on(&mut profile, point.clone(), &mut curvature, rows, LIMITS, context)
            {
                Ok(climb) => point = climb.point,
                // A difference may put state 2 outside the model.
                Err(_) => {
                    context.check()?;
                    continue;
                }
            }
            profile.evaluate(&point, &mut point.clone());
            visit(&profile.hidden.log_scores());
        }
        Ok(())
    }
}
