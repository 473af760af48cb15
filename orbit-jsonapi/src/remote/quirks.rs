//! What a server has shown of itself that its dialect does not say.

use std::collections::{HashMap, HashSet};
use std::sync::Mutex;

use orbit_core::query::Target;

use crate::http::lock;

/// It lasts as long as the source does.
#[derive(Debug, Default)]
pub(super) struct ListQuirks {
    /// For each kind of list that starts where it is asked to, the largest page that was seen to.
    page_sizes: Mutex<HashMap<String, usize>>,
    /// The kinds of list whose text filters pass records that differ by case or accents.
    loose_text: Mutex<HashSet<String>>,
}

impl ListQuirks {
    pub(super) fn honours_pages(&self, list: &Target, size: usize) -> bool {
        lock(&self.page_sizes).get(&kind_of(list)).is_some_and(|largest| *largest >= size)
    }

    pub(super) fn note_honoured_page(&self, list: &Target, size: usize) {
        lock(&self.page_sizes).insert(kind_of(list), size);
    }

    pub(super) fn has_loose_text(&self, list: &Target) -> bool {
        lock(&self.loose_text).contains(&kind_of(list))
    }

    pub(super) fn note_loose_text(&self, list: &Target) {
        lock(&self.loose_text).insert(kind_of(list));
    }
}

/// One relationship of all records of a model is served alike.
fn kind_of(list: &Target) -> String {
    match list {
        Target::Records { models, .. } => models.join(","),
        Target::RelatedRecords { record, relationship } => format!("{}.{relationship}", record.model()),
        _ => String::new(),
    }
}
