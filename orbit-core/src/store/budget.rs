//! Letting other tasks have the thread.

use std::task::{Context, Poll};

/// Fewer than tokio lets a task do in one poll before its timers and sockets stop answering.
const STEPS_IN_A_ROW: u32 = 32;

/// Keeps a task that always has work from staying in one poll.
#[derive(Default)]
pub(super) struct Budget {
    spent: u32,
}

impl Budget {
    /// Waits for the task's next piece of work.
    pub(super) async fn next<T>(&mut self, mut poll: impl FnMut(&mut Context<'_>) -> Poll<T>) -> T {
        if self.spent == STEPS_IN_A_ROW {
            self.spent = 0;
            yield_once().await;
        }
        std::future::poll_fn(|context| {
            let work = poll(context);
            self.spent = if work.is_ready() { self.spent + 1 } else { 0 };
            work
        })
        .await
    }
}

pub(super) async fn yield_once() {
    let mut has_yielded = false;
    std::future::poll_fn(|context| {
        if std::mem::replace(&mut has_yielded, true) {
            return Poll::Ready(());
        }
        context.waker().wake_by_ref();
        Poll::Pending
    })
    .await;
}
