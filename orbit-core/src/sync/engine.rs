//! The one type through which the store reaches the rules.
//!
//! The store's task hands it [events](Event) and carries out the [effects](Effect) that come back. The store's handles
//! call its other methods, which begin no I/O, and then wake the task.

use std::mem::replace;
use std::time::Duration;

use super::Seq;
use super::changelog::{ChangeOrigin, StoreId, Timestamp};
use super::dispatch::{AttemptId, DispatchSettings, Dispatcher, Report};
use super::events::{Changes, Effect, Event};
use super::held::{Held, HeldAnswers};
use super::mirror::{self, Delta, Timestamps};
use super::outbox::{Notice, Outbox};
use super::parts::Parts;
use super::persist::{self, DamagedRow, Opening};
use super::policy::ConflictPolicies;
use super::queries::routing::{self, Route};
use super::queries::{self, Adjustment, Answer, QueryCache, Response, ResultSet};
use super::reads::replica::{self, Leased};
use super::reads::{self, Arrival, Findings, Purpose, Steadiness, forget};
use super::replicas::{Definition, Lease, Replicas};
use super::servers::Servers;
use super::status::{self, Entry, RecordState, Status};
use super::tabs::{self, Note, Tab, Workload};
use super::twins::Twins;
use super::undo::UndoEntry;
use super::view::{Tick, View};
use super::writes::controls::{self, Resolution, Undo};
use super::writes::{identity, submit, withdraw};
use crate::cache::Snapshot;
use crate::cache::graph::{Graph, Node};
use crate::call::Call;
use crate::error::{Error, Result};
use crate::query::{RawQuery, Target};
use crate::record::{FileInfo, Name, Payload, RecordId};
use crate::runtime::Time;
use crate::schema::Schema;
use crate::storage::Batch;
use crate::transform::{Transform, TransformId};

pub(crate) struct Engine {
    parts: Parts,
    dispatcher: Dispatcher,
    held: HeldAnswers,
    commits: Commits,
    /// `None` unless other tabs may share the storage.
    tab: Option<Tab>,
    is_closing: bool,
    /// The last unload and the outbox's revision, as of the last [`Changes`].
    published: (Tick, u64),
}

#[derive(Default)]
struct Commits {
    /// The running commit holds every edit before this one.
    mark: Seq,
    /// Blobs that a stored row may still name, until a commit has worked.
    freed: Vec<Name>,
    /// Why the last one failed. Nothing is sent until one has worked.
    error: Option<Error>,
}

/// Opening, and what the store's task calls.
impl Engine {
    /// `fresh_for` is how long an answer spares asking the server again.
    pub(crate) fn new(
        schema: Schema,
        servers: Servers,
        fresh_for: Duration,
        settings: DispatchSettings,
        policies: ConflictPolicies,
    ) -> Self {
        let dispatcher = Dispatcher::new(&servers, settings);
        let parts =
            Parts { policies, ..Parts::new(View::new(schema), Outbox::new(servers), QueryCache::new(fresh_for)) };
        let (held, commits) = Default::default();
        Self { parts, dispatcher, held, commits, tab: None, is_closing: false, published: (0, 0) }
    }

    /// Starts from what storage holds.
    pub(crate) fn load(&mut self, rows: &Batch, opening: Opening, now: Time) -> Result<Vec<DamagedRow>> {
        let Parts { view, outbox, queries, replicas, .. } = &mut self.parts;
        let loaded = persist::load((view, outbox, queries, replicas), rows, opening, now)?;
        (self.parts.rows, self.parts.has_server) = (Some(loaded.rows), loaded.has_had_source);
        Ok(loaded.damaged)
    }

    /// No other tab shares the storage, so nobody is sending what it has as being sent.
    pub(crate) fn recover(&mut self, now: Time) {
        self.dispatcher.recover(&mut self.parts, now);
    }

    /// Ends the opening of storage. `new_ids` are those by which the source now knows stored records, and `schema` is
    /// the JSON of one that the server has just published. Gives what is to be committed at once.
    pub(crate) fn finish_loading(&mut self, new_ids: &[(RecordId, Name)], schema: Option<String>) -> Batch {
        identity::assign_ids(&mut self.parts, new_ids);
        self.parts.rows.iter_mut().zip(schema).for_each(|(rows, schema)| rows.keep_schema(schema));
        self.parts.view.refresh();
        self.parts.view.take_edits();
        self.take_rows()
    }

