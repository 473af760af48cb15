//! One tab among the others that share its storage: when it has the turn to commit, and when the lead.
//!
//! A turn begins with following the log. Then all that has waited for it happens, and is committed. Locks only keep tabs
//! out of each other's way. What keeps the rows right is that storage refuses a commit which is not the next one.

mod joined;
mod lead;
mod log;

use std::mem::{replace, take};
use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use futures_channel::mpsc::{UnboundedReceiver, unbounded};
use futures_util::StreamExt;
use futures_util::future::{join, select};
pub(in crate::store) use joined::Joined;
use lead::{Interest, LEAD, Lead};
use log::{Log, News};

use crate::error::{Error, ErrorKind, Result};
use crate::platform::BoxFuture;
use crate::runtime::Time;
use crate::storage::Batch;
use crate::storage::sharing::{Commit, Stored};
use crate::store::peers::{Control, Held, Message, Peers};
use crate::store::replica::ended;
use crate::store::reply::Reply;
use crate::store::shared::commands::{self, Command};
use crate::store::shared::{ReplicaControl, Shared, State};
use crate::sync::{AttemptId, Event, Note, Report};

const TURN: &str = "turn";
/// For how long a turn waits for the callers whom it has woken. An app need not poll its futures.
const WAIT_FOR_CALLERS: Duration = Duration::from_secs(1);
/// A tab can end between a commit and telling of it. So the others look once more, this long after its last word.
const LAST_LOOK: Duration = Duration::from_secs(1);
/// A commit that took longer may have been overtaken since, as when the tab was frozen.
const SLOW_COMMIT: Duration = Duration::from_secs(1);

pub(super) struct Tabs {
    shared: Arc<Shared>,
    peers: Arc<Peers>,
    messages: UnboundedReceiver<Message>,
    log: Log,
    turn: Turn,
    lead: Lead,
    is_alone: bool,
    reading: Option<BoxFuture<'static, Reading>>,
    /// The log may have entries that no read has asked for yet.
    is_behind: bool,
    last_look: Option<BoxFuture<'static, ()>>,
    needs_all_rows: bool,
    /// The engine has changes that no command stands for, and that it has not got stored in its turn.
    is_tainted: bool,
    /// Why the storage cannot be followed, and whether that is for good.
    failure: Option<(Error, bool)>,
    /// What waits for the turn.
    deferred: Vec<Event>,
    needs_wake: bool,
    /// The callers who have been given the turn.
    callers: Option<BoxFuture<'static, ()>>,
    /// As the other tabs last had it.
    report: Option<Report>,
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

pub(super) struct Reading {
    stored: Result<Stored>,
    /// Set if the read began with the turn.
    is_alone: Option<bool>,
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

/// How a commit has ended.
pub(super) enum Landing {
    /// With whether another tab has committed since.
    Stored(Commit, bool),
    Overtaken,
    Failed(Error),
}

/// What the task is to do about a [`TabEvent`].
#[derive(Default)]
pub(super) struct Sequel {
    pub(super) events: Vec<Event>,
    pub(super) replies: Vec<(Reply, Result<()>)>,
    /// Attempts whose answers no longer count.
    pub(super) dropped: Vec<AttemptId>,
    /// It must wait until the store's lock is let go.
    pub(super) chores: Vec<Chore>,
}

pub(super) enum Chore {
    Obey(Control),
    ClearSource,
    EndReplica(Arc<ReplicaControl>, Error),
    ReviewReplica(Arc<ReplicaControl>),
}

impl Chore {
    pub(super) fn run(self, shared: &Shared) {
        match self {
            Self::Obey(control) => shared.obey(control),
            Self::ClearSource => shared.source().iter().for_each(|source| source.clear()),
            Self::EndReplica(replica, reason) => replica.end(reason),
            Self::ReviewReplica(replica) => replica.ask(|demand| demand.has_moved_elsewhere = true),
        }
    }
}

impl Tabs {
    pub(super) fn new(shared: Arc<Shared>, Joined { peers, messages, log, turn, is_alone, .. }: Joined) -> Self {
        peers.post(&Message::Hello);
        let turn = turn.map_or(Turn::None, Turn::Held);
        let mut tabs = Self {
            shared: shared.clone(),
            lead: Lead::queue(&peers),
            peers,
            messages,
            log,
            turn,
            is_alone,
            reading: None,
            is_behind: false,
            last_look: None,
            needs_all_rows: false,
            is_tainted: false,
            failure: None,
            deferred: Vec::new(),
            needs_wake: false,
            callers: None,
            report: None,
            persistence: Persistence::Unasked,
        };
        shared.read(|state| {
            tabs.report = Some(state.engine.report(shared.now()));
            tabs.show_standing(state);
        });
        tabs
    }

