//! Finding out how Drupal wants a field filtered, where a model cannot say.
//!
//! A timestamp field needs Unix seconds and a datetime field text, and the wrong one gives wrong records with no
//! error. A test for null on a field of several properties must name one of them.

use std::sync::{Arc, Mutex};

use orbit_core::query::{Comparison, RawFilter, RawQuery, Target};
use orbit_core::record::{Name, Payload, Value};
use orbit_core::schema::Kind;
use orbit_core::{Cache, Result, Schema};

use super::protocol::Protocol;
use crate::filters::{FieldRef, Filters};
use crate::http::lock;
use crate::remote::{Remote, Server, read_remote};
use crate::time::TimeFormat;

/// Every entity's own times, which are timestamps.
const TIMESTAMPS: [&str; 3] = ["created", "changed", "revision_timestamp"];
/// A plain field has no property to name, and a link has no `value`.
const PROPERTIES: [Option<&str>; 3] = [Some("value"), Some("uri"), None];

/// The source's protocol, with what has been found out added to its filters. `None` until anything has.
#[derive(Debug, Default)]
pub(super) struct DrupalFields(Mutex<Option<Arc<Protocol>>>);

impl DrupalFields {
    /// Asks as the dialect says. If that may have been the wrong way, it finds out the right one and asks again.
    pub(super) async fn read(&self, server: &Server, configured: &Arc<Protocol>, query: &RawQuery) -> Result<Payload> {
        let protocol = self.latest(configured);
        let result = read_remote(server.speaking(&*protocol), query).await;
        let (schema, filters) = (protocol.wire.schema(), &protocol.wire.dialect().filters);
        if !filters.syntax.is_conditions() || result.as_ref().is_err_and(|error| error.is_transient()) {
            return result;
        }
        let is_refused = result.as_ref().is_err_and(|error| error.status() == Some(400));
        let mut was_asked_wrongly = false;
        for field in tested_fields(schema, query) {
            let name = format!("{}.{}", field.model, field.name);
            if is_refused && matches!(field.kind, Kind::Object | Kind::Array | Kind::Any) {
                let property = property_of(server, &protocol, &field, &name).await?;
                was_asked_wrongly |= property != filters.property_for_null(&field);
                self.amend(configured, |filters| filters.null_property(name, property))?;
            } else if is_time_of_unknown_kind(filters, &field)
                && !result.as_ref().is_ok_and(|answer| is_right_in_any_format(schema, query, &field, answer))
                && let Some(format) = time_format_of(server.speaking(&*protocol), &field).await?
            {
                was_asked_wrongly |= format != TimeFormat::UnixSeconds;
                self.amend(configured, |filters| filters.field_times(name, format))?;
            }
        }
        if was_asked_wrongly { read_remote(server.speaking(&*self.latest(configured)), query).await } else { result }
    }

    fn latest(&self, configured: &Arc<Protocol>) -> Arc<Protocol> {
        lock(&self.0).as_ref().unwrap_or(configured).clone()
    }

    fn amend(&self, configured: &Arc<Protocol>, change: impl FnOnce(Filters) -> Filters) -> Result<()> {
        let mut latest = lock(&self.0);
        *latest = Some(Arc::new(with_filters(latest.as_ref().unwrap_or(configured), change)?));
        Ok(())
    }
}

fn with_filters(Protocol { wire, settings }: &Protocol, change: impl FnOnce(Filters) -> Filters) -> Result<Protocol> {
    let mut dialect = wire.dialect().clone();
    dialect.filters = change(dialect.filters);
    Ok(Protocol::new(wire.schema(), dialect, settings.clone())?)
}

fn is_time_of_unknown_kind(filters: &Filters, field: &FieldRef) -> bool {
    field.kind == Kind::DateTime
        && filters.own_times(field).is_none()
        && filters.default_times().is_some_and(|times| times.format == TimeFormat::UnixSeconds)
        && !TIMESTAMPS.contains(&field.name.as_str())
}

