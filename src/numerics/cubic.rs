//! A cubic polynomial in several variables, fitted to gradients by least squares.
//!
//! A point has a leading 1 before its coordinates. The linear and quadratic terms are then products
//! of three entries like the cubic ones, and the polynomial is the sum of c\[i,j,k\] z\[i\] z\[j\] z\[k\]
//! over i >= j >= k.

use super::dot;

/// Points that are standard normal leave the terms nearly orthogonal, so few iterations are needed.
const ITERATIONS: usize = 25;

#[derive(Clone, Debug)]
pub struct Cubic {
    coefficients: Vec<f64>,
}

/// A gradient at a point. Both have the leading entry, which in the gradient is zero.
pub struct Slope {
    pub point: Vec<f64>,
    pub gradient: Vec<f64>,
    pub weight: f64,
}

/// The pairs i >= j, each of which has a run of j + 1 coefficients.
fn runs(size: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..size).flat_map(|i| (0..=i).map(move |j| (i, j)))
}

impl Cubic {
    /// The number of coefficients in so many variables.
    pub fn terms(variables: usize) -> usize {
        (variables + 1) * (variables + 2) * (variables + 3) / 6
    }

    pub fn gradient(&self, point: &[f64], gradient: &mut [f64]) {
        gradient.fill(0.0);
        let mut rest = &self.coefficients[..];
        for (i, j) in runs(point.len()) {
            let (run, later) = rest.split_at(j + 1);
            let product = point[i] * point[j];
            gradient.iter_mut().zip(run).for_each(|(slope, own)| *slope += own * product);
            let sum = dot(run, point);
            gradient[i] += sum * point[j];
            gradient[j] += sum * point[i];
            rest = later;
        }
        gradient[0] = 0.0;
    }

    /// The transpose of [`Self::gradient`]: adds each term's derivative along a direction.
    fn add_derivatives(&mut self, point: &[f64], direction: &[f64], weight: f64) {
        let mut rest = &mut self.coefficients[..];
        for (i, j) in runs(point.len()) {
            let (run, later) = rest.split_at_mut(j + 1);
            let product = weight * point[i] * point[j];
            let change = weight * (direction[i] * point[j] + point[i] * direction[j]);
            for (own, (z, step)) in run.iter_mut().zip(point.iter().zip(direction)) {
                *own += change * z + product * step;
            }
            rest = later;
        }
    }

    /// Solves the normal equations by conjugate gradients, which never forms their large matrix.
    pub fn fitted(variables: usize, slopes: &[Slope]) -> Self {
        let zero = Self { coefficients: vec![0.0; Self::terms(variables)] };
        let mut fit = zero.clone();
        let mut residual = zero.clone();
        for slope in slopes {
            residual.add_derivatives(&slope.point, &slope.gradient, slope.weight);
        }
        let mut direction = residual.clone();
        let mut gradient = vec![0.0; variables + 1];
        let mut squares = dot(&residual.coefficients, &residual.coefficients);
        let negligible = 1e-12 * squares;
        for _ in 0..ITERATIONS {
            if squares <= negligible {
                break;
            }
            let mut image = zero.clone();
            for slope in slopes {
                direction.gradient(&slope.point, &mut gradient);
                image.add_derivatives(&slope.point, &gradient, slope.weight);
            }
            let step = squares / dot(&direction.coefficients, &image.coefficients);
            fit.add_scaled(step, &direction);
            residual.add_scaled(-step, &image);
            let before = std::mem::replace(
                &mut squares,
                dot(&residual.coefficients, &residual.coefficients),
            );
            direction.coefficients.iter_mut().for_each(|own| *own *= squares / before);
            direction.add_scaled(1.0, &residual);
        }
        fit
    }

    fn add_scaled(&mut self, factor: f64, other: &Self) {
        self.coefficients
            .iter_mut()
            .zip(&other.coefficients)
            .for_each(|(own, other)| *own += factor * other);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::random::Seed;
    use crate::testing::assert_all_close;

    #[test]
    fn a_fit_recovers_a_cubic_from_its_gradients() {
        // The polynomial is 2x - xy + x y z + y³ / 3 - 4 x z².
        let slope = |[x, y, z]: [f64; 3]| Slope {
            point: vec![1.0, x, y, z],
            gradient: vec![
                0.0,
                2.0 - y + y * z - 4.0 * z * z,
                -x + x * z + y * y,
                x * y - 8.0 * x * z,
            ],
            weight: 1.0 + x * x,
        };
        let mut stream = Seed::new(1).stream();
        let slopes = Vec::from_iter((0..40).map(|_| slope([(); 3].map(|()| stream.normal()))));
        let elsewhere = slope([1.5, -2.0, 0.7]);
        let mut gradient = [0.0; 4];
        Cubic::fitted(3, &slopes).gradient(&elsewhere.point, &mut gradient);
        assert_all_close(&gradient, &elsewhere.gradient, 1e-3);
    }
}
