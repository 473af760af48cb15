//! The other tabs: messages to and from them, and locks that are taken from one which does not respond.

use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use futures_channel::mpsc::{UnboundedReceiver, UnboundedSender, unbounded};
use futures_util::StreamExt;
use futures_util::future::{Either, select};
use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::platform::{BoxFuture, lock};
use crate::runtime::Runtime;
use crate::storage::sharing::{Host, Lock, Signal};
use crate::sync::Report;

const ASK_EVERY: Duration = Duration::from_millis(500);
/// Asks are counted and not timed, so that a tab which was itself frozen hears the answer before it gives up.
const UNANSWERED_ASKS: u32 = 6;

/// A lock, for as long as this is kept.
pub(super) type Held = Arc<dyn Lock>;

#[derive(Serialize, Deserialize)]
pub(super) enum Message {
    /// A tab has opened.
    Hello,
    /// The answer to that of a tab which does not send, with the last that it has heard.
    Welcome(Report),
    /// Whoever holds a lock is to answer. With `true`, it is also to let go when it can.
    Ask(String, bool),
    Holding(String),
    /// A commit begins, whose tab may not live to tell of its end.
    Committing,
    /// The log may have new entries.
    Committed,
    /// With whether it is from the tab that sends.
    Report(Report, bool),
    Control(Control),
}

/// What an app can tell the outbox, in whichever tab that is sent.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) enum Control {
    Pause,
    Resume,
    TryNow,
}

pub(super) struct Peers {
    pub(super) host: Arc<dyn Host>,
    runtime: Arc<dyn Runtime>,
    held: Mutex<Vec<(String, Weak<dyn Lock>)>>,
    /// The locks whose holders have been asked, and have not answered since.
    unanswered: Mutex<Vec<String>>,
}

impl Peers {
    /// Opens the storage. Asks are answered from now on, and every message is passed on.
    pub(super) async fn join(
        host: Arc<dyn Host>,
        runtime: Arc<dyn Runtime>,
    ) -> Result<(Arc<Self>, UnboundedReceiver<Message>)> {
        let (signals, (forward, messages)) = (host.join().await?, unbounded());
        let peers = Arc::new(Self { host, runtime, held: Mutex::default(), unanswered: Mutex::default() });
        peers.runtime.spawn(Box::pin(listen(Arc::downgrade(&peers), signals, forward)));
        Ok((peers, messages))
    }

    pub(super) fn post(&self, message: &Message) {
        self.host.post(&serde_json::to_string(message).expect("a message holds only what JSON can"));
    }

    /// Waits for a lock, but not for a holder that does not respond.
    pub(super) fn take(self: &Arc<Self>, name: &str) -> BoxFuture<'static, Held> {
        let (peers, name) = (self.clone(), name.to_owned());
        Box::pin(async move {
            loop {
                let held = match select(peers.lock(&name, false), peers.silence(&name, false)).await {
                    Either::Left((held, _)) => held,
                    Either::Right(((), queued)) => {
                        drop(queued);
                        peers.lock(&name, true).await
                    }
                };
                if !held.is_stolen() {
                    return held;
                }
            }
        })
    }

    pub(super) fn lock(self: &Arc<Self>, name: &str, steals: bool) -> BoxFuture<'static, Held> {
        let (granted, peers, name) = (self.host.lock(name, steals), self.clone(), name.to_owned());
        Box::pin(async move {
            let granted = Held::from(granted.await);
            if steals {
                // Or another tab that has given up on the last holder would take it from this one.
                peers.post(&Message::Holding(name.clone()));
            }
            let mut held = lock(&peers.held);
            held.retain(|(_, other)| other.strong_count() > 0);
            held.push((name, Arc::downgrade(&granted)));
            granted
        })
    }

    /// Keeps asking a lock's holder, and ends once that has stopped answering. If it `wants` the lock, it says so.
    pub(super) fn silence(self: &Arc<Self>, name: &str, wants: bool) -> BoxFuture<'static, ()> {
        let (peers, name) = (self.clone(), name.to_owned());
        Box::pin(async move {
            let mut unanswered = 0;
            while unanswered < UNANSWERED_ASKS {
                peers.ask(&name, wants);
                peers.runtime.sleep(ASK_EVERY).await;
                unanswered = if lock(&peers.unanswered).contains(&name) { unanswered + 1 } else { 0 };
            }
        })
    }

    fn ask(&self, name: &String, wants: bool) {
        let mut unanswered = lock(&self.unanswered);
        if !unanswered.contains(name) {
            unanswered.push(name.clone());
        }
        drop(unanswered);
        self.post(&Message::Ask(name.clone(), wants));
    }

    fn holds(&self, name: &str) -> bool {
        let is_good = |held: &Weak<dyn Lock>| held.upgrade().is_some_and(|held| !held.is_stolen());
        lock(&self.held).iter().any(|(other, held)| other == name && is_good(held))
    }
}

async fn listen(peers: Weak<Peers>, mut signals: UnboundedReceiver<Signal>, forward: UnboundedSender<Message>) {
    while let Some((signal, peers)) = signals.next().await.zip(peers.upgrade()) {
        // The log tells of another version of the app, and of a storage that has gone.
        let message = match signal {
            Signal::Message(text) => serde_json::from_str(&text).unwrap_or(Message::Committed),
            Signal::Disturbed => Message::Committed,
        };
        match &message {
            Message::Ask(name, _) if peers.holds(name) => peers.post(&Message::Holding(name.clone())),
            Message::Holding(name) => lock(&peers.unanswered).retain(|other| other != name),
            _ => {}
        }
        _ = forward.unbounded_send(message);
    }
}
