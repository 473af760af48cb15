//! A batch as one request for Atomic Operations.

use orbit_core::platform::BoxFuture;
use orbit_core::record::Payload;
use orbit_core::source::{Action, Outcome, WriteBatch};
use orbit_core::{Error, ErrorKind, Result};

use super::JsonApi;
use crate::codec::Codec;
use crate::dialect::Atomic;
use crate::http::{Method, Request};
use crate::remote::Subject;

pub(crate) type SendBatch = for<'a> fn(&'a JsonApi, &'a WriteBatch) -> BoxFuture<'a, Outcome<Vec<Payload>>>;

pub(crate) fn send_batch<'a>(source: &'a JsonApi, batch: &'a WriteBatch) -> BoxFuture<'a, Outcome<Vec<Payload>>> {
    let redacted =
        |answers: Vec<Payload>| answers.into_iter().map(|answer| source.http.with_links_redacted(answer)).collect();
    Box::pin(async move { source.send_batch(batch).await.map(redacted) })
}

impl JsonApi {
    pub(super) fn atomic(&self) -> Result<&Atomic> {
        let is_off = || Error::new(ErrorKind::Unsupported, "the dialect has no Atomic Operations");
        self.dialect.atomic.as_ref().ok_or_else(is_off)
    }

    async fn send_batch(&self, batch: &WriteBatch) -> Outcome<Vec<Payload>> {
        let (codec, request) = match self.codec().and_then(|codec| Ok((codec, self.batch_request(codec, batch)?))) {
            Ok(prepared) => prepared,
            Err(error) => return Outcome::Rejected(error),
        };
        let deadline = self.deadline_of(&request);
        let model = batch.actions.first().map_or("", |action| action.record().model());
        let response = match self.remote_with(codec).send(&request, Subject::model(model, &batch.options)).await {
            Ok(response) => response,
            Err(failure) => return request.unanswered_write(failure),
        };
        if codec.is_failure(&response) {
            return request.refused_write(&response, codec.report_on_batch(&response.body, &batch.actions));
        }
        let mut results = codec.read_results(&response.body, &batch.actions);
        results.iter_mut().flatten().for_each(|answer| answer.is_unverified = response.is_blank());
        if response.status != 202 {
            return results
                .map_or_else(|error| Outcome::Unknown(request.unreadable_body(&response, error)), Outcome::Accepted);
        }
        let creates = batch.actions.iter().any(|action| matches!(action, Action::Create(_)));
        let result = if creates { self.job_result(&request, &response, &batch.options, deadline).await } else { None };
        let of_the_job = result.and_then(|(_, result)| codec.read_results(&result.body, &batch.actions).ok());
        Outcome::Accepted(of_the_job.or(results.ok()).unwrap_or_else(|| vec![Payload::default(); batch.actions.len()]))
    }

    fn batch_request(&self, codec: &Codec, batch: &WriteBatch) -> Result<Request> {
        let atomic = self.atomic()?;
        atomic.check(&batch.actions)?;
        let mut request = self.http.request(Method::POST, &atomic.path, &batch.options)?;
        self.remote()?.set_query(&mut request, &codec.query_of_write(None)?);
        for header in ["accept", "content-type"] {
            request.set_header(header, &atomic.media_type)?;
        }
        self.http.set_document(&mut request, codec.write_operations(&batch.actions)?);
        self.http.set_key(&mut request, &batch.key)?;
        Ok(request)
    }
}
