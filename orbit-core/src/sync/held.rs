//! Answers that have [twins](super::twins), kept whole until the creates in question have had an outcome.
//!
//! Most callers do not wait for that. They get the answer without its twins, marked as partial. Later the whole of it
//! enters as any slow answer does, so a wrong guess leaves no trace.

use super::dispatch::AttemptId;
use super::outbox::Outbox;
use super::reads::Arrival;
use super::twins::Twins;
use super::view::Tick;
use crate::record::Payload;
use crate::runtime::Time;

pub(super) enum Held {
    /// It asks for a twin itself, so its caller waits.
    Awaited(Arrival),
    /// Its caller has had the rest of it, at this time.
    Answered(Arrival, Time),
    /// The dispatcher draws conclusions from what a check or a lookup lacks, so it gets only whole answers.
    Verified(AttemptId, Payload),
}

#[derive(Default)]
pub(super) struct HeldAnswers(Vec<(Held, Twins)>);

impl HeldAnswers {
    pub(super) fn hold(&mut self, answer: Held, twins: Twins) {
        self.0.push((answer, twins));
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Those that can enter now, in the order in which they came.
    pub(super) fn take_due(&mut self, outbox: &Outbox) -> Vec<Held> {
        self.0.extract_if(.., |(_, twins)| twins.are_decided(outbox)).map(|(answer, _)| answer).collect()
    }

    /// Drops the answer to a read whose callers have gone.
    pub(super) fn cancel(&mut self, asked: Tick) {
        self.0.retain(|(answer, _)| !matches!(answer, Held::Awaited(arrival) if arrival.asked == asked));
    }
}
