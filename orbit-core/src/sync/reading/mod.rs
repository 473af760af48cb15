//! The course of a read, from when it is asked to what is concluded from its answer.

mod composing;
mod intake;
mod response;
mod routing;

pub(crate) use composing::Members;
use foldhash::HashSet;
pub(crate) use response::Response;
pub(crate) use routing::Route;

use super::ledger::Ledger;
use super::outbox::{Outbox, Resource, Stage, Verb};
use super::queries::{Extent, ListAnswer, is_evaluable};
use super::{ChangeOrigin, Flight, Machine, Tick};
use crate::cache::Snapshot;
use crate::cache::graph::Node;
use crate::error::{Error, ErrorKind, Result};
use crate::query::{RawQuery, Target};
use crate::record::{Payload, RecordId};
use crate::runtime::Time;
use crate::source::Action;
use crate::transform::Presence;

/// A server's answer, once its records are in the cache.
#[derive(Clone)]
pub(crate) struct Answer {
    pub(crate) response: Response,
    /// Cached records that it shows to have left its list. The server is yet to be asked what became of them.
    pub(crate) missing: Vec<RecordId>,
    asked: Tick,
    /// Whether it is all pages of its list as one.
    is_a_walk: bool,
    /// Records written since it was asked, of which it may know nothing.
    overtaken: Vec<RecordId>,
}

