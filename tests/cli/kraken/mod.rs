//! Tests of `kraken`.
