//! Charts across a study's scenarios: power, state scores, forecast scores, RMSE and bias.

use std::collections::HashMap;

use maud::{Markup, html};

use super::axis::Axis;
use super::chart::Chart;
use super::figures::{
    Bar, PANELS, add_bars, bar, judged, mean_score, parameter, rejection_rate, rmse, symmetric,
};
use super::html::{panels, strips};
use crate::report::glossary::{Glossary, levels_in_words, short_key};
use crate::report::kinds::{Kind, is_headline};
use crate::report::sheet::{distinct, level_text};
use crate::store::ScenarioEntry;
use crate::summary::statistics::StatisticSummary;
use crate::summary::{MethodSummary, Performance, ScenarioSummary, Summary};

/// The most places along the axis, and the most slices, that are charted.
const PLACES: usize = 50;
const SLICES: usize = 6;
/// The slices share a chart if that gives at most this many curves, each with its own colour.
const CURVES: usize = 8;
/// With more characters in its labels, an axis needs the whole width of the page.
const PANEL_CHARACTERS: usize = 36;

/// The scenarios that differ only in their place along the axis.
struct Slice<'a> {
    /// What the scenarios share.
    caption: String,
    scenarios: Vec<Option<&'a ScenarioSummary>>,
}

/// The scenarios along the grid's last key, or along their names if those are more.
struct Curves<'a> {
    key: &'a str,
    places: Vec<String>,
    slices: Vec<Slice<'a>>,
    labels: Vec<&'a str>,
    glossary: &'a Glossary,
}

impl<'a> Curves<'a> {
    fn new(summary: &'a Summary, glossary: &'a Glossary) -> Self {
        let grid = &summary.manifest.grid;
        let entries = &summary.manifest.scenarios;
        let last_level = |entry: &ScenarioEntry| entry.levels.last().map(level_text);
        let names = distinct(entries.iter().map(|entry| &entry.own_name));
        let key =
            grid.last().filter(|_| distinct(entries.iter().map(last_level)).len() >= names.len());
        let fixed = grid.len() - usize::from(key.is_some());
        let place = |entry| if key.is_some() { last_level(entry) } else { entry.own_name.clone() };
        let caption = |entry: &ScenarioEntry| {
            let name = entry.own_name.clone().filter(|_| key.is_some());
            let levels = (fixed > 0).then(|| levels_in_words(grid, &entry.levels[..fixed]));
            Vec::from_iter(name.into_iter().chain(levels)).join(", ")
        };
        let mut places = distinct(entries.iter().filter_map(place));
        places.truncate(PLACES);
        let by_position: HashMap<_, _> = HashMap::from_iter(
            entries.iter().map(|entry| (caption(entry), place(entry))).zip(&summary.scenarios),
        );
        let captions = entries.iter().map(caption);
        let slice = |caption: String| {
            let find = |place: &String| by_position.get(&(caption.clone(), Some(place.clone())));
            let scenarios = places.iter().map(|place| find(place).copied()).collect();
            Slice { caption, scenarios }
        };
        Self {
            key: key.map_or("scenario", |key| short_key(key, grid)),
            glossary,
            slices: distinct(captions).into_iter().take(CURVES).map(slice).collect(),
            labels: distinct(summary.methods().map(|(_, method)| method.label.as_str())),
            places,
        }
    }

    /// One chart with a curve for each of these slices and each method.
    fn chart(
        &self,
        title: &str,
        y: Axis,
        slices: &[Slice],
        figure: &dyn Fn(&MethodSummary) -> Option<Bar>,
    ) -> Chart {
        let curves = Vec::from_iter(
            slices.iter().flat_map(|slice| self.labels.iter().map(move |&label| (slice, label))),
        );
        let name = |&(slice, label): &(&Slice, &str)| match (slices.len(), self.labels.len()) {
            (1, _) => label.to_owned(),
            (_, 1) => slice.caption.clone(),
            _ => format!("{label}, {}", slice.caption),
        };
        let mut chart = Chart::new(title, Axis::categories(self.key, self.places.iter()), y);
        let names = Vec::from_iter(curves.iter().map(name));
        add_bars(&mut chart, &names, (self.places.len(), true), |curve, at| {
            let (slice, label) = curves[curve];
            figure(slice.scenarios[at]?.method(label)?)
        });
        chart
    }

