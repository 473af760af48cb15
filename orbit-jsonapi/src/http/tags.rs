//! Which `ETag`s may go in `If-Match`, and how a read-then-replace starts over.

use ::http::header::ETAG;
use orbit_core::Error;
use orbit_core::source::Outcome;

use super::{Request, Response};

/// How often a record is read and replaced in one go, before its write waits for a quieter moment.
const MAX_TRIES: usize = 3;

/// What an answer's `ETag` is worth to a write of its record.
pub(crate) enum Tag {
    /// There is none, or a weak one, which `If-Match` never matches.
    None,
    /// It is of a document that includes other records.
    OfCompound,
    Usable(String),
}

impl Tag {
    pub(crate) fn usable(self) -> Option<String> {
        if let Self::Usable(tag) = self { Some(tag) } else { None }
    }
}

pub(super) fn is_strong(tag: &str) -> bool {
    !tag.starts_with("W/")
}

impl Response {
    pub(crate) fn tag(&self, request: &Request) -> Tag {
        let includes = || request.whole_url().query_pairs().any(|(name, _)| name.trim_end_matches("[]") == "include");
        match self.header(ETAG).filter(|tag| is_strong(tag)) {
            Some(_) if includes() => Tag::OfCompound,
            Some(tag) => Tag::Usable(tag.to_owned()),
            None => Tag::None,
        }
    }
}

/// The tries of one read-then-replace.
#[derive(Default)]
pub(crate) struct Tries {
    count: usize,
    sent: Option<String>,
}

impl Tries {
    /// What goes in `If-Match`, given the tag that this try has read. One that is refused and then read again can
    /// never match, as when a proxy alters tags as it compresses.
    pub(crate) fn condition(&mut self, read: Option<String>) -> Option<&str> {
        self.sent = read.filter(|tag| self.sent.as_ref() != Some(tag));
        self.sent.as_deref()
    }

    /// Each try has another body, and so needs another idempotency key.
    pub(crate) fn key(&self, key: &str) -> String {
        if self.count == 0 { key.to_owned() } else { format!("{key}-try-{}", self.count) }
    }

    /// The write's outcome, or `None` to start over.
    pub(crate) fn conclude<T>(&mut self, outcome: Outcome<T>) -> Option<Outcome<T>> {
        self.count += 1;
        match outcome {
            Outcome::Rejected(error) if error.status() == Some(412) && self.sent.is_some() => {
                let busy =
                    |error: Error| error.with_context(format!("others changed it {MAX_TRIES} times as it was written"));
                (self.count == MAX_TRIES).then(|| Outcome::NotApplied(busy(error)))
            }
            outcome => Some(outcome),
        }
    }
}
