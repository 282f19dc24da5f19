//! Records the samples as SigMF.
