//! One direction of a connection: what waits to cross it, and how a store puts its changes on it.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Waker};

use futures_channel::oneshot;

use crate::cache::Snapshot;
use crate::error::Result;
use crate::platform::lock;
use crate::store::shared::Reply;
use crate::sync::{ChangeOrigin, Episode, Moment, Moments, Nature, Parcel, Report, StoreId};
use crate::transform::Transform;

pub(super) enum Delivery {
    Changes(Parcel),
    /// With the views before and after it, for the filter.
    Edit(Transform, Moment, [Snapshot; 2]),
    /// A caller waits for all before this to arrive.
    Receipt(Reply),
}

pub(super) struct Line {
    to: StoreId,
    forwards_edits: bool,
    queue: Mutex<Queue>,
}

#[derive(Default)]
struct Queue {
    waiting: VecDeque<Delivery>,
    /// Records have been unloaded since the last parcel was added to, so it must keep the view that has them.
    is_sealed: bool,
    is_cut: bool,
    waker: Option<Waker>,
}

impl Line {
    pub(super) fn new(to: StoreId, forwards_edits: bool) -> Self {
        Self { to, forwards_edits, queue: Mutex::default() }
    }

    fn put(&self, episode: &Episode, report: &Report) -> Option<Waker> {
        let queue = &mut *lock(&self.queue);
        queue.is_sealed |= episode.nature == Nature::Unload;
        let relayed = if episode.origin == ChangeOrigin::Store(self.to) { &[] } else { &report.relayed[..] };
        if queue.is_cut {
            return None;
        }
        if let Some((transform, moment)) = report.edit.as_ref().filter(|_| self.forwards_edits) {
            let views = [episode.before.clone(), episode.after.clone()];
            queue.waiting.push_back(Delivery::Edit(transform.clone(), *moment, views));
        } else if !relayed.is_empty() || !report.own.is_empty() {
            if std::mem::take(&mut queue.is_sealed) || !matches!(queue.waiting.back(), Some(Delivery::Changes(_))) {
                queue.waiting.push_back(Delivery::Changes(Parcel::new(episode.before.clone())));
            }
            if let Some(Delivery::Changes(parcel)) = queue.waiting.back_mut() {
                parcel.add(&episode.after, relayed.iter().chain(&report.own).copied());
            }
        } else {
            return None;
        }
        queue.waker.take()
    }

    pub(super) fn watch_arrival(&self) -> oneshot::Receiver<Result<()>> {
        let ((reply, arrived), mut queue) = (oneshot::channel(), lock(&self.queue));
        if !queue.is_cut {
            queue.waiting.push_back(Delivery::Receipt(reply));
        }
        let waker = queue.waker.take();
        drop(queue);
        if let Some(waker) = waker {
            waker.wake();
        }
        arrived
    }

    /// `None` once the line is cut and empty.
    pub(super) fn poll_next(&self, context: &Context<'_>) -> Poll<Option<Delivery>> {
        let mut queue = lock(&self.queue);
        if queue.waiting.is_empty() && !queue.is_cut {
            queue.waker = Some(context.waker().clone());
            return Poll::Pending;
        }
        Poll::Ready(queue.waiting.pop_front())
    }

    /// Nothing more is put on it.
    pub(super) fn cut(&self) -> Option<Waker> {
        let mut queue = lock(&self.queue);
        queue.is_cut = true;
        queue.waker.take()
    }

    /// Cuts it, and drops what waits, as nobody is left to deliver that.
    pub(super) fn abandon(&self) {
        let mut queue = lock(&self.queue);
        queue.is_cut = true;
        let undelivered = std::mem::take(&mut queue.waiting);
        drop(queue);
        drop(undelivered);
    }
}

/// The connections of one store.
#[derive(Default)]
pub(in crate::store) struct Lines {
    outgoing: Vec<Arc<Line>>,
    incoming: Vec<Arc<Line>>,
    /// `None` while it has none.
    pub(super) moments: Option<Moments>,
}

impl Lines {
    pub(in crate::store) fn is_empty(&self) -> bool {
        self.moments.is_none()
    }

    pub(super) fn add(&mut self, store: StoreId, line: &Arc<Line>) -> &mut Moments {
        let lines = if line.to == store { &mut self.incoming } else { &mut self.outgoing };
        lines.push(line.clone());
        self.moments.get_or_insert_with(|| Moments::new(store))
    }

    pub(super) fn remove(&mut self, line: &Arc<Line>) {
        for lines in [&mut self.outgoing, &mut self.incoming] {
            lines.retain(|other| !Arc::ptr_eq(other, line));
        }
        if self.outgoing.is_empty() && self.incoming.is_empty() {
            self.moments = None;
        }
    }

    pub(in crate::store) fn publish(&mut self, episode: &Episode, wakers: &mut Vec<Waker>) {
        let Some(report) = self.moments.as_mut().map(|moments| moments.report(episode)) else { return };
        wakers.extend(self.outgoing.iter().filter_map(|line| line.put(episode, &report)));
    }

    pub(in crate::store) fn close(&self, wakers: &mut Vec<Waker>) {
        wakers.extend(self.outgoing.iter().chain(&self.incoming).filter_map(|line| line.cut()));
    }
}
