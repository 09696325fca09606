//! The charts of how well a fit predicts: P-scores, and forecasts.

use maud::Markup;
use plotters::style::Color;

use super::axis::Axis;
use super::chart::{Chart, INK, Shape, colour};
use super::html::{panels, strips};
use super::series::{SERIES, Timeline, name_of};
use crate::analysis::forecast::{ForecastRow, LEVELS};
use crate::analysis::paths::Paths;
use crate::data::Dataset;
use crate::numerics::{finite, normal, square};
use crate::report::numbers::{counted, level};
use crate::store::autocorrelations;
use crate::summary::MethodSummary;

const BINS: usize = 20;
/// The most dots at each end of a quantile plot, and about as many between.
const TAIL: usize = 60;
/// The most violations of each side that get a dot.
const VIOLATIONS: usize = 1000;
/// The observations that lead up to a fan.
const LEAD: usize = 60;
/// The probabilities that a fan's bands hold, the widest first.
const BANDS: [f64; 3] = [0.98, 0.9, 0.5];

pub fn p_scores(label: &str, paths: &Paths, data: Option<&Dataset>) -> Markup {
    let charts = paths.moments.iter().take(SERIES).enumerate().flat_map(|(at, moments)| {
        let name = name_of(data, at);
        let scores = Vec::from_iter(moments.iter().filter_map(|moment| moment.normal_score));
        (scores.len() >= 2).then(|| {
            [histogram(&name, &scores), quantiles(&name, &scores), clustering(&name, &scores)]
        })
    });
    panels(
        &format!("P-scores, under {label}"),
        "A P-score is the predicted probability of a value below the one observed. Under the right \
         model they are uniform and independent. Grey marks what chance allows 95 times in 100.",
        charts.flatten(),
    )
}

/// A grey band across the chart.
fn allow(chart: &mut Chart, (from, to): (f64, f64), centre: f64, sd: f64) {
    let [low, high] = [0.025, 0.975].map(|level| centre + sd * normal::quantile(level));
    chart.add(Shape::Area, INK.mix(0.15), [(from, low), (to, low), (to, high), (from, high)]);
}

fn histogram(name: &str, scores: &[f64]) -> Chart {
    let mut heights = [0.0; BINS];
    let count = scores.len() as f64;
    let bins = BINS as f64;
    for &score in scores {
        heights[((normal::distribution(score) * bins) as usize).min(BINS - 1)] += bins / count;
    }
    let y = Axis::linear("density").between(0.0, 1.1 * heights.into_iter().fold(1.3, f64::max));
    let mut chart =
        Chart::new(&format!("P-scores of {name}"), Axis::linear("P-score").between(0.0, 1.0), y);
    allow(&mut chart, (0.0, 1.0), 1.0, ((bins - 1.0) / count).sqrt());
    let steps = heights
        .iter()
        .enumerate()
        .flat_map(|(bin, &height)| [bin, bin + 1].map(|edge| (edge as f64 / bins, height)));
    chart.add(Shape::Line(1.5), colour(0), steps);
    chart
}

fn quantiles(name: &str, scores: &[f64]) -> Chart {
    let mut sorted = scores.to_vec();
    let count = scores.len();
    sorted.sort_unstable_by(f64::total_cmp);
    let expected = |at: usize| normal::quantile((at as f64 + 0.5) / count as f64);
    let x = Axis::linear("normal quantile");
    let y = Axis::linear("P-score, normal scale");
    let mut chart = Chart::new(&format!("Tails of {name}"), x, y);
    chart.add(Shape::Line(0.75), INK, [0, count - 1].map(|at| (expected(at), expected(at))));
    let shown = (0..count)
        .filter(|&at| at < TAIL || at + TAIL >= count || at % count.div_ceil(2 * TAIL) == 0);
    chart.add(Shape::Dots(1.75), colour(0), shown.map(|at| (expected(at), sorted[at])));
    chart
}

/// Squares show the volatility that the model leaves unexplained.
fn clustering(name: &str, scores: &[f64]) -> Chart {
    let mut chart = Chart::new(
        &format!("Dependence of {name}"),
        Axis::linear("lag"),
        Axis::linear("autocorrelation"),
    );
    let both =
        [scores.to_vec(), scores.iter().copied().map(square).collect()].map(autocorrelations);
    allow(&mut chart, (0.0, both[0].len() as f64), 0.0, 1.0 / (scores.len() as f64).sqrt());
    for (at, (values, name)) in both.iter().zip(["normal scores", "their squares"]).enumerate() {
        chart.add(
            Shape::Line(1.25),
            colour(at),
            values.iter().enumerate().skip(1).map(|(lag, &value)| (lag as f64, value.into())),
        );
        chart.name(colour(at), name);
    }
    chart
}

