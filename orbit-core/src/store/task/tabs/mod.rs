//! One tab among the others that share its storage: when it has the turn to commit, and when the lead.
//!
//! A turn begins with following the log. Then all that has waited for it happens, and is committed. Locks only keep tabs
//! out of each other's way. What keeps the rows right is that storage refuses a commit which is not the next one.

mod follower;
mod joined;
mod lead;
mod log;
mod sequel;

use std::mem::{replace, take};
use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

pub(super) use follower::Landing;
use follower::{Follower, Reading};
use futures_channel::mpsc::{UnboundedReceiver, unbounded};
use futures_util::StreamExt;
use futures_util::future::select;
pub(in crate::store) use joined::Joined;
use lead::{Interest, LEAD, Lead};
pub(super) use sequel::{Chore, Sequel};

use crate::error::Result;
use crate::platform::BoxFuture;
use crate::runtime::{Runtime, Time};
use crate::storage::Batch;
use crate::store::peers::{Held, Message, Peers};
use crate::store::shared::{Shared, State};
use crate::sync::{Event, Note, Report};

const TURN: &str = "turn";
/// For how long a turn waits for the callers whom it has woken. An app need not poll its futures.
const WAIT_FOR_CALLERS: Duration = Duration::from_secs(1);
/// A tab that wants the lead says so more often than this.
const WISH_LASTS: Duration = Duration::from_secs(1);

pub(super) struct Tabs {
    runtime: Arc<dyn Runtime>,
    peers: Arc<Peers>,
    messages: UnboundedReceiver<Message>,
    follower: Follower,
    turn: Turn,
    lead: Lead,
    /// No other tab is open, so this one keeps its turn.
    is_alone: bool,
    /// What waits for the turn.
    deferred: Vec<Event>,
    /// Something has happened out of turn that may give the engine work.
    needs_wake: bool,
    /// The callers who have been given the turn.
    callers: Option<BoxFuture<'static, ()>>,
    /// As the other tabs last had it.
    report: Option<Report>,
    /// Some tab has told this one how the sending stands.
    has_had_report: bool,
    /// Until then another tab has asked for the lead, so this one passes it on unused if it comes here first.
    lead_is_wanted_until: Duration,
    persistence: Persistence,
}

enum Turn {
    None,
    Asked(BoxFuture<'static, Held>),
    /// It is yet to follow the log.
    Granted(Held),
    Held(Held),
}

enum Persistence {
    Unasked,
    Asked(BoxFuture<'static, Option<bool>>),
    Answered,
}

/// Something that has happened among the tabs.
pub(super) enum TabEvent {
    Message(Message),
    Read(Reading),
    GotLead,
    Persistent(Option<bool>),
    /// There is nothing to take in, but the tab may be able to go on.
    Moved,
}

impl Tabs {
    pub(super) fn new(shared: &Shared, Joined { peers, messages, log, turn, is_alone, .. }: Joined) -> Self {
        peers.post(&Message::Hello);
        let tabs = Self {
            runtime: shared.runtime.clone(),
            follower: Follower::new(peers.host.clone(), shared.runtime.clone(), log),
            turn: turn.map_or(Turn::None, Turn::Held),
            lead: Lead::queue(&peers),
            peers,
            messages,
            is_alone,
            deferred: Vec::new(),
            needs_wake: false,
            callers: None,
            report: Some(shared.read(|state| state.engine.report(shared.now()))),
            has_had_report: false,
            lead_is_wanted_until: Duration::ZERO,
            persistence: Persistence::Unasked,
        };
        shared.read(|state| tabs.show_standing(state));
        tabs
    }

    pub(super) fn has_turn(&self) -> bool {
        matches!(self.turn, Turn::Held(_))
    }

    pub(super) fn awaits_turn(&self) -> bool {
        matches!(self.turn, Turn::Asked(_) | Turn::Granted(_))
    }

    pub(super) fn has_failed(&self) -> bool {
        self.follower.has_failed()
    }

