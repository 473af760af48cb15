//! The crate's one error type.

mod fields;

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

pub use fields::{FieldError, FieldErrors};

use crate::record::RecordId;

/// A result whose error is this crate's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, in the detail that a program acts on.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub enum ErrorKind {
    /// Values were refused, here or by the server. See [`Error::fields`].
    Invalid,
    /// The record is not there, or has been removed.
    NotFound,
    /// A relationship, or an attribute that a struct requires, has not been loaded.
    NotLoaded,
    /// The write clashes with what is there, such as a record with the same id.
    Conflict,
    /// A schema is inconsistent, or lacks a model or field that was named.
    Schema,
    /// Data could not be read: a broken document, or a value of the wrong type.
    Malformed,
    /// The source or the cache cannot express what was asked.
    Unsupported,
    /// No answer came from the server.
    Offline,
    /// The server wants credentials, or other ones.
    Unauthorized,
    /// The server knows the user and says no.
    Forbidden,
    /// The server asks for fewer requests.
    RateLimited,
    /// The server failed.
    Server,
    /// The server refused the request for a reason that has no kind of its own.
    Refused,
    /// A queued write is in the way.
    Blocked,
    /// The write was withdrawn before the server accepted it, or the store was cleared under a read.
    Discarded,
    /// The store has been closed.
    Closed,
    /// Storage failed: it is full, corrupt, or of a newer format.
    Storage,
    /// Another store has the storage open.
    Locked,
    /// A setting is missing or wrong.
    Config,
}

impl ErrorKind {
    /// Whether the same request may well work later: the server is out of reach, busy or failing.
    pub fn is_transient(self) -> bool {
        matches!(self, Self::Offline | Self::RateLimited | Self::Server)
    }
}

/// An error with a [kind](ErrorKind) and a message that names the model, id, field or request.
///
/// It is one word wide and cheap to clone.
///
/// ```
/// # use orbit_core::prelude::*;
/// # #[derive(Model, Clone)] struct Planet { id: Id<Planet>, #[attr] name: String }
/// # let mut cache = Cache::new(Schema::of::<Planet>()?);
/// let error = cache.find(Planet::by_id(3)).err().unwrap();
/// assert_eq!(error.kind(), ErrorKind::NotFound);
/// assert!(!error.is_transient());
/// # Ok::<(), orbit_core::Error>(())
/// ```
#[derive(Clone)]
pub struct Error(Arc<Details>);

#[derive(Clone)]
struct Details {
    kind: ErrorKind,
    message: String,
    fields: FieldErrors,
    status: Option<u16>,
    retry_after: Option<Duration>,
    may_have_applied: bool,
    is_intercepted: bool,
    /// The required attribute that a record lacks.
    lacking: Option<&'static str>,
    cause: Option<Arc<dyn std::error::Error + Send + Sync>>,
}

