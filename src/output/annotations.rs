//! Decisions as SigMF annotations.
