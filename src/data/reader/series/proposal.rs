//! What `fit` takes from a file when it is not told: which columns, and in what form.

use std::collections::BTreeMap;

use super::frame::Frame;
use super::kinds::{Quote, is_rate, quote, skeleton};
use super::{reference, selection};
use crate::data::levels::{looks_like_levels, wanders};
use crate::data::reader::guesses::Guess;
use crate::data::reader::spelling::numbers::{is_missing, parse_either};
use crate::data::reader::table::{Head, SAMPLE, Sheet};
use crate::data::reader::time::Timeline;
use crate::error::Result;
use crate::settings::{Node, Section};

const DIFFERENCE: &str = "difference";
const RETURN: &str = "percent-log-return";
/// Rates in per cent seldom exceed this.
const SMALL: f64 = 30.0;

/// Keys for `[data]`.
#[derive(Debug, Default)]
pub struct Proposal {
    /// Empty if all columns of numbers are fitted.
    pub columns: Vec<String>,
    pub transforms: BTreeMap<String, &'static str>,
}

impl Proposal {
    pub fn of(
        data: &Section,
        timeline: &Timeline,
        regressors: &[String],
        wants_changes: bool,
        guesses: &mut Vec<Guess>,
    ) -> Result<Self> {
        let sheet = &timeline.sheet;
        let mut proposal = Self::default();
        let series = match selection::named(data, timeline)? {
            Some(named) => named,
            None => {
                let mut found = Vec::new();
                let mut taken = selection::regressors(timeline, regressors)?.0;
                taken.extend(reference::column(data, sheet)?);
                let all = selection::measured(timeline, &taken, &mut found);
                let chosen = match closes(sheet, &all) {
                    _ if timeline.has_used_columns => all.clone(),
                    Some(closes) => {
                        found = vec![Guess::Closes { names: names(sheet, &closes) }];
                        closes
                    }
                    None => without_indicators(sheet, &all, &mut found),
                };
                if chosen != all {
                    proposal.columns = names(sheet, &chosen);
                    guesses.append(&mut found);
                }
                selection::checked(data, timeline, chosen, false)?
            }
        };
        if wants_changes {
            proposal.transforms =
                transforms(&Frame::read(data, timeline, &series, &[], &mut Vec::new())?, guesses);
        }
        Ok(proposal)
    }

    /// Each key that is proposed, with its value.
    pub fn keys(&self) -> impl Iterator<Item = (&'static str, toml::Value)> {
        let columns = (!self.columns.is_empty()).then(|| ("columns", self.columns.clone().into()));
        columns.into_iter().chain(
            (!self.transforms.is_empty()).then(|| ("transform", self.transforms.clone().into())),
        )
    }

    pub fn added_to(&self, data: &Section) -> Result<Section> {
        self.keys().try_fold(data.clone(), |data, (key, value)| {
            data.replacing(key, Node::parse_value(&value.to_string(), &format!("--{key}")))
        })
    }
}

fn names(sheet: &Sheet, columns: &[usize]) -> Vec<String> {
    columns.iter().map(|&column| sheet.name(column).to_owned()).collect()
}

/// If the columns are the quotes of some assets, the close of each.
fn closes(sheet: &Sheet, columns: &[usize]) -> Option<Vec<usize>> {
    let find = |name: &&str| sheet.find(name).ok().filter(|column| columns.contains(column));
    if ["open", "high", "low"].iter().all(|name| find(name).is_some())
        && let Some(close) =
            ["adj close", "adjusted close", "close", "close/last", "price"].iter().find_map(find)
    {
        return Some(vec![close]);
    }
    let mut assets: BTreeMap<Vec<String>, Vec<(Quote, usize)>> = BTreeMap::new();
    for (&column, (part, asset)) in
        columns.iter().filter_map(|column| Some((column, quote(sheet.name(*column))?)))
    {
        assets.entry(asset).or_default().push((part, column));
    }
    let close = |quotes: &Vec<(Quote, usize)>| {
        let &(part, column) = quotes.iter().rev().max_by_key(|(part, _)| *part)?;
        // Consumption and hours are c and h too, and a price and a volume may well be meant as two series.
        let is_terse = sheet.name(column).len() == 1;
        let fewest = if is_terse {
            4
        } else if part == Quote::Price {
            3
        } else {
            2
        };
        (part != Quote::Other && quotes.len() >= fewest).then_some(column)
    };
    let mut closes = Vec::from_iter(assets.values().filter_map(close));
    closes.sort_unstable();
    if closes.is_empty() {
        close_by_values(sheet, columns).map(|close| vec![close])
    } else {
        Some(closes)
    }
}

