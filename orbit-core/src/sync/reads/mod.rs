//! What an answer to a read does to the view and the query cache together.

pub(crate) mod forget;
mod intake;
pub(crate) mod replica;

pub(crate) use intake::take_in;
use intake::{has_unsent_edits, note_fetched_whole};

use super::changelog::ChangeOrigin;
use super::parts::Parts;
use super::queries::{Answer, Extent, ListAnswer, Response};
use super::twins::Twins;
use super::view::{Tick, View};
use super::writes::confirm::mark_gone;
use crate::cache::graph::Node;
use crate::error::Result;
use crate::query::{RawQuery, Target};
use crate::record::{Payload, RecordId};
use crate::runtime::Time;

/// Why the store has an answer to take in.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    /// The app asked the query. Its result is remembered, and may show that records have left its list.
    Query,
    /// The store asked it for itself. Its records are cached, and nothing else follows from it.
    Check,
    /// It answers a custom action, which may have changed anything on the server.
    Call,
    Push,
}

/// What a server said, or why it did not.
#[derive(Clone)]
pub(crate) struct Arrival {
    pub(crate) asked: Tick,
    pub(crate) purpose: Purpose,
    /// For a push or a call, it says only which relationship the records fill, if any.
    pub(crate) query: RawQuery,
    pub(crate) result: Result<Payload>,
}

impl Arrival {
    /// Whether it asks for one of its twins by id, key or to-one, or for one record that has a twin in a to-one. No part
    /// of such an answer is of use without them.
    pub(crate) fn depends_on(&self, twins: &Twins) -> bool {
        let Ok(payload) = &self.result else { return false };
        let is_a_list = matches!(self.query.target, Target::Records { ids: None, .. } | Target::RelatedRecords { .. });
        let is_push = self.purpose == Purpose::Push && !self.query.is_single();
        !is_a_list
            && !is_push
            && (payload.primary.iter().any(|id| twins.contains(id)) || twins.fill_a_to_one_in(payload))
    }
}

/// What the server would not give of an answer's missing records.
#[derive(Default)]
pub(crate) struct Findings {
    pub(crate) gone: Vec<RecordId>,
    /// Refused in a way that does not show them to be gone.
    pub(crate) withheld: Vec<RecordId>,
    /// Too many to ask for one by one, where all that were asked for are gone.
    pub(crate) doubtful: Vec<RecordId>,
}

/// What a walk saw of its list from one page to the next.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Steadiness {
    /// There was only one page.
    OnePage,
    Steady,
    /// The total changed on the way or was not met, or a record came twice.
    Shifted,
}

/// Takes in an answer but for its `twins`, and ends its read.
pub(crate) fn finish(parts: &mut Parts, arrival: Arrival, twins: &Twins, now: Time) -> Result<Answer> {
    let Arrival { asked, purpose, query, result } = arrival;
    parts.begin_change(if purpose == Purpose::Push { ChangeOrigin::Push } else { ChangeOrigin::Server });
    if purpose == Purpose::Query
        && let (Err(error), Target::Record(id)) = (&result, &query.target)
        && (error.says_gone() && query.options.subject().is_empty() && id.key().is_none())
        && let Ok(Some(node)) = parts.view.confirmed().resolve(id)
    {
        mark_gone(parts, node, asked);
    }
    let answer = result.and_then(|mut payload| {
        if purpose == Purpose::Push {
            parts.replicas.drop_outdated(parts.view.confirmed(), &mut payload);
            parts.replicas.read_tombstones(&mut payload);
        }
        let has_twins = !twins.is_empty();
        twins.withhold(&mut payload, parts.view.confirmed());
        // A to-many is not whole without them, though a walk must not take that to mean more pages.
        let is_partial = payload.partial;
        payload.partial |= has_twins;
        let listed = take_in(parts, asked, &query, &payload)?;
        payload.partial = is_partial;
        let members = parts.view.ids(&listed);
        if purpose != Purpose::Query {
            parts.queries.note_change(|model| payload.records.iter().any(|record| record.id.model() == model));
            return Ok(Answer::new(Response::new(&query, members, payload), asked));
        }
        note_fetched_whole(&mut parts.view, &query, &listed);
        let response = Response { has_twins, ..Response::new(&query, members, payload) };
        let extent = response.extent(&query);
        Ok(remember(parts, &query, Answer::new(response, asked), &listed, extent, now))
    });
    parts.view.freshness_mut().end_read(asked);
    parts.loads.end(parts.view.confirmed(), asked, answer.as_ref().err());
    answer
}

