//! The crate's one error type.

use std::fmt;

use orbit_core::record::RecordId;

/// A result whose error is this crate's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, in the detail that a program acts on.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A setting is wrong, or the dialect does not fit the schema.
    Config,
    /// A document or a query string cannot be read.
    Malformed,
    /// A document has `errors`, in place of its data or beside it. [`Codec::read_errors`](crate::Codec::read_errors)
    /// gives them.
    Reported,
    /// A document is well formed, but is about another type or record than its URL.
    Mismatch,
    /// The dialect cannot express a query, or a value in it.
    Unsupported,
    /// The schema lacks a model or field that was named.
    Schema,
}

/// An error of the codec or of a source's settings. `?` turns it into an [`orbit_core::Error`].
///
/// What a server answers reaches the app through the store, as an [`orbit_core::Error`].
#[derive(Clone, PartialEq, Eq)]
pub struct Error {
    kind: ErrorKind,
    message: String,
    /// Whether a body is no JSON at all, so that it helps to say what it is instead.
    is_not_json: bool,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into(), is_not_json: false }
    }

    pub(crate) fn config(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Config, message)
    }

    pub(crate) fn malformed(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Malformed, message)
    }

    pub(crate) fn not_json(message: String) -> Self {
        Self { is_not_json: true, ..Self::malformed(message) }
    }

    pub(crate) fn is_not_json(&self) -> bool {
        self.is_not_json
    }

    pub(crate) fn unsupported(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Unsupported, message)
    }

    pub(crate) fn no_server_id(record: &RecordId) -> Self {
        Self::unsupported(format!("{} has no id on the server, so a request cannot name it", record.describe()))
    }

    pub(crate) fn schema(error: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Schema, error.to_string())
    }

    /// What went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

// `main` and `unwrap` print this form, so it reads as a sentence too.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}: {self}", self.kind)
    }
}

impl std::error::Error for Error {}

impl From<Error> for orbit_core::Error {
    fn from(error: Error) -> Self {
        use orbit_core::ErrorKind as Core;
        let kind = match error.kind {
            ErrorKind::Config => Core::Config,
            ErrorKind::Malformed | ErrorKind::Reported => Core::Malformed,
            ErrorKind::Mismatch => Core::Conflict,
            ErrorKind::Unsupported => Core::Unsupported,
            ErrorKind::Schema => Core::Schema,
        };
        Self::new(kind, error.message)
    }
}