/// For each series: one step ahead through the held-out observations, and all steps from the last origin.
pub fn forecasts(method: &MethodSummary, rows: &[ForecastRow], data: Option<&Dataset>) -> Markup {
    // Of several sequences, only the first is drawn.
    let sequence = rows.first().and_then(|row| row.sequence);
    let whole =
        data.and_then(|data| Some(data.whole().each_sequence().nth(sequence.unwrap_or(0))?.1));
    let of_sequence = sequence.and_then(|sequence| data?.sequences.as_ref()?.name(sequence));
    let of_sequence = of_sequence.map(|name| format!(" of sequence {name}")).unwrap_or_default();
    let charts = (0..SERIES).flat_map(|at| {
        let name = name_of(data, at);
        let own = || rows.iter().filter(move |row| row.series == at && row.sequence == sequence);
        let last = own().map(|row| row.origin).max()?;
        let held_out = Vec::from_iter(
            own().filter(|row| row.horizon == 1 && (row.origin < last || row.observed.is_some())),
        );
        let ahead = Vec::from_iter(own().filter(|row| row.origin == last));
        let centre = data.and_then(|data| data.centres.get(at)).unwrap_or(&0.0);
        let known = whole.map(|data| {
            Vec::from_iter(data.values().column(at).iter().take(last).map(|y| y + centre))
        });
        let has_fan = ahead.iter().any(|row| row.quantiles.iter().all(|end| end.is_finite()));
        let fan = has_fan.then(|| fan(&name, &ahead, &known.unwrap_or_default()));
        Some([through(&name, &held_out, method.risk_level), fan])
    });
    strips(
        &format!("Forecasts{of_sequence}, under {}", method.label),
        "The bands are central intervals of the predicted distribution. A dot marks a held-out value that \
         violates the value at risk of a long position (below) or of a short one (above).",
        charts.flatten().flatten(),
    )
}

/// Adds the bands of forecasts, each of which spans a stretch of the axis.
fn add_bands(chart: &mut Chart, forecasts: &[((f64, f64), &ForecastRow)]) {
    for (band, depth) in BANDS.into_iter().zip([0.25, 0.4, 0.8]) {
        let edge = |level: f64| {
            let at = LEVELS.iter().position(|known| (known - level).abs() < 1e-9);
            let heights = forecasts
                .iter()
                .filter_map(move |(span, row)| Some((span, finite(row.quantiles[at?])?)));
            heights.flat_map(|(&(from, to), height)| [(from, height), (to, height)])
        };
        let [lower, upper] =
            [0.5 - band / 2.0, 0.5 + band / 2.0].map(|level| Vec::from_iter(edge(level)));
        // An estimator's own forecasts have no quantiles but their value at risk.
        if lower.is_empty() || upper.is_empty() {
            continue;
        }
        let shade = colour(5).mix(depth);
        chart.add(Shape::Area, shade, lower.into_iter().chain(upper.into_iter().rev()));
        chart.name(shade, &format!("{:.0}%", 100.0 * band));
    }
}

fn through(name: &str, rows: &[&ForecastRow], risk_level: f64) -> Option<Chart> {
    let times = rows.iter().filter_map(|row| row.time.as_ref()).collect();
    let timeline = Timeline::new(rows.len(), rows.first()?.origin, &times);
    let mut chart =
        timeline.chart(&format!("One step ahead, held out: {name}"), Axis::linear(name));
    add_bands(
        &mut chart,
        &Vec::from_iter(timeline.spans().map(|(span, middle)| (span, rows[middle]))),
    );
    if rows.iter().all(|row| row.quantiles.iter().any(|quantile| quantile.is_nan())) {
        let means = Vec::from_iter(rows.iter().map(|row| row.mean));
        let limits = Vec::from_iter(rows.iter().map(|row| -row.value_at_risk[0]));
        for (at, (values, name)) in [(means, "mean"), (limits, "value at risk")].iter().enumerate()
        {
            if values.iter().any(|value| value.is_finite()) {
                chart.add(Shape::Line(1.25), colour(at), timeline.outline(values));
                chart.name(colour(at), name);
            }
        }
    }
    let observed = Vec::from_iter(rows.iter().map(|row| row.observed.unwrap_or(f64::NAN)));
    chart.add(Shape::Line(0.75), INK, timeline.outline(&observed));
    chart.name(INK, "observed");
    for (side, sign, shade) in [(0, -1.0, colour(4)), (1, 1.0, colour(2))] {
        let points = observed.iter().zip(rows).zip(0..);
        let violations =
            points.filter(|((value, row), _)| sign * **value > row.value_at_risk[side]);
        let violations = Vec::from_iter(violations.map(|((&value, _), t)| (f64::from(t), value)));
        if rows.iter().any(|row| row.value_at_risk[side].is_finite()) {
            let position = ["long", "short"][side];
            chart.name(
                shade,
                &format!(
                    "{}, {position} {}",
                    counted(violations.len(), "violation"),
                    level(risk_level)
                ),
            );
            let stride = violations.len().div_ceil(VIOLATIONS).max(1);
            chart.add(Shape::Dots(2.5), shade, violations.into_iter().step_by(stride));
        }
    }
    Some(chart)
}

fn fan(name: &str, rows: &[&ForecastRow], known: &[f64]) -> Chart {
    let x = Axis::linear("steps ahead");
    let mut chart = Chart::new(&format!("Forecast of {name}"), x, Axis::linear(name));
    let shown =
        || rows.iter().step_by(rows.len().div_ceil(200)).map(|&row| (row.horizon as f64, row));
    add_bands(
        &mut chart,
        &Vec::from_iter(shown().map(|(step, row)| ((step - 0.5, step + 0.5), row))),
    );
    chart.add(Shape::Dots(2.0), colour(0), shown().map(|(step, row)| (step, row.mean)));
    chart.name(colour(0), "mean");
    let lead =
        known.iter().rev().take(LEAD).enumerate().map(|(back, &value)| (-(back as f64), value));
    chart.add(Shape::Line(1.0), INK, lead);
    chart.name(INK, "observed");
    chart
}
