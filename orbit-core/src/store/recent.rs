//! The queries that the server answered so lately that it need not be asked them again.

use std::time::Duration;

use foldhash::HashMap;

use crate::query::RawQuery;
use crate::sync::{Machine, Tick};

#[derive(Default)]
pub(super) struct Recent {
    /// Zero keeps none.
    fresh_for: Duration,
    /// By each query's key: when it was asked, and when answered.
    answers: HashMap<String, (Tick, Duration)>,
}

impl Recent {
    pub(super) fn new(fresh_for: Duration) -> Self {
        Self { fresh_for, answers: HashMap::default() }
    }

    pub(super) fn note(&mut self, query: &RawQuery, asked: Tick, now: Duration) {
        let Some(key) = self.key(query) else { return };
        // Only when the table is about to grow, which costs as much.
        if self.answers.len() == self.answers.capacity() {
            self.answers.retain(|_, (_, answered)| is_within(self.fresh_for, *answered, now));
        }
        self.answers.insert(key, (asked, now));
    }

    /// An accepted write may have changed any answer.
    pub(super) fn has(&self, query: &RawQuery, machine: &Machine, now: Duration) -> bool {
        let answer = self.key(query).and_then(|key| self.answers.get(&key));
        answer.is_some_and(|(asked, answered)| machine.is_current(*asked) && is_within(self.fresh_for, *answered, now))
    }

    pub(super) fn clear(&mut self) {
        self.answers.clear();
    }

    fn key(&self, query: &RawQuery) -> Option<String> {
        if self.fresh_for.is_zero() { None } else { query.key() }
    }
}

/// Nothing stays fresh over a clock that was set back.
fn is_within(span: Duration, start: Duration, now: Duration) -> bool {
    now.checked_sub(start).is_some_and(|age| age < span)
}
