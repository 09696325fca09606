//! The charts of a sampler's draws.

use maud::{Markup, html};
use plotters::style::Color;

use super::axis::Axis;
use super::chart::{Chart, Shape, colour};
use super::density::densities;
use super::html::panels;
use crate::store::{Record, Traces};
use crate::summary::MethodSummary;

/// The most dots of one scatter, over all states.
const DOTS: usize = 1200;

pub fn charts(method: &MethodSummary, record: &Record) -> Markup {
    let label = &method.label;
    let Some(traces) = &record.traces else { return html! {} };
    let by_parameter = traces.parameters.iter().filter_map(|trace| {
        let name = &method.parameters.get(trace.position)?.label;
        let samples = trace
            .draws
            .iter()
            .enumerate()
            .map(|(at, draws)| (chain(at), draws.iter().map(|&x| x.into()).collect()));
        let lags = Axis::linear("autocorrelation").between(-0.25, 1.0);
        let mut charts = [
            lines(
                &format!("Trace of {name}"),
                ("draw", traces.stride),
                Axis::linear(name),
                &trace.draws,
                0.6,
            ),
            densities(&format!("Density of {name}"), name, samples.collect()),
            lines(
                &format!("Autocorrelation of {name}"),
                ("lag", 1),
                lags,
                &trace.autocorrelations,
                1.25,
            ),
        ];
        charts.iter_mut().for_each(|chart| chart.height = 150.0);
        Some(charts)
    });
    html! {
        (panels(
            &format!("States apart, under {label}"),
            "Each dot is one state in one draw. Clouds of one colour each mean that the states are told apart. \
             Mixed colours show label switching, and clouds that run together suggest too many states.",
            scatter(traces),
        ))
        (panels(
            &format!("Chains of {label}"),
            "The slowest parameters of each kind, the slowest first. Chains that have converged overlap, \
             and their autocorrelations fall to zero.",
            by_parameter.flatten(),
        ))
    }
}

fn chain(at: usize) -> String {
    format!("chain {}", at + 1)
}

fn lines(
    title: &str,
    (along, stride): (&str, usize),
    y: Axis,
    chains: &[Vec<f32>],
    width: f64,
) -> Chart {
    let mut chart = Chart::new(title, Axis::linear(along), y);
    for (at, values) in chains.iter().enumerate() {
        let points =
            values.iter().enumerate().map(|(step, &value)| ((step * stride) as f64, value.into()));
        chart.add(Shape::Line(width), colour(at).mix(0.8), points);
        chart.name(colour(at), &chain(at));
    }
    chart
}

/// The point process representation of Frühwirth-Schnatter (2006).
fn scatter(traces: &Traces) -> Option<Chart> {
    let [(across, xs), (up, ys)] = &traces.by_state[..] else { return None };
    let mut chart =
        Chart::new("Draws of the states' parameters", Axis::linear(across), Axis::linear(up));
    chart.height = 280.0;
    for (state, (x, y)) in xs.iter().zip(ys).enumerate() {
        let draws = x.iter().zip(y).step_by((x.len() * xs.len()).div_ceil(DOTS).max(1));
        chart.add(
            Shape::Dots(1.5),
            colour(state).mix(0.5),
            draws.map(|(&x, &y)| (x.into(), y.into())),
        );
        chart.name(colour(state), &format!("state {}", state + 1));
    }
    Some(chart)
}
