//! The cap on concurrent reads, and rate limits.

use std::time::Duration;

use orbit_core::Result;
use orbit_core::prelude::*;
use orbit_core::source::MAX_RETRY_AFTER;
use tokio::time::Instant;

use super::{find, find_many};
use crate::support::wire::{LATENCY, Wire, reply};
use crate::support::*;

const NOON: &str = "Tue, 01 Dec 2026 12:00:00 GMT";

#[tokio::test(start_paused = true)]
async fn reads_take_turns_and_a_write_does_not_wait_for_them() {
    let wire = Wire::scripted([]);
    let store = open(wire.source().max_concurrent_reads(3)).await;
    let count_early = async {
        tokio::time::sleep(LATENCY / 2).await;
        wire.lines().len()
    };
    let (found, created, early) = tokio::join!(find_many(&store, 10), store.create(new_planet("Mars")), count_early);
    assert!(found.iter().all(Result::is_ok) && created.is_ok());
    assert_eq!((early, wire.lines().len()), (3 + 1, 10 + 1));
}

#[test]
fn rate_limits_are_read_in_each_spelling() {
    let read = |headers: &[(&str, &str)]| {
        let found = reply(200, &[headers, &[("date", NOON)]].concat(), "").rate_limit()?;
        Some((found.limit, found.remaining, found.reset.map(|reset| reset.as_millis())))
    };
    let whole = Some((Some(20), Some(7), Some(30_000)));
    for family in ["ratelimit", "x-ratelimit", "x-rate-limit"] {
        let [limit, remaining, reset] = ["limit", "remaining", "reset"].map(|name| format!("{family}-{name}"));
        for when in ["30", "1796126430", "1796126430000", "Tue, 01 Dec 2026 12:00:30 GMT"] {
            assert_eq!(read(&[(&limit, "20, 20;w=1"), (&remaining, "7"), (&reset, when)]), whole, "{family} {when}");
        }
    }
    assert_eq!(read(&[("ratelimit", "limit=20, remaining=7, reset=30")]), whole);
    assert_eq!(read(&[("ratelimit", "\"default\";r=7;t=30")]), Some((None, Some(7), Some(30_000))));
    assert_eq!(read(&[("x-ratelimit-reset", "0.25")]), Some((None, None, Some(250))));
    assert_eq!(read(&[("x-rate-limit", "user-hour-lim:20;user-hour-rem:7;")]), Some((Some(20), Some(7), None)));
    let planning_center = [("x-pco-api-request-rate-limit", "20"), ("x-pco-api-request-rate-count", "13")];
    assert_eq!(read(&planning_center), Some((Some(20), Some(7), None)));
    for nonsense in ["", "-1", "NaN", "inf", "1e400", "soon"] {
        assert_eq!(read(&[("x-ratelimit-reset", nonsense), ("x-ratelimit-remaining", nonsense)]), None, "{nonsense}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_request_waits_for_a_spent_limit_that_resets_soon() -> Result<()> {
    let wire = Wire::scripted([reply(
        200,
        &[("ratelimit-remaining", "0"), ("ratelimit-reset", "3")],
        planet_document("3", "Earth"),
    )]);
    let store = open(wire.source()).await;
    find(&store).await?;
    let start = Instant::now();
    find(&store).await?;
    assert_eq!(start.elapsed().as_secs(), 3);
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn until_a_later_reset_reads_fail_at_once_and_writes_stay_queued() -> Result<()> {
    for status in [429, 403] {
        let wire = Wire::scripted([reply(status, &[("x-ratelimit-remaining", "0"), ("x-ratelimit-reset", "60")], "")]);
        let (store, start) = (open(wire.source()).await, Instant::now());
        assert_eq!(find(&store).await.unwrap_err().retry_after(), Some(Duration::from_secs(60)));
        assert_fails(find(&store).await, ErrorKind::RateLimited, &["was not sent", "for 60 s"]);
        store.apply(add(&new_planet("Mars")))?.confirmed().await?;
        assert_eq!(start.elapsed().as_secs(), 60);
        assert_eq!(wire.lines(), ["GET /planets/3", "POST /planets"]);
    }
    Ok(())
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
