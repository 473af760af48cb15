//! An executor whose time passes only when there is nothing else to do.

use std::collections::{BTreeMap, VecDeque};
use std::fmt;
use std::pin::pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Wake, Waker};
use std::time::Duration;

use futures_channel::oneshot;

use crate::platform::{BoxFuture, MaybeSend, lock};
use crate::runtime::Runtime;

/// How long [`VirtualClock::block_on`] goes on before it takes its future to be stuck.
const PATIENCE: Duration = Duration::from_secs(24 * 60 * 60);
/// The id under which the future of `block_on` is woken.
const CALLER: u64 = 0;

/// A [`Runtime`] for tests. Tasks run on the thread that calls it, always in the same order, and a
/// sleep ends as soon as nothing else can happen.
///
/// Work done by other threads, such as SQLite's or a real socket's, is not waited for: use
/// [`Memory`](crate::storage::Memory) and a [`Fixture`](super::Fixture) with it.
///
/// ```
/// use std::time::Duration;
///
/// use orbit_core::{runtime::Runtime, testing::VirtualClock};
///
/// let (clock, hour) = (VirtualClock::new(), Duration::from_secs(3600));
/// let start = clock.now();
/// clock.block_on(clock.sleep(hour)); // It returns at once.
/// assert_eq!(clock.now() - start, hour);
/// ```
#[derive(Clone, Default)]
pub struct VirtualClock {
    world: Arc<Mutex<World>>,
    woken: Arc<Mutex<VecDeque<u64>>>,
}

#[derive(Default)]
struct World {
    now: Duration,
    count: u64,
    tasks: BTreeMap<u64, BoxFuture<'static, ()>>,
    timers: BTreeMap<(Duration, u64), oneshot::Sender<()>>,
}

struct Alarm(u64, Arc<Mutex<VecDeque<u64>>>);

impl Wake for Alarm {
    fn wake(self: Arc<Self>) {
        lock(&self.1).push_back(self.0);
    }
}

impl VirtualClock {
    /// A clock at zero, with no tasks.
    pub fn new() -> Self {
        Self::default()
    }

    /// Runs a future beside the others. The handle gives its output, or `None` if it was dropped by a
    /// [`crash`](Self::crash).
    pub fn start<T: MaybeSend + 'static>(
        &self,
        future: impl Future<Output = T> + MaybeSend + 'static,
    ) -> BoxFuture<'static, Option<T>> {
        let (sender, output) = oneshot::channel();
        self.spawn(Box::pin(async { _ = sender.send(future.await) }));
        Box::pin(async { output.await.ok() })
    }

    /// Runs tasks, and lets time pass, until `future` is ready.
    ///
    /// # Panics
    /// If it never will be, or is not after a virtual day.
    pub fn block_on<T>(&self, future: impl Future<Output = T>) -> T {
        let (mut future, waker, limit) = (pin!(future), self.waker(CALLER), self.now() + PATIENCE);
        loop {
            if let Poll::Ready(output) = future.as_mut().poll(&mut Context::from_waker(&waker)) {
                return output;
            }
            assert!(
                self.step() || self.fire_timer(limit),
                "the future is stuck: nothing within a virtual day wakes it"
            );
        }
    }

    /// Runs tasks until all of them wait. No time passes.
    pub fn run_until_idle(&self) {
        while self.step() {}
    }

    /// Lets time pass, running all that falls due meanwhile.
    pub fn advance(&self, duration: Duration) {
        let until = self.now() + duration;
        while self.step() || self.fire_timer(until) {}
        lock(&self.world).now = until;
    }

    /// Polls one task that is awake, and says whether there was one.
    pub fn step(&self) -> bool {
        let Some(id) = lock(&self.woken).pop_front() else { return false };
        let task = lock(&self.world).tasks.remove(&id);
        if let Some(mut task) = task
            && task.as_mut().poll(&mut Context::from_waker(&self.waker(id))).is_pending()
        {
            lock(&self.world).tasks.insert(id, task);
        }
        true
    }

    /// Drops every task where it stands, as the end of a process does. A store commits nothing more.
    pub fn crash(&self) {
        let tasks = std::mem::take(&mut lock(&self.world).tasks);
        drop(tasks);
    }

    fn fire_timer(&self, limit: Duration) -> bool {
        let mut world = lock(&self.world);
        let Some(timer) = world.timers.first_entry().filter(|timer| timer.key().0 <= limit) else { return false };
        let ((due, _), sleeper) = timer.remove_entry();
        if sleeper.send(()).is_ok() {
            world.now = due;
        }
        true
    }

    fn waker(&self, id: u64) -> Waker {
        Arc::new(Alarm(id, self.woken.clone())).into()
    }
}

impl Runtime for VirtualClock {
    fn spawn(&self, task: BoxFuture<'static, ()>) {
        let mut world = lock(&self.world);
        world.count += 1;
        let id = world.count;
        world.tasks.insert(id, task);
        lock(&self.woken).push_back(id);
    }

    fn sleep(&self, duration: Duration) -> BoxFuture<'static, ()> {
        let (mut world, (sleeper, woken)) = (lock(&self.world), oneshot::channel());
        world.count += 1;
        let key = (world.now + duration, world.count);
        world.timers.insert(key, sleeper);
        Box::pin(async { _ = woken.await })
    }

    fn now(&self) -> Duration {
        lock(&self.world).now
    }

    fn seed(&self) -> u64 {
        lock(&self.world).count
    }
}

impl fmt::Debug for VirtualClock {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("VirtualClock").field("now", &self.now()).finish_non_exhaustive()
    }
}
