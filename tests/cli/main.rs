//! Tests of the real binary, each in a scratch folder.

mod bad_input;
#[cfg(unix)]
mod cluster;
mod combinations;
#[cfg(unix)]
mod commands;
mod comparing;
mod experiments;
mod files;
mod fitting;
mod forecasting;
mod formats;
mod harness;
#[cfg(unix)]
mod interruptions;
#[cfg(unix)]
mod pins;
mod regression;
mod report;
mod resuming;
mod studies;
mod volatility;
