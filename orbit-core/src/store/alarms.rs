//! The wakers of the watches of one thing.

use std::sync::{Arc, Weak};
use std::task::Waker;

use futures_util::task::AtomicWaker;

/// Each watch owns its alarm, so one that is dropped leaves no waker behind.
#[derive(Default)]
pub(super) struct Alarms(Vec<Weak<AtomicWaker>>);

impl Alarms {
    pub(super) fn add(&mut self) -> Arc<AtomicWaker> {
        if self.0.len() == self.0.capacity() {
            self.0.retain(|alarm| alarm.strong_count() > 0);
        }
        let alarm = Arc::default();
        self.0.push(Arc::downgrade(&alarm));
        alarm
    }

    pub(super) fn ring(&mut self, wakers: &mut Vec<Waker>) {
        self.0.retain(|alarm| alarm.upgrade().map(|alarm| wakers.extend(alarm.take())).is_some());
    }
}
