//! tokio as the executor.

use std::time::{Duration, SystemTime};

use tokio::runtime::Handle;
use tokio::time::Instant;

use super::Runtime;
use crate::platform::BoxFuture;

/// A tokio runtime. A store uses the one that opens it, unless it is given another.
#[derive(Debug, Clone)]
pub struct Tokio {
    handle: Handle,
    started: (Duration, Instant),
}

fn wall_clock() -> Duration {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
}

impl Tokio {
    /// The runtime that this code runs in, if any.
    pub fn current() -> Option<Self> {
        Handle::try_current().ok().map(Self::from)
    }
}

impl From<Handle> for Tokio {
    fn from(handle: Handle) -> Self {
        let _context = handle.enter();
        Self { handle: handle.clone(), started: (wall_clock(), Instant::now()) }
    }
}

impl Runtime for Tokio {
    fn spawn(&self, task: BoxFuture<'static, ()>) {
        self.handle.spawn(task);
    }

    fn sleep(&self, duration: Duration) -> BoxFuture<'static, ()> {
        Box::pin(tokio::time::sleep(duration))
    }

    /// The wall clock can be set back, and tokio's stands still while the machine sleeps.
    fn now(&self) -> Duration {
        wall_clock().max(self.started.0 + self.monotonic())
    }

    fn monotonic(&self) -> Duration {
        let _context = self.handle.enter();
        self.started.1.elapsed()
    }
}
