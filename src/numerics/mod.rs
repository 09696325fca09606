//! Vector maths, small matrices and random numbers, with the same bits on every machine.

pub mod assignment;
pub mod covariance;
pub mod cubic;
pub mod dual;
pub mod elementary;
pub mod error_law;
pub mod fft;
mod gamma_batch;
pub mod gauss;
pub mod log_product;
pub mod lyapunov;
pub mod marks;
pub mod matrix;
pub mod matrix_functions;
pub mod normal;
pub mod normal_equations;
pub mod normal_rows;
pub mod overrelaxation;
pub mod random;
pub mod recursion;
pub mod room;
pub mod simd;
pub mod skewed_law;
pub mod special;
pub mod student;
pub mod student_mixture;
pub mod table;
pub mod tabulated;
mod triangular;
pub mod vector_random;
pub mod wishart;
mod ziggurat;

/// The most states that a model may have. Kernels size their stack arrays by it.
pub const MAX_STATES: usize = 16;
/// The most series that a data set may have. Kernels size their stack arrays by it.
pub const MAX_SERIES: usize = 64;

pub fn square(x: f64) -> f64 {
    x * x
}

pub fn dot(left: &[f64], right: &[f64]) -> f64 {
    left.iter().zip(right).map(|(a, b)| a * b).sum()
}

/// Like `==` on slices of one length. It looks at every entry, which lets the loop run in vectors.
#[inline]
pub fn are_equal(left: &[f64], right: &[f64]) -> bool {
    left.iter().zip(right).fold(true, |all, (a, b)| all & (a == b))
}

/// Whether no entry is infinite or NaN, by a loop that runs in vectors.
#[inline]
pub fn are_finite(values: &[f64]) -> bool {
    values.iter().fold(true, |all, value| all & (value.abs() < f64::INFINITY))
}

pub fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// The sample variance, with divisor n - 1.
pub fn variance(values: &[f64]) -> f64 {
    let centre = mean(values);
    values.iter().map(|x| square(x - centre)).sum::<f64>() / (values.len() as f64 - 1.0)
}

/// The quantile of sorted values by linear interpolation (type 7 of Hyndman and Fan).
pub fn quantile(sorted: &[f64], probability: f64) -> f64 {
    let position = probability * (sorted.len() - 1) as f64;
    let low = sorted[position.floor() as usize];
    let high = sorted[position.ceil() as usize];
    low + position.fract() * (high - low)
}

/// All (i, j) with i < j < `size`, in the order in which correlations are reported.
pub fn pairs(size: usize) -> impl Iterator<Item = (usize, usize)> + Clone {
    (0..size).flat_map(move |i| (i + 1..size).map(move |j| (i, j)))
}

/// One minus a probability that was written in decimals, as it would itself be written: 0.05 for
/// 0.95, where plain subtraction gives 0.050000000000000044.
pub fn complement(probability: f64) -> f64 {
    ((1.0 - probability) * 1e12).round() / 1e12
}

/// Turns NaN and the infinities into "undefined".
pub fn finite(x: f64) -> Option<f64> {
    x.is_finite().then_some(x)
}
