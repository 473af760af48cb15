//! Passing a write on, and to a fallback only if nothing can have come of it so far.

use super::{Member, Router};
use crate::error::{Error, ErrorKind, Result};
use crate::options::Options;
use crate::platform::lock;
use crate::record::Payload;
use crate::source::{Action, Outcome, Write, WriteBatch};

impl Router {
    pub(super) async fn send_write(&self, write: &Write) -> Outcome {
        let writers = self.writers(self.serving(write.action.record().model())).collect();
        self.send(writers, &write.key, write.is_repeat, |member| async {
            member.source.write(&Write { options: write.options.seen_by(&member.name), ..write.clone() }).await
        })
        .await
    }

    pub(super) async fn send_batch(&self, batch: &WriteBatch) -> Outcome<Vec<Payload>> {
        let first = match self.serving_all(&batch.actions) {
            Ok(first) => first,
            Err(error) => return Outcome::Rejected(error),
        };
        let takes_it =
            |member: &&Member| member.name == first.name || member.check_batch(&batch.actions, &batch.options).is_ok();
        let writers = self.writers(first).filter(takes_it).collect();
        self.send(writers, &batch.key, batch.is_repeat, |member| async {
            member
                .source
                .write_batch(&WriteBatch { options: batch.options.seen_by(&member.name), ..batch.clone() })
                .await
        })
        .await
    }

    /// `writers` starts with the routed source.
    pub(super) async fn send<'a, T, F: Future<Output = Outcome<T>>>(
        &'a self,
        writers: Vec<&'a Member>,
        key: &str,
        is_repeat: bool,
        attempt: impl Fn(&'a Member) -> F,
    ) -> Outcome<T> {
        let pinned = lock(&self.unsure).remove(key).and_then(|name| self.named(&name));
        let mut member = pinned.unwrap_or(writers[0]);
        let mut outcome = attempt(member).await;
        for next in writers[1..].iter().filter(|_| !is_repeat) {
            let Outcome::NotApplied(error) = &outcome else { break };
            if !error.is_transient() {
                break;
            }
            tracing::info!(%error, source = %next.name, "the write goes to a fallback");
            match attempt(next).await {
                // The first's error says best when to try again.
                Outcome::NotApplied(_) => {}
                other => (member, outcome) = (next, other),
            }
        }
        let is_open =
            matches!(outcome, Outcome::Unknown(_)) || (is_repeat && matches!(outcome, Outcome::NotApplied(_)));
        if is_open && member.name != writers[0].name {
            lock(&self.unsure).insert(key.to_owned(), member.name.clone());
        }
        outcome
    }

    pub(super) fn serving_all(&self, actions: &[Action]) -> Result<&Member> {
        let mut members = actions.iter().map(|action| self.serving(action.record().model()));
        let first = members.next().unwrap_or(&self.members[0]);
        match members.find(|other| other.name != first.name) {
            None => Ok(first),
            Some(other) => {
                let message = format!("it writes to both `{}` and `{}`", first.name, other.name);
                Err(Error::new(ErrorKind::Unsupported, message))
            }
        }
    }
}

impl Member {
    pub(super) fn check_batch(&self, actions: &[Action], options: &Options) -> Result<()> {
        if !self.source.takes_batches() {
            return Err(Error::new(ErrorKind::Unsupported, format!("the source `{}` takes no batches", self.name)));
        }
        self.source.check_batch(actions, &options.seen_by(&self.name))
    }
}
