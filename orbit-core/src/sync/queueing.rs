//! How a transform becomes an entry, and how entries change and leave.

use std::sync::Arc;

use foldhash::HashSet;

use super::outbox::{Entry, Progress, Request, Resource, Stage, Verb, plan};
use super::placeholders::Uses;
use super::undo::{Done, skip_in_history};
use super::{Machine, Nature, Seq};
use crate::cache::graph::Node;
use crate::cache::write::{Edit, Step, apply, doomed_with};
use crate::error::{Error, ErrorKind, Result};
use crate::transform::{Presence, Transform};

impl Machine {
    /// Checks a transform against the view and queues it. An `immediate` one does not show until accepted.
    pub(crate) fn submit(&mut self, transform: Transform, immediate: bool) -> Result<Seq> {
        let queued = self.check_and_queue(transform, immediate);
        if let Err(error) = &queued {
            self.note_refused(None, error);
        }
        queued
    }

    fn check_and_queue(&mut self, mut transform: Transform, immediate: bool) -> Result<Seq> {
        self.ledger.refresh();
        let (seq, label, shown_before) = (self.next_seq, transform.label_text(), self.ledger.shown.len());
        let mut uses = Uses::default();
        if !self.queues {
            let edits = apply(&mut self.ledger.confirmed, &mut transform, None)?;
            self.ledger.absorb(edits);
            self.note_edited(&transform);
        } else if immediate && !self.settings.has_source {
            return Err(Error::new(ErrorKind::Offline, "the store was opened without its source"));
        } else {
            let matched = self.names_matched_by(&mut transform);
            let steps = self.try_out(&mut transform)?;
            uses = self.uses_in(&mut transform, &steps, matched)?;
            let first =
                transform.operations.first().filter(|_| transform.options.iter().any(|(_, name, _)| name == "url"));
            let addressee = first.and_then(|first| self.ledger.confirmed.resolve(first.record()).ok()?);
            self.enqueue(seq, Entry::new(transform.id, transform.options, immediate), steps, &uses, addressee);
        }
        self.next_seq += 1;
        if !(immediate && self.queues) {
            self.note_added(&transform.operations);
            let edits: Arc<[Edit]> = self.ledger.shown[shown_before..].into();
            self.remember_done(Done::new(seq, label, edits.clone(), &self.ledger.view));
            self.queued_with(seq, uses);
            self.tell_unlinked_placeholders(&edits);
        }
        Ok(seq)
    }

    /// The steps of a transform that the view accepts. Nothing changes but that its records get places.
    fn try_out(&mut self, transform: &mut Transform) -> Result<Vec<Step>> {
        let mut trial = self.ledger.view.clone();
        let renamed = self.renew_removed(&mut trial, transform)?;
        let mut steps = Vec::new();
        let forwarded = apply(&mut trial, transform, Some(&mut steps))?;

        let added: HashSet<Node> =
            steps.iter().filter(|step| matches!(step, Step::Add(_))).map(Step::subject).collect();
        for node in steps.iter().flat_map(Step::nodes).filter(|node| !added.contains(node)) {
            let is_coming = self.outbox.creators.get(&node).is_some_and(|seq| !self.outbox.immediate.contains(seq));
            if trial.directory.remote(node).is_none() && !is_coming && !trial.is_removed(node) {
                let why = match self.outbox.creators.contains_key(&node) {
                    true => "as the save that creates it has not ended; wait for that",
                    false => "so no server can know it",
                };
                let message = format!("{} has not been added, {why}", trial.id(node).describe());
                return Err(Error::new(ErrorKind::NotFound, message));
            }
        }
        let mut seen = HashSet::default();
        let adds = steps.iter().filter(|step| matches!(step, Step::Add(_))).map(Step::subject);
        if let Some(node) = adds.clone().find(|node| !seen.insert(*node) || self.outbox.creators.contains_key(node)) {
            return Err(Error::new(
                ErrorKind::Conflict,
                format!("{} is being added already", trial.id(node).describe()),
            ));
        }
        renamed.iter().for_each(|old| self.freshness.free_id(&self.ledger.confirmed, *old));
        self.ledger.confirmed.directory = trial.directory;
        let named = steps.iter().flat_map(Step::nodes).filter(|node| !self.ledger.view.is_loaded(*node));
        self.ledger
            .absorb(named.map(Edit::Placed).chain(renamed.into_iter().map(Edit::Renamed)).chain(forwarded).collect());
        self.ledger.edit(|editor| adds.for_each(|node| editor.set_presence(node, Presence::Unknown)));
        Ok(steps)
    }