    pub(crate) fn handle(&mut self, event: Event, now: Time) -> Vec<Effect> {
        let mut effects = Vec::new();
        self.take_event(event, &mut effects, now);
        let (parts, dispatcher) = (&mut self.parts, &mut self.dispatcher);
        if !self.is_closing && self.tab.as_ref().is_none_or(|tab| tab.has_turn) {
            for held in self.held.take_due(&parts.outbox) {
                parts.begin_change(ChangeOrigin::Server);
                match held {
                    Held::Awaited(arrival) => effects.push(answer(parts, arrival, &Twins::default(), now)),
                    Held::Answered(arrival, time) => _ = reads::finish(parts, arrival, &Twins::default(), time),
                    Held::Verified(id, payload) => dispatcher.verified(parts, id, Ok(payload), now),
                }
            }
            parts.begin_change(ChangeOrigin::Server);
            match (&self.commits.error, &mut self.tab) {
                (Some(error), _) => withdraw::fail_all_callers(parts, error),
                (None, Some(Tab { sends: false, .. })) => {}
                (None, tab) => {
                    if tab.as_mut().is_some_and(|tab| std::mem::take(&mut tab.may_have_orphans)) {
                        dispatcher.recover(parts, now);
                    }
                    effects.extend(dispatcher.dispatch(parts, now).map(Effect::WakeAt));
                }
            }
        }
        // With no storage there is no commit to wait for.
        if parts.rows.is_none() {
            dispatcher.commit_began();
            dispatcher.commit_ended(parts);
            effects.extend(parts.outbox.files_mut().take_freed().into_iter().map(Effect::DeleteBlob));
        }
        effects.extend(dispatcher.take_outgoing().map(|(id, outgoing)| Effect::Send(id, outgoing)));
        effects
    }

    fn take_event(&mut self, event: Event, effects: &mut Vec<Effect>, now: Time) {
        let (parts, dispatcher) = (&mut self.parts, &mut self.dispatcher);
        let is_from_storage = matches!(event, Event::Committed | Event::CommitFailed(..) | Event::CommitOvertaken);
        parts.begin_change(if is_from_storage { ChangeOrigin::Local } else { ChangeOrigin::Server });
        match event {
            Event::Wake => {}
            Event::Arrived(_) | Event::Verified(..) if self.is_closing => {}
            Event::Arrived(arrival) => {
                match arrival.purpose {
                    Purpose::Query => note_reach(parts, dispatcher, arrival.asked, &arrival.query, &arrival.result),
                    // No read that is out can stand in for a later one.
                    Purpose::Call => _ = parts.view.freshness_mut().accept(std::iter::empty()),
                    Purpose::Check | Purpose::Push => {}
                }
                let twins = twins_in(parts, &arrival.result);
                if twins.is_empty() {
                    effects.push(answer(parts, *arrival, &twins, now));
                } else if arrival.depends_on(&twins) {
                    self.held.hold(Held::Awaited(*arrival), twins);
                } else {
                    parts.view.freshness_mut().extend_read(arrival.asked);
                    effects.push(answer(parts, Arrival::clone(&arrival), &twins, now));
                    self.held.hold(Held::Answered(*arrival, now), twins);
                }
            }
            Event::Wrote(id, outcome, upload) => dispatcher.wrote(parts, id, outcome, upload, now),
            Event::Abandoned(id) => _ = dispatcher.unsend(parts, id),
            Event::BatchChecked(id, result) => dispatcher.batch_checked(parts, id, result),
            Event::Verified(id, result) => {
                let result = result.map(Payload::with_plain_ids);
                match (twins_in(parts, &result), result) {
                    (twins, Ok(payload)) if !twins.is_empty() => self.held.hold(Held::Verified(id, payload), twins),
                    (_, result) => dispatcher.verified(parts, id, result, now),
                }
            }
            Event::UploadAdvanced(blob, bytes) => dispatcher.upload_advanced(&mut parts.outbox, &blob, bytes),
            Event::FileDropped(blob) => {
                effects.extend(parts.outbox.files_mut().let_go(&blob).then_some(Effect::DeleteBlob(blob)));
            }
            Event::Committed => {
                self.commits.error = None;
                self.tab.iter_mut().for_each(Tab::committed);
                effects.extend(self.commits.freed.drain(..).map(Effect::DeleteBlob));
                submit::committed(parts, self.commits.mark);
                dispatcher.commit_ended(parts);
            }
            Event::CommitFailed(error, batch) => {
                dispatcher.unsend_all(parts);
                self.tab.iter_mut().for_each(Tab::commit_failed);
                submit::roll_back_uncommitted(parts, &error);
                withdraw::fail_all_callers(parts, &error);
                let Parts { view, outbox, queries, replicas, rows, .. } = parts;
                rows.iter_mut().for_each(|rows| {
                    rows.gather(view, outbox, queries, replicas, None);
                    rows.put_back(&batch);
                });
                self.commits.error = Some(error);
            }
            Event::CommitOvertaken => dispatcher.unsend_all(parts),
            Event::SchemaFetched(schema) => {
                if let Some(rows) = &mut parts.rows {
                    rows.keep_schema(schema);
                }
            }
            Event::Closing => {
                self.is_closing = true;
                dispatcher.unsend_all(parts);
            }
        }
    }

