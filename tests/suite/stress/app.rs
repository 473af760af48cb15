//! The run from start to end: open, work, close with tasks still at it, and look at what is left.

use std::mem::ManuallyDrop;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use orbit_core::prelude::*;
use orbit_core::storage::Sqlite;
use orbit_examples::models::Planet;
use orbit_examples::server::dialect;
use orbit_jsonapi::JsonApi;

use super::watchdog::{Watchdog, peak_memory_during};
use super::worker::{Worker, World};
use super::{janitor, readers, writer};

const WRITERS: usize = 20;
const READERS: usize = 22;
const WATCHERS: usize = 20;
/// Memory is measured once so many rounds of writes have filled the undo history and the pools.
const WARM_UP_ROUNDS: u64 = 60;
/// What the allocator may add in the second half, in kB.
const SLACK: u64 = 2_048;

pub fn run(flaky: &str, direct: &str, writes: usize, duration: Duration, seed: u64) {
    let folder = tempfile::tempdir().unwrap();
    // Dropping it would wait for a thread that is deadlocked.
    let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(4).enable_all().build().unwrap();
    let runtime = ManuallyDrop::new(runtime);
    let builder = |url| {
        Store::builder()
            .model::<Planet>()
            .source(JsonApi::builder(url).dialect(dialect()).max_concurrent_writes(writes).build().unwrap())
    };
    let open = || runtime.block_on(builder(flaky).storage(Sqlite::new(folder.path().join("sky.db"))).open()).unwrap();
    let world = Arc::new(World::new(open(), runtime.block_on(builder(direct).open()).unwrap()));

    let (mut tasks, mut random) = (Watchdog::new(runtime.handle()), fastrand::Rng::with_seed(seed));
    let mut worker = |role: &str, number| Worker::new(format!("{role} {number:02}"), &world, random.fork());
    for number in 0..WRITERS {
        tasks.spawn(worker("writer", number), writer::write);
    }
    for number in 0..READERS {
        tasks.spawn(worker("reader", number), readers::read);
    }
    for number in 0..WATCHERS {
        tasks.spawn(worker("watcher", number), readers::watch);
    }
    tasks.spawn(worker("janitor", 0), janitor::settle);
    tasks.spawn(worker("janitor", 1), janitor::evict);

    let started = Instant::now();
    tasks.run_until(|| world.counts.rounds.load(Relaxed) >= WARM_UP_ROUNDS);
    let peaks = [(); 2].map(|()| peak_memory_during(duration / 2, &mut tasks));
    world.is_ending.store(true, Relaxed);
    tasks.run_until(|| world.expected.lock().unwrap().len() == WRITERS);
    tasks.spawn(worker("closer", 0), |worker| async move { worker.store.close().await.unwrap() });
    tasks.run_to_end();

    tasks.spawn(worker("auditor", 0), writer::audit_all);
    tasks.run_to_end();
    assert_eq!(open().outbox().entries(), [], "an accepted edit is still stored");
    eprintln!("seed {seed}, {:.0?}: {:?}", started.elapsed(), world.counts);
    eprintln!("the longest that a task took over one step: {:.1?}", tasks.longest_step);
    if let [Some(first), Some(second)] = peaks {
        eprintln!("peak memory: {first} kB in the first half, {second} kB in the second");
        assert!(second <= first + SLACK, "memory grows");
    }
}
