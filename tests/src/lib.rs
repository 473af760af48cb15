//! What the test suite and the test programs share.

pub mod board;
pub mod desk;
pub mod events;
pub mod field;
pub mod held;
pub mod models;
pub mod observatory;
pub mod oracle;
pub mod real_server;
pub mod simulation;
pub mod stub;

/// The most bytes of memory that this process has had, as Linux tells it.
///
/// # Errors
/// On any other system.
pub fn peak_memory() -> Result<u64, Box<dyn std::error::Error>> {
    let status = std::fs::read_to_string("/proc/self/status")?;
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).ok_or("the peak is not known")?;
    Ok(peak.trim_end_matches("kB").trim().parse::<u64>()? * 1024)
}

/// The examples in the docs run as doctests. Those of the tutorial are the crate `examples/tutorial`.
#[cfg(doctest)]
mod docs {
    #[doc = include_str!("../../README.md")]
    struct Readme;

    #[doc = include_str!("../../docs/models.md")]
    struct Models;

    #[doc = include_str!("../../docs/queries.md")]
    struct Queries;

    #[doc = include_str!("../../docs/writing.md")]
    struct Writing;

    #[doc = include_str!("../../docs/offline.md")]
    struct Offline;

    #[doc = include_str!("../../docs/replicas.md")]
    struct Replicas;

    #[doc = include_str!("../../docs/storage.md")]
    struct Storage;

    #[doc = include_str!("../../docs/servers.md")]
    struct Servers;

    #[doc = include_str!("../../docs/sources.md")]
    struct Sources;

    #[doc = include_str!("../../docs/requests.md")]
    struct Requests;

    #[doc = include_str!("../../docs/runtimes.md")]
    struct Runtimes;

    #[doc = include_str!("../../docs/testing.md")]
    struct Testing;

    #[doc = include_str!("../../docs/troubleshooting.md")]
    struct Troubleshooting;
}
