//! Monte Carlo accuracy through the real receiver.
