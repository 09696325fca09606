//! What was found, in a few sentences. Those of a study claim only what its Monte Carlo errors support.

use std::collections::BTreeMap;

use super::evidence::{Cell, Evidence, FEWEST_FITS, binomial_tail, is_significant};
use super::glossary::Glossary;
use super::kinds::{Kind, is_headline};
use super::numbers::{
    duration, in_a_sentence, level, named, percent, significant, to_precision_of,
};
use super::sheet::distinct;
use super::study::fails_calibration;
use super::{backtest, fit};
use crate::fitting::statistic_names::{StatisticName, position_and_level};
use crate::numerics::{normal, square};
use crate::summary::choice::CRITERIA;
use crate::summary::running::Running;
use crate::summary::statistics::StatisticSummary;
use crate::summary::{MethodSummary, ScenarioSummary, Summary};

/// CPU times vary from run to run, so a smaller ratio is not worth a sentence.
const NOTABLE_COST: f64 = 1.5;

struct Findings<'a> {
    summary: &'a Summary,
    glossary: &'a Glossary,
    evidence: Evidence<'a>,
    has_rivals: bool,
}

pub fn of(summary: &Summary, glossary: &Glossary) -> Vec<String> {
    if summary.manifest.data_file.is_none() {
        return of_study(summary, glossary);
    }
    let scenario = &summary.scenarios[fit::preferred(summary).unwrap_or(0)];
    [fit::preference(summary, glossary), backtest::finding(scenario)]
        .into_iter()
        .flatten()
        .collect()
}

fn of_study(summary: &Summary, glossary: &Glossary) -> Vec<String> {
    if summary.methods().all(|(_, method)| method.tally.ok + method.tally.flagged < FEWEST_FITS) {
        return vec![format!(
            "A finding needs at least {FEWEST_FITS} successful fits of a method."
        )];
    }
    let has_rivals = distinct(summary.methods().map(|(_, method)| &method.label)).len() > 1;
    let own = Findings { summary, glossary, evidence: Evidence::of(summary), has_rivals };
    let sentences = [own.calibration(), own.accuracy(), own.bias(), own.coverage(), own.size()];
    let scores = [
        own.score("state_accuracy", 1.0, "States are recovered"),
        own.score("mean_log_score", 1.0, "Densities are forecast"),
        own.score("holdout_mse", -1.0, "Means are forecast"),
        own.risk(),
    ];
    let mut found =
        Vec::from_iter(sentences.into_iter().chain(scores).chain([own.choice()]).flatten());
    if own.evidence.cells.is_empty() {
        found.extend([own.rejections(), own.states()].into_iter().flatten());
    }
    found.extend(own.cost());
    found
}

fn labels<'a>(methods: impl Iterator<Item = &'a MethodSummary>) -> String {
    named(&distinct(methods.map(|method| method.label.as_str())))
}

fn largest<T: Copy>(items: &[T], size: impl Fn(&T) -> f64) -> Option<T> {
    items.iter().copied().max_by(|a, b| size(a).total_cmp(&size(b)))
}

impl<'a> Findings<'a> {
    /// Like `dem's drift[2] (100 observations)`, without what goes without saying.
    fn place(&self, scenario: &ScenarioSummary, method: &MethodSummary, item: &str) -> String {
        let whose = if self.has_rivals { format!("{}'s ", method.label) } else { String::new() };
        match self.summary.scenarios.len() {
            1 => format!("{whose}{item}"),
            _ => format!("{whose}{item} ({})", self.glossary.scenario(&scenario.name)),
        }
    }

    fn place_of(&self, cell: Cell) -> String {
        self.place(cell.scenario, cell.method, self.glossary.parameter(&cell.row.parameter))
    }

