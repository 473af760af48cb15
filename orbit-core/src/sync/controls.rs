//! What the app can do about an entry, and about what is cached.

use std::collections::BTreeSet;

use super::outbox::{Entry, Stage, Verb};
use super::sending::field_name;
use super::undo::Done;
use super::{ChangeOrigin, Machine, Nature, Seq};
use crate::cache::graph::Node;
use crate::cache::write::Handles;
use crate::error::{Error, ErrorKind, Result};
use crate::record::{Payload, RecordId};
use crate::runtime::Time;

/// How to settle a conflict with another client's edit.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Resolution {
    /// Send the edit as it is, over theirs.
    KeepOurs,
    /// Drop the fields that clash, and send the rest. A removal is dropped whole.
    TakeTheirs,
}

fn blocked(message: String) -> Error {
    Error::new(ErrorKind::Blocked, message)
}

impl Machine {
    /// An entry that the app may act on.
    fn at_rest(&self, seq: Seq) -> Result<&Entry> {
        let entry = self.outbox.entries.get(&seq).filter(|entry| !entry.immediate);
        let entry = entry.ok_or_else(|| Error::new(ErrorKind::NotFound, "the entry is no longer in the outbox"))?;
        if self.is_in_flight(seq) {
            return Err(blocked(format!("{} is being sent; wait for its outcome", entry.describe())));
        }
        Ok(entry)
    }

    pub(crate) fn retry(&mut self, seq: Seq, now: Time) -> Result<()> {
        let entry = self.at_rest(seq)?;
        if let Some(damage) =
            entry.error().filter(|error| entry.requests.is_empty() && error.kind() == ErrorKind::Storage)
        {
            return Err(damage);
        }
        if entry.requests.is_empty() {
            return Err(Error::schema(format!(
                "{} no longer fits the schema, and is kept until a store is opened with one that it fits",
                entry.describe()
            )));
        }
        // For a create in doubt, the app takes it upon itself that there may then be two.
        let as_new = entry.progress.stage == Stage::InDoubt && !self.is_safe_to_repeat(seq, now);
        if entry.progress.stage == Stage::Failed && entry.lost_fields().is_some() {
            self.rewrite(seq, |_, entry| entry.requests.iter_mut().for_each(|request| request.lost_fields.clear()));
        }
        self.update(seq, |progress, request| {
            if progress.stage != Stage::Queued {
                (progress.stage, progress.check, progress.conflicts, request.unknowns) = (Stage::Queued, None, None, 0);
            }
            if as_new {
                (request.unsure_since, request.key) = (None, None);
            }
        });
        self.outbox.entries.entry(seq).and_modify(|entry| entry.renewals = 0);
        self.connection.try_now();
        Ok(())
    }

    pub(crate) fn adopt(&mut self, seq: Seq, id: &str) -> Result<()> {
        let entry = self.at_rest(seq)?;
        let create = entry.outgoing_creates().next().filter(|_| entry.progress.stage != Stage::Queued);
        let create = create
            .ok_or_else(|| blocked(format!("{} is not stopped at a create, so it takes no id", entry.describe())))?;
        if id.is_empty() {
            return Err(Error::new(ErrorKind::Invalid, "an id cannot be empty"));
        }
        if entry.progress.batch.is_some() {
            self.adopt_in_batch(seq, id.into());
            return Ok(());
        }
        let primary = vec![RecordId::new(&self.ledger.confirmed.model(create.node).name, id)];
        self.accept(seq, &self.brought_up_to_date(Payload { primary, ..Payload::default() }));
        Ok(())
    }

    pub(crate) fn resolve(&mut self, seq: Seq, resolution: Resolution, now: Time) -> Result<()> {
        let entry = self.at_rest(seq)?;
        let conflicts = entry.progress.conflicts.clone();
        let conflicts = conflicts.ok_or_else(|| blocked(format!("{} has no conflict to resolve", entry.describe())))?;
        self.retry(seq, now)?;
        if resolution == Resolution::TakeTheirs {
            self.set_nature(Nature::Rollback);
            self.rewrite(seq, |machine, entry| {
                let Some(request) = entry.requests.front_mut() else { return };
                let clashes = |name| conflicts.iter().any(|conflict| conflict.field == name);
                let is_update = request.verb == Verb::Update;
                request
                    .steps
                    .retain(|(_, step)| is_update && !field_name(&machine.ledger.confirmed, step).is_some_and(clashes));
            });
        }
        Ok(())
    }

