//! All fits of one method in one scenario.

use hdrhistogram::Histogram;

use super::calibration::{Calibration, Uniformity, test_all};
use super::diebold_mariano::Comparison;
use super::performance::{ParameterTotals, Performance};
use super::portrait::Portrait;
use super::running::Running;
use super::statistics::{self, StatisticSummary};
use crate::experiment::Description;
use crate::fitting::statistic_names::StatisticName;
use crate::model::ParameterName;
use crate::numerics::finite;
use crate::store::{MethodEntry, Record, Status, Tally};

/// How many messages of each status are kept as examples.
const EXAMPLES: usize = 2;

#[derive(Clone, Debug)]
pub struct Example {
    pub replication: usize,
    pub status: Status,
    pub message: String,
}

#[derive(Debug, Default)]
pub struct MethodSummary {
    pub label: String,
    pub algorithm: String,
    /// The nominal coverage of the method's intervals.
    pub level: f64,
    /// The confidence of the forecasts' value at risk.
    pub risk_level: f64,
    pub tally: Tally,
    /// The names of the series.
    pub series: Vec<String>,
    /// In the order of the model's layout.
    pub parameters: Vec<Performance>,
    /// CPU seconds per fit: the median, and the 90% and 99% points.
    pub seconds: [Option<f64>; 3],
    pub total_seconds: f64,
    /// The reference method's median time over this one's.
    pub relative_speed: Option<f64>,
    /// Effective draws of each fit's slowest parameter, over the CPU time of those fits.
    pub ess_per_second: Option<f64>,
    /// The means over the fits.
    pub max_rhat: Option<f64>,
    pub min_ess: Option<f64>,
    pub log_likelihood: Option<f64>,
    pub aic: Option<f64>,
    pub bic: Option<f64>,
    pub hqic: Option<f64>,
    pub dic: Option<f64>,
    pub log_evidence: Option<f64>,
    pub log_evidence_se: Option<f64>,
    pub choices: super::choice::Choices,
    pub observations: Option<usize>,
    pub free_parameters: Option<usize>,
    /// Whether its draws came from a single chain.
    pub has_one_chain: bool,
    pub examples: Vec<Example>,
    pub statistics: Vec<StatisticSummary>,
    /// Empty unless the truth comes from the prior and the method gives draws.
    pub calibration: Vec<Calibration>,
    /// On a user's data, the tests of the forecasts against the reference method's.
    pub comparisons: Vec<Comparison>,
    /// On a user's data, what the first fit says of them.
    pub portrait: Option<Portrait>,
}

impl MethodSummary {
    /// The replications in which any criterion could set the method against another.
    pub fn contests(&self) -> usize {
        self.choices.iter().map(|choice| choice.count).max().unwrap_or(0)
    }

    /// The parameters that a short report shows: the free ones, unless others say more.
    pub fn main_parameters(&self) -> impl Iterator<Item = &Performance> {
        let is_free = |row: &&Performance| row.name.as_ref().is_none_or(|name| !name.is_implied);
        let rank = |row: &Performance| (row.fits > 0, row.judged_fits > 0);
        let is_of_chain = |row: &&Performance| {
            ["rate[", "transition[", "duration["]
                .iter()
                .any(|start| row.parameter.starts_with(start))
        };
        let chain = || self.parameters.iter().filter(is_of_chain);
        let needs_implied = chain().filter(is_free).map(rank).min() < chain().map(rank).max()
            && chain().any(|row| is_free(&row));
        let has_free = self.parameters.iter().any(|row| is_free(&row) && row.fits > 0);
        let shown = self.parameters.iter().filter(|row| row.fits > 0);
        shown.filter(move |row| is_free(row) || !has_free || (needs_implied && is_of_chain(row)))
    }

    pub fn statistic(&self, name: &str) -> Option<&StatisticSummary> {
        self.statistics.iter().find(|row| row.name == name)
    }
}

pub struct MethodTotals {
    pub summary: MethodSummary,
    parameters: Vec<ParameterTotals>,
    nanoseconds: Histogram<u32>,
    sampling_seconds: Running,
    max_rhat: Running,
    min_ess: Running,
    criteria: [Running; 7],
    log_likelihood_ranks: Uniformity,
}

impl MethodTotals {
    pub fn new(method: &MethodEntry) -> Self {
        Self {
            summary: MethodSummary {
                label: method.label.clone(),
                algorithm: method.algorithm.clone(),
                level: method.level(),
                risk_level: method.risk_level(),
                ..MethodSummary::default()
            },
            parameters: Vec::new(),
            nanoseconds: Histogram::new(3).expect("three digits are a valid precision"),
            sampling_seconds: Running::default(),
            max_rhat: Running::default(),
            min_ess: Running::default(),
            criteria: Default::default(),
            log_likelihood_ranks: Uniformity::default(),
        }
    }

