//! Typed reads of one record or one field.

use super::field::{Attr, Textual, ToMany, ToOne};
use super::{Id, IntoRef, Single};
use crate::cache::graph::Members;
use crate::cache::{Listing, Row, Snapshot};
use crate::error::{Error, ErrorKind, Result};
use crate::query::{RawQuery, Target};
use crate::record::RecordId;

impl Snapshot {
    /// One record, as a struct.
    ///
    /// # Errors
    /// [`NotFound`](ErrorKind::NotFound) if it is not cached, and otherwise as for [`query`](Self::query).
    pub fn find<Q: Single>(&self, query: Q) -> Result<Q::Item> {
        let query = query.into_raw();
        found(self.listing(&query)?, &query)
    }

    /// One record, borrowed, or `None` if it is not cached.
    #[inline]
    pub fn row<Q: Single>(&self, query: Q) -> Option<Row<'_, Q::Item>> {
        match query.__record() {
            Some(id) => self.node(id).map(|node| Row::new(&self.graph, node)).filter(Row::is_loaded),
            None => self.rows(query).ok()?.pop(),
        }
    }

    /// One field of one record. No struct is built, so the record's other fields need not be loaded.
    ///
    /// # Errors
    /// [`NotFound`](ErrorKind::NotFound) if the record is not cached, and otherwise as for [`Row::get`].
    #[inline]
    pub fn get<M, T, A>(&self, record: impl IntoRef<M>, field: Attr<M, T, A>) -> Result<T> {
        let record = record.into_ref();
        let node = self.graph.resolve(record.as_ref())?.ok_or_else(|| not_cached(record.as_ref()))?;
        let value = Row::<M>::new(&self.graph, node).value(field.name());
        // Only a loaded record has attributes, so finding one spares asking.
        if (value.is_none() || field.codec.is_key) && !self.graph.is_loaded(node) {
            return Err(not_cached(record.as_ref()));
        }
        field.codec.read(value, &|| self.graph.id(node))
    }

    /// The handle that the cache itself gives out for a record. It is another only if two handles
    /// have proved to be one record; either goes on working.
    pub fn canonical<M>(&self, id: &Id<M>) -> Id<M> {
        self.node(id.as_ref()).map_or_else(|| id.clone(), |node| Id::new(self.graph.id(node)))
    }
}

/// The one record of a result, or the error that says which is missing.
pub(crate) fn found<M: crate::cache::Item>(listing: Listing<M>, query: &RawQuery) -> Result<M> {
    listing.into_single()?.ok_or_else(|| match &query.target {
        Target::RelatedRecord { record, relationship } => {
            Error::new(ErrorKind::NotFound, format!("`{relationship}` of {} is null", record.describe()))
        }
        Target::Record(id) => not_cached(id),
        _ => Error::new(ErrorKind::NotFound, "no record matches"),
    })
}

#[cold]
fn not_cached(id: &RecordId) -> Error {
    Error::new(ErrorKind::NotFound, format!("{} is not in the cache", id.describe()))
}

impl<'a, M> Row<'a, M> {
    /// One attribute or key.
    ///
    /// # Errors
    /// [`NotLoaded`](ErrorKind::NotLoaded) if it is required and not loaded, and
    /// [`Malformed`](ErrorKind::Malformed) if its value is of the wrong type.
    #[inline]
    pub fn get<T, A>(&self, field: Attr<M, T, A>) -> Result<T> {
        field.codec.read(self.value(field.name()), &|| self.graph.id(self.node))
    }

    /// A text attribute without copying it, or `None` if it is null or not loaded.
    #[inline]
    pub fn text<T: Textual, A>(&self, field: Attr<M, T, A>) -> Option<&'a str> {
        self.value(field.name())?.as_str()
    }

    /// The record that a to-one holds, if it holds one that is loaded.
    #[inline]
    pub fn one<T, A>(&self, field: ToOne<M, T, A>) -> Option<Row<'a, T>> {
        let held = self.graph.members(self.node.end(self.model().find_end(field.name())?)).first()?;
        Some(Row::new(self.graph, held)).filter(Row::is_loaded)
    }

    /// Those members of a to-many that are loaded, in order.
    #[inline]
    pub fn many<T, A>(&self, field: ToMany<M, T, A>) -> impl Iterator<Item = Row<'a, T>> + use<'a, M, T, A> {
        let graph = self.graph;
        let members =
            self.model().find_end(field.name()).map_or(&Members::None, |end| graph.members(self.node.end(end)));
        members.nodes().map(move |node| Row::new(graph, node)).filter(Row::is_loaded)
    }
}
