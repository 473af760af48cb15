//! The ordered list of transforms that the server has not accepted, and who among them waits for whom.
//!
//! The steps of every entry but an immediate one lie in the view's overlay. So each method that changes steps takes the
//! view, and keeps the two alike.

mod action;
mod authorship;
mod bases;
mod check;
mod claims;
mod entry;
mod files;
mod index;
mod merge;
mod placeholder;
mod planner;
mod repeat;
mod request;
mod scan;
mod schedule;
mod sides;
mod state;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::mem::take;
use std::ops::Range;

pub(crate) use action::{action, operations};
pub(crate) use bases::{Base, Bases, Echo};
pub(crate) use check::{Check, Evidence, Verification};
pub(crate) use claims::record_claims;
use claims::{Resource, claims_of};
pub(crate) use entry::{Entry, Mark};
pub(crate) use files::Files;
use index::Index;
pub(crate) use merge::covered_steps;
pub(crate) use placeholder::{Placeholder, Recipe};
pub(crate) use planner::plan;
pub(crate) use repeat::{create_without_id, is_safe_to_repeat, trusted_id};
pub(crate) use request::{Request, Verb};
use scan::Queue;
use schedule::{Need, Schedule};
pub use state::Conflict;
pub(crate) use state::{Batch, EntryState, Failure, Progress, Transition};

use super::dirty::DirtySet;
use super::servers::{ServerId, Servers};
use super::view::View;
use super::{Seq, Stamp};
use crate::cache::graph::{Graph, Node};
use crate::cache::write::{Step, cascade_of};
use crate::error::Result;

/// What the receipts of an entry are to be told.
pub(crate) enum Notice {
    /// It has been accepted, has been withdrawn, or has stopped.
    Outcome(Result<()>),
    /// Its steps are now this earlier entry's, whose outcome is therefore its own.
    Coalesced(Seq),
}

pub(crate) struct Outbox {
    servers: Servers,
    entries: BTreeMap<Seq, Entry>,
    index: Index,
    schedule: Schedule,
    files: Files,
    bases: Bases,
    notices: Vec<(Seq, Notice)>,
    dirty: DirtySet,
    /// The requests whose rows differ from storage, or `None` if there is no storage.
    unsaved: Option<BTreeSet<(Seq, u32)>>,
    /// The requests that have been accepted since the last commit, or `None` if no other tab is to hear of them.
    accepted: Option<Vec<(Seq, u32)>>,
    /// Goes up whenever an entry may look different to the app.
    revision: u64,
    next_seq: Seq,
    next_stamp: Stamp,
}

impl std::ops::Index<Seq> for Outbox {
    type Output = Entry;

    fn index(&self, seq: Seq) -> &Entry {
        &self.entries[&seq]
    }
}

/// Looking.
impl Outbox {
    pub(crate) fn new(servers: Servers) -> Self {
        let (entries, index, files, bases, notices, dirty, unsaved, revision, next_seq, next_stamp) =
            Default::default();
        let schedule = Schedule::new(servers.count());
        Self {
            servers,
            entries,
            index,
            schedule,
            files,
            bases,
            notices,
            dirty,
            unsaved,
            accepted: None,
            revision,
            next_seq,
            next_stamp,
        }
    }

    pub(crate) fn servers(&self) -> &Servers {
        &self.servers
    }

    pub(crate) fn index(&self) -> &Index {
        &self.index
    }

    pub(crate) fn files(&self) -> &Files {
        &self.files
    }

    pub(crate) fn bases(&self) -> &Bases {
        &self.bases
    }

    pub(crate) fn revision(&self) -> u64 {
        self.revision
    }

    /// The seq that the next entry will get.
    pub(crate) fn next_seq(&self) -> Seq {
        self.next_seq
    }

    pub(crate) fn len(&self) -> usize {
        self.entries.len()
    }

    pub(crate) fn entries(&self) -> impl DoubleEndedIterator<Item = (Seq, &Entry)> {
        self.entries.iter().map(|(seq, entry)| (*seq, entry))
    }

