//! A batch as one request for Atomic Operations.

use orbit_core::Result;
use orbit_core::record::Payload;
use orbit_core::source::{Action, Outcome, WriteBatch};

use super::Atomic;
use crate::http::{Method, Request};
use crate::jsonapi::api::Api;
use crate::jsonapi::document::{errors_of_batch, read_results, write_operations};
use crate::jsonapi::job::{deadline_of, job_result};
use crate::jsonapi::refusals::is_failure;
use crate::remote::Subject;
use crate::urls::query_of_write;

pub(super) async fn send_batch(api: Api<'_>, atomic: &Atomic, batch: &WriteBatch) -> Outcome<Vec<Payload>> {
    let request = match batch_request(api, atomic, batch) {
        Ok(request) => request,
        Err(error) => return Outcome::Rejected(error),
    };
    let deadline = deadline_of(api, &request);
    let model = batch.actions.first().map_or("", |action| action.record().model());
    let response = match api.remote.send(&request, Subject::model(model, &batch.options)).await {
        Ok(response) => response,
        Err(failure) => return request.unanswered_write(failure),
    };
    if is_failure(api.wire, &response) {
        return request.refused_write(&response, errors_of_batch(api.wire, &response.body, &batch.actions));
    }
    let mut results = read_results(api.wire, &response.body, &batch.actions);
    results.iter_mut().flatten().for_each(|answer| answer.is_unverified = response.is_blank());
    if response.status != 202 {
        return results
            .map_or_else(|error| Outcome::Unknown(request.unreadable_body(&response, error)), Outcome::Accepted);
    }
    let creates = batch.actions.iter().any(|action| matches!(action, Action::Create(_)));
    let result = if creates { job_result(api, &request, &response, &batch.options, deadline).await } else { None };
    let of_the_job = result.and_then(|(_, result)| read_results(api.wire, &result.body, &batch.actions).ok());
    Outcome::Accepted(of_the_job.or(results.ok()).unwrap_or_else(|| vec![Payload::default(); batch.actions.len()]))
}

fn batch_request(api: Api<'_>, atomic: &Atomic, batch: &WriteBatch) -> Result<Request> {
    atomic.check(&batch.actions)?;
    let mut request = api.http.request(Method::POST, &atomic.path, &batch.options)?;
    api.remote.set_query(&mut request, &query_of_write(api.wire, None)?);
    for header in ["accept", "content-type"] {
        request.set_header(header, &atomic.media_type)?;
    }
    api.http.set_document(&mut request, write_operations(api.protocol, &batch.actions, atomic.null_links)?);
    api.http.set_key(&mut request, &batch.key)?;
    Ok(request)
}
