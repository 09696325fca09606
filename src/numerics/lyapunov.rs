//! The stationary covariance of a linear recursion, and with it the test of stability.

use super::matrix::Matrix;

#[derive(Clone, Debug)]
pub struct Lyapunov {
    power: Matrix,
    spare: Matrix,
}

impl Lyapunov {
    pub fn new(size: usize) -> Self {
        Self { power: Matrix::zeros(size), spare: Matrix::zeros(size) }
    }

    /// Replaces G by the sum of F^n G F'^n, doubling the number of terms at each step. Returns
    /// false if F is not stable, that is, if its powers do not vanish.
    pub fn solve(&mut self, dynamics: &Matrix, sum: &mut Matrix) -> bool {
        self.power.copy_from(dynamics);
        for _ in 0..30 {
            self.spare.set_product(&self.power, sum);
            for i in 0..sum.size() {
                for j in 0..sum.size() {
                    sum[(i, j)] += super::dot(self.spare.row(i), self.power.row(j));
                }
            }
            self.spare.set_product(&self.power, &self.power);
            std::mem::swap(&mut self.power, &mut self.spare);
            match self.power.norm() {
                ..1e-12 => return true,
                1e100.. => return false,
                _ => {}
            }
        }
        false
    }
}