    pub(crate) fn entries_in(&self, seqs: Range<Seq>) -> impl Iterator<Item = (Seq, &Entry)> {
        self.entries.range(seqs).map(|(seq, entry)| (*seq, entry))
    }

    pub(crate) fn get(&self, seq: Seq) -> Option<&Entry> {
        self.entries.get(&seq)
    }

    /// An entry's first request.
    pub(crate) fn front(&self, seq: Seq) -> Option<&Request> {
        self.get(seq)?.requests.front()
    }

    /// The server to which an entry's first request goes.
    pub(crate) fn server_of(&self, seq: Seq) -> ServerId {
        self.front(seq).map_or(0, |request| self.servers.of_record(request.node))
    }

    /// The newest of the entries that this one waits for.
    pub(crate) fn blocker(&self, seq: Seq) -> Option<Seq> {
        self.schedule.blocker(seq)
    }

    /// Whether an entry waits for nothing, and has something to do.
    pub(crate) fn is_ready(&self, seq: Seq) -> bool {
        self.blocker(seq).is_none() && self.get(seq).is_some_and(|entry| entry.state().is_actionable())
    }

    pub(crate) fn has_ready(&self) -> bool {
        self.schedule.has_ready()
    }

    /// The entries that have this one as their [`blocker`](Self::blocker), the oldest first.
    pub(crate) fn waiters(&self, seq: Seq) -> impl Iterator<Item = Seq> {
        self.schedule.waiters(seq)
    }

    /// The entry at the head of the line in which this one waits. It costs as much as that line is long.
    pub(crate) fn root_blocker(&self, seq: Seq) -> Seq {
        std::iter::successors(Some(seq), |seq| self.blocker(*seq)).last().unwrap_or(seq)
    }

    /// Whether any later entry waits for this one.
    pub(crate) fn is_awaited(&self, seq: Seq) -> bool {
        self[seq].claims.iter().any(|claim| self.index.claims().is_awaited(seq, *claim))
    }

    /// Whether an entry between `earlier` and `seq` adds to a to-many that `seq` does, so that their order shows in it.
    pub(crate) fn shares_an_end_between(&self, earlier: Seq, seq: Seq) -> bool {
        let mut ends = self[seq].claims.iter().filter(|claim| matches!(claim.resource, Resource::End(_)));
        ends.any(|claim| {
            self.index.claims().holders(claim.resource, earlier + 1).next().is_some_and(|first| first < seq)
        })
    }

    /// The entries whose requests name a record, the oldest first.
    pub(crate) fn naming(&self, node: Node) -> impl DoubleEndedIterator<Item = Seq> {
        let names_it = move |request: &Request| request.all_steps().flat_map(Step::nodes).any(|named| named == node);
        self.index.involving(node).filter(move |seq| self[*seq].requests.iter().any(names_it))
    }

    /// Whether some steps of `other` have been merged into what the entry `seq` sends.
    pub(crate) fn is_merged_into(&self, other: Seq, seq: Seq, graph: &Graph) -> bool {
        let Some((entry, later)) = self.get(seq).zip(self.get(other)) else { return false };
        let mut merging = entry.outgoing().filter(|request| !request.merged.is_empty());
        merging.any(|request| covered_steps((seq, request), (other, later), graph).next().is_some())
    }

    /// Whether the entry is being sent or checked, itself or as part of another's request.
    pub(crate) fn is_in_flight(&self, seq: Seq, graph: &Graph) -> bool {
        self.index.in_flight().range(..=seq).any(|flying| *flying == seq || self.is_merged_into(seq, *flying, graph))
    }

    /// How many entries there are, as the start of a message. `None` if there is none.
    pub(crate) fn describe_backlog(&self) -> Option<String> {
        match self.len() {
            0 => None,
            1 => Some("1 edit is not confirmed".to_owned()),
            count => Some(format!("{count} edits are not confirmed")),
        }
    }
}

