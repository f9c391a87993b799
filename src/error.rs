//! Refused calls. A run that ends, well or badly, has a [`Status`](crate::Status) instead.

use std::fmt;

use crate::text::Text;

/// What a refused call got wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A size, an array, a bound or the starting point is invalid.
    Argument,
    /// An option is unknown, or its value is out of range.
    Option,
    /// The call makes no sense at this point of a run.
    Order,
    /// Memory ran out.
    Memory,
    /// The function or its gradient is not finite at the starting point.
    Objective,
    /// A checkpoint is cut, damaged, too new or for another size.
    Checkpoint,
    /// A bug in this library.
    Internal,
    /// The function that combines sums over the processes has failed.
    Communication,
}

impl ErrorKind {
    /// The kind whose discriminant is `code`.
    pub(crate) fn from_code(code: u8) -> Self {
        let kinds = [
            Self::Argument,
            Self::Option,
            Self::Order,
            Self::Memory,
            Self::Objective,
            Self::Checkpoint,
            Self::Communication,
        ];
        kinds.into_iter().find(|&kind| kind as u8 == code).unwrap_or(Self::Internal)
    }
}

/// A refused call, with a message that names the cause. Indices in it count from 0.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    kind: ErrorKind,
    message: Text<120>,
}

impl Error {
    #[cold]
    pub(crate) fn new(kind: ErrorKind, message: impl fmt::Display) -> Self {
        Self { kind, message: Text::new(message) }
    }

    /// The class of the mistake.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(self.message.as_str())
    }
}

impl std::error::Error for Error {}

/// The result of a call that can be refused.
pub type Result<T> = std::result::Result<T, Error>;

/// Builds an [`Error`] from a kind and a format string.
macro_rules! error {
    ($kind:ident, $($message:tt)+) => {
        $crate::error::Error::new($crate::error::ErrorKind::$kind, format_args!($($message)+))
    };
}

/// Returns an [`Error`] unless a condition holds.
macro_rules! ensure {
    ($condition:expr, $kind:ident, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::error::error!($kind, $($message)+));
        }
    };
}

pub(crate) use {ensure, error};