    /// All that storage lacks. [`Event::Committed`] or [`Event::CommitFailed`] must follow before the next call, even if
    /// the batch is empty. `None` if there is nothing to store, and nothing that waits for a commit.
    pub(crate) fn begin_commit(&mut self) -> Option<Batch> {
        self.commits.freed.extend(self.parts.outbox.files_mut().take_freed());
        self.commits.mark = self.parts.outbox.next_seq();
        let is_awaited = self.dispatcher.commit_began()
            || self.parts.undo.has_uncommitted()
            || !self.commits.freed.is_empty()
            || self.commits.error.is_some();
        let mut batch = self.take_rows();
        batch.is_refetchable = !is_awaited && batch.holds_only_pages();
        Some(batch).filter(|batch| is_awaited || !batch.is_empty())
    }

    fn take_rows(&mut self) -> Batch {
        let Parts { view, outbox, queries, replicas, rows: Some(rows), .. } = &mut self.parts else {
            return Batch::default();
        };
        rows.gather(view, outbox, queries, replicas, None);
        rows.take()
    }

    /// Call it after each change, before readers may look.
    pub(crate) fn take_changes(&mut self) -> Changes {
        let parts = &mut self.parts;
        if parts.rows.is_none() {
            submit::committed(parts, parts.outbox.next_seq());
        }
        reads::review_spared_records(parts);
        let (view, (change_sets, edits)) = (parts.view.snapshot(), parts.changelog.take(&mut parts.view));
        let mut dirty = parts.outbox.dirty_mut().take();
        dirty.append(&mut parts.view.dirty_mut().take());
        let (unload, revision) =
            replace(&mut self.published, (parts.view.freshness().last_unload(), parts.outbox.revision()));
        Changes {
            view,
            edits,
            change_sets,
            notices: match &mut self.tab {
                Some(tab) => tab.take_notices(&mut parts.outbox),
                None => parts.outbox.take_notices(),
            },
            dirty: (dirty, parts.loads.take_dirty()),
            has_unloaded: unload != self.published.0,
            has_outbox_changed: revision != self.published.1,
        }
    }

    /// The device's own word on whether it has a network.
    pub(crate) fn set_network(&mut self, has_network: bool) {
        self.dispatcher.health_mut().set_network(has_network);
    }

    /// What a flush comes to, or `None` while more may still be sent. It goes by the last event.
    pub(crate) fn flushed(&self) -> Option<Result<()>> {
        let explain = || status::explain_backlog(&self.parts.outbox, self.dispatcher.health());
        let has_tried = self.tab.as_ref().is_none_or(|tab| tab.has_turn && (tab.sends || self.parts.outbox.len() == 0));
        self.commits.error.clone().map(Err).or_else(|| (has_tried && self.dispatcher.is_idle()).then(explain))
    }

    pub(crate) fn risks_doubt(&self, now: Time) -> bool {
        self.dispatcher.risks_doubt(&self.parts, now)
    }
}

/// Looking.
impl Engine {
    /// The view as of the last [`Changes`].
    pub(crate) fn view(&self) -> &Graph {
        self.parts.view.graph()
    }

    pub(crate) fn snapshot(&mut self) -> Snapshot {
        self.parts.view.snapshot()
    }