    /// `addressee` is the record that the entry's `url` is for.
    fn enqueue(&mut self, seq: Seq, mut entry: Entry, steps: Vec<Step>, uses: &Uses, addressee: Option<Node>) {
        if self.outbox.entries.is_empty() {
            self.next_stamp = 0;
        }
        let is_for_creates = addressee.is_some_and(|node| steps.contains(&Step::Add(node)));
        let requests = plan(&self.ledger.view, &self.settings.servers, steps, |node| uses.makes(node));
        for (planned, number) in requests.into_iter().zip(0..) {
            let mut request = self.request(number, planned.verb, planned.node, planned.steps);
            uses.mark(&mut request, &self.ledger.confirmed);
            // The URL of a create is a collection's, which takes the other new records of that model too.
            request.is_aside = addressee.is_some_and(|own| match request.verb {
                Verb::Create if is_for_creates => request.node.model() != own.model() || request.placeholder.is_some(),
                _ => is_for_creates || request.node != own,
            });
            if request.verb == Verb::Update {
                request.base = request
                    .sent_fields(&self.ledger.view)
                    .iter()
                    .filter_map(|step| step.as_in(&self.ledger.view))
                    .collect();
            }
            self.pin_version(request.node);
            entry.requests.push_back(request);
        }
        let written: Vec<Node> = entry.requests.iter().map(|request| request.node).collect();
        if entry.requests.is_empty() {
            return self.finished.push((seq, Ok(())));
        }
        self.admit(seq, entry);
        written.into_iter().for_each(|node| self.tell_refused_entry(node));
        if self.outbox.immediate.contains(&seq) {
            self.cancel_doomed_creates(seq);
        }
    }

    pub(super) fn request(&mut self, number: u32, verb: Verb, node: Node, steps: Vec<Step>) -> Request {
        let stamp = |step: Step| {
            self.next_stamp += step.width();
            (self.next_stamp - step.width(), step)
        };
        Request::new(number, verb, node, steps.into_iter().map(stamp).collect())
    }

    /// The first queued edit of a record fixes the version that they are all made on.
    fn pin_version(&mut self, node: Node) {
        let is_first = self.outbox.claims.holders(Resource::Record(node)).next().is_none();
        if let Some(versions) = self.ledger.versions.get_mut(&node).filter(|_| is_first) {
            versions.edited.clone_from(&versions.latest);
            self.ledger.unsaved.record(node);
        }
    }

    fn tell_refused_entry(&mut self, node: Node) {
        let Some(first) = self.outbox.claims.holders(Resource::Record(node)).next() else { return };
        let Some(Entry { progress, .. }) = self.outbox.entries.get(&first) else { return };
        if progress.mendable && progress.stage == Stage::Failed && !progress.has_news {
            self.update(first, |progress, _| progress.has_news = true);
        }
    }

    /// Puts a new or a stored entry into the outbox and the view.
    pub(super) fn admit(&mut self, seq: Seq, mut entry: Entry) {
        for request in &mut entry.requests {
            let (view, confirmed) = (&self.ledger.view, &self.ledger.confirmed);
            request.affected = match request.verb {
                // By either graph's links, as the server's cascade goes by its own.
                Verb::Delete => doomed_with(view, request.node, |end| {
                    view.members(end).nodes().chain(confirmed.members(end).nodes())
                })
                .to_vec(),
                _ => {
                    let cleared = request.steps.iter().flat_map(|(_, step)| step.cleared_ends(view));
                    cleared.flat_map(|end| view.members(end).nodes()).collect()
                }
            };
        }
        self.lay(seq, &entry, true);
        self.outbox.insert(&self.ledger.confirmed, seq, entry);
        self.ledger.refresh();
    }

    fn lay(&mut self, seq: Seq, entry: &Entry, present: bool) {
        if entry.immediate {
            return;
        }
        for request in &entry.requests {
            request.steps.iter().for_each(|(stamp, step)| self.ledger.lay(*stamp, step, present));
            self.ledger.unsaved.request(seq, request.number);
        }
        entry.unfit.iter().filter(|_| !present).for_each(|(number, _)| self.ledger.unsaved.request(seq, *number));
    }

