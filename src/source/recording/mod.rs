//! Recordings in every supported format.
