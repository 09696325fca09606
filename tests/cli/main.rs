//! Tests of the real binary, each in a scratch folder.

mod alignment;
mod applying;
mod bad_input;
#[cfg(unix)]
mod cluster;
mod coinciding;
mod combinations;
#[cfg(unix)]
mod commands;
mod comparing;
mod continuous;
mod counts;
mod criteria;
mod declared;
mod downloads;
mod error_measures;
mod estimands;
mod experiments;
mod files;
mod fitting;
mod forecast_scores;
mod forecasting;
mod formats;
#[cfg(unix)]
mod generators;
mod harness;
mod hypotheses;
mod in_memory;
#[cfg(unix)]
mod interruptions;
mod maxima;
mod measures;
#[cfg(target_os = "linux")]
mod memory;
mod mending;
mod mixing;
mod omissions;
mod origin;
mod parts;
#[cfg(unix)]
mod pins;
mod posteriors;
mod priors;
mod regression;
#[cfg(unix)]
mod replies;
mod report;
mod residual_checks;
mod responses;
mod restrictions;
mod resuming;
mod revisions;
mod scenarios;
mod sequences;
mod simulated_data;
mod standard_errors;
mod stored_experiments;
mod stored_fits;
mod studies;
#[cfg(unix)]
mod tables;
mod terminal;
mod truths;
mod users_files;
mod value_at_risk;
mod volatility;
