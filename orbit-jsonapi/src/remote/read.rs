//! A query as a request, and its answer checked against the question.

use std::borrow::Cow;

use futures_util::future::try_join_all;
use orbit_core::query::{Overlap, RawFilter, RawQuery, Target};
use orbit_core::record::{Name, Payload, RecordId};
use orbit_core::{Error, ErrorKind, Result, Schema};

use super::audit::{Audit, Finding};
use super::extent::{more_follow, read_extent};
use super::related::as_asked;
use super::stretch::Mark;
use super::{Remote, Subject};
use crate::codec::{Codec, Endpoint};
use crate::dialect::RelatedReads;
use crate::http::{Method, Request, Response, Tag};
use crate::percent::append_parameter;

impl Remote<'_> {
    pub(crate) async fn answer(&self, query: &RawQuery) -> Result<Payload> {
        if !is_void(query) && as_asked(self.codec, query).is_none() {
            return self.pick(query).await;
        }
        self.read_records(query).await
    }

    /// Answers a query that the server can be asked.
    pub(super) async fn read_records(&self, query: &RawQuery) -> Result<Payload> {
        // A walk's limit is only the size of its pages, which ids settle by themselves.
        let wants_all = query.page.offset == 0 && (query.page.limit.is_none() || query.position.is_some());
        let names_ids = matches!(query.target, Target::Records { ids: Some(_), .. });
        let is_by_ids = names_ids && wants_all;
        let sorts_as_the_cache = !self.dialect.sorting.nulls_first && !self.dialect.sorting.ignores_case;
        match (&query.target, &query.position) {
            (Target::Records { models, .. }, Some(position))
                if models.len() > 1 && !is_by_ids && query.reads_to_end && sorts_as_the_cache =>
            {
                let mut unsorted = query.clone();
                unsorted.sorts.clear();
                let mut page = self.turn_page(&unsorted, position).await?;
                page.is_unsorted = true;
                Ok(page)
            }
            (Target::Records { models, .. }, _)
                if models.len() > 1 && !is_by_ids && !(wants_all && query.sorts.is_empty()) =>
            {
                self.merge(query, models).await
            }
            (_, Some(position)) if !is_by_ids => self.turn_page(query, position).await,
            (Target::Records { models, ids }, _) => {
                let ids = ids.as_deref().filter(|_| is_by_ids);
                let parts = try_join_all(models.iter().map(|model| self.fetch_share(query, model, ids))).await?;
                Ok(joined(parts))
            }
            _ => self.fetch(query).await,
        }
    }

    async fn fetch_share(&self, query: &RawQuery, model: &Name, ids: Option<&[RecordId]>) -> Result<Payload> {
        let part = of_one_model(self.codec.schema(), query, model);
        match ids {
            Some(ids) if !is_void(&part) => self.read_by_ids(&part, model, ids).await,
            _ => self.fetch(&part).await,
        }
    }

    /// Answers a query for one record, or for one stretch of one list.
    pub(super) async fn fetch(&self, query: &RawQuery) -> Result<Payload> {
        if is_void(query) {
            return Ok(Payload::default());
        }
        if !query.is_single() {
            return Ok(self.read_stretch(query, Mark::FIRST).await?.0);
        }
        Ok(self.fetch_one(query).await?.0)
    }

    pub(super) async fn fetch_one(&self, query: &RawQuery) -> Result<(Payload, Tag)> {
        let asked = as_asked(self.codec, query).unwrap_or(Cow::Borrowed(query));
        let request = self.read_request(&asked)?;
        let response = self.get(&request, &asked).await?;
        let mut payload = self.read_document(&asked, &request, &response)?;
        let is_by_key = matches!(&query.target, Target::Record(record) if record.key().is_some());
        let (paging, listed) = (&self.dialect.paging, payload.primary.len());
        payload.partial |=
            is_by_key && more_follow(paging, &payload, listed).unwrap_or(listed > 1 && paging.is_page_size(listed));
        payload.version = self.http.version(&request, &response).filter(|_| matches!(query.target, Target::Record(_)));
        let is_page = payload.partial;
        self.check(query, &asked, &request, &mut payload, is_page)?;
        if !is_by_key && payload.primary.len() > 1 {
            return Err(request.unreadable(format_args!("it holds {} records, not one", payload.primary.len())));
        }
        Ok((payload, response.tag(&request)))
    }

    /// Holds an answer against its query, which went to the server as `asked`.
    pub(super) fn check(
        &self,
        query: &RawQuery,
        asked: &RawQuery,
        request: &Request,
        answer: &mut Payload,
        is_page: bool,
    ) -> Result<()> {
        check_types(self.codec, query, request, answer)?;
        self.codec.doubt_narrowed(asked, &request.whole_url(), answer);
        if self.dialect.checks_answers {
            let audit = Audit {
                schema: self.codec.schema(),
                query: asked,
                is_page,
                loose_text: self.dialect.filters.loose_text,
            };
            let context =
                |error: Error| error.with_context(format!("the answer to {} cannot be used", request.describe()));
            if audit.run(answer).map_err(context)? == Finding::LooseText {
                self.learned.note_loose_text(&asked.target);
            }
        }
        self.refuse_withheld(&query.target, answer)
    }

    pub(crate) fn read_request(&self, asked: &RawQuery) -> Result<Request> {
        let mut request =
            self.request(Method::GET, &endpoint(&asked.target, self.dialect.related_reads)?, &asked.options)?;
        self.set_query(&mut request, &self.format.query_string(asked)?);
        if let Some((name, value)) = self.dialect.paging.total_param.as_ref().filter(|_| !asked.is_single())
            && request.whole_url().query_pairs().all(|(given, _)| given != *name)
        {
            append_parameter(&mut request.url, name, value);
        }
        self.at_link(asked, request)
    }

    pub(crate) async fn get(&self, request: &Request, asked: &RawQuery) -> Result<Response> {
        self.send(request, Subject::of(asked)).await.map_err(|failure| request.unanswered(failure))
    }

    pub(super) fn read_document(&self, asked: &RawQuery, request: &Request, response: &Response) -> Result<Payload> {
        let document = self.format.document(asked, request, response);
        let (mut payload, is_list) =
            document.map_err(|error| self.http.mark_if_intercepted(error, request, response))?;
        if is_list {
            read_extent(&self.dialect.paging, response, &mut payload);
        }
        self.note_omissions(request, &mut payload);
        self.learned.routes.note_listed(&payload.primary);
        Ok(payload)
    }
}

