//! The blocks of a volatility model, with their supports and their own priors.

use super::options::{EquationKind, Form, Options};
use crate::model::{Block, Declaration, Density, Entry, Meaning, PriorKey, Support};

/// The exponential equation's beta stays this near zero, so that its level exists.
const WIDEST_BETA: f64 = 1.0 - 1e-6;

/// The intercept, the autoregression and the coefficients of the regressors.
pub fn declare_mean(options: &Options, states: usize) -> [Declaration; 3] {
    let size_of_series = |entry: &Entry| libm::hypot(entry.location(), entry.scale());
    let names = options.regressors.clone();
    let is_centred = options.centres("coefficients", states);
    let unit = move |entry: &Entry| match &names[entry.last_index()] {
        name if is_centred => entry.unit_of_slope(name),
        name => size_of_series(entry) / entry.size_of(name),
    };
    let unit_in_prior = unit.clone();
    let has_raw_inputs = (options.lags > 0 && !options.centres("ar", states))
        || (!options.regressors.is_empty() && !is_centred);

    let meaning = format!("Intercept {} {:?}", options.lags, options.regressors);
    let intercept = Block::new("intercept", &meaning).by_state(options.switches("constant"));
    let ar = Block::new("ar", "regression").by_state(options.switches("ar")).by_lag(options.lags);
    let coefficient = Block::new("coefficient", &format!("{:?}", options.regressors))
        .by_state(options.switches("coefficients"))
        .by_series(1)
        .by_named_index(1..options.regressors.len() + 1, "regressor");
    [
        Declaration::free(intercept.marks_states(1.0, 0.0), |entry| Support::Real {
            centre: entry.location(),
            scale: entry.scale(),
        })
        .meaning(Meaning::Intercept)
        .prior_keys([PriorKey::real("constant_mean"), PriorKey::positive("constant_sd")])
        .prior(move |entry| {
            let (mean, sd) = match entry.is_centred() {
                true if has_raw_inputs => (entry.location(), size_of_series(entry)),
                true => (entry.location(), entry.scale()),
                false => (0.0, size_of_series(entry)),
            };
            Density::normal(
                entry.setting("constant_mean").unwrap_or(mean),
                entry.setting("constant_sd").unwrap_or(sd),
            )
        })
        .only_if(options.constant),
        Declaration::free(ar.by_series(1).by_series(1).marks_states(0.0, 0.0), |_| Support::Real {
            centre: 0.0,
            scale: 1.0,
        })
        .meaning(Meaning::Autoregression)
        .prior_keys([PriorKey::positive("ar_sd")])
        .prior(|entry| {
            let default = if entry.has_data() { 0.5 } else { 0.2 };
            Density::normal(0.0, entry.setting("ar_sd").unwrap_or(default))
        }),
        Declaration::free(coefficient.marks_states(1.0, 0.0), move |entry| Support::Real {
            centre: 0.0,
            scale: unit(entry),
        })
        .meaning(Meaning::Coefficient(options.regressors.clone()))
        .prior_keys([PriorKey::positive("coefficient_sd")])
        .prior(move |entry| {
            Density::normal(0.0, entry.setting("coefficient_sd").unwrap_or(unit_in_prior(entry)))
        }),
    ]
}

