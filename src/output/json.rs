//! Reports as JSON lines.