    pub(crate) fn confirmed(&self) -> Snapshot {
        Snapshot { graph: self.parts.view.confirmed().clone() }
    }

    /// Whether edits here await a server.
    pub(crate) fn has_server(&self) -> bool {
        self.parts.has_server
    }

    pub(crate) fn status(&self) -> Status {
        Status::of(&self.parts, &self.dispatcher, self.commits.error.clone())
    }

    pub(crate) fn record_state(&self, record: &RecordId) -> RecordState {
        status::record_state(&self.parts, record)
    }

    pub(crate) fn entries(&self) -> Vec<Entry> {
        self.parts.outbox.entries().filter_map(|(seq, _)| Entry::of(&self.parts, &self.dispatcher, seq)).collect()
    }

    pub(crate) fn entries_for(&self, record: &RecordId) -> Vec<Entry> {
        let writers = self
            .view()
            .resolve(record)
            .ok()
            .flatten()
            .into_iter()
            .flat_map(|node| self.parts.outbox.index().writers(node));
        writers.filter_map(|seq| Entry::of(&self.parts, &self.dispatcher, seq)).collect()
    }

    pub(crate) fn dependents(&self, seq: Seq) -> Vec<Entry> {
        let others = controls::with_dependents(&self.parts, seq).0.into_iter().filter(|other| *other != seq);
        others.filter_map(|other| Entry::of(&self.parts, &self.dispatcher, other)).collect()
    }

    pub(crate) fn undoable(&self) -> Vec<TransformId> {
        self.parts.undo.edits().map(|edit| edit.transform.clone()).collect()
    }

    /// How much work it is to tell the [`next_undo`](Self::next_undo).
    pub(crate) fn undo_size(&self) -> usize {
        self.parts.undo.newest().map_or(0, UndoEntry::size)
    }

    pub(crate) fn next_undo(&self) -> Option<Undo> {
        controls::next_undo(&self.parts)
    }

    /// Changes whenever the [`entries`](Self::entries) may have.
    pub(crate) fn outbox_revision(&self) -> u64 {
        self.parts.outbox.revision()
    }

    /// A file that is staged or queued.
    pub(crate) fn file(&self, blob: &str) -> Option<&FileInfo> {
        self.parts.outbox.files().get(blob)
    }

    /// Whether [`Changes::dirty`] is wanted.
    pub(crate) fn watch_record_states(&mut self, is_watched: bool) {
        self.parts.outbox.dirty_mut().set_watched(is_watched);
        self.parts.view.dirty_mut().set_watched(is_watched);
    }

    /// Whether [`Changes::change_sets`] is wanted.
    pub(crate) fn enable_changelog(&mut self, is_enabled: bool) {
        self.parts.changelog.set_enabled(&mut self.parts.view, is_enabled);
    }
}

/// Writing.
impl Engine {
    /// Queues a transform, which shows at once.
    pub(crate) fn queue(&mut self, transform: Transform) -> Result<Seq> {
        self.tab.iter_mut().for_each(|tab| tab.prepare_seq(&mut self.parts.outbox));
        submit::submit(&mut self.parts, transform, false)
    }

    /// Queues a transform whose caller waits for the server. It shows once it is accepted.
    pub(crate) fn queue_immediate(&mut self, transform: Transform) -> Result<Seq> {
        self.tab.iter_mut().for_each(|tab| tab.prepare_seq(&mut self.parts.outbox));
        submit::submit(&mut self.parts, transform, true)
    }

    /// The caller of an immediate write has gone.
    pub(crate) fn abandon(&mut self, seq: Seq) {
        controls::abandon(&mut self.parts, seq);
    }

    pub(crate) fn undo(&mut self, among: &[TransformId]) -> Result<Option<Seq>> {
        controls::undo(&mut self.parts, among).inspect(|_| self.recheck_all())
    }

    pub(crate) fn retry(&mut self, seq: Seq, now: Time) -> Result<()> {
        controls::retry(&mut self.parts, seq, now).map(|()| self.try_afresh())
    }

    pub(crate) fn resolve(&mut self, seq: Seq, resolution: Resolution, now: Time) -> Result<()> {
        controls::resolve(&mut self.parts, seq, resolution, now).map(|()| self.try_afresh())
    }

    /// An entry that has stopped for the app may have waited for long.
    fn try_afresh(&mut self) {
        self.recheck_all();
        self.try_now();
    }

