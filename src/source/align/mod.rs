//! Brings antennas that started or slipped apart back into step.
