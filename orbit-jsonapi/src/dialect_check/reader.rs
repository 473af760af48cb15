//! The reads that a check makes.

use std::collections::HashMap;

use orbit_core::platform::MaybeSync;
use orbit_core::query::RawQuery;
use orbit_core::record::{Name, Payload, Record, RecordId};
use orbit_core::source::{Follower, Source};
use orbit_core::{Error, ErrorKind, Options, Result};

use super::report::Observation;
use crate::dialect::CommonDialect;
use crate::http::Method;
use crate::remote::{Remote, Subject, more_follow, parse_answer, read_remote, read_request, send_read};
use crate::urls::{Endpoint, WireSchema};

/// The outer error ends the check, and the inner one is a finding.
pub(super) type Tried<T> = Result<Result<T>>;

/// A source that is being checked.
#[derive(Clone, Copy)]
pub(crate) struct Reader<'a> {
    pub(crate) remote: Remote<'a>,
    pub(crate) source: &'a dyn Source,
    pub(crate) speaks: Speaks<'a>,
}

/// What a check needs of the settings that only one protocol has.
#[derive(Clone, Copy)]
pub(crate) enum Speaks<'a> {
    JsonApi { writes_linkage: bool },
    Rest(&'a dyn RestSettings),
}

pub(crate) trait RestSettings: MaybeSync {
    fn has_url(&self, model: &str) -> bool;

    /// Whether an edit of a relationship goes in its own record, though no setting says that the server takes it there.
    fn assumes_ids(&self, model: &str, relationship: &str) -> bool;
}

/// One answer, as the server gave it.
pub(super) struct Answer {
    pub(super) request: String,
    pub(super) payload: Payload,
    records: HashMap<RecordId, Record>,
    /// Whether it says that records follow, if it says.
    pub(super) has_more: Option<bool>,
    /// The path that gave it, if that is not the one that was asked.
    redirected_to: Option<String>,
}

impl Answer {
    pub(super) fn ids(&self) -> &[RecordId] {
        &self.payload.primary
    }

    pub(super) fn record(&self, id: &RecordId) -> Option<&Record> {
        self.records.get(id)
    }

    /// A read follows a redirect, but a write would lose its body or be refused.
    pub(super) fn redirect(&self) -> Option<Observation> {
        let evidence = format!("{} is redirected to {}", self.request, self.redirected_to.as_ref()?);
        Some(Observation::wrong(evidence, "`trailing_slash`, `path_suffix`, `model_path` or the base URL"))
    }
}

impl<'a> Reader<'a> {
    pub(super) fn wire(&self) -> &'a WireSchema {
        self.remote.format().wire()
    }

    pub(super) fn dialect(&self) -> &'a CommonDialect {
        self.wire().dialect()
    }

    pub(super) fn can_ask(&self, query: &RawQuery) -> bool {
        read_request(self.remote, query).is_ok()
    }

    /// Makes one request.
    pub(super) async fn ask(&self, query: &RawQuery) -> Tried<Answer> {
        let answer = || async {
            let request = read_request(self.remote, query)?;
            let response = send_read(self.remote, &request, query).await?;
            let payload = parse_answer(self.remote, query, &request, &response)?;
            let has_more = more_follow(&self.dialect().paging, &payload, query.page.offset + payload.primary.len());
            let redirected_to = Some(response.url(&request).path()).filter(|path| *path != request.url.path());
            let redirected_to = redirected_to.map(str::to_owned);
            Ok(Answer {
                request: request.describe(),
                records: whole_records(&payload),
                payload,
                has_more,
                redirected_to,
            })
        };
        tried(answer).await
    }

    /// Reads some records by a filter on their ids, with no request for each if that fails.
    pub(super) async fn by_ids(&self, query: &RawQuery) -> Tried<Payload> {
        tried(|| read_remote(self.remote, query)).await
    }

    /// Reads as a store would.
    pub(super) async fn read(&self, query: &RawQuery) -> Tried<Payload> {
        tried(|| self.source.read(query)).await
    }

    pub(super) async fn every_page(&self, query: RawQuery) -> Tried<Payload> {
        let follower = Follower::new(self.source, self.wire().schema());
        tried(|| follower.every_page(query.clone())).await
    }

    /// Asks for a to-many's own URL, to which its edits go.
    pub(super) async fn linkage(&self, owner: &RecordId, relationship: &Name) -> Tried<()> {
        let (endpoint, options) = (Endpoint::relationship(owner.clone(), relationship, true), Options::default());
        let mut request = self.remote.request(Method::GET, &endpoint, None, &options)?;
        self.remote.set_query(&mut request, &self.remote.format().query_string(&RawQuery::record(owner.clone()))?);
        let answer = || async {
            let response = self.remote.send(&request, Subject::relationship(owner, &options)).await;
            let response = response.map_err(|failure| request.unanswered(failure))?;
            self.remote.format().failure(&response, None).map_or(Ok(()), |why| Err(request.refused(&response, why)))
        };
        tried(answer).await
    }
}

/// Each record with all its copies merged, as a listed one may also be embedded in brief.
pub(super) fn whole_records(payload: &Payload) -> HashMap<RecordId, Record> {
    let mut records = HashMap::<RecordId, Record>::new();
    for copy in &payload.records {
        records
            .entry(copy.id().clone())
            .and_modify(|record| record.merge(copy.clone()))
            .or_insert_with(|| copy.clone());
    }
    records
}

/// A read gets a second chance, as some servers drop the connection on which they have answered with 500.
async fn tried<T, F: Future<Output = Result<T>>>(read: impl Fn() -> F) -> Tried<T> {
    let ends_the_check =
        |error: &Error| matches!(error.kind(), ErrorKind::Offline | ErrorKind::Unauthorized | ErrorKind::RateLimited);
    let mut result = read().await;
    if result.as_ref().is_err_and(|error| error.kind() == ErrorKind::Offline) {
        result = read().await;
    }
    match result {
        Err(error) if ends_the_check(&error) => Err(error),
        result => Ok(result),
    }
}
