//! The charts of one fit over time.

use std::ops::Range;

use maud::Markup;
use plotters::style::Color;

use super::axis::{Axis, Scale, round_step};
use super::chart::{Chart, INK, Point, Shape, colour};
use super::html::strips;
use crate::analysis::paths::Paths;
use crate::data::{Dataset, Labels, Reference};
use crate::numerics::pairs;
use crate::store::StateRows;

/// A longer series is drawn in this many stretches, about one to a pixel.
const STRETCHES: usize = 1000;
/// The most series that are charted.
pub const SERIES: usize = 4;

/// The time axis. Its coordinate counts rows from 0.
pub struct Timeline {
    axis: Axis,
    stretches: Vec<Range<usize>>,
}

pub fn name_of(data: Option<&Dataset>, series: usize) -> String {
    data.and_then(|data| data.names.get(series).cloned())
        .unwrap_or(format!("series {}", series + 1))
}

/// The labels of an axis. Sequences lie end to end, and so are only counted.
fn labels(times: &Labels, data: Option<&Dataset>) -> Labels {
    if data.is_some_and(|data| data.sequences().nth(1).is_some()) {
        Labels::default()
    } else {
        times.clone()
    }
}

pub fn regimes(label: &str, states: &StateRows, data: Option<&Dataset>) -> Markup {
    let timeline = Timeline::new(
        states.smoothed.len() / states.states.max(1),
        states.first,
        &labels(&states.times, data),
    );
    let shares = timeline.shares(states);
    let columns = data
        .into_iter()
        .flat_map(|data| data.names.iter().enumerate().map(move |(at, name)| (name, data, at)));
    let series = columns.take(SERIES).map(|(name, data, at)| {
        let values = Vec::from_iter(data.values().column(at).iter().skip(states.first).copied());
        timeline.shaded(name, &values, &shares)
    });
    let reference = data.and_then(|data| data.reference.as_ref());
    let compared = reference
        .filter(|_| states.states > 1)
        .map(|own| timeline.against(&shares, own, states.first));
    strips(
        &format!("The series and its states, under {label}"),
        "The shade is the state that is most probable given all the data. Where observations \
         share a pixel, their probabilities are averaged.",
        series.chain((states.states > 1).then(|| timeline.probabilities(&shares))).chain(compared),
    )
}

/// Each moment that varies over time.
pub fn moments(label: &str, paths: &Paths, data: Option<&Dataset>) -> Markup {
    let timeline = Timeline::new(
        paths.moments.first().map_or(0, Vec::len),
        paths.first,
        &labels(&paths.times, data),
    );
    let volatilities = paths.moments.iter().take(SERIES).enumerate().filter_map(|(at, moments)| {
        let values = Vec::from_iter(moments.iter().map(|moment| moment.smoothed_volatility));
        timeline.line(&format!("Volatility of {}", name_of(data, at)), "volatility", &values)
    });
    let charted =
        pairs(paths.moments.len()).zip(&paths.correlations).filter(|((_, j), _)| *j < SERIES);
    let correlations = charted.filter_map(|((i, j), both)| {
        let title = format!("Correlation of {} and {}", name_of(data, i), name_of(data, j));
        timeline.line(
            &title,
            "correlation",
            &Vec::from_iter(both.iter().map(|[_, smoothed]| *smoothed)),
        )
    });
    strips(
        &format!("Moments over time, under {label}"),
        "The states are weighted by their probabilities given all the data.",
        volatilities.chain(correlations),
    )
}

/// Where a stretch begins and ends on the axis.
fn ends(stretch: &Range<usize>) -> Point {
    (stretch.start as f64 - 0.5, stretch.end as f64 - 0.5)
}

