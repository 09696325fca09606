//! Wishart and inverted Wishart draws, by Bartlett's decomposition.
//!
//! W(S, v) has density proportional to |P|^(v - (n + 1) / 2) exp(-tr(S P)), and IW(S, v) is the
//! law of its inverse. In the more common notation that is 2v degrees of freedom and scale 2S.

use std::f64::consts::FRAC_1_SQRT_2;

use super::covariance::Covariance;
use super::matrix::{Matrix, NotPositiveDefinite, with_constant_size};
use super::random::Stream;
use super::triangular;

/// Scratch space for draws of one size.
#[derive(Clone, Debug)]
pub struct Wishart {
    root: Matrix,
    bartlett: Matrix,
    draw: Matrix,
}

impl Wishart {
    pub fn new(size: usize) -> Self {
        Self { root: Matrix::zeros(size), bartlett: Matrix::zeros(size), draw: Matrix::zeros(size) }
    }

    /// A draw from W(`scale`, `shape`), whose mean is `shape * scale^-1`.
    pub fn draw(
        &mut self,
        scale: &Matrix,
        shape: f64,
        stream: &mut Stream,
    ) -> Result<&Matrix, NotPositiveDefinite> {
        self.prepare(scale.size(), scale, shape, stream)?;
        // P = M M' with M = L^-T A, found column by column.
        self.draw.fill_with(|i, j| self.bartlett[(j, i)]);
        for i in 0..scale.size() {
            self.root.solve_lower_transposed(self.draw.row_mut(i));
        }
        self.root.fill_with(|i, j| self.draw[(j, i)]);
        self.draw.set_outer_square(&self.root);
        Ok(&self.draw)
    }

    /// A draw from IW(`scale`, `shape`), whose mean is `scale / (shape - (n + 1) / 2)`.
    pub fn draw_inverted(
        &mut self,
        scale: &Matrix,
        shape: f64,
        stream: &mut Stream,
    ) -> Result<&Matrix, NotPositiveDefinite> {
        with_constant_size!(size = scale.size() => {
            self.prepare(size, scale, shape, stream)?;
            // C = M M' with M = L A^-T, found row by row.
            let root = self.root.entries_mut();
            for i in 0..size {
                triangular::solve(size, self.bartlett.entries(), &mut root[i * size..][..size]);
            }
            triangular::outer_square(size, root, self.draw.entries_mut());
        }; 1 2 3 4);
        Ok(&self.draw)
    }

    /// Gives all of `covariances` one draw from IW(`scale`, `shape`). It finds the draw's own factor at
    /// once, which spares a sweep a factorisation, and gives other numbers than [`Self::draw_inverted`].
    pub fn draw_covariance(
        &mut self,
        scale: &Matrix,
        shape: f64,
        stream: &mut Stream,
        covariances: &mut [Covariance],
    ) -> Result<(), NotPositiveDefinite> {
        let [first, others @ ..] = covariances else { return Ok(()) };
        with_constant_size!(size = scale.size() => {
            let root = &mut self.root.entries_mut()[..size * size];
            root.copy_from_slice(scale.entries());
            triangular::factor(size, root).then_some(()).ok_or(NotPositiveDefinite)?;
            // With the series in reverse order, Bartlett's lower triangular B has B' B ~ W(I, shape).
            // The factor is L B^-1, found column by column from the last.
            for j in (0..size).rev() {
                let inverse_pivot = 1.0 / stream.gamma(shape - 0.5 * (size - 1 - j) as f64).sqrt();
                (j..size).for_each(|i| root[i * size + j] *= inverse_pivot);
                for earlier in 0..j {
                    let entry = FRAC_1_SQRT_2 * stream.normal();
                    (j..size).for_each(|i| root[i * size + earlier] -= root[i * size + j] * entry);
                }
            }
            first.set_root(size, root)?;
        }; 1 2 3 4);
        others.iter_mut().for_each(|other| other.copy_from(first));
        Ok(())
    }

    /// Factors the scale as L L', and draws a lower triangular A with A A' ~ W(I, `shape`).
    #[inline(always)]
    fn prepare(
        &mut self,
        size: usize,
        scale: &Matrix,
        shape: f64,
        stream: &mut Stream,
    ) -> Result<(), NotPositiveDefinite> {
        // The factor comes first, so that its roots and divisions overlap with the draws.
        let root = &mut self.root.entries_mut()[..size * size];
        root.copy_from_slice(scale.entries());
        let has_factor = triangular::factor(size, root);
        for i in 0..size {
            let row = &mut self.bartlett.entries_mut()[i * size..][..=i];
            row[..i].fill_with(|| FRAC_1_SQRT_2 * stream.normal());
            row[i] = stream.gamma(shape - 0.5 * i as f64).sqrt();
        }
        has_factor.then_some(()).ok_or(NotPositiveDefinite)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::random::Seed;
    use crate::testing::assert_mean;

    #[test]
    fn draws_have_the_documented_means() {
        let scale = Matrix::from_entries(3, &[2., -1., 0., -1., 2., -1., 0., -1., 2.]);
        let inverse = [0.75, 0.5, 0.25, 0.5, 1.0, 0.5, 0.25, 0.5, 0.75];
        let mut wishart = Wishart::new(3);
        let mut stream = Seed::new(1).stream();
        for entry in 0..9 {
            let plain = (0..20_000)
                .map(|_| wishart.draw(&scale, 1.5, &mut stream).unwrap().entries()[entry]);
            assert_mean(plain, 1.5 * inverse[entry], "Wishart");
            let inverted = (0..20_000)
                .map(|_| wishart.draw_inverted(&scale, 6.0, &mut stream).unwrap().entries()[entry]);
            assert_mean(inverted, scale.entries()[entry] / 4.0, "inverted Wishart");

            let mut pair = [Covariance::identity(3), Covariance::identity(3)];
            let draws = Vec::from_iter((0..20_000).map(|_| {
                wishart.draw_covariance(&scale, 6.0, &mut stream, &mut pair).unwrap();
                [pair[1].entries()[entry], pair[1].precision().entries()[entry]]
            }));
            assert_mean(draws.iter().map(|own| own[0]), scale.entries()[entry] / 4.0, "covariance");
            assert_mean(draws.iter().map(|own| own[1]), 6.0 * inverse[entry], "precision");
        }
    }
}
