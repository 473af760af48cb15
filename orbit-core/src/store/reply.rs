//! How the store's task answers a caller who waits.

use futures_channel::oneshot;

use crate::error::{Error, ErrorKind, Result};

pub(super) type Reply<T = ()> = oneshot::Sender<Result<T>>;

/// The other end of a [`Reply`]. The task drops those that it has not answered when it ends.
pub(super) async fn answer<T>(reply: oneshot::Receiver<Result<T>>) -> Result<T> {
    reply.await.unwrap_or_else(|_| Err(closed()))
}

pub(super) fn closed() -> Error {
    Error::new(ErrorKind::Closed, "the store is closed")
}

/// Adds a reply to those that wait, less any whose callers have gone.
pub(super) fn enlist(replies: &mut Vec<Reply>, reply: Reply) {
    // Only when the list is about to grow, which costs as much.
    if replies.len() == replies.capacity() {
        replies.retain(|reply| !reply.is_canceled());
    }
    replies.push(reply);
}

/// Waits for a commit, if there is storage to make one.
pub(super) async fn stored(commit: Option<oneshot::Receiver<Result<()>>>) -> Result<()> {
    match commit {
        Some(commit) => answer(commit).await,
        None => Ok(()),
    }
}
