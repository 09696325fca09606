//! A multivariate Student law fitted to points, as a proposal or an importance density.

use super::covariance::Covariance;
use super::error_law::{ErrorLaw, Errors};
use super::matrix::{Matrix, NotPositiveDefinite};
use super::random::Stream;
use super::{dot, square};

/// The bounds of the degrees of freedom.
const FREEDOMS: [f64; 2] = [6.0, 40.0];

/// The first degrees of freedom: heavy enough for the exponential tails that logarithms of parameters
/// have. In more dimensions, the same number would waste most draws on a wrong distance.
fn first_freedom(size: usize) -> f64 {
    (6.0 + size as f64).min(FREEDOMS[1])
}

/// A fitted covariance is widened by this, since a law that is too narrow does more harm.
fn widening(size: usize) -> f64 {
    1.0 + 0.6 / (size as f64 + 2.0)
}

#[derive(Clone, Debug)]
pub struct Student {
    mean: Vec<f64>,
    covariance: Covariance,
    law: ErrorLaw,
    log_determinant: f64,
    spare: Matrix,
    residual: Vec<f64>,
}

/// Weighted sums over points, about the mean of the law that they are to refit.
#[derive(Clone, Debug)]
pub struct Tally {
    pub weight: f64,
    sum: Vec<f64>,
    /// The lower triangle.
    products: Matrix,
    /// The sums of the squared distances, and of their squares.
    distances: [f64; 2],
}

impl Tally {
    pub fn new(size: usize) -> Self {
        Self {
            weight: 0.0,
            sum: vec![0.0; size],
            products: Matrix::zeros(size),
            distances: [0.0; 2],
        }
    }

    pub fn clear(&mut self) {
        self.weight = 0.0;
        self.sum.fill(0.0);
        self.products.fill(0.0);
        self.distances = [0.0; 2];
    }

    /// The degrees of freedom at which a Student law's distances would vary as these do.
    fn freedom(&self) -> f64 {
        let size = self.sum.len() as f64;
        let [first, second] = self.distances;
        let kurtosis = self.weight * second / square(first) * size / (size + 2.0);
        (4.0 + 2.0 / (kurtosis - 1.0).max(1e-9)).clamp(FREEDOMS[0], FREEDOMS[1])
    }
}

impl Student {
    /// With uncorrelated coordinates.
    pub fn new(mean: &[f64], widths: &[f64]) -> Self {
        let matrix = Matrix::from_fn(mean.len(), |i, j| f64::from(i == j) * widths[i] * widths[j]);
        Self::of(
            mean,
            Covariance::new(&matrix).unwrap_or_else(|_| Covariance::identity(mean.len())),
        )
    }

    pub fn with_covariance(mean: &[f64], covariance: &Matrix) -> Result<Self, NotPositiveDefinite> {
        let mut widened = covariance.clone();
        widened.scale(widening(mean.len()));
        Ok(Self::of(mean, Covariance::new(&widened)?))
    }

    fn of(mean: &[f64], covariance: Covariance) -> Self {
        Self {
            mean: mean.to_vec(),
            law: ErrorLaw::new(Errors::Student, first_freedom(mean.len()), mean.len()),
            log_determinant: covariance.log_determinant(),
            covariance,
            spare: Matrix::zeros(mean.len()),
            residual: mean.to_vec(),
        }
    }

    /// The law with its precision times `power`, but no wider than a standard normal one.
    pub fn flattened(&self, power: f64) -> Self {
        let mut precision = self.covariance.precision().clone();
        precision.scale(power);
        precision.add_to_diagonal(1.0 - power);
        let covariance =
            Covariance::new(&precision).and_then(|own| Covariance::new(own.precision()));
        covariance.map_or_else(|_| self.clone(), |covariance| Self::of(&self.mean, covariance))
    }

