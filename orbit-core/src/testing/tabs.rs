//! A browser's tabs, as far as the stores in them can tell.

use std::collections::{BTreeMap, VecDeque};
use std::fmt;
use std::future::{poll_fn, ready};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::task::{Poll, Waker};
use std::time::Duration;

use futures_channel::mpsc::{UnboundedReceiver, UnboundedSender, unbounded};
use futures_channel::oneshot;

use super::VirtualClock;
use crate::error::Result;
use crate::platform::{BoxFuture, MaybeSend, lock};
use crate::runtime::Runtime;
use crate::storage::sharing::{Commit, Generation, Host, Lock, Sharing, Signal, Stored};
use crate::storage::{Batch, Memory, Storage};

/// How long a read or a commit takes, so that other tabs can come between.
const DELAY: Duration = Duration::from_millis(1);

/// Tabs that share one storage in memory, as those of a browser share `IndexedDb`.
///
/// ```
/// use orbit_core::prelude::*;
/// use orbit_core::testing::{Tabs, VirtualClock};
///
/// #[derive(Model)]
/// struct Planet { id: Id<Planet>, #[attr] name: String }
///
/// let clock = VirtualClock::new();
/// let tabs = Tabs::new(&clock);
/// let open = || {
///     let tab = tabs.open();
///     clock.block_on(Store::builder().model::<Planet>().storage(tab.clone()).runtime(tab).open())
/// };
/// let (first, second) = (open()?, open()?);
///
/// let mars = Planet::builder().name("Mars").build();
/// clock.block_on(first.update(Transform::new().add(&mars)))?;
/// clock.advance(std::time::Duration::from_secs(1));
/// assert_eq!(second.cache().get(&mars.id, Planet::NAME)?, "Mars");
/// # Ok::<(), orbit_core::Error>(())
/// ```
#[derive(Clone)]
pub struct Tabs {
    clock: VirtualClock,
    memory: Memory,
    browser: Arc<Mutex<Browser>>,
}

#[derive(Default)]
struct Browser {
    count: u64,
    log: BTreeMap<Generation, String>,
    /// By the number of each tab that has the storage open.
    listeners: BTreeMap<u64, UnboundedSender<Signal>>,
    /// The first in each line holds the lock.
    lines: BTreeMap<String, VecDeque<Request>>,
}

struct Request {
    tab: u64,
    grant: Option<oneshot::Sender<()>>,
    is_stolen: Arc<AtomicBool>,
}

/// One of several [`Tabs`]. Give a clone of it to a store as its storage, and another as its runtime.
#[derive(Clone)]
pub struct Tab {
    tabs: Tabs,
    number: u64,
    life: Arc<Mutex<Life>>,
}

#[derive(Default)]
struct Life {
    is_frozen: bool,
    has_crashed: bool,
    /// Of each task, for when one of those changes.
    wakers: BTreeMap<u64, Waker>,
}

impl Tabs {
    /// A browser whose storage is empty.
    pub fn new(clock: &VirtualClock) -> Self {
        Self { clock: clock.clone(), memory: Memory::new(), browser: Arc::default() }
    }

    /// A new tab.
    pub fn open(&self) -> Tab {
        Tab { tabs: self.clone(), number: lock(&self.browser).next_number(), life: Arc::default() }
    }

    /// The storage, to look at or to [fill](Memory::set_full).
    pub fn memory(&self) -> &Memory {
        &self.memory
    }
}

impl Browser {
    fn next_number(&mut self) -> u64 {
        self.count += 1;
        self.count
    }

    fn withdraw(&mut self, is_meant: impl Fn(&Request) -> bool) {
        for line in self.lines.values_mut() {
            line.retain(|request| !is_meant(request));
            line.front_mut().and_then(|first| first.grant.take()).into_iter().for_each(|grant| _ = grant.send(()));
        }
    }
}

impl Tab {
    /// Stops its tasks where they stand, or lets them go on. It keeps its locks meanwhile.
    pub fn set_frozen(&self, is_frozen: bool) {
        self.change_life(|life| life.is_frozen = is_frozen);
    }

    /// Ends its tasks where they stand. A commit that it has begun still lands.
    pub fn crash(&self) {
        self.change_life(|life| life.has_crashed = true);
        let mut browser = lock(&self.tabs.browser);
        browser.listeners.remove(&self.number);
        browser.withdraw(|request| request.tab == self.number);
    }

    fn change_life(&self, change: impl FnOnce(&mut Life)) {
        let mut life = lock(&self.life);
        change(&mut life);
        life.wakers.values().for_each(Waker::wake_by_ref);
    }

    fn after_a_while<T: MaybeSend + 'static>(&self, result: T) -> BoxFuture<'static, T> {
        let delay = self.sleep(DELAY);
        Box::pin(async {
            delay.await;
            result
        })
    }
}

impl Runtime for Tab {
    fn spawn(&self, mut task: BoxFuture<'static, ()>) {
        let (life, number) = (self.life.clone(), lock(&self.tabs.browser).next_number());
        self.tabs.clock.spawn(Box::pin(poll_fn(move |context| {
            let mut own = lock(&life);
            own.wakers.insert(number, context.waker().clone());
            let (is_frozen, has_crashed) = (own.is_frozen, own.has_crashed);
            drop(own);
            if has_crashed || (!is_frozen && task.as_mut().poll(context).is_ready()) {
                lock(&life).wakers.remove(&number);
                return Poll::Ready(());
            }
            Poll::Pending
        })));
    }

