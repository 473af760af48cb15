//! The row that holds the schema which the server publishes.

use super::Batch;
use crate::schema::Schema;
use crate::sync::Machine;

const SCHEMA: &str = "schema";

impl Batch {
    /// `None` too if it cannot be read, since the server can give it again.
    pub(crate) fn published_schema(&self) -> Option<Schema> {
        Schema::from_json(self.iter().find(|(key, _)| *key == SCHEMA)?.1?).ok()
    }
}

impl Machine {
    /// Stores the schema for the next start.
    pub(crate) fn keep_published_schema(&mut self, schema: &Schema) {
        if self.ledger.unsaved.is_tracking {
            self.ledger.unsaved.rendered.put_json(SCHEMA, schema);
        }
    }
}