/// Adding, changing and removing entries.
impl Outbox {
    pub(crate) fn take_seq(&mut self) -> Seq {
        if self.entries.is_empty() {
            self.next_stamp = 0;
        }
        self.next_seq += 1;
        self.next_seq - 1
    }

    /// A request whose steps come after all that are queued.
    pub(crate) fn new_request(&mut self, number: u32, verb: Verb, node: Node, steps: Vec<Step>) -> Request {
        let stamp = |step: Step| {
            self.next_stamp += step.width();
            (self.next_stamp - step.width(), step)
        };
        Request::new(number, verb, node, steps.into_iter().map(stamp).collect())
    }

    /// Has the next entry get this seq, or a later one.
    pub(crate) fn skip_to(&mut self, seq: Seq) {
        self.next_seq = self.next_seq.max(seq);
    }

    /// Puts in a new or a stored entry.
    pub(crate) fn push(&mut self, view: &mut View, seq: Seq, mut entry: Entry) {
        for request in &mut entry.requests {
            if request.affected.is_empty() {
                request.affected = affected_by(request, view);
            }
            let stamps = request.steps.iter().map(|(stamp, step)| stamp.saturating_add(step.width()));
            self.next_stamp = stamps.fold(self.next_stamp, Ord::max);
            // A stored request may have steps of an immediate entry, which must not be taken for a later one's.
            let owners = request.merged.iter().map(|(owner, ..)| owner.saturating_add(1));
            self.next_seq = owners.fold(self.next_seq, Ord::max);
        }
        self.skip_to(seq.saturating_add(1));
        self.insert(view, seq, entry);
        view.refresh();
    }

    /// Takes out an entry that another tab has changed or removed. What is left of it is to be [pushed](Self::push).
    pub(crate) fn lift(&mut self, view: &mut View, seq: Seq) -> Option<Entry> {
        let mut entry = self.take(view, seq)?;
        entry.scans.clear();
        Some(entry)
    }

    /// Ends the changes of entries that were [lifted](Self::lift).
    pub(crate) fn settle_lifted(&mut self, seq: Seq) {
        if self.get(seq).is_some() { self.release_waiters(seq) } else { self.forget(seq) }
    }

    /// Gives an entry the progress that another tab has made with its first request.
    pub(crate) fn set_progress(&mut self, seq: Seq, progress: Progress, version: Option<String>) {
        self.set_version(seq, version);
        self.entries.entry(seq).and_modify(|entry| entry.progress = progress);
        self.revision += 1;
        self.refile(seq, self.blocker(seq));
    }

    pub(crate) fn transition(&mut self, seq: Seq, transition: Transition) {
        let Some(entry) = self.entries.get_mut(&seq).filter(|entry| !entry.requests.is_empty()) else { return };
        let is_stored = entry.progress.is_changed_for_others_by(&transition);
        entry.progress.apply(transition);
        if is_stored {
            self.note_unsaved(seq, 0);
            self.revision += 1;
        }
        self.refile(seq, self.blocker(seq));
    }

    /// Changes an entry's requests. Those that are left with no step go, and an entry that is left with none is done.
    pub(crate) fn rewrite(&mut self, view: &mut View, seq: Seq, change: impl FnOnce(&mut VecDeque<Request>)) {
        self.rebuild(view, seq, |entry| entry.rewrite(change));
    }

    /// Has an entry begin with this create.
    pub(crate) fn put_first(&mut self, view: &mut View, seq: Seq, create: Request) {
        self.rebuild(view, seq, |entry| entry.put_first(create));
    }

    /// Takes a create that the server has out of the middle of a batch.
    pub(crate) fn take_create(&mut self, view: &mut View, seq: Seq, number: u32) -> Option<Request> {
        let mut taken = None;
        self.rebuild(view, seq, |entry| taken = entry.take_create(number));
        taken
    }

