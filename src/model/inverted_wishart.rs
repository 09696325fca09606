//! The prior of covariance matrices.

use std::f64::consts::{LN_2, PI};

use libm::{lgamma, log};

use super::covariances::{Covariances, NormalGradient};
use super::ladder::{Ladder, Rungs};
use super::parameters::Parameters;
use super::prior::PriorShare;
use crate::numerics::covariance::Covariance;
use crate::numerics::dot;
use crate::numerics::log_product::LogProduct;
use crate::numerics::matrix::{Matrix, NotPositiveDefinite};
use crate::numerics::random::Stream;
use crate::numerics::wishart::Wishart;

/// Why a model whose covariances are not plain has no prior.
pub const NO_PRIOR: &str = "there is no prior for a covariance matrix of which only some entries are \
                            fixed; use covariance = \"diagonal\", or maximum likelihood";

/// The same prior for each covariance of a model: IW(`scale`, `shape`), with the scale on a ladder.
///
/// The variances of a diagonal matrix are independent given the rung, each with the inverted gamma law
/// that it would have in a full one.
#[derive(Clone, Debug)]
pub struct InvertedWishart {
    scale: Covariance,
    /// Of each Wishart law.
    shape: f64,
    /// How many series one Wishart law covers: all, or 1.
    joint: usize,
    /// The states that have a covariance of their own, which is not fixed.
    states: Vec<usize>,
    ladder: Ladder,
    /// The log of each covariance's normalising constant at the top scale.
    log_constant: f64,
    hyperprior: Option<Hyperprior>,
    places: Covariances,
    matrix: Matrix,
    /// By state, the covariance last loaded and its rungs.
    loaded: Vec<(Covariance, Rungs)>,
    /// The values that those are of, and what the hyperprior then adds. A gradient mostly follows a density.
    last: (Vec<f64>, Option<f64>),
    gradient: NormalGradient,
    wishart: Wishart,
}

/// The scale is W(`matrix`, `shape`), and is integrated out.
#[derive(Clone, Debug)]
struct Hyperprior {
    matrix: Covariance,
    shape: f64,
    /// The matrix of the scale's law given the covariances.
    conditional: Covariance,
    sum: Matrix,
}

fn log_multivariate_gamma(size: usize, shape: f64) -> f64 {
    (0..size).map(|i| 0.5 * i as f64 * log(PI) + lgamma(shape - 0.5 * i as f64)).sum()
}

impl InvertedWishart {
    /// The model must have plain covariances.
    pub fn new(
        parameters: &Parameters,
        scale: &Matrix,
        shape: f64,
        ladder: Ladder,
    ) -> Result<Self, NotPositiveDefinite> {
        let places = Covariances::new(parameters.layout());
        let size = scale.size();
        let joint = if parameters.is_diagonal() { 1 } else { size };
        let shape = shape - 0.5 * (size - joint) as f64;
        let entry = |i: usize, j: usize| if i == j || joint > 1 { scale[(i, j)] } else { 0.0 };
        let scale = Covariance::new(&Matrix::from_fn(size, entry))?;
        let log_gamma = (size / joint) as f64 * log_multivariate_gamma(joint, shape);
        Ok(Self {
            log_constant: shape * scale.log_determinant() - log_gamma,
            joint,
            states: (0..places.groups())
                .filter(|&k| !parameters.is_fixed(places.volatility.of(k)))
                .collect(),
            hyperprior: None,
            scale,
            shape,
            ladder,
            places,
            matrix: Matrix::zeros(size),
            loaded: vec![(Covariance::identity(size), ladder.given(0.0, 0.0)); places.groups()],
            last: (vec![f64::NAN; parameters.layout().len()], None),
            gradient: NormalGradient::new(size),
            wishart: Wishart::new(size),
        })
    }

    /// The shape of each Wishart law.
    pub fn shape(&self) -> f64 {
        self.shape
    }

    /// Gives the scale a Wishart prior, which all covariances share.
    pub fn hierarchical(self, matrix: &Matrix, shape: f64) -> Result<Self, NotPositiveDefinite> {
        let own = Covariance::new(matrix)?;
        let hyperprior =
            Hyperprior { conditional: own.clone(), matrix: own, shape, sum: matrix.clone() };
        Ok(Self { hyperprior: Some(hyperprior), ..self })
    }

    /// Under a hyperprior, sets the scale to its mean given the covariances. Returns the log of its
    /// prior density there over its conditional one, by which the joint density becomes the marginal.
    fn condition(&mut self) -> Option<f64> {
        let Some(Hyperprior { matrix, shape, conditional, sum }) = &mut self.hyperprior else {
            return Some(0.0);
        };
        let size = matrix.size();
        sum.copy_from(matrix);
        self.loaded.iter().for_each(|(covariance, _)| sum.add_scaled(1.0, covariance.precision()));
        conditional.set(sum).ok()?;
        let total_shape = *shape + self.places.groups() as f64 * self.shape;
        sum.copy_from(conditional.precision());
        sum.scale(total_shape);
        self.scale.set(sum).ok()?;
        self.log_constant =
            self.shape * self.scale.log_determinant() - log_multivariate_gamma(size, self.shape);
        let log_wishart = |matrix: &Covariance, shape: f64| {
            shape * (matrix.log_determinant() + self.scale.log_determinant())
                - dot(matrix.entries(), self.scale.entries())
                - log_multivariate_gamma(size, shape)
        };
        Some(log_wishart(matrix, *shape) - log_wishart(conditional, total_shape))
    }

