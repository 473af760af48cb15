//! What a store needs from an executor.

#[cfg(target_arch = "wasm32")]
mod browser;
mod time;
#[cfg(all(feature = "tokio", not(target_arch = "wasm32")))]
mod tokio;

use std::sync::Arc;
use std::time::Duration;

#[cfg(target_arch = "wasm32")]
pub use browser::Browser;
pub(crate) use time::{Steady, Time};
#[cfg(all(feature = "tokio", not(target_arch = "wasm32")))]
pub use tokio::Tokio;

use crate::error::{Error, ErrorKind, Result};
use crate::platform::{BoxFuture, MaybeSend, MaybeSync};

/// The executor that a store takes unless it is given one: the browser's, or the tokio runtime that this is called in.
///
/// # Errors
/// [`Config`](ErrorKind::Config) if there is neither.
pub fn current() -> Result<Arc<dyn Runtime>> {
    #[cfg(target_arch = "wasm32")]
    let current = Some(Arc::new(Browser::new()) as Arc<dyn Runtime>);
    #[cfg(all(feature = "tokio", not(target_arch = "wasm32")))]
    let current = Tokio::current().map(|tokio| Arc::new(tokio) as Arc<dyn Runtime>);
    #[cfg(not(any(feature = "tokio", target_arch = "wasm32")))]
    let current = None;
    let advice = "with the feature `tokio`, open it inside a tokio runtime or by `open_on_thread`; \
                  for another executor, add `.runtime(…)`";
    current.ok_or_else(|| Error::new(ErrorKind::Config, format!("the store has no executor; {advice}")))
}

/// Spawning, sleeping and the time. Implement it to run a store on an executor other than tokio or a browser.
///
/// ```
/// use std::time::{Duration, SystemTime};
///
/// use orbit_core::{platform::BoxFuture, runtime::Runtime};
/// # mod smol {
/// #     pub struct Task; impl Task { pub fn detach(self) {} }
/// #     pub fn spawn(_: impl Future) -> Task { Task }
/// #     pub struct Timer; impl Timer { pub async fn after(_: std::time::Duration) {} }
/// # }
///
/// struct Smol;
///
/// impl Runtime for Smol {
///     fn spawn(&self, task: BoxFuture<'static, ()>) {
///         smol::spawn(task).detach();
///     }
///
///     fn sleep(&self, duration: Duration) -> BoxFuture<'static, ()> {
///         Box::pin(async move { _ = smol::Timer::after(duration).await })
///     }
///
///     fn now(&self) -> Duration {
///         SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
///     }
/// }
/// ```
pub trait Runtime: MaybeSend + MaybeSync + 'static {
    /// Runs a task to its end. A store spawns one, which does its I/O; a refresh or a source may spawn more.
    fn spawn(&self, task: BoxFuture<'static, ()>);

    /// A future that is ready after `duration`.
    fn sleep(&self, duration: Duration) -> BoxFuture<'static, ()>;

    /// The time since 1970. It is stored, to tell after a restart how old a request is.
    fn now(&self) -> Duration;

    /// The time since any fixed moment, on a clock that nobody sets. Waits go by it.
    ///
    /// Without one a store uses [`now`](Self::now) and ignores its steps back, so a step forward ends waits early.
    fn monotonic(&self) -> Duration {
        self.now()
    }

    /// Seeds the jitter of retries.
    fn seed(&self) -> u64 {
        uuid::Uuid::new_v4().as_u64_pair().1
    }

    /// Whether the device has a network, as far as it knows. While it has none, the outbox sends nothing.
    fn is_online(&self) -> bool {
        true
    }

    /// A future that is ready when [`is_online`](Self::is_online) may have changed since this call.
    fn network_changed(&self) -> BoxFuture<'static, ()> {
        Box::pin(std::future::pending())
    }
}