    fn recheck_all(&mut self) {
        self.dispatcher.recheck_all(&self.parts.outbox);
        self.tab.iter_mut().for_each(Tab::note_trying_afresh);
    }

    pub(crate) fn adopt(&mut self, seq: Seq, id: &str) -> Result<()> {
        controls::adopt(&mut self.parts, seq, id)
    }

    pub(crate) fn discard(&mut self, seq: Seq, with_dependents: bool) -> Result<()> {
        controls::discard(&mut self.parts, seq, with_dependents)
    }

    pub(crate) fn pause(&mut self) {
        self.dispatcher.health_mut().pause();
    }

    pub(crate) fn resume(&mut self) {
        self.dispatcher.health_mut().resume();
        self.try_now();
    }

    pub(crate) fn try_now(&mut self) {
        self.dispatcher.health_mut().try_now();
    }

    pub(crate) fn stage(&mut self, file: &FileInfo) {
        self.parts.outbox.files_mut().stage(file);
    }

    pub(crate) fn unload(&mut self, nodes: &[Node]) -> Result<()> {
        forget::unload(&mut self.parts, nodes)
    }

    pub(crate) fn evict(&mut self, roots: Vec<Node>) {
        forget::evict(&mut self.parts, roots);
    }

    pub(crate) fn clear(&mut self, force: bool) -> Result<()> {
        forget::clear(&mut self.parts, force, ChangeOrigin::Local)
            .map(|()| self.tab.iter_mut().for_each(Tab::note_clear))
    }

    /// Takes in a connected store's changes.
    pub(crate) fn receive(&mut self, sender: StoreId, delta: Delta, timestamps: &mut Timestamps) {
        mirror::receive(&mut self.parts, sender, delta, timestamps);
    }

    pub(crate) fn queue_for(&mut self, sender: StoreId, transform: Transform, timestamp: Timestamp) -> Result<()> {
        mirror::submit_for(&mut self.parts, sender, transform, timestamp)
    }
}

/// Reading. `query` is the app's own, and `asked` is its form for the server.
impl Engine {
    pub(crate) fn route(&self, query: &RawQuery) -> Result<Route> {
        routing::route(&self.parts.view, &self.parts.outbox, query)
    }

    pub(crate) fn route_call(&self, call: Call) -> Result<Call> {
        routing::route_call(&self.parts.view, &self.parts.outbox, call)
    }

    pub(crate) fn has_answer(&self, query: &RawQuery, asked: &RawQuery) -> bool {
        routing::has_answer(&self.parts.view, &self.parts.queries, query, asked)
    }

    pub(crate) fn may_lack_members(&self, asked: &RawQuery) -> bool {
        routing::may_lack_members(&self.parts.view, &self.parts.queries, asked)
    }

    /// Whether the server's last answer to a query was only a part of the list.
    pub(crate) fn was_answered_in_part(&self, asked: &RawQuery) -> bool {
        self.parts.queries.get(asked).is_some_and(|result| result.partial)
    }

    /// Whether the view has all of a list, and can tell its members.
    pub(crate) fn has_whole_list(&self, query: &RawQuery, asked: &RawQuery) -> bool {
        let is_of_models = matches!(asked.target, Target::Records { ids: None, .. });
        !asked.has_server_terms() && !self.may_lack_members(asked) && (is_of_models || self.has_answer(query, asked))
    }

    /// The server's last total for a list, and whether anything has changed since.
    pub(crate) fn last_total(&self, asked: &RawQuery) -> Option<(u64, bool)> {
        self.parts.queries.last_total(self.parts.view.graph(), asked)
    }

    pub(crate) fn adjustment(&self, list: &RawQuery, overtaken: &[RecordId]) -> Result<Adjustment> {
        Adjustment::of(&self.parts.view, &self.parts.outbox, list, overtaken)
    }

    /// Whether the server answered the query so lately that it need not be asked again.
    pub(crate) fn is_fresh(&self, asked: &RawQuery, now: Time) -> bool {
        let freshness = self.parts.view.freshness();
        self.parts.queries.is_fresh(asked, freshness.last_change().max(freshness.last_unload()), now)
    }

    /// Whether a read that is out can stand in for one asked now.
    pub(crate) fn is_current(&self, began: Tick) -> bool {
        began > self.parts.view.freshness().last_change()
    }

