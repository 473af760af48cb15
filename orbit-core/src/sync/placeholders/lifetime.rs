//! A placeholder lasts as long as some edit wants it, whichever entry made it.

use std::collections::BTreeSet;
use std::ops::ControlFlow::{self, Break, Continue};

use super::Placeholder;
use crate::cache::graph::Node;
use crate::cache::write::{Edit, Step};
use crate::record::RecordId;
use crate::runtime::Time;
use crate::sync::identity::map_steps;
use crate::sync::outbox::{Entry, Progress, Request, Resource, Stage, Verb};
use crate::sync::{Flight, Machine, Next, Seq, Stamp};

impl Machine {
    fn placeholder_request(&self, node: Node) -> Option<(Seq, &Request)> {
        let seq = *self.outbox.creators.get(&node)?;
        let mut requests = self.outbox.entries.get(&seq)?.requests.iter();
        Some((seq, requests.find(|request| request.node == node && request.placeholder.is_some())?))
    }

    /// Whether other entries take over this create if its own is withdrawn.
    pub(in crate::sync) fn is_heritable(&self, request: &Request) -> bool {
        request.naming().is_some() && !self.ledger.overlay.is_masked(request.node)
    }

    /// Passes each name of an entry that has been taken out to the oldest other entry that uses it.
    pub(in crate::sync) fn bequeath_names(&mut self, gone: &Entry) {
        for create in gone.requests.iter().rev() {
            if !self.is_heritable(create) {
                continue;
            }
            // A write that a caller waits for is neither shown nor stored, so it comes last.
            let users = self.outbox.naming(create.node).into_iter();
            let Some(heir) = users.min_by_key(|seq| self.outbox.immediate.contains(seq)) else { continue };
            let lid = self.ledger.confirmed.directory.lid(create.node);
            let mut shared = self.outbox.entries[&heir].requests.iter().flat_map(|request| &request.shared_names);
            let mut inherited = Request::new(0, Verb::Create, create.node, create.steps.clone());
            (inherited.placeholder, inherited.is_aside) = (create.placeholder.clone(), true);
            if let Some(Placeholder::Name(naming)) = inherited.placeholder.as_deref_mut()
                && let Some((_, own)) = shared.find(|(name_lid, _)| Some(name_lid) == lid)
            {
                (naming.must_exist, naming.match_case) = (own.must_exist, own.match_case);
            }
            self.put_first(heir, inherited);
        }
    }

    /// What comes before an entry's first request is looked at. It continues if that is nothing.
    pub(in crate::sync) fn see_to_placeholders(&mut self, seq: Seq, now: Time) -> ControlFlow<Option<Next>> {
        self.renew_lost_link(seq)?;
        self.skip_if_superseded(seq, now)?;
        self.bring_name_forward(seq)
    }

    /// Makes a new placeholder for a name or a file whose record the server has lost. The old handle forwards to it.
    fn renew_lost_link(&mut self, seq: Seq) -> ControlFlow<Option<Next>> {
        let (entry, confirmed) = (&self.outbox.entries[&seq], &self.ledger.confirmed);
        let mut recipes = entry.requests.iter().flat_map(|request| &request.recipes);
        let is_unsure = entry.requests.front().is_some_and(|first| first.unsure_since.is_some());
        let Some(lost) = recipes.find(|recipe| !is_unsure && confirmed.is_removed(recipe.node)).cloned() else {
            return Continue(());
        };
        let (old, handle) = (lost.node, RecordId::generate(&confirmed.model(lost.node).name));
        self.freshness.free_id(confirmed, old);
        let new = self.ledger.edit(|editor| {
            let new = editor.place(old.model(), &handle);
            editor.forward(old, new);
            editor.retire(old);
            new
        });
        let renewed = |node| Some(if node == old { new } else { node });
        for later in self.outbox.naming(old).into_iter().filter(|later| *later >= seq) {
            self.rewrite(later, |_, entry| {
                entry.renewals = entry.renewals.saturating_add(1);
                let links = entry.requests.iter_mut().filter(|request| request.node != old);
                links.for_each(|request| map_steps(request, renewed));
            });
        }
        let values = lost.values.iter().filter_map(|step| step.mapped(renewed));
        let mut create = self.request(0, Verb::Create, new, [Step::Add(new)].into_iter().chain(values).collect());
        (create.placeholder, create.is_aside) = (Some(Box::new(lost.placeholder)), true);
        self.put_first(seq, create);
        Break(None)
    }

    /// If a later edit mends a refused record with a link by name, settles that name first. It would
    /// otherwise wait for the very request that needs it.
    fn bring_name_forward(&mut self, seq: Seq) -> ControlFlow<Option<Next>> {
        let entry = &self.outbox.entries[&seq];
        if entry.progress.stage != Stage::Failed || !entry.progress.mendable {
            return Continue(());
        }
        let refused = entry.outgoing().filter(|request| request.placeholder.is_none());
        let found =
            refused.filter_map(|request| self.later_name_for(seq, request.node)).min_by_key(|(owner, _)| *owner);
        let Some((owner, create)) = found else { return Continue(()) };
        if !self.is_committed(owner) {
            return Break(Some(Next::Busy));
        }
        let create = create.clone();
        self.rewrite(owner, |_, entry| entry.requests.retain(|request| request.number != create.number));
        self.put_first(seq, create);
        Break(None)
    }

