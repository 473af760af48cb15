//! Measures what a replica's passes cost, and exits with 0 only if each meets its target. `docs/performance.md` has the method.

mod client;
mod server;

use std::process::ExitCode;
use std::time::Duration;

use client::{Client, Cost, ingest, persist};
use server::Server;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

const RECORDS: usize = 50_000;
/// A time is the best of so many runs.
const RUNS: usize = 9;
const LARGE_RUNS: usize = 3;

fn main() -> ExitCode {
    match run() {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::FAILURE,
        Err(error) => {
            eprintln!("bench-sync: {error}");
            ExitCode::FAILURE
        }
    }
}

/// Says whether every target is met.
fn run() -> Result<bool> {
    let server = Server::start(RECORDS, true)?;
    let document = server.document();
    let (mut ingested, mut persisted, mut synced) = (Duration::MAX, Duration::MAX, Duration::MAX);
    // In turns, so that a noisy minute meets all three alike.
    for _ in 0..RUNS {
        (ingested, persisted) = (ingested.min(ingest(&document)?.0), persisted.min(persist(&document)?));
        synced = synced.min(first_sync(&server, RECORDS)?);
    }
    println!("{RECORDS} records of {} bytes", document.len() / RECORDS);
    println!("CPU: ingest {ingested:.0?}, persist {persisted:.0?}, first sync {synced:.0?}");
    let (large_server, mut large) = (Server::start(10 * RECORDS, true)?, Duration::MAX);
    for _ in 0..LARGE_RUNS {
        large = large.min(first_sync(&large_server, 10 * RECORDS)?);
    }
    println!("CPU: first sync of {} records {large:.2?}", 10 * RECORDS);
    let ([first, idle, churned], [first_uncounted, _, churned_uncounted]) = (passes(true)?, passes(false)?);
    let percent = |part: Cost, whole: Cost| 100.0 * part.traffic.bytes as f64 / whole.traffic.bytes as f64;
    let rows = [
        ("first sync: CPU, as times ingest plus persist", synced.div_duration_f64(ingested + persisted), 2.0),
        ("ten times the records: CPU for each, as times that", large.div_duration_f64(synced) / 10.0, 1.5),
        ("nothing changed: requests", idle.traffic.requests as f64, 3.0),
        ("20 changed, 5 deleted, 5 left: % of first sync's bytes", percent(churned, first), 2.0),
        ("the same with no totals", percent(churned_uncounted, first_uncounted), 15.0),
    ];
    for (name, figure, target) in rows {
        println!("{name:<56} {figure:>6.2}  at most {target:<4} {}", if figure <= target { "met" } else { "MISSED" });
    }
    Ok(rows.iter().all(|(_, figure, target)| figure <= target))
}

fn first_sync(server: &Server, records: usize) -> Result<Duration> {
    let client = Client::new(server)?;
    let cost = client.pass(server, [records, 0, 0])?;
    client.close().map(|()| cost.cpu)
}

/// The first pass, one with nothing changed, and one after a few changes.
fn passes(has_totals: bool) -> Result<[Cost; 3]> {
    let server = Server::start(RECORDS, has_totals)?;
    let client = Client::new(&server)?;
    let (first, idle) = (client.pass(&server, [RECORDS, 0, 0])?, client.pass(&server, [0, 0, 0])?);
    server.churn(20, 5, 5);
    let costs = [first, idle, client.pass(&server, [0, 20, 10])?];
    for (name, Cost { cpu, traffic }) in ["first", "nothing changed", "some changed"].iter().zip(&costs) {
        let totals = if has_totals { "totals" } else { "no totals" };
        println!("{totals}, {name}: {} requests, {} bytes, CPU {cpu:.0?}", traffic.requests, traffic.bytes);
    }
    client.close().map(|()| costs)
}
