//! The priors of sections 5.4 and 6.1 of the paper. They treat all states alike.

use super::panel::Panel;
use super::shape::Shape;
use super::standard_values::StandardValues;
use super::units::Units;
use crate::data::Dataset;
use crate::error::Result;
use crate::markov::embedding::Embedder;
use crate::markov::{RateMatrix, TransitionMatrix};
use crate::model::ladder::{self, Ladder};
use crate::model::matrices::read_positive_definite;
use crate::model::{FitError, PriorSettings};
use crate::numerics::covariance::Covariance;
use crate::numerics::matrix::{Matrix, NotPositiveDefinite};
use crate::numerics::random::Stream;
use crate::numerics::square;
use crate::numerics::wishart::Wishart;
use crate::settings::Section;

pub const KEYS: [&str; 8] = [
    "drift_mean",
    "drift_sd",
    "covariance_shape",
    "covariance_scale",
    ladder::KEY,
    "hierarchical",
    "staying",
    "strength",
];

/// The prior in the user's units. What is `None` follows the data.
#[derive(Clone, Debug)]
pub struct PriorChoice {
    drift_mean: Option<Vec<f64>>,
    drift_sd: Option<Vec<f64>>,
    covariance_shape: f64,
    covariance_scale: Option<Matrix>,
    ladder: Option<Ladder>,
    hierarchical: bool,
    staying: f64,
    strength: f64,
}

/// The prior in standard units.
#[derive(Clone, Debug)]
pub struct StandardPrior {
    /// Each drift is normal. The paper's m and s.
    pub drift_mean: Vec<f64>,
    pub drift_sd: Vec<f64>,
    /// Each covariance is IW(scale, shape). The paper's Xi and nu.
    pub covariance_scale: Matrix,
    pub covariance_shape: f64,
    /// Lets each covariance take a lower scale.
    pub ladder: Ladder,
    /// Makes the scale W(matrix, shape) instead of fixed. The paper's G0 and g0.
    pub hyperprior: Option<(Matrix, f64)>,
    /// In discrete time, row k is Dirichlet with weights `strength` times this row.
    pub transition: TransitionMatrix,
    /// In continuous time, each rate is Gamma with shape `strength` times this, and rate `strength`.
    pub rate: RateMatrix,
    /// The paper's c: how many steps in each state the prior is worth.
    pub strength: f64,
}

pub fn check_staying(section: &Section, staying: f64, states: usize) -> Result<()> {
    if states == 1 || (staying > 1.0 / states as f64 && staying < 1.0) {
        return Ok(());
    }
    Err(section.error(
        "staying",
        format!("must be above 1/{states} and below 1, or it has no rate matrix"),
    ))
}

impl PriorChoice {
    pub fn read(shape: &Shape, settings: PriorSettings) -> Result<Self> {
        let prior = settings.section;
        let series = shape.series;
        prior.allow(&KEYS)?;
        let per_series = |key| prior.array_or_number(key, &[(series, "series")]);
        let mut choice = Self {
            drift_mean: per_series("drift_mean")?,
            drift_sd: per_series("drift_sd")?,
            covariance_shape: prior.or("covariance_shape", 2.0 + series as f64 / 2.0)?,
            covariance_scale: read_positive_definite(prior, "covariance_scale", series)?,
            ladder: Ladder::read(prior, "covariance_scale")?,
            hierarchical: prior.or("hierarchical", false)?,
            staying: prior.or("staying", 0.8)?,
            strength: prior.positive("strength", 5.0)?,
        };
        if choice.drift_sd.iter().flatten().any(|&sd| sd < 1e-100) {
            return Err(prior.error("drift_sd", "must be above zero"));
        }
        let least_shape = (series as f64 - 1.0) / 2.0;
        if choice.covariance_shape <= least_shape {
            return Err(prior.error(
                "covariance_shape",
                format!("must be above {least_shape}, or the prior is improper"),
            ));
        }
        if choice.hierarchical && choice.ladder.is_some_and(Ladder::has_steps) {
            let cause = "the hierarchical prior's scale follows the data already; give one key or the other";
            return Err(prior.error(ladder::KEY, cause));
        }
        check_staying(prior, choice.staying, shape.states)?;
        if settings.data_free && prior.keys().next().is_none() {
            choice.drift_mean = Some(vec![0.0; series]);
            choice.drift_sd = Some(vec![1.0; series]);
            choice.ladder = Some(Ladder::default());
            choice.covariance_scale = Some(Matrix::from_fn(series, |i, j| 1.5 * f64::from(i == j)));
        }
        settings.require(&["drift_mean", "drift_sd", "covariance_scale"])?;
        Ok(choice)
    }

