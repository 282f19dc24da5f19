//! Radios through SoapySDR.
