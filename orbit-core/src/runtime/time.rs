//! The two clocks by which a store goes.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::Runtime;
use crate::platform::{BoxFuture, lock};

/// One moment on both clocks. The wall clock can be set, and the other may stand still while the machine sleeps.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Time {
    pub(crate) wall: Duration,
    /// Since the store opened. Every wait goes by it.
    pub(crate) monotonic: Duration,
}

impl Time {
    pub(crate) fn on(runtime: &dyn Runtime) -> Self {
        Self { wall: runtime.now(), monotonic: runtime.monotonic() }
    }

    /// An age, by the clock that makes it greater, as what it is for is to know when something has expired.
    pub(crate) fn since(self, earlier: Self) -> Duration {
        self.wall.saturating_sub(earlier.wall).max(self.monotonic.saturating_sub(earlier.monotonic))
    }
}

/// A runtime whose monotonic clock starts at zero and never goes back, even if the wall clock is all that it has.
pub(crate) struct Steady {
    runtime: Arc<dyn Runtime>,
    /// The runtime's last reading, and ours.
    readings: Mutex<(Duration, Duration)>,
}

impl Steady {
    pub(crate) fn new(runtime: Arc<dyn Runtime>) -> Self {
        Self { readings: Mutex::new((runtime.monotonic(), Duration::ZERO)), runtime }
    }
}

#[deny(clippy::missing_trait_methods)]
impl Runtime for Steady {
    fn spawn(&self, task: BoxFuture<'static, ()>) {
        self.runtime.spawn(task);
    }

    fn sleep(&self, duration: Duration) -> BoxFuture<'static, ()> {
        self.runtime.sleep(duration)
    }

    fn now(&self) -> Duration {
        self.runtime.now()
    }

    fn monotonic(&self) -> Duration {
        let (last, ours) = &mut *lock(&self.readings);
        let reading = self.runtime.monotonic();
        *ours = ours.saturating_add(reading.saturating_sub(std::mem::replace(last, reading)));
        *ours
    }

    fn seed(&self) -> u64 {
        self.runtime.seed()
    }

    fn is_online(&self) -> bool {
        self.runtime.is_online()
    }

    fn network_changed(&self) -> BoxFuture<'static, ()> {
        self.runtime.network_changed()
    }
}