    /// Changes an entry's steps. Requests that are left with none go, and so does an entry left with no request.
    pub(super) fn rewrite(&mut self, seq: Seq, change: impl FnOnce(&mut Self, &mut Entry)) {
        let Some(mut entry) = self.outbox.take(seq) else { return };
        self.lay(seq, &entry, false);
        let first = entry.requests.front().map(|request| request.number);
        let size = |entry: &Entry| entry.requests.iter().map(|request| request.steps.len()).sum::<usize>();
        let refused_size =
            (entry.progress.batch.is_some() && entry.progress.stage == Stage::Failed).then(|| size(&entry));
        change(self, &mut entry);
        entry.requests.retain(|request| !request.steps.is_empty());
        // A refused batch that has lost a part may have lost what was wrong with it.
        if entry.requests.front().map(|request| request.number) != first
            || refused_size.is_some_and(|before| size(&entry) < before)
        {
            entry.progress = Progress::default();
            for request in &mut entry.requests {
                request.borrowed.clear();
            }
        }
        if entry.requests.is_empty() {
            self.finished.push((seq, Ok(())));
        } else {
            self.lay(seq, &entry, true);
            self.outbox.insert(&self.ledger.confirmed, seq, entry);
        }
        self.outbox.release(seq);
    }

    /// Takes an entry out of the outbox and the view for good.
    pub(super) fn retire(&mut self, seq: Seq, result: Result<()>) {
        let Some(entry) = self.outbox.take(seq) else { return };
        self.lay(seq, &entry, false);
        self.bequeath_names(&entry);
        self.outbox.release(seq);
        if let Err(error) = &result {
            self.note_abandoned(&entry, error);
            if !entry.may_be_applied() {
                let steps = entry.requests.iter().flat_map(|request| &request.steps);
                skip_in_history(&mut self.history, seq, steps.map(|(_, step)| step));
            }
            self.history.retain(|done| done.seq != seq);
        }
        self.finished
            .push((seq, result.map_err(|error| if entry.may_be_applied() { error.possibly_applied() } else { error })));
    }

    /// Changes how an entry's first request has fared.
    pub(super) fn update<T>(&mut self, seq: Seq, change: impl FnOnce(&mut Progress, &mut Request) -> T) -> Option<T> {
        let entry = self.outbox.entries.get_mut(&seq)?;
        let request = entry.requests.front_mut()?;
        let result = change(&mut entry.progress, request);
        if !entry.immediate {
            self.ledger.unsaved.request(seq, request.number);
        }
        self.outbox.revise(seq);
        Some(result)
    }

    pub(super) fn front(&self, seq: Seq) -> Option<&Request> {
        self.outbox.entries.get(&seq)?.requests.front()
    }

    /// The seq below which every edit is in the next [batch](Self::take_batch).
    pub(crate) fn mark(&self) -> Seq {
        self.next_seq
    }

    pub(crate) fn has_uncommitted(&self) -> bool {
        !self.uncommitted.is_empty()
    }

    /// Whether storage holds every edit up to this one, so that a failed commit cannot take it back.
    pub(super) fn is_committed(&self, seq: Seq) -> bool {
        self.uncommitted.front().is_none_or(|oldest| seq < oldest.seq)
    }

    /// Storage holds every edit before `mark`.
    pub(crate) fn committed(&mut self, mark: Seq) {
        self.outbox.files.committed(mark);
        let count = self.uncommitted.partition_point(|done| done.seq < mark);
        for done in Vec::from_iter(self.uncommitted.drain(..count)) {
            if self.queues {
                self.cancel_doomed_creates(done.seq);
            } else {
                self.finished.push((done.seq, Ok(())));
            }
        }
    }

    /// Storage has failed, so every edit that it does not hold is taken back, the newest first.
    pub(crate) fn abandon_uncommitted(&mut self, error: &Error) {
        self.outbox.files.abandon_uncommitted();
        while let Some(done) = self.uncommitted.pop_back() {
            if self.queues {
                self.retire(done.seq, Err(error.clone()));
            } else {
                self.set_nature(Nature::Rollback);
                self.history.retain(|other| other.seq != done.seq);
                // Only a push that has since taken one of its keys can stand in the way; that then stands.
                let undone = apply(&mut self.ledger.confirmed, &mut done.inverse(&self.ledger.view), None);
                self.ledger.absorb(undone.unwrap_or_default());
                self.finished.push((done.seq, Err(error.clone())));
            }
        }
        self.fail_immediates(error);
    }
}
