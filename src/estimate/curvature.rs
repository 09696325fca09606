//! The BFGS estimate of the inverse of a negative Hessian.

use crate::numerics::dot;
use crate::numerics::simd::*;

#[derive(Clone, Debug)]
pub struct InverseCurvature {
    size: usize,
    /// For each group of eight columns, its part of every row.
    cells: Vec<Lanes>,
    /// Scratch vectors, with zeros up to a whole group.
    step: Vec<f64>,
    change: Vec<f64>,
    product: Vec<f64>,
}

impl InverseCurvature {
    /// A multiple of the identity.
    pub fn new(size: usize, diagonal: f64) -> Self {
        let groups = size.div_ceil(LANES);
        let mut cells = vec![Lanes::default(); groups * size];
        (0..size).for_each(|i| cells[i / LANES * size + i].0[i % LANES] = diagonal);
        let zeros = || vec![0.0; groups * LANES];
        Self { size, cells, step: zeros(), change: zeros(), product: zeros() }
    }

    /// The product with a vector.
    pub fn times(&mut self, vector: &[f64]) -> &[f64] {
        multiply(&self.cells, vector, &mut self.product);
        &self.product[..self.size]
    }

    /// Learns from a step between two points, which have these gradients.
    pub fn update(&mut self, points: [&[f64]; 2], gradients: [&[f64]; 2]) {
        let Self { size, cells, step, change, product: partner } = self;
        for i in 0..*size {
            step[i] = points[1][i] - points[0][i];
            change[i] = gradients[0][i] - gradients[1][i];
        }
        let change = &change[..*size];
        let curvature = dot(step, change);
        if curvature <= 0.0 {
            return;
        }
        multiply(cells, change, partner);
        let weight = 0.5 + 0.5 * dot(change, partner) / curvature;
        // The update is the symmetric sum of two outer products, step partner' + partner step'.
        vectorized!(simd => {
            for (own, step) in partner.iter_mut().zip(&*step) {
                *own = (weight * step - *own) / curvature;
            }
            for (group, rows) in cells.chunks_exact_mut(*size).enumerate() {
                let own_step = Vector::from_slice(simd, &step[group * LANES..][..LANES]);
                let own_partner = Vector::from_slice(simd, &partner[group * LANES..][..LANES]);
                for (cell, (&step, &partner)) in rows.iter_mut().zip(step.iter().zip(&*partner)) {
                    cell.store(cell.load(simd) + (own_partner * step + own_step * partner));
                }
            }
        });
    }
}

/// The matrix is symmetric, so the product is a sum of its rows.
fn multiply(cells: &[Lanes], vector: &[f64], out: &mut [f64]) {
    let groups = out.as_chunks_mut::<LANES>().0;
    vectorized!(simd => for (group, out) in groups.iter_mut().enumerate() {
        let mut sum = splat(simd, 0.0);
        for (cell, &factor) in cells[group * vector.len()..].iter().zip(vector) {
            sum += cell.load(simd) * factor;
        }
        sum.store_array(out);
    });
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::numerics::random::Seed;
    use crate::testing::{assert_all_close, assert_close, seeded};

    proptest! {
        #![proptest_config(seeded(100))]

        #[test]
        fn an_update_meets_the_secant_equation_and_stays_symmetric(size in 1..30usize, seed: u64) {
            let mut stream = Seed::new(seed).stream();
            let mut random = || Vec::from_iter((0..size).map(|_| 0.5 + stream.uniform()));
            let origin = vec![0.0; size];
            let mut inverse = InverseCurvature::new(size, 0.1);
            for _ in 0..3 {
                let (step, change) = (random(), random());
                inverse.update([&origin, &step], [&change, &origin]);
                assert_all_close(inverse.times(&change), &step, 1e-12);
            }
            let (left, right) = (random(), random());
            let forward = dot(&left, inverse.times(&right));
            assert_close(dot(&right, inverse.times(&left)), forward, 1e-12);
        }
    }
}
