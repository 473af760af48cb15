//! Finding out how Drupal wants a field filtered, where a model cannot say.
//!
//! A timestamp field needs Unix seconds and a datetime field text, and the wrong one gives wrong records with no
//! error. A test for null on a field of several properties must name one of them.

use std::sync::Mutex;

use orbit_core::query::{Comparison, RawFilter, RawQuery, Target};
use orbit_core::record::{Name, Payload, Value};
use orbit_core::schema::Kind;
use orbit_core::{Cache, Result, Schema};

use super::JsonApi;
use crate::codec::Codec;
use crate::dialect::filters::{Subject, Syntax};
use crate::dialect::{Filters, TimeFormat};
use crate::http::lock;

/// Every entity's own times, which are timestamps.
const TIMESTAMPS: [&str; 3] = ["created", "changed", "revision_timestamp"];
/// A plain field has no property to name, and a link has no `value`.
const PROPERTIES: [Option<&str>; 3] = [Some("value"), Some("uri"), None];

/// The source's codec, with what has been found out added to its dialect.
#[derive(Debug, Default)]
pub(super) struct FieldKinds(Mutex<Option<Codec>>);

impl FieldKinds {
    /// Asks as the dialect says. If that may have been the wrong way, it finds out the right one and asks again.
    pub(super) async fn answer(&self, source: &JsonApi, query: &RawQuery) -> Result<Payload> {
        let codec = self.codec(source)?;
        let result = source.remote_with(&codec).answer(query).await;
        let filters = &codec.dialect().filters;
        if filters.syntax != Syntax::Conditions || result.as_ref().is_err_and(|error| error.is_transient()) {
            return result;
        }
        let is_refused = result.as_ref().is_err_and(|error| error.status() == Some(400));
        let mut was_asked_wrongly = false;
        for field in tested_fields(codec.schema(), query) {
            let name = format!("{}.{}", field.model, field.name);
            if is_refused && matches!(field.kind, Kind::Object | Kind::Array | Kind::Any) {
                let property = property_of(source, &codec, &field, &name).await?;
                was_asked_wrongly |= property != filters.property_for_null(&field);
                self.amend(source, |filters| filters.null_property(name, property))?;
            } else if is_time_of_unknown_kind(filters, &field)
                && !result.as_ref().is_ok_and(|answer| is_plainly_right(codec.schema(), query, &field, answer))
                && let Some(format) = time_format_of(source, &codec, &field).await?
            {
                was_asked_wrongly |= format != TimeFormat::UnixSeconds;
                self.amend(source, |filters| filters.field_times(name, format))?;
            }
        }
        if was_asked_wrongly { source.remote_with(&self.codec(source)?).answer(query).await } else { result }
    }

    fn codec(&self, source: &JsonApi) -> Result<Codec> {
        lock(&self.0).clone().map_or_else(|| source.codec().cloned(), Ok)
    }

    fn amend(&self, source: &JsonApi, change: impl FnOnce(Filters) -> Filters) -> Result<()> {
        let mut known = lock(&self.0);
        *known = Some(with_filters(known.as_ref().unwrap_or(source.codec()?), change)?);
        Ok(())
    }
}

fn with_filters(codec: &Codec, change: impl FnOnce(Filters) -> Filters) -> Result<Codec> {
    let dialect = codec.dialect();
    Ok(Codec::new(codec.schema(), dialect.clone().filters(change(dialect.filters.clone())))?)
}

fn is_time_of_unknown_kind(filters: &Filters, field: &Subject) -> bool {
    field.kind == Kind::DateTime
        && filters.own_times(field).is_none()
        && filters.usual_times().is_some_and(|times| times.format == TimeFormat::UnixSeconds)
        && !TIMESTAMPS.contains(&field.name.as_str())
}

/// The wrong form of a time passes all records or none. So a whole list that is not empty, and none of whose records
/// fails one of some plain tests, is right either way.
fn is_plainly_right(schema: &Schema, query: &RawQuery, field: &Subject, answer: &Payload) -> bool {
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
async fn time_format_of(source: &JsonApi, codec: &Codec, field: &Subject) -> Result<Option<TimeFormat>> {
    let remote = source.remote_with(codec);
    let sample = remote.answer(&records_with(field, is_not_null(field))).await?;
    let mut values = sample.records.iter().filter_map(|record| record.attribute(&field.name)?.as_str());
    let Some(time) = values.next() else { return Ok(None) };
    // Timestamps are served in UTC, and datetimes in the site's zone. If that is UTC too, only a filter can tell.
    let same_time = records_with(field, RawFilter::attribute(&field.name, Comparison::Equal, time));
    let is_timestamp = time.ends_with("+00:00") && !remote.answer(&same_time).await?.primary.is_empty();
    Ok(Some(if is_timestamp { TimeFormat::UnixSeconds } else { TimeFormat::UtcWithoutOffset }))
}

/// The first property that the server takes a test of.
async fn property_of(source: &JsonApi, codec: &Codec, field: &Subject, name: &str) -> Result<Option<&'static str>> {
    let query = records_with(field, is_not_null(field)).limit(1);
    for property in PROPERTIES {
        let trial = with_filters(codec, |filters| filters.null_property(name.to_owned(), property))?;
        match source.remote_with(&trial).answer(&query).await {
            Err(error) if error.status() == Some(400) => {}
            result => return result.map(|_| property),
        }
    }
    Ok(codec.dialect().filters.property_for_null(field))
}

fn is_not_null(field: &Subject) -> RawFilter {
    RawFilter::Not { filter: Box::new(RawFilter::attribute(&field.name, Comparison::Equal, Value::NULL)) }
}

fn records_with(field: &Subject, filter: RawFilter) -> RawQuery {
    RawQuery::records(&field.model).filter(filter).only(&field.model, [&field.name])
}

/// The times that a query's filters compare with a value, and the other attributes that they compare with null.
fn tested_fields(schema: &Schema, query: &RawQuery) -> Vec<Subject> {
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
                    let field = Subject { model, name: attribute.clone(), kind: declared.kind() };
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