impl Answer {
    fn new(response: Response, asked: Tick) -> Self {
        Self { response, missing: Vec::new(), asked, is_a_walk: false, overtaken: Vec::new() }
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
pub(crate) enum Turns {
    /// There was only one page.
    None,
    Steady,
    /// The total changed on the way or was not met, or a record came twice.
    Shifted,
}

/// Whether a query asks for all of its target, in the target's own order.
pub(crate) fn is_unnarrowed(query: &RawQuery) -> bool {
    is_evaluable(query) && query.page.is_whole() && query.filters.is_empty() && query.sorts.is_empty()
}

/// A write whose caller waits for it is in the outbox, but not in the view.
fn has_unsent_edits(ledger: &Ledger, outbox: &Outbox, node: Node) -> bool {
    ledger.overlay.mentions(node)
        || outbox.claims.holders(Resource::Record(node)).any(|seq| outbox.immediate.contains(&seq))
}

impl Machine {
    pub(crate) fn begin_read(&mut self) -> Tick {
        self.freshness.begin_read()
    }

    /// Whether a read that is out can stand in for one asked now.
    pub(crate) fn is_current(&self, asked: Tick) -> bool {
        asked > self.freshness.last_write.max(self.freshness.cleared)
    }

    /// Whether the server answered the query so lately that it need not be asked again.
    pub(crate) fn is_fresh(&self, asked: &RawQuery, now: Time) -> bool {
        // An accepted write may have changed any answer.
        let since = self.freshness.last_write.max(self.freshness.cleared).max(self.freshness.forgot);
        self.queries.is_fresh(asked, since, now)
    }

    /// The server may have changed anything, so no read that is out can stand in for a later one.
    pub(crate) fn outdate_reads(&mut self) {
        self.freshness.accept(std::iter::empty());
    }

    /// Whether an answer may hold the record that a create is making, under an id that we are yet to be told.
    pub(crate) fn must_hold(&self, payload: &Payload) -> bool {
        let actions = self.flight.iter().flat_map(Flight::actions);
        let creates = actions.filter(|action| matches!(action, Action::Create(_)));
        let models: HashSet<&str> = creates.map(|create| create.record().model()).collect();
        if models.is_empty() {
            return false;
        }
        let confirmed = &self.ledger.confirmed;
        let is_unseen = |id: &RecordId| {
            models.contains(id.model())
                && confirmed.resolve(id).is_ok_and(|node| node.is_none_or(|node| confirmed.is_removed(node)))
        };
        payload.ids().any(is_unseen)
    }

    /// Takes in a push, or the answer to a custom action or to the store's own read, as if it answered `about`.
    pub(crate) fn finish_unasked(
        &mut self,
        asked: Tick,
        origin: ChangeOrigin,
        about: &RawQuery,
        result: Result<Payload>,
    ) -> Result<Answer> {
        self.begin_episode(origin);
        let answer = result.and_then(|payload| {
            let listed = self.take_in(asked, about, &payload)?;
            self.queries.note_change(|model| payload.records.iter().any(|record| record.id.model() == model));
            Ok(Answer::new(Response::new(about, self.ids(&listed), payload), asked))
        });
        self.end_read(asked);
        answer
    }

    pub(crate) fn finish_read(
        &mut self,
        asked: Tick,
        query: &RawQuery,
        result: Result<Payload>,
        now: Time,
    ) -> Result<Answer> {
        self.begin_episode(ChangeOrigin::Server);
        let answer = self.answer(asked, query, result, now);
        self.freshness.end_read(asked);
        self.end_loading(asked, answer.as_ref().err());
        answer
    }

    /// Notes whether the query's server is within reach.
    fn note_reach(&mut self, asked: Tick, query: &RawQuery, result: &Result<Payload>) {
        if !result.as_ref().is_ok_and(|payload| payload.is_from_a_copy) {
            let model = query.target.first_model().and_then(|model| self.ledger.confirmed.schema().find(model));
            self.connection.read_ended(
                self.settings.servers.of_model(model.unwrap_or(0)),
                asked,
                result.as_ref().err(),
            );
        }
    }

    fn answer(&mut self, asked: Tick, query: &RawQuery, result: Result<Payload>, now: Time) -> Result<Answer> {
        self.note_reach(asked, query, &result);
        if let (Err(error), Target::Record(id)) = (&result, &query.target)
            && error.says_gone()
            && query.options.subject().is_empty()
            && let Some(node) = self.ledger.confirmed.resolve(id)?.filter(|_| id.key().is_none())
        {
            self.mark_gone(node, asked);
        }
        let payload = result?;
        let listed = self.take_in(asked, query, &payload)?;
        self.note_fetched_whole(query, &listed);
        let response = Response::new(query, self.ids(&listed), payload);
        let extent = response.extent(query);
        Ok(self.remember(query, Answer::new(response, asked), &listed, extent, now))
    }

    /// Ends a walk that began at `asked` and has seen every page, as if they had been one answer to `query`.
    /// A list that changed between pages may have slipped a member past the walk, so it loses none.
    pub(crate) fn finish_walk(
        &mut self,
        asked: Tick,
        query: &RawQuery,
        mut whole: Response,
        turns: Turns,
        now: Time,
    ) -> Result<Answer> {
        let is_unsteady = match turns {
            Turns::None => false,
            Turns::Steady => self.was_written_since(asked, &query.target, &whole.result.members),
            Turns::Shifted => true,
        };
        self.begin_episode(ChangeOrigin::Server);
        let (primary, omitted) = (whole.result.members.clone(), whole.result.omitted.clone());
        let payload = Payload { primary, omitted, partial: is_unsteady, ..Payload::default() };
        let listed = self.take_in(asked, query, &payload)?;
        if self.has_forgotten_any(asked, &whole.result.members) {
            return Ok(Answer::new(whole, asked));
        }
        whole.result.members = self.ids(&listed);
        let partial = std::mem::take(&mut whole.result.partial);
        let extent = match whole.extent(query) {
            Extent::Whole if is_unsteady => Extent::Unsteady,
            extent => extent,
        };
        let mut answer = Answer::new(whole, asked);
        (answer.response.result.partial, answer.is_a_walk) = (partial, true);
        Ok(self.remember(query, answer, &listed, extent, now))
    }

    /// Ends the reads, begun at `began`, that asked what became of an answer's missing records.
    pub(crate) fn finish_settling(&mut self, began: Tick, answer: &mut Answer, findings: &Findings) {
        self.begin_episode(ChangeOrigin::Server);
        let confirmed = &self.ledger.confirmed;
        let is_untouched = |node: &Node| !self.has_unsent_edits(*node) && !self.freshness.is_overtaken(*node, began);
        let nodes = |ids: &[RecordId]| {
            Vec::from_iter(ids.iter().filter_map(|id| confirmed.resolve(id).ok()?).filter(is_untouched))
        };
        let [gone, withheld, mut doubtful] =
            [&findings.gone, &findings.withheld, &findings.doubtful].map(|ids| nodes(ids));
        self.queries.note_seen(confirmed, began, withheld.into_iter().filter_map(|node| confirmed.server_id(node)));
        self.publish_exceptions();
        gone.into_iter().for_each(|node| self.mark_gone(node, began));
        doubtful.retain(|node| !self.outbox.involves(*node));
        self.unload_unasked(doubtful);
        answer.overtaken.extend(self.ids(&self.freshness.written_since(began)));
    }

    /// Has the cache go on listing the records that an answer lacked, as that answer has proved untrustworthy.
    pub(crate) fn distrust(&mut self, query: &RawQuery, missing: &[RecordId]) {
        self.queries.withdraw(query, missing);
        self.publish_exceptions();
    }

    /// Call it after the outbox has changed.
    pub(crate) fn review_spared_records(&mut self) {
        let (ledger, outbox) = (&self.ledger, &self.outbox);
        self.queries.stop_sparing(&ledger.confirmed, |node| has_unsent_edits(ledger, outbox, node));
        self.publish_exceptions();
    }

    fn has_unsent_edits(&self, node: Node) -> bool {
        has_unsent_edits(&self.ledger, &self.outbox, node)
    }

    pub(super) fn publish_exceptions(&mut self) {
        if let Some(exceptions) = self.queries.take_exceptions() {
            self.ledger.set_exceptions(exceptions);
        }
    }

    /// Whether any of an answer's records may have been unloaded since it was asked for.
    fn has_forgotten_any(&self, asked: Tick, members: &[RecordId]) -> bool {
        let view = &self.ledger.view;
        let is_unknown =
            |id| view.resolve(id).is_ok_and(|node| node.is_none_or(|node| view.presence(node) == Presence::Unknown));
        asked < self.freshness.forgot && members.iter().any(is_unknown)
    }

    /// Whether a write to one of a list's members, or to the record whose to-many it is, has been accepted since `asked`.
    fn was_written_since(&self, asked: Tick, target: &Target, members: &[RecordId]) -> bool {
        let owner = if let Target::RelatedRecords { record, .. } = target { Some(record) } else { None };
        let mut nodes = members.iter().chain(owner).filter_map(|id| self.ledger.confirmed.resolve(id).ok()?);
        self.freshness.last_write > asked && nodes.any(|node| self.freshness.is_written_since(node, asked))
    }

    /// Ends a read that leaves nothing to take in.
    pub(crate) fn end_read(&mut self, asked: Tick) {
        self.freshness.end_read(asked);
        self.end_loading(asked, None);
    }

    /// Ends a read whose answer is not for the cache.
    pub(crate) fn pass_on(&mut self, asked: Tick, query: &RawQuery, result: Result<Payload>) -> Result<Payload> {
        self.note_reach(asked, query, &result);
        self.end_read(asked);
        result
    }

    fn ids(&self, nodes: &[Node]) -> Vec<RecordId> {
        nodes.iter().map(|node| self.ledger.confirmed.id(*node)).collect()
    }

    fn remember(&mut self, query: &RawQuery, mut answer: Answer, listed: &[Node], extent: Extent, now: Time) -> Answer {
        let Answer { response, asked, is_a_walk, .. } = &answer;
        let (ledger, outbox, freshness) = (&self.ledger, &self.outbox, &self.freshness);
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
            has_unsent_edits: &|node| has_unsent_edits(ledger, outbox, node),
        };
        let missing = self.queries.note_list(&ledger.confirmed, query, &list);
        if !self.has_forgotten_any(*asked, &response.result.members) {
            self.queries.note_result(query, &response.result, *asked, now);
        }
        answer.overtaken = self.ids(&self.freshness.written_since(*asked));
        answer.missing = missing;
        self.publish_exceptions();
        answer
    }

    fn check_not_cleared(&self, asked: Tick) -> Result<()> {
        if asked < self.freshness.cleared {
            return Err(Error::new(ErrorKind::Discarded, "the store was cleared while this was being read"));
        }
        Ok(())
    }

    /// The server no longer has the record. Nothing cascades, and its queued edits fail.
    pub(super) fn mark_gone(&mut self, node: Node, as_of: Tick) {
        if self.freshness.as_of(as_of).is_some_and(|mut gate| !gate.decides_existence(node)) {
            return;
        }
        self.ledger.versions.remove(&node);
        self.ledger.edit(|editor| {
            editor.clear(node);
            editor.set_presence(node, Presence::Removed);
        });
        self.queries.note_seen(&self.ledger.confirmed, as_of, self.ledger.confirmed.server_id(node).into_iter());
        self.publish_exceptions();
        let gone = Error::new(
            ErrorKind::NotFound,
            format!("{} is gone from the server", self.ledger.confirmed.id(node).describe()),
        );
        for seq in Vec::from_iter(self.outbox.claims.holders(Resource::Record(node))) {
            let Some(entry) = self.outbox.entries.get(&seq).filter(|_| !self.is_in_flight(seq)) else { continue };
            // The batch itself may be what removed it, which its repeat will show.
            if entry.has_unsure_batch() {
                continue;
            }
            match entry.requests.front().filter(|request| request.node == node).map(|request| request.verb) {
                Some(Verb::Delete) if entry.progress.stage != Stage::Sending => self.accept(seq, &Payload::default()),
                Some(Verb::Update | Verb::AddMembers | Verb::RemoveMembers) => self.fail(seq, gone.clone(), false),
                _ => {}
            }
        }
    }

    pub(crate) fn confirmed(&self) -> Snapshot {
        Snapshot { graph: self.ledger.confirmed.clone() }
    }

    pub(crate) fn snapshot(&mut self) -> Snapshot {
        self.ledger.refresh();
        Snapshot { graph: self.ledger.view.clone() }
    }
}
