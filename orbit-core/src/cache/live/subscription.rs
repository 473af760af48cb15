//! Calling an app back after each change of a live result.

use std::fmt;
use std::sync::{Arc, Mutex, TryLockError};

use super::watchers::{Callback, Reader};
use crate::platform::MaybeSend;

/// Keeps a callback of [`Live::on_change`](super::Live::on_change) going.
#[must_use = "the callback stops when this is dropped"]
pub struct Subscription {
    _subscriber: Arc<dyn Callback>,
}

impl Subscription {
    /// `catch_up` takes the reader's change, if it has one, and tells the app.
    pub(super) fn new(reader: Arc<Reader>, catch_up: impl FnMut() + MaybeSend + 'static) -> Self {
        let subscriber: Arc<dyn Callback> =
            Arc::new(Subscriber { reader: reader.clone(), catch_up: Mutex::new(catch_up) });
        reader.set_callback(&subscriber);
        subscriber.deliver();
        Self { _subscriber: subscriber }
    }
}

impl fmt::Debug for Subscription {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Subscription").finish_non_exhaustive()
    }
}

struct Subscriber<F> {
    reader: Arc<Reader>,
    catch_up: Mutex<F>,
}

impl<F: FnMut() + MaybeSend> Callback for Subscriber<F> {
    fn deliver(&self) {
        // A change made while the callback runs, by itself or by another thread, is left to the
        // call that is running, which looks again after letting go.
        while self.reader.has_surely_changed() {
            match self.catch_up.try_lock() {
                Ok(mut catch_up) => catch_up(),
                Err(TryLockError::Poisoned(poisoned)) => poisoned.into_inner()(),
                Err(TryLockError::WouldBlock) => return,
            }
        }
    }
}
