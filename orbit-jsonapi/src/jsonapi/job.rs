//! Following the job that a server names when it answers a create with 202.

use std::time::Duration;

use orbit_core::Options;
use orbit_core::record::{Payload, RecordId};
use orbit_core::source::{Action, Write};

use super::api::Api;
use super::document::read_document;
use crate::http::{Request, Response, Verdict, id_below};

/// The wait between polls where the server asks for none. It doubles each time.
const FIRST_WAIT: Duration = Duration::from_millis(100);
const LONGEST_WAIT: Duration = Duration::from_secs(4);

/// When the time limit ends for a request that is sent now.
pub(super) fn deadline_of(api: Api<'_>, request: &Request) -> Duration {
    api.http.runtime().map_or(Duration::ZERO, |runtime| runtime.monotonic().saturating_add(request.timeout))
}

/// The record that a create's job has made by `deadline`, or at least its id.
pub(super) async fn created_by_job(
    api: Api<'_>,
    write: &Write,
    (request, accepted): (&Request, &Response),
    deadline: Duration,
) -> Option<Payload> {
    let model = write.action.record().model();
    let (poll, result) = job_result(api, request, accepted, &write.options, deadline).await?;
    let document = read_document(api.wire, &result.body, false).ok().filter(|_| result.is_success());
    match document.filter(|document| !document.is_list).map(|document| document.payload) {
        Some(mut payload) if payload.primary.first().is_some_and(|id| id.model() == model) => {
            payload.version = api.http.version(&poll, &result);
            Some(payload)
        }
        // The user may be allowed to create the record but not to read it. Its URL still has its id.
        _ => {
            let mut payload = Payload::default();
            payload.primary.push(RecordId::new(model, id_below(&request.url, result.url(&poll))?));
            Some(payload)
        }
    }
}

/// Polls the job in a 202's `Content-Location` until it redirects, and gives that poll with the answer at its end.
pub(super) async fn job_result(
    api: Api<'_>,
    request: &Request,
    accepted: &Response,
    options: &Options,
    deadline: Duration,
) -> Option<(Request, Response)> {
    let runtime = api.http.runtime().ok()?;
    let mut poll = api.http.link_request(accepted.url(request), accepted.header("content-location")?, options).ok()?;
    let (mut asked_wait, mut own_wait) = (accepted.retry_after(), FIRST_WAIT);
    loop {
        let wait = asked_wait.map_or(own_wait, |asked| asked.max(FIRST_WAIT));
        if runtime.monotonic().saturating_add(wait) >= deadline {
            tracing::info!(job = poll.describe(), "not done within the time limit");
            return None;
        }
        runtime.sleep(wait).await;
        poll.timeout = deadline.saturating_sub(runtime.monotonic());
        own_wait = (own_wait * 2).min(LONGEST_WAIT);
        asked_wait = match api.http.send(&poll).await {
            Ok(answer) if has_redirected(&poll, &answer) => return Some((poll, answer)),
            Ok(answer) if is_pending(&answer) => answer.retry_after(),
            Ok(answer) => {
                tracing::info!(job = poll.describe(), status = answer.status, "cannot be followed");
                return None;
            }
            Err(failure) => {
                let error = poll.unanswered(failure);
                if !error.kind().is_transient() {
                    tracing::info!(%error, "the job cannot be followed");
                    return None;
                }
                None
            }
        };
    }
}

/// Whether a create was taken for later, with no record to show yet.
pub(super) fn is_left_to_a_job(action: &Action, response: &Response, payload: &Payload) -> bool {
    matches!(action, Action::Create(_)) && response.status == 202 && payload.primary.is_empty()
}

/// Whether a redirect has led away from the job. One that only adds a slash has not.
fn has_redirected(poll: &Request, answer: &Response) -> bool {
    answer.url(poll).path().trim_end_matches('/') != poll.url.path().trim_end_matches('/')
}

fn is_pending(answer: &Response) -> bool {
    match answer.verdict() {
        Verdict::Accepted => true,
        Verdict::NotApplied(kind) | Verdict::Unknown(kind) => kind.is_transient(),
        Verdict::Rejected(_) => false,
    }
}
