//! The ordered list of transforms that the server has not accepted, with an index of who waits for whom.

mod batched;
mod claims;
mod entry;
mod kept_meta;
mod planner;
mod request;
mod sides;

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashMap;

pub(crate) use batched::Batched;
use claims::Claims;
pub(super) use claims::claims_of;
pub(crate) use claims::{Claim, Resource, link_claims, record_claims};
pub use entry::Conflict;
pub(crate) use entry::{Check, Entry, Progress, Stage};
pub(crate) use planner::plan;
pub(crate) use request::{Request, Verb, name_of};

use super::placeholders::Files;
use super::{Seq, Servers, Stirred};
use crate::cache::graph::{Graph, Node};

#[derive(Default)]
pub(crate) struct Outbox {
    servers: Servers,
    pub(crate) entries: BTreeMap<Seq, Entry>,
    pub(super) claims: Claims,
    /// The entry that is to create each record which the server does not have yet.
    pub(super) creators: HashMap<Node, Seq>,
    /// Each entry that waits is filed under just one of those that it waits for: the newest.
    waiters: HashMap<Seq, BTreeSet<Seq>>,
    blockers: HashMap<Seq, Seq>,
    /// For each server, the entries whose first request could go to it now.
    ready: Vec<BTreeSet<Seq>>,
    pub(crate) failed: BTreeSet<Seq>,
    pub(crate) in_doubt: BTreeSet<Seq>,
    pub(crate) immediate: BTreeSet<Seq>,
    under_way: BTreeSet<Seq>,
    pub(super) stirred: Stirred,
    pub(crate) files: Files,
    /// Goes up whenever an entry may look different to the app.
    pub(crate) revision: u64,
}

impl Outbox {
    pub(super) fn new(servers: Servers) -> Self {
        Self { ready: vec![BTreeSet::new(); servers.count()], servers, ..Self::default() }
    }

    /// How many entries there are, as the start of a message. `None` if there is none.
    pub(crate) fn describe_backlog(&self) -> Option<String> {
        match self.entries.len() {
            0 => None,
            1 => Some("1 edit is not confirmed".to_owned()),
            count => Some(format!("{count} edits are not confirmed")),
        }
    }

    /// The server to which an entry's first request goes.
    pub(super) fn server_of(&self, seq: Seq) -> usize {
        let first = self.entries.get(&seq).and_then(|entry| entry.requests.front());
        first.map_or(0, |request| self.servers.of_model(request.node.model()))
    }

    pub(super) fn insert(&mut self, graph: &Graph, seq: Seq, mut entry: Entry) {
        entry.claims.extend(claims_of(graph, entry.requests.iter()));
        self.claims.add(seq, &entry.claims);
        self.stirred.note(entry.written());
        let creates = entry.requests.iter().filter(|request| request.verb == Verb::Create);
        self.creators.extend(creates.map(|request| (request.node, seq)));
        self.immediate.extend(entry.immediate.then_some(seq));
        for file in entry.files() {
            self.files.own(&file);
        }
        self.entries.insert(seq, entry);
        self.revision += 1;
        self.find_blocker(seq);
    }

    /// Takes an entry out. Those that waited for it look again only at [`release`](Self::release).
    pub(super) fn take(&mut self, seq: Seq) -> Option<Entry> {
        let mut entry = self.entries.remove(&seq)?;
        self.revision += 1;
        self.stirred.note(entry.written());
        self.claims.remove(seq, &std::mem::take(&mut entry.claims));
        for request in entry.requests.iter().filter(|request| request.verb == Verb::Create) {
            self.creators.remove(&request.node);
        }
        for file in entry.files() {
            self.files.disown(&file.blob);
        }
        self.unfile(seq);
        let by_stage = [&mut self.failed, &mut self.in_doubt, &mut self.immediate, &mut self.under_way];
        for set in self.ready.iter_mut().chain(by_stage) {
            set.remove(&seq);
        }
        Some(entry)
    }

    pub(super) fn release(&mut self, seq: Seq) {
        self.waiters.remove(&seq).into_iter().flatten().for_each(|waiter| self.find_blocker(waiter));
    }

