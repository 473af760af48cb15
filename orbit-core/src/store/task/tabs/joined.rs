//! A tab from when it has opened the storage until its store runs.

use std::sync::Arc;

use futures_channel::mpsc::UnboundedReceiver;

use super::TURN;
use super::log::{Log, version_of};
use crate::error::{Error, ErrorKind, Result};
use crate::runtime::Runtime;
use crate::storage::Batch;
use crate::storage::sharing::{Generation, Host};
use crate::store::peers::{Held, Message, Peers};
use crate::sync::Engine;

pub(in crate::store) struct Joined {
    pub(super) peers: Arc<Peers>,
    pub(super) messages: UnboundedReceiver<Message>,
    pub(super) log: Log,
    pub(super) turn: Option<Held>,
    pub(super) is_alone: bool,
    entries: Vec<(Generation, String)>,
    /// The last commit is from this version of the app.
    is_known: bool,
}

impl Joined {
    pub(in crate::store) async fn new(host: Arc<dyn Host>, runtime: Arc<dyn Runtime>) -> Result<Self> {
        let ((peers, messages), (log, turn, is_alone, entries, is_known)) =
            (Peers::join(host, runtime).await?, Default::default());
        Ok(Self { peers, messages, log, turn, is_alone, entries, is_known })
    }

    pub(in crate::store) fn peers(&self) -> Arc<Peers> {
        self.peers.clone()
    }

    pub(in crate::store) fn is_alone(&self) -> bool {
        self.is_alone
    }

    /// Every row. With `takes_turn`, no other tab commits from now on.
    pub(in crate::store) async fn read(&mut self, takes_turn: bool) -> Result<Batch> {
        if takes_turn {
            self.turn = Some(self.peers.take(TURN).await);
            self.is_alone = self.peers.host.is_alone().await;
        }
        let stored = self.peers.host.read(0, true).await?;
        self.entries = stored.log;
        Ok(stored.rows.unwrap_or_default())
    }

    /// Has an engine that has loaded those rows go on as one tab of several.
    pub(in crate::store) fn introduce(
        &mut self,
        engine: &mut Engine,
        schema_version: u32,
        has_source: bool,
        seed: u64,
    ) {
        let version = version_of(engine.view().schema(), schema_version, has_source);
        let (last, is_known) = self.log.start(version, &std::mem::take(&mut self.entries));
        engine.share(&last, self.is_alone, seed);
        self.is_known = is_known;
    }

    /// Stores what loading has changed. From the first commit of a version on, tabs of any other stop.
    pub(in crate::store) async fn commit(&mut self, engine: &mut Engine, batch: &Batch) -> Result<()> {
        if batch.is_empty() && self.is_known {
            return Ok(());
        }
        let commit = self.log.next(batch, &engine.note(), self.is_alone);
        self.peers.post(&Message::Committing);
        if !self.peers.host.commit(&commit, batch).await? {
            let message = "another tab has changed the storage while this one did not respond; open it again";
            return Err(Error::new(ErrorKind::Locked, message));
        }
        self.log.committed(commit);
        self.peers.post(&Message::Committed);
        Ok(())
    }
}
