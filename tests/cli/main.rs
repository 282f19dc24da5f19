//! The built command, run as users run it. One binary, because linking costs more than most of the tests.

mod config;
mod demo;
mod fleet;
mod kraken;
mod layers;
#[cfg(feature = "soapy")]
mod live;
mod recorder;
mod release;
mod replay;
mod run;
mod support;
mod sweep;
mod web;