    /// Takes out an entry's first request, which the server has accepted. The entry stays, even if that was its last.
    pub(crate) fn pop_front(&mut self, view: &mut View, seq: Seq) -> Option<Request> {
        self.note_unsaved(seq, 0);
        let entry = self.entries.get_mut(&seq)?;
        let request = entry.pop_front()?;
        self.accepted.iter_mut().for_each(|accepted| accepted.push((seq, request.number)));
        if !entry.is_immediate {
            request.steps.iter().for_each(|(stamp, step)| view.lay(*stamp, step, false));
        }
        for file in request.files() {
            self.files.unstage(&file.blob);
            if entry.requests.iter().flat_map(Request::files).all(|other| other.blob != file.blob) {
                self.files.disown(&file.blob);
            }
        }
        self.index.remove_create(&request);
        self.note_unsaved(seq, 0);
        self.revision += 1;
        self.refile(seq, self.blocker(seq));
        Some(request)
    }

    /// Gives up the claims of an entry's accepted requests, so that others need not wait for the rest of it.
    pub(crate) fn release_spare_claims(&mut self, view: &mut View, seq: Seq) {
        if self.get(seq).is_some_and(|entry| entry.has_spare_claims) {
            self.rebuild(view, seq, |_| {});
        }
    }

    /// Takes an entry out for good.
    pub(crate) fn remove(&mut self, view: &mut View, seq: Seq) -> Option<Entry> {
        let entry = self.take(view, seq)?;
        self.forget(seq);
        entry.written().for_each(|node| self.release_bases(node));
        Some(entry)
    }

    /// Moves the steps of the entry `from` into the earlier entry `into`, in place of its steps on the same fields.
    /// `positions` says which of its requests takes each of those of `from`.
    ///
    /// It costs only as much as those requests hold, however large `into` is.
    pub(crate) fn coalesce(&mut self, view: &mut View, from: Seq, into: Seq, positions: &[usize]) {
        let Some(later) = self.take(view, from) else { return };
        let Some(entry) = self.entries.get_mut(&into) else { return };
        for (update, &position) in later.requests.into_iter().zip(positions) {
            let added = update.steps.clone();
            entry.requests[position].absorb(update).iter().for_each(|(stamp, step)| view.lay(*stamp, step, false));
            added.iter().for_each(|(stamp, step)| view.lay(*stamp, step, true));
        }
        let claims = self.index.claims_mut().add_new(into, later.claims);
        entry.claims.extend(&claims);
        entry.scans.clear();
        if !claims.is_empty() {
            self.find_blocker(into);
        }
        positions.iter().for_each(|position| self.note_unsaved(into, *position));
        self.transition(into, Transition::BodyChanged);
        self.transition(into, Transition::Edited);
        self.notify(from, Notice::Coalesced(into));
        self.forget(from);
    }

    /// Has each outgoing request of a rejected entry take along the later edits of its record.
    pub(crate) fn merge_later_edits(&mut self, seq: Seq, confirmed: &Graph) {
        if self.scan(seq, confirmed) {
            self.set_merged(seq, |entry, number| entry.scans.get(&number).map(|scan| scan.steps.clone()));
        }
    }

    pub(crate) fn unmerge(&mut self, seq: Seq) {
        self.set_merged(seq, |_, _| None);
    }

    /// The new records that later edits link a rejected entry's records to. Those edits cannot go along until then.
    pub(crate) fn awaited_by_later_edits(&mut self, seq: Seq, confirmed: &Graph) -> Vec<Node> {
        if !self.scan(seq, confirmed) {
            return Vec::new();
        }
        let entry = &self[seq];
        let scans =
            entry.outgoing().filter(|own| own.placeholder.is_none()).filter_map(|own| entry.scans.get(&own.number));
        scans.flat_map(|scan| &scan.awaited).copied().collect()
    }

    /// Changes what is noted of an entry as a whole. The caller goes on to rewrite it, if that is to be stored.
    pub(crate) fn mark(&mut self, seq: Seq, mark: Mark) {
        self.entries.entry(seq).and_modify(|entry| entry.mark(mark));
    }