/// Takes the pages of a walk that began at `asked` as if they had been one answer to `query`. A list that changed
/// between pages may have slipped a member past the walk, so it loses none.
pub(crate) fn finish_walk(
    parts: &mut Parts,
    asked: Tick,
    query: &RawQuery,
    (mut whole, steadiness): (Response, Steadiness),
    now: Time,
) -> Result<Answer> {
    let is_unsteady = match steadiness {
        Steadiness::OnePage => false,
        Steadiness::Steady => was_written_since(&parts.view, asked, &query.target, &whole.result.members),
        Steadiness::Shifted => true,
    };
    parts.begin_change(ChangeOrigin::Server);
    let (primary, omitted) = (whole.result.members.clone(), whole.result.omitted.clone());
    // A new record that stood in for its twin may have been refused since, or the twin may be another after all.
    let is_unsteady = is_unsteady || whole.has_twins;
    let payload = Payload { primary, omitted, partial: is_unsteady, ..Payload::default() };
    let listed = take_in(parts, asked, query, &payload)?;
    if parts.view.may_have_unloaded(asked, &whole.result.members) {
        return Ok(Answer::new(whole, asked));
    }
    whole.result.members = parts.view.ids(&listed);
    let partial = std::mem::take(&mut whole.result.partial);
    let extent = match whole.extent(query) {
        Extent::Whole if is_unsteady => Extent::Unsteady,
        extent => extent,
    };
    let mut answer = Answer::new(whole, asked);
    (answer.response.result.partial, answer.is_a_walk) = (partial, true);
    Ok(remember(parts, query, answer, &listed, extent, now))
}

/// Whether a write to one of a list's members, or to the record whose to-many it is, has been accepted since `asked`.
fn was_written_since(view: &View, asked: Tick, target: &Target, members: &[RecordId]) -> bool {
    let owner = if let Target::RelatedRecords { record, .. } = target { Some(record) } else { None };
    let mut nodes = members.iter().chain(owner).filter_map(|id| view.confirmed().resolve(id).ok()?);
    view.freshness().last_write() > asked && nodes.any(|node| view.freshness().is_written_since(node, asked))
}

/// Has the query cache note an answer, which thereby learns which cached records it lacks.
fn remember(
    parts: &mut Parts,
    query: &RawQuery,
    mut answer: Answer,
    listed: &[Node],
    extent: Extent,
    now: Time,
) -> Answer {
    let (Parts { view, outbox, queries, .. }, Answer { response, asked, is_a_walk, .. }) = (parts, &answer);
    let freshness = view.freshness();
    let list = ListAnswer {
        asked: *asked,
        oldest_read: freshness.oldest_read(),
        extent,
        listed,
        included: &response.included,
        // A walk's own pages are later reads.
        may_have_changed: &|node| {
            if *is_a_walk { freshness.is_written_since(node, *asked) } else { freshness.is_overtaken(node, *asked) }
        },
        is_overtaken: &|node| freshness.is_overtaken(node, *asked),
        has_unsent_edits: &|node| has_unsent_edits(view, outbox, node),
    };
    let missing = queries.note_list(view.confirmed(), query, &list);
    let overtaken = view.ids(&freshness.written_since(*asked));
    if !response.has_twins && !view.may_have_unloaded(*asked, &response.result.members) {
        answer.response.result.is_total_stale = response.result.total.is_some() && !overtaken.is_empty();
        queries.note_result(view.confirmed(), query, &answer.response.result, answer.asked, now);
    }
    answer.overtaken = overtaken;
    answer.missing = missing;
    queries.publish(view);
    answer
}

/// Takes in what became of an answer's missing records, as reads that began at `began` have found.
pub(crate) fn reconcile(parts: &mut Parts, began: Tick, answer: &mut Answer, findings: &Findings) {
    parts.begin_change(ChangeOrigin::Server);
    let Parts { view, outbox, queries, .. } = parts;
    let confirmed = view.confirmed();
    let is_untouched =
        |node: &Node| !has_unsent_edits(view, outbox, *node) && !view.freshness().is_overtaken(*node, began);
    let nodes =
        |ids: &[RecordId]| Vec::from_iter(ids.iter().filter_map(|id| confirmed.resolve(id).ok()?).filter(is_untouched));
    let [gone, withheld, mut doubtful] = [&findings.gone, &findings.withheld, &findings.doubtful].map(|ids| nodes(ids));
    queries.note_seen(confirmed, began, withheld.into_iter().filter_map(|node| confirmed.server_id(node)));
    queries.publish(view);
    gone.into_iter().for_each(|node| mark_gone(parts, node, began));
    doubtful.retain(|node| !parts.outbox.index().involves(*node));
    forget::unload_unasked(parts, doubtful);
    answer.overtaken.extend(parts.view.ids(&parts.view.freshness().written_since(began)));
}

/// Lets the records that were kept in a list for their unsent edits go, once they have none.
pub(crate) fn review_spared_records(parts: &mut Parts) {
    let Parts { view, outbox, queries, .. } = parts;
    queries.stop_sparing(view.confirmed(), |node| has_unsent_edits(view, outbox, node));
    queries.publish(view);
}
