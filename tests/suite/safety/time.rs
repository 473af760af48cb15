//! Clocks that are set, and waits that a server asks for.

use std::time::Duration;

use orbit_core::platform::BoxFuture;
use orbit_core::runtime::Runtime;
use orbit_core::source::{MAX_RETRY_AFTER, Outcome};
use orbit_core::storage::Memory;
use orbit_core::testing::{Fixture, Script, VirtualClock};
use tokio::time::Instant;

use super::*;

const HOUR: Duration = Duration::from_secs(3600);

#[derive(Clone, Default)]
struct SetClock {
    clock: VirtualClock,
    ahead: Arc<Mutex<Duration>>,
    has_monotonic: bool,
}

impl SetClock {
    fn set_ahead(&self, ahead: Duration) {
        *self.ahead.lock().unwrap() = ahead;
    }

    fn open(&self, server: &Fixture, storage: &Memory) -> Store {
        let builder = Store::builder().model::<Planet>().source(server.clone()).storage(storage.clone());
        self.clock.block_on(builder.runtime(self.clone()).open()).unwrap()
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

fn server() -> Fixture {
    Fixture::new(Schema::of::<Planet>().unwrap())
}

fn add_vulcan() -> Transform {
    Transform::new().add(&Planet::builder().name("Vulcan").build())
}

#[test]
fn a_clock_that_is_corrected_does_not_freeze_the_outbox() {
    for has_monotonic in [true, false] {
        let (time, server) = (SetClock { has_monotonic, ..SetClock::default() }, server());
        let store = time.open(&server, &Memory::new());
        time.set_ahead(HOUR);
        server.next_write(Script::offline());
        store.apply(add_vulcan()).unwrap();
        time.clock.run_until_idle();
        time.set_ahead(Duration::ZERO);
        time.clock.advance(Duration::from_secs(2));
        assert_eq!((store.status().pending, server.take_writes().len()), (0, 2));
    }
}

#[test]
fn a_clock_that_is_set_ahead_does_not_end_a_wait() {
    let (time, server) = (SetClock { has_monotonic: true, ..SetClock::default() }, server());
    let store = time.open(&server, &Memory::new());
    let busy = Error::new(ErrorKind::RateLimited, "busy").with_retry_after(Duration::from_secs(60));
    server.next_write(Script::answer(Outcome::NotApplied(busy)));
    store.apply(add_vulcan()).unwrap();
    time.clock.run_until_idle();
    time.set_ahead(HOUR);
    assert_eq!(time.clock.block_on(store.flush()).unwrap_err().kind(), ErrorKind::RateLimited);
}

#[test]
fn a_clock_that_is_set_back_does_not_make_a_key_younger() {
    for restarts in [false, true] {
        let (time, server, storage) =
            (SetClock { has_monotonic: true, ..SetClock::default() }, server(), Memory::new());
        server.set_idempotency_window(Duration::from_secs(60));
        time.set_ahead(HOUR);
        let mut store = time.open(&server, &storage);
        server.next_write(Script::lose_answer());
        store.apply(add_vulcan()).unwrap();
        time.clock.run_until_idle();
        store.outbox().pause();
        time.set_ahead(Duration::ZERO);
        time.clock.advance(Duration::from_secs(120));
        if restarts {
            time.clock.block_on(store.close()).unwrap();
            store = time.open(&server, &storage);
        }
        store.outbox().resume();
        time.clock.advance(HOUR);
        assert_eq!((states(&store), server.take_writes().len()), (vec![EntryState::InDoubt], 1));
    }
}

#[tokio::test(start_paused = true)]
async fn of_several_rate_limits_the_spent_one_counts() -> Result<()> {
    let [day, second] = [r#""day";r=900;t=80000"#, r#""sec";r=0;t=1"#];
    let joined = [format!("{day}, {second}"), format!("{second},{day}")];
    let as_lines = vec![("ratelimit", day), ("ratelimit", second)];
    for headers in joined.iter().map(|both| vec![("ratelimit", both.as_str())]).chain([as_lines]) {
        let (wire, start) = (Wire::scripted([reply(429, &headers, "")]), Instant::now());
        confirm(&open(wire.source()).await, rename("4", "Ares")).await?;
        assert_eq!(start.elapsed().as_secs(), 1, "{headers:?}");
    }
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_wait_that_a_server_asks_for_is_capped_and_resume_ends_it() -> Result<()> {
    for (status, header) in
        [(429, ("retry-after", "80000")), (503, ("retry-after", "80000")), (429, ("ratelimit", "r=0;t=80000"))]
    {
        let (store, start) = (open(Wire::scripted([reply(status, &[header], "")]).source()).await, Instant::now());
        confirm(&store, rename("4", "Ares")).await?;
        assert_eq!(start.elapsed().as_secs(), MAX_RETRY_AFTER.as_secs());

        let store = open(Wire::scripted([reply(status, &[header], "")]).source()).await;
        store.update(rename("4", "Ares")).await?;
        store.flush().await.unwrap_err();
        store.outbox().resume();
        store.flush().await?;
    }
    Ok(())
}
