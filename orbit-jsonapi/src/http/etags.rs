//! Which `ETag`s may go in `If-Match`, and how a read-then-replace starts over.

use ::http::header::ETAG;
use orbit_core::source::Outcome;

use super::{Request, Response};

/// How often a record is read and replaced in one go. After that the write goes back to the outbox.
const MAX_ATTEMPTS: usize = 3;

/// Whether an answer's `ETag` can go in the `If-Match` of a write of its record.
pub(crate) enum Etag {
    /// There is none, or a weak one, which `If-Match` never matches.
    None,
    /// It is of a document that includes other records.
    OfCompound,
    Usable(String),
}

impl Etag {
    pub(crate) fn usable(self) -> Option<String> {
        if let Self::Usable(etag) = self { Some(etag) } else { None }
    }
}

pub(super) fn is_strong(etag: &str) -> bool {
    !etag.starts_with("W/")
}

impl Response {
    pub(crate) fn etag(&self, request: &Request) -> Etag {
        let includes = || request.whole_url().query_pairs().any(|(name, _)| name.trim_end_matches("[]") == "include");
        match self.header(ETAG).filter(|etag| is_strong(etag)) {
            Some(_) if includes() => Etag::OfCompound,
            Some(etag) => Etag::Usable(etag.to_owned()),
            None => Etag::None,
        }
    }
}

/// The attempts at one read-then-replace, which starts over after a 412.
#[derive(Default)]
pub(crate) struct EtagRetry {
    count: usize,
    sent: Option<String>,
    /// Whether this try has read the very tag that the last one was refused for.
    is_same_tag: bool,
}

impl EtagRetry {
    /// What goes in `If-Match`, given the `ETag` that this attempt has read. It is left out only if it can never match,
    /// because a proxy added a suffix to it when it compressed the answer.
    pub(crate) fn condition(&mut self, read: Option<String>) -> Option<&str> {
        let is_marked = |etag: &String| ["-gzip\"", "-br\"", "-zstd\""].iter().any(|mark| etag.ends_with(mark));
        self.is_same_tag = read.is_some() && read == self.sent;
        self.sent = read.filter(|etag| !(self.is_same_tag && is_marked(etag)));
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
                (self.count == MAX_ATTEMPTS).then(|| match self.is_same_tag {
                    true => Outcome::Rejected(error.with_context("the server refuses the `ETag` that its reads give")),
                    false => Outcome::NotApplied(error.with_context("others kept changing it as it was written")),
                })
            }
            outcome => Some(outcome),
        }
    }
}
