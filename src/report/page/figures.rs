//! Figures with their Monte Carlo intervals, as dots and bars on a chart.

use plotters::style::Color;

use super::chart::{Chart, Shape, colour};
use crate::report::sheet::distinct;
use crate::store::varied;
use crate::summary::intervals;
use crate::summary::statistics::StatisticSummary;
use crate::summary::{Figure, Interval, MethodSummary, Performance, ScenarioSummary};

/// The most parameters or statistics that get a chart of their own.
pub const PANELS: usize = 9;

/// A figure and the ends of its 95% Monte Carlo interval, which are NaN if it has none.
pub type Bar = [f64; 3];

pub fn bar(interval: Interval) -> Option<Bar> {
    let (low, high) = interval.ends().unwrap_or((f64::NAN, f64::NAN));
    Some([interval.value?, low, high])
}

pub fn symmetric(figure: Figure) -> Option<Bar> {
    let value = figure.value?;
    let reach = intervals::z() * figure.mcse.unwrap_or(f64::NAN);
    Some([value, value - reach, value + reach])
}

/// The interval is taken on the logarithm, so that it stays above zero.
pub fn rmse(row: &Performance) -> Option<Bar> {
    let [value, _, high] = symmetric(row.rmse).filter(|bar| bar[0] > 0.0)?;
    let factor = libm::exp(high / value - 1.0);
    Some([value, value / factor, value * factor])
}

pub fn mean_score(row: &StatisticSummary) -> Option<Bar> {
    symmetric(Figure { value: row.value.mean(), mcse: row.value.error() })
}

pub fn rejection_rate(row: &StatisticSummary) -> Option<Bar> {
    bar(Interval::of_share(&row.rejected[1]))
}

pub fn parameter<'a>(method: &'a MethodSummary, name: &str) -> Option<&'a Performance> {
    method.parameters.iter().find(|row| row.parameter == name)
}

/// Some of the free parameters that have an RMSE.
pub fn judged<'a>(
    scenarios: impl IntoIterator<Item = &'a ScenarioSummary>,
    most: usize,
) -> Vec<&'a str> {
    let methods = scenarios.into_iter().flat_map(|scenario| &scenario.methods);
    let rows =
        methods.flat_map(MethodSummary::main_parameters).filter(|row| row.rmse.value.is_some());
    varied(distinct(rows.map(|row| row.parameter.as_str())).into_iter(), |name| name, most)
}

/// Adds each labelled series' bars at 0, 1, 2 and so on along one axis, a little apart. Upright
/// bars are joined into a curve. `figure` takes the numbers of a series and of a place.
pub fn add_bars(
    chart: &mut Chart,
    labels: &[impl AsRef<str>],
    (places, upright): (usize, bool),
    figure: impl Fn(usize, usize) -> Option<Bar>,
) {
    let count = labels.len() as f64;
    let point = |place: f64, value: f64| if upright { (place, value) } else { (value, place) };
    for (series, label) in labels.iter().enumerate() {
        let shift =
            (series as f64 - (count - 1.0) / 2.0) / count * if upright { 0.25 } else { -0.7 };
        let all = Vec::from_iter(
            (0..places).filter_map(|at| Some((at as f64 + shift, figure(series, at)?))),
        );
        let centres = all.iter().map(|&(place, [value, ..])| point(place, value));
        let bars = all.iter().flat_map(|&(place, [_, low, high])| {
            [low, high, f64::NAN].map(|end| point(place, end))
        });
        chart.add(Shape::Line(1.0), colour(series).mix(0.6), centres.clone().filter(|_| upright));
        chart.add(Shape::Line(1.5), colour(series), bars);
        chart.add(Shape::Dots(2.75), colour(series), centres);
        if !all.is_empty() {
            chart.name(colour(series), label.as_ref());
        }
    }
}