/// The last of four columns that wander, and of which the second is the highest and the third, not far
/// below it, the lowest.
fn close_by_values(sheet: &Sheet, columns: &[usize]) -> Option<usize> {
    let are_quotes = |four: &&[usize]| {
        let of_row =
            |row| four.iter().map(|&column| parse_either(sheet.cell(row, column))).collect();
        let rows: Vec<Vec<f64>> = (0..sheet.rows().min(SAMPLE)).filter_map(of_row).collect();
        let is_bar = |row: &&Vec<f64>| {
            row[1] >= row[0].max(row[3]) && row[2] <= row[0].min(row[3]) && row[1] < 1.25 * row[2]
        };
        20 * rows.iter().filter(is_bar).count() >= 19 * rows.len()
            && wanders(&Vec::from_iter(rows.iter().map(|row| row[3])), 0.8)
    };
    columns.windows(4).find(are_quotes).map(|four| four[3])
}

fn without_indicators(sheet: &Sheet, columns: &[usize], guesses: &mut Vec<Guess>) -> Vec<usize> {
    let is_binary = |cell: &str| {
        is_missing(cell) || parse_either(cell).is_some_and(|value| value == 0.0 || value == 1.0)
    };
    let (indicators, others): (Vec<usize>, Vec<usize>) =
        columns.iter().partition(|&&column| sheet.column(column).all(is_binary));
    if others.is_empty() {
        return indicators;
    }
    guesses.extend(
        (!indicators.is_empty()).then(|| Guess::Indicators { names: names(sheet, &indicators) }),
    );
    others
}

/// What is known of one series, for the choice of its transform.
struct Traits<'a> {
    name: &'a str,
    is_levels: bool,
    is_persistent: bool,
    is_positive: bool,
    is_rate: bool,
    /// The largest absolute value.
    size: f64,
}

impl<'a> Traits<'a> {
    fn of(head: &'a Head, values: &[f64]) -> Self {
        let values = Vec::from_iter(values.iter().copied().filter(|value| !value.is_nan()));
        let size = values.iter().fold(0.0, |size: f64, value| size.max(value.abs()));
        let is_levels = looks_like_levels(&values);
        Self {
            name: &head.name,
            is_levels,
            is_persistent: is_levels || wanders(&values, 0.8),
            is_positive: values.iter().all(|&value| value > 0.0),
            is_rate: is_rate(head) && size <= 100.0,
            size,
        }
    }

    fn is_like(&self, other: &Self) -> bool {
        let have_one_scale =
            self.size.max(other.size) <= SMALL || (0.2..5.0).contains(&(self.size / other.size));
        let are_of_a_kind = self.is_rate == other.is_rate && (self.is_rate || have_one_scale);
        self.is_persistent
            && other.is_persistent
            && (are_of_a_kind || (have_one_scale && skeleton(self.name) == skeleton(other.name)))
    }
}

fn transforms(frame: &Frame, guesses: &mut Vec<Guess>) -> BTreeMap<String, &'static str> {
    let all =
        Vec::from_iter(frame.values.iter().enumerate().map(|(at, values)| {
            Traits::of(&frame.timeline.sheet.heads[frame.columns[at]], values)
        }));
    let mut series = Vec::new();
    for own in &all {
        let kin = || all.iter().filter(|other| own.is_like(other));
        // A balance that changes sign says nothing of a price of the same size, unless both are small.
        let needs_differences = |other: &Traits| {
            other.is_rate
                || (!other.is_positive
                    && (other.size.max(own.size) <= SMALL
                        || skeleton(own.name) == skeleton(other.name)))
        };
        let (kind, reason) = match () {
            _ if !kin().any(|other| other.is_levels) => {
                (None, "is fitted as it is, since it does not wander like a price")
            }
            _ if own.is_rate => (
                Some(DIFFERENCE),
                "is differenced, since it wanders and is named like an interest rate",
            ),
            _ if !own.is_positive => {
                (Some(DIFFERENCE), "is differenced, since it wanders and is not always above zero")
            }
            _ if kin().any(needs_differences) => {
                (Some(DIFFERENCE), "is differenced, since a like column is")
            }
            _ if own.is_levels => {
                (Some(RETURN), "becomes returns, since it wanders and stays above zero")
            }
            _ => (Some(RETURN), "becomes returns, since a like column does"),
        };
        guesses.push(Guess::Reason { name: own.name.to_owned(), reason });
        series.extend(kind.map(|kind| (own.name.to_owned(), kind)));
    }
    guesses.extend((!series.is_empty()).then(|| Guess::Changes { series: series.clone() }));
    series.into_iter().collect()
}
