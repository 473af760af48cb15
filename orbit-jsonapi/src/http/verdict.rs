//! What an answer means for the request that it answers.

use ::http::header::LOCATION;
use orbit_core::ErrorKind;
use orbit_core::platform::{MaybeSend, MaybeSync};
use serde::de::IgnoredAny;

use super::Response;
use crate::error_body::ErrorBody;

/// What an answer means. See [`SourceBuilder::classify`](super::SourceBuilder::classify).
///
/// A read that is no success fails with the kind. For a write the variant decides what the store does.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Verdict {
    /// The server did as asked, and the body is its answer.
    Accepted,
    /// The server said no, and the body has its reasons. The write fails.
    Rejected(ErrorKind),
    /// It had no effect and may work later, so the write is sent again. With
    /// [`Unauthorized`](ErrorKind::Unauthorized), credentials are refreshed first.
    NotApplied(ErrorKind),
    /// It may have had its effect, so the write is repeated only if that is safe.
    Unknown(ErrorKind),
}

pub(super) trait Classify: Fn(&Response) -> Option<Verdict> + MaybeSend + MaybeSync {}
impl<F: Fn(&Response) -> Option<Verdict> + MaybeSend + MaybeSync> Classify for F {}

impl Response {
    pub(crate) fn verdict(&self) -> Verdict {
        self.verdict.unwrap_or_else(|| self.default_verdict(self.status))
    }

    pub(crate) fn is_success(&self) -> bool {
        self.verdict() == Verdict::Accepted
    }

    /// Whether the app has said what it means.
    pub(crate) fn is_classified(&self) -> bool {
        self.verdict.is_some()
    }

    /// Whether it is an empty 200 with no sign of who sent it. Rails' `head :ok` is one, and so is a proxy's default
    /// page.
    pub(crate) fn is_blank(&self) -> bool {
        let has_a_sign = self.media_type().contains("json") || self.headers.contains_key(LOCATION);
        self.status == 200 && self.body.trim_ascii().is_empty() && !has_a_sign && !self.is_classified()
    }

    pub(crate) fn is_web_page(&self) -> bool {
        let looks_like_one = self.media_type().contains("html") || self.body.trim_ascii_start().starts_with(b"<");
        looks_like_one && self.json::<IgnoredAny>().is_err()
    }

    /// The verdict, given what the error body says. A 2xx with `errors` has such a body too.
    pub(super) fn verdict_with(&self, error_body: &ErrorBody) -> Verdict {
        let is_success = self.is_success();
        if let Some(chosen) = self.verdict.filter(|_| !is_success) {
            return chosen;
        }
        if is_success && (error_body.has_data || !error_body.kind_from_errors) {
            return Verdict::Unknown(ErrorKind::Malformed);
        }
        let status = error_body.status.filter(|_| is_success).unwrap_or(self.status);
        let objects_to_fields =
            error_body.kind_from_errors && error_body.reasons.iter().any(|reason| reason.field().is_some());
        match self.default_verdict(status) {
            _ if error_body.invalid_statuses.contains(&status) => Verdict::Rejected(ErrorKind::Invalid),
            Verdict::Accepted | Verdict::Rejected(ErrorKind::Refused) if objects_to_fields => {
                Verdict::Rejected(ErrorKind::Invalid)
            }
            Verdict::Accepted => Verdict::Unknown(ErrorKind::Malformed),
            usual => usual,
        }
    }

    fn default_verdict(&self, status: u16) -> Verdict {
        match status {
            200..300 => Verdict::Accepted,
            400 | 422 => Verdict::Rejected(ErrorKind::Invalid),
            401 => Verdict::NotApplied(ErrorKind::Unauthorized),
            403 if self.is_out_of_requests() => Verdict::NotApplied(ErrorKind::RateLimited),
            403 => Verdict::Rejected(ErrorKind::Forbidden),
            404 | 410 => Verdict::Rejected(ErrorKind::NotFound),
            // Each says that the request never got as far as the API.
            407 | 408 | 421 | 511 => Verdict::NotApplied(ErrorKind::Offline),
            425 => Verdict::NotApplied(ErrorKind::Server),
            409 | 412 => Verdict::Rejected(ErrorKind::Conflict),
            429 => Verdict::NotApplied(ErrorKind::RateLimited),
            400..500 => Verdict::Rejected(ErrorKind::Refused),
            // A quota header is on every answer, and says nothing of what became of this request.
            503 if self.asked_wait().is_some() => Verdict::NotApplied(ErrorKind::Server),
            500.. => Verdict::Unknown(ErrorKind::Server),
            _ => Verdict::Unknown(ErrorKind::Refused),
        }
    }
}