    fn cells(&self, test: impl Fn(&Cell) -> bool) -> Vec<Cell<'a>> {
        self.evidence.cells.iter().copied().filter(test).collect()
    }

    fn calibration(&self) -> Option<String> {
        let methods = || self.summary.methods().map(|(_, method)| method);
        methods().flat_map(|method| &method.calibration).find(|test| test.p_value.is_some())?;
        Some(match labels(methods().filter(|method| fails_calibration(method))) {
            none if none.is_empty() => "No method fails calibration.".into(),
            failing => format!("Calibration fails for {failing}."),
        })
    }

    fn accuracy(&self) -> Option<String> {
        let contests = self.evidence.contests();
        contests.first()?;
        let beaten =
            Vec::from_iter(contests.iter().filter_map(|&(cell, ratio)| Some((cell, ratio?))));
        let Some((worst, ratio)) = largest(&beaten, |(_, ratio)| *ratio) else {
            return Some("No method has a clearly lower RMSE than another.".into());
        };
        let losers = distinct(beaten.iter().map(|(cell, _)| &cell.method.label));
        // A method that is compared on few parameters has had little chance to lose.
        let mut entered = BTreeMap::<&str, usize>::new();
        contests.iter().for_each(|(cell, _)| *entered.entry(&cell.method.label).or_default() += 1);
        let most = *entered.values().max()?;
        let winners = contests.iter().map(|(cell, _)| cell.method).filter(|method| {
            !losers.contains(&&method.label) && 2 * entered[method.label.as_str()] >= most
        });
        let verdict = match labels(winners) {
            none if none.is_empty() => "No method is the most accurate throughout.".into(),
            winners => format!("Most accurate: {winners}."),
        };
        Some(format!(
            "{verdict} The widest gap is in {}, whose RMSE is {ratio:.1} times the best.",
            self.place_of(worst)
        ))
    }

    fn bias(&self) -> Option<String> {
        self.evidence.cells.first()?;
        let biased = self.cells(|cell| self.evidence.is_biased(cell.row));
        let in_deviations = |cell: &Cell| {
            cell.row
                .bias
                .value
                .zip(cell.row.empirical_se.value)
                .map_or(0.0, |(bias, sd)| square(bias / sd))
        };
        let Some(worst) = largest(&biased, in_deviations) else {
            return Some("No bias stands out from the Monte Carlo error.".into());
        };
        Some(format!(
            "Biased: {}. The clearest bias is {}, in {}.",
            labels(biased.iter().map(|cell| cell.method)),
            to_precision_of(worst.row.bias.value?, worst.row.bias.mcse.map(|error| 10.0 * error)),
            self.place_of(worst)
        ))
    }

    fn coverage(&self) -> Option<String> {
        self.evidence.cells.iter().find(|cell| cell.row.coverage.value.is_some())?;
        let short = self.cells(|cell| self.evidence.covers_too_little(cell.method, cell.row));
        let Some(worst) =
            largest(&short, |cell| cell.method.level - cell.row.coverage.value.unwrap_or(1.0))
        else {
            return Some("No interval clearly covers too little.".into());
        };
        Some(format!(
            "Intervals cover too little under {}. For {}, only {} of the {} intervals hold the truth.",
            labels(short.iter().map(|cell| cell.method)),
            self.place_of(worst),
            percent(worst.row.coverage.value?),
            level(worst.method.level),
        ))
    }

    /// Whether the tests keep their size in the scenarios of the null hypothesis.
    fn size(&self) -> Option<String> {
        let manifest = &self.summary.manifest;
        let null = manifest.null.as_ref()?;
        let mut tests = Vec::new();
        for (entry, scenario) in manifest.scenarios.iter().zip(&self.summary.scenarios) {
            for method in scenario.methods.iter().filter(|_| entry.own_name.as_ref() == Some(null))
            {
                let is_shown = |row: &&StatisticSummary| {
                    Kind::of(row) == Kind::Test && is_headline(row, method.risk_level)
                };
                let rates = method
                    .statistics
                    .iter()
                    .filter(is_shown)
                    .filter_map(|row| Some((row, row.rejected[1].mean()?)));
                tests.extend(rates.map(|(row, rate)| (scenario, method, row, rate)));
            }
        }
        let count = Some(tests.len()).filter(|&count| count > 0)?;
        tests.retain(|&(_, _, row, rate)| {
            is_significant(binomial_tail(1.0 - rate, row.rejected[1].count, 0.95), count)
        });
        let Some((scenario, method, row, rate)) = largest(&tests, |test| test.3) else {
            return Some(format!(
                "No test clearly rejects more than 5% of the time in the scenario {null}."
            ));
        };
        let place = self.place(scenario, method, self.glossary.statistic(&row.name));
        Some(format!(
            "A true null is rejected too often, up to {} of the time at the 5% level, by {place}.",
            percent(rate)
        ))
    }

    /// The methods whose score clearly differs from the reference method's. A `sign` of 1 says that
    /// more is better.
    fn score(&self, name: &str, sign: f64, opening: &str) -> Option<String> {
        let gains = Vec::from_iter(self.summary.methods().filter_map(|(_, method)| {
            let difference = method.statistic(name)?.difference;
            let z = sign * difference.mean()? / difference.error()?;
            (difference.count >= FEWEST_FITS).then_some((method, z))
        }));
        // With RMSEs to tell the methods apart, a sentence on their states would say the same again.
        if name == "state_accuracy" && !self.evidence.contests().is_empty() {
            return None;
        }
        let side = |sign: f64, word: &str| {
            let is_clear =
                |z: f64| is_significant(2.0 * normal::distribution(-sign * z), gains.len());
            let methods =
                labels(gains.iter().filter(|(_, z)| is_clear(*z)).map(|(method, _)| *method));
            (!methods.is_empty()).then(|| format!("{word} by {methods}"))
        };
        let sides =
            Vec::from_iter([side(1.0, "better"), side(-1.0, "worse")].into_iter().flatten());
        let extent =
            if self.summary.scenarios.len() > 1 { ", in at least one scenario" } else { "" };
        let reference = &self.summary.manifest.reference;
        (!sides.is_empty())
            .then(|| format!("{opening} {} than by {reference}{extent}.", sides.join(", and ")))
    }

    /// The methods whose value at risk is clearly violated more often than its level says.
    fn risk(&self) -> Option<String> {
        let mut rates = Vec::new();
        for (scenario, method) in self.summary.methods() {
            for row in &method.statistics {
                let name = StatisticName::of(&row.name, &method.series);
                let is_judged =
                    is_headline(row, method.risk_level) && row.value.count >= FEWEST_FITS;
                if let ("violation_rate", Some(level), true) = (name.stem, name.level, is_judged) {
                    rates.push((scenario, method, row.value, level));
                }
            }
        }
        let count = rates.len();
        let excess = |rate: &Running, level: f64| Some(rate.mean()? - level.min(1.0 - level));
        rates.retain(|(_, _, rate, level)| {
            let z = excess(rate, *level).zip(rate.error()).map(|(excess, error)| excess / error);
            z.is_some_and(|z| is_significant(2.0 * normal::distribution(-z), count))
        });
        let (scenario, method, rate, level) =
            largest(&rates, |(_, _, rate, level)| excess(rate, *level).unwrap_or(0.0))?;
        Some(format!(
            "Value at risk is violated too often under {}, up to {:.1}% of the time for {}.",
            labels(rates.iter().map(|rate| rate.1)),
            100.0 * rate.mean()?,
            self.place(scenario, method, &format!("{} position", position_and_level(level)))
        ))
    }

    /// The model that BIC picks in most replications, in the scenarios where that is clear.
    fn choice(&self) -> Option<String> {
        let bic = CRITERIA.iter().position(|&name| name == "BIC")?;
        let contested =
            self.summary.methods().filter(|(_, method)| method.choices[bic].count >= FEWEST_FITS);
        let contested = Vec::from_iter(contested);
        let is_majority = |(_, method): &&(&ScenarioSummary, &MethodSummary)| {
            let picks = method.choices[bic];
            picks.mean().is_some_and(|share| {
                is_significant(binomial_tail(1.0 - share, picks.count, 0.5), contested.len())
            })
        };
        let picked = Vec::from_iter(contested.iter().filter(is_majority));
        let winners = distinct(picked.iter().map(|(_, method)| &method.label));
        let of_winner = |label: &&String| {
            let scenarios = picked.iter().filter(|(_, method)| method.label == **label).count();
            match self.summary.scenarios.len() {
                1 => label.to_string(),
                all => format!("{label} (in {scenarios} of {all} scenarios)"),
            }
        };
        let winners = in_a_sentence(&Vec::from_iter(winners.iter().map(of_winner)));
        (!winners.is_empty()).then(|| format!("In most replications BIC picks {winners}."))
    }

    /// The lowest and the highest of a share, over all statistics that have it.
    fn range(
        &self,
        share: impl Fn(&MethodSummary, &StatisticSummary) -> Option<f64>,
    ) -> Option<String> {
        let shares = self.summary.methods().flat_map(|(_, method)| {
            Vec::from_iter(method.statistics.iter().filter_map(|row| share(method, row)))
        });
        let shares = Vec::from_iter(shares);
        let ends = [largest(&shares, |share| -share)?, largest(&shares, |share| *share)?];
        Some(distinct(ends.map(percent)).join(" to "))
    }

    fn rejections(&self) -> Option<String> {
        let range = self.range(|method, row| {
            row.rejected[1].mean().filter(|_| is_headline(row, method.risk_level))
        })?;
        Some(format!("At the 5% level, the tests reject in {range} of the replications."))
    }

    fn states(&self) -> Option<String> {
        let range =
            self.range(|_, row| row.value.mean().filter(|_| row.name == "state_accuracy"))?;
        Some(format!("The most probable state is the true one {range} of the time."))
    }

    fn cost(&self) -> Option<String> {
        let mut totals = BTreeMap::<&str, (f64, usize)>::new();
        for (_, method) in self.summary.methods().filter(|(_, method)| method.algorithm != "fixed")
        {
            let (seconds, fits) = totals.entry(&method.label).or_default();
            *seconds += method.total_seconds;
            *fits += method.tally.done();
        }
        let costs = totals.into_iter().filter(|(_, (seconds, _))| *seconds > 0.0);
        let costs =
            Vec::from_iter(costs.map(|(label, (seconds, fits))| (label, seconds / fits as f64)));
        let (slowest, most) = largest(&costs, |(_, seconds)| *seconds)?;
        let (fastest, least) = largest(&costs, |(_, seconds)| -seconds)?;
        (most >= NOTABLE_COST * least).then(|| {
            let ratio = significant(most / least, 2);
            format!(
                "Slowest: {slowest}, at {} a fit, or {ratio} times as long as {fastest}.",
                duration(most)
            )
        })
    }
}
