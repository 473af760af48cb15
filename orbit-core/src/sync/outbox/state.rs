//! Where an entry stands, and every way in which that changes.
//!
//! ```text
//! Queued -> someone else has changed the same field: Conflicted
//!        -> Sending -> accepted: the next request starts as Queued
//!                   -> not applied, or unknown and safe to repeat: Queued
//!                   -> rejected: Failed, FailedUnlessEdited or Conflicted
//!                   -> a read must say which of these it is: Checking, and from there to any of them
//!                   -> unknown and unsafe to repeat: Checking(Lookup) if its record can be looked up, then InDoubt
//!
//! Failed, Conflicted, InDoubt -> the app retries: Queued
//!                             -> it adopts an id: accepted
//!                             -> it discards the entry
//! ```

use std::mem::discriminant;

use serde::{Deserialize, Serialize};

use super::check::{Check, Verification};
use crate::cache::graph::Node;
use crate::error::Error;
use crate::record::{Name, RecordId, Value};
use crate::runtime::Time;
use crate::source::Action;
use crate::sync::Seq;

/// From this many rejections on, each sends an entry to the back of the queue. A record that keeps being
/// edited and rejected would otherwise take every turn.
const REJECTIONS_BEFORE_YIELDING: usize = 3;
/// How many of an entry's rejected bodies are remembered.
const MAX_REJECTED: usize = 8;

/// The state of an entry's outgoing requests: its first one, or all those of its batch.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) enum EntryState {
    /// It will be sent, or sent again, once it waits for no other entry.
    #[default]
    Queued,
    Sending {
        /// An earlier attempt may have been applied.
        is_repeat: bool,
    },
    /// A read must say what came of the last attempt.
    Checking {
        check: Check,
        is_out: bool,
    },
    /// The server may have it, and a repeat could do harm or has been tried too often. Only the app can settle it.
    InDoubt,
    /// It has failed, and the dispatcher is yet to see whether later edits change what it would send.
    FailedUnlessEdited,
    Failed,
    /// Another client has changed these fields. Only the app can settle it.
    Conflicted(Vec<Conflict>),
}

impl EntryState {
    pub(crate) fn check(&self) -> Option<&Check> {
        if let Self::Checking { check, .. } = self { Some(check) } else { None }
    }

    /// Whether the dispatcher has something to do for it.
    pub(crate) fn is_actionable(&self) -> bool {
        matches!(self, Self::Queued | Self::Checking { is_out: false, .. } | Self::FailedUnlessEdited)
    }

    pub(crate) fn is_sending(&self) -> bool {
        matches!(self, Self::Sending { .. })
    }

    /// Whether a write of it, or a read on its behalf, is out.
    pub(crate) fn is_in_flight(&self) -> bool {
        matches!(self, Self::Sending { .. } | Self::Checking { is_out: true, .. })
    }

    pub(crate) fn has_failed(&self) -> bool {
        matches!(self, Self::FailedUnlessEdited | Self::Failed | Self::Conflicted(_))
    }

    /// It is in doubt already while its record is being looked up, as that may well settle nothing.
    pub(crate) fn is_in_doubt(&self) -> bool {
        matches!(self, Self::InDoubt | Self::Checking { check: Check::Lookup, .. })
    }
}

/// A field that both the app and someone else have changed. A relationship's values are lists of ids.
///
/// ```
/// use orbit_core::store::Conflict;
///
/// fn question(Conflict { field, base, ours, theirs, .. }: &Conflict) -> String {
///     format!("{field} was {base}. Keep your {ours}, or take their {theirs}?")
/// }
/// ```
///
/// An edit that has waited through an outage, a pause, a restart or a minute is held against a fresh read before it
/// goes, up to 100 records at a time. So is the undo of an edit that was sent. That read holds for a minute, also
/// across a 429. An edit that goes at once costs no read, and is a conflict only if the store has seen the other value,
/// for example while a form was open. With `read_before_updates(true)` on the store's builder, every edit is held
/// against a fresh read.
///
/// These do not conflict: different fields, equal values, adding and removing members of a to-many, the server's
/// tidying of the store's own earlier write, and a field that was not loaded when it was edited. If the server does not
/// answer a write with the record, tidying is taken to be a change of case, spacing, punctuation or rounding alone.
///
/// If the server fails at the fresh read, or forbids it, the entry stops with an empty list of conflicts. `retry` then
/// reads again, and `KeepOurs` sends it unchecked. A server that has no route for the read gets the edit unchecked.
///
/// Only the server can close the moment between a fresh read and the write. With `etags(true)` on the source, a write
/// carries the strong `ETag` on which it was made, in place of the read. On 412 the store fetches the record, and looks
/// for a conflict. Only with `ETag`s does a deletion conflict with someone else's edit.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Conflict {
    /// The record.
    pub record: RecordId,
    /// The field's schema name.
    pub field: Name,
    /// What it held when the edit was made.
    pub base: Value,
    /// What the edit sets.
    pub ours: Value,
    /// What the server holds.
    pub theirs: Value,
}