impl Error {
    /// Makes an error, as a [`Source`](crate::source::Source) does.
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self(Arc::new(Details {
            kind,
            message: message.into(),
            fields: FieldErrors::default(),
            status: None,
            retry_after: None,
            may_have_applied: false,
            is_intercepted: false,
            lacking: None,
            cause: None,
        }))
    }

    /// Attaches the reasons for a refusal. The error's text lists them after its message.
    #[must_use]
    pub fn with_fields(mut self, fields: impl Into<FieldErrors>) -> Self {
        Arc::make_mut(&mut self.0).fields = fields.into();
        self
    }

    /// Attaches the status that a server answered with.
    #[must_use]
    pub fn with_status(mut self, status: u16) -> Self {
        Arc::make_mut(&mut self.0).status = Some(status);
        self
    }

    /// Attaches how long the server asked us to stay away.
    #[must_use]
    pub fn with_retry_after(mut self, wait: Duration) -> Self {
        Arc::make_mut(&mut self.0).retry_after = Some(wait);
        self
    }

    /// Attaches the lower-level error that [`source`](std::error::Error::source) gives.
    #[must_use]
    pub fn with_cause(mut self, cause: impl std::error::Error + Send + Sync + 'static) -> Self {
        Arc::make_mut(&mut self.0).cause = Some(Arc::new(cause));
        self
    }

    /// Says that something answered in the API's place, such as a network's login page. A store then counts as offline.
    #[must_use]
    pub fn intercepted(mut self) -> Self {
        Arc::make_mut(&mut self.0).is_intercepted = true;
        self
    }

    /// Whether the same request may well work later: its [kind](ErrorKind::is_transient) says so, or the
    /// answer was [not the API's](Self::intercepted).
    pub fn is_transient(&self) -> bool {
        self.kind().is_transient() || self.0.is_intercepted
    }

    /// Whether the API itself says that it has no such record.
    pub(crate) fn says_gone(&self) -> bool {
        self.kind() == ErrorKind::NotFound && !self.0.is_intercepted
    }

    /// Whether the request never got through to the API.
    pub(crate) fn is_out_of_reach(&self) -> bool {
        self.kind() == ErrorKind::Offline || self.0.is_intercepted
    }

    pub(crate) fn for_lack_of(mut self, attribute: &'static str) -> Self {
        Arc::make_mut(&mut self.0).lacking = Some(attribute);
        self
    }

    pub(crate) fn lacking(&self) -> Option<&'static str> {
        self.0.lacking
    }

    /// What went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The reasons for a refusal, by field. Local validation and servers both fill it.
    pub fn fields(&self) -> &FieldErrors {
        &self.0.fields
    }

    /// The status of the server's answer, if there was one.
    pub fn status(&self) -> Option<u16> {
        self.0.status
    }

    /// How long the server asked us to stay away, if it did.
    pub fn retry_after(&self) -> Option<Duration> {
        self.0.retry_after
    }

    /// Whether the server may hold some or all of the write although it failed, as after a timeout.
    pub fn may_have_applied(&self) -> bool {
        self.0.may_have_applied
    }

    /// The reasons that are about a record. Values that were refused with no reason get the message as one.
    pub(crate) fn fields_of(&self, record: &RecordId) -> FieldErrors {
        if self.kind() == ErrorKind::Invalid && self.fields().is_empty() {
            return self.message().into();
        }
        let is_about_it = |reason: &&FieldError| reason.record().is_none_or(|id| id.is_same_record(record));
        self.fields().iter().filter(is_about_it).cloned().collect()
    }

    /// Whether it was this record's values that were refused, and not those of another in the same write.
    pub(crate) fn is_invalid_for(&self, record: &RecordId) -> bool {
        self.kind() == ErrorKind::Invalid && !self.fields_of(record).is_empty()
    }

    /// The message, without the [reasons](Self::fields) that its `Display` adds.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The same error, with what it led to said first.
    #[must_use]
    pub fn with_context(mut self, context: impl fmt::Display) -> Self {
        Arc::make_mut(&mut self.0).message.insert_str(0, &format!("{context}: "));
        self
    }

    pub(crate) fn possibly_applied(mut self) -> Self {
        Arc::make_mut(&mut self.0).may_have_applied = true;
        self
    }

    pub(crate) fn schema(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Schema, message)
    }
}

/// Two errors are equal if they say the same. Their lower-level causes do not count.
impl PartialEq for Error {
    fn eq(&self, other: &Self) -> bool {
        let facts = |error: &Self| (error.kind(), error.status(), error.retry_after(), error.may_have_applied());
        facts(self) == facts(other) && self.message() == other.message() && self.fields() == other.fields()
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.message)?;
        if !self.0.fields.is_empty() {
            write!(f, ": {}", self.0.fields)?;
        }
        if self.0.may_have_applied {
            f.write_str(" (the server may have applied the write)")?;
        }
        Ok(())
    }
}

// `main` and `unwrap` print this form, so it reads as a sentence too.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}: {self}", self.0.kind)
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.0.cause.as_deref().map(|cause| cause as _)
    }
}

/// Ends a message about an unknown name with the nearest known one, or with all of them.
pub(crate) fn suggest<'a>(unknown: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let known: Vec<&str> = known.into_iter().collect();
    let nearest = known.iter().map(|name| (strsim::osa_distance(unknown, name), name)).min();
    match nearest {
        Some((distance, name)) if distance <= name.len().div_ceil(3) => {
            format!("; did you mean `{name}`?")
        }
        Some(_) => format!("; it has `{}`", known.join("`, `")),
        None => String::new(),
    }
}
