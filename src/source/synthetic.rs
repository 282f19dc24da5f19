//! The synthetic transmitter as a source.
