//! Confirming the records and links that an answer holds.

use foldhash::HashSet;

use super::response::{tells_all_links, tells_all_members};
use crate::cache::Sparse;
use crate::cache::graph::{Edge, End, Node};
use crate::cache::write::Step;
use crate::error::Result;
use crate::query::{RawQuery, Target};
use crate::record::{Coverage, Notes, Payload, RecordId, Relationship};
use crate::sync::{Machine, Tick};

impl Machine {
    /// Whether a newer list has come, and still has all of its records in the cache.
    fn is_behind_a_list(&self, asked: Tick) -> bool {
        asked > self.freshness.forgot && self.queries.has_newer_list(asked)
    }

    /// The records of a payload that are not cached yet.
    fn newcomers<'p>(&self, payload: &'p Payload) -> Vec<&'p RecordId> {
        let confirmed = &self.ledger.confirmed;
        payload.records.iter().map(|record| &record.id).filter(|id| confirmed.find_loaded(id).is_none()).collect()
    }

    /// If these records still lack a field, that is no longer the doing of `only`.
    pub(super) fn note_fetched_whole(&mut self, query: &RawQuery, listed: &[Node]) {
        let confirmed = &self.ledger.confirmed;
        let is_whole_now = |node: &&Node| {
            confirmed.sparse(**node).is_some() && query.fieldset(&confirmed.model(**node).name).is_none()
        };
        let whole = Vec::from_iter(listed.iter().filter(is_whole_now));
        if !whole.is_empty() {
            self.ledger.edit(|editor| whole.into_iter().for_each(|node| editor.set_sparse(*node, None)));
        }
    }

    /// Confirms what an answer says, as of when it was asked, and gives its primary records.
    pub(in crate::sync) fn take_in(&mut self, asked: Tick, query: &RawQuery, payload: &Payload) -> Result<Vec<Node>> {
        self.check_not_cleared(asked)?;
        self.release_old_ids(payload, asked);
        let (related, is_late) = (self.relationship_in(query, payload), self.is_behind_a_list(asked));
        let has_extras = query.includes.is_empty() && payload.records.len() > payload.primary.len();
        let may_be_sparse = has_extras || !query.fields.is_empty();
        let newcomers = if is_late || may_be_sparse { self.newcomers(payload) } else { Vec::new() };
        let primary = HashSet::<&RecordId>::from_iter(payload.primary.iter().filter(|_| has_extras));
        let sparse = |id: &RecordId| match query.fieldset(id.model()) {
            Some(_) => Some(Sparse::Unasked),
            None => (has_extras && !primary.contains(id)).then_some(Sparse::Embedded),
        };
        let unlinks = self.links_ended_by(query, payload);
        let mut gate = self.freshness.as_of(asked);
        self.ledger.ingest(gate.as_mut().map(|gate| gate as _), |intake| {
            payload.records.iter().try_for_each(|record| intake.record(record))?;
            newcomers.iter().for_each(|id| _ = sparse(id).map(|sparse| intake.mark_sparse(id, sparse)));
            unlinks.into_iter().for_each(|edge| _ = intake.step(Step::Unlink(edge)));
            related.iter().try_for_each(|(record, name, related)| intake.relationship(record, name, related))
        })?;
        let confirmed = &self.ledger.confirmed;
        self.queries.note_seen(confirmed, asked, payload.records.iter().map(|record| record.id.clone()));
        if is_late {
            let nodes = newcomers.into_iter().filter_map(|id| confirmed.resolve(id).ok()?);
            let latecomers =
                nodes.filter(|node| !self.has_unsent_edits(*node) && !self.freshness.is_overtaken(*node, asked));
            let latecomers = Vec::from_iter(latecomers);
            self.queries.note_latecomers(confirmed, asked, &latecomers);
        }
        self.publish_exceptions();
        let mut seen = HashSet::default();
        let resolved = payload.primary.iter().filter_map(|id| self.ledger.confirmed.resolve(id).ok()?);
        let listed: Vec<Node> = resolved.filter(|node| seen.insert(*node)).collect();
        if let ([node], Some(version)) = (&listed[..], &payload.version) {
            self.note_version(*node, version, asked);
        }
        Ok(listed)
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

    /// The to-many that a query lists, if its record is known.
    fn to_many_of(&self, query: &RawQuery) -> Option<End> {
        let Target::RelatedRecords { record, relationship } = &query.target else { return None };
        let node = self.ledger.confirmed.resolve(record).ok()??;
        Some(node.end(self.ledger.confirmed.model(node).find_end(relationship)?))
    }

    /// The links of a to-many that the answer lacks, if it has all of the members in whatever order.
    fn links_ended_by(&self, query: &RawQuery, payload: &Payload) -> Vec<Edge> {
        let confirmed = &self.ledger.confirmed;
        let Some(end) = self.to_many_of(query).filter(|_| tells_all_members(query, payload)) else { return Vec::new() };
        let listed = HashSet::<Node>::from_iter(payload.primary.iter().filter_map(|id| confirmed.resolve(id).ok()?));
        confirmed
            .edges(end)
            .filter(|edge| !listed.contains(&edge.to.node()) && !confirmed.is_foreign(edge.to.node()))
            .collect()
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
        related.partial = !tells_all_links(query, payload);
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
}
