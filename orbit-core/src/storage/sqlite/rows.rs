//! Rows in a SQLite file.
//!
//! The table has no index, which would be a third of the cost of a first sync. Every row is read on
//! opening anyway, so where each key lies is noted then, and kept in memory.

use std::borrow::Cow;
use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use hashbrown::HashTable;
use rusqlite::{Connection, Result};

use crate::storage::Batch;

pub(super) const CREATE_ROWS: &str =
    "CREATE TABLE rows (id INTEGER PRIMARY KEY, key TEXT NOT NULL, value TEXT NOT NULL) STRICT";

/// Where a key with this hash may lie.
#[derive(Clone, Copy, PartialEq)]
struct Place {
    hash: u64,
    id: i64,
}

/// The places that a transaction has changed. Which of them are empty depends on whether it commits.
#[derive(Default)]
struct Moves {
    taken: Vec<Place>,
    vacated: Vec<Place>,
}

/// The place of every row. Keys can share a hash, so each statement checks the key too.
#[derive(Default)]
pub(super) struct Rows {
    places: HashTable<Place>,
    hasher: RandomState,
}

impl Rows {
    pub(super) fn read_all(&mut self, connection: &Connection) -> Result<Batch> {
        let size = "SELECT (page_count - freelist_count) * page_size - (SELECT ifnull(sum(length(bytes)), 0) FROM chunks) \
                    FROM pragma_page_count, pragma_freelist_count, pragma_page_size";
        let size: i64 = connection.query_row(size, [], |row| row.get(0))?;
        let mut batch = Batch::with_capacity(size.try_into().unwrap_or_default());
        let (mut places, mut damaged) = (Vec::new(), Vec::<(i64, String, String)>::new());
        let mut statement = connection.prepare("SELECT id, key, value FROM rows")?;
        let mut rows = statement.query([])?;
        while let Some(row) = rows.next()? {
            let (key, value) = (String::from_utf8_lossy(row.get_ref(1)?.as_bytes()?), row.get_ref(2)?.as_bytes()?);
            let id = row.get(0)?;
            places.push(Place { hash: self.hasher.hash_one(&*key), id });
            match (&key, String::from_utf8_lossy(value)) {
                (Cow::Borrowed(_), Cow::Borrowed(value)) => batch.put(&key, value),
                // What is left of it must not pass for JSON.
                (_, value) => damaged.push((id, key.to_string(), format!("{}{value}", char::REPLACEMENT_CHARACTER))),
            }
        }
        // A statement could never match a key that is no text, so the row could never be deleted.
        for (id, key, value) in damaged {
            connection.execute("UPDATE rows SET key = ?2, value = ?3 WHERE id = ?1", (id, &key, &value))?;
            batch.put(&key, &value);
        }
        self.places.reserve(places.len(), |place| place.hash);
        places.into_iter().for_each(|place| self.note(place));
        Ok(batch)
    }

    pub(super) fn commit(&mut self, connection: &mut Connection, batch: &Batch) -> Result<()> {
        let mut moves = Moves::default();
        let transaction = connection.transaction()?;
        let result = self.write(&transaction, batch, &mut moves).and_then(|()| transaction.commit());
        for place in if result.is_ok() { moves.vacated } else { moves.taken } {
            _ = self.places.find_entry(place.hash, |known| *known == place).map(|entry| entry.remove());
        }
        result
    }

    fn write(&mut self, connection: &Connection, batch: &Batch, moves: &mut Moves) -> Result<()> {
        let mut insert = connection.prepare_cached("INSERT INTO rows (key, value) VALUES (?1, ?2)")?;
        let mut update = connection.prepare_cached("UPDATE rows SET value = ?3 WHERE id = ?1 AND key = ?2")?;
        let mut delete = connection.prepare_cached("DELETE FROM rows WHERE id = ?1 AND key = ?2")?;
        for (key, value) in batch.iter() {
            let hash = self.hasher.hash_one(key);
            let Some(value) = value else {
                moves.vacated.extend(self.find(hash, |id| delete.execute((id, key)))?);
                continue;
            };
            if self.find(hash, |id| update.execute((id, key, value)))?.is_none() {
                let place = Place { hash, id: insert.insert([key, value])? };
                self.note(place);
                moves.taken.push(place);
            }
        }
        Ok(())
    }

    fn note(&mut self, place: Place) {
        self.places.insert_unique(place.hash, place, |place| place.hash);
    }

    /// Runs a statement on each row that may have the key, until it changes one.
    fn find(&self, hash: u64, mut change: impl FnMut(i64) -> Result<usize>) -> Result<Option<Place>> {
        for place in self.places.iter_hash(hash).filter(|place| place.hash == hash) {
            if change(place.id)? > 0 {
                return Ok(Some(*place));
            }
        }
        Ok(None)
    }
}