/// The answers for several collections as one, which has the links and meta of none.
fn joined(mut parts: Vec<Payload>) -> Payload {
    if parts.len() == 1 {
        return parts.remove(0);
    }
    let mut whole = Payload::default();
    whole.total = Some(0);
    for part in parts {
        whole.append(part);
    }
    whole
}

/// The share of one model in a query for records.
pub(super) fn of_one_model(schema: &Schema, query: &RawQuery, model: &Name) -> RawQuery {
    let mut part = query.clone();
    if matches!(&query.target, Target::Records { models, .. } if models.len() > 1) {
        let has = |name: &Name| schema.model(model).is_ok_and(|model| model.relationship(name).is_some());
        part.includes.retain(|path| path.first().is_some_and(has));
    }
    if let Target::Records { models, ids } = &mut part.target {
        *models = vec![model.clone()];
        if let Some(ids) = ids {
            ids.retain(|id| *model == id.model());
        }
    }
    part
}

/// Whether the answer is empty whatever the server has.
pub(super) fn is_void(query: &RawQuery) -> bool {
    let names_none = matches!(&query.target, Target::Records { ids: Some(ids), .. } if ids.is_empty());
    names_none || query.page.limit == Some(0) || query.filters.iter().any(matches_nothing)
}

fn matches_nothing(filter: &RawFilter) -> bool {
    match filter {
        RawFilter::Attribute { op: orbit_core::query::Comparison::In, value, .. } => value.to_string() == "[]",
        RawFilter::RelatedRecord { records, .. } => records.is_empty(),
        RawFilter::RelatedRecords { op: Overlap::Some, records, .. } => records.is_empty(),
        RawFilter::And { filters } => filters.iter().any(matches_nothing),
        _ => false,
    }
}

fn endpoint(target: &Target, related_reads: RelatedReads) -> Result<Endpoint> {
    Ok(match target.clone() {
        Target::Record(record) if record.key().is_some() => Endpoint::Collection { model: record.model().into() },
        Target::Record(record) => Endpoint::Resource { record },
        Target::Records { mut models, .. } if models.len() == 1 => Endpoint::Collection { model: models.remove(0) },
        Target::RelatedRecord { record, relationship } => Endpoint::Related { record, relationship, many: false },
        Target::RelatedRecords { record, relationship } if related_reads == RelatedReads::RelationshipUrl => {
            Endpoint::Relationship { record, relationship, many: true }
        }
        Target::RelatedRecords { record, relationship } => Endpoint::Related { record, relationship, many: true },
        _ => return Err(Error::new(ErrorKind::Unsupported, "JSON:API has no such query")),
    })
}

fn check_types(codec: &Codec, query: &RawQuery, request: &Request, payload: &mut Payload) -> Result<()> {
    let expected = match &query.target {
        Target::Record(record) => Some(record.model()),
        Target::Records { models, .. } => models.first().map(Name::as_str),
        _ => None,
    };
    if let Some(expected) = expected {
        let strangers = Vec::from_iter(payload.primary.extract_if(.., |id| id.model() != expected));
        payload.omitted.extend_from_slice(&strangers);
        if let Some(stranger) = strangers.first().filter(|_| payload.primary.is_empty()) {
            // Types that share a path's first step share their ids too, and Drupal then answers with the true one.
            if let Target::Record(record) = &query.target
                && record.remote() == stranger.remote()
                && codec.dialect().naming.type_separator.is_some()
            {
                let message = format!("{} was not found: that id is of a `{}`", record.describe(), stranger.model());
                return Err(Error::new(ErrorKind::NotFound, message));
            }
            let wanted = codec.dialect().wire_type(codec.schema().model(expected)?);
            let advice = "check the dialect's types, or set `#[model(type = \"…\")]`";
            return Err(request.unreadable(format_args!("it holds `{}`, not `{wanted}`; {advice}", stranger.model())));
        }
    }
    Ok(())
}