    pub(crate) fn recall(&self, asked: &RawQuery) -> Option<Result<ResultSet>> {
        queries::recall(&self.parts.view, &self.parts.queries, asked)
    }

    /// Begins a read. It ends with its [`Event::Arrived`], or else with [`end_read`](Self::end_read).
    pub(crate) fn begin_read(&mut self) -> Tick {
        self.parts.view.freshness_mut().begin_read()
    }

    /// As [`begin_read`](Self::begin_read), and the records that the query names count as loading.
    pub(crate) fn begin_query(&mut self, asked: &RawQuery) -> Tick {
        let began = self.begin_read();
        self.parts.loads.begin(self.parts.view.graph(), began, asked);
        began
    }

    /// Ends a read that leaves nothing to take in.
    pub(crate) fn end_read(&mut self, began: Tick) {
        self.held.cancel(began);
        self.parts.view.freshness_mut().end_read(began);
        self.parts.loads.end(self.parts.view.confirmed(), began, None);
    }

    /// Ends a read whose answer is not for the cache.
    pub(crate) fn end_uncached(&mut self, began: Tick, asked: &RawQuery, result: &Result<Payload>) {
        note_reach(&self.parts, &mut self.dispatcher, began, asked, result);
        self.end_read(began);
    }

    pub(crate) fn finish_walk(
        &mut self,
        began: Tick,
        asked: &RawQuery,
        pages: (Response, Steadiness),
        now: Time,
    ) -> Result<Answer> {
        reads::finish_walk(&mut self.parts, began, asked, pages, now)
    }

    pub(crate) fn reconcile(&mut self, began: Tick, answer: &mut Answer, findings: &Findings) {
        reads::reconcile(&mut self.parts, began, answer, findings);
    }

    /// Has the cache go on listing the records that an answer lacked, as that answer has proved untrustworthy.
    pub(crate) fn distrust(&mut self, asked: &RawQuery, missing: &[RecordId]) {
        self.parts.queries.withdraw(asked, missing);
        self.parts.queries.publish(&mut self.parts.view);
    }

    pub(crate) fn compose(&self, query: &RawQuery, answer: Answer) -> Result<Option<ResultSet>> {
        queries::compose(&self.parts.view, query, answer)
    }
}

/// Replicas.
impl Engine {
    pub(crate) fn replicas(&self) -> &Replicas {
        &self.parts.replicas
    }

    pub(crate) fn lease(&mut self, name: &str, definition: Definition) -> Lease {
        self.parts.replicas.lease(name, definition)
    }

    /// Makes a lease good again, if another tab has overwritten its scope.
    pub(crate) fn regrant(&mut self, lease: &Lease, definition: Definition) {
        self.parts.replicas.grant(lease, definition);
    }

    /// Says whether the lease was still good.
    pub(crate) fn give_back(&mut self, lease: &Lease) -> bool {
        self.parts.replicas.give_back(lease)
    }

    pub(crate) fn leased<'a>(&'a mut self, lease: &'a Lease) -> Result<Leased<'a>> {
        self.parts.replicas.get(lease)?;
        Ok(Leased { parts: &mut self.parts, held: &mut self.held, lease })
    }

    pub(crate) fn forget_scope(&mut self, name: &str) {
        replica::forget_scope(&mut self.parts, name);
    }
}

/// Sharing the storage with other tabs.
impl Engine {
    /// `last` is the note of the last commit.
    pub(crate) fn share(&mut self, last: &Note, is_alone: bool, seed: u64) {
        self.tab = Some(Tab::new(&mut self.parts, last, is_alone, seed));
    }

    pub(crate) fn tab(&mut self) -> Option<&mut Tab> {
        self.tab.as_mut()
    }

    pub(crate) fn set_clock(&mut self, wall: Duration) {
        self.parts.view.freshness_mut().advance_to(wall.as_micros() as Tick);
    }

    /// What the other tabs are to hear of the commit that has just begun.
    pub(crate) fn note(&mut self) -> Note {
        self.tab.as_mut().map(|tab| tab.begin_commit(&mut self.parts)).unwrap_or_default()
    }

