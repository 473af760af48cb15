//! Taking in what a read brought.

mod composing;
mod remembered;
mod routing;

pub(crate) use composing::Members;
use foldhash::HashSet;
pub(crate) use remembered::Answered;
pub(super) use remembered::Remembered;
pub(crate) use routing::Route;

use super::outbox::{Resource, Stage, Verb};
use super::{ChangeOrigin, Flight, Machine, Tick};
use crate::cache::Snapshot;
use crate::cache::graph::Node;
use crate::error::{Error, ErrorKind, Result};
use crate::query::{RawQuery, Target};
use crate::record::{Coverage, Notes, Payload, RecordId, Relationship};
use crate::source::Action;
use crate::transform::Presence;

/// A server's answer, once its records are in the cache.
#[derive(Clone)]
pub(crate) struct Answer {
    pub(crate) answered: Answered,
    asked: Tick,
    /// Records written since it was asked, of which it may know nothing.
    overtaken: Vec<RecordId>,
}

/// What a walk saw of its list from one page to the next.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Turns {
    /// There was only one page.
    None,
    Steady,
    /// The total changed on the way.
    Shifted,
}

/// Whether the cache can tell which records belong in the result.
fn is_evaluable(query: &RawQuery) -> bool {
    query.page.offset == 0 && query.position.is_none() && !query.has_server_terms()
}

/// Whether a query asks for all of its target, in the target's own order.
pub(crate) fn is_unnarrowed(query: &RawQuery) -> bool {
    is_evaluable(query) && query.page.is_whole() && query.filters.is_empty() && query.sorts.is_empty()
}

impl Machine {
    pub(crate) fn begin_read(&mut self) -> Tick {
        self.freshness.begin_read()
    }

    /// Whether a read that is out can stand in for one asked now.
    pub(crate) fn is_current(&self, asked: Tick) -> bool {
        asked > self.freshness.last_write.max(self.freshness.cleared)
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
        let linked =
            payload.records.iter().flat_map(|record| &record.relationships).flat_map(|(_, related)| related.ids());
        payload.records.iter().map(|record| &record.id).chain(linked).any(is_unseen)
    }

