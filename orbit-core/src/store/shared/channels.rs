//! One direction of a connection: what waits to cross it, and how a store puts its changes on it.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Waker};

use futures_channel::oneshot;

use crate::cache::Snapshot;
use crate::error::Result;
use crate::platform::lock;
use crate::store::reply::Reply;
use crate::sync::{Broadcast, ChangeOrigin, ChangeSet, ChangeSetKind, Delta, StoreId, Timestamp, Timestamps};
use crate::transform::Transform;

pub(in crate::store) enum Delivery {
    Changes(Delta),
    /// With the views before and after it, for the filter.
    Edit(Transform, Timestamp, [Snapshot; 2]),
    /// A caller waits for all before this to arrive.
    Receipt(Reply),
}

pub(in crate::store) struct Channel {
    to: StoreId,
    forwards_edits: bool,
    queue: Mutex<Queue>,
}

#[derive(Default)]
struct Queue {
    waiting: VecDeque<Delivery>,
    /// Records have been unloaded since the last delta was added to, so it must keep the view that has them.
    is_sealed: bool,
    is_cut: bool,
    waker: Option<Waker>,
}

impl Channel {
    pub(in crate::store) fn new(to: StoreId, forwards_edits: bool) -> Self {
        Self { to, forwards_edits, queue: Mutex::default() }
    }

    fn put(&self, change_set: &ChangeSet, broadcast: &Broadcast) -> Option<Waker> {
        let queue = &mut *lock(&self.queue);
        queue.is_sealed |= change_set.kind == ChangeSetKind::Unload;
        let relayed = if change_set.origin == ChangeOrigin::Store(self.to) { &[] } else { &broadcast.relayed[..] };
        if queue.is_cut {
            return None;
        }
        if let Some((transform, timestamp)) = broadcast.edit.as_ref().filter(|_| self.forwards_edits) {
            let views = [change_set.before.clone(), change_set.after.clone()];
            queue.waiting.push_back(Delivery::Edit(transform.clone(), *timestamp, views));
        } else if !relayed.is_empty() || !broadcast.own.is_empty() {
            if std::mem::take(&mut queue.is_sealed) || !matches!(queue.waiting.back(), Some(Delivery::Changes(_))) {
                queue.waiting.push_back(Delivery::Changes(Delta::new(change_set.before.clone())));
            }
            if let Some(Delivery::Changes(delta)) = queue.waiting.back_mut() {
                delta.add(&change_set.after, relayed.iter().chain(&broadcast.own).copied());
            }
        } else {
            return None;
        }
        queue.waker.take()
    }

    pub(in crate::store) fn watch_arrival(&self) -> oneshot::Receiver<Result<()>> {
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

    /// `None` once the channel is cut and empty.
    pub(in crate::store) fn poll_next(&self, context: &Context<'_>) -> Poll<Option<Delivery>> {
        let mut queue = lock(&self.queue);
        if queue.waiting.is_empty() && !queue.is_cut {
            queue.waker = Some(context.waker().clone());
            return Poll::Pending;
        }
        Poll::Ready(queue.waiting.pop_front())
    }

    /// Nothing more is put on it.
    pub(in crate::store) fn cut(&self) -> Option<Waker> {
        let mut queue = lock(&self.queue);
        queue.is_cut = true;
        queue.waker.take()
    }

    /// Cuts it, and drops what waits, as nobody is left to deliver that.
    pub(in crate::store) fn abandon(&self) {
        let mut queue = lock(&self.queue);
        queue.is_cut = true;
        let undelivered = std::mem::take(&mut queue.waiting);
        drop(queue);
        drop(undelivered);
    }
}

/// The connections of one store.
#[derive(Default)]
pub(in crate::store) struct Channels {
    outgoing: Vec<Arc<Channel>>,
    incoming: Vec<Arc<Channel>>,
    /// `None` while it has none.
    timestamps: Option<Timestamps>,
    /// A function, so that an app which connects no stores links none of this.
    broadcast: Option<fn(&mut Self, &ChangeSet, &mut Vec<Waker>)>,
}

impl Channels {
    pub(super) fn is_empty(&self) -> bool {
        self.timestamps.is_none()
    }

    pub(in crate::store) fn timestamps_mut(&mut self) -> Option<&mut Timestamps> {
        self.timestamps.as_mut()
    }

    pub(in crate::store) fn add(&mut self, store: StoreId, channel: &Arc<Channel>) -> &mut Timestamps {
        let channels = if channel.to == store { &mut self.incoming } else { &mut self.outgoing };
        channels.push(channel.clone());
        self.broadcast = Some(Self::broadcast);
        self.timestamps.get_or_insert_with(|| Timestamps::new(store))
    }

    pub(in crate::store) fn remove(&mut self, channel: &Arc<Channel>) {
        for channels in [&mut self.outgoing, &mut self.incoming] {
            channels.retain(|other| !Arc::ptr_eq(other, channel));
        }
        if self.outgoing.is_empty() && self.incoming.is_empty() {
            self.timestamps = None;
        }
    }

    pub(super) fn publish(&mut self, change_set: &ChangeSet, wakers: &mut Vec<Waker>) {
        if let Some(broadcast) = self.broadcast {
            broadcast(self, change_set, wakers);
        }
    }

    fn broadcast(&mut self, change_set: &ChangeSet, wakers: &mut Vec<Waker>) {
        let Some(broadcast) = self.timestamps.as_mut().map(|timestamps| timestamps.broadcast(change_set)) else {
            return;
        };
        wakers.extend(self.outgoing.iter().filter_map(|channel| channel.put(change_set, &broadcast)));
    }

    pub(super) fn close(&self, wakers: &mut Vec<Waker>) {
        wakers.extend(self.outgoing.iter().chain(&self.incoming).filter_map(|channel| channel.cut()));
    }
}