    /// The charts of one statistic: one for all slices if it stays legible, or else one for each.
    fn of_statistic(
        &self,
        name: &str,
        y: &Axis,
        figure: fn(&StatisticSummary) -> Option<Bar>,
    ) -> Vec<Chart> {
        let figure = |method: &MethodSummary| figure(method.statistic(name)?);
        let name = self.glossary.statistic(name);
        if self.slices.len() * self.labels.len() <= CURVES {
            return vec![self.chart(name, y.clone(), &self.slices, &figure)];
        }
        let chart = |slice: &[Slice]| {
            let title = format!("{name}, {}", slice[0].caption);
            self.chart(title.trim_end_matches(", "), y.clone(), slice, &figure)
        };
        self.slices.chunks(1).take(SLICES).map(chart).collect()
    }

    fn group(&self, heading: &str, hint: &str, charts: Vec<Chart>) -> Markup {
        let heading = format!("{heading} by {}", self.key);
        if self.is_wide() { strips(&heading, hint, charts) } else { panels(&heading, hint, charts) }
    }

    fn is_wide(&self) -> bool {
        self.places.iter().map(|place| place.chars().count() + 1).sum::<usize>() > PANEL_CHARACTERS
    }

    fn accuracy(
        &self,
        slice: &[Slice],
        measure: &str,
        figure: fn(&Performance) -> Option<Bar>,
    ) -> Markup {
        let names = judged(slice[0].scenarios.iter().flatten().copied(), PANELS);
        let charts = names.iter().map(|name| {
            let figure = |method: &MethodSummary| figure(parameter(method, name)?);
            let mut chart =
                self.chart(self.glossary.parameter(name), Axis::linear(measure), slice, &figure);
            chart.rule_at_y(0.0);
            chart
        });
        let heading = format!("{measure} by {}, {}", self.key, slice[0].caption);
        panels(heading.trim_end_matches(", "), BARS, charts)
    }
}

const BARS: &str = "Bars are 95% Monte Carlo intervals.";

pub fn across_scenarios(summary: &Summary, glossary: &Glossary) -> Markup {
    let curves = Curves::new(summary, glossary);
    if curves.places.len() < 2 {
        return html! {};
    }
    let charts = |kind: Kind, y: Axis, figure| {
        let names = summary.methods().flat_map(|(_, method)| {
            let rows = method.statistics.iter();
            rows.filter(move |row| Kind::of(row) == kind && is_headline(row, method.risk_level))
        });
        let names = distinct(names.map(|row| row.name.as_str())).into_iter().take(PANELS);
        Vec::from_iter(names.flat_map(|name| curves.of_statistic(name, &y, figure)))
    };
    let power = |heading: &str, figure| {
        let y = Axis::linear("share rejected at 5%").between(-0.02, 1.02);
        let mut charts = charts(Kind::Test, y, figure);
        charts.iter_mut().for_each(|chart| chart.rule_at_y(0.05));
        curves.group(heading, &format!("{BARS} The line is the nominal size."), charts)
    };
    let scores = |heading: &str, kind: Kind| {
        curves.group(heading, BARS, charts(kind, Axis::linear("mean"), mean_score))
    };
    html! {
        (power("Size and power", rejection_rate))
        (power("Size-adjusted power", |row| bar(row.adjusted()?.power)))
        (scores("State recovery", Kind::States))
        (scores("Forecast scores", Kind::Forecast))
        @for slice in curves.slices.chunks(1).take(SLICES) {
            (curves.accuracy(slice, "RMSE", rmse))
            (curves.accuracy(slice, "Bias", |row| symmetric(row.bias)))
        }
    }
}