    pub(super) fn poll(&mut self, context: &mut Context<'_>) -> Poll<TabEvent> {
        if let Poll::Ready(Some(message)) = self.messages.poll_next_unpin(context) {
            return Poll::Ready(TabEvent::Message(message));
        }
        if let Poll::Ready(reading) = self.follower.poll(context) {
            return Poll::Ready(reading.map_or(TabEvent::Moved, TabEvent::Read));
        }
        if let Turn::Asked(granted) = &mut self.turn
            && let Poll::Ready(held) = granted.as_mut().poll(context)
        {
            self.turn = Turn::Granted(held);
            self.follower.note_behind();
            return Poll::Ready(TabEvent::Moved);
        }
        if let Persistence::Asked(answer) = &mut self.persistence
            && let Poll::Ready(answer) = answer.as_mut().poll(context)
        {
            self.persistence = Persistence::Answered;
            return Poll::Ready(TabEvent::Persistent(answer));
        }
        if self.callers.take_if(|callers| callers.as_mut().poll(context).is_ready()).is_some() {
            return Poll::Ready(TabEvent::Moved);
        }
        self.lead
            .poll(&self.peers, context)
            .map(|()| if self.lead.is_held() { TabEvent::GotLead } else { TabEvent::Moved })
    }

    /// Gives an event back if it can happen now, and otherwise keeps it for the next turn.
    pub(super) fn admit(&mut self, event: Event) -> Option<Event> {
        match event {
            Event::Wake => self.needs_wake = !self.has_turn(),
            Event::Arrived(_)
            | Event::Wrote(..)
            | Event::Abandoned(_)
            | Event::Verified(..)
            | Event::SchemaFetched(_)
                if !(self.has_turn() && self.is_alone) =>
            {
                self.deferred.push(event);
                return None;
            }
            _ => {}
        }
        Some(event)
    }

    /// Gives up the locks that have been stolen. It comes before anything else happens.
    pub(super) fn check_locks(&mut self, state: &mut State, is_committing: bool, sequel: &mut Sequel) {
        if self.lead.is_stolen() {
            self.lose_lead(state, sequel);
        }
        if !is_committing && matches!(&self.turn, Turn::Granted(held) | Turn::Held(held) if held.is_stolen()) {
            self.lose_turn(self.has_turn() && state.engine.has_unsaved());
        }
        self.show_standing(state);
    }

    pub(super) fn handle(&mut self, event: TabEvent, state: &mut State, now: Time, sequel: &mut Sequel) {
        match event {
            TabEvent::Message(message) => self.receive(message, state, now, sequel),
            TabEvent::Read(reading) => self.end_read(reading, state, now, sequel),
            TabEvent::GotLead => {
                state.engine.take_lead();
                // Once only: if the asker has gone, the others would hand the lead round without end.
                if now.monotonic < take(&mut self.lead_is_wanted_until) {
                    self.lead.note_wanted();
                }
                (self.report, self.needs_wake) = (None, true);
                sequel.events.push(Event::Wake);
            }
            TabEvent::Persistent(answer) => state.sharing().into_iter().for_each(|own| own.is_persistent = answer),
            TabEvent::Moved => {}
        }
        self.show_standing(state);
    }

    fn receive(&mut self, message: Message, state: &mut State, now: Time, sequel: &mut Sequel) {
        match message {
            Message::Hello | Message::Welcome(_) | Message::Report(..) | Message::Control(_)
                if self.follower.is_shut_out() => {}
            Message::Hello if self.lead.is_held() => self.report = None,
            // The tab that sends may be frozen.
            Message::Hello => self.peers.post(&Message::Welcome(state.engine.report(now))),
            Message::Welcome(report) if !self.has_had_report => {
                self.receive(Message::Report(report, true), state, now, sequel);
            }
            Message::Ask(lock, true) if lock == LEAD => {
                self.lead.note_wanted();
                self.lead_is_wanted_until = now.monotonic + WISH_LASTS;
            }
            Message::Ask(lock, _) if lock == TURN => self.is_alone = false,
            Message::Welcome(_) | Message::Ask(..) | Message::Holding(_) => {}
            Message::Committing => self.follower.expect_commit(),
            Message::Committed => self.follower.note_behind(),
            Message::Report(report, is_the_senders) => {
                self.has_had_report |= is_the_senders;
                state.engine.adopt_report(report, is_the_senders && !self.lead.is_held(), now);
                if self.lead.is_held() {
                    self.needs_wake = true;
                } else {
                    self.report = Some(state.engine.report(now));
                    self.lead.ask_again(&self.peers);
                }
            }
            Message::Control(control) => sequel.chores.push(Chore::Obey(control)),
        }
    }

