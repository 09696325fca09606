//! What a fit says of a user's data: the regimes, their dates, and the forecast.

use super::numbers::{level, listed, percent, significant, to_precision_of};
use super::table::Table;
use crate::analysis::forecast::{ForecastRow, LEVELS};
use crate::numerics::finite;
use crate::summary::portrait::{Portrait, Regime, Spell};
use crate::summary::{MethodSummary, ScenarioSummary};

/// The most series whose moments are shown.
const SERIES: usize = 8;

/// The method whose regimes are shown: the first sound one that has several states, if any has.
pub fn featured(scenario: &ScenarioSummary) -> Option<(&MethodSummary, &Portrait)> {
    let fits =
        scenario.methods.iter().filter_map(|method| Some((method, method.portrait.as_ref()?)));
    let fits = fits.filter(|(method, _)| method.tally.failed < method.tally.done());
    fits.min_by_key(|(method, portrait)| (portrait.regimes.is_empty(), method.tally.ok == 0))
}

pub fn table(method: &MethodSummary, portrait: &Portrait) -> Table {
    let mut rows: Vec<(String, Vec<Option<String>>)> = Vec::new();
    let mut add = |name: String, cell: &dyn Fn(usize, &Regime) -> Option<String>| {
        rows.push((
            name,
            portrait.regimes.iter().enumerate().map(|(at, own)| cell(at, own)).collect(),
        ));
    };
    for (series, name) in method.series.iter().enumerate().take(SERIES) {
        let moments = |regime: &Regime| *regime.moments.get(series)?;
        add(format!("mean of {name}"), &|_, own| {
            moments(own).map(|(mean, sd)| to_precision_of(mean, Some(sd / 10.0)))
        });
        add(format!("volatility of {name}"), &|_, own| {
            moments(own).map(|(_, sd)| to_precision_of(sd, Some(sd / 10.0)))
        });
    }
    add("share of the time".into(), &|_, own| Some(percent(own.share)));
    if let Some(name) = &portrait.reference {
        add(format!("share of the periods of {name}"), &|_, own| {
            own.share_of_reference.map(percent)
        });
    }
    add("expected duration".into(), &|state, _| {
        let name = format!("duration[{}]", state + 1);
        Some(significant(method.parameters.iter().find(|row| row.parameter == name)?.mean?, 3))
    });
    add("spells".into(), &|_, own| Some(own.spells.to_string()));
    add("mean length of a spell".into(), &|_, own| {
        Some(significant(finite(own.observations as f64 / own.spells as f64)?, 3))
    });
    let mut table = Table::new(&format!("Regimes, under {}", method.label));
    table.text_column("", rows.iter().map(|(name, _)| name.clone()));
    for state in 0..portrait.regimes.len() {
        table.column(
            "",
            &format!("state {}", state + 1),
            rows.iter().map(|(_, cells)| cells[state].clone()),
        );
    }
    table
}

/// At most so many of a regime's longest spells, in the order of time.
fn longest(regime: &Regime, most: usize) -> Vec<&Spell> {
    let mut spells = Vec::from_iter(regime.longest.iter().enumerate());
    spells.sort_by_key(|(_, spell)| std::cmp::Reverse(spell.length));
    spells.truncate(most);
    spells.sort_by_key(|(at, _)| *at);
    spells.into_iter().map(|(_, spell)| spell).collect()
}

/// The dates of the spells in which each state is the most probable one.
pub fn spells(portrait: &Portrait) -> Table {
    const MOST: usize = 12;
    let of_regime =
        |(state, regime)| longest(regime, MOST).into_iter().map(move |spell| (state, spell));
    let rows = || (1..).zip(&portrait.regimes).flat_map(of_regime);
    let mut table =
        Table::new(&match portrait.regimes.iter().all(|regime| regime.spells <= MOST) {
            true => "Spells in which a state is the most probable".into(),
            false => format!("The {MOST} longest spells in which a state is the most probable"),
        });
    table.text_column("state", rows().map(|(state, _): (usize, _)| state.to_string()));
    table.text_column("from", rows().map(|(_, spell)| spell.from.clone()));
    table.text_column("to", rows().map(|(_, spell)| spell.to.clone()));
    table.column("", "observations", rows().map(|(_, spell)| Some(spell.length.to_string())));
    table
}