/// Whether the answer is right whichever format the field needs. A time in the wrong format passes all records or none,
/// so a whole list is right if it is not empty and all its records pass the filters.
fn is_right_in_any_format(schema: &Schema, query: &RawQuery, field: &FieldRef, answer: &Payload) -> bool {
    let mut tests = query.filters.iter().flat_map(RawFilter::requirements);
    let is_left_out = query.fieldset(&field.model).is_some_and(|fields| !fields.contains(&field.name));
    let fails = RawFilter::Not { filter: Box::new(RawFilter::And { filters: query.filters.clone() }) };
    let mut cache = Cache::new(schema.clone());
    !(answer.partial || answer.primary.is_empty() || is_left_out)
        && tests.all(|test| matches!(test, RawFilter::Attribute { .. }))
        && cache.ingest(answer).is_ok()
        && cache.count(RawQuery::by_ids(answer.primary.clone()).filter(fails)) == Ok(0)
}

/// Looks at one of the field's values. `None` if no record has one.
async fn time_format_of(remote: Remote<'_>, field: &FieldRef) -> Result<Option<TimeFormat>> {
    let sample = read_remote(remote, &records_with(field, is_not_null(field))).await?;
    let mut values = sample.records.iter().filter_map(|record| record.attribute(&field.name)?.as_str());
    let Some(time) = values.next() else { return Ok(None) };
    // Timestamps are served in UTC, and datetimes in the site's zone. If that is UTC too, only a filter can tell.
    let same_time = records_with(field, RawFilter::attribute(&field.name, Comparison::Equal, time));
    let is_timestamp = time.ends_with("+00:00") && !read_remote(remote, &same_time).await?.primary.is_empty();
    Ok(Some(if is_timestamp { TimeFormat::UnixSeconds } else { TimeFormat::UtcWithoutOffset }))
}

/// The first property that the server takes a test of.
async fn property_of(
    server: &Server,
    protocol: &Protocol,
    field: &FieldRef,
    name: &str,
) -> Result<Option<&'static str>> {
    let query = records_with(field, is_not_null(field)).limit(1);
    for property in PROPERTIES {
        let trial = with_filters(protocol, |filters| filters.null_property(name.to_owned(), property))?;
        match read_remote(server.speaking(&trial), &query).await {
            Err(error) if error.status() == Some(400) => {}
            result => return result.map(|_| property),
        }
    }
    Ok(protocol.wire.dialect().filters.property_for_null(field))
}

fn is_not_null(field: &FieldRef) -> RawFilter {
    RawFilter::Not { filter: Box::new(RawFilter::attribute(&field.name, Comparison::Equal, Value::NULL)) }
}

fn records_with(field: &FieldRef, filter: RawFilter) -> RawQuery {
    RawQuery::records(&field.model).filter(filter).only(&field.model, [&field.name])
}

/// The times that a query's filters compare with a value, and the other attributes that they compare with null.
fn tested_fields(schema: &Schema, query: &RawQuery) -> Vec<FieldRef> {
    let models = match &query.target {
        Target::Records { models, .. } => models.clone(),
        Target::RelatedRecords { record, relationship } => targets(schema, &[record.model().into()], relationship),
        _ => Vec::new(),
    };
    let mut fields = Vec::new();
    let mut waiting = Vec::from_iter(query.filters.iter().map(|filter| (filter, models.clone())));
    while let Some((filter, models)) = waiting.pop() {
        match filter {
            RawFilter::Attribute { attribute, value, .. } => {
                for model in models {
                    let Some(declared) = schema.model(&model).ok().and_then(|model| model.attribute(attribute)) else {
                        continue;
                    };
                    let field = FieldRef { model, name: attribute.clone(), kind: declared.kind() };
                    if (field.kind == Kind::DateTime) != value.is_null() && !fields.contains(&field) {
                        fields.push(field);
                    }
                }
            }
            RawFilter::Related { relationship, filter, .. } => {
                waiting.push((filter, targets(schema, &models, relationship)));
            }
            RawFilter::Not { filter } => waiting.push((filter, models)),
            RawFilter::And { filters } | RawFilter::Or { filters } => {
                waiting.extend(filters.iter().map(|part| (part, models.clone())));
            }
            _ => {}
        }
    }
    fields
}

fn targets(schema: &Schema, models: &[Name], relationship: &str) -> Vec<Name> {
    let declared = models.iter().filter_map(|model| schema.model(model).ok()?.relationship(relationship));
    declared.flat_map(|declared| declared.targets()).cloned().collect()
}