    pub fn for_panel(
        &self,
        shape: &Shape,
        data: &Dataset,
        panel: &Panel,
    ) -> Result<StandardPrior, NotPositiveDefinite> {
        let extremes = |i: usize| {
            let column = panel.values.column(i);
            (
                column.fold(f64::NAN, |low, &y| low.min(y)),
                column.fold(f64::NAN, |high, &y| high.max(y)),
            )
        };
        let extremes: Vec<(f64, f64)> = (0..shape.series).map(extremes).collect();
        let mut prior = self.resolve(shape, &panel.units, &extremes, &panel.covariance)?;
        if self.ladder.is_none() && !self.hierarchical {
            let squares =
                |i: usize| 2.0 * prior.covariance_scale[(i, i)] * square(panel.units.scale[i]);
            prior.ladder = Ladder::for_data(data, false, squares);
        }
        Ok(prior)
    }

    /// For a prior that does not depend on the data.
    pub fn without_data(
        &self,
        shape: &Shape,
        units: &Units,
    ) -> Result<StandardPrior, NotPositiveDefinite> {
        self.resolve(
            shape,
            units,
            &vec![(f64::NAN, f64::NAN); shape.series],
            &Covariance::identity(shape.series),
        )
    }

    fn resolve(
        &self,
        shape: &Shape,
        units: &Units,
        extremes: &[(f64, f64)],
        sample: &Covariance,
    ) -> Result<StandardPrior, NotPositiveDefinite> {
        let series = shape.series;
        let range = |i: usize| extremes[i].1 - extremes[i].0;
        let drift_mean = |i: usize| match &self.drift_mean {
            Some(mean) => units.standard_drift(i, mean[i]),
            None => 0.5 * (extremes[i].0 + extremes[i].1),
        };
        let drift_sd = |i: usize| {
            self.drift_sd.as_ref().map_or(range(i), |sd| sd[i] * units.step / units.scale[i])
        };
        let covariance_scale = Matrix::from_fn(series, |i, j| match &self.covariance_scale {
            Some(scale) => units.standard_covariance(i, j, scale[(i, j)]),
            None if self.hierarchical => {
                f64::from(i == j) * self.covariance_shape * square(range(i)) / 100.0
            }
            None => 0.5 * sample[(i, j)],
        });
        // The hyperprior's mean is the scale above, which gives the G0 of section 6.1.
        let hyper_shape = series as f64 / 2.0;
        let mut hyper_matrix = Covariance::new(&covariance_scale)?.precision().clone();
        hyper_matrix.scale(hyper_shape);
        Ok(StandardPrior {
            drift_mean: (0..series).map(drift_mean).collect(),
            drift_sd: (0..series).map(drift_sd).collect(),
            covariance_scale,
            covariance_shape: self.covariance_shape,
            ladder: self.ladder.unwrap_or_default(),
            hyperprior: self.hierarchical.then_some((hyper_matrix, hyper_shape)),
            transition: TransitionMatrix::with_staying(shape.states, self.staying),
            rate: RateMatrix::with_staying(shape.states, self.staying),
            strength: self.strength,
        })
    }
}

impl StandardPrior {
    /// Draws parameters, and the covariance scale that they were drawn with. The chain comes from
    /// the prior of the discrete-time sampler, or else from that of the continuous-time one.
    pub fn draw(
        &self,
        shape: &Shape,
        discrete: bool,
        stream: &mut Stream,
    ) -> Result<(StandardValues, Matrix), FitError> {
        let mut parameters = StandardValues::neutral(shape, 1.0);
        let mut wishart = Wishart::new(shape.series);
        for group in shape.drift_groups() {
            let drift = self
                .drift_mean
                .iter()
                .zip(&self.drift_sd)
                .map(|(mean, sd)| mean + sd * stream.normal());
            parameters.set_drift(group, &drift.collect::<Vec<_>>());
        }
        let scale = match &self.hyperprior {
            Some((matrix, hyper_shape)) => wishart.draw(matrix, *hyper_shape, stream)?.clone(),
            None => self.covariance_scale.clone(),
        };
        for group in shape.covariance_groups() {
            let mut own = scale.clone();
            own.scale(self.ladder.draw(stream));
            parameters.set_covariance(
                group,
                wishart.draw_inverted(&own, self.covariance_shape, stream)?,
            )?;
        }
        if !discrete {
            let rate = |k, l| stream.gamma(self.strength * self.rate[(k, l)]) / self.strength;
            parameters.set_rate(RateMatrix::from_fn(shape.states, rate));
            return Ok((parameters, scale));
        }
        let mut embedder = Embedder::new(shape.states);
        for _ in 0..100_000 {
            parameters
                .transition
                .set_weights(|k, l| stream.gamma(self.strength * self.transition[(k, l)]));
            if embedder.embed(&parameters.transition, &mut parameters.rate) {
                return Ok((parameters, scale));
            }
        }
        Err(FitError::Failed(
            "almost no transition matrix from the prior has a valid rate matrix; raise prior.strength".into(),
        ))
    }
}
