//! Tests of `demo`.

mod synth;
