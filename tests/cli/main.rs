//! Tests of the real binary, each in a scratch folder.

mod bad_input;
#[cfg(unix)]
mod cluster;
#[cfg(unix)]
mod commands;
mod comparing;
mod experiments;
mod files;
mod fitting;
mod forecasting;
mod harness;
#[cfg(unix)]
mod interruptions;
mod regression;
mod report;
mod resuming;
mod studies;
mod volatility;
