//! Sharing one storage with other tabs, each of which has a whole engine.
//!
//! Tabs take *turns* to commit, and each begins its turn by following the others' commits. So together they act as one
//! store that is read back from its rows between turns. One of them has the *lead*, and only that one sends the outbox.

mod follow;
mod give_way;
mod note;

use std::mem::take;

pub(super) use follow::{follow, follow_clear, reload};
pub(super) use give_way::{end_receipts, fail_sent_callers, take_back};
pub(crate) use note::Note;
use note::{Outcome, Totals};

use super::Seq;
use super::dispatch::Dispatcher;
use super::outbox::{Notice, Outbox};
use super::parts::Parts;

/// How one tab stands among the others.
pub(crate) struct Tab {
    /// It has followed every commit, and no other tab is to make one.
    pub(crate) has_turn: bool,
    pub(crate) sends: bool,
    /// An entry may be marked as being sent, though no tab is sending it.
    pub(super) may_have_orphans: bool,
    /// For the next commit, and for the one that is running.
    next: Note,
    running: Note,
    /// As far as it has followed or committed.
    totals: Totals,
    /// Outcomes for receipts that need no commit of this tab's.
    heard: Vec<(Seq, Notice)>,
    random: fastrand::Rng,
}

/// See [`Engine::workload`](super::Engine::workload).
#[derive(Clone, Copy)]
pub(crate) struct Workload {
    pub(crate) has_entries: bool,
    /// Some entry is being sent, or could be.
    pub(crate) has_sendable: bool,
    /// Some write's caller waits for the server. No other tab knows of such a write.
    pub(crate) has_callers: bool,
    pub(crate) has_attempts: bool,
    pub(crate) has_held_answers: bool,
    pub(crate) has_notices: bool,
}

impl Workload {
    pub(super) fn of(outbox: &Outbox, dispatcher: &Dispatcher, has_held_answers: bool) -> Self {
        let index = outbox.index();
        Self {
            has_entries: outbox.len() > 0,
            has_sendable: !index.in_flight().is_empty() || (outbox.has_ready() && dispatcher.health().may_send()),
            has_callers: !index.immediate().is_empty(),
            has_attempts: dispatcher.has_attempts(),
            has_held_answers,
            has_notices: outbox.has_notices(),
        }
    }
}

impl Tab {
    /// `last` is the note of the last commit. A tab that is alone can number its entries afresh.
    pub(super) fn new(parts: &mut Parts, last: &Note, is_alone: bool, seed: u64) -> Self {
        parts.outbox.skip_to(if is_alone { 0 } else { last.totals.next_seq });
        parts.outbox.log_accepted();
        let ((has_turn, sends, may_have_orphans, next, running, heard), random) =
            (Default::default(), fastrand::Rng::with_seed(seed));
        Self { has_turn, sends, may_have_orphans, next, running, totals: last.totals, heard, random }
    }

    /// An entry that is queued out of turn may be queued again under another seq. The app may have the first by then,
    /// so that had better not become another tab's.
    pub(super) fn prepare_seq(&mut self, outbox: &mut Outbox) {
        if !self.has_turn {
            outbox.skip_to(outbox.next_seq() + self.random.u64(..1 << 16));
        }
    }

    pub(super) fn note_clear(&mut self) {
        self.next.totals.clears += 1;
    }

    pub(super) fn note_trying_afresh(&mut self) {
        self.next.tries_afresh = true;
    }

    pub(crate) fn tell(&mut self, seq: Seq, notice: Notice) {
        self.heard.push((seq, notice));
    }

    /// Tells these before all that it has heard, as the same seqs may mean other tabs' entries there.
    pub(crate) fn tell_first(&mut self, notices: Vec<(Seq, Notice)>) {
        self.heard.splice(..0, notices);
    }

    /// What receipts are to be told. What this tab has done out of turn may yet be taken back, so that waits.
    pub(super) fn take_notices(&mut self, outbox: &mut Outbox) -> Vec<(Seq, Notice)> {
        let own = if self.has_turn { outbox.take_notices() } else { Vec::new() };
        for (seq, notice) in &own {
            let outcome = Outcome::of(notice, outbox.get(*seq).is_none());
            self.next.totals.withdrawals += u64::from(outcome.is_a_withdrawal());
            self.next.outcomes.push((*seq, outcome));
        }
        take(&mut self.heard).into_iter().chain(own).collect()
    }

    /// The note for a commit that begins. Until now the totals of `next` have counted only what is new.
    pub(super) fn begin_commit(&mut self, parts: &mut Parts) -> Note {
        self.next.as_of = self.next.as_of.max(parts.view.freshness_mut().take_confirmed_as_of());
        self.next.accepted.append(&mut parts.outbox.take_accepted());
        self.running = take(&mut self.next);
        let (totals, erases) = (self.totals_after_commit(parts.outbox.next_seq()), self.running.totals.clears > 0);
        self.running.outcomes.iter_mut().filter(|_| erases).for_each(|(_, outcome)| outcome.redact());
        Note { totals, erases, ..self.running.clone() }
    }

    fn totals_after_commit(&self, next_seq: Seq) -> Totals {
        let (old, new) = (self.totals, self.running.totals);
        Totals { next_seq, clears: old.clears + new.clears, withdrawals: old.withdrawals + new.withdrawals }
    }

    pub(super) fn committed(&mut self) {
        (self.totals, self.running) = (self.totals_after_commit(0), Note::default());
    }

    /// The next commit is to tell what this one would have.
    pub(super) fn commit_failed(&mut self) {
        let (mut note, later) = (take(&mut self.running), take(&mut self.next));
        let (clears, withdrawals) = (note.totals.clears, note.totals.withdrawals);
        note.append(later);
        note.totals.clears += clears;
        note.totals.withdrawals += withdrawals;
        self.next = note;
    }
}
