//! A seeded transmitter, channel and receiver front end.
