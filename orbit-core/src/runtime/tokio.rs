//! tokio as the executor.

use std::sync::Arc;
use std::time::{Duration, SystemTime};
use std::{io, thread};

use futures_channel::oneshot;
use tokio::runtime::{Builder, Handle};
use tokio::time::Instant;

use super::Runtime;
use crate::platform::BoxFuture;

/// A tokio runtime. A store uses the one that opens it, unless it is given another.
#[derive(Debug, Clone)]
pub struct Tokio {
    handle: Handle,
    started: (Duration, Instant),
    /// The thread of [`on_thread`](Self::on_thread) ends when this is dropped.
    _thread: Option<Arc<oneshot::Sender<()>>>,
}

fn wall_clock() -> Duration {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
}

impl Tokio {
    /// The runtime that this code runs in, if any.
    pub fn current() -> Option<Self> {
        Handle::try_current().ok().map(Self::from)
    }

    /// Starts a runtime on a new thread, which runs for as long as any clone of this is kept.
    pub(crate) fn on_thread() -> io::Result<Self> {
        let runtime = Builder::new_current_thread().enable_all().build()?;
        let (handle, (keep_running, dropped)) = (runtime.handle().clone(), oneshot::channel::<()>());
        thread::Builder::new().name("orbit".into()).spawn(move || _ = runtime.block_on(dropped))?;
        Ok(Self { _thread: Some(Arc::new(keep_running)), ..handle.into() })
    }

    pub(crate) fn handle(&self) -> &Handle {
        &self.handle
    }
}

impl From<Handle> for Tokio {
    fn from(handle: Handle) -> Self {
        let _context = handle.enter();
        Self { handle: handle.clone(), started: (wall_clock(), Instant::now()), _thread: None }
    }
}

impl Runtime for Tokio {
    fn spawn(&self, task: BoxFuture<'static, ()>) {
        self.handle.spawn(task);
    }

    fn sleep(&self, duration: Duration) -> BoxFuture<'static, ()> {
        let _context = self.handle.enter();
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
