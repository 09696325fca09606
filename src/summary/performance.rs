//! How well one method estimates one parameter, with the Monte Carlo errors of Morris, White and
//! Crowther (2019).

use super::calibration::Uniformity;
use super::intervals::{Interval, wilson};
use super::paired::{Paired, Ratio};
use super::running::Running;
use crate::model::ParameterName;
use crate::numerics::{finite, quantile, square};
use crate::store::EstimateRow;

/// A figure over the replications, and its Monte Carlo standard error.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Figure {
    pub value: Option<f64>,
    pub mcse: Option<f64>,
}

#[derive(Clone, Debug, Default)]
pub struct Performance {
    pub parameter: String,
    /// The parameter in words, unless the folder is too old to say.
    pub name: Option<ParameterName>,
    pub label: String,
    /// `None` if there is none, or if it varies by replication.
    pub truth: Option<f64>,
    /// Why there is no truth, as the first fit without one says.
    pub no_truth: Option<String>,
    /// The fits that have both an estimate and a truth.
    pub judged_fits: usize,
    /// The fits that have an estimate, and those that also have an interval and a truth.
    pub fits: usize,
    pub coverage_fits: usize,
    pub mean: Option<f64>,
    pub bias: Figure,
    pub rmse: Figure,
    pub empirical_se: Figure,
    pub coverage: Figure,
    /// The mean standard error over the estimates' actual spread.
    pub se_ratio: Figure,
    pub median_abs_error: Option<f64>,
    /// To the reference method's RMSE.
    pub rmse_ratio: Ratio,
    /// The means over the fits of their own figures.
    pub mean_se: Option<f64>,
    pub inefficiency: Option<f64>,
    pub rhat: Option<f64>,
}

