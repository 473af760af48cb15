//! Which queries the server has answered, with the members of those that the cache cannot evaluate.

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use crate::query::RawQuery;
use crate::record::{Payload, RecordId, Value};

/// How many answers are kept, and as many pages again, so that a long walk pushes out only pages.
const CAPACITY: usize = 200;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Answered {
    /// Counts up with each answer, so that the oldest can be dropped.
    pub(crate) order: u64,
    pub(crate) members: Vec<RecordId>,
    pub(crate) partial: bool,
    pub(crate) links: Option<Value>,
    pub(crate) meta: Option<Value>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) total: Option<u64>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) is_page: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) next: Option<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) omitted: Vec<RecordId>,
}

impl Answered {
    pub(crate) fn new(members: Vec<RecordId>, payload: Payload) -> Self {
        let Payload { partial, links, meta, total, next, omitted, .. } = payload;
        Self { order: 0, members, partial, links, meta, total, is_page: false, next, omitted }
    }
}

#[derive(Default)]
pub(crate) struct Remembered {
    pub(crate) answers: HashMap<String, Answered>,
}

impl Remembered {
    pub(crate) fn get(&self, asked: &RawQuery) -> Option<&Answered> {
        self.answers.get(&asked.key()?)
    }

    /// Gives the keys whose stored rows are now out of date. A newer `order` alone is not worth a commit.
    pub(crate) fn insert(&mut self, key: String, answered: Answered) -> Vec<String> {
        let order = self.answers.values().map(|other| other.order.saturating_add(1)).max().unwrap_or_default();
        let (is_page, answered) = (answered.is_page, Answered { order, ..answered });
        let is_news = self.answers.remove(&key).is_none_or(|old| Answered { order, ..old } != answered);
        let mut changed = Vec::from_iter(is_news.then(|| key.clone()));
        self.answers.insert(key, answered);
        let rivals = self.answers.iter().filter(|(_, other)| other.is_page == is_page);
        if rivals.clone().count() > CAPACITY
            && let Some(oldest) = rivals.min_by_key(|(_, other)| other.order).map(|(key, _)| key.clone())
        {
            self.answers.remove(&oldest);
            changed.push(oldest);
        }
        changed
    }
}