/// Omega, alpha, leverage, threshold and beta. The priors of omega, and in `arch` of alpha and
/// leverage, are joint over several parameters, and so are not declared here.
pub fn declare_variance(options: &Options, meaning: &str) -> [Declaration; 5] {
    let [p, q] = options.order;
    let block = |name| Block::new(name, meaning).by_state(options.switches(name));
    let lagged =
        |name, lags| if options.order == [1, 1] { block(name) } else { block(name).by_lag(lags) };
    let weight = |block: Block, typical: f64, key: &'static str, default_sd: f64| {
        let free =
            Declaration::free(block.marks_states(0.0, 0.0), move |_| Support::NonNegative(typical))
                .checked_by(|weight| {
                    if weight < 0.0 {
                        Err("must not be negative, or a variance could be")
                    } else {
                        Ok(())
                    }
                });
        if options.is_arch() {
            return free;
        }
        free.prior_keys([PriorKey::positive(key)]).prior(move |entry| {
            let sd = entry.setting(key).unwrap_or(default_sd);
            Density::truncated_normal(0.0, sd, 0.0, f64::INFINITY)
        })
    };
    let recursion = match options.form {
        // Without past variances, the parallel form is the ARCH model on the plain residuals.
        Form::Intercept | Form::Parallel => "parallel",
        Form::Scale => "scale",
        Form::Gray => "collapsed",
    };
    let own = options.clone();
    let lowest = move |entry: &Entry| own.lowest_threshold(entry.scale());
    let lowest_in_prior = lowest.clone();
    let is_absolute = options.equation == EquationKind::Absolute;
    let omega = block("omega").marks_states(if is_absolute { 1.0 } else { 2.0 }, 0.0);
    let declarations = [
        Declaration::free(omega, move |entry| {
            Support::Positive(entry.scale() * if is_absolute { 1.0 } else { entry.scale() })
        })
        .meaning(Meaning::Omega(recursion))
        .checked_by(|omega| match omega > 0.0 {
            true => Ok(()),
            false => Err("must be above zero, or a variance could be zero or negative"),
        }),
        weight(lagged("alpha", p), 0.2, "alpha_sd", 0.3 / p as f64).meaning(Meaning::Alpha),
        weight(block("leverage"), 0.4, "leverage_sd", 0.3)
            .meaning(Meaning::Leverage)
            .only_if(options.leverage),
        Declaration::free(block("threshold"), move |entry| Support::Interval(lowest(entry), 0.0))
            .meaning(Meaning::Threshold)
            .checked_by(
                |threshold| if threshold > 0.0 { Err("must not be above zero") } else { Ok(()) },
            )
            .prior_keys((!options.is_arch()).then_some(PriorKey::positive("threshold_sd")))
            .prior(move |entry| {
                let sd = entry.setting("threshold_sd").unwrap_or(entry.scale());
                Density::truncated_normal(0.0, sd, lowest_in_prior(entry), 0.0)
            })
            .only_if(options.threshold),
        weight(lagged("beta", q), 0.5, "beta_sd", 1.0 / q as f64).meaning(Meaning::Beta),
    ];
    // The meanings are those of a recursion on the variance.
    if is_absolute { declarations.map(Declaration::without_meaning) } else { declarations }
}

/// Omega, alpha, leverage and beta of the exponential equation.
pub fn declare_exponential(options: &Options, meaning: &str, states: usize) -> [Declaration; 4] {
    let block =
        |name| Block::new(name, meaning).by_state(options.switches(name)).marks_states(0.0, 0.0);
    // A change of units moves each omega by another amount, so it marks no state.
    let omega = Block::new("omega", meaning).by_state(options.switches("omega"));
    let log_variance = |entry: &Entry| 2.0 * libm::log(entry.scale());
    // Wide priors make series that overflow, so the one that truths are drawn from is narrower.
    let width = |entry: &Entry| if entry.has_data() { 0.3 } else { 0.1 };
    let centres = options.centres_omega(states);
    let slope = |name, key: &'static str| {
        Declaration::free(block(name), |_| Support::Real { centre: 0.0, scale: 0.3 })
            .prior_keys([PriorKey::positive(key)])
            .prior(move |entry| Density::normal(0.0, entry.setting(key).unwrap_or(width(entry))))
    };
    [
        Declaration::free(omega, move |entry| Support::Real {
            centre: log_variance(entry),
            scale: 1.0,
        })
        .prior_keys([PriorKey::positive("omega_scale")])
        .prior(move |entry| {
            let (mean, sd) = match centres && entry.is_centred() {
                true => (log_variance(entry), 2.0 * width(entry)),
                false => (0.0, libm::hypot(2.0 * width(entry), 0.5 * log_variance(entry))),
            };
            Density::normal(mean, entry.setting("omega_scale").unwrap_or(sd))
        }),
        slope("alpha", "alpha_sd"),
        slope("leverage", "leverage_sd").only_if(options.leverage),
        Declaration::free(block("beta"), |_| Support::Interval(-WIDEST_BETA, WIDEST_BETA))
            .checked_by(|beta| match beta.abs() <= WIDEST_BETA {
                true => Ok(()),
                false => Err("must be between -1 and 1, or the log variance is explosive"),
            })
            .prior_keys([PriorKey::positive("beta_sd")])
            .prior(|entry| {
                let sd = entry.setting("beta_sd").unwrap_or(1.0);
                Density::truncated_normal(0.0, sd, -WIDEST_BETA, WIDEST_BETA)
            }),
    ]
}
