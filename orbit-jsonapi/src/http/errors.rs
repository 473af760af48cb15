//! What a failed exchange means to the store.

use ::http::StatusCode;
use ::http::header::{CONTENT_TYPE, LOCATION};
use orbit_core::source::Outcome;
use orbit_core::{Error, ErrorKind};

use super::{Failure, Request, Response, Verdict};
use crate::error_body::ErrorBody;
use crate::json;

/// So much of a body is redacted before its start is quoted. Servers take no header that is longer.
const LONGEST_SECRET: usize = 64 << 10;

impl Request {
    /// Such as `GET /planets?sort=name`. Credentials join a later copy of the request, so it shows none.
    pub(crate) fn describe(&self) -> String {
        let query = self.url.query().map(|query| format!("?{}", query.replace("%5B", "[").replace("%5D", "]")));
        format!("{} {}{}", self.method, self.url.path(), query.unwrap_or_default())
    }

    pub(crate) fn describe_answer(&self, Response { status, .. }: &Response) -> String {
        let phrase =
            StatusCode::from_u16(*status).ok().and_then(|status| status.canonical_reason()).unwrap_or_default();
        format!("{} was answered with {status} {phrase}", self.describe()).trim_end().to_owned()
    }

    pub(crate) fn unanswered(&self, failure: Failure) -> Error {
        let request = self.describe();
        if let Some(cause) = failure.cause.downcast_ref::<Error>() {
            let what = if failure.may_have_arrived { "failed" } else { "was not sent" };
            return if failure.is_complete {
                cause.clone()
            } else {
                cause.clone().with_context(format!("{request} {what}"))
            };
        }
        let what = if failure.may_have_arrived { "got no whole answer from" } else { "could not reach" };
        let origin = self.url.origin().ascii_serialization();
        Error::new(ErrorKind::Offline, format!("{request} {what} {origin}: {failure}")).with_cause(failure)
    }

    pub(crate) fn unreadable(&self, problem: impl std::fmt::Display) -> Error {
        Error::new(ErrorKind::Malformed, format!("cannot read the answer to {}: {problem}", self.describe()))
    }

    /// The error for a body that a codec refuses. If it is no JSON at all, the error says what it is instead.
    pub(crate) fn unreadable_body(&self, response: &Response, error: crate::Error) -> Error {
        let mut start = response.body[..response.body.len().min(LONGEST_SECRET)].to_vec();
        if let Some(credentials) = &response.credentials {
            credentials.redact(&mut start);
        }
        self.unreadable(json::describing(error, response.header(CONTENT_TYPE), &start))
    }

    /// The error for an answer that is no success, or is one but has `errors`.
    pub(crate) fn refused(&self, response: &Response, error_body: impl Into<ErrorBody>) -> Error {
        let (status, error_body) = (response.status, error_body.into());
        let kind = match response.verdict_with(&error_body) {
            Verdict::Rejected(kind) | Verdict::NotApplied(kind) | Verdict::Unknown(kind) => kind,
            Verdict::Accepted => ErrorKind::Refused,
        };
        let mut message = self.describe_answer(response);
        if let Some(location) = response.header(LOCATION).filter(|_| (300..400).contains(&status)) {
            let target = location.split(['?', '#']).next().unwrap_or_default();
            let advice = "check the base URL, the dialect's trailing slash and `allow_origin`";
            message += &format!(", to `{target}`, which is not followed; {advice}");
        }
        if (200..300).contains(&status) {
            message += ", but it reports a failure";
        }
        let error = Error::new(kind, message).with_status(status).with_fields(error_body.reasons_for(kind));
        match response.retry_after().max(error_body.retry_after) {
            Some(wait) => error.with_retry_after(wait),
            None => error,
        }
    }

    /// The outcome of a write that has no answer.
    pub(crate) fn unanswered_write<T>(&self, failure: Failure) -> Outcome<T> {
        let may_have_arrived = failure.may_have_arrived;
        let error = self.unanswered(failure);
        if may_have_arrived { Outcome::Unknown(error) } else { unsent(error) }
    }

    /// The outcome of a write whose answer is no success.
    pub(crate) fn refused_write<T>(&self, response: &Response, error_body: impl Into<ErrorBody>) -> Outcome<T> {
        let error_body = error_body.into();
        let verdict = response.verdict_with(&error_body);
        let error = self.refused(response, error_body);
        match verdict {
            Verdict::Rejected(_) | Verdict::Accepted => Outcome::Rejected(error),
            Verdict::NotApplied(_) => Outcome::NotApplied(error),
            Verdict::Unknown(_) => Outcome::Unknown(error),
        }
    }
}

/// The outcome of a write that was never sent, because a read before it failed or its request cannot be made.
pub(crate) fn unsent<T>(error: Error) -> Outcome<T> {
    match error.kind() {
        kind if error.is_transient() || kind == ErrorKind::Unauthorized => Outcome::NotApplied(error),
        // A retry would fail in the same way, and hold up the whole outbox.
        _ => Outcome::Rejected(error),
    }
}

/// The outcome of a write of `total` requests, given that of the one which failed after `done` went through.
pub(crate) fn partial_failure<T>(failure: Outcome<T>, done: usize, total: usize) -> Outcome<T> {
    let counted = |error: Error| error.with_context(format!("{done} of the edit's {total} requests went through"));
    match failure {
        Outcome::Rejected(error) if done > 0 => Outcome::Rejected(counted(error)),
        Outcome::NotApplied(error) if done > 0 => Outcome::Unknown(counted(error)),
        other => other,
    }
}
