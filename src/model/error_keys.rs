//! The law of the errors in an experiment file: the key `errors`, and the law's parameters.

use super::block::Block;
use super::declaration::{Declaration, PriorKey};
use super::density::Density;
use super::meaning::Meaning;
use super::support::Support;
use crate::error::Result;
use crate::numerics::error_law::Errors;
use crate::settings::Section;

/// The prior keys of all laws, which stay valid whichever law a method has.
pub const PRIOR_KEYS: [&str; 4] = ["dof_min", "dof_rate", "shape_sd", "skew_sd"];

/// Reads `model.errors`: the symmetric law, and whether it is skewed.
pub fn read_errors(model: &Section, series: usize) -> Result<(Errors, bool)> {
    let (errors, is_skewed) = model.choice(
        "errors",
        &[
            ("normal", (Errors::Normal, false)),
            ("student", (Errors::Student, false)),
            ("ged", (Errors::Ged, false)),
            ("skew-normal", (Errors::Normal, true)),
            ("skew-student", (Errors::Student, true)),
            ("skew-ged", (Errors::Ged, true)),
        ],
    )?;
    if is_skewed && series > 1 {
        let cause = "skewed errors are for one series; choose it with data.columns, or give the method `separately = true`";
        return Err(model.error("errors", cause));
    }
    Ok((errors, is_skewed))
}

/// Declares the factor by which positive errors are stretched and negative ones shrunk.
pub fn declare_skew(is_skewed: bool, switches: bool) -> Declaration {
    let block = Block::new("skew", "errors").by_state(switches).marks_states(0.0, 0.0);
    Declaration::free(block, |_| Support::Positive(1.0))
        .meaning(Meaning::Skew)
        .prior_keys([PriorKey::positive("skew_sd").or(0.3)])
        .prior(|entry| Density::log_normal(0.0, entry.setting("skew_sd").unwrap_or(f64::NAN)))
        .checked_by(|skew| match (0.01..=100.0).contains(&skew) {
            true => Ok(()),
            false => Err("must be from 0.01 to 100; a skew of 1 is symmetric"),
        })
        .only_if(is_skewed)
}

/// The name of the errors' parameter. Normal errors declare `dof` too, but leave it out.
pub fn shape_name(errors: Errors) -> &'static str {
    match errors {
        Errors::Normal | Errors::Student => "dof",
        Errors::Ged => "shape",
    }
}

/// Declares the degrees of freedom, or the exponent of the generalised error distribution.
pub fn declare_shape(errors: Errors, switches: bool) -> Declaration {
    let block = Block::new(shape_name(errors), "errors").by_state(switches);
    let setting = |entry: &super::declaration::Entry, key| entry.setting(key).unwrap_or(f64::NAN);
    match errors {
        Errors::Normal | Errors::Student => Declaration::free(block, |_| Support::DegreesOfFreedom)
            .meaning(Meaning::DegreesOfFreedom)
            .prior_keys([
                PriorKey::real("dof_min")
                    .at_least(2.0, "must be 2 or more, or the variance does not exist")
                    .or(2.0),
                PriorKey::positive("dof_rate").or(0.05),
            ])
            .prior(move |entry| {
                Density::exponential(setting(entry, "dof_min"), setting(entry, "dof_rate"))
            })
            .only_if(errors == Errors::Student),
        Errors::Ged => Declaration::free(block, |_| Support::Positive(1.5))
            .meaning(Meaning::Exponent)
            .prior_keys([PriorKey::positive("shape_sd").or(0.4)])
            .prior(move |entry| Density::log_normal(libm::log(1.5), setting(entry, "shape_sd")))
            .checked_by(|shape| match (0.1..=100.0).contains(&shape) {
                true => Ok(()),
                false => Err("must be from 0.1 to 100"),
            }),
    }
}
