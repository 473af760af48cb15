//! Huge answers, read by a child process under a real cap on its memory and its time.
#![cfg(target_os = "linux")]

use std::io::Write;
use std::sync::atomic::{AtomicUsize, Ordering};

use orbit_core::Result;
use orbit_core::prelude::*;
use orbit_core::query::PageLimits;
use orbit_jsonapi::Dialect;
use orbit_tests::stub::{Reply, Stub};

use crate::support::stubs::serve;
use crate::support::wire::{Wire, reply};
use crate::support::*;

const MIB: usize = 1 << 20;

/// How the walk ended, and its peak of memory.
async fn walk(server: &Stub, kind: &str, cap: usize) -> (String, usize) {
    let script = format!("ulimit -v {} && ulimit -t 240 && exec \"$@\"", cap / 1024);
    let mut shell = std::process::Command::new("sh");
    shell.args(["-c", &script, "sh", env!("CARGO_BIN_EXE_glutton"), server.url(), kind]);
    let output = tokio::task::spawn_blocking(move || shell.output()).await.unwrap().unwrap();
    assert!(output.status.success(), "{}: {}", output.status, String::from_utf8_lossy(&output.stderr));
    let text = String::from_utf8(output.stdout).unwrap();
    let (ending, peak) = text.trim().rsplit_once('\n').unwrap();
    (ending.to_owned(), peak.parse().unwrap())
}

async fn serving_gzipped(status: u16, body: &str) -> Stub {
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packer.write_all(body.as_bytes()).unwrap();
    let packed = packer.finish().unwrap();
    let head = format!("HTTP/1.1 {status} \r\ncontent-encoding: gzip\r\ncontent-length: {}\r\n\r\n", packed.len());
    serve([Reply::Bytes([head.as_bytes(), &packed].concat())]).await
}

fn repeated(item: &str, size: usize) -> String {
    format!("[{}{item}]", format!("{item},").repeat(size / (item.len() + 1)))
}

fn boards(ids: std::ops::Range<usize>) -> String {
    let board = |id| format!(r#"{{"type":"boards","id":"{id}","attributes":{{"name":"x"}}}}"#);
    format!("[{}]", Vec::from_iter(ids.map(board)).join(","))
}

#[tokio::test]
#[ignore = "it takes a minute without optimization, and `.ci/run` runs it"]
async fn a_huge_answer_costs_at_most_about_four_times_its_size() {
    let (one, size) = (boards(1..2), 250 * MIB);
    let cases = [
        ("jsonapi", format!(r#"{{"data":{}}}"#, repeated(one.trim_matches(['[', ']']), size)), "1 boards"),
        ("jsonapi", format!(r#"{{"data":{}}}"#, boards(0..size / 62)), "`max_memory`"),
        ("rest", format!(r#"[{{"id":1,"name":"x","peers":{}}}]"#, repeated("2", size)), "more than 1000000 members"),
    ];
    for (kind, body, expected) in cases {
        let (ending, peak) = walk(&serving_gzipped(200, &body).await, kind, 2048 * MIB).await;
        println!("{:.1} times its size: {ending}", peak as f64 / body.len() as f64);
        assert!(ending.contains(expected) && peak < 4 * body.len(), "{peak} bytes: {ending}");
    }
}

#[tokio::test]
#[ignore = "it takes a minute without optimization, and `.ci/run` runs it"]
async fn a_huge_refusal_costs_at_most_about_four_times_its_size() {
    let body = format!(r#"{{"errors":[{{"status":"404"}}],"trace":{}}}"#, repeated("1", 32 * MIB));
    let (ending, peak) = walk(&serving_gzipped(404, &body).await, "jsonapi", 2048 * MIB).await;
    println!("{:.1} times its size", peak as f64 / body.len() as f64);
    assert!(ending.contains("404") && peak < 4 * body.len(), "{peak} bytes: {ending}");
}

#[tokio::test]
#[ignore = "it takes a minute without optimization, and `.ci/run` runs it"]
async fn a_list_that_never_ends_is_given_up_within_a_gigabyte() {
    let pages = AtomicUsize::new(0);
    let endless = move |_: &orbit_tests::stub::Request| {
        let page = pages.fetch_add(1, Ordering::Relaxed);
        Reply::new(
            200,
            format!(r#"{{"data":{},"links":{{"next":"?after={page}"}}}}"#, boards(page * 1000..page * 1000 + 1000)),
        )
    };
    let (ending, peak) = walk(&Stub::answering(endless).await.unwrap(), "jsonapi", 1024 * MIB).await;
    println!("{} MiB: {ending}", peak / MIB);
    assert!(ending.contains("`PageLimits::bytes`"), "{ending}");
}

#[tokio::test(start_paused = true)]
async fn the_limits_on_an_answer_and_on_a_walk_can_be_set() -> Result<()> {
    let mut start = 0;
    let wire = Wire::new(move |_| {
        start += 100;
        let planets = boards(start..start + 100).replace("boards", "planets");
        reply(200, &[], format!(r#"{{"data":{planets},"links":{{"next":"?after={start}"}}}}"#))
    });
    let store = open_with_fallback(wire.source().dialect(Dialect::standard().max_memory(10_000))).await;
    assert_says(&store.query(Planet::all()).await.unwrap_err(), "more than 10000 bytes of memory");

    let builder = store_on(wire.source().build()?);
    let store = builder.page_limits(PageLimits::new().bytes(100_000)).open().await?;
    assert_says(&store.query_all(Planet::all()).await.unwrap_err(), "more than the 100000 bytes");
    assert!(wire.requests().len() < 7);
    let mut pages = store.pages(Planet::all());
    for _ in 0..10 {
        pages.next().await.unwrap()?;
    }
    Ok(())
}