    /// Takes in a push or a custom action's answer as if it answered `about`.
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
            Ok(Answer { answered: Answered::new(self.ids(listed), payload), asked, overtaken: Vec::new() })
        });
        self.end_read(asked);
        answer
    }

    pub(crate) fn finish_read(&mut self, asked: Tick, query: &RawQuery, result: Result<Payload>) -> Result<Answer> {
        self.begin_episode(ChangeOrigin::Server);
        let answer = self.answer(asked, query, result);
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

    fn answer(&mut self, asked: Tick, query: &RawQuery, result: Result<Payload>) -> Result<Answer> {
        self.note_reach(asked, query, &result);
        if let (Err(error), Target::Record(id)) = (&result, &query.target)
            && error.kind() == ErrorKind::NotFound
            && query.options.subject().is_empty()
            && let Some(node) = self.ledger.confirmed.resolve(id)?.filter(|_| id.key().is_none())
        {
            self.mark_gone(node, asked);
        }
        let payload = result?;
        let listed = self.take_in(asked, query, &payload)?;
        Ok(self.remember(asked, query, Answered::new(self.ids(listed), payload)))
    }

    /// Ends a walk that began at `asked` and has seen every page, as if they had been one answer to `query`.
    /// A to-many that changed between pages may have slipped a member past the walk, so it loses none.
    pub(crate) fn finish_walk(
        &mut self,
        asked: Tick,
        query: &RawQuery,
        whole: Answered,
        turns: Turns,
    ) -> Result<Answer> {
        let partial = match turns {
            Turns::None => false,
            Turns::Steady => self.was_written_since(asked, &query.target, &whole.members),
            Turns::Shifted => true,
        };
        self.begin_episode(ChangeOrigin::Server);
        let payload =
            Payload { primary: whole.members.clone(), omitted: whole.omitted.clone(), partial, ..Payload::default() };
        let listed = self.take_in(asked, query, &payload)?;
        if self.has_forgotten_any(asked, &whole.members) {
            return Ok(Answer { answered: whole, asked, overtaken: Vec::new() });
        }
        Ok(self.remember(asked, query, Answered { members: self.ids(listed), ..whole }))
    }

    /// Whether any of an answer's records may have been unloaded since it was asked for.
    fn has_forgotten_any(&self, asked: Tick, members: &[RecordId]) -> bool {
        let view = &self.ledger.view;
        let is_unknown =
            |id| view.resolve(id).is_ok_and(|node| node.is_none_or(|node| view.presence(node) == Presence::Unknown));
        asked < self.freshness.forgot && members.iter().any(is_unknown)
    }

    /// Whether a write to a to-many's record, or to one of these members, has been accepted since `asked`.
    fn was_written_since(&self, asked: Tick, target: &Target, members: &[RecordId]) -> bool {
        let Target::RelatedRecords { record, .. } = target else { return false };
        let mut nodes = members.iter().chain([record]).filter_map(|id| self.ledger.confirmed.resolve(id).ok()?);
        nodes.any(|node| self.freshness.is_written_since(node, asked))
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

    fn ids(&self, nodes: Vec<Node>) -> Vec<RecordId> {
        nodes.into_iter().map(|node| self.ledger.confirmed.id(node)).collect()
    }

    fn remember(&mut self, asked: Tick, query: &RawQuery, answered: Answered) -> Answer {
        let is_plain_lookup =
            matches!(query.target, Target::Record(_)) && query.includes.is_empty() && is_evaluable(query);
        if !is_plain_lookup && let Some(key) = query.key() {
            let kept = match is_evaluable(query) {
                true => Answered { partial: answered.partial, ..Answered::default() },
                false => Answered { is_page: query.position.is_some(), ..answered.clone() },
            };
            for changed in self.remembered.insert(key, kept) {
                self.ledger.unsaved.query(changed);
            }
        }
        Answer { answered, asked, overtaken: self.ids(self.freshness.written_since(asked)) }
    }

    /// Confirms what an answer says, as of when it was asked, and gives its primary records.
    pub(super) fn take_in(&mut self, asked: Tick, query: &RawQuery, payload: &Payload) -> Result<Vec<Node>> {
        self.check_not_cleared(asked)?;
        let related = self.relationship_in(query, payload);
        let mut gate = self.freshness.as_of(asked);
        self.ledger.ingest(gate.as_mut().map(|gate| gate as _), |intake| {
            payload.records.iter().try_for_each(|record| intake.record(record))?;
            related.iter().try_for_each(|(record, name, related)| intake.relationship(record, name, related))
        })?;
        let mut seen = HashSet::default();
        let resolved = payload.primary.iter().filter_map(|id| self.ledger.confirmed.resolve(id).ok()?);
        let listed: Vec<Node> = resolved.filter(|node| seen.insert(*node)).collect();
        if let ([node], Some(version)) = (&listed[..], &payload.version) {
            self.note_version(*node, version, asked);
        }
        Ok(listed)
    }

    fn check_not_cleared(&self, asked: Tick) -> Result<()> {
        if asked < self.freshness.cleared {
            return Err(Error::new(ErrorKind::Discarded, "the store was cleared while this was being read"));
        }
        Ok(())
    }

    /// A version that a write has overtaken is still better than none: it costs the next edit a check,
    /// where none would let that overwrite another client's.
    fn note_version(&mut self, node: Node, version: &String, asked: Tick) {
        let latest = self.ledger.versions.get(&node).and_then(|versions| versions.latest.as_ref());
        let is_news = latest.is_none_or(|latest| latest != version && !self.freshness.is_written_since(node, asked));
        if is_news && self.ledger.confirmed.is_loaded(node) {
            self.ledger.versions.entry(node).or_default().latest = Some(version.clone());
            self.ledger.unsaved.record(node);
        }
    }

    /// What the answer to a query for related records says about the relationship itself.
    fn relationship_in<'q>(
        &self,
        query: &'q RawQuery,
        payload: &Payload,
    ) -> Option<(&'q RecordId, &'q str, Relationship)> {
        let mut members = payload.primary.iter().cloned();
        let (record, name, mut related) = match &query.target {
            Target::RelatedRecord { record, relationship } => {
                (record, relationship, Relationship::one(members.next_back()))
            }
            Target::RelatedRecords { record, relationship } => (record, relationship, Relationship::many(members)),
            _ => return None,
        };
        // A sorted list has all members, but not in the relationship's own order.
        related.partial = payload.partial || !payload.omitted.is_empty() || !is_unnarrowed(query);
        // The records say nothing about the meta that they have as members, so that stays.
        let confirmed = &self.ledger.confirmed;
        if let Ok(Some(node)) = confirmed.resolve(record)
            && let Some(end) = confirmed.model(node).find_end(name)
            && related.coverage() == Coverage::Whole
        {
            related.notes = Notes::new(None, None, confirmed.member_meta(node.end(end)));
        }
        Some((record, name, related))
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

    pub(super) fn forget_queries(&mut self) {
        self.remembered.answers.drain().for_each(|(key, _)| self.ledger.unsaved.query(key));
    }

    pub(crate) fn confirmed(&self) -> Snapshot {
        Snapshot { graph: self.ledger.confirmed.clone() }
    }

    pub(crate) fn snapshot(&mut self) -> Snapshot {
        self.ledger.refresh();
        Snapshot { graph: self.ledger.view.clone() }
    }
}