    /// Notes of each create that another store may have sent it. A name's is preceded by a lookup anyway.
    pub(crate) fn mark_as_from_backup(&mut self) {
        for entry in self.entries.values_mut() {
            for request in &mut entry.requests {
                request.is_from_backup = request.verb == Verb::Create && request.naming().is_none();
            }
            // Adopting the record would confirm later edits that no server has seen.
            entry.progress.takes_later_edits &= !entry.is_from_backup();
        }
        self.note_all_unsaved();
    }

    /// Says whether an entry's outgoing requests have such a create, and takes the note off them.
    pub(crate) fn take_backup_mark(&mut self, seq: Seq) -> bool {
        let outgoing = self[seq].outgoing().enumerate();
        let marked = Vec::from_iter(outgoing.filter(|(_, request)| request.is_from_backup).map(|(at, _)| at));
        for &position in &marked {
            self.entries.entry(seq).and_modify(|entry| entry.requests[position].is_from_backup = false);
            self.note_unsaved(seq, position);
        }
        !marked.is_empty()
    }

    /// Sets the version on which an entry's first request is sent.
    pub(crate) fn set_version(&mut self, seq: Seq, version: Option<String>) {
        if let Some(first) = self.entries.get_mut(&seq).and_then(|entry| entry.requests.front_mut()) {
            first.version = version;
            self.note_unsaved(seq, 0);
        }
    }

    fn insert(&mut self, view: &mut View, seq: Seq, mut entry: Entry) {
        if entry.unreadable.is_empty() {
            entry.claims = claims_of(view.confirmed(), entry.requests.iter());
        }
        entry.has_spare_claims = false;
        entry.has_lost_fields = entry.requests.iter().any(|request| !request.lost_fields.is_empty());
        self.lay(view, seq, &entry, true);
        self.index.add(seq, &entry);
        entry.files().for_each(|file| self.files.own(&file));
        if entry.is_immediate {
            self.schedule.set_urgent(seq);
        }
        self.entries.insert(seq, entry);
        self.find_blocker(seq);
    }

    /// Those that wait for the entry go on doing so, until it is back or is [forgotten](Self::forget).
    fn take(&mut self, view: &mut View, seq: Seq) -> Option<Entry> {
        let entry = self.entries.remove(&seq)?;
        self.lay(view, seq, &entry, false);
        self.index.remove(seq, &entry);
        entry.files().for_each(|file| self.files.disown(&file.blob));
        self.schedule.unfile(seq);
        Some(entry)
    }

    fn forget(&mut self, seq: Seq) {
        self.schedule.forget(seq);
        if self.index.immediate().is_empty() {
            self.schedule.clear_urgent();
        }
        self.release_waiters(seq);
    }

    fn rebuild(&mut self, view: &mut View, seq: Seq, change: impl FnOnce(&mut Entry)) {
        let Some(mut entry) = self.take(view, seq) else { return };
        let written = Vec::from_iter(entry.written());
        change(&mut entry);
        if entry.requests.is_empty() {
            self.notify(seq, Notice::Outcome(Ok(())));
            self.forget(seq);
        } else {
            entry.scans.clear();
            entry.goes_one_by_one &= !entry.must_be_atomic();
            self.insert(view, seq, entry);
            self.release_waiters(seq);
        }
        written.into_iter().for_each(|node| self.release_bases(node));
    }

    /// Puts an entry's steps into the view if `present`, and takes them out if not.
    fn lay(&mut self, view: &mut View, seq: Seq, entry: &Entry, present: bool) {
        self.revision += 1;
        self.dirty.extend(entry.written());
        if entry.is_immediate {
            return;
        }
        let steps = entry.requests.iter().flat_map(|request| &request.steps);
        steps.for_each(|(stamp, step)| view.lay(*stamp, step, present));
        if let Some(unsaved) = &mut self.unsaved {
            let unreadable = entry.unreadable.iter().filter(|_| !present).map(|(number, _)| *number);
            unsaved.extend(
                entry.requests.iter().map(|request| request.number).chain(unreadable).map(|number| (seq, number)),
            );
        }
    }

