//! The credentials in use, and the one refresh that all requests share.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures_channel::oneshot;
use orbit_core::{Error, ErrorKind, Result};

use super::exchange::Exchange;
use super::login::logged_out_meanwhile;
use super::{Credentials, Login, Provider, Response, lock};

/// How long before their end credentials are replaced, unless that is over a quarter of their life.
const EXPIRY_MARGIN: Duration = Duration::from_secs(30);

/// The fixed credentials, and a provider's latest for as long as they are good.
pub(super) struct CredentialCache {
    pub(super) fixed: Arc<Credentials>,
    provider: Option<Arc<dyn Provider>>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// The fixed credentials with the provider's latest, and until when they are used.
    current: Option<(Arc<Credentials>, Duration)>,
    /// The requests that wait for the provider. `Some` while it is at work.
    waiting: Option<Vec<oneshot::Sender<Result<Arc<Credentials>>>>>,
    /// How often the user has been forgotten. A refresh from before that must not bring them back.
    generation: u64,
}

impl CredentialCache {
    pub(super) fn new(fixed: Credentials, provider: Option<Arc<dyn Provider>>) -> Self {
        Self { fixed: Arc::new(fixed), provider, state: Mutex::default() }
    }

    /// The latest credentials, whether or not they are still good.
    pub(super) fn latest(&self) -> Arc<Credentials> {
        lock(&self.state).current.as_ref().map_or(&self.fixed, |(credentials, _)| credentials).clone()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.fixed.is_empty() && self.provider.is_none()
    }

    /// Drops the provider's credentials, as the next request may be another user's.
    pub(super) fn forget(&self) {
        self.provider.iter().for_each(|provider| provider.forget());
        let state = &mut *lock(&self.state);
        (state.current, state.generation) = (None, state.generation + 1);
    }

    pub(super) fn doubts(&self, response: &Response) -> bool {
        self.provider.as_ref().is_some_and(|provider| provider.doubts(response))
    }

    /// Marks refused credentials as expired, and says whether a provider can give others.
    pub(super) fn invalidate(&self, refused: &Arc<Credentials>) -> bool {
        if let Some((current, until)) = &mut lock(&self.state).current
            && Arc::ptr_eq(current, refused)
        {
            *until = Duration::ZERO;
        }
        self.provider.is_some()
    }

    pub(super) async fn credentials(&self, exchange: &Exchange) -> Result<Arc<Credentials>> {
        let Some(provider) = &self.provider else { return Ok(self.fixed.clone()) };
        let (reply, provided) = oneshot::channel();
        let (is_first_to_wait, is_refresh) = {
            let mut state = lock(&self.state);
            if let Some((credentials, _)) = state.current.as_ref().filter(|(_, until)| *until > exchange.now()) {
                return Ok(credentials.clone());
            }
            let is_first_to_wait = state.waiting.is_none();
            let waiting = state.waiting.get_or_insert_default();
            waiting.retain(|reply| !reply.is_canceled());
            waiting.push(reply);
            (is_first_to_wait, state.current.is_some())
        };
        if is_first_to_wait {
            // It is a task of its own, since a refresh that is dropped half way can lose the only good token.
            let login = Login { exchange: Arc::new(exchange.sibling()), is_refresh };
            exchange.runtime.spawn(Box::pin(refresh(provider.clone(), login)));
        }
        provided.await.unwrap_or_else(|_| Err(Error::new(ErrorKind::Unauthorized, "the login was cut short")))
    }
}

async fn refresh(provider: Arc<dyn Provider>, login: Login) {
    /// Wakes the waiting requests when it is dropped, so that they do not hang if the provider panics.
    struct RefreshGuard<'a>(&'a CredentialCache, Option<Result<Arc<Credentials>>>);

    impl Drop for RefreshGuard<'_> {
        fn drop(&mut self) {
            let waiting = lock(&self.0.state).waiting.take().unwrap_or_default();
            let Some(result) = &self.1 else { return };
            for reply in waiting {
                _ = reply.send(result.clone());
            }
        }
    }

    let exchange = login.exchange.clone();
    let (credential_cache, asked_at) = (&exchange.shared.credential_cache, exchange.now());
    let (mut guard, generation) = (RefreshGuard(credential_cache, None), lock(&credential_cache.state).generation);
    let result = provider.credentials(login).await.and_then(|provided| {
        provided.check().map_err(|problem| Error::new(ErrorKind::Unauthorized, problem))?;
        let useful_life = provided.lifetime.map_or(Duration::MAX, |life| life - EXPIRY_MARGIN.min(life / 4));
        let credentials = Arc::new(Credentials::clone(&credential_cache.fixed).and(provided));
        let mut state = lock(&credential_cache.state);
        if state.generation != generation {
            drop(state);
            // It has just stored the tokens of the user who has left.
            provider.forget();
            return Err(logged_out_meanwhile());
        }
        state.current = Some((credentials.clone(), asked_at.saturating_add(useful_life)));
        Ok(credentials)
    });
    guard.1 = Some(result.map_err(login_failed));
}

/// A failure that is not transient becomes `Unauthorized`, so that queued edits wait for the user and do not fail.
fn login_failed(error: Error) -> Error {
    match error.is_transient() {
        true => error.with_context("the login failed"),
        false => Error::new(ErrorKind::Unauthorized, format!("the login failed: {error}")).with_cause(error),
    }
}
