//! Checking an answer against its query, since many servers ignore what they do not understand.

mod filters;
mod narrowed;
mod sort;

use orbit_core::query::{Comparison, RawFilter, RawQuery, Target};
use orbit_core::record::{Name, Payload};
use orbit_core::{Error, ErrorKind, Result};

use super::Remote;
use crate::http::Request;
use crate::urls::WireSchema;
use filters::{FilterCheck, Finding, is_on_ids};
use narrowed::mark_narrowed_as_partial;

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
    check_types(remote.wire, query, request, answer)?;
    mark_narrowed_as_partial(remote.wire, asked, &request.whole_url(), answer);
    if remote.dialect.checks_answers {
        let filter_check = FilterCheck {
            schema: remote.wire.schema(),
            query: asked,
            is_page,
            loose_text: remote.dialect.filters.loose_text,
        };
        let context = |error: Error| error.with_context(format!("the answer to {} cannot be used", request.describe()));
        if filter_check.run(answer).map_err(context)? == Finding::LooseText {
            remote.server.quirks.note_loose_text(&asked.target, !minds_case(asked));
        }
    }
    Ok(())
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
        if let Some(other) = others.first().filter(|_| payload.primary.is_empty()) {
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

/// Whether the server may match text regardless of case or accents. Its totals and offsets then count records that the
/// check removes.
pub(super) fn may_match_loosely(remote: Remote<'_>, asked: &RawQuery) -> bool {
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
