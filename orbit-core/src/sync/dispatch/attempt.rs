//! One request that is out on an entry's behalf, or is about to be.

use std::sync::Arc;

use super::body::Body;
use super::lookup::Lookup;
use super::recheck::Recheck;
use crate::query::RawQuery;
use crate::record::Name;
use crate::source::{Write, WriteBatch};
use crate::sync::Seq;
use crate::sync::parts::Parts;
use crate::sync::servers::ServerId;
use crate::sync::view::Tick;

/// When an attempt began, which no other shares.
pub(crate) type AttemptId = Tick;

/// What the source is to be asked. The answer must come back under the same id.
pub(crate) enum Outgoing {
    Write(Box<Write>),
    Batch(Arc<WriteBatch>),
    /// Whether it can take this batch.
    CheckBatch(Arc<WriteBatch>),
    /// A read that only the server which takes the writes may answer.
    Verify(Box<RawQuery>),
    /// Any cheap read of this model.
    Probe(Name),
}

pub(super) struct Attempt {
    pub(super) seq: Seq,
    pub(super) destination: Destination,
    pub(super) work: Work,
}

/// Where an attempt went. Its entry may have moved on, or gone, by the time that this is needed.
pub(super) struct Destination {
    pub(super) server: ServerId,
    /// The model to probe with, if the attempt gets lost.
    pub(super) model: Name,
}

impl Destination {
    pub(super) fn of(parts: &Parts, seq: Seq) -> Self {
        let model = parts.outbox.front(seq).map(|first| parts.view.confirmed().model(first.node).name.clone());
        Self { server: parts.outbox.server_of(seq), model: model.unwrap_or_default() }
    }
}

pub(super) enum Work {
    Write { body: Body, unsent: Option<(Outgoing, Awaiting)>, bytes_sent: u64 },
    Check(Box<RawQuery>),
    Lookup(Box<Lookup>),
    Recheck(Box<Recheck>),
    Probe,
}

/// What a write waits for before it goes to the source. Storage must first hold that it is being sent, or after a crash
/// it would be sent again as if for the first time.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Awaiting {
    BatchCheck,
    NextCommit,
    RunningCommit,
}

impl Attempt {
    pub(super) fn awaiting(&self) -> Option<Awaiting> {
        if let Work::Write { unsent: Some((_, awaiting)), .. } = self.work { Some(awaiting) } else { None }
    }

    pub(super) fn set_awaiting(&mut self, next: Awaiting) {
        if let Work::Write { unsent: Some((_, awaiting)), .. } = &mut self.work {
            *awaiting = next;
        }
    }

    /// Takes a write that is to go to the source now.
    pub(super) fn release(&mut self) -> Option<Outgoing> {
        if let Work::Write { unsent, .. } = &mut self.work { Some(unsent.take()?.0) } else { None }
    }
}