    fn end_read(&mut self, reading: Reading, state: &mut State, now: Time, sequel: &mut Sequel) {
        let is_alone = reading.is_alone;
        if !self.follower.take_in(reading, state, now, sequel) {
            return;
        }
        self.needs_wake = true;
        if self.follower.is_shut_out() {
            self.lose_lead(state, sequel);
            self.lead = Lead::Renounced;
            state.sharing().into_iter().for_each(|sharing| sharing.is_shut_out = true);
        } else if self.follower.has_failed() {
            // Another tab may be able to use the storage.
            self.lead.note_wanted();
        }
        if let Some(is_alone) = is_alone {
            self.begin_turn(is_alone, state, sequel);
        }
    }

    fn begin_turn(&mut self, is_alone: bool, state: &mut State, sequel: &mut Sequel) {
        self.turn = match replace(&mut self.turn, Turn::None) {
            Turn::Granted(held) => Turn::Held(held),
            // It has been stolen meanwhile.
            turn => return self.turn = turn,
        };
        (self.is_alone, self.needs_wake) = (is_alone, false);
        sequel.events.append(&mut self.deferred);
        sequel.events.push(Event::Wake);
        let callers = state.sharing().map(|sharing| take(&mut sharing.awaiting_turn)).unwrap_or_default();
        if !callers.is_empty() {
            let ((turn, mut done), limit) = (unbounded(), self.runtime.sleep(WAIT_FOR_CALLERS));
            callers.into_iter().for_each(|caller| _ = caller.send(turn.clone()));
            self.callers = Some(Box::pin(async move { drop(select(pin!(done.next()), limit).await) }));
        }
    }

    /// Another tab has taken the turn by force.
    fn lose_turn(&mut self, has_unsaved: bool) {
        (self.turn, self.is_alone) = (Turn::None, false);
        self.follower.note_behind();
        if has_unsaved {
            self.follower.note_tainted();
        }
    }

    fn lose_lead(&mut self, state: &mut State, sequel: &mut Sequel) {
        if self.lead.is_held() {
            sequel.dropped.extend(state.engine.lose_lead());
            self.lead = Lead::queue(&self.peers);
        }
    }

    /// Tells the engine and the handles what the tab may do.
    fn show_standing(&self, state: &mut State) {
        let sends = self.lead.is_held() && (!self.lead.is_wanted() || needs_lead(state));
        state.engine.tab().into_iter().for_each(|tab| (tab.has_turn, tab.sends) = (self.has_turn(), sends));
        state.sharing().into_iter().for_each(|sharing| sharing.keeps_turn = self.has_turn() && self.is_alone);
    }

    /// Asks for what the tab needs, and lets go of what it does not. Call it last, and never while a commit is running.
    /// `rests` says that the last commit has failed, and that it is too early to try again.
    pub(super) fn go_on(&mut self, state: &mut State, rests: bool, now: Time) {
        // Even a tab that is alone needs a new turn to look at a storage that has been disturbed.
        let must_look = self.follower.is_behind() || (self.follower.has_failed() && rests);
        if self.has_turn() && self.callers.is_none() && (!self.is_alone || must_look) {
            self.turn = Turn::None;
            if state.status.storage_error.is_some() {
                self.follower.note_tainted();
            }
        }
        self.tend_lead(state);
        if matches!(self.turn, Turn::None) && self.needs_turn(state, rests) {
            self.turn = Turn::Asked(self.peers.take(TURN));
        }
        if !self.has_turn() {
            self.follower.catch_up(matches!(self.turn, Turn::Granted(_)));
        }
        if state.status.pending > 0 && matches!(self.persistence, Persistence::Unasked) {
            self.persistence = Persistence::Asked(self.peers.host.persist());
        }
        self.show_standing(state);
        self.tell_others(state, now);
    }

