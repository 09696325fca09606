//! Tests of the real binary, each in a scratch folder.

mod bad_input;
#[cfg(unix)]
mod cluster;
#[cfg(unix)]
mod commands;
mod comparing;
mod experiments;
mod fitting;
mod forecasting;
mod harness;
#[cfg(unix)]
mod interruptions;
mod regression;
mod resuming;
mod studies;
mod volatility;
