//! What a parameter stands for, in terms that all families share.

use super::block::Cell;
use crate::data::column_and_lag;

/// What a block of parameters stands for. In a study, a fitted parameter is compared with the true
/// quantity of the same meaning, even if the simulated model is of another family.
///
/// The terms describe y\[t\] = c + Σ A\[l\] y\[t-l\] + B x\[t\] + u\[t\], where u has a constant
/// covariance or a variance recursion. A block without a meaning has a truth only where the
/// simulated model has the same [`Block`](super::Block).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Meaning {
    /// The constant c, by series.
    Intercept,
    /// The constant c per unit of time, by series.
    Drift,
    /// The level m, by series, where y\[t\] and all its lags are centred by the current state's m.
    Level,
    /// The mean m, by series, where each lag is centred by the m of its own state.
    Mean,
    /// The matrices A, by lag, series and lagged series.
    Autoregression,
    /// The matrix B, by series and by regressor. It holds the regressors' names.
    Coefficient(Vec<String>),
    /// The standard deviation of u, by series.
    Volatility,
    /// The standard deviation of u per root of the unit of time, by series.
    VolatilityPerTime,
    /// The correlations of u, by pair of series.
    Correlation,
    /// The degrees of freedom of Student errors.
    DegreesOfFreedom,
    /// The exponent of generalised errors.
    Exponent,
    /// The skew of the errors, which is 1 if they are symmetric.
    Skew,
    /// The constant of a variance recursion. It holds the name of the recursion's form, which
    /// says whose past each state recurs on.
    Omega(&'static str),
    /// The weights of the past squared residuals, by lag.
    Alpha,
    /// The further weight of a last residual that is below the threshold.
    Leverage,
    /// The threshold of that residual.
    Threshold,
    /// The weights of the past variances, by lag.
    Beta,
    /// The log odds of transitions against the last state, by a constant and these regressors.
    Logit(Vec<String>),
}

/// A column and its lag.
pub type Regressor = (String, usize);

/// One number in those terms. Series count from 0, and lags from 1.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Quantity {
    Intercept(usize),
    Drift(usize),
    Level(usize),
    Mean(usize),
    Lag {
        series: usize,
        lag: usize,
        of: usize,
    },
    Coefficient(usize, Regressor),
    Volatility(usize),
    VolatilityPerTime(usize),
    Correlation(usize, usize),
    DegreesOfFreedom,
    Exponent,
    Skew,
    Omega(&'static str),
    Alpha(usize),
    Leverage,
    Threshold,
    Beta(usize),
    /// The log odds of a move to this state: their constant, or their slope in a regressor.
    Logit(usize, Option<Regressor>),
}

fn regressor(name: &str) -> Regressor {
    let (column, lag) = column_and_lag(name);
    (column.to_owned(), lag)
}

impl Meaning {
    /// The quantity of one cell of a block. `to` is the block's second state index, if it has one.
    /// `names` are those of the series, and the model's first series is number `offset` of them.
    pub(super) fn of(
        &self,
        cell: &Cell,
        to: usize,
        names: &[String],
        offset: usize,
    ) -> Option<Quantity> {
        let series = offset + cell.series.map_or(0, |series| series - 1);
        let lag = cell.lag.unwrap_or(1);
        Some(match self {
            Self::Intercept => Quantity::Intercept(series),
            Self::Drift => Quantity::Drift(series),
            Self::Level => Quantity::Level(series),
            Self::Mean => Quantity::Mean(series),
            Self::Autoregression => {
                let has_second_series = cell.indices.len() > 1;
                Quantity::Lag {
                    series,
                    lag,
                    of: offset + if has_second_series { cell.last } else { 0 },
                }
            }
            Self::Coefficient(regressors) => {
                let (column, lag) = regressor(regressors.get(cell.last)?);
                // A series' own past is the same thing as a regressor and as a lag.
                match names.iter().position(|name| *name == column) {
                    Some(of) if lag > 0 => Quantity::Lag { series, lag, of },
                    _ => Quantity::Coefficient(series, (column, lag)),
                }
            }
            Self::Volatility => Quantity::Volatility(series),
            Self::VolatilityPerTime => Quantity::VolatilityPerTime(series),
            Self::Correlation => Quantity::Correlation(series, offset + cell.last),
            Self::DegreesOfFreedom => Quantity::DegreesOfFreedom,
            Self::Exponent => Quantity::Exponent,
            Self::Skew => Quantity::Skew,
            Self::Omega(form) => Quantity::Omega(form),
            Self::Alpha => Quantity::Alpha(lag),
            Self::Leverage => Quantity::Leverage,
            Self::Threshold => Quantity::Threshold,
            Self::Beta => Quantity::Beta(lag),
            Self::Logit(regressors) => match cell.last.checked_sub(1) {
                None => Quantity::Logit(to, None),
                Some(at) => Quantity::Logit(to, Some(regressor(regressors.get(at)?))),
            },
        })
    }
}

/// One estimated parameter of a model, in shared terms.
#[derive(Clone, Debug)]
pub struct Term {
    /// The position among the values.
    pub at: usize,
    /// The parameter's state, from 0, unless all states share it.
    pub state: Option<usize>,
    /// `None` if the block declares no meaning.
    pub quantity: Option<Quantity>,
    /// Whether this is a lag that enters as a regressor, and so is never centred.
    pub is_regressor: bool,
}
