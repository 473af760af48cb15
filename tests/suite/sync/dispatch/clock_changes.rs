//! Backoffs and idempotency keys when the time of day is set forward or back.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use orbit_core::Error;
use orbit_core::platform::BoxFuture;
use orbit_core::prelude::*;
use orbit_core::runtime::Runtime;
use orbit_core::source::Outcome;
use orbit_core::store::EntryState;
use orbit_core::testing::{Script, VirtualClock};

use crate::support::*;

/// A clock whose time of day the user can set.
#[derive(Clone)]
struct SetClock {
    clock: VirtualClock,
    ahead: Arc<Mutex<Duration>>,
    has_monotonic: bool,
}

impl SetClock {
    fn new(rig: &Rig, has_monotonic: bool) -> Self {
        Self { clock: rig.clock.clone(), ahead: Arc::default(), has_monotonic }
    }

    fn restart(&self, rig: &mut Rig) {
        rig.restart_with(|builder| builder.runtime(self.clone()));
    }

    fn set_ahead(&self, ahead: Duration) {
        *self.ahead.lock().unwrap() = ahead;
    }
}

impl Runtime for SetClock {
    fn spawn(&self, task: BoxFuture<'static, ()>) {
        self.clock.spawn(task);
    }

    fn sleep(&self, duration: Duration) -> BoxFuture<'static, ()> {
        self.clock.sleep(duration)
    }

    fn now(&self) -> Duration {
        self.clock.now() + *self.ahead.lock().unwrap()
    }

    fn monotonic(&self) -> Duration {
        if self.has_monotonic { self.clock.now() } else { self.now() }
    }
}

#[test]
fn a_clock_that_is_corrected_does_not_freeze_the_outbox() {
    for has_monotonic in [true, false] {
        let mut rig = Rig::new();
        let time = SetClock::new(&rig, has_monotonic);
        time.restart(&mut rig);
        time.set_ahead(HOUR);
        rig.server.next_write(Script::offline());
        rig.update(add(&new_planet("Vulcan")));
        time.set_ahead(Duration::ZERO);
        rig.clock.advance(Duration::from_secs(2));
        assert_eq!((rig.store.status().pending, rig.server.take_writes().len()), (0, 2));
    }
}

#[test]
fn a_clock_that_is_set_ahead_does_not_end_a_wait() {
    let mut rig = Rig::new();
    let time = SetClock::new(&rig, true);
    time.restart(&mut rig);
    let busy = Error::new(ErrorKind::RateLimited, "busy").with_retry_after(Duration::from_secs(60));
    rig.server.next_write(Script::answer(Outcome::NotApplied(busy)));
    rig.update(add(&new_planet("Vulcan")));
    time.set_ahead(HOUR);
    assert_eq!(rig.run(rig.store.flush()).unwrap_err().kind(), ErrorKind::RateLimited);
}

#[test]
fn a_clock_that_is_set_back_does_not_make_a_key_younger() {
    for restarts in [false, true] {
        let mut rig = Rig::with(|server| server.set_idempotency_window(Duration::from_secs(60)));
        let time = SetClock::new(&rig, true);
        time.set_ahead(HOUR);
        time.restart(&mut rig);
        rig.server.next_write(Script::lose_answer());
        rig.update(add(&new_planet("Vulcan")));
        rig.outbox().pause();
        time.set_ahead(Duration::ZERO);
        rig.clock.advance(Duration::from_secs(120));
        if restarts {
            time.restart(&mut rig);
        }
        rig.outbox().resume();
        rig.settle();
        assert_eq!((rig.states(), rig.server.take_writes().len()), (vec![EntryState::InDoubt], 1));
    }
}