    /// Withdraws an entry and, if `with_dependents`, the entries that name the records it would create.
    pub(crate) fn discard(&mut self, seq: Seq, with_dependents: bool) -> Result<()> {
        self.at_rest(seq)?;
        let (mut doomed, mut created) = (BTreeSet::from([seq]), BTreeSet::new());
        let mut frontier = vec![seq];
        while let Some(next) = frontier.pop() {
            let creates = self.outbox.entries[&next].requests.iter().filter(|request| request.verb == Verb::Create);
            let creates = creates.filter(|create| !self.is_heritable(create));
            for node in creates.map(|request| request.node).filter(|node| created.insert(*node)) {
                // Once it is removed, what names it is dropped anyway.
                let naming = self.outbox.naming(node).into_iter().filter(|_| !self.ledger.overlay.is_masked(node));
                frontier.extend(naming.filter(|other| doomed.insert(*other)));
            }
        }
        if doomed.len() > 1 && !with_dependents {
            let others = Vec::from_iter(doomed.iter().skip(1).map(|other| self.outbox.entries[other].describe()));
            let entry = self.outbox.entries[&seq].describe();
            return Err(blocked(format!(
                "{entry} adds a record that is named by {}; discard those too",
                others.join(", ")
            )));
        }
        doomed
            .iter()
            .filter(|other| !self.outbox.immediate.contains(other))
            .try_for_each(|other| self.at_rest(*other).map(drop))?;
        let removed = Vec::from_iter(created.into_iter().filter_map(|node| Some((node, self.remover_of(node)?))));
        doomed.into_iter().rev().for_each(|seq| self.withdraw(seq));
        removed.into_iter().for_each(|(node, (remover, stamp))| self.cancel(remover, &BTreeSet::from([(node, stamp)])));
        Ok(())
    }

    pub(super) fn withdraw(&mut self, seq: Seq) {
        let Some(entry) = self.outbox.entries.get(&seq) else { return };
        self.retire(seq, Err(Error::new(ErrorKind::Discarded, format!("{} was discarded", entry.describe()))));
    }

    /// Withdraws a write whose caller has gone, unless some of it has been sent.
    pub(crate) fn give_up(&mut self, seq: Seq) {
        if self.outbox.entries.get(&seq).is_some_and(|entry| entry.immediate && !entry.may_be_applied())
            && !self.is_in_flight(seq)
        {
            self.withdraw(seq);
        }
    }

    pub(crate) fn unload(&mut self, nodes: &[Node]) -> Result<()> {
        if let Some((node, seq)) = nodes.iter().find_map(|node| Some((node, *self.outbox.naming(*node).first()?))) {
            let (record, entry) = (self.ledger.view.id(*node).describe(), self.outbox.entries[&seq].describe());
            return Err(blocked(format!("{record} cannot be unloaded while {entry} names it")));
        }
        self.forget(nodes, Handles::Stay);
        Ok(())
    }

    /// Unloads what neither `roots` nor the outbox lead to.
    pub(crate) fn evict(&mut self, roots: Vec<Node>) {
        self.forget_all_but(roots, Handles::Stay);
    }

    fn forget_all_but(&mut self, roots: Vec<Node>, handles: Handles) {
        self.ledger.refresh();
        let view = &self.ledger.view;
        let models = 0..view.schema().layouts().len();
        let queued = models.flat_map(|model| view.directory.nodes(model)).filter(|node| self.outbox.involves(*node));
        self.forget(&view.unreachable_from(queued.chain(roots)), handles);
    }

    /// Forgets every record and query and, if `force`, the entries that would otherwise prevent it.
    pub(crate) fn clear(&mut self, force: bool) -> Result<()> {
        if !force && let Some(backlog) = self.outbox.describe_backlog() {
            return Err(blocked(format!("{backlog}; flush first, or clear by force")));
        }
        Vec::from_iter(self.outbox.entries.keys().rev().copied()).into_iter().for_each(|seq| self.withdraw(seq));
        self.outbox.files.unstage_all();
        self.freshness.clear();
        self.queries.clear();
        self.publish_exceptions();
        self.loads.forget_failures();
        self.forget_all_but(Vec::new(), Handles::Go);
        self.release_storage();
        Ok(())
    }

    /// Unloads records of its own accord, so it spares those that can still be undone.
    pub(super) fn unload_unasked(&mut self, mut nodes: Vec<Node>) {
        let undoable = BTreeSet::from_iter(self.history.iter().flat_map(Done::nodes));
        nodes.retain(|node| !undoable.contains(node));
        if !nodes.is_empty() {
            self.begin_episode(ChangeOrigin::Server);
            self.drop_records(&nodes, Handles::Stay);
        }
    }

    fn forget(&mut self, nodes: &[Node], handles: Handles) {
        if !nodes.is_empty() {
            self.begin_episode(ChangeOrigin::Local);
            self.history.clear();
            self.drop_records(nodes, handles);
        }
    }

    fn drop_records(&mut self, nodes: &[Node], handles: Handles) {
        self.set_nature(Nature::Unload);
        self.has_forgotten = true;
        self.ledger.refresh();
        self.queries.note_unload(&self.ledger.view, nodes);
        self.render_unsaved(None);
        self.freshness.forgot = self.freshness.tick();
        let (before, mut in_use) = (self.ledger.confirmed.directory.clone(), self.freshness.noted_records());
        // With no outbox, an edit whose commit fails is taken back by its inverse.
        in_use.extend(self.uncommitted.iter().filter(|_| !self.queues).flat_map(Done::nodes));
        in_use.extend(self.history.iter().flat_map(Done::nodes));
        let pinned = |node| in_use.contains(&node) || self.outbox.involves(node);
        self.ledger.edit(|editor| editor.unload(nodes, handles, pinned));
        nodes.iter().for_each(|node| _ = self.ledger.versions.remove(node));
        // Rows are keyed by handles, which the directory may just have let go of.
        self.render_unsaved(Some(&before));
        self.ledger.refresh();
    }
}
