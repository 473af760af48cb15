//! What a server said in one answer.

use super::{Handle, Linkage, Name, Record, RecordId, Value};

/// The records of one answer, which of them were asked for, and the answer's own links and meta.
///
/// A [`Source`](crate::source::Source) answers with one, and [`Store::push`](crate::Store::push) takes one. A codec
/// makes one of a document. Its records go by the server's ids, and by the schema's names.
///
/// ```
/// # use orbit_core::prelude::*;
/// # #[derive(Model, Clone)] struct Planet { id: Id<Planet>, #[attr] name: String }
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> orbit_core::Result<()> {
/// # let store = Store::builder().model::<Planet>().open().await?;
/// use orbit_core::record::{Payload, Record, RecordId};
///
/// let mars = Record::new(RecordId::new("planet", "4")).with_attribute("name", "Mars");
/// store.push(Payload::new([mars]).deleting([Planet::by_id(9)])).await?;
/// assert_eq!(store.cache().get(Planet::by_id(4), Planet::NAME)?, "Mars");
/// # Ok(())
/// # }
/// ```
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Payload {
    /// The records that answer the request, in the server's order.
    pub primary: Vec<RecordId>,
    /// Every record in the answer, primary or included.
    pub records: Vec<Record>,
    /// Whether `primary` is one page of a longer list.
    pub partial: bool,
    /// Where a [walk](crate::query::Walk) goes on, if more may follow: any text, such as a link or an
    /// offset. It comes back to the source as [`Position::Next`](crate::query::Position::Next).
    pub next: Option<String>,
    /// How many records the whole list has, if the server says.
    pub total: Option<u64>,
    /// Records that the server named and would not give, as when the user may not see them. A to-many keeps those that it has.
    pub omitted: Vec<RecordId>,
    /// Records that the server says it has deleted. They leave the cache and its relationships after `records` have entered,
    /// and nothing cascades.
    pub deleted: Vec<RecordId>,
    /// The version of the one primary record, such as its `ETag`, if the source detects conflicts.
    pub version: Option<String>,
    /// The answer's `links` object.
    pub links: Option<Value>,
    /// The answer's `meta` object.
    pub meta: Option<Value>,
    /// Members that records had on the wire and the schema lacks, each after its model's name. The error for a
    /// missing attribute suggests the nearest.
    pub unknown_members: Vec<(Name, Name)>,
    /// Whether `primary` joins several lists and leaves their sorting to the store. Only a whole list, or a
    /// walk that [reads to the end](crate::query::RawQuery::reads_to_end), may.
    pub is_unsorted: bool,
    /// Whether nothing in this answer to a write shows that it is the API's, as with an empty page that a proxy may
    /// have sent. The store then reads the record before it counts the write as accepted.
    pub is_unverified: bool,
    /// The records to which a write has given other ids along with its own record, each with its new one.
    pub new_ids: Vec<(RecordId, Name)>,
    /// A fallback gave it, so it does not show that the server is within reach.
    pub(crate) is_from_a_copy: bool,
}

impl Payload {
    /// An answer in which each of these records is primary.
    pub fn new(records: impl IntoIterator<Item = Record>) -> Self {
        let records: Vec<Record> = records.into_iter().collect();
        let primary = records.iter().map(|record| record.id.clone()).collect();
        Self { primary, records, ..Self::default() }
    }

    /// Adds records that came along without being asked for.
    #[must_use]
    pub fn including(mut self, records: impl IntoIterator<Item = Record>) -> Self {
        self.records.extend(records);
        self
    }

    /// Adds records that the server has [deleted](Self::deleted), as for a [push](crate::Store::push).
    #[must_use]
    pub fn deleting(mut self, records: impl IntoIterator<Item: AsRef<RecordId>>) -> Self {
        self.deleted.extend(records.into_iter().map(|record| record.as_ref().clone()));
        self
    }

    /// Adds the answer for another part of the same list. The totals add up, and the links and meta stay these.
    pub fn append(&mut self, mut part: Self) {
        self.total = self.total.zip(part.total).map(|(earlier, more)| earlier.saturating_add(more));
        self.primary.append(&mut part.primary);
        self.records.append(&mut part.records);
        self.omitted.append(&mut part.omitted);
        self.deleted.append(&mut part.deleted);
        self.partial |= part.partial;
        self.is_from_a_copy |= part.is_from_a_copy;
        self.note_unknown_members(part.unknown_members);
    }

    /// Adds the [`unknown_members`](Self::unknown_members) of another answer that this one takes in.
    pub fn note_unknown_members(&mut self, members: Vec<(Name, Name)>) {
        merge_unknown_members(&mut self.unknown_members, members);
    }

    /// About how many bytes of memory its records and their ids take.
    pub fn size(&self) -> usize {
        self.records.iter().map(Record::size).chain(self.primary.iter().map(RecordId::size)).sum()
    }

    /// The ids of its records, and of those that they link to.
    pub(crate) fn ids(&self) -> impl Iterator<Item = &RecordId> {
        let related = self.records.iter().flat_map(|record| &record.relationships);
        self.records.iter().map(|record| &record.id).chain(related.flat_map(|(_, related)| related.ids()))
    }

    /// A server means by an id whichever record has it now, even if a source has copied the id from a handle.
    pub(crate) fn with_plain_ids(mut self) -> Self {
        let records = self.records.iter_mut().flat_map(|Record { id, relationships, .. }| {
            let linkages = relationships.iter_mut().filter_map(|(_, related)| related.data.as_mut());
            linkages.flat_map(Linkage::ids_mut).chain([id])
        });
        for id in records.chain(&mut self.primary).chain(&mut self.deleted) {
            if let Handle::Remote(text) = &mut id.handle {
                id.handle = Handle::Lookup(std::mem::take(text));
            }
        }
        self
    }
}

impl From<Record> for Payload {
    fn from(record: Record) -> Self {
        Self::new([record])
    }
}

impl From<Vec<Record>> for Payload {
    fn from(records: Vec<Record>) -> Self {
        Self::new(records)
    }
}

/// One answer's sample of a model is enough.
pub(crate) fn merge_unknown_members(noted: &mut Vec<(Name, Name)>, mut more: Vec<(Name, Name)>) {
    more.retain(|(model, _)| noted.iter().all(|(sampled, _)| sampled != model));
    noted.append(&mut more);
}