/// The requests of an entry that go as one, from its first on.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Batch {
    /// The number of the last request in it.
    pub(crate) last: u32,
    /// The numbers of those that the server hears of, in order.
    pub(crate) sent: Vec<u32>,
    /// The server has all of it, but some of its new records still lack their ids.
    pub(crate) applied: bool,
    /// Records that it would remove and that are gone already, so that it need not name them.
    #[serde(skip)]
    pub(crate) vanished: Vec<Node>,
}

/// How an entry's outgoing requests have fared. Only [`apply`](Self::apply) changes it, and it starts afresh once
/// the server accepts them.
#[derive(Debug, Clone, Default)]
pub(crate) struct Progress {
    pub(crate) state: EntryState,
    pub(crate) attempts: u32,
    pub(crate) last_error: Option<Error>,
    /// It lasts for as long as the body stays the same.
    pub(crate) idempotency_key: Option<String>,
    /// When it was first sent, for as long as the server may have applied it. Its body cannot change meanwhile.
    pub(crate) unsure_since: Option<Time>,
    /// How many outcomes have been unknown since it last failed or was retried.
    pub(crate) unknowns: u32,
    /// The server has rejected its values, so from now on later edits of its records are merged into it.
    pub(crate) takes_later_edits: bool,
    /// The bodies that were rejected, which are not sent again unasked.
    pub(crate) rejected: Vec<Vec<Action>>,
    /// It lets the entries before this one go first.
    pub(crate) yields_to: Option<Seq>,
    /// The last attempt got an empty page, and the reads that followed did not show it.
    pub(crate) was_not_shown: bool,
    pub(crate) batch: Option<Box<Batch>>,
}

/// Why an entry has failed, which decides what gets it going again.
pub(crate) enum Failure {
    /// The server objected to its values, which a later edit may put right.
    Values,
    Conflict(Vec<Conflict>),
    /// Anything else. It takes a retry.
    Other,
}

pub(crate) enum Transition {
    /// An attempt begins. The key is used unless the body has one. `numbers` are those of the requests in it.
    Send {
        key: String,
        numbers: Vec<u32>,
        now: Time,
    },
    /// The attempt never reached the source.
    Unsend,
    NotApplied(Error),
    /// An upload ended before the source had read the whole file, so this attempt cannot have worked.
    CutShort,
    Unknown(Error),
    /// The server said no to this body. `back` is the place at the back of the queue.
    Rejected {
        error: Error,
        body: Vec<Action>,
        back: Seq,
    },
    /// The answer was a success that anything might have sent.
    Unverified(Error),
    /// A read is needed, or the next read of a check.
    Check(Check),
    BeginRead,
    /// The check's read went unanswered, and is to be made again.
    ReadFailed,
    /// The reads after an unverified success did not settle it. They are `conclusive` if all were answered.
    NotShown {
        conclusive: bool,
    },
    /// It is set aside, or with `can_look_up` first has its record looked up. It may be given another error.
    Doubt {
        error: Option<Error>,
        can_look_up: bool,
    },
    /// It has certainly not been applied.
    Fail(Error, Failure),
    /// It cannot be sent, whether or not an earlier attempt has been applied.
    Halt(Error),
    /// A repeat would overwrite someone else's change. An earlier attempt may still have been applied.
    Clash(Error, Vec<Conflict>),
    /// A later edit bears on why it failed.
    Edited,
    /// The app wants it sent again. With `as_new` that is not a repeat, and may make a second record.
    Retry {
        as_new: bool,
    },
    /// No attempt so far has been applied, and what stood in the way has gone.
    Resend,
    /// What it sends differs from what the last attempt sent, so it needs another key.
    BodyChanged,
    /// Its requests go as one, up to the one with this number. With `None` they go one by one.
    Batch(Option<u32>),
    /// The server is known to have all of the batch.
    BatchApplied,
    /// A record that the batch would remove is gone already.
    Vanished(Node),
}

