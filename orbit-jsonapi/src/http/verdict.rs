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
///
/// # What answers mean unless they are classified
///
/// | answer | `ErrorKind` | a queued write |
/// | --- | --- | --- |
/// | no connection; 407, 421, 511; HTTP/2's `REFUSED_STREAM` or a graceful `GOAWAY` | `Offline` | is tried again |
/// | a timeout, a cut connection | `Offline` | may have been applied |
/// | 401 | `Unauthorized` | waits for new credentials |
/// | 408; 425; 429 | `Offline`; `Server`; `RateLimited` | is tried again |
/// | 400, 422 | `Invalid` | fails |
/// | 403; 404, 410; 409, 412 | `Forbidden`; `NotFound`; `Conflict` | fails |
/// | another 4xx | `Refused` | fails |
/// | a redirect that is not followed | `Refused` | may have been applied |
/// | 5xx | `Server` | may have been applied; a 503 with `Retry-After` is tried again |
/// | a 2xx that cannot be read | `Malformed` | may have been applied |
///
/// # Whose answer it is
///
/// A gateway may answer in the API's place, and a 404 may be for a mistyped path. So these are checked first:
///
/// | answer | the check | if it fails |
/// | --- | --- | --- |
/// | a 404 or 410; another 4xx that is a web page; a 403 in plain text | The model's collection is read, and the request is made again. One check stands for ten seconds for answers that say the same, but not for later empty ones. A JSON:API error needs none once the API has served that model, unless it is to a delete. | If the API answers for no model, the store counts as offline and edits wait. If it answers for others, the error is `Config` and names the path. |
/// | an empty 200 that is not marked as JSON, to a write | The record is read, and must show the write. If it shows none of the values, or text that differs only in case, spacing and punctuation, the write is sent once more and then counts. | The write is repeated, and in the end is in doubt. A create that only the server can give an id is in doubt at once. |
/// | a 500 to a delete | The record is read. If the API says that it is gone, the delete counts. | The delete is repeated. |
///
/// Where a model has no collection, other records of it that have been read since the store opened stand in. If the API
/// has neither, or still gives a record after answering its delete with an empty 200, have `classify` say what its
/// answers mean: an answer that it classifies is not checked. A gateway that alternates with the API from one request
/// to the next can pass the first check, and so can one that gives the API's own 404 text within those ten seconds.
/// Other refusals, such as a 403 that is empty or JSON, count as the API's: the edit fails, and is kept for `retry`.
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
