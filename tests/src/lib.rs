//! What the test suite and the test programs share.

pub mod board;
pub mod desk;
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

/// The examples in the docs run as doctests.
#[cfg(doctest)]
mod docs {
    #[doc = include_str!("../../README.md")]
    struct Readme;

    #[doc = include_str!("../../docs/models.md")]
    struct Models;

    #[doc = include_str!("../../docs/atomic.md")]
    struct Atomic;

    #[doc = include_str!("../../docs/cache.md")]
    struct Cache;

    #[doc = include_str!("../../docs/command.md")]
    struct Command;

    #[doc = include_str!("../../docs/drupal.md")]
    struct Drupal;

    #[doc = include_str!("../../docs/jsonapi.md")]
    struct JsonApi;

    #[doc = include_str!("../../docs/errors.md")]
    struct Errors;

    #[doc = include_str!("../../docs/offline.md")]
    struct Offline;

    #[doc = include_str!("../../docs/replicas.md")]
    struct Replicas;

    #[doc = include_str!("../../docs/requests.md")]
    struct Requests;

    #[doc = include_str!("../../docs/attachments.md")]
    struct Attachments;

    #[doc = include_str!("../../docs/forms.md")]
    struct Forms;

    #[doc = include_str!("../../docs/browser.md")]
    struct Browser;

    #[doc = include_str!("../../docs/queries.md")]
    struct Queries;

    #[doc = include_str!("../../docs/writing.md")]
    struct Writing;

    #[doc = include_str!("../../docs/storage.md")]
    struct Storage;

    #[doc = include_str!("../../docs/coming-from.md")]
    struct ComingFrom;

    #[doc = include_str!("../../docs/sources.md")]
    struct Sources;

    #[doc = include_str!("../../docs/changes.md")]
    struct Changes;

    #[doc = include_str!("../../docs/rest.md")]
    struct Rest;

    #[doc = include_str!("../../docs/testing.md")]
    struct Testing;
}
