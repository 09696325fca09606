//! The sizes of a diffusion model, what switches in it, and its parameters.

use std::ops::Range;

use crate::data::Design;
use crate::error::Result;
use crate::markov::Initial;
use crate::model::{
    Block, Declaration, Layout, Meaning, Parameters, Restrictions, Support, Transitions,
    covariances, read_chain,
};
use crate::settings::Section;

pub const KEYS: [&str; 3] = ["switching", "fix", "covariance"];

/// The most states that the exact likelihood serves. Each subset of them has nodes of its own.
pub const MOST_EXACT_STATES: usize = 6;
/// The key of a method that sets the error allowed in the exact log-likelihood, and its default.
pub const TOLERANCE_KEY: &str = "quadrature_tolerance";
pub const DEFAULT_TOLERANCE: f64 = 0.01;

#[derive(Clone, Copy, Debug)]
pub struct Shape {
    pub states: usize,
    pub series: usize,
    /// Whether the drift and the covariance switch if there are several states.
    pub switching: [bool; 2],
    /// Never true with one state.
    pub drift_switches: bool,
    /// Never true with one state.
    pub covariance_switches: bool,
    pub initial: Initial,
}

impl Shape {
    pub fn read(model: &Section, series: usize) -> Result<Self> {
        model.allow(&KEYS)?;
        let (states, initial) = read_chain(model)?;
        let switching = model.subset("switching", ["drift", "covariance"], [true, true])?;
        Self::new(states, series, switching, initial)
            .map_err(|cause| model.error("switching", cause))
    }

    pub fn new(
        states: usize,
        series: usize,
        switching: [bool; 2],
        initial: Initial,
    ) -> Result<Self, String> {
        let [drift_switches, covariance_switches] =
            switching.map(|switches| switches && states > 1);
        if states > 1 && !drift_switches && !covariance_switches {
            return Err("with several states, something must switch".into());
        }
        Ok(Self { states, series, switching, drift_switches, covariance_switches, initial })
    }

    /// The runs of states that share one drift.
    pub fn drift_groups(&self) -> impl ExactSizeIterator<Item = Range<usize>> + use<> {
        groups(self.states, self.drift_switches)
    }

    /// The runs of states that share one covariance.
    pub fn covariance_groups(&self) -> impl ExactSizeIterator<Item = Range<usize>> + use<> {
        groups(self.states, self.covariance_switches)
    }

    /// The entries of a lower triangle, with the diagonal, row by row.
    pub fn triangle(&self) -> impl Iterator<Item = (usize, usize)> + use<> {
        (0..self.series).flat_map(|i| (0..=i).map(move |j| (i, j)))
    }

    fn declare(&self, step: f64, transitions: Transitions) -> Parameters {
        let block =
            Block::new("drift", "diffusion").by_state(self.drift_switches).by_series(self.series);
        let drift = Declaration::free(block.marks_states(1.0, 1.0), move |entry| Support::Real {
            centre: entry.location() / step,
            scale: entry.scale() / step,
        })
        .meaning(Meaning::Drift);
        let [volatility, correlation] =
            covariances::declare("diffusion", self.series, self.covariance_switches, Some(step));
        Parameters::new(
            self.states,
            self.initial,
            transitions,
            vec![drift, volatility, correlation],
        )
        .ordered_by(&["volatility", "drift"])
    }

    pub fn layout(&self) -> Layout {
        self.declare(1.0, Transitions::Embedded(1.0)).layout().clone()
    }
}

/// A diffusion for data of one design.
#[derive(Clone)]
pub struct DiffusionModel {
    pub shape: Shape,
    pub design: Design,
    pub parameters: Parameters,
    pub restrictions: Restrictions,
    /// In the exact form, the error that is allowed in the whole log-likelihood.
    pub exact_within: Option<f64>,
}

impl DiffusionModel {
    /// The model whose transition matrix is free.
    pub fn new(shape: Shape, design: Design) -> Self {
        Self {
            shape,
            design,
            parameters: shape.declare(design.step, Transitions::Embedded(design.step)),
            restrictions: Restrictions::default(),
            exact_within: None,
        }
    }

    #[must_use]
    pub fn restricted(self, restrictions: &Restrictions) -> Self {
        Self {
            parameters: self.parameters.restricted(restrictions),
            restrictions: restrictions.clone(),
            ..self
        }
    }

    /// The same model with free rates, which reach only the transition matrices that have some.
    pub fn over_rates(&self) -> Self {
        let step = self.design.step;
        let parameters = self.shape.declare(step, Transitions::Rates(step));
        Self { parameters, ..self.clone() }.restricted(&self.restrictions)
    }

    /// The model in continuous time, with its exact likelihood.
    pub fn exact_within(&self, tolerance: f64) -> Result<Self, String> {
        if self.shape.states > MOST_EXACT_STATES {
            return Err(format!(
                "the exact likelihood serves at most {MOST_EXACT_STATES} states; `cmcmc-ffbs` samples \
                 the same model with more"
            ));
        }
        Ok(Self { exact_within: Some(tolerance), ..self.over_rates() })
    }

    /// The same, with a method's own tolerance.
    pub fn exact(&self, method: &Section) -> Result<Self> {
        let tolerance = method.or(TOLERANCE_KEY, DEFAULT_TOLERANCE)?;
        if !(1e-9..=10.0).contains(&tolerance) {
            return Err(method.error(TOLERANCE_KEY, "must be from 1e-9 to 10"));
        }
        self.exact_within(tolerance).map_err(|cause| method.error("algorithm", cause))
    }

    pub fn tolerance(&self) -> f64 {
        self.exact_within.unwrap_or(DEFAULT_TOLERANCE)
    }

    pub fn has_free_rates(&self) -> bool {
        matches!(self.parameters.chain().transitions, Transitions::Rates(_))
    }

    pub fn layout(&self) -> &Layout {
        self.parameters.layout()
    }
}

fn groups(states: usize, switches: bool) -> impl ExactSizeIterator<Item = Range<usize>> {
    let size = if switches { 1 } else { states };
    (0..states / size).map(move |group| group * size..(group + 1) * size)
}