impl Performance {
    /// The coverage with Wilson's interval.
    pub fn coverage_interval(&self) -> Interval {
        let Figure { value, mcse } = self.coverage;
        let count = self.coverage_fits;
        let ends = value.map(|share| wilson(share.clamp(0.0, 1.0), count as f64));
        Interval {
            count,
            value,
            mcse,
            low: ends.map(|[low, _]| low),
            high: ends.map(|[_, high]| high),
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct ParameterTotals {
    pub name: String,
    pub ranks: Uniformity,
    paired: Paired,
    truth: Running,
    no_truth: Option<String>,
    estimate: Running,
    error: Running,
    squared_error: Running,
    covered: Running,
    se: Running,
    inefficiency: Running,
    rhat: Running,
    absolute_errors: Vec<f64>,
    median_abs_error: Option<f64>,
}

fn error(row: &EstimateRow) -> Option<f64> {
    Some(row.summary.estimate? - row.truth?)
}

impl ParameterTotals {
    pub fn new(name: &str) -> Self {
        Self { name: name.to_owned(), ..Self::default() }
    }

    pub fn add(&mut self, row: &EstimateRow) {
        let summary = &row.summary;
        let covered =
            || Some(f64::from((summary.ci_low?..=summary.ci_high?).contains(&row.truth?)));
        self.truth.add(row.truth);
        if self.no_truth.is_none() && row.truth.is_none() {
            self.no_truth.clone_from(&row.no_truth);
        }
        self.estimate.add(summary.estimate);
        self.error.add(error(row));
        self.squared_error.add(error(row).map(|error| error * error));
        self.covered.add(covered());
        self.se.add(summary.se);
        self.inefficiency.add(summary.inefficiency);
        self.rhat.add(summary.rhat);
        self.ranks.add(row.rank);
    }

    /// Sets a fit beside the reference method's fit to the same data.
    pub fn add_pair(&mut self, row: &EstimateRow, rival: &EstimateRow) {
        if let Some((ours, theirs)) =
            error(row).zip(error(rival)).filter(|_| row.truth == rival.truth)
        {
            self.paired.add(ours, theirs);
        }
    }

    /// The Monte Carlo error of the RMSE as a share of it; infinite with a single fit.
    pub fn relative_rmse_error(&self) -> Option<f64> {
        let mean = self.squared_error.mean().filter(|&mean| mean > 0.0)?;
        Some(self.squared_error.error().map_or(f64::INFINITY, |error| error / (2.0 * mean)))
    }

    pub fn keep_error(&mut self, row: &EstimateRow) {
        self.absolute_errors.extend(error(row).map(f64::abs));
    }

    /// Takes the median of the errors kept so far, and frees them.
    pub fn settle_median(&mut self) {
        let mut errors = std::mem::take(&mut self.absolute_errors);
        if !errors.is_empty() {
            errors.sort_unstable_by(f64::total_cmp);
            self.median_abs_error = Some(quantile(&errors, 0.5));
        }
    }

    pub fn finish(self) -> Performance {
        let rmse = self.squared_error.mean().map(f64::sqrt);
        let rmse_error =
            |(error, rmse): (f64, f64)| if rmse > 0.0 { error / (2.0 * rmse) } else { 0.0 };
        // Where the truth varies, the spread of the errors is the estimator's own.
        let spread = if self.error.count > 0 { self.error } else { self.estimate };
        let coverage = self.covered.mean();
        let intervals = self.covered.count as f64;
        // An estimate that is held fixed has no spread but for rounding.
        let scale = self.estimate.mean().map_or(0.0, f64::abs);
        let actual = spread.sd().filter(|&sd| sd > 1e-12 * scale);
        let se_ratio = self.se.mean().zip(actual).and_then(|(se, sd)| finite(se / sd));
        let se_ratio_error = || {
            let of_se = square(self.se.error()? / self.se.mean()?);
            finite(se_ratio? * (of_se + 0.5 / (spread.count as f64 - 1.0)).sqrt())
        };
        Performance {
            se_ratio: Figure { value: se_ratio, mcse: se_ratio_error() },
            no_truth: self.no_truth,
            judged_fits: self.error.count,
            name: None,
            label: self.name.clone(),
            parameter: self.name,
            truth: self.truth.constant(),
            fits: self.estimate.count,
            coverage_fits: self.covered.count,
            mean: self.estimate.mean(),
            bias: Figure { value: self.error.mean(), mcse: self.error.error() },
            rmse: Figure {
                value: rmse,
                mcse: self.squared_error.error().zip(rmse).map(rmse_error),
            },
            empirical_se: Figure {
                value: spread.sd(),
                mcse: spread.sd().map(|sd| sd / (2.0 * (spread.count as f64 - 1.0)).sqrt()),
            },
            coverage: Figure {
                value: coverage,
                mcse: coverage
                    .filter(|_| intervals > 1.0)
                    .map(|share| (share * (1.0 - share) / intervals).sqrt()),
            },
            median_abs_error: self.median_abs_error,
            rmse_ratio: self.paired.ratio(),
            mean_se: self.se.mean(),
            inefficiency: self.inefficiency.mean(),
            rhat: self.rhat.mean(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::diagnostics::Estimate;
    use crate::numerics::random::Seed;
    use crate::numerics::{mean, variance};
    use crate::testing::{SIGMAS, assert_close};

    /// From fits given as truth, estimate and standard error.
    fn performance(fits: impl IntoIterator<Item = (f64, f64, Option<f64>)>) -> Performance {
        let mut totals = ParameterTotals::new("x");
        for (truth, estimate, se) in fits {
            let row = EstimateRow {
                truth: Some(truth),
                summary: Estimate::from_point(estimate, se, Default::default()),
                ..Default::default()
            };
            totals.add(&row);
            totals.keep_error(&row);
        }
        totals.settle_median();
        totals.finish()
    }

    #[test]
    fn errors_of_one_and_three_have_an_rmse_of_root_five() {
        let result = performance([1.0, 1.0, 3.0, 3.0].map(|estimate| (0.0, estimate, None)));
        assert_close(result.rmse.value.unwrap(), 5f64.sqrt(), 1e-15);
    }

    #[test]
    fn one_replication_has_no_monte_carlo_errors() {
        let result = performance([(1.0, 3.0, Some(2.0))]);
        let without_error = |value| Figure { value, mcse: None };
        assert_eq!([result.bias, result.rmse], [without_error(Some(2.0)); 2]);
        assert_eq!(
            [result.empirical_se, result.coverage],
            [without_error(None), without_error(Some(1.0))]
        );
    }

    #[test]
    fn a_wild_estimate_stays_in_the_rmse_and_the_median_shows_the_rest() {
        let result = performance((0..500).map(|fit| (0.0, if fit == 7 { 1e6 } else { 0.5 }, None)));
        assert_close(result.rmse.value.unwrap(), 1e6 / 500f64.sqrt(), 1e-9);
        assert_eq!(result.median_abs_error, Some(0.5));
    }

    #[test]
    fn a_fit_without_a_standard_error_counts_for_bias_but_not_for_coverage() {
        let result = performance([(0.0, 1.0, Some(1.0)), (0.0, 5.0, None), (0.0, 3.0, Some(1.0))]);
        assert_eq!((result.fits, result.bias.value), (3, Some(3.0)));
        assert_eq!((result.coverage_fits, result.coverage.value), (2, Some(0.5)));
    }

    #[test]
    fn errors_are_taken_row_by_row_when_the_truth_varies() {
        let result = performance([(10.0, 11.0, None), (-20.0, -19.0, None)]);
        assert_eq!(
            (result.truth, result.rmse.value, result.empirical_se.value),
            (None, Some(1.0), Some(0.0))
        );
    }

    #[test]
    fn monte_carlo_errors_equal_the_spread_over_repeated_studies() {
        const STUDIES: usize = 2000;
        let mut stream = Seed::new(1).stream();
        let mut study = || performance((0..400).map(|_| (0.0, 0.5 + stream.normal(), Some(1.0))));
        let studies: Vec<Performance> = (0..STUDIES).map(|_| study()).collect();
        let figures: [fn(&Performance) -> Figure; 5] =
            [|p| p.bias, |p| p.rmse, |p| p.empirical_se, |p| p.coverage, |p| p.se_ratio];
        for figure in figures {
            let (values, errors): (Vec<f64>, Vec<f64>) =
                studies.iter().map(figure).map(|f| (f.value.unwrap(), f.mcse.unwrap())).unzip();
            assert_close(
                mean(&errors) / variance(&values).sqrt(),
                1.0,
                SIGMAS / (2.0 * STUDIES as f64).sqrt(),
            );
        }
    }
}
