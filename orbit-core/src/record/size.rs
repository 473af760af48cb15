//! About how much memory records take, for the limits on what an answer or a walk may bring.

use super::{Name, Notes, Record, RecordId, Relationship, Value};

/// What the allocator and a count of references add to each allocation.
pub(super) const ALLOCATION: usize = 32;

impl Record {
    /// About how many bytes of memory it takes.
    pub fn size(&self) -> usize {
        let value = |(_, value): &(Name, Value)| size_of::<(Name, Value)>() + value.heap_size();
        let relationship = |(_, related): &(Name, Relationship)| {
            size_of::<(Name, Relationship)>()
                + related.ids().iter().map(RecordId::size).sum::<usize>()
                + related.notes.size()
        };
        let fields =
            self.keys.iter().chain(&self.attributes).map(value).chain(self.relationships.iter().map(relationship));
        size_of::<Self>() + self.id.size() + self.notes.size() + fields.sum::<usize>()
    }
}

impl RecordId {
    /// About how many bytes of memory it takes.
    pub fn size(&self) -> usize {
        size_of::<Self>() + self.remote().map_or(0, str::len)
    }
}

impl Notes {
    fn size(&self) -> usize {
        let own = self.links().into_iter().chain(self.meta()).map(|note| note.heap_size() + 2 * ALLOCATION);
        own.chain(self.members().iter().map(|(id, meta)| id.size() + size_of::<Value>() + meta.heap_size())).sum()
    }
}
