//! 64 tasks read, write, watch and drop futures on one store, with SQLite and a flaky server.
//!
//! `STRESS_SECONDS` says for how long. `STRESS_SEED` picks what each task does and which messages are
//! cut, though not how the threads take turns.

mod app;
mod janitor;
mod readers;
mod watchdog;
mod worker;
mod writer;

use std::env;
use std::process::Command;
use std::time::Duration;

use orbit_examples::server::DemoServer;

use crate::support::proxy::{Cuts, Proxy};

/// Set for the process that is the app: the URLs of the proxy and of the server behind it.
const URLS: &str = "STRESS_URLS";

fn setting(name: &str, default: u64) -> u64 {
    env::var(name).map_or(default, |text| text.parse().unwrap_or_else(|_| panic!("{name} must be a whole number")))
}

#[test]
fn no_deadlock_no_lost_write_and_level_memory_with_one_write_in_flight() {
    stress("with_one_write", 1);
}

#[test]
fn no_deadlock_no_lost_write_and_level_memory_with_eight_writes_in_flight() {
    stress("with_eight_writes", 8);
}

/// The app is the test that has `name` in its own, run again in a process of its own so that the memory measured is its alone.
fn stress(name: &str, writes: usize) {
    let (duration, seed) = (Duration::from_secs(setting("STRESS_SECONDS", 4)), setting("STRESS_SEED", 1));
    if let Some((flaky, direct)) = env::var(URLS).ok().as_deref().and_then(|urls| urls.split_once(' ')) {
        return app::run(flaky, direct, writes, duration, seed);
    }
    let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build().unwrap();
    let server = runtime.block_on(DemoServer::start()).unwrap();
    let (flaky, proxy) = runtime.block_on(Proxy::start(server.url(), seed, Cuts::one_in(60), Cuts::one_in(40)));
    let mut app = Command::new(env::current_exe().unwrap());
    app.args([&format!("stress::no_deadlock_no_lost_write_and_level_memory_{name}"), "--nocapture"])
        .env(URLS, format!("{flaky} {}", server.url()));
    let output = app.output().unwrap();

    let (report, cuts) = (String::from_utf8_lossy(&output.stderr), [proxy.requests.made(), proxy.replies.made()]);
    println!("{report}the proxy cut {} requests and {} replies", cuts[0], cuts[1]);
    assert!(output.status.success(), "seed {seed} failed");
    assert!(!cuts.contains(&0), "the server was not flaky");
}