    /// `rival` is the reference method's fit to the same data.
    pub fn add(&mut self, replication: usize, record: Option<&Record>, rival: Option<&Record>) {
        let summary = &mut self.summary;
        summary.tally.count(record.map(|record| record.status));
        let Some(record) = record else { return };
        if self.parameters.is_empty() {
            self.parameters =
                record.estimates.iter().map(|row| ParameterTotals::new(&row.parameter)).collect();
        }
        self.parameters.iter_mut().zip(&record.estimates).for_each(|(totals, row)| totals.add(row));

        if let Some(rival) = rival {
            for (at, (totals, row)) in self.parameters.iter_mut().zip(&record.estimates).enumerate()
            {
                // Methods mostly fit the same model, and then the search ends at its first guess.
                let mut candidates = rival.estimates.get(at).into_iter().chain(&rival.estimates);
                candidates
                    .find(|other| other.parameter == row.parameter)
                    .inspect(|other| totals.add_pair(row, other));
            }
        }
        self.log_likelihood_ranks.add(record.log_likelihood_rank);

        let rivals = rival.map_or(&[][..], |rival| &rival.statistics);
        statistics::add(&mut summary.statistics, &record.statistics, rivals);

        // The histogram grows to hold any value, so recording cannot fail.
        let _ = self.nanoseconds.record((record.cpu_seconds * 1e9) as u64);
        summary.total_seconds += record.cpu_seconds;
        self.sampling_seconds.add(record.min_ess.map(|_| record.cpu_seconds));
        self.max_rhat.add(record.max_rhat);
        self.min_ess.add(record.min_ess);
        self.criteria
            .iter_mut()
            .zip([
                record.log_likelihood,
                record.aic,
                record.bic,
                record.hqic(),
                record.dic,
                record.log_evidence,
                record.log_evidence_se,
            ])
            .for_each(|(mean, value)| mean.add(value));
        summary.observations = summary.observations.or(record.observations);
        summary.free_parameters = summary.free_parameters.or(record.free_parameters);
        summary.has_one_chain |= record.max_rhat.is_some()
            && record.estimates.iter().all(|row| row.summary.gelman_rubin.is_none());

        let alike = || summary.examples.iter().filter(|example| example.status == record.status);
        if let Some(message) = &record.message
            && alike().count() < EXAMPLES
            && alike().all(|example| example.message != *message)
        {
            summary.examples.push(Example {
                replication,
                status: record.status,
                message: message.clone(),
            });
        }
    }

    /// Keeps for their medians the errors of the parameters that `wanted` picks by position.
    pub fn keep_errors(&mut self, record: &Record, wanted: impl Fn(usize) -> bool) {
        let rows = self.parameters.iter_mut().zip(&record.estimates).enumerate();
        rows.filter(|(at, _)| wanted(*at)).for_each(|(_, (totals, row))| totals.keep_error(row));
    }

    pub fn settle_medians(&mut self) {
        self.parameters.iter_mut().for_each(ParameterTotals::settle_median);
    }

    pub fn finish(mut self, description: &Description) -> MethodSummary {
        self.summary.series.clone_from(&description.series);
        for row in &mut self.summary.statistics {
            row.label = StatisticName::of(&row.name, &description.series).label();
        }
        let named = |(position, totals): (usize, ParameterTotals)| {
            let name = description.name(&totals.name, position).cloned();
            let row = totals.finish();
            Performance {
                label: name.as_ref().map_or(row.label, ParameterName::label),
                name,
                ..row
            }
        };
        let seconds = |level| {
            (!self.nanoseconds.is_empty())
                .then(|| self.nanoseconds.value_at_quantile(level) as f64 * 1e-9)
        };
        let [log_likelihood, aic, bic, hqic, dic, log_evidence, log_evidence_se] =
            self.criteria.map(|criterion| criterion.mean());
        let ranks = self.parameters.iter().map(|totals| (totals.name.as_str(), &totals.ranks));
        MethodSummary {
            calibration: test_all(ranks.chain([("log_likelihood", &self.log_likelihood_ranks)])),
            seconds: [0.5, 0.9, 0.99].map(seconds),
            parameters: self.parameters.into_iter().enumerate().map(named).collect(),
            ess_per_second: self
                .min_ess
                .mean()
                .zip(self.sampling_seconds.mean())
                .and_then(|(ess, time)| finite(ess / time)),
            max_rhat: self.max_rhat.mean(),
            min_ess: self.min_ess.mean(),
            log_likelihood,
            aic,
            bic,
            hqic,
            dic,
            log_evidence,
            log_evidence_se,
            ..self.summary
        }
    }
}
