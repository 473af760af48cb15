//! One tab's hold on a database, and its way to the other tabs that have it open.

use std::cell::RefCell;
use std::rc::Rc;

use futures_channel::mpsc::{UnboundedReceiver, UnboundedSender, unbounded};
use gloo_events::EventListener;
use js_sys::Promise;
use wasm_bindgen::prelude::*;
use wasm_bindgen_futures::JsFuture;
use web_sys::{BroadcastChannel, MessageEvent};

use super::connection::{self, Connection, is_named};
use super::database;
use super::lock::{self, Lock, Stolen, Wait};
use crate::error::{Error, ErrorKind, Result};
use crate::platform::BoxFuture;
use crate::storage::Batch;
use crate::storage::sharing::{self, Commit, Generation, Host, Signal, Stored};

#[wasm_bindgen]
extern "C" {
    /// A worker lacks it, and can only ask what a page has been told.
    #[wasm_bindgen(catch, js_namespace = ["navigator", "storage"])]
    fn persist() -> connection::Result<Promise>;

    #[wasm_bindgen(catch, js_namespace = ["navigator", "storage"])]
    fn persisted() -> connection::Result<Promise>;
}

pub(super) struct Handle {
    pub(super) name: String,
    wait: Wait,
    open: RefCell<Option<Open>>,
}

/// In this order, so that the database is closed before whoever waits for it is let in.
struct Open {
    connection: Rc<Connection>,
    channel: Option<Channel>,
    on_disturbed: Rc<dyn Fn()>,
    lock: Lock,
}

struct Channel {
    broadcast: BroadcastChannel,
    signals: UnboundedSender<Signal>,
    _listener: EventListener,
}

impl Handle {
    pub(super) fn new(name: String, wait: Wait) -> Self {
        Self { name, wait, open: RefCell::default() }
    }

    /// That of the lock which every tab holds, and of the channel.
    fn shared_name(&self) -> String {
        format!("orbit/{}", self.name)
    }

    /// Opens the database: beside other tabs if they are to be heard through `signals`, and otherwise alone.
    pub(super) async fn open(&self, signals: Option<UnboundedSender<Signal>>) -> Result<()> {
        if !lock::is_supported() {
            let reason = "this page has no Web Locks; serve it over https, or from localhost";
            return Err(self.error(ErrorKind::Storage, "open", reason));
        }
        let failed = |thrown| self.failed("open", &thrown);
        let lock =
            Lock::take(&self.shared_name(), signals.is_some(), self.wait).await.map_err(failed)?.ok_or_else(|| {
                let reason = "another tab has it open and cannot share it, as with an older version of the app; \
                          close that, or wait for it with `wait_for_lock`";
                self.error(ErrorKind::Locked, "open", reason)
            })?;
        let disturbed = signals.clone();
        let on_disturbed: Rc<dyn Fn()> =
            Rc::new(move || disturbed.iter().for_each(|signals| _ = signals.unbounded_send(Signal::Disturbed)));
        let channel = signals.map(|signals| Channel::new(&self.shared_name(), signals)).transpose().map_err(failed)?;
        let connection = Rc::new(Connection::new(&self.name, on_disturbed.clone()).await.map_err(failed)?);
        self.open.replace(Some(Open { connection, channel, on_disturbed, lock }));
        Ok(())
    }

    pub(super) async fn close(&self) {
        if let Some(Open { connection, lock, .. }) = self.open.take() {
            connection.close();
            lock.release().await;
        }
    }

    /// Does something with the database. `verb` is for the message if it fails.
    pub(super) async fn run<T>(
        &self,
        verb: &str,
        work: impl AsyncFnOnce(&Connection) -> connection::Result<T>,
    ) -> Result<T> {
        let connection = self.open.borrow().as_ref().map(|open| open.connection.clone());
        let connection = connection.ok_or_else(|| self.error(ErrorKind::Storage, verb, "it is not open"))?;
        work(&connection).await.inspect_err(|_| connection.distrust()).map_err(|thrown| self.failed(verb, &thrown))
    }

    fn failed(&self, verb: &str, thrown: &JsValue) -> Error {
        let reason = match thrown.dyn_ref::<js_sys::Error>() {
            _ if is_named(thrown, "QuotaExceededError") => {
                "it is full, as the site has used up its storage quota".to_owned()
            }
            Some(error) => error.to_string().into(),
            None => thrown.as_string().unwrap_or_else(|| "the browser gave no reason".to_owned()),
        };
        self.error(ErrorKind::Storage, verb, &reason)
    }

    fn error(&self, kind: ErrorKind, verb: &str, reason: &str) -> Error {
        Error::new(kind, format!("cannot {verb} the IndexedDB database `{}`: {reason}", self.name))
    }
}

impl Host for Handle {
    fn join(&self) -> BoxFuture<'_, Result<UnboundedReceiver<Signal>>> {
        let (sender, signals) = unbounded();
        Box::pin(async { self.open(Some(sender)).await.map(|()| signals) })
    }

    fn is_alone(&self) -> BoxFuture<'_, bool> {
        Box::pin(async { lock::count_holders(&self.shared_name()).await == Ok(1) })
    }

    fn read(&self, after: Generation, with_rows: bool) -> BoxFuture<'_, Result<Stored>> {
        Box::pin(self.run("read", async move |connection| database::read(connection, after, with_rows).await))
    }

    fn commit<'a>(&'a self, commit: &'a Commit, batch: &'a Batch) -> BoxFuture<'a, Result<bool>> {
        Box::pin(self.run("write to", async |connection| {
            match database::write_rows(connection, batch, Some(commit)).await {
                Err(thrown) if is_named(&thrown, "ConstraintError") => Ok(false),
                written => written.map(|()| true),
            }
        }))
    }

    fn lock(&self, name: &str, steals: bool) -> BoxFuture<'static, Box<dyn sharing::Lock>> {
        // The length keeps it apart from the names of every other database's locks.
        let name = format!("orbit:{}:{}{name}", self.name.len(), self.name);
        let on_stolen = self.open.borrow().as_ref().map(|open| open.on_disturbed.clone());
        Box::pin(async move {
            let taken = Lock::take(&name, false, if steals { Wait::Steal } else { Wait::InLine }).await;
            let Ok(Some(lock)) = taken else { return Box::new(Stolen::after_a_pause().await) as _ };
            on_stolen.into_iter().for_each(|on_stolen| lock.on_stolen(on_stolen));
            Box::new(lock) as _
        })
    }

    fn post(&self, message: &str) {
        if let Some(Open { channel: Some(channel), .. }) = &*self.open.borrow() {
            _ = channel.broadcast.post_message(&message.into());
        }
    }

    fn persist(&self) -> BoxFuture<'static, Option<bool>> {
        Box::pin(async { JsFuture::from(persist().or_else(|_| persisted()).ok()?).await.ok()?.as_bool() })
    }
}

impl Channel {
    fn new(name: &str, signals: UnboundedSender<Signal>) -> connection::Result<Self> {
        let (broadcast, messages) = (BroadcastChannel::new(name)?, signals.clone());
        let listener = EventListener::new(&broadcast, "message", move |event| {
            let text = event.unchecked_ref::<MessageEvent>().data().as_string();
            _ = messages.unbounded_send(Signal::Message(text.unwrap_or_default()));
        });
        Ok(Self { broadcast, signals, _listener: listener })
    }
}

impl Drop for Channel {
    fn drop(&mut self) {
        self.broadcast.close();
        self.signals.close_channel();
    }
}
