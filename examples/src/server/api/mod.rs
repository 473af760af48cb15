//! Requests as queries and transforms on a cache. Nothing here names a model.

mod operations;

use axum::http::{Method, Uri};
use orbit_core::prelude::*;
use orbit_core::query::{RawQuery, Target};
use orbit_core::record::{Name, Record, RecordId, Relationship};
use orbit_core::schema::IdPolicy;
use orbit_core::transform::Operation;
use orbit_core::{Error, Result, Row};
use orbit_jsonapi::{Codec, Dialect, Endpoint};
use serde_json::json;

use super::{rules, seed};

/// A status and a body.
type Answer = (u16, Vec<u8>);

pub(super) const OPERATIONS: &str = "/operations";

const NO_CONTENT: Answer = (204, Vec::new());

pub(super) struct Api {
    cache: Cache,
    codec: Codec,
    last_id: u32,
}

impl Api {
    pub(super) fn new(dialect: Dialect) -> Result<Self> {
        let cache = seed::cache()?;
        Ok(Self { codec: Codec::new(cache.schema(), dialect)?, cache, last_id: seed::HIGHEST_ID })
    }

    pub(super) fn answer(&mut self, method: &Method, uri: &Uri, body: &[u8]) -> Answer {
        self.route(method, uri, body).unwrap_or_else(|error| self.codec.write_errors(&error))
    }

    fn route(&mut self, method: &Method, uri: &Uri, body: &[u8]) -> Result<Answer> {
        let path = uri.path();
        if method == Method::POST && path == OPERATIONS {
            return self.operations(body);
        }
        let endpoint = self.codec.read_path(path).ok_or_else(|| not_found(format!("there is nothing at {path}")))?;
        if let Endpoint::Resource { record, .. }
        | Endpoint::Related { record, .. }
        | Endpoint::Relationship { record, .. } = &endpoint
        {
            self.row(record)?;
        }
        let mut query = self.codec.read_query(endpoint.target(), uri.query().unwrap_or_default())?;
        match (method, endpoint) {
            (&Method::GET, Endpoint::Relationship { record, relationship, .. }) => {
                let linkage = self.row(&record)?.related(relationship).map(|related| related.to_relationship());
                Ok((200, self.codec.write_linkage(&linkage.unwrap_or_default())?))
            }
            (&Method::GET, _) if query.is_single() => Ok((200, self.single(&query)?)),
            (&Method::GET, _) => Ok((200, self.list(path, &query)?)),
            (&Method::POST, Endpoint::Collection { model, .. }) => {
                query.target = Target::Record(self.create(self.codec.read_resource(body, &model, None)?)?);
                Ok((201, self.single(&query)?))
            }
            (&Method::PATCH, Endpoint::Resource { record, .. }) => {
                let record = self.codec.read_resource(body, record.model(), record.remote())?;
                rules::check(&self.cache, &record)?;
                self.cache.apply(Operation::UpdateRecord { record }.into())?;
                Ok((200, self.single(&query)?))
            }
            (&Method::DELETE, Endpoint::Resource { record, .. }) => {
                self.cache.apply(Transform::new().remove(record)).map(|_| NO_CONTENT)
            }
            (&Method::PATCH, Endpoint::Relationship { record, relationship, many, .. })
            | (
                &Method::POST | &Method::DELETE,
                Endpoint::Relationship { record, relationship, many: many @ true, .. },
            ) => self.relate(method, &record, &relationship, self.codec.read_linkage(body, many)?).map(|()| NO_CONTENT),
            _ => Err(Error::new(ErrorKind::Refused, format!("{path} does not take {method}")).with_status(405)),
        }
    }

    fn row(&self, id: &RecordId) -> Result<Row<'_>> {
        let row = self.cache.rows(RawQuery::record(id.clone()))?.pop();
        row.ok_or_else(|| not_found(format!("there is no {}", id.describe())))
    }

    fn single(&self, query: &RawQuery) -> Result<Vec<u8>> {
        Ok(self.codec.single(self.cache.rows(query)?.pop()).shaped_by(query).to_bytes()?)
    }

    fn list(&self, path: &str, query: &RawQuery) -> Result<Vec<u8>> {
        let mut unpaged = query.clone();
        unpaged.page = Default::default();
        let (rows, total) = (self.cache.rows(query)?, self.cache.count(unpaged)?);
        let end = query.page.offset.saturating_add(rows.len());
        let mut document = self.codec.list(rows).shaped_by(query).meta(json!({"total": total}));
        if end < total {
            let next = self.codec.write_query(&query.clone().offset(end))?;
            document = document.links(json!({"next": format!("{path}?{next}")}));
        }
        Ok(document.to_bytes()?)
    }

    fn create(&mut self, mut record: Record) -> Result<RecordId> {
        let model = self.cache.schema().model(record.id().model())?;
        match (record.id().remote(), model.id_policy()) {
            (Some(_), IdPolicy::Client) => {}
            (Some(_), _) => {
                return Err(Error::new(ErrorKind::Forbidden, format!("the server makes a {}'s id", model.name())));
            }
            (None, _) => {
                self.last_id += 1;
                record.set_id(RecordId::new(model.name(), self.last_id.to_string()));
            }
        }
        rules::check(&self.cache, &record)?;
        let id = record.id().clone();
        self.cache.apply(Operation::AddRecord { record }.into()).map(|_| id)
    }

    fn relate(&mut self, method: &Method, owner: &RecordId, name: &Name, linkage: Relationship) -> Result<()> {
        let given = Record::new(owner.clone()).with_relationship(name, linkage.clone());
        let operation = |member: &RecordId| {
            let (record, relationship, related_record) = (owner.clone(), name.clone(), member.clone());
            match *method {
                Method::POST => Operation::AddToRelatedRecords { record, relationship, related_record },
                _ => Operation::RemoveFromRelatedRecords { record, relationship, related_record },
            }
        };
        if method != Method::DELETE {
            rules::check(&self.cache, &given)?;
        }
        let transform = match *method {
            Method::PATCH => Operation::UpdateRecord { record: given }.into(),
            _ => linkage.ids().iter().map(operation).collect(),
        };
        self.cache.apply(transform).map(drop)
    }
}

fn not_found(message: String) -> Error {
    Error::new(ErrorKind::NotFound, message)
}