    /// Has the entries that involve a record look again for what they must wait for.
    pub(super) fn line_up_anew(&mut self, node: Node) {
        Vec::from_iter(self.claims.holders(Resource::Existence(node)))
            .into_iter()
            .for_each(|seq| self.find_blocker(seq));
    }

    fn unfile(&mut self, seq: Seq) {
        if let Some(waiters) = self.blockers.remove(&seq).and_then(|blocker| self.waiters.get_mut(&blocker)) {
            waiters.remove(&seq);
        }
    }

    fn find_blocker(&mut self, seq: Seq) {
        let before = self.blocker(seq);
        self.unfile(seq);
        let Some(entry) = self.entries.get(&seq) else { return };
        if let Some(blocker) = entry.claims.iter().filter_map(|claim| self.claims.rivals(seq, *claim).next()).max() {
            self.blockers.insert(seq, blocker);
            self.waiters.entry(blocker).or_default().insert(seq);
        }
        self.revision += u64::from(self.blocker(seq) != before);
        self.refile(seq);
    }

    /// Files an entry by its progress, which has changed.
    pub(super) fn revise(&mut self, seq: Seq) {
        self.revision += 1;
        self.refile(seq);
    }

    fn refile(&mut self, seq: Seq) {
        let Some(entry) = self.entries.get(&seq) else { return };
        let is_ready = entry.is_actionable() && !self.blockers.contains_key(&seq);
        let stage = entry.progress.stage;
        let is_or_was_stuck = matches!(stage, Stage::Failed | Stage::InDoubt)
            || self.failed.contains(&seq)
            || self.in_doubt.contains(&seq);
        if is_or_was_stuck || entry.is_under_way() != self.under_way.contains(&seq) {
            self.stirred.note(entry.written());
        }
        let own = self.server_of(seq);
        let ready = self.ready.iter_mut().enumerate().map(|(server, set)| (set, is_ready && server == own));
        let sets = [
            (&mut self.under_way, entry.is_under_way()),
            (&mut self.failed, stage == Stage::Failed),
            (&mut self.in_doubt, stage == Stage::InDoubt),
        ];
        for (set, belongs) in ready.chain(sets) {
            _ = if belongs { set.insert(seq) } else { set.remove(&seq) };
        }
    }

    /// The first in line of the entries that wait for nothing and have something to do, at a server that is not `held`.
    pub(super) fn first_ready(&mut self, held: &[usize]) -> Option<Seq> {
        loop {
            let open = self.ready.iter().enumerate().filter(|(server, _)| !held.contains(server));
            let ((_, seq), server) = open.filter_map(|(server, set)| Some((self.first_in_line(set)?, server))).min()?;
            // When two handles prove to be one record, an earlier entry can come to stand in its way.
            if !self.entries[&seq].begun {
                self.find_blocker(seq);
            }
            if self.ready[server].contains(&seq) {
                return Some(seq);
            }
        }
    }

    /// With its place. They stand by age, but for those that have been sent to the back.
    fn first_in_line(&self, ready: &BTreeSet<Seq>) -> Option<(Seq, Seq)> {
        let in_line = ready.iter().map(|seq| (self.entries[seq].progress.place.unwrap_or(*seq), *seq));
        let sent_back = in_line.clone().take_while(|(place, seq)| place != seq).count();
        in_line.take(sent_back + 1).min()
    }

    pub(crate) fn blocker(&self, seq: Seq) -> Option<Seq> {
        self.blockers.get(&seq).copied()
    }

    /// The entry at the head of the line in which this one waits.
    pub(super) fn root_blocker(&self, seq: Seq) -> Seq {
        std::iter::successors(Some(seq), |seq| self.blocker(*seq)).last().unwrap_or(seq)
    }

    /// The entries whose requests name a record.
    pub(super) fn naming(&self, node: Node) -> Vec<Seq> {
        let names_it = |seq: &Seq| {
            self.entries[seq]
                .requests
                .iter()
                .any(|request| request.all_steps().flat_map(|step| step.nodes()).any(|n| n == node))
        };
        self.claims.holders(Resource::Existence(node)).filter(names_it).collect()
    }

    pub(super) fn involves(&self, node: Node) -> bool {
        self.claims.holders(Resource::Existence(node)).next().is_some()
    }
}