impl Timeline {
    /// The rows begin at observation `first`, and `times` are their labels if they have any.
    pub fn new(rows: usize, first: usize, times: &Labels) -> Self {
        let count = rows.min(STRETCHES);
        let (label, ticks) = match &(rows > 0 && times.len() >= rows)
            .then(|| times.of_rows(0..rows))
        {
            Some(times) => (
                "time",
                calendar_ticks(times)
                    .unwrap_or_else(|| even_ticks(rows, 0, |row| times[row].to_owned())),
            ),
            None => {
                ("observation", even_ticks(rows, first + 1, |row| (row + first + 1).to_string()))
            }
        };
        Self {
            axis: Axis { scale: Scale::Labelled(ticks), ..Axis::linear(label) }
                .between(-0.5, rows as f64 - 0.5),
            stretches: (0..count).map(|at| at * rows / count..(at + 1) * rows / count).collect(),
        }
    }

    /// Where each stretch lies on the axis, and its middle row.
    pub fn spans(&self) -> impl Iterator<Item = (Point, usize)> {
        self.stretches.iter().map(|stretch| (ends(stretch), stretch.start.midpoint(stretch.end)))
    }

    pub fn chart(&self, title: &str, y: Axis) -> Chart {
        Chart::new(title, self.axis.clone(), y)
    }

    /// For each stretch, the mean probability of each state.
    fn shares(&self, states: &StateRows) -> Vec<Vec<f64>> {
        let share = |stretch: &Range<usize>, state: usize| {
            stretch.clone().map(|t| states.smoothed[t * states.states + state]).sum::<f64>()
                / stretch.len() as f64
        };
        self.stretches
            .iter()
            .map(|stretch| (0..states.states).map(|state| share(stretch, state)).collect())
            .collect()
    }

    /// Each stretch's lowest and highest value in the order of time, so that no spike is lost.
    pub fn outline(&self, values: &[f64]) -> Vec<Point> {
        let extremes = |stretch: &Range<usize>| {
            let seen =
                stretch.clone().filter(|&t| values.get(t).is_some_and(|value| value.is_finite()));
            let order = |a: &usize, b: &usize| values[*a].total_cmp(&values[*b]);
            match seen.clone().min_by(order).zip(seen.max_by(order)) {
                Some((low, high)) => [low.min(high), low.max(high)].map(|t| (t as f64, values[t])),
                None => [(f64::NAN, f64::NAN); 2],
            }
        };
        let mut points: Vec<Point> = self.stretches.iter().flat_map(extremes).collect();
        points.dedup();
        points
    }

    fn shaded(&self, name: &str, values: &[f64], shares: &[Vec<f64>]) -> Chart {
        let mut chart = self.chart(name, Axis::linear(name));
        let states = shares.first().map_or(0, Vec::len);
        chart.height = 240.0;
        let likeliest =
            |share: &Vec<f64>| (0..states).max_by(|&a, &b| share[a].total_cmp(&share[b]));
        let path: Vec<_> = shares.iter().map(likeliest).zip(&self.stretches).collect();
        for state in (0..states).filter(|_| states > 1) {
            let spells = path.chunk_by(|a, b| a.0 == b.0).filter(|spell| spell[0].0 == Some(state));
            let shade = colour(state).mix(0.35);
            chart.add(
                Shape::Strips,
                shade,
                spells.map(|spell| ends(&(spell[0].1.start..spell[spell.len() - 1].1.end))),
            );
            chart.name(shade, &format!("state {}", state + 1));
        }
        chart.add(Shape::Line(0.75), INK, self.outline(values));
        chart
    }

    /// Stacked, the first state lowest.
    fn probabilities(&self, shares: &[Vec<f64>]) -> Chart {
        let mut chart = self
            .chart("Smoothed state probabilities", Axis::linear("probability").between(0.0, 1.0));
        chart.height = 150.0;
        let edge = |below: usize| {
            self.stretches.iter().zip(shares).flat_map(move |(stretch, share)| {
                let (from, to) = ends(stretch);
                let height = share[..below].iter().sum::<f64>();
                [(from, height), (to, height)]
            })
        };
        let states = shares.first().map_or(0, Vec::len);
        // Each area reaches down to zero and is painted over by the next, which leaves no seams.
        for state in (0..states).rev() {
            let (from, to) = self.axis.range.unwrap_or_default();
            chart.add(Shape::Area, colour(state), edge(state + 1).chain([(to, 0.0), (from, 0.0)]));
        }
        (0..states).for_each(|state| chart.name(colour(state), &format!("state {}", state + 1)));
        chart
    }

