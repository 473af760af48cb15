//! Sending a refused record again with its later edits, which would otherwise wait behind it for ever.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashMap;

use crate::cache::graph::Node;
use crate::cache::write::Step;
use crate::sync::outbox::{Claim, Entry, Request, Resource, Verb, claims_of, link_claims};
use crate::sync::undo::skip_in_history;
use crate::sync::{Machine, Seq, Stamp};

impl Machine {
    /// Whether the entry was refused, and later ones write the same record.
    pub(super) fn has_edits_to_borrow(&self, seq: Seq) -> bool {
        self.outbox.entries[&seq].progress.mendable
            && self.front(seq).is_some_and(|first| self.is_edited_after(seq, first))
    }

    fn is_edited_after(&self, seq: Seq, request: &Request) -> bool {
        self.outbox.claims.holders(Resource::Record(request.node)).next_back() > Some(seq)
    }

    /// The entries whose steps go along with what this one sends.
    pub(super) fn lenders(&self, seq: Seq) -> impl Iterator<Item = Seq> {
        let outgoing = self.outbox.entries.get(&seq).into_iter().flat_map(Entry::outgoing);
        outgoing.flat_map(|request| &request.borrowed).map(|(lender, ..)| *lender)
    }

    /// Gives a refused request, or each of a refused batch, the later edits of its record.
    pub(super) fn borrow_later_edits(&mut self, seq: Seq) {
        let Some(entry) = self.outbox.entries.get(&seq).filter(|entry| entry.progress.mendable) else { return };
        let last_of: HashMap<Node, u32> = entry.requests.iter().map(|request| (request.node, request.number)).collect();
        let borrow = |(position, request): (usize, &Request)| {
            let has_fields = matches!(request.verb, Verb::Create | Verb::Update);
            let is_edited = last_of[&request.node] > request.number || self.is_edited_after(seq, request);
            if has_fields && is_edited { self.later_edits(seq, position) } else { Vec::new() }
        };
        let borrowed = entry.outgoing().enumerate().map(borrow).collect();
        self.set_borrowed(seq, borrowed);
    }

    pub(super) fn return_borrowed(&mut self, seq: Seq) {
        let count = self.outbox.entries.get(&seq).map_or(0, |entry| entry.outgoing().count());
        self.set_borrowed(seq, vec![Vec::new(); count]);
    }

    fn set_borrowed(&mut self, seq: Seq, borrowed: Vec<Vec<(Seq, Stamp, Step)>>) {
        let Some(entry) = self.outbox.entries.get_mut(&seq) else { return };
        let mut has_changed = false;
        for (request, borrowed) in
            entry.requests.iter_mut().zip(borrowed).filter(|(request, new)| request.borrowed != *new)
        {
            (request.borrowed, has_changed) = (borrowed, true);
            if !entry.immediate {
                self.ledger.unsaved.request(seq, request.number);
            }
        }
        if has_changed {
            self.update(seq, |_, first| first.key = None);
        }
    }

    /// The later attributes of a request's record, and each link that waits for nothing else.
    fn later_edits(&self, seq: Seq, position: usize) -> Vec<(Seq, Stamp, Step)> {
        let (entry, confirmed) = (&self.outbox.entries[&seq], &self.ledger.confirmed);
        let (node, is_create) = (entry.requests[position].node, entry.requests[position].verb == Verb::Create);
        let is_batch = entry.progress.batch.is_some();
        let rest = if is_batch { claims_of(confirmed, entry.requests.range(position + 1..)) } else { Vec::new() };
        // Entries that have nothing left to wait for but this request.
        let mut passed = BTreeSet::from_iter((is_batch || entry.requests.len() == 1).then_some(seq));
        let mut borrowed: Vec<(Seq, Stamp, Step)> = Vec::new();
        // A batch may pass through a value on purpose, as when two records swap a unique one.
        let first_lender = if is_batch && !is_create { seq + 1 } else { seq };
        for later in self.outbox.claims.holders(Resource::Record(node)).filter(|later| *later >= first_lender) {
            let can_pass = |claim: Claim| {
                let clashes = |own: &Claim| own.resource == claim.resource && (own.exclusive || claim.exclusive);
                self.outbox.claims.rivals(later, claim).all(|rival| passed.contains(&rival))
                    && !rest.iter().any(clashes)
            };
            let is_free = |step: &Step| {
                let exists = |target| !self.outbox.creators.contains_key(&target);
                step.end().is_none()
                    || (later > seq && step.targets().all(exists) && link_claims(confirmed, step).all(can_pass))
            };
            let mut is_whole = true;
            for request in self.outbox.entries[&later].requests.iter().skip(if later == seq { position + 1 } else { 0 })
            {
                for (stamp, step) in &request.steps {
                    // A link must not pass an earlier step of its own entry either.
                    let lends = request.node == node
                        && request.verb == Verb::Update
                        && is_free(step)
                        && (!is_create || self.settings.servers.creates_with(step))
                        && (is_whole || step.end().or(confirmed.member_meta_end(step)).is_none());
                    is_whole &= lends && !(is_create && step.targets().any(|target| target == node));
                    borrowed.extend(lends.then(|| (later, *stamp, step.clone())));
                }
            }
            passed.extend(is_whole.then_some(later));
        }
        borrowed
    }

    /// Keeps undo from going back to a value that the accepted request of `seq` replaced before it was sent.
    pub(super) fn skip_replaced_values(&mut self, seq: Seq, accepted: &Request) {
        if accepted.borrowed.is_empty() {
            return;
        }
        let sent = accepted.sent_fields(&self.ledger.confirmed);
        let lent = || accepted.borrowed.iter().map(|(lender, _, step)| (*lender, step));
        let last_words = Vec::from_iter(lent().filter(|(_, step)| sent.iter().any(|last| std::ptr::eq(*last, *step))));
        let mut replaced: BTreeMap<Seq, Vec<&Step>> = BTreeMap::new();
        for (owner, step) in accepted.steps.iter().map(|(_, step)| (seq, step)).chain(lent()) {
            if last_words.iter().any(|(lender, last)| *lender != owner && last.writes_the_field_of(step)) {
                replaced.entry(owner).or_default().push(step);
            }
        }
        replaced.into_iter().for_each(|(owner, steps)| skip_in_history(&mut self.history, owner, steps.into_iter()));
    }

    /// Takes the steps that went along with an accepted request out of their own entries.
    pub(in crate::sync) fn settle_borrowed(&mut self, accepted: &Request) {
        let mut by_lender: BTreeMap<Seq, BTreeSet<Stamp>> = BTreeMap::new();
        accepted
            .borrowed
            .iter()
            .for_each(|(lender, stamp, _)| _ = by_lender.entry(*lender).or_default().insert(*stamp));
        for (lender, stamps) in by_lender {
            self.rewrite(lender, |_, entry| {
                entry.begun = true;
                entry
                    .requests
                    .iter_mut()
                    .for_each(|request| request.steps.retain(|(stamp, _)| !stamps.contains(stamp)));
            });
        }
    }
}
