//! Which entry waits for which, and which goes next.

use std::collections::BTreeSet;

use foldhash::{HashMap, HashSet};

use crate::sync::Seq;
use crate::sync::servers::ServerId;

/// What an entry needs, once it waits for no other.
#[derive(Clone, Copy)]
pub(super) enum Need {
    /// Its turn at this server. `place` is its own seq, unless it has been sent to the back.
    Turn { server: ServerId, place: Seq },
    /// The answer to a request that is out.
    Answer,
    /// A decision by the app.
    App,
}

/// The order in which ready entries go: the urgent ones first, and then by place.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    can_wait: bool,
    place: Seq,
    seq: Seq,
}

pub(super) struct Schedule {
    /// Each entry that waits is filed under just one of those that it waits for: the newest.
    blockers: HashMap<Seq, Seq>,
    waiters: HashMap<Seq, BTreeSet<Seq>>,
    /// The entries that wait for no other.
    unblocked: HashMap<Seq, Need>,
    /// For each server, those of them that could go to it now.
    ready: Vec<BTreeSet<Rank>>,
    /// The entries that a caller waits for, and those that they wait for in turn.
    urgent: HashSet<Seq>,
    /// An urgent entry has come to need the app, so some caller may be waiting in vain.
    has_stuck_caller: bool,
}

impl Schedule {
    pub(super) fn new(servers: usize) -> Self {
        let (blockers, waiters, unblocked, urgent, has_stuck_caller) = Default::default();
        Self { blockers, waiters, unblocked, ready: vec![BTreeSet::new(); servers], urgent, has_stuck_caller }
    }

    pub(super) fn blocker(&self, seq: Seq) -> Option<Seq> {
        self.blockers.get(&seq).copied()
    }

    pub(super) fn waiters(&self, seq: Seq) -> impl Iterator<Item = Seq> {
        self.waiters.get(&seq).into_iter().flatten().copied()
    }

    pub(super) fn needs_the_app(&self, seq: Seq) -> bool {
        matches!(self.unblocked.get(&seq), Some(Need::App))
    }

    /// Files an entry under its blocker, or by its need if it has none.
    pub(super) fn file(&mut self, seq: Seq, blocker: Option<Seq>, need: Need) {
        self.unfile(seq);
        match blocker {
            Some(blocker) => {
                self.blockers.insert(seq, blocker);
                self.waiters.entry(blocker).or_default().insert(seq);
                if self.urgent.contains(&seq) {
                    self.set_urgent(blocker);
                }
            }
            None => self.list(seq, need),
        }
    }

    /// Those that wait for it stay filed under it, until they are filed anew.
    pub(super) fn unfile(&mut self, seq: Seq) {
        if let Some(blocker) = self.blockers.remove(&seq)
            && self.waiters.get_mut(&blocker).is_some_and(|waiters| waiters.remove(&seq) && waiters.is_empty())
        {
            self.waiters.remove(&blocker);
        }
        self.unlist(seq);
    }

    fn list(&mut self, seq: Seq, need: Need) {
        let is_urgent = self.urgent.contains(&seq);
        self.unblocked.insert(seq, need);
        match need {
            Need::Turn { server, place } => _ = self.ready[server].insert(Rank { can_wait: !is_urgent, place, seq }),
            Need::Answer => {}
            Need::App => self.has_stuck_caller |= is_urgent,
        }
    }

    fn unlist(&mut self, seq: Seq) -> Option<Need> {
        let need = self.unblocked.remove(&seq)?;
        if let Need::Turn { server, place } = need {
            self.ready[server].remove(&Rank { can_wait: !self.urgent.contains(&seq), place, seq });
        }
        Some(need)
    }

    /// Has an entry, and each that it waits for, go ahead of the others.
    pub(super) fn set_urgent(&mut self, seq: Seq) {
        let mut next = Some(seq);
        while let Some(seq) = next.filter(|seq| !self.urgent.contains(seq)) {
            let need = self.unlist(seq);
            self.urgent.insert(seq);
            need.into_iter().for_each(|need| self.list(seq, need));
            next = self.blocker(seq);
        }
    }

    pub(super) fn clear_urgent(&mut self) {
        let needs = Vec::from_iter(self.urgent.clone().into_iter().filter_map(|seq| Some((seq, self.unlist(seq)?))));
        (self.urgent, self.has_stuck_caller) = Default::default();
        needs.into_iter().for_each(|(seq, need)| self.list(seq, need));
    }

    /// An entry has left for good.
    pub(super) fn forget(&mut self, seq: Seq) {
        self.urgent.remove(&seq);
    }

    pub(super) fn has_stuck_caller(&self) -> bool {
        self.has_stuck_caller
    }

    pub(super) fn has_ready(&self) -> bool {
        self.ready.iter().any(|ready| !ready.is_empty())
    }

    /// The first entry that could go to a server that `is_open`, but for those that are `taken`.
    pub(super) fn first_ready(
        &self,
        is_open: impl Fn(ServerId) -> bool,
        is_taken: impl Fn(Seq) -> bool,
    ) -> Option<Seq> {
        let open = self.ready.iter().enumerate().filter(|(server, ready)| !ready.is_empty() && is_open(*server));
        open.filter_map(|(_, ready)| ready.iter().find(|rank| !is_taken(rank.seq))).min().map(|rank| rank.seq)
    }
}
