//! The rows that belong to the storage as a whole, which `clear` gives up and the next write takes back.

use super::format::{HEADER, SCHEMA};
use super::{Batch, Header};
use crate::schema::Schema;

#[derive(Default)]
pub(in crate::sync) struct Tenancy {
    pub(super) header: Header,
    /// The JSON of the schema that the server publishes.
    pub(super) schema: Option<String>,
    /// Keys of rows that are stored and not in use, as those of a model that the schema has lost.
    pub(super) passed_over: Vec<String>,
    is_released: bool,
}

impl Tenancy {
    /// Adds the header to a batch if it has changed, or if the batch `has_data` for storage that was released.
    pub(super) fn save(&mut self, batch: &mut Batch, has_changed: bool, has_data: bool) {
        if self.is_released && has_data {
            self.is_released = false;
            self.schema.iter().for_each(|schema| batch.put(SCHEMA, schema));
        } else if self.is_released || !has_changed {
            return;
        }
        batch.put_json(HEADER, &self.header);
    }

    pub(super) fn is_released(&self) -> bool {
        self.is_released
    }

    pub(super) fn release(&mut self, batch: &mut Batch) {
        self.is_released = true;
        self.passed_over.drain(..).for_each(|key| batch.delete(&key));
        batch.delete(SCHEMA);
        batch.put_json(HEADER, &self.header.released());
    }

    pub(super) fn keep_schema(&mut self, schema: &Schema, batch: &mut Batch) {
        self.schema = serde_json::to_string(schema).ok();
        self.schema.iter().filter(|_| !self.is_released).for_each(|schema| batch.put(SCHEMA, schema));
    }
}

impl Batch {
    /// `None` too if it cannot be read, since the server can give it again.
    pub(crate) fn published_schema(&self) -> Option<Schema> {
        Schema::from_json(self.iter().find(|(key, _)| *key == SCHEMA)?.1?).ok()
    }
}
