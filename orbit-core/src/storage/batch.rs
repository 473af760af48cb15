//! Rows on their way to or from storage.

use std::fmt;

use foldhash::HashSet;
use serde::Serialize;
use triomphe::Arc;

/// Keys with their new values, or with none to delete them, to be applied in order.
///
/// It keeps all of its text in one buffer, since a first sync can bring a million rows.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Batch {
    /// Shared, so that a storage can hand a clone to its thread for nothing.
    text: Arc<String>,
    /// Where each row's key ends, and where its value does.
    ends: Vec<(usize, Option<usize>)>,
    scratch: Vec<u8>,
    /// It holds only what a replica's pass would fetch again, so its commit need not wait for the disk.
    pub(crate) is_refetchable: bool,
}

impl Batch {
    /// With room for this many bytes of keys and values.
    #[cfg(all(feature = "sqlite", not(target_arch = "wasm32")))]
    pub(crate) fn with_capacity(bytes: usize) -> Self {
        let mut text = String::new();
        // The size is only a guess, and may come from a damaged file.
        _ = text.try_reserve(bytes);
        Self { text: Arc::new(text), ..Self::default() }
    }

    /// Sets a key's value.
    pub fn put(&mut self, key: &str, value: &str) {
        let text = Arc::make_mut(&mut self.text);
        text.extend([key, value]);
        self.ends.push((text.len() - value.len(), Some(text.len())));
    }

    /// Deletes a key, which need not be there.
    pub fn delete(&mut self, key: &str) {
        Arc::make_mut(&mut self.text).push_str(key);
        self.ends.push((self.text.len(), None));
    }

    /// Each key with its new value, or with `None` to delete it.
    pub fn iter(&self) -> impl Iterator<Item = (&str, Option<&str>)> {
        let mut start = 0;
        self.ends.iter().map(move |&(key_end, value_end)| {
            let key = &self.text[std::mem::replace(&mut start, value_end.unwrap_or(key_end))..key_end];
            (key, value_end.map(|end| &self.text[key_end..end]))
        })
    }

    /// How many rows it has.
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// Whether it has none.
    pub fn is_empty(&self) -> bool {
        self.ends.is_empty()
    }

    pub(crate) fn put_json(&mut self, key: &str, value: &impl Serialize) {
        self.put_json_after(key, "", value);
    }

    /// Sets a key's value to `start` and then the JSON.
    pub(crate) fn put_json_after(&mut self, key: &str, start: &str, value: &impl Serialize) {
        let mut json = std::mem::take(&mut self.scratch);
        json.extend(start.as_bytes());
        serde_json::to_writer(&mut json, value).expect("rows hold only what JSON can");
        self.put(key, str::from_utf8(&json).expect("serde_json writes UTF-8"));
        json.clear();
        self.scratch = json;
    }

    /// This and then `later`, with only the last word on each key, so that an edit that has been taken
    /// back does not go on asking for room on a full disk.
    pub(crate) fn then(&self, later: &Batch) -> Batch {
        let mut seen = HashSet::default();
        let rows: Vec<_> = self.iter().chain(later.iter()).collect();
        let last_words: Vec<_> = rows.into_iter().rev().filter(|(key, _)| seen.insert(*key)).collect();
        last_words.into_iter().rev().collect()
    }
}

impl<'a> FromIterator<(&'a str, Option<&'a str>)> for Batch {
    fn from_iter<I: IntoIterator<Item = (&'a str, Option<&'a str>)>>(rows: I) -> Self {
        let mut batch = Self::default();
        for (key, value) in rows {
            match value {
                Some(value) => batch.put(key, value),
                None => batch.delete(key),
            }
        }
        batch
    }
}

impl fmt::Debug for Batch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self.iter()).finish()
    }
}
