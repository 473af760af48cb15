//! What a fixture is to do with one request.

use std::fmt;

use futures_channel::oneshot;
use futures_util::FutureExt;
use futures_util::future::Shared;

use crate::error::{Error, ErrorKind};
use crate::platform::{BoxFuture, MaybeSend};
use crate::source::Outcome;

/// The fate of one request to a [`Fixture`](super::Fixture).
///
/// ```
/// # use orbit_core::testing::*;
/// # use orbit_core::prelude::*;
/// # #[derive(Model, Clone)] struct Planet { id: Id<Planet>, #[attr] name: String }
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> orbit_core::Result<()> {
/// let server = Fixture::new(Schema::of::<Planet>()?);
/// let store = Store::builder().model::<Planet>().source(server.clone()).open().await?;
///
/// server.next_write(Script::lose_answer());
/// let error = store.create(Planet::builder().name("Mars").build()).await.err().unwrap();
/// assert!(error.may_have_applied());
/// assert_eq!(server.cache().len(), 1);
/// # Ok(())
/// # }
/// ```
#[must_use]
pub struct Script {
    pub(super) is_served: bool,
    /// What the store is told in place of the server's answer.
    pub(super) answer: Option<Outcome>,
    pub(super) before: Option<BoxFuture<'static, ()>>,
    pub(super) after: Option<BoxFuture<'static, ()>>,
}

impl Script {
    /// It is served as usual.
    pub fn serve() -> Self {
        Self { is_served: true, answer: None, before: None, after: None }
    }

    /// It is not served, and has this outcome. A read gets the outcome's payload or error.
    pub fn answer(outcome: Outcome) -> Self {
        Self { is_served: false, ..Self::serve_but_answer(outcome) }
    }

    /// It is served, but the store is told this outcome.
    pub fn serve_but_answer(outcome: Outcome) -> Self {
        Self { answer: Some(outcome), ..Self::serve() }
    }

    /// No connection can be made.
    pub fn offline() -> Self {
        Self::answer(Outcome::NotApplied(Error::new(ErrorKind::Offline, "the fixture is offline")))
    }

    /// The server refuses it.
    pub fn reject(error: Error) -> Self {
        Self::answer(Outcome::Rejected(error))
    }

    /// It times out without having been served.
    pub fn lose_request() -> Self {
        Self { is_served: false, ..Self::lose_answer() }
    }

    /// It is served, and then times out.
    pub fn lose_answer() -> Self {
        Self::serve_but_answer(Outcome::Unknown(Error::new(ErrorKind::Offline, "the request timed out")))
    }

    /// Has it reach the server only once `wait` is over.
    pub fn arrives_after(self, wait: impl Future<Output = ()> + MaybeSend + 'static) -> Self {
        Self { before: Some(Box::pin(wait)), ..self }
    }

    /// Has its answer come back only once `wait` is over.
    pub fn returns_after(self, wait: impl Future<Output = ()> + MaybeSend + 'static) -> Self {
        Self { after: Some(Box::pin(wait)), ..self }
    }
}

impl fmt::Debug for Script {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Script")
            .field("is_served", &self.is_served)
            .field("answer", &self.answer)
            .finish_non_exhaustive()
    }
}

/// Holds requests up until a test lets them go.
#[derive(Debug)]
pub struct Latch {
    _closed: oneshot::Sender<()>,
    opened: Shared<oneshot::Receiver<()>>,
}

impl Latch {
    /// A latch that is shut.
    pub fn new() -> Self {
        let (_closed, opened) = oneshot::channel();
        Self { _closed, opened: opened.shared() }
    }

    /// A future that is ready once the latch is opened or dropped.
    pub fn opened(&self) -> impl Future<Output = ()> + Send + use<> {
        self.opened.clone().map(drop)
    }

    /// Lets everything through.
    pub fn open(self) {}
}

impl Default for Latch {
    fn default() -> Self {
        Self::new()
    }
}
