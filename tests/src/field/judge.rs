//! Compares what a store made of an answer with what the case expects.

use chrono::{DateTime, Utc};
use orbit_core::prelude::*;
use orbit_core::query::RawQuery;
use orbit_core::record::{Linkage, RecordId};
use orbit_core::{Error, Row, Snapshot};
use serde_json::{Value as Json, json};

use super::Result;
use super::call::Answer;
use super::case::{Expectation, ExpectedError};
use super::models::Planet;

const NOT_LOADED: &str = "not loaded";

pub(super) fn compare(expected: &Expectation, outcome: orbit_core::Result<Answer>, cache: &Snapshot) -> Result {
    match (expected, outcome) {
        (Expectation::Success { primary, records }, Ok(Answer { ids, .. })) => {
            let result: Json = ids.iter().map(|id| json!([id.model(), cache.remote_id(id)])).collect();
            same("the result", &json!(primary), &result)?;
            for (record, fields) in records {
                let (model, id) = record.split_once('/').ok_or("a record's key has no slash")?;
                for (field, value) in fields {
                    let actual = read(cache, RecordId::new(model, id), field)?;
                    same(&format!("`{field}` of {record}"), &normalized(field, value)?, &actual)?;
                }
            }
            Ok(())
        }
        (Expectation::Failure { error }, Err(actual)) => compare_errors(error, &actual),
        (Expectation::Success { .. }, Err(error)) => Err(format!("the call failed: {error:?}").into()),
        // A success is judged field by field. Where an error is due, such a record does not answer the request.
        (Expectation::Failure { error }, Ok(Answer { incomplete: Some(lack), .. })) => {
            compare_errors(error, &Error::new(ErrorKind::Malformed, lack.to_string()))
        }
        (Expectation::Failure { error }, Ok(Answer { ids, .. })) => {
            Err(format!("the call gave {ids:?}, not {error:?}").into())
        }
    }
}

fn same(what: &str, expected: &Json, actual: &Json) -> Result {
    if expected == actual { Ok(()) } else { Err(format!("{what} is {actual}, not {expected}").into()) }
}

/// An expected value in the form that `read` gives.
fn normalized(field: &str, value: &Json) -> Result<Json> {
    Ok(match (field, value) {
        ("mass_kg", Json::Number(number)) => json!(number.as_f64()),
        ("discovered_at", Json::String(text)) if text != NOT_LOADED => {
            json!(serde_json::from_value::<DateTime<Utc>>(value.clone())?)
        }
        _ => value.clone(),
    })
}

fn read(cache: &Snapshot, id: RecordId, field: &str) -> Result<Json> {
    let model = cache.schema().model(id.model())?;
    if model.attribute(field).is_none() && model.relationship(field).is_none() {
        return Err(format!("a {} has no `{field}`", id.model()).into());
    }
    let Some(row) = row(cache, &id)? else { return Ok(json!(NOT_LOADED)) };
    if let Some(related) = row.related(field) {
        return Ok(match related.to_relationship().linkage() {
            None => json!(NOT_LOADED),
            Some(Linkage::One(id)) => json!(id.as_ref().and_then(|id| cache.remote_id(id))),
            Some(many) => many.ids().iter().map(|id| json!(cache.remote_id(id))).collect(),
        });
    }
    Ok(match (field, row.value(field), Ref::<Planet>::from_untyped(id)) {
        (_, None, _) => json!(NOT_LOADED),
        ("mass_kg", _, Some(planet)) => json!(cache.get(planet, Planet::MASS_KG)?),
        ("discovered_at", _, Some(planet)) => json!(cache.get(planet, Planet::DISCOVERED_AT)?),
        (_, Some(value), _) => value.decode()?,
    })
}

/// A record that is known only by a link is in no query's result, but its end of that link is known.
fn row<'a>(cache: &'a Snapshot, id: &RecordId) -> Result<Option<Row<'a>>> {
    let mut linked = cache.all_rows().flat_map(|row| row.relationships()).flat_map(|related| related.rows());
    let is_it = |row: &Row<'_>| row.model().name() == id.model() && row.remote_id() == id.remote();
    Ok(cache.rows(RawQuery::record(id.clone()))?.pop().or_else(|| linked.find(is_it)))
}

fn compare_errors(expected: &ExpectedError, actual: &Error) -> Result {
    let differs = |what: String| Err(format!("{what} in {actual:?}").into());
    if !expected.kind.replace('_', "").eq_ignore_ascii_case(&format!("{:?}", actual.kind())) {
        return differs(format!("the kind is not `{}`", expected.kind));
    }
    for (field, texts) in &expected.fields {
        let messages: Vec<&str> = actual.fields().on(field).map(FieldError::message).collect();
        if messages.len() != texts.len() || messages.iter().zip(texts).any(|(message, text)| !message.contains(text)) {
            return differs(format!("`{field}` has {messages:?}, not {texts:?},"));
        }
    }
    let text = actual.to_string().to_lowercase();
    let unmentioned = expected.mentions.iter().find(|word| !text.contains(&word.to_lowercase()));
    unmentioned.map_or(Ok(()), |word| differs(format!("`{word}` is not mentioned")))
}
