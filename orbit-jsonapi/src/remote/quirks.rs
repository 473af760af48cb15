//! How a server has been seen to treat lists, where its dialect does not say.

use std::collections::HashMap;
use std::sync::Mutex;

use orbit_core::query::Target;

use crate::http::lock;

/// Observations by kind of list. They last as long as the source does.
#[derive(Debug, Default)]
pub(super) struct ListQuirks {
    /// The largest page size at which the server has been seen to honour an offset.
    page_sizes: Mutex<HashMap<String, usize>>,
    /// The kinds of list whose text filters pass records that differ by case or accents, and whether some differed by
    /// more than case.
    loose_text: Mutex<HashMap<String, bool>>,
}

impl ListQuirks {
    pub(super) fn honours_pages(&self, list: &Target, size: usize) -> bool {
        lock(&self.page_sizes).get(&kind_of(list)).is_some_and(|largest| *largest >= size)
    }

    pub(super) fn note_honoured_page(&self, list: &Target, size: usize) {
        lock(&self.page_sizes).insert(kind_of(list), size);
    }

    pub(super) fn has_loose_text(&self, list: &Target, beyond_case: bool) -> bool {
        lock(&self.loose_text).get(&kind_of(list)).is_some_and(|seen| *seen || !beyond_case)
    }

    pub(super) fn note_loose_text(&self, list: &Target, beyond_case: bool) {
        *lock(&self.loose_text).entry(kind_of(list)).or_default() |= beyond_case;
    }
}

/// Lists with one key are served by one route: a model's collection, or one relationship of any of its records.
fn kind_of(list: &Target) -> String {
    match list {
        Target::Records { models, .. } => models.join(","),
        Target::RelatedRecords { record, relationship } => format!("{}.{relationship}", record.model()),
        _ => String::new(),
    }
}
