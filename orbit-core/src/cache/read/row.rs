//! A record read in place.

use std::fmt;
use std::marker::PhantomData;

use super::Item;
use crate::cache::graph::{End, Graph, Node, Side};
use crate::error::Result;
use crate::record::{Coverage, FieldSource, Linkage, Name, Record, RecordId, Relationship, Value};
use crate::schema::{AttributeSchema, ModelSchema, Note, RelationshipSchema};

/// A record borrowed from a cache, whose fields can be read without building a struct.
///
/// ```
/// # use orbit_core::prelude::*;
/// # #[derive(Model)] struct Planet { id: Id<Planet>, #[attr] name: String }
/// # let mut cache = Cache::new(Schema::of::<Planet>()?);
/// # cache.apply(Transform::new().add(&Planet::builder().name("Mars").build()))?;
/// for planet in cache.rows(Planet::all())? {
///     assert_eq!(planet.text(Planet::NAME), Some("Mars"));
/// }
/// # Ok::<(), orbit_core::Error>(())
/// ```
pub struct Row<'a, M = Record> {
    pub(crate) graph: &'a Graph,
    pub(crate) node: Node,
    model: PhantomData<fn() -> M>,
}

impl<M> Clone for Row<'_, M> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<M> Copy for Row<'_, M> {}

impl<M: Item> Row<'_, M> {
    /// The record's id.
    #[inline]
    pub fn id(&self) -> M::Id {
        M::__id(self.graph.id(self.node))
    }

    /// Builds the struct.
    ///
    /// # Errors
    /// [`NotLoaded`](crate::ErrorKind::NotLoaded) if it lacks a required attribute, and
    /// [`Malformed`](crate::ErrorKind::Malformed) if a value is of the wrong type.
    pub fn read(&self) -> Result<M> {
        M::__from_row(self.untyped())
    }
}

impl<'a, M> Row<'a, M> {
    #[inline]
    pub(crate) fn new(graph: &'a Graph, node: Node) -> Self {
        Self { graph, node, model: PhantomData }
    }

    /// The same row, to be read by names.
    #[inline]
    pub fn untyped(&self) -> Row<'a> {
        Row::new(self.graph, self.node)
    }

    /// The record's model.
    #[inline]
    pub fn model(&self) -> &'a ModelSchema {
        self.graph.model(self.node)
    }

    /// Whether the record itself is in the cache, and not only a link to it.
    #[inline]
    pub fn is_loaded(&self) -> bool {
        self.graph.is_loaded(self.node)
    }

    /// The server's id, if the record has one yet.
    #[inline]
    pub fn remote_id(&self) -> Option<&'a str> {
        self.graph.directory.remote(self.node)?.as_str()
    }

    /// The local id, if the record was made here.
    pub fn lid(&self) -> Option<&'a str> {
        self.graph.directory.lid(self.node).map(Name::as_str)
    }

    /// An attribute or key as it is stored, or `None` if it is not loaded or the model lacks it.
    #[inline(always)]
    pub fn value(&self, name: impl AsRef<str>) -> Option<&'a Value> {
        self.graph.value(self.node.cell(self.model().find_cell(name.as_ref())?))
    }

    /// Each attribute and key of the model, in the order declared, with its value if it is loaded.
    #[inline]
    pub fn values(&self) -> impl Iterator<Item = (&'a AttributeSchema, Option<&'a Value>)> + use<'a, M> {
        let Self { graph, node, .. } = *self;
        let attributes = self.model().values.iter().enumerate();
        attributes.map(move |(column, attribute)| (attribute, graph.value(node.cell(column))))
    }

    /// A relationship, or `None` if the model lacks it.
    #[inline]
    pub fn related(&self, name: impl AsRef<str>) -> Option<Related<'a>> {
        Some(Related::new(self.graph, self.node.end(self.model().find_end(name.as_ref())?)))
    }

    /// Each relationship of the model, in the order declared.
    #[inline]
    pub fn relationships(&self) -> impl Iterator<Item = Related<'a>> + use<'a, M> {
        let graph = self.graph;
        graph.visible_ends(self.node).map(move |end| Related::new(graph, end))
    }

    /// The record's `links` object.
    #[inline]
    pub fn links(&self) -> Option<&'a Value> {
        self.graph.cell(self.graph.note_cell(self.node, None, Note::Links))
    }

    /// The record's `meta` object.
    #[inline]
    pub fn meta(&self) -> Option<&'a Value> {
        self.graph.cell(self.graph.note_cell(self.node, None, Note::Meta))
    }

    /// Copies out all that is known of the record.
    pub fn to_record(&self) -> Record {
        let mut record = Record::new(self.graph.id(self.node));
        for (attribute, value) in self.values() {
            let fields = if attribute.is_key() { &mut record.keys } else { &mut record.attributes };
            fields.extend(value.map(|value| (attribute.name.clone(), value.clone())));
        }
        let relationships = self.relationships().map(|r| (r.schema().name.clone(), r.to_relationship()));
        record.relationships = relationships.filter(|(_, r)| *r != Relationship::not_loaded()).collect();
        record.notes = self.graph.notes(self.node, None);
        record
    }
}

