//! The lead: the right to send the outbox. Every other tab waits in line for it.

use std::sync::Arc;
use std::task::{Context, Poll};

use crate::platform::BoxFuture;
use crate::store::peers::{Held, Peers};

pub(super) const LEAD: &str = "lead";

/// How much a tab that lacks the lead cares who has it.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Interest {
    None,
    /// There is something to send, so the leader had better respond.
    Watches,
    /// There is something that only this tab can send.
    Wants,
}

pub(super) enum Lead {
    Queued {
        granted: BoxFuture<'static, Held>,
        interest: Interest,
        silence: Option<BoxFuture<'static, ()>>,
    },
    Held {
        lock: Held,
        is_wanted: bool,
    },
    /// The tab can no longer use the storage.
    Renounced,
}

impl Lead {
    pub(super) fn queue(peers: &Arc<Peers>) -> Self {
        Self::Queued { granted: peers.lock(LEAD, false), interest: Interest::None, silence: None }
    }

    pub(super) fn is_held(&self) -> bool {
        matches!(self, Self::Held { .. })
    }

    pub(super) fn is_stolen(&self) -> bool {
        matches!(self, Self::Held { lock, .. } if lock.is_stolen())
    }

    pub(super) fn is_wanted(&self) -> bool {
        matches!(self, Self::Held { is_wanted: true, .. })
    }

    pub(super) fn note_wanted(&mut self) {
        if let Self::Held { is_wanted, .. } = self {
            *is_wanted = true;
        }
    }

    pub(super) fn set_interest(&mut self, peers: &Arc<Peers>, new: Interest) {
        if let Self::Queued { interest, silence, .. } = self
            && std::mem::replace(interest, new) != new
        {
            *silence = (new != Interest::None).then(|| peers.silence(LEAD, new == Interest::Wants));
        }
    }

    /// The lead may have gone to a tab that was earlier in line, which is then asked for it without delay.
    pub(super) fn ask_again(&mut self, peers: &Arc<Peers>) {
        if let Self::Queued { interest: Interest::Wants, silence, .. } = self {
            *silence = Some(peers.silence(LEAD, true));
        }
    }

    /// Ready when its wait has ended, with the lead or at the back of the line.
    pub(super) fn poll(&mut self, peers: &Arc<Peers>, context: &mut Context<'_>) -> Poll<()> {
        let Self::Queued { granted, silence, .. } = self else { return Poll::Pending };
        if let Poll::Ready(lock) = granted.as_mut().poll(context) {
            *self = if lock.is_stolen() { Self::queue(peers) } else { Self::Held { lock, is_wanted: false } };
            return Poll::Ready(());
        }
        if silence.take_if(|silence| silence.as_mut().poll(context).is_ready()).is_some() {
            *granted = peers.lock(LEAD, true);
            return self.poll(peers, context);
        }
        Poll::Pending
    }
}
