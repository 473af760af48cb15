//! Queueing edits, sending them, and seeing to those that are stuck.

use std::pin::pin;

use orbit_core::prelude::*;
use orbit_core::store::{Entry, EntryId, EntryState, Resolution};
use orbit_core::transform::Operation;

use crate::{Farm, Result, say};

/// What the user calls an entry. It is stored with it, so it does not change as others leave.
fn number(entry: &Entry) -> i64 {
    entry.options.get("number").and_then(|number| number.as_i64()).unwrap_or_default()
}

fn label(entry: &Entry) -> &str {
    entry.label().unwrap_or("An edit")
}

impl Farm {
    pub async fn edit(&self, label: String, operation: Operation) -> Result {
        let number = self.store.outbox().entries().iter().map(number).max().unwrap_or_default() + 1;
        let receipt = self.store.update(Transform::from(operation).label(label).option("number", number)).await?;
        self.try_to_send(receipt.entry()).await
    }

    pub async fn retry(&self, number: i64) -> Result {
        let entry = self.entry(number)?.id;
        self.store.outbox().retry(entry)?;
        self.try_to_send(entry).await
    }

    pub async fn resolve(&self, number: i64, resolution: Resolution) -> Result {
        let entry = self.entry(number)?.id;
        self.store.outbox().resolve(entry, resolution)?;
        self.try_to_send(entry).await
    }

    pub fn discard(&self, number: i64) -> Result {
        let entry = self.entry(number)?;
        self.store.outbox().discard(entry.id)?;
        say(format_args!("Discarded: {}", label(&entry)));
        Ok(())
    }

    pub async fn sync(&self) -> Result {
        if self.is_offline {
            return Err("`sync` needs the server, so leave out --offline".into());
        }
        let sent = self.send().await;
        let fetched = self.fetch().await;
        if let Ok(count) = fetched {
            say(format_args!("Fetched {count} assets."));
        }
        self.show_outbox();
        fetched?;
        Ok(sent?)
    }

    pub fn show_outbox(&self) {
        let entries = self.store.outbox().entries();
        if entries.is_empty() {
            say("The outbox is empty.");
        }
        for entry in &entries {
            say(format_args!("{:>3}  {:<12} {}", number(entry), state(entry, &entries), label(entry)));
            for upload in &entry.uploads {
                say(format_args!("     holds {} ({} bytes)", upload.file_name, upload.size));
            }
            if let Some(error) = &entry.error {
                say(format_args!("     {error}"));
            }
            for conflict in entry.conflicts.iter().flatten() {
                say(format_args!("     {}: mine is {}, theirs is {}", conflict.field, conflict.ours, conflict.theirs));
            }
        }
    }

    fn entry(&self, wanted: i64) -> Result<Entry> {
        let entry = self.store.outbox().entries().into_iter().find(|entry| number(entry) == wanted);
        Ok(entry.ok_or_else(|| format!("the outbox has no entry {wanted}; see `farm outbox`"))?)
    }

    /// Sends all that can go. That this entry stays queued is an error only if the user must act.
    async fn try_to_send(&self, id: EntryId) -> Result {
        let sent = if self.is_offline { Ok(()) } else { self.send().await };
        let entries = self.store.outbox().entries();
        let Some(entry) = entries.iter().find(|entry| entry.id == id) else { return Ok(()) };
        let number = number(entry);
        say(format_args!("Kept as entry {number} ({}): {}", state(entry, &entries), label(entry)));
        match (entry.state, &entry.error, sent) {
            (_, Some(error), _) if entry.conflicts.is_some() => {
                Err(format!("{error}\nUse `farm keep {number} mine` or `farm keep {number} theirs`.").into())
            }
            (EntryState::Failed | EntryState::InDoubt, Some(error), _) => {
                Err(format!("{error}\nUse `farm retry {number}` or `farm discard {number}`.").into())
            }
            (_, _, Err(error)) if self.store.status().needs_login => Err(error.into()),
            // `Malformed` is what a hotspot's login page makes of a write.
            (_, _, Err(error)) if error.is_transient() || error.kind() == ErrorKind::Malformed => {
                eprintln!("note: {error}");
                Ok(())
            }
            _ => Ok(()),
        }
    }

    async fn send(&self) -> orbit_core::Result<()> {
        let (before, mut watch) = (self.store.outbox().entries(), self.store.watch_status());
        self.store.outbox().resume();
        let (mut flush, mut shown) = (pin!(self.store.flush()), None);
        let sent = loop {
            tokio::select! {
                sent = &mut flush => break sent,
                Some(status) = watch.changed() => {
                    let progress = status.upload.map(|file| (file.file_name, 10 * file.sent / file.size.max(1)));
                    if let Some((name, tenths)) = progress.as_ref().filter(|_| progress != shown) {
                        eprintln!("Uploading {name}: {}%", tenths * 10);
                    }
                    shown = progress;
                }
            }
        };
        self.store.outbox().pause();
        let left = self.store.outbox().entries();
        for entry in before.iter().filter(|entry| left.iter().all(|other| other.id != entry.id)) {
            say(format_args!("Sent: {}", label(entry)));
        }
        sent
    }
}

fn state(entry: &Entry, all: &[Entry]) -> String {
    match entry.state {
        EntryState::Waiting(first) => {
            format!("waits for {}", all.iter().find(|other| other.id == first).map_or(0, number))
        }
        state => state.to_string(),
    }
}