    pub(super) fn poll(&mut self, context: &mut Context<'_>) -> Poll<TabEvent> {
        if let Poll::Ready(Some(message)) = self.messages.poll_next_unpin(context) {
            return Poll::Ready(TabEvent::Message(message));
        }
        if let Some(Poll::Ready(reading)) = self.reading.as_mut().map(|reading| reading.as_mut().poll(context)) {
            self.reading = None;
            return Poll::Ready(TabEvent::Read(reading));
        }
        if let Turn::Asked(granted) = &mut self.turn
            && let Poll::Ready(held) = granted.as_mut().poll(context)
        {
            (self.turn, self.is_behind) = (Turn::Granted(held), true);
            return Poll::Ready(TabEvent::Moved);
        }
        if let Persistence::Asked(answer) = &mut self.persistence
            && let Poll::Ready(answer) = answer.as_mut().poll(context)
        {
            self.persistence = Persistence::Answered;
            return Poll::Ready(TabEvent::Persistent(answer));
        }
        if self.last_look.take_if(|wait| wait.as_mut().poll(context).is_ready()).is_some() {
            self.is_behind = true;
            return Poll::Ready(TabEvent::Moved);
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

    pub(super) fn has_turn(&self) -> bool {
        matches!(self.turn, Turn::Held(_))
    }

    pub(super) fn has_failed(&self) -> bool {
        self.failure.is_some()
    }

    pub(super) fn awaits_turn(&self) -> bool {
        matches!(self.turn, Turn::Asked(_) | Turn::Granted(_))
    }

    /// Gives up the locks that have been stolen. It comes before anything else happens.
    pub(super) fn check_locks(&mut self, state: &mut State, is_committing: bool, sequel: &mut Sequel) {
        if self.lead.is_stolen() {
            self.lose_lead(state, sequel);
        }
        if !is_committing && matches!(&self.turn, Turn::Granted(held) | Turn::Held(held) if held.is_stolen()) {
            self.is_tainted |= self.has_turn() && state.engine.has_unsaved();
            (self.turn, self.is_alone, self.is_behind) = (Turn::None, false, true);
        }
        self.show_standing(state);
    }

    pub(super) fn handle(&mut self, event: TabEvent, state: &mut State, now: Time, sequel: &mut Sequel) {
        match event {
            TabEvent::Message(message) => self.receive(message, state, now, sequel),
            TabEvent::Read(reading) => self.end_read(reading, state, now, sequel),
            TabEvent::GotLead => {
                state.engine.take_lead();
                (self.report, self.needs_wake) = (None, true);
                sequel.events.push(Event::Wake);
            }
            TabEvent::Persistent(answer) => state.sharing().into_iter().for_each(|own| own.is_persistent = answer),
            TabEvent::Moved => {}
        }
        self.show_standing(state);
    }

    fn receive(&mut self, message: Message, state: &mut State, now: Time, sequel: &mut Sequel) {
        if matches!(&message, Message::Ask(lock, _) if lock == TURN) || matches!(message, Message::Committed) {
            self.last_look = Some(self.shared.runtime.sleep(LAST_LOOK));
        }
        match message {
            // The tab that sends is to report to it.
            Message::Hello if self.lead.is_held() => self.report = None,
            Message::Ask(lock, true) if lock == LEAD => self.lead.note_wanted(),
            Message::Ask(lock, _) if lock == TURN => self.is_alone = false,
            Message::Hello | Message::Ask(..) | Message::Holding(_) => {}
            Message::Committed => self.is_behind = true,
            Message::Report(report, is_the_senders) => {
                state.engine.adopt_report(report, is_the_senders && !self.lead.is_held(), now);
                if self.lead.is_held() {
                    sequel.events.push(Event::Wake);
                } else {
                    self.report = Some(state.engine.report(now));
                    self.lead.ask_again(&self.peers);
                }
            }
            Message::Control(control) => sequel.chores.push(Chore::Obey(control)),
        }
    }

    fn end_read(&mut self, Reading { stored, is_alone }: Reading, state: &mut State, now: Time, sequel: &mut Sequel) {
        let has_commands_to_reload =
            |state: &State| state.disk.iter().flat_map(|disk| &disk.waiting.commands).any(Command::needs_reload);
        let has_failed = self.failure.take_if(|(_, is_for_good)| !*is_for_good).is_some();
        let followed = match stored {
            _ if self.failure.is_some() => Ok(true),
            Ok(Stored { log, rows: None }) if !log.is_empty() && (self.is_tainted || has_commands_to_reload(state)) => {
                Ok(false)
            }
            Ok(stored) => self.follow(stored, state, now, sequel).map_err(|error| (error, true)),
            Err(error) => Err((error, false)),
        };
        match followed {
            Ok(false) => return (self.is_behind, self.needs_all_rows) = (true, true),
            Ok(true) => self.needs_all_rows = false,
            Err((error, is_for_good)) => {
                // Another tab may be able to use the storage.
                self.lead.note_wanted();
                if is_for_good {
                    self.lose_lead(state, sequel);
                    self.lead = Lead::Renounced;
                }
                // A commit is to show it in the status.
                self.needs_wake |= !has_failed;
                self.failure = Some((error, is_for_good));
            }
        }
        if let Some(is_alone) = is_alone {
            self.begin_turn(is_alone, state, sequel);
        }
    }

    /// Says whether what was read was enough.
    fn follow(&mut self, stored: Stored, state: &mut State, now: Time, sequel: &mut Sequel) -> Result<bool> {
        let (commits, is_whole): (Vec<(Batch, Note)>, _) = match self.log.news(stored)? {
            None => return Ok(true),
            Some(News::Gap) => return Ok(false),
            Some(News::Commits(commits)) => (commits, false),
            Some(News::Whole(rows, note)) => (vec![(rows, note)], true),
        };
        let State { engine, disk: Some(disk), replicas, .. } = state else { return Ok(true) };
        let (waiting, Some(sharing)) = (&mut disk.waiting, &mut disk.sharing) else { return Ok(true) };
        if take(&mut self.is_tainted) {
            let error = Error::new(ErrorKind::Storage, "another tab has taken over, as this one did not respond");
            sequel.replies.extend(waiting.updates.drain(..).map(|reply| (reply, Err(error.clone()))));
        }
        let (mut has_cleared, mut followed) = (false, Ok(()));
        sequel.replies.extend(commands::rebase(engine, &mut waiting.commands, &mut sharing.renumbered, |engine| {
            followed = (commits.iter())
                .try_for_each(|(rows, note)| engine.follow(rows, is_whole, note, now).map(|did| has_cleared |= did));
            has_cleared
        }));
        sequel.chores.extend(has_cleared.then_some(Chore::ClearSource));
        replicas.retain(|name, replica| {
            let is_kept = engine.replicas().is_leased(name);
            let reason =
                if has_cleared { "the store has been cleared" } else { "another tab has changed or forgotten it" };
            sequel.chores.push(match is_kept {
                true => Chore::ReviewReplica(replica.clone()),
                false => Chore::EndReplica(replica.clone(), ended(name, reason)),
            });
            is_kept
        });
        if waiting.commands.is_empty() {
            engine.take_freed_files().into_iter().for_each(|blob| self.shared.blobs.delete(blob));
        }
        self.needs_wake = true;
        followed.map(|()| true)
    }

    fn begin_turn(&mut self, is_alone: bool, state: &mut State, sequel: &mut Sequel) {
        let Turn::Granted(held) = replace(&mut self.turn, Turn::None) else { return };
        (self.turn, self.is_alone, self.needs_wake) = (Turn::Held(held), is_alone, false);
        sequel.events.append(&mut self.deferred);
        sequel.events.push(Event::Wake);
        self.wake_callers(state);
    }

    fn wake_callers(&mut self, state: &mut State) {
        let callers = state.sharing().map(|sharing| take(&mut sharing.awaiting_turn)).unwrap_or_default();
        if !callers.is_empty() {
            let ((turn, mut done), limit) = (unbounded(), self.shared.runtime.sleep(WAIT_FOR_CALLERS));
            callers.into_iter().for_each(|caller| _ = caller.send(turn.clone()));
            self.callers = Some(Box::pin(async move { drop(select(pin!(done.next()), limit).await) }));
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
        if self.has_turn() && !self.is_alone && self.callers.is_none() {
            self.is_tainted |= state.status.storage_error.is_some();
            self.turn = Turn::None;
        }
        self.tend_lead(state);
        if matches!(self.turn, Turn::None) && self.needs_turn(state, rests) {
            self.turn = Turn::Asked(self.peers.take(TURN));
        }
        // The tab that keeps its turn has nothing to follow, and looks only to see that the storage is still there.
        if self.has_turn() && self.callers.is_none() && (self.is_behind || (self.failure.is_some() && rests)) {
            self.is_tainted |= state.status.storage_error.is_some();
            self.turn = Turn::None;
        }
        if self.is_behind && self.reading.is_none() && !self.has_turn() {
            self.begin_read();
        }
        if state.status.pending > 0 && matches!(self.persistence, Persistence::Unasked) {
            self.persistence = Persistence::Asked(self.peers.host.persist());
        }
        self.show_standing(state);
        self.tell_others(state, now);
    }

    fn needs_turn(&mut self, state: &mut State, rests: bool) -> bool {
        let work = state.engine.workload();
        // The leader would send those edits ahead of a write that it does not know of.
        if work.has_edits_behind_callers && matches!(self.lead, Lead::Queued { .. }) && state.is_open() {
            return false;
        }
        let has_callers = state.sharing().is_some_and(|sharing| !sharing.awaiting_turn.is_empty());
        let Some(waiting) = state.disk.as_ref().map(|disk| &disk.waiting) else { return false };
        let has_failed = state.status.storage_error.is_some();
        let is_urgent =
            has_callers || !self.deferred.is_empty() || !waiting.commands.is_empty() || !waiting.updates.is_empty();
        let may_act = work.has_held_answers
            || !state.flushes.is_empty()
            || (self.lead.is_held() && work.has_entries)
            || (self.failure.is_some() && !has_failed);
        let is_hopeless = matches!(self.failure, Some((_, true))) && has_failed;
        let has_more =
            (has_failed || self.is_tainted || work.has_notices || !waiting.outcomes.is_empty()) && !is_hopeless;
        is_urgent || (take(&mut self.needs_wake) && may_act) || (has_more && !rests)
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

    fn begin_read(&mut self) {
        let (host, after, with_rows) = (self.peers.host.clone(), self.log.generation(), self.needs_all_rows);
        let has_turn = matches!(self.turn, Turn::Granted(_));
        self.is_behind = false;
        self.reading = Some(Box::pin(async move {
            let is_alone = async { if has_turn { Some(host.is_alone().await) } else { None } };
            let (stored, is_alone) = join(host.read(after, with_rows), is_alone).await;
            Reading { stored, is_alone }
        }));
    }

    pub(super) fn tell_others(&mut self, state: &mut State, now: Time) {
        let report = state.engine.report(now);
        if self.report.as_ref() != Some(&report) && !matches!(self.lead, Lead::Renounced) {
            self.peers.post(&Message::Report(report.clone(), self.lead.is_held()));
            self.report = Some(report);
        }
    }

    pub(super) fn commit(&self, batch: Batch, note: &Note) -> BoxFuture<'static, (Batch, Landing)> {
        let (host, runtime) = (self.peers.host.clone(), self.shared.runtime.clone());
        let commit = self
            .failure
            .clone()
            .map_or_else(|| Ok(self.log.next(&batch, note, self.is_alone)), |(error, _)| Err(error));
        let began = self.shared.now();
        Box::pin(async move {
            let land = async {
                let commit = commit?;
                if !host.commit(&commit, &batch).await? {
                    return Ok(Landing::Overtaken);
                }
                let is_slow = Time::on(&*runtime).since(began) >= SLOW_COMMIT;
                let is_last =
                    !is_slow || host.read(commit.generation, false).await.is_ok_and(|read| read.log.is_empty());
                Ok(Landing::Stored(commit, !is_last))
            };
            let landing = land.await.unwrap_or_else(Landing::Failed);
            (batch, landing)
        })
    }

    /// `None` if another tab has come first.
    pub(super) fn end_commit(
        &mut self,
        landing: Landing,
        state: &mut State,
        sequel: &mut Sequel,
    ) -> Option<Result<()>> {
        match landing {
            Landing::Stored(commit, is_outdated) => {
                self.log.committed(commit);
                self.peers.post(&Message::Committed);
                self.is_tainted = false;
                if is_outdated {
                    // A write that waited for this commit may have been sent by another tab, and overwritten since.
                    self.lose_lead(state, sequel);
                    (self.turn, self.is_alone, self.is_behind) = (Turn::None, false, true);
                    self.is_tainted = true;
                }
            }
            Landing::Overtaken => {
                (self.turn, self.is_alone, self.is_behind, self.is_tainted) = (Turn::None, false, true, true);
                self.show_standing(state);
                return None;
            }
            Landing::Failed(error) => return Some(Err(error)),
        }
        self.show_standing(state);
        Some(Ok(()))
    }
}

/// Whether there is something to send that no other tab could.
fn needs_lead(state: &mut State) -> bool {
    let work = state.engine.workload();
    let has_resumed = state.sharing().is_some_and(|sharing| sharing.has_resumed);
    work.has_callers || has_resumed || (work.has_entries && !state.flushes.is_empty())
}