impl FieldSource for Row<'_> {
    fn id(&self) -> RecordId {
        self.graph.id(self.node)
    }

    fn value(&self, name: &str) -> Option<&Value> {
        Row::value(self, name)
    }

    fn relationship(&self, name: &str) -> Relationship {
        self.related(name).map(|related| related.to_relationship()).unwrap_or_default()
    }

    fn to_record(&self) -> Record {
        Row::to_record(self)
    }
}

impl<M> fmt::Debug for Row<'_, M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.to_record().fmt(f)
    }
}

/// One relationship of a [`Row`], read in place.
#[derive(Clone, Copy)]
pub struct Related<'a> {
    graph: &'a Graph,
    end: End,
    side: &'a Side,
}

impl<'a> Related<'a> {
    #[inline]
    fn new(graph: &'a Graph, end: End) -> Self {
        Self { graph, end, side: graph.side(end) }
    }

    /// What the schema says about it.
    #[inline]
    pub fn schema(&self) -> &'a RelationshipSchema {
        &self.graph.model(self.end.node()).relationships[self.end.column()]
    }

    /// How much of it is known.
    #[inline]
    pub fn coverage(&self) -> Coverage {
        self.side.coverage
    }

    /// The records that it holds, in order, whether or not they are loaded.
    #[inline]
    pub fn rows(&self) -> impl Iterator<Item = Row<'a>> + use<'a> {
        let graph = self.graph;
        self.side.members.nodes().filter(|node| !graph.is_foreign(*node)).map(|node| Row::new(graph, node))
    }

    /// The model and id of each member, types that the schema lacks included. A record that has no
    /// server id gives its local one.
    #[inline]
    pub fn remote_or_local_ids(&self) -> impl Iterator<Item = (&'a str, &'a str)> + use<'a> {
        let directory = &self.graph.directory;
        self.side.members.nodes().map(|node| directory.identifier(node))
    }

    /// The relationship's `links` object.
    #[inline]
    pub fn links(&self) -> Option<&'a Value> {
        self.note(Note::Links)
    }

    /// The `related` link, which may be text or an object with `href`.
    pub(crate) fn link(&self) -> Option<String> {
        let link = self.links()?.get("related")?;
        let href = if link.is_object() { link.get("href")? } else { link };
        href.as_str().filter(|href| !href.is_empty()).map(str::to_owned)
    }

    /// The relationship's `meta` object.
    #[inline]
    pub fn meta(&self) -> Option<&'a Value> {
        self.note(Note::Meta)
    }

    /// Whether a member may have meta of its own, which [`to_relationship`](Self::to_relationship) gives.
    #[inline]
    pub fn has_member_meta(&self) -> bool {
        self.note(Note::MemberMeta).is_some()
    }

    #[inline]
    fn note(&self, note: Note) -> Option<&'a Value> {
        self.graph.cell(self.graph.note_cell(self.end.node(), Some(self.end), note))
    }

    /// Copies out all that is known of it.
    pub fn to_relationship(&self) -> Relationship {
        let mut ids = self.side.members.nodes().map(|node| self.graph.id(node));
        let data = (self.coverage() != Coverage::NotLoaded).then(|| match self.schema().many {
            true => Linkage::Many(ids.collect()),
            false => Linkage::One(ids.next()),
        });
        let notes = self.graph.notes(self.end.node(), Some(self.end));
        Relationship { data, partial: self.coverage() == Coverage::Partial, notes }
    }
}

impl fmt::Debug for Related<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.to_relationship().fmt(f)
    }
}