    fn needs_turn(&mut self, state: &mut State, rests: bool) -> bool {
        let work = state.engine.workload();
        let has_callers = state.sharing().is_some_and(|sharing| !sharing.awaiting_turn.is_empty());
        let Some(waiting) = state.disk.as_ref().map(|disk| &disk.waiting) else { return false };
        let has_error = state.status.storage_error.is_some();
        let is_urgent =
            has_callers || !self.deferred.is_empty() || !waiting.commands.is_empty() || !waiting.updates.is_empty();
        let may_act = work.has_held_answers
            || !state.flushes.is_empty()
            || (self.lead.is_held() && work.has_entries)
            // It takes a commit to show that in the status.
            || (self.follower.has_failed() && !has_error);
        let has_more = has_error || self.follower.is_tainted() || work.has_notices || !waiting.outcomes.is_empty();
        let is_in_vain = rests || (has_error && self.follower.is_shut_out());
        is_urgent || (take(&mut self.needs_wake) && may_act) || (has_more && !is_in_vain)
    }

    fn tend_lead(&mut self, state: &mut State) {
        let work = state.engine.workload();
        if self.lead.is_held() {
            state.sharing().into_iter().for_each(|sharing| sharing.has_resumed = false);
        }
        let is_done = !work.has_attempts && !self.has_turn() && self.deferred.is_empty() && !needs_lead(state);
        if self.lead.is_wanted() && is_done {
            self.lead = Lead::queue(&self.peers);
        }
        let interest = match (needs_lead(state), work.has_sendable) {
            _ if !state.is_open() => Interest::None,
            (true, _) => Interest::Wants,
            (false, true) => Interest::Watches,
            (false, false) => Interest::None,
        };
        self.lead.set_interest(&self.peers, interest);
    }

    pub(super) fn tell_others(&mut self, state: &mut State, now: Time) {
        let report = state.engine.report(now);
        if self.report.as_ref() != Some(&report) && !self.follower.is_shut_out() {
            self.peers.post(&Message::Report(report.clone(), self.lead.is_held()));
            self.report = Some(report);
        }
    }

    pub(super) fn commit(&self, batch: Batch, note: &Note) -> BoxFuture<'static, (Batch, Landing)> {
        self.peers.post(&Message::Committing);
        self.follower.commit(batch, note, self.is_alone)
    }

    /// `None` if another tab has come first.
    pub(super) fn end_commit(
        &mut self,
        landing: Landing,
        state: &mut State,
        sequel: &mut Sequel,
    ) -> Option<Result<()>> {
        let result = match landing {
            Landing::Stored { commit, is_outdated } => {
                self.follower.committed(commit);
                self.peers.post(&Message::Committed);
                if is_outdated {
                    // A write that waited for this commit may have been sent by another tab, and overwritten since.
                    self.lose_lead(state, sequel);
                    self.lose_turn(true);
                }
                Some(Ok(()))
            }
            Landing::Overtaken => {
                self.lose_turn(true);
                None
            }
            Landing::Failed(error) => Some(Err(error)),
        };
        self.show_standing(state);
        result
    }
}

/// Whether there is something to send that no other tab could.
fn needs_lead(state: &mut State) -> bool {
    let work = state.engine.workload();
    let has_resumed = state.sharing().is_some_and(|sharing| sharing.has_resumed);
    work.has_callers || has_resumed || (work.has_entries && !state.flushes.is_empty())
}