    fn sleep(&self, duration: Duration) -> BoxFuture<'static, ()> {
        self.tabs.clock.sleep(duration)
    }

    fn now(&self) -> Duration {
        self.tabs.clock.now()
    }

    fn seed(&self) -> u64 {
        self.tabs.clock.seed()
    }
}

impl Storage for Tab {
    fn open(&mut self) -> BoxFuture<'_, Result<Batch>> {
        self.tabs.memory.open()
    }

    fn commit<'a>(&'a mut self, batch: &'a Batch) -> BoxFuture<'a, Result<()>> {
        self.tabs.memory.commit(batch)
    }

    fn write_chunk<'a>(&'a mut self, blob: &'a str, number: u32, bytes: Vec<u8>) -> BoxFuture<'a, Result<()>> {
        self.tabs.memory.write_chunk(blob, number, bytes)
    }

    fn read_chunk<'a>(&'a mut self, blob: &'a str, number: u32) -> BoxFuture<'a, Result<Option<Vec<u8>>>> {
        self.tabs.memory.read_chunk(blob, number)
    }

    fn delete_blob<'a>(&'a mut self, blob: &'a str) -> BoxFuture<'a, Result<()>> {
        self.tabs.memory.delete_blob(blob)
    }

    fn blobs(&mut self) -> BoxFuture<'_, Result<Vec<String>>> {
        self.tabs.memory.blobs()
    }

    fn __sharing(&self) -> Option<Sharing> {
        Some(Sharing(Arc::new(self.clone())))
    }

    fn close(&mut self) -> BoxFuture<'_, Result<()>> {
        lock(&self.tabs.browser).listeners.remove(&self.number);
        self.tabs.memory.close()
    }
}

impl Host for Tab {
    fn join(&self) -> BoxFuture<'_, Result<UnboundedReceiver<Signal>>> {
        let (listener, signals) = unbounded();
        lock(&self.tabs.browser).listeners.insert(self.number, listener);
        Box::pin(ready(Ok(signals)))
    }

    fn is_alone(&self) -> BoxFuture<'_, bool> {
        Box::pin(ready(lock(&self.tabs.browser).listeners.len() == 1))
    }

    fn read(&self, after: Generation, with_rows: bool) -> BoxFuture<'_, Result<Stored>> {
        let log = lock(&self.tabs.browser).log.range(after + 1..).map(|(at, entry)| (*at, entry.clone())).collect();
        self.after_a_while(Ok(Stored { log, rows: with_rows.then(|| self.tabs.memory.rows()) }))
    }

    fn commit<'a>(&'a self, commit: &'a Commit, batch: &'a Batch) -> BoxFuture<'a, Result<bool>> {
        Box::pin(async move {
            let is_next = lock(&self.tabs.browser).log.keys().next_back().unwrap_or(&0) + 1 == commit.generation;
            if is_next {
                self.tabs.memory.clone().commit(batch).await?;
                let log = &mut lock(&self.tabs.browser).log;
                log.retain(|generation, _| *generation >= commit.oldest);
                log.insert(commit.generation, commit.entry.clone());
            }
            self.after_a_while(Ok(is_next)).await
        })
    }

    fn lock(&self, name: &str, steals: bool) -> BoxFuture<'static, Box<dyn Lock>> {
        let ((grant, granted), is_stolen) = (oneshot::channel(), Arc::<AtomicBool>::default());
        let request = Request { tab: self.number, grant: Some(grant), is_stolen: is_stolen.clone() };
        let browser = &mut *lock(&self.tabs.browser);
        let line = browser.lines.entry(name.to_owned()).or_default();
        if let Some(holder) = steals.then(|| line.pop_front()).flatten() {
            holder.is_stolen.store(true, Ordering::Relaxed);
            _ = browser.listeners.get(&holder.tab).map(|listener| listener.unbounded_send(Signal::Disturbed));
        }
        line.insert(if steals { 0 } else { line.len() }, request);
        browser.withdraw(|_| false);
        let held = Box::new(Held { browser: self.tabs.browser.clone(), is_stolen });
        Box::pin(async move {
            _ = granted.await;
            held as _
        })
    }

    fn post(&self, message: &str) {
        for (_, listener) in lock(&self.tabs.browser).listeners.iter().filter(|(tab, _)| **tab != self.number) {
            _ = listener.unbounded_send(Signal::Message(message.to_owned()));
        }
    }

    fn persist(&self) -> BoxFuture<'static, Option<bool>> {
        Box::pin(ready(Some(true)))
    }
}

struct Held {
    browser: Arc<Mutex<Browser>>,
    is_stolen: Arc<AtomicBool>,
}

impl Lock for Held {
    fn is_stolen(&self) -> bool {
        self.is_stolen.load(Ordering::Relaxed)
    }
}

impl Drop for Held {
    fn drop(&mut self) {
        lock(&self.browser).withdraw(|request| Arc::ptr_eq(&request.is_stolen, &self.is_stolen));
    }
}

impl fmt::Debug for Tabs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Tabs").field("open", &lock(&self.browser).listeners.len()).finish_non_exhaustive()
    }
}

impl fmt::Debug for Tab {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Tab").field("number", &self.number).finish_non_exhaustive()
    }
}