    fn note_unsaved(&mut self, seq: Seq, position: usize) {
        let request =
            self.entries.get(&seq).filter(|entry| !entry.is_immediate).and_then(|entry| entry.requests.get(position));
        if let Some((unsaved, request)) = self.unsaved.as_mut().zip(request) {
            unsaved.insert((seq, request.number));
        }
    }

    /// Brings a rejected entry's scans up to date. Says whether it is such an entry.
    fn scan(&mut self, seq: Seq, confirmed: &Graph) -> bool {
        let Some(entry) = self.entries.get_mut(&seq).filter(|entry| entry.progress.takes_later_edits) else {
            return false;
        };
        let mut scans = take(&mut entry.scans);
        Queue { entries: &self.entries, index: &self.index, servers: &self.servers, confirmed }.scan(seq, &mut scans);
        self.entries.entry(seq).and_modify(|entry| entry.scans = scans);
        true
    }

    fn set_merged(&mut self, seq: Seq, steps_for: impl Fn(&Entry, u32) -> Option<Vec<request::MergedStep>>) {
        let Some(entry) = self.get(seq) else { return };
        let all = entry.outgoing().map(|request| (request, steps_for(entry, request.number).unwrap_or_default()));
        let changed = all.enumerate().filter(|(_, (request, steps))| request.merged != *steps);
        for (position, steps) in Vec::from_iter(changed.map(|(position, (_, steps))| (position, steps))) {
            self.entries.entry(seq).and_modify(|entry| entry.requests[position].merged = steps);
            self.note_unsaved(seq, position);
            self.transition(seq, Transition::BodyChanged);
        }
    }
}

/// Taking turns.
impl Outbox {
    /// The entry that is to go next, of those that wait for nothing and have something to do.
    pub(crate) fn first_ready(
        &mut self,
        is_open: impl Fn(ServerId) -> bool,
        is_taken: impl Fn(Seq) -> bool,
    ) -> Option<Seq> {
        loop {
            let seq = self.schedule.first_ready(&is_open, &is_taken)?;
            // When two handles prove to be one record, an earlier entry can come to stand in its way.
            if !self[seq].is_partly_accepted {
                self.find_blocker(seq);
            }
            if self.blocker(seq).is_none() {
                return Some(seq);
            }
        }
    }

    /// The oldest immediate entry that waits for one which only the app can get going, with that one.
    pub(crate) fn stuck_caller(&mut self, graph: &Graph) -> Option<(Seq, Seq)> {
        if !self.schedule.has_stuck_caller() {
            return None;
        }
        let callers = self.index.immediate().iter().map(|seq| (*seq, self.root_blocker(*seq)));
        let mut stuck = callers.filter(|(_, root)| self.schedule.needs_the_app(*root));
        let found = stuck.find(|(seq, _)| !self.is_in_flight(*seq, graph));
        if found.is_none() {
            self.schedule.clear_urgent();
            self.index.immediate().iter().for_each(|seq| self.schedule.set_urgent(*seq));
        }
        found
    }

    /// Has the entries that involve a record look again for what they must wait for.
    pub(crate) fn reschedule(&mut self, node: Node) {
        Vec::from_iter(self.index.involving(node)).into_iter().for_each(|seq| self.find_blocker(seq));
    }

    fn release_waiters(&mut self, seq: Seq) {
        Vec::from_iter(self.waiters(seq)).into_iter().for_each(|waiter| self.find_blocker(waiter));
    }

    fn find_blocker(&mut self, seq: Seq) {
        let Some(entry) = self.get(seq) else { return };
        let blocker = entry.claims.iter().filter_map(|claim| self.index.claims().rivals(seq, *claim).next()).max();
        self.revision += u64::from(blocker != self.blocker(seq));
        self.refile(seq, blocker);
    }

