//! Adding pages up to one answer.

use std::sync::Arc;

use crate::error::Result;
use crate::query::RawQuery;
use crate::store::shared::Shared;
use crate::sync::{Answer, Answered, Tick, Turns};

/// The members of a walk's pages so far. It counts as a read that is out, so that what is written
/// or read meanwhile is known to be newer than its first page.
pub(super) struct Tally {
    shared: Arc<Shared>,
    began: Tick,
    whole: Option<Answered>,
    turns: Turns,
}

impl Tally {
    pub(super) fn new(shared: &Arc<Shared>) -> Self {
        Self {
            shared: shared.clone(),
            began: shared.read(|state| state.machine.begin_read()),
            whole: None,
            turns: Turns::None,
        }
    }

    /// The whole has the first page's links and meta, and the latest total.
    pub(super) fn add(&mut self, page: &Answered) {
        match &mut self.whole {
            None => self.whole = Some(Answered { partial: false, next: None, ..page.clone() }),
            Some(whole) => {
                let has_shifted = self.turns == Turns::Shifted
                    || page.total.zip(whole.total).is_some_and(|(now, before)| now != before);
                self.turns = if has_shifted { Turns::Shifted } else { Turns::Steady };
                whole.members.extend_from_slice(&page.members);
                whole.omitted.extend_from_slice(&page.omitted);
                whole.total = page.total.or(whole.total);
            }
        }
    }

    /// Takes the pages as one answer to `asked`.
    pub(super) fn finish(mut self, asked: &RawQuery) -> Result<Answer> {
        let whole = self.whole.take().unwrap_or_default();
        let now = self.shared.runtime.now();
        self.shared.request(|state| {
            let answer = state.machine.finish_walk(self.began, asked, whole, self.turns)?;
            state.recent.note(asked, self.began, now);
            Ok(answer)
        })
    }
}

impl Drop for Tally {
    fn drop(&mut self) {
        self.shared.read(|state| state.machine.end_read(self.began));
    }
}