    /// Takes the points' mean and covariance.
    pub fn fit<'a>(
        &mut self,
        points: impl Iterator<Item = &'a [f64]>,
    ) -> Result<(), NotPositiveDefinite> {
        let mut tally = Tally::new(self.mean.len());
        points.for_each(|point| self.tally(point, 0.0, 1.0, &mut tally));
        self.blend(&tally, [1.0; 2])
    }

    /// Adds a point, which is at this squared distance.
    pub fn tally(&self, point: &[f64], distance: f64, weight: f64, tally: &mut Tally) {
        tally.weight += weight;
        tally.distances[0] += weight * distance;
        tally.distances[1] += weight * distance * distance;
        for (i, sum) in tally.sum.iter_mut().enumerate() {
            let weighted = weight * (point[i] - self.mean[i]);
            *sum += weighted;
            let products = tally.products.row_mut(i)[..=i].iter_mut();
            for (product, (x, mean)) in products.zip(point.iter().zip(&self.mean)) {
                *product += weighted * (x - mean);
            }
        }
    }

    /// Moves the mean and the covariance each a share of the way toward those of the tallied points,
    /// and takes on their tails if they are many.
    pub fn refit(&mut self, tally: &Tally, shares: [f64; 2]) {
        let size = self.mean.len();
        if self.blend(tally, shares).is_ok() && tally.weight > 50.0 + 5.0 * size as f64 {
            self.law = ErrorLaw::new(Errors::Student, tally.freedom(), size);
        }
    }

    /// A failure leaves the law as it is.
    fn blend(
        &mut self,
        tally: &Tally,
        [of_mean, share]: [f64; 2],
    ) -> Result<(), NotPositiveDefinite> {
        let widening = widening(self.mean.len());
        let shift = |i: usize| tally.sum[i] / tally.weight;
        // The points' spread is taken about the new mean.
        let kept = 1.0 - square(1.0 - of_mean);
        self.spare.fill_with(|i, j| {
            let products = tally.products[(i.max(j), i.min(j))] / tally.weight;
            (1.0 - share) * self.covariance[(i, j)]
                + share * widening * (products - kept * shift(i) * shift(j))
        });
        self.covariance.set(&self.spare)?;
        self.mean.iter_mut().enumerate().for_each(|(i, mean)| *mean += of_mean * shift(i));
        self.log_determinant = self.covariance.log_determinant();
        Ok(())
    }

    pub fn mean(&self) -> &[f64] {
        &self.mean
    }

    /// The Cholesky factor of the covariance.
    pub fn root(&self) -> &Matrix {
        self.covariance.root()
    }

    pub fn log_determinant(&self) -> f64 {
        self.log_determinant
    }

    /// Replaces white noise by a point around `centre`, with this law's covariance.
    pub fn stretch_around(&self, centre: &[f64], noise: &mut [f64]) {
        for i in (0..noise.len()).rev() {
            noise[i] = centre[i] + dot(&self.root().row(i)[..=i], noise);
        }
    }

    /// Carries a gradient in the points to one in the white noise.
    pub fn pull_back(&self, gradient: &mut [f64]) {
        for i in 0..gradient.len() {
            let own = std::mem::take(&mut gradient[i]);
            gradient
                .iter_mut()
                .zip(&self.root().row(i)[..=i])
                .for_each(|(sum, root)| *sum += own * root);
        }
    }

    /// The inverse of stretching around the mean.
    pub fn whiten(&self, point: &[f64], white: &mut [f64]) {
        white
            .iter_mut()
            .zip(point.iter().zip(&self.mean))
            .for_each(|(own, (x, mean))| *own = x - mean);
        self.root().solve_lower(white);
    }

    pub fn draw(&self, stream: &mut Stream, out: &mut [f64]) {
        self.law.draw(stream, out);
        self.stretch_around(&self.mean, out);
    }

    /// The squared Mahalanobis distance of a point.
    pub fn distance(&mut self, point: &[f64]) -> f64 {
        for (residual, (x, mean)) in self.residual.iter_mut().zip(point.iter().zip(&self.mean)) {
            *residual = x - mean;
        }
        // Rows of the inverse are independent sums, where a triangular solve would wait for each.
        let whitening = self.covariance.inverse_root();
        (0..point.len()).map(|i| square(dot(&whitening.row(i)[..=i], &self.residual))).sum()
    }

    pub fn log_density_at(&self, distance: f64) -> f64 {
        self.law.log_density(distance) - 0.5 * self.log_determinant
    }

    pub fn log_density(&mut self, point: &[f64]) -> f64 {
        let distance = self.distance(point);
        self.log_density_at(distance)
    }
}