impl Progress {
    pub(super) fn apply(&mut self, transition: Transition) {
        use EntryState as State;

        match transition {
            Transition::Send { key, numbers, now } => {
                if let Some(batch) = self.batch.as_mut().filter(|batch| batch.sent != numbers) {
                    (batch.sent, self.idempotency_key) = (numbers, None);
                }
                self.state = State::Sending { is_repeat: self.unsure_since.is_some() };
                self.attempts = self.attempts.saturating_add(1);
                self.unsure_since.get_or_insert(now);
                self.idempotency_key.get_or_insert(key);
            }
            Transition::Unsend => {
                self.attempts = self.attempts.saturating_sub(1);
                self.rule_out_attempt();
                self.state = State::Queued;
            }
            Transition::NotApplied(error) => {
                self.rule_out_attempt();
                self.requeue_after(error);
            }
            Transition::CutShort => self.rule_out_attempt(),
            Transition::Unknown(error) => {
                let was_not_shown = matches!(self.state.check(), Some(Check::Applied(_)));
                self.unknowns = self.unknowns.saturating_add(1);
                self.requeue_after(error);
                self.was_not_shown = was_not_shown;
            }
            Transition::Rejected { error, body, back } => {
                if self.rejected.len() == MAX_REJECTED {
                    self.rejected.remove(0);
                }
                self.rejected.push(body);
                self.yields_to = (self.rejected.len() >= REJECTIONS_BEFORE_YIELDING).then_some(back);
                self.requeue_after(error);
            }
            Transition::Unverified(error) => {
                self.last_error = Some(error);
                self.state = State::Checking { check: Check::Applied(Verification::default()), is_out: false };
            }
            Transition::Check(check) => self.state = State::Checking { check, is_out: false },
            Transition::BeginRead => {
                if let State::Checking { is_out, .. } = &mut self.state {
                    *is_out = true;
                }
            }
            Transition::ReadFailed => {
                if let State::Checking { check, is_out } = &mut self.state {
                    *is_out = false;
                    if let Check::Applied(verification) = check {
                        verification.was_interrupted = true;
                    }
                }
            }
            Transition::NotShown { conclusive } => (self.state, self.was_not_shown) = (State::Queued, conclusive),
            Transition::Doubt { error, can_look_up } => {
                self.last_error = error.or(self.last_error.take());
                self.state =
                    if can_look_up { State::Checking { check: Check::Lookup, is_out: false } } else { State::InDoubt };
            }
            Transition::Fail(error, failure) => {
                self.forget_attempts();
                self.last_error = Some(error);
                self.takes_later_edits |= matches!(failure, Failure::Values);
                self.state = match failure {
                    Failure::Values => State::FailedUnlessEdited,
                    Failure::Conflict(conflicts) => State::Conflicted(conflicts),
                    Failure::Other => State::Failed,
                };
            }
            Transition::Halt(error) => {
                (self.state, self.last_error, self.takes_later_edits) = (State::Failed, Some(error), false);
            }
            Transition::Clash(error, conflicts) => {
                (self.state, self.last_error) = (State::Conflicted(conflicts), Some(error));
            }
            Transition::Edited => {
                if self.state == State::Failed {
                    self.state = State::FailedUnlessEdited;
                }
            }
            Transition::Retry { as_new } => {
                if as_new {
                    self.forget_attempts();
                }
                if self.state.has_failed() || self.state.is_in_doubt() {
                    (self.state, self.unknowns) = (State::Queued, 0);
                }
            }
            Transition::Resend => {
                self.forget_attempts();
                self.rejected.clear();
                self.state = State::Queued;
            }
            Transition::BodyChanged => self.idempotency_key = None,
            Transition::Batch(None) => (self.batch, self.idempotency_key) = (None, None),
            Transition::Batch(Some(last)) => {
                let batch = self.batch.get_or_insert_default();
                (batch.last, batch.applied) = (last, false);
            }
            Transition::BatchApplied => self.batch.iter_mut().for_each(|batch| batch.applied = true),
            Transition::Vanished(node) => self.batch.iter_mut().for_each(|batch| batch.vanished.push(node)),
        }
    }

    /// How far a check has got is neither stored nor shown.
    pub(super) fn is_changed_for_others_by(&self, transition: &Transition) -> bool {
        match transition {
            Transition::BeginRead | Transition::ReadFailed | Transition::Vanished(_) => false,
            Transition::Check(next) => self.state.check().map(discriminant) != Some(discriminant(next)),
            _ => true,
        }
    }

    /// The attempt that is out has had no effect. An earlier one still may have.
    fn rule_out_attempt(&mut self) {
        if self.state == (EntryState::Sending { is_repeat: false }) {
            self.unsure_since = None;
        }
    }

    fn forget_attempts(&mut self) {
        (self.unsure_since, self.idempotency_key, self.unknowns) = (None, None, 0);
    }

    fn requeue_after(&mut self, error: Error) {
        (self.state, self.last_error, self.was_not_shown) = (EntryState::Queued, Some(error), false);
    }
}