    /// The probability of the state that goes most with the reference periods, over their shading. The
    /// rows of `shares` begin at observation `first`.
    fn against(&self, shares: &[Vec<f64>], reference: &Reference, first: usize) -> Chart {
        let is_within = Vec::from_iter(self.stretches.iter().map(|stretch| {
            stretch.clone().any(|row| reference.is_within.get(first + row) == Some(&true))
        }));
        let lift = |state: &usize| {
            let mean = |side: bool| {
                let own =
                    shares.iter().zip(&is_within).filter(|(_, is_within)| **is_within == side);
                own.clone().map(|(share, _)| share[*state]).sum::<f64>() / own.count().max(1) as f64
            };
            mean(true) - mean(false)
        };
        let states = 0..shares.first().map_or(0, Vec::len);
        let state = states.max_by(|a, b| lift(a).total_cmp(&lift(b))).unwrap_or(0);
        let title = format!("Probability of state {}, against {}", state + 1, reference.name);
        let mut chart = self.chart(&title, Axis::linear("probability").between(0.0, 1.0));
        chart.height = 150.0;
        let marked = Vec::from_iter(is_within.iter().zip(&self.stretches));
        let periods = marked.chunk_by(|a, b| a.0 == b.0).filter(|run| *run[0].0);
        let shade = INK.mix(0.2);
        chart.add(
            Shape::Strips,
            shade,
            periods.map(|run| ends(&(run[0].1.start..run[run.len() - 1].1.end))),
        );
        chart.name(shade, &reference.name);
        let points =
            self.spans().zip(shares).map(|((_, middle), share)| (middle as f64, share[state]));
        chart.add(Shape::Line(1.5), colour(state), points);
        chart.name(colour(state), &format!("state {}", state + 1));
        chart
    }

    fn line(&self, title: &str, label: &str, values: &[f64]) -> Option<Chart> {
        values.iter().find(|&value| (value - values[0]).abs() > 1e-9 * value.abs())?;
        let mut chart = self.chart(title, Axis::linear(label));
        chart.height = 130.0;
        chart.add(Shape::Line(1.0), INK, self.outline(values));
        Some(chart)
    }
}

/// At the starts of years, or else of months or days, if the labels are dates.
fn calendar_ticks(times: &Labels) -> Option<Vec<(f64, String)>> {
    times[0].get(4..5).filter(|&dash| dash == "-")?;
    ["2024", "2024-01", "2024-01-31"].iter().find_map(|example| {
        let head = |row: usize| times[row].get(..example.len()).unwrap_or_default();
        let starts: Vec<usize> =
            (1..times.len()).filter(|&row| head(row) != head(row - 1)).collect();
        let step = round_step(starts.len().max(12) as f64 / 12.0) as usize;
        // Years fall on round numbers.
        let kept = starts
            .iter()
            .enumerate()
            .filter(|&(at, &row)| head(row).parse().unwrap_or(at) % step == 0);
        (starts.len() >= 3)
            .then(|| kept.map(|(_, &row)| (row as f64, head(row).to_owned())).collect())
    })
}

/// At the rows whose number, counted from `first`, is round.
fn even_ticks(rows: usize, first: usize, label: impl Fn(usize) -> String) -> Vec<(f64, String)> {
    let step = round_step(rows.max(10) as f64 / 10.0) as usize;
    (first.next_multiple_of(step) - first..rows)
        .step_by(step)
        .map(|row| (row as f64, label(row)))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_series_is_thinned_without_losing_its_one_spike() {
        let mut values = vec![0.0; 100_000];
        values[54_321] = -9.0;
        let outline = Timeline::new(values.len(), 0, &Labels::default()).outline(&values);
        assert!(outline.len() <= 2 * STRETCHES && outline.contains(&(54_321.0, -9.0)));
    }
}
