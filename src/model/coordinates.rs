//! Unconstrained coordinates for a model's free parameters.
//!
//! For optimising, a bound is reached at a finite coordinate, so an estimate on it is an ordinary
//! maximum. For sampling, the map is one to one, and has a Jacobian.

use libm::{exp, log};

use super::support::Support;
use crate::numerics::matrix::Matrix;
use crate::numerics::{MAX_SERIES, MAX_STATES, dot, pairs};

#[derive(Clone, Copy, Debug)]
enum Piece {
    Scalar(Support),
    /// Probabilities that sum to 1, as odds against the one at `base`.
    Row {
        size: usize,
        base: usize,
    },
    /// The entries above the diagonal of R = L L', each row of L being (x, 1) normalised.
    Correlation {
        size: usize,
    },
}

impl Piece {
    fn dimension(self) -> usize {
        match self {
            Self::Scalar(_) => 1,
            Self::Row { size, .. } => size - 1,
            Self::Correlation { size } => size * (size - 1) / 2,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Coordinates {
    /// Each piece with the position of its first value.
    pieces: Vec<(usize, Piece)>,
    /// The values that have no coordinate.
    template: Vec<f64>,
    sampling: bool,
}

/// Row i of a correlation matrix's factor from all coordinates of the matrix, and its length
/// before it was normalised.
fn factor_row(point: &[f64], i: usize) -> ([f64; MAX_SERIES], f64) {
    let own = &point[i * i.saturating_sub(1) / 2..][..i];
    let mut row = [0.0; MAX_SERIES];
    let length = (1.0 + dot(own, own)).sqrt();
    row.iter_mut().zip(own.iter().chain(&[1.0])).for_each(|(entry, x)| *entry = x / length);
    (row, length)
}

impl Coordinates {
    /// No coordinates yet, for this many values.
    pub fn new(values: usize) -> Self {
        Self { pieces: Vec::new(), template: vec![0.0; values], sampling: false }
    }

    pub fn add(&mut self, place: usize, support: Support) {
        self.pieces.push((place, Piece::Scalar(support)));
    }

    pub fn add_transition(&mut self, places: std::ops::Range<usize>, size: usize) {
        self.pieces.extend(
            places.step_by(size).zip(0..).map(|(at, base)| (at, Piece::Row { size, base })),
        );
    }

    pub fn add_correlations(&mut self, places: std::ops::Range<usize>, size: usize) {
        let piece = Piece::Correlation { size };
        self.pieces.extend(places.step_by(piece.dimension().max(1)).map(|at| (at, piece)));
    }

    /// Holds one value fixed.
    pub fn fix(&mut self, place: usize, value: f64) {
        self.pieces.retain(|(at, _)| *at != place);
        self.template[place] = value;
    }

    #[must_use]
    pub fn for_sampling(&self) -> Self {
        Self { sampling: true, ..self.clone() }
    }

    /// The same coordinates, with each row's odds taken against its largest probability here.
    #[must_use]
    pub fn around(&self, values: &[f64]) -> Self {
        let mut coordinates = self.clone();
        for (at, piece) in &mut coordinates.pieces {
            if let Piece::Row { size, base } = piece {
                *base = (0..*size).fold(*base, |best, l| {
                    if values[*at + l] > values[*at + best] { l } else { best }
                });
            }
        }
        coordinates
    }

    pub fn dimension(&self) -> usize {
        self.pieces.iter().map(|(_, piece)| piece.dimension()).sum()
    }

    /// Each piece with where its values begin and where its coordinates are.
    fn walk(&self) -> impl Iterator<Item = (usize, Piece, std::ops::Range<usize>)> + '_ {
        let mut next = 0;
        self.pieces.iter().map(move |&(at, piece)| {
            next += piece.dimension();
            (at, piece, next - piece.dimension()..next)
        })
    }

    pub fn point(&self, values: &[f64]) -> Vec<f64> {
        let mut point = Vec::with_capacity(self.dimension());
        for &(at, piece) in &self.pieces {
            match piece {
                Piece::Scalar(support) => point.push(support.coordinate(values[at], self.sampling)),
                Piece::Row { size, base } => {
                    point.extend((0..size).filter(|&l| l != base).map(|l| {
                        let odds = values[at + l].max(1e-300) / values[at + base].max(1e-300);
                        if self.sampling { log(odds) } else { odds.sqrt() }
                    }))
                }
                Piece::Correlation { size } => {
                    let mut root = Matrix::identity(size);
                    pairs(size)
                        .zip(&values[at..])
                        .for_each(|((i, j), &value)| root[(j, i)] = value);
                    let valid = root.cholesky().is_ok();
                    let lower = (0..size).flat_map(|i| (0..i).map(move |j| (i, j)));
                    point.extend(
                        lower.map(
                            |(i, j)| if valid { root[(i, j)] / root[(i, i)] } else { f64::NAN },
                        ),
                    );
                }
            }
        }
        point
    }

    /// Writes the values at a point, leaving derived ones at zero. When sampling, returns the log
    /// of the Jacobian: a row of probabilities counts all but one of them.
    pub fn values(&self, point: &[f64], values: &mut [f64]) -> f64 {
        values.copy_from_slice(&self.template);
        let mut log_jacobian = 0.0;
        let mut multiply_jacobian =
            |factor: f64| log_jacobian += if self.sampling { log(factor) } else { 0.0 };
        for (at, piece, own) in self.walk() {
            let own = &point[own];
            match piece {
                Piece::Scalar(support) => {
                    let (value, derivative) = support.at(own[0], self.sampling);
                    values[at] = value;
                    multiply_jacobian(derivative);
                }
                Piece::Row { size, base } => {
                    let row = &mut values[at..at + size];
                    row[base] = 1.0;
                    (0..size)
                        .filter(|&l| l != base)
                        .zip(own)
                        .for_each(|(l, &x)| row[l] = if self.sampling { exp(x) } else { x * x });
                    let total: f64 = row.iter().sum();
                    row.iter_mut().for_each(|probability| *probability /= total);
                    row.iter().for_each(|&probability| multiply_jacobian(probability));
                }
                Piece::Correlation { size } => {
                    for ((i, j), value) in pairs(size).zip(&mut values[at..]) {
                        *value = dot(&factor_row(own, i).0[..=i], &factor_row(own, j).0);
                    }
                    // From x to L a row gives its diagonal to the power i + 2, and from L to R, size - 1 - i.
                    (1..size).for_each(|i| {
                        multiply_jacobian(libm::pow(factor_row(own, i).1, -(size as f64 + 1.0)))
                    });
                }
            }
        }
        log_jacobian
    }

    /// Carries a gradient in the values to the coordinates for optimising.
    pub fn chain_rule(&self, point: &[f64], values: &[f64], gradient: &[f64], out: &mut [f64]) {
        for (at, piece, own) in self.walk() {
            let out = &mut out[own.clone()];
            let own = &point[own];
            match piece {
                Piece::Scalar(support) => out[0] = gradient[at] * support.at(own[0], false).1,
                Piece::Row { size, base } => {
                    debug_assert!(size <= MAX_STATES);
                    let mean = dot(&values[at..at + size], &gradient[at..]);
                    for ((l, x), out) in (0..size).filter(|&l| l != base).zip(own).zip(out) {
                        *out = 2.0 * x * values[at + base] * (gradient[at + l] - mean);
                    }
                }
                Piece::Correlation { size } => {
                    out.fill(0.0);
                    for ((a, b), (value, derivative)) in
                        pairs(size).zip(values[at..].iter().zip(&gradient[at..]))
                    {
                        for (i, j) in [(a, b), (b, a)] {
                            let (row, length) = factor_row(own, i);
                            let (other, _) = factor_row(own, j);
                            let out = &mut out[i * i.saturating_sub(1) / 2..][..i];
                            (0..i).for_each(|m| {
                                out[m] += derivative * (other[m] - value * row[m]) / length
                            });
                        }
                    }
                }
            }
        }
    }

    /// The values that are on a bound: their coordinate is a negligible part of its own standard
    /// error away from it.
    pub fn on_boundary(&self, point: &[f64], errors: &[f64]) -> Vec<usize> {
        let mut places = Vec::new();
        for (at, piece, own) in self.walk() {
            let near = |i: usize, distance: f64| distance.abs() < 0.02 * errors[i].min(1.0);
            match piece {
                Piece::Scalar(Support::NonNegative(_)) => {
                    places.extend(near(own.start, point[own.start]).then_some(at))
                }
                Piece::Scalar(Support::Interval(..) | Support::DegreesOfFreedom) => {
                    places.extend(
                        near(own.start, 0.5 * libm::sin(2.0 * point[own.start])).then_some(at),
                    );
                }
                Piece::Row { size, base } => {
                    let before = places.len();
                    places.extend(
                        (0..size)
                            .filter(|&l| l != base)
                            .zip(own)
                            .filter(|&(_, i)| near(i, point[i]))
                            .map(|(l, _)| at + l),
                    );
                    places.extend((places.len() - before == size - 1).then_some(at + base));
                }
                _ => {}
            }
        }
        places
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::random::Seed;
    use crate::testing::{assert_all_close, assert_close};

    #[test]
    fn coordinates_invert_and_the_jacobian_is_the_determinant_of_differences() {
        let supports = [
            Support::Real { centre: 1.0, scale: 3.0 },
            Support::Positive(2.0),
            Support::NonNegative(0.1),
            Support::Interval(-2.0, 0.0),
            Support::DegreesOfFreedom,
        ];
        let mut coordinates = Coordinates::new(14);
        (0..5).for_each(|at| coordinates.add(at, supports[at]));
        coordinates.add_correlations(5..11, 4);
        coordinates.add_transition(11..14, 3);
        let mut stream = Seed::new(1).stream();
        let point: Vec<f64> = (0..13).map(|_| stream.uniform()).collect();
        let at = |coordinates: &Coordinates, moved: usize, shift: f64| {
            let mut point = point.clone();
            let mut values = vec![0.0; 14];
            point[moved] += shift;
            (coordinates.values(&point, &mut values), values)
        };
        let sampling = coordinates.for_sampling();
        for coordinates in [&coordinates, &sampling] {
            assert_all_close(&coordinates.point(&at(coordinates, 0, 0.0).1), &point, 1e-12);
        }
        let mut jacobian = Matrix::from_fn(13, |i, j| {
            (at(&sampling, j, 1e-6).1[i] - at(&sampling, j, -1e-6).1[i]) / 2e-6
        });
        assert_close(
            at(&sampling, 0, 0.0).0,
            log(jacobian.solve(&mut Matrix::identity(13)).abs()),
            1e-7,
        );
    }
}
