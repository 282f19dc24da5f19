//! KrakenSDR through Heimdall's IQ frames.