/// A sentence on the dates of each regime's longest spells.
pub fn spells_in_brief(portrait: &Portrait) -> Vec<String> {
    let sentence = |(state, regime): (usize, &Regime)| {
        let dates = |spell: &Spell| match spell {
            Spell { from, length: 1, .. } => from.clone(),
            Spell { from, to, .. } => format!("{from} to {to}"),
        };
        let dates = Vec::from_iter(longest(regime, 3).into_iter().map(dates));
        match dates.len() {
            0 => format!("State {state} is never the most probable one."),
            all if all == regime.spells => format!("State {state}: {}.", dates.join(", ")),
            _ => format!("The longest spells of state {state}: {}.", dates.join(", ")),
        }
    };
    (1..).zip(&portrait.regimes).map(sentence).collect()
}

/// Why the regimes are not compared with the reference periods, if they are not.
fn without_reference(portrait: &Portrait) -> Option<String> {
    let is_empty = portrait.regimes.iter().all(|regime| regime.share_of_reference.is_none());
    let name = portrait.reference.as_ref().filter(|_| is_empty && !portrait.regimes.is_empty())?;
    Some(format!(
        "The reference {name} marks none of the observations, so nothing is compared with it."
    ))
}

/// The sentences under the table of regimes.
pub fn remarks(portrait: &Portrait) -> Vec<String> {
    turning_points(portrait).into_iter().chain(without_reference(portrait)).collect()
}

fn turning_points(portrait: &Portrait) -> Vec<String> {
    let sentence = |(kind, title): (&str, &str)| {
        let points = portrait.turning_points.iter().filter(|(own, _)| *own == kind);
        let times = Vec::from_iter(points.map(|(_, time)| time));
        (!times.is_empty()).then(|| format!("{title}: {}.", listed(&times, ", ")))
    };
    let mut lines =
        Vec::from_iter([("peak", "Peaks"), ("trough", "Troughs")].into_iter().filter_map(sentence));
    let meaning = "A peak is the end of a spell in the state with the highest constant.";
    lines.extend((!lines.is_empty()).then(|| meaning.into()));
    lines
}

/// A method's forecast from the end of the data. Of a long one, at most so many steps are shown.
pub fn forecast(method: &MethodSummary, most: usize) -> Table {
    let all = method.portrait.as_ref().map_or(&[][..], |portrait| &portrait.forecast);
    let last = all.last().map_or(0, |row| row.horizon);
    let stride = last.div_ceil(most).max(1);
    let rows = || {
        all.iter()
            .filter(|row| row.horizon == 1 || row.horizon == last || row.horizon % stride == 0)
    };
    let of = if all.iter().any(|row| row.sequence.is_some()) {
        "the first sequence"
    } else {
        "the data"
    };
    let mut table = Table::new(&format!("Forecast from the end of {of}, under {}", method.label));
    let several = method.series.len() > 1;
    let step = |row: &ForecastRow| match method.series.get(row.series).filter(|_| several) {
        Some(name) => format!("{} ({name})", row.horizon),
        None => row.horizon.to_string(),
    };
    table.text_column("steps ahead", rows().map(step));
    let mut add = |group: &str, name: &str, value: &dyn Fn(&ForecastRow) -> f64| {
        let cell = |row| Some(to_precision_of(finite(value(row))?, finite(row.volatility / 10.0)));
        table.column(group, name, rows().map(cell));
    };
    let quantile = |row: &ForecastRow, level: f64| {
        LEVELS.iter().position(|&own| own == level).map_or(f64::NAN, |at| row.quantiles[at])
    };
    add("", "mean", &|row| row.mean);
    add("", "volatility", &|row| row.volatility);
    add("90% interval", "from", &|row| quantile(row, 0.05));
    add("90% interval", "to", &|row| quantile(row, 0.95));
    let risk = format!("loss at {}, long", level(method.risk_level));
    add(&risk, "value at risk", &|row| row.value_at_risk[0]);
    add(&risk, "shortfall", &|row| row.expected_shortfall[0]);
    table
}
