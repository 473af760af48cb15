//! Checking an answer against its query, since many servers ignore what they do not understand.

mod filters;
mod narrowed;
mod sort;

use orbit_core::query::{Comparison, Position, RawFilter, RawQuery, Target};
use orbit_core::record::{Name, Payload};
use orbit_core::{Error, ErrorKind, Result};

use super::Remote;
use crate::http::Request;
use crate::urls::WireSchema;
use filters::{FilterCheck, TextMatching, is_on_ids};
use narrowed::mark_narrowed_as_partial;
pub(crate) use sort::{is_unsorted, sure_order};

/// Checks an answer against `query`. `asked` is the form in which that was sent, and `is_page` says that the answer is
/// only a part of the list.
pub(super) fn check_answer(
    remote: Remote<'_>,
    query: &RawQuery,
    asked: &RawQuery,
    request: &Request,
    answer: &mut Payload,
    is_page: bool,
) -> Result<()> {
    match listed_subtypes(remote.wire, asked) {
        Some(wanted) => keep_subtypes(remote.wire, &wanted, query, answer, is_page)?,
        None => check_types(remote.wire, query, request, answer)?,
    }
    mark_narrowed_as_partial(remote.wire, asked, &request.whole_url(), answer);
    if remote.dialect.checks_answers {
        let filter_check = FilterCheck {
            schema: remote.wire.schema(),
            query: asked,
            is_page,
            loose_text: remote.dialect.filters.loose_text,
        };
        let context = |error: Error| error.with_context(format!("the answer to {} cannot be used", request.describe()));
        if filter_check.run(answer).map_err(context)? == TextMatching::Loose {
            remote.server.quirks.note_loose_text(&asked.target, !minds_case(asked));
        }
    }
    Ok(())
}

/// The models that a query asks for, if their URL is that of several subtypes.
fn listed_subtypes<'q>(wire: &WireSchema, asked: &'q RawQuery) -> Option<Vec<&'q str>> {
    let wanted = match &asked.target {
        Target::Record(record) => vec![record.model()],
        Target::Records { models, .. } => models.iter().map(Name::as_str).collect(),
        _ => return None,
    };
    wire.subtypes(wanted.first()?).nth(1).map(|_| wanted)
}

/// Other subtypes have their place in that list, so they are no fault, and nor is a page that has only those. One that
/// the schema lacks may be a misspelt name of a wanted one, so it counts as omitted.
fn keep_subtypes(
    wire: &WireSchema,
    wanted: &[&str],
    query: &RawQuery,
    answer: &mut Payload,
    is_page: bool,
) -> Result<()> {
    let others = Vec::from_iter(answer.primary.extract_if(.., |id| !wanted.contains(&id.model())));
    let Some(other) = others.first() else { return Ok(()) };
    answer.omitted.extend(others.iter().filter(|id| wire.find(id.model()).is_none()).cloned());
    answer.total = answer.total.filter(|_| !is_page).map(|_| answer.primary.len() as u64);
    match &query.target {
        Target::Record(record) if record.key().is_none() => {
            let message = format!("{} was not found: that id is of a `{}`", record.describe(), other.model());
            Err(Error::new(ErrorKind::NotFound, message))
        }
        _ => Ok(()),
    }
}

fn check_types(wire: &WireSchema, query: &RawQuery, request: &Request, payload: &mut Payload) -> Result<()> {
    let expected = match &query.target {
        Target::Record(record) => Some(record.model()),
        Target::Records { models, .. } => models.first().map(Name::as_str),
        _ => None,
    };
    if let Some(expected) = expected {
        let others = Vec::from_iter(payload.primary.extract_if(.., |id| id.model() != expected));
        payload.omitted.extend_from_slice(&others);
        let is_a_later_page = matches!(query.position, Some(Position::Next(_)));
        if let Some(other) = others.first().filter(|_| payload.primary.is_empty() && !is_a_later_page) {
            // In Drupal, the bundles of an entity type share their ids. Asked at the wrong bundle, it gives the record
            // anyway.
            if let Target::Record(record) = &query.target
                && record.remote() == other.remote()
                && wire.dialect().naming.type_separator.is_some()
            {
                let message = format!("{} was not found: that id is of a `{}`", record.describe(), other.model());
                return Err(Error::new(ErrorKind::NotFound, message));
            }
            let wanted = wire.dialect().naming.wire_type(wire.schema().model(expected)?);
            let advice = "check the dialect's types, or set `#[model(type = \"…\")]`";
            return Err(request.unreadable(format_args!("it holds `{}`, not `{wanted}`; {advice}", other.model())));
        }
    }
    Ok(())
}

/// Whether the server's totals and offsets may count records that the check removes: other subtypes, or text that
/// matches only regardless of case or accents.
pub(super) fn may_be_thinned(remote: Remote<'_>, asked: &RawQuery) -> bool {
    if listed_subtypes(remote.wire, asked).is_some_and(|wanted| remote.wire.subtypes(wanted[0]).count() > wanted.len())
    {
        return true;
    }
    let filters = &remote.dialect.filters;
    let is_match = |op| matches!(op, Comparison::Contains | Comparison::StartsWith | Comparison::EndsWith);
    let may_be_loose = filters.matches_ignore_case && asked.filters.iter().any(|filter| tests_text(filter, is_match));
    (remote.dialect.checks_answers && !filters.loose_text && may_be_loose) || has_matched_loosely(remote, asked)
}

/// Whether an answer has shown that the server matches this list's text loosely. That it ignores case is nothing to a
/// query that does so too.
pub(super) fn has_matched_loosely(remote: Remote<'_>, asked: &RawQuery) -> bool {
    asked.filters.iter().any(|filter| tests_text(filter, |_| true))
        && remote.server.quirks.has_loose_text(&asked.target, !minds_case(asked))
}

fn minds_case(query: &RawQuery) -> bool {
    query.filters.iter().any(|filter| tests_text(filter, |op| !op.ignores_case()))
}

/// Whether a filter compares an attribute with text that has letters, by a comparison that `is_meant` accepts.
fn tests_text(filter: &RawFilter, is_meant: fn(Comparison) -> bool) -> bool {
    match filter {
        _ if is_on_ids(filter) => false,
        RawFilter::Attribute { op, value, .. } => {
            is_meant(*op) && (value.is_array() || value.as_str().is_some_and(|text| text.contains(char::is_alphabetic)))
        }
        RawFilter::Related { filter, .. } | RawFilter::Not { filter } => tests_text(filter, is_meant),
        RawFilter::And { filters } | RawFilter::Or { filters } => filters.iter().any(|part| tests_text(part, is_meant)),
        _ => false,
    }
}
