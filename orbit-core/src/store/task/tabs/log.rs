//! The log of commits, by which tabs follow one another.
//!
//! An entry has four lines: the version of the app that made it, how often the storage has been cleared, its [`Note`],
//! and its rows. Every version can read the first two. The last is empty if the tab was alone. Whoever needs an entry
//! that has gone, or that has no rows, reads all of the storage instead.

use std::collections::VecDeque;
use std::hash::{BuildHasher, Hash, Hasher};

use crate::error::{Error, ErrorKind, Result};
use crate::schema::Schema;
use crate::storage::Batch;
use crate::storage::sharing::{Commit, Generation, Stored};
use crate::sync::Note;

const MAX_ENTRIES: usize = 256;
const MAX_BYTES: usize = 4 << 20;

#[derive(Default)]
pub(super) struct Log {
    version: String,
    /// The last commit that this tab has made or followed.
    generation: Generation,
    /// The sizes of the entries up to that one.
    sizes: VecDeque<usize>,
}

/// What a tab has to take in.
pub(super) enum News {
    Commits(Vec<(Batch, Note)>),
    Whole(Batch, Note),
    /// The log does not say enough.
    Gap,
}

impl Log {
    pub(super) fn generation(&self) -> Generation {
        self.generation
    }

    /// Starts from what an opening tab has read. Gives the last note, and whether it is from the same version.
    pub(super) fn start(&mut self, version: String, entries: &[(Generation, String)]) -> (Note, bool) {
        self.version = version;
        self.advance(entries);
        let last = entries.last().map(|(_, entry)| lines(entry));
        let note = last.and_then(|[_, _, note, _]| serde_json::from_str(note).ok());
        let note = note.unwrap_or_else(|| Note::after_clears(clears_by(entries).unwrap_or(0)));
        (note, last.is_some_and(|[version, ..]| version == self.version))
    }

    /// `None` if no other tab has committed. Unless it gives a gap, what it gives counts as followed.
    pub(super) fn news(&mut self, Stored { log, rows }: Stored) -> Result<Option<News>> {
        let Some((first, _)) = log.first() else { return Ok(None) };
        let (mut commits, mut has_gap) = (Vec::new(), *first != self.generation + 1);
        for (_, entry) in &log {
            let [version, _, note, changed] = lines(entry);
            let note =
                serde_json::from_str::<Note>(note).ok().filter(|_| version == self.version).ok_or_else(|| {
                    let message = "another version of the app has opened the storage in another tab; reload this one";
                    Error::new(ErrorKind::Storage, message)
                })?;
            let changed = rows.is_none().then(|| read_rows(changed)).flatten();
            has_gap |= changed.is_none();
            commits.push((changed.unwrap_or_default(), note));
        }
        let news = match rows {
            Some(rows) => {
                let mut all = Note::default();
                commits.into_iter().for_each(|(_, note)| all.append(note));
                News::Whole(rows, all)
            }
            None if has_gap => return Ok(Some(News::Gap)),
            None => News::Commits(commits),
        };
        self.advance(&log);
        Ok(Some(news))
    }

    /// The next commit. Its rows are logged only for others to read.
    pub(super) fn next(&self, batch: &Batch, note: &Note, is_alone: bool) -> Commit {
        let rows = (!is_alone && !note.erases).then(|| json(&Vec::from_iter(batch.iter())));
        let entry =
            [self.version.as_str(), &json(&note.clears()), &json(note), rows.as_deref().unwrap_or_default()].join("\n");
        let mut bytes = entry.len();
        let fits = |size: &&usize| {
            bytes += **size;
            bytes <= MAX_BYTES && !note.erases && !is_alone
        };
        let (generation, kept) = (self.generation + 1, self.sizes.iter().rev().take_while(fits).count());
        Commit { generation, entry, oldest: generation.saturating_sub(kept as u64) }
    }

    pub(super) fn committed(&mut self, commit: Commit) {
        self.advance(&[(commit.generation, commit.entry)]);
    }

    pub(super) fn advance(&mut self, entries: &[(Generation, String)]) {
        for (generation, entry) in entries {
            self.generation = *generation;
            self.sizes.push_back(entry.len());
        }
        self.sizes.drain(..self.sizes.len().saturating_sub(MAX_ENTRIES));
    }
}

/// How often the storage had been cleared by the last of these entries.
pub(super) fn clears_by(entries: &[(Generation, String)]) -> Option<u64> {
    lines(&entries.last()?.1)[1].parse().ok()
}

/// Tabs share a storage only if they would write the same rows, and could each send the others' edits.
pub(super) fn version_of(schema: &Schema, schema_version: u32, has_source: bool) -> String {
    let mut hasher = foldhash::quality::FixedState::default().build_hasher();
    for model in schema.models() {
        (&model.name, model.ids).hash(&mut hasher);
        model.values.iter().for_each(|value| (&value.name, value.kind, value.access).hash(&mut hasher));
        for link in &model.relationships {
            (&link.name, link.many, &link.targets, &link.inverse, link.dependent).hash(&mut hasher);
        }
    }
    format!("{} {schema_version} {has_source} {}", env!("CARGO_PKG_VERSION"), hasher.finish())
}

fn lines(entry: &str) -> [&str; 4] {
    let mut lines = entry.splitn(4, '\n');
    [(); 4].map(|()| lines.next().unwrap_or_default())
}

fn json(value: &impl serde::Serialize) -> String {
    serde_json::to_string(value).expect("an entry holds only what JSON can")
}

fn read_rows(json: &str) -> Option<Batch> {
    let rows: Vec<(String, Option<String>)> = serde_json::from_str(json).ok()?;
    Some(rows.iter().map(|(key, value)| (key.as_str(), value.as_deref())).collect())
}
