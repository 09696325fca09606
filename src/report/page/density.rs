//! Several samples' densities in one chart.

use super::axis::Axis;
use super::chart::{Chart, Point, Shape, colour};
use crate::numerics::{quantile, square, variance};

const POINTS: usize = 80;

/// The axis holds the central 99% of each sample, so that one wild value does not flatten the rest.
pub fn densities(title: &str, label: &str, samples: Vec<(String, Vec<f64>)>) -> Chart {
    let mut chart = Chart::new(title, Axis::linear(label), Axis::linear("density"));
    for (at, (name, mut sample)) in samples.into_iter().enumerate() {
        sample.retain(|value| value.is_finite());
        sample.sort_unstable_by(f64::total_cmp);
        match density(&sample) {
            _ if sample.is_empty() => continue,
            Some(curve) => chart.add(Shape::Line(1.5), colour(at), curve),
            None => chart.add(
                Shape::Dots(3.0),
                colour(at),
                sample.iter().step_by(sample.len().div_ceil(10)).map(|&x| (x, 0.0)),
            ),
        }
        chart.name(colour(at), &name);
    }
    chart
}

/// By a normal kernel with Silverman's bandwidth; `None` for a handful of values, or equal ones.
fn density(sorted: &[f64]) -> Option<Vec<Point>> {
    let count = Some(sorted.len() as f64).filter(|&count| count >= 10.0)?;
    let at = |probability| quantile(sorted, probability);
    let spread = variance(sorted).sqrt().min((at(0.75) - at(0.25)) / 1.34);
    let width = Some(0.9 * spread * libm::pow(count, -0.2)).filter(|&width| width > 0.0)?;
    let low = at(0.005).max(at(0.5) - 8.0 * spread) - 2.0 * width;
    let high = at(0.995).min(at(0.5) + 8.0 * spread) + 2.0 * width;
    let point = |step: usize| {
        let x = low + (high - low) * step as f64 / POINTS as f64;
        let [from, to] =
            [-5.0, 5.0].map(|reach| sorted.partition_point(|&value| value < x + reach * width));
        let sum: f64 = sorted[from..to]
            .iter()
            .map(|value| libm::exp(-0.5 * square((x - value) / width)))
            .sum();
        (x, sum / (count * width * std::f64::consts::TAU.sqrt()))
    };
    Some((0..=POINTS).map(point).collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::normal;

    #[test]
    fn normal_quantiles_give_the_normal_density() {
        let sample: Vec<f64> =
            (0..2000).map(|at| normal::quantile((at as f64 + 0.5) / 2000.0)).collect();
        for (x, height) in density(&sample).unwrap() {
            // The kernel's own variance of 0.04 lowers the peak by 0.008.
            assert!((height - 0.398_942 * libm::exp(-0.5 * x * x)).abs() < 0.01);
        }
    }
}
