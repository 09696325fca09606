//! The charts of impulse responses.

use maud::{Markup, html};
use plotters::style::Color;

use super::axis::Axis;
use super::chart::{Chart, Shape, colour};
use super::html::panels;
use super::series::{SERIES, name_of};
use crate::analysis::responses::ResponseRow;
use crate::data::Dataset;

/// A line has at most this many points.
const POINTS: usize = 200;

pub fn charts(label: &str, rows: &[ResponseRow], data: Option<&Dataset>) -> Markup {
    let of_kind = |is_switching: bool| {
        let pairs = (0..SERIES).flat_map(|shock| (0..SERIES).map(move |series| (shock, series)));
        pairs.map(move |(shock, series)| {
            let is_own = |row: &&ResponseRow| {
                (row.is_switching, row.shock, row.series) == (is_switching, shock, series)
            };
            let title = format!("{} shock on {}", name_of(data, shock), name_of(data, series));
            chart(&title, &Vec::from_iter(rows.iter().filter(is_own)))
        })
    };
    html! {
        (panels(
            &format!("Impulse responses with the state held, under {label}"),
            "A shock is one standard deviation in its state, orthogonalised in the order of the series. \
             The bands are intervals for each horizon on its own.",
            of_kind(false),
        ))
        @if rows.iter().any(|row| row.state > 0) {
            (panels(
                &format!("Impulse responses with the chain running on, under {label}"),
                "The shock comes in the state that is named. The response is its mean over the later states.",
                of_kind(true),
            ))
        }
    }
}

/// A line with its band for each state.
fn chart(title: &str, rows: &[&ResponseRow]) -> Chart {
    let mut chart =
        Chart::new(title, Axis::linear("steps after the shock"), Axis::linear("response"));
    chart.rule_at_y(0.0);
    for own in rows.chunk_by(|a, b| a.state == b.state) {
        let state = own[0].state;
        let curve = |figure: fn(&ResponseRow) -> Option<f64>| {
            let shown = own.iter().step_by(own.len().div_ceil(POINTS));
            Vec::from_iter(shown.filter_map(|row| Some((row.horizon as f64, figure(row)?))))
        };
        let upper = curve(|row| row.ci_high).into_iter().rev();
        chart.add(
            Shape::Area,
            colour(state).mix(0.2),
            curve(|row| row.ci_low).into_iter().chain(upper),
        );
        let shape = if own.len() > 1 { Shape::Line(1.5) } else { Shape::Dots(3.0) };
        chart.add(shape, colour(state), curve(|row| row.estimate));
        chart.name(colour(state), &format!("state {}", state + 1));
    }
    chart
}
