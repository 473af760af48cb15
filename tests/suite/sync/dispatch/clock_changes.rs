//! Clocks that are set, and waits that a server asks for.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use orbit_core::platform::BoxFuture;
use orbit_core::prelude::*;
use orbit_core::runtime::Runtime;
use orbit_core::source::{MAX_RETRY_AFTER, Outcome};
use orbit_core::store::EntryState;
use orbit_core::testing::{Script, VirtualClock};
use orbit_core::{Error, Result};
use tokio::time::Instant;

use crate::support::wire::{Wire, reply};
use crate::support::*;

/// A clock whose time of day the user can set.
#[derive(Clone)]
struct SetClock {
    clock: VirtualClock,
    ahead: Arc<Mutex<Duration>>,
    has_monotonic: bool,
}

impl SetClock {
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

fn on_a_set_clock(has_monotonic: bool, mut rig: Rig) -> (Rig, SetClock) {
    let time = SetClock { clock: rig.clock.clone(), ahead: Arc::default(), has_monotonic };
    rig.restart_with(|builder| builder.runtime(time.clone()));
    (rig, time)
}

#[test]
fn a_clock_that_is_corrected_does_not_freeze_the_outbox() {
    for has_monotonic in [true, false] {
        let (rig, time) = on_a_set_clock(has_monotonic, Rig::new());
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
    let (rig, time) = on_a_set_clock(true, Rig::new());
    let busy = Error::new(ErrorKind::RateLimited, "busy").with_retry_after(Duration::from_secs(60));
    rig.server.next_write(Script::answer(Outcome::NotApplied(busy)));
    rig.update(add(&new_planet("Vulcan")));
    time.set_ahead(HOUR);
    assert_eq!(rig.run(rig.store.flush()).unwrap_err().kind(), ErrorKind::RateLimited);
}

#[test]
fn a_clock_that_is_set_back_does_not_make_a_key_younger() {
    for restarts in [false, true] {
        let (mut rig, time) =
            on_a_set_clock(true, Rig::with(|server| server.set_idempotency_window(Duration::from_secs(60))));
        time.set_ahead(HOUR);
        rig.restart_with(|builder| builder.runtime(time.clone()));
        rig.server.next_write(Script::lose_answer());
        rig.update(add(&new_planet("Vulcan")));
        rig.outbox().pause();
        time.set_ahead(Duration::ZERO);
        rig.clock.advance(Duration::from_secs(120));
        if restarts {
            rig.restart_with(|builder| builder.runtime(time.clone()));
        }
        rig.outbox().resume();
        rig.clock.advance(HOUR);
        assert_eq!((rig.states(), rig.server.take_writes().len()), (vec![EntryState::InDoubt], 1));
    }
}

#[tokio::test(start_paused = true)]
async fn of_several_rate_limits_the_spent_one_counts() -> Result<()> {
    let [day, second] = [r#""day";r=900;t=80000"#, r#""sec";r=0;t=1"#];
    let joined = [format!("{day}, {second}"), format!("{second},{day}")];
    let as_lines = vec![("ratelimit", day), ("ratelimit", second)];
    for headers in joined.iter().map(|both| vec![("ratelimit", both.as_str())]).chain([as_lines]) {
        let (wire, start) = (Wire::scripted([reply(429, &headers, "")]), Instant::now());
        confirm(&open_with_fallback(wire.source()).await, rename(planet("4"), "Ares")).await?;
        assert_eq!(start.elapsed().as_secs(), 1, "{headers:?}");
    }
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_wait_that_a_server_asks_for_is_capped_and_resume_ends_it() -> Result<()> {
    for (status, header) in
        [(429, ("retry-after", "80000")), (503, ("retry-after", "80000")), (429, ("ratelimit", "r=0;t=80000"))]
    {
        let (store, start) =
            (open_with_fallback(Wire::scripted([reply(status, &[header], "")]).source()).await, Instant::now());
        confirm(&store, rename(planet("4"), "Ares")).await?;
        assert_eq!(start.elapsed().as_secs(), MAX_RETRY_AFTER.as_secs());

        let store = open_with_fallback(Wire::scripted([reply(status, &[header], "")]).source()).await;
        store.update(rename(planet("4"), "Ares")).await?;
        store.flush().await.unwrap_err();
        store.outbox().resume();
        store.flush().await?;
    }
    Ok(())
}