    fn refile(&mut self, seq: Seq, blocker: Option<Seq>) {
        let Some(entry) = self.entries.get(&seq) else { return };
        if self.index.file(seq, entry) {
            self.dirty.extend(entry.written());
        }
        let need = match entry.state() {
            state if state.is_in_flight() || (state.is_actionable() && entry.requests.is_empty()) => Need::Answer,
            state if state.is_actionable() => {
                Need::Turn { server: self.server_of(seq), place: entry.progress.yields_to.unwrap_or(seq) }
            }
            _ => Need::App,
        };
        self.schedule.file(seq, blocker, need);
    }
}

/// What it keeps for others.
impl Outbox {
    pub(crate) fn servers_mut(&mut self) -> &mut Servers {
        &mut self.servers
    }

    pub(crate) fn files_mut(&mut self) -> &mut Files {
        &mut self.files
    }

    pub(crate) fn bases_mut(&mut self) -> &mut Bases {
        &mut self.bases
    }

    /// A read has shown some fields of a record as they are since our last write of it.
    pub(crate) fn note_read(&mut self, node: Node, is_shown: impl Fn(&Step) -> bool, confirmed: &Graph) {
        self.bases.note_read(node, is_shown, confirmed);
        self.release_bases(node);
    }

    /// Drops a record's bases, unless some entry still writes it.
    pub(crate) fn release_bases(&mut self, node: Node) {
        if !self.bases.of_record(node).is_empty() && self.index.writers(node).next().is_none() {
            self.bases.release(node);
        }
    }

    pub(crate) fn dirty_mut(&mut self) -> &mut DirtySet {
        &mut self.dirty
    }

    /// Entries look different for a reason of another part's, such as a new id or an upload's progress.
    pub(crate) fn touch(&mut self) {
        self.revision += 1;
    }

    pub(crate) fn notify(&mut self, seq: Seq, notice: Notice) {
        self.notices.push((seq, notice));
    }

    pub(crate) fn has_notices(&self) -> bool {
        !self.notices.is_empty()
    }

    pub(crate) fn take_notices(&mut self) -> Vec<(Seq, Notice)> {
        take(&mut self.notices)
    }

    pub(crate) fn log_accepted(&mut self) {
        self.accepted.get_or_insert_default();
    }

    pub(crate) fn take_accepted(&mut self) -> Vec<(Seq, u32)> {
        self.accepted.as_mut().map(take).unwrap_or_default()
    }

    pub(crate) fn start_tracking(&mut self) {
        self.unsaved.get_or_insert_default();
        self.bases.start_tracking();
    }

    /// Has every request and base count as differing from storage.
    pub(crate) fn note_all_unsaved(&mut self) {
        self.bases.note_all_unsaved();
        for (seq, entry) in self.entries.iter().filter(|(_, entry)| !entry.is_immediate) {
            let numbers = entry.requests.iter().map(|request| request.number);
            let numbers = numbers.chain(entry.unreadable.iter().map(|(number, _)| *number));
            self.unsaved.get_or_insert_default().extend(numbers.map(|number| (*seq, number)));
        }
    }

    /// The seq and number of each request whose row is to be written or deleted.
    pub(crate) fn take_unsaved(&mut self) -> BTreeSet<(Seq, u32)> {
        self.unsaved.as_mut().map(take).unwrap_or_default()
    }
}

fn affected_by(request: &Request, view: &View) -> Vec<Node> {
    let (shown, confirmed) = (view.graph(), view.confirmed());
    if request.verb == Verb::Delete {
        // By either graph's links, as the server's cascade goes by its own.
        let members = |end| shown.members(end).nodes().chain(confirmed.members(end).nodes());
        return cascade_of(shown, request.node, members).to_vec();
    }
    let cleared = request.own_steps().flat_map(|step| step.cleared_ends(shown));
    cleared.flat_map(|end| shown.members(end).nodes()).collect()
}
