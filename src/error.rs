//! The one error type, split by who can put it right.

use std::{fmt::Display, path::Path};

/// Why a run could not start or go on. The message names the file or key, the cause and the remedy.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Wrong usage, configuration or input. The command exits with status 2.
    #[error("{0}")]
    Input(String),
    /// A failure at run time. The command exits with status 1.
    #[error("{0}")]
    Runtime(String),
}

/// A result whose error is this crate's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    pub(crate) fn input(message: impl Display) -> Self {
        Self::Input(message.to_string())
    }

    pub(crate) fn runtime(message: impl Display) -> Self {
        Self::Runtime(message.to_string())
    }

    /// A fault in a file that the user named.
    pub(crate) fn in_file(path: &Path, message: impl Display) -> Self {
        Self::Input(format!("{}: {message}", path.display()))
    }
}
