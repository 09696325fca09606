//! The tables of rejections, scores and choices, for one scenario or across all.

use super::kinds::{Kind, is_headline};
use super::numbers::{in_percent, to_precision_of, with_error, with_interval};
use super::sheet::{Scope, Sheet};
use super::table::Table;
use crate::summary::choice::CRITERIA;
use crate::summary::statistics::StatisticSummary;
use crate::summary::{Interval, MethodSummary};

fn sheet<'a>(title: &str, scope: Scope<'a>, kind: Kind) -> Sheet<'a, &'a StatisticSummary> {
    let is_detailed = matches!(scope, Scope::One(_));
    let noun = if kind == Kind::Test { "test" } else { "statistic" };
    Sheet::new(title, noun, scope, |method: &'a MethodSummary| {
        let rows = method.statistics.iter().filter(move |row| {
            Kind::of(row) == kind && (is_detailed || is_headline(row, method.risk_level))
        });
        rows.map(|row| (row.name.as_str(), row))
    })
}

/// For one scenario the plain rates are left out, since its table of statistics has them.
pub fn rejections(scope: Scope, reference: &str) -> Table {
    let mut sheet =
        sheet("Rejections at the 5% level, in percent (95% interval)", scope, Kind::Test);
    if !matches!(scope, Scope::One(_)) {
        sheet.add("rejected", |row| in_percent(Interval::of_share(&row.rejected[1])));
    }
    sheet.add("size-adjusted", |row| in_percent(row.adjusted()?.power));
    sheet.add(&format!("rejected, minus {reference}"), |row| {
        in_percent(Interval::of_paired_shares(&row.rejected_difference))
    });
    sheet.add(&format!("size-adjusted, minus {reference}"), |row| {
        in_percent(row.adjusted()?.difference)
    });
    sheet.table
}

pub fn scores(scope: Scope, kind: Kind, reference: &str) -> Table {
    let title = match kind {
        Kind::States => "State recovery",
        Kind::Forecast => "Forecast scores",
        _ => "Other statistics",
    };
    let mut sheet = sheet(title, scope, kind);
    sheet.add("mean (Monte Carlo error)", |row| {
        Some(with_error(row.value.mean()?, row.value.error()))
    });
    sheet.add(&format!("minus {reference} (95% interval)"), |row| {
        let difference = Interval::of_mean(&row.difference);
        with_interval(difference, |number| to_precision_of(number, difference.mcse))
    });
    sheet.table
}

pub fn choices<'a>(scope: Scope<'a>) -> Table {
    let title = "How often each criterion picks each model, in percent (95% interval)";
    let mut sheet = Sheet::new(title, "criterion", scope, |method: &'a MethodSummary| {
        let shares = CRITERIA.into_iter().zip(method.choices.each_ref().map(Interval::of_share));
        shares.filter(|(_, share)| share.count > 0)
    });
    sheet.add("picked", in_percent);
    sheet.table
}