    /// Takes in another tab's commit or, if `is_whole`, all that storage holds. Says whether the store has been cleared.
    pub(crate) fn follow(&mut self, rows: &Batch, is_whole: bool, note: &Note, now: Time) -> Result<bool> {
        let Some(tab) = &mut self.tab else { return Ok(false) };
        if is_whole {
            // An entry that is about to come back may name them.
            self.commits.freed.clear();
        }
        let follow = if is_whole { tabs::reload } else { tabs::follow };
        let has_cleared = follow(&mut self.parts, tab, rows, note, now)?;
        if note.tries_afresh {
            self.dispatcher.recheck_all(&self.parts.outbox);
            self.try_now();
        }
        Ok(has_cleared)
    }

    /// The storage has gone to another version or owner, which may send what is queued. Ends every receipt.
    pub(crate) fn shut_out(&mut self, error: &Error) {
        self.tab.iter_mut().for_each(|tab| tabs::end_receipts(&self.parts, tab, error));
    }

    /// As [`follow`](Self::follow), for a tab that can tell no more than how often the storage has been cleared.
    pub(crate) fn follow_clear(&mut self, clears: u64) -> bool {
        self.tab.as_mut().is_some_and(|tab| tabs::follow_clear(&mut self.parts, tab, clears))
    }

    /// Files that no stored row names any more, and that the app does not hold.
    pub(crate) fn take_freed_files(&mut self) -> Vec<Name> {
        self.parts.outbox.files_mut().take_freed()
    }

    /// Takes back the edits that storage lacks, and these immediate ones, to be queued again. Gives the notices
    /// that receipts would have had, of this and of all else that was done out of turn.
    pub(crate) fn take_back(&mut self, immediate: impl Iterator<Item = Seq>) -> Vec<(Seq, Notice)> {
        tabs::take_back(&mut self.parts, immediate)
    }

    /// Whether there is anything that storage lacks.
    pub(crate) fn has_unsaved(&mut self) -> bool {
        let Parts { view, outbox, queries, replicas, rows, .. } = &mut self.parts;
        rows.as_mut().is_some_and(|rows| {
            rows.gather(view, outbox, queries, replicas, None);
            !rows.is_empty()
        })
    }

    pub(crate) fn has_entry(&self, seq: Seq) -> bool {
        self.parts.outbox.get(seq).is_some()
    }

    pub(crate) fn take_lead(&mut self) {
        self.dispatcher.take_over();
        self.tab.iter_mut().for_each(|tab| (tab.sends, tab.may_have_orphans) = (true, true));
    }

    /// Another tab has taken the lead by force. Gives the attempts whose answers no longer count.
    pub(crate) fn lose_lead(&mut self) -> Vec<AttemptId> {
        let attempts = self.dispatcher.give_up(&mut self.parts);
        tabs::fail_sent_callers(&mut self.parts);
        self.tab.iter_mut().for_each(|tab| tab.sends = false);
        attempts
    }

    /// What it has on its hands, by which the tab asks for the turn and the lead, or gives them up.
    pub(crate) fn workload(&self) -> Workload {
        Workload::of(&self.parts.outbox, &self.dispatcher, !self.held.is_empty())
    }

    pub(crate) fn report(&self, now: Time) -> Report {
        self.dispatcher.report(now)
    }

    pub(crate) fn adopt_report(&mut self, report: Report, is_the_senders: bool, now: Time) {
        self.dispatcher.adopt(report, is_the_senders, now);
        self.parts.outbox.touch();
    }
}

/// Notes whether a query's server is within reach. A copy's answer does not show that.
fn note_reach(parts: &Parts, dispatcher: &mut Dispatcher, began: Tick, asked: &RawQuery, result: &Result<Payload>) {
    if !result.as_ref().is_ok_and(|payload| payload.is_from_a_copy) {
        let model = asked.target.first_model().and_then(|model| parts.view.confirmed().schema().find(model));
        dispatcher.health_mut().read_ended(
            parts.outbox.servers().of_model(model.unwrap_or(0)),
            began,
            result.as_ref().err(),
        );
    }
}

fn twins_in(parts: &Parts, result: &Result<Payload>) -> Twins {
    result.as_ref().map(|payload| Twins::find(payload, &parts.outbox, parts.view.confirmed())).unwrap_or_default()
}

fn answer(parts: &mut Parts, arrival: Arrival, twins: &Twins, now: Time) -> Effect {
    Effect::Answer(arrival.asked, Box::new(reads::finish(parts, arrival, twins, now)))
}