    /// Takes up the covariances, and returns what [`Self::condition`] does. `None` unless they are all
    /// positive definite.
    fn load(&mut self, values: &[f64]) -> Option<f64> {
        let places = [self.places.volatility.all(), self.places.correlation.all()];
        if places.iter().any(|own| values[own.clone()] != self.last.0[own.clone()]) {
            places
                .into_iter()
                .for_each(|own| self.last.0[own.clone()].copy_from_slice(&values[own]));
            self.last.1 = self.load_anew(values);
        }
        self.last.1
    }

    fn load_anew(&mut self, values: &[f64]) -> Option<f64> {
        for &state in &self.states {
            self.places.fill(values, state, &mut self.matrix);
            self.loaded[state].0.set(&self.matrix).ok()?;
        }
        let from_hyperprior = self.condition()?;
        for (covariance, rungs) in &mut self.loaded {
            let trace = dot(self.scale.entries(), covariance.precision().entries());
            *rungs = self.ladder.given(self.shape * self.scale.size() as f64, trace);
        }
        Some(from_hyperprior)
    }

    /// The density has the determinant to minus half this power, like so many observations.
    fn count(&self) -> f64 {
        2.0 * self.shape + self.joint as f64 + 1.0
    }

    /// The log density of all volatilities and correlations.
    pub fn log_density(&mut self, values: &[f64]) -> f64 {
        let Some(mut total) = self.load(values) else { return f64::NEG_INFINITY };
        let mut volatilities = LogProduct::ONE;
        let mut pivots = LogProduct::ONE;
        for &state in &self.states {
            let (covariance, rungs) = &self.loaded[state];
            for (i, &own) in values[self.places.volatility.own(state)].iter().enumerate() {
                volatilities.times(own);
                pivots.times(covariance.root()[(i, i)]);
                total += LN_2;
            }
            total += self.log_constant + rungs.log_kernel();
        }
        // The volatilities' power is the Jacobian from the matrices' entries.
        total + self.joint as f64 * volatilities.log() - self.count() * pivots.log()
    }

    pub fn add_gradient(&mut self, values: &[f64], gradient: &mut [f64]) {
        let count = self.count();
        if self.load(values).is_none() {
            return;
        }
        for &state in &self.states {
            let (covariance, rungs) = &self.loaded[state];
            let in_matrix = self.gradient.of(covariance, count, |factor, total| {
                total.add_scaled(2.0 * factor * rungs.mean(), &self.scale);
            });
            self.places.add_gradient(values, state, covariance, in_matrix, gradient);
            for at in self.places.volatility.own(state) {
                gradient[at] += self.joint as f64 / values[at];
            }
        }
    }

    /// The largest share that the prior has in a series' sum of squares, at a posterior mean.
    pub fn share_of_squares(
        &mut self,
        values: &[f64],
        state: usize,
        occupations: &[f64],
    ) -> Option<PriorShare> {
        let size = self.scale.size();
        self.states.contains(&(state % self.places.groups())).then_some(())?;
        self.load(values)?;
        let (covariance, rungs) = &self.loaded[state % self.places.groups()];
        let is_shared = self.places.groups() == 1;
        let observations = if is_shared { occupations.iter().sum() } else { occupations[state] };
        let divisor = observations + 2.0 * self.shape - self.joint as f64 - 1.0;
        let ratios = (0..size).map(|i| self.scale[(i, i)] / covariance[(i, i)]);
        let share = 2.0 * rungs.mean() * ratios.fold(0.0, f64::max) / divisor;
        Some(PriorShare { share, key: "covariance_scale" })
    }

    /// Draws all volatilities and correlations.
    pub fn draw(
        &mut self,
        stream: &mut Stream,
        values: &mut [f64],
    ) -> Result<(), NotPositiveDefinite> {
        if let Some(Hyperprior { matrix, shape, .. }) = &self.hyperprior {
            self.last.0.fill(f64::NAN);
            self.scale.set(self.wishart.draw(matrix, *shape, stream)?)?;
        }
        for &state in &self.states {
            self.matrix.copy_from(&self.scale);
            self.matrix.scale(self.ladder.draw(stream));
            if self.joint < self.matrix.size() {
                self.places.draw_diagonal(state, &self.matrix, self.shape, stream, values);
                continue;
            }
            let covariance = self.wishart.draw_inverted(&self.matrix, self.shape, stream)?;
            self.places.write(state, covariance, values);
        }
        Ok(())
    }
}
