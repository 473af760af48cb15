//! Finding the later edits that can be sent along with a rejected request.
//!
//! A user may go on typing into a rejected record for a long time. So the search goes on from where it last stopped, and
//! keeps only the last value of each field.

use std::collections::{BTreeMap, BTreeSet};

use super::claims::{Claim, Resource, claims_of, link_claims};
use super::entry::Entry;
use super::index::Index;
use super::request::{MergedStep, Verb};
use crate::cache::graph::{Graph, Node};
use crate::cache::write::Step;
use crate::ordered;
use crate::sync::Seq;
use crate::sync::servers::Servers;

/// All that a scan looks at.
pub(super) struct Queue<'a> {
    pub(super) entries: &'a BTreeMap<Seq, Entry>,
    pub(super) index: &'a Index,
    pub(super) servers: &'a Servers,
    pub(super) confirmed: &'a Graph,
}

impl Queue<'_> {
    /// Brings the scans of an entry's outgoing requests up to date. Only a request whose record has later edits has one.
    pub(super) fn scan(&self, seq: Seq, scans: &mut BTreeMap<u32, Scan>) {
        let entry = &self.entries[&seq];
        let last_of = foldhash::HashMap::from_iter(entry.requests.iter().map(|request| (request.node, request.number)));
        for (position, request) in entry.outgoing().enumerate().filter(|(_, request)| request.has_fields()) {
            if last_of[&request.node] > request.number || self.index.writers(request.node).next_back() > Some(seq) {
                scans.entry(request.number).or_default().update(self, seq, position);
            } else {
                scans.remove(&request.number);
            }
        }
    }
}

/// The search on behalf of one request.
#[derive(Debug, Default)]
pub(super) struct Scan {
    /// The later attributes of its record, and each link that waits for nothing else.
    pub(super) steps: Vec<MergedStep>,
    /// The records that later edits link it to, and that are still to be created.
    pub(super) awaited: Vec<Node>,
    /// The first entry that it has not looked at.
    next: Seq,
    /// The entries that have nothing left to wait for but this request.
    passed: BTreeSet<Seq>,
    /// It has met a link. Whether that can go along depends on entries that write other records.
    has_links: bool,
    /// It is void if the entry is no longer sent this way, or if claims have been given up since.
    is_batch: bool,
    last_release: Option<u64>,
}

/// Whether sending `later` does all that `earlier` would have done.
pub(super) fn supersedes(later: &Step, earlier: &Step, graph: &Graph) -> bool {
    match later {
        Step::Load(_) => later == earlier,
        _ => later.writes_the_field_of(earlier) && graph.member_meta_end(later).is_none(),
    }
}

impl Scan {
    /// Takes in the entries that have been queued since the last call. The request is at `position` in the entry `seq`.
    fn update(&mut self, queue: &Queue<'_>, seq: Seq, position: usize) {
        let entry = &queue.entries[&seq];
        let (request, is_batch) = (&entry.requests[position], entry.is_batch());
        let last_release = |has_links: bool| {
            Some(queue.index.claims().last_release((!has_links).then_some(Resource::Record(request.node))))
        };
        if self.is_batch != is_batch || self.last_release != last_release(self.has_links) {
            // A batch may pass through a value on purpose, as when two records swap a unique one.
            let next = if is_batch && request.verb != Verb::Create { seq + 1 } else { seq };
            let passed = ordered::set((is_batch || entry.requests.len() == 1).then_some(seq));
            *self = Self { next, passed, is_batch, ..Self::default() };
        }
        let rest = if is_batch { claims_of(queue.confirmed, entry.requests.range(position + 1..)) } else { Vec::new() };
        for later in queue.index.writers_from(request.node, self.next) {
            self.visit(queue, (seq, position), later, &rest);
            self.next = later + 1;
        }
        self.last_release = last_release(self.has_links);
    }

    /// `rest` has the claims of the requests that follow in the same batch, which a link must not pass.
    fn visit(&mut self, queue: &Queue<'_>, (seq, position): (Seq, usize), later: Seq, rest: &[Claim]) {
        let Queue { entries, index, servers, confirmed } = *queue;
        let rejected = &entries[&seq].requests[position];
        let can_pass = |passed: &BTreeSet<Seq>, claim: Claim| {
            let clashes = |own: &Claim| own.resource == claim.resource && (own.exclusive || claim.exclusive);
            index.claims().rivals(later, claim).all(|rival| passed.contains(&rival)) && !rest.iter().any(clashes)
        };
        let mut is_whole = true;
        for request in entries[&later].requests.iter().skip(if later == seq { position + 1 } else { 0 }) {
            if request.node != rejected.node || request.verb != Verb::Update {
                is_whole = false;
                continue;
            }
            for (stamp, step) in &request.steps {
                let awaited_before = self.awaited.len();
                self.awaited.extend(step.targets().filter(|target| index.is_new(*target)));
                self.has_links |= step.end().is_some();
                // A link must not pass an earlier step of its own entry either.
                let can_go = match step.end() {
                    None => is_whole || confirmed.member_meta_end(step).is_none(),
                    Some(_) => {
                        (is_whole && later > seq && self.awaited.len() == awaited_before)
                            && (rejected.verb != Verb::Create || servers.creates_with(step))
                            && link_claims(confirmed, step).all(|claim| can_pass(&self.passed, claim))
                    }
                };
                is_whole &= can_go;
                if can_go {
                    self.steps.retain(|(owner, _, earlier)| *owner == seq || !supersedes(step, earlier, confirmed));
                    self.steps.push((later, *stamp, step.clone()));
                }
            }
        }
        self.passed.extend(is_whole.then_some(later));
    }
}