    /// A name that an entry after `seq` is yet to settle, and to which an update links this record.
    fn later_name_for(&self, seq: Seq, record: Node) -> Option<(Seq, &Request)> {
        let later = self.outbox.claims.holders(Resource::Record(record)).filter(|later| *later > seq);
        let requests = later.flat_map(|later| &self.outbox.entries[&later].requests);
        let edits = requests.filter(|request| request.node == record && request.verb == Verb::Update);
        let targets = edits.flat_map(|request| &request.steps).flat_map(|(_, step)| step.targets());
        targets.filter_map(|target| self.placeholder_request(target)).find(|(owner, create)| {
            let entry = &self.outbox.entries[owner];
            let is_untried = entry.progress.stage == Stage::Queued && create.unsure_since.is_none();
            *owner > seq && !entry.immediate && is_untried && create.naming().is_some() && self.is_linked(create.node)
        })
    }

    fn put_first(&mut self, seq: Seq, mut create: Request) {
        self.rewrite(seq, |_, entry| {
            create.number = entry.requests.front().map_or(0, |first| first.number);
            for request in &mut entry.requests {
                request.number += 1;
            }
            entry.requests.push_front(create);
            entry.progress = Progress::default();
        });
    }

    fn is_linked(&self, node: Node) -> bool {
        let view = &self.ledger.view;
        view.ends(node).any(|end| !view.members(end).is_empty())
    }

    /// Whether an edit writes the record of a name, and so wants it even if nothing links to it.
    fn is_edited(&self, create: &Request) -> bool {
        let writers = self.outbox.claims.holders(Resource::Record(create.node));
        let mut requests = writers.flat_map(|seq| &self.outbox.entries[&seq].requests);
        create.naming().is_some() && requests.any(|other| other.node == create.node && other.verb != Verb::Create)
    }

    /// Drops the placeholder that heads an entry if later edits have taken every link to it away, so
    /// that a corrected typo makes no record and a replaced file is not sent.
    fn skip_if_superseded(&mut self, seq: Seq, now: Time) -> ControlFlow<Option<Next>> {
        let entry = &self.outbox.entries[&seq];
        let Some(create) = entry.requests.front().filter(|request| request.placeholder.is_some()) else {
            return Continue(());
        };
        let node = create.node;
        if entry.immediate || create.unsure_since.is_some() || self.is_linked(node) || self.is_edited(create) {
            return Continue(());
        }
        // Until the server is within reach, the later edit can still be undone or discarded at no cost.
        if entry.progress.stage != Stage::Failed {
            if let Some(wait) = self.hold_back(now) {
                return Break(Some(wait));
            }
            if self.connection.way().is_offline {
                let model = self.ledger.confirmed.model(self.holder_of(node).map_or(node, |end| end.node()));
                self.flight = Some(Flight::Probe { asked: self.freshness.tick() });
                return Break(Some(Next::Probe(model.name.clone())));
            }
        }
        // A failed commit would take back the edit that supersedes it.
        if !self.is_committed(seq) || self.uncommitted.iter().any(|done| done.nodes().any(|other| other == node)) {
            return Break(Some(Next::Busy));
        }
        self.cancel(seq, &BTreeSet::from([(node, Stamp::MAX)]));
        Break(None)
    }

    /// Has a failed placeholder looked at again if these edits of the view have left it with no link.
    pub(in crate::sync) fn tell_unlinked_placeholders(&mut self, edits: &[Edit]) {
        let unlinked = edits.iter().filter(|edit| matches!(edit, Edit::Unlinked { .. })).flat_map(Edit::nodes);
        for node in unlinked {
            let Some(&seq) = self.outbox.creators.get(&node).filter(|seq| self.outbox.failed.contains(seq)) else {
                continue;
            };
            if self.front(seq).is_some_and(|first| first.node == node && first.placeholder.is_some())
                && !self.is_linked(node)
            {
                self.update(seq, |progress, _| progress.has_news = true);
            }
        }
    }

    /// Keeps undo from bringing these back as ordinary records, with no bytes and no lookup.
    pub(in crate::sync) fn forget_placeholders(&mut self, cancelled: &BTreeSet<Node>) {
        for &node in cancelled {
            if self.placeholder_request(node).is_some() {
                for done in &mut self.history {
                    done.leave_out(node);
                }
            }
        }
    }

    /// Drops the placeholders of these entries that no queued step links to any more.
    pub(in crate::sync) fn drop_stranded_placeholders(&mut self, entries: &BTreeSet<Seq>) {
        for seq in entries {
            let requests = self.outbox.entries.get(seq).into_iter().flat_map(|entry| &entry.requests);
            let is_stranded = |request: &&Request| {
                request.placeholder.is_some()
                    && self.is_cancellable(request.node)
                    && self.holder_of(request.node).is_none()
                    && !self.is_edited(request)
            };
            let stranded = BTreeSet::from_iter(requests.filter(is_stranded).map(|request| (request.node, Stamp::MAX)));
            if !stranded.is_empty() {
                self.cancel(*seq, &stranded);
            }
        }
    }
}
