//! One relationship of one record.

use super::{RecordId, Value};

/// The records that a relationship holds.
#[derive(Debug, Clone, PartialEq)]
pub enum Linkage {
    /// A to-one: a record, or null.
    One(Option<RecordId>),
    /// A to-many, in order.
    Many(Vec<RecordId>),
}

impl Linkage {
    /// The records, whichever kind it is.
    #[inline]
    pub fn ids(&self) -> &[RecordId] {
        match self {
            Self::One(id) => id.as_slice(),
            Self::Many(ids) => ids,
        }
    }

    pub(crate) fn ids_mut(&mut self) -> &mut [RecordId] {
        match self {
            Self::One(id) => id.as_mut_slice(),
            Self::Many(ids) => ids,
        }
    }
}

/// How much of a relationship is known.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Coverage {
    /// Nothing has been said about it.
    #[default]
    NotLoaded,
    /// Some members are known, from a page or from their own side of the link. There may be more.
    Partial,
    /// All of it is known.
    Whole,
}

/// A relationship's records, links and meta. Each may be left unsaid.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Relationship {
    pub(crate) data: Option<Linkage>,
    pub(crate) partial: bool,
    pub(crate) notes: Notes,
}

impl Relationship {
    /// A relationship whose records are not given.
    pub fn not_loaded() -> Self {
        Self::default()
    }

    /// A to-one that holds a record, or null.
    #[inline]
    pub fn one(id: impl Into<Option<RecordId>>) -> Self {
        Linkage::One(id.into()).into()
    }

    /// A to-many that holds just these records.
    pub fn many(ids: impl IntoIterator<Item = RecordId>) -> Self {
        Linkage::Many(ids.into_iter().collect()).into()
    }

    /// Says that a to-many may have more members than those given, so none is taken out of it.
    #[must_use]
    pub fn partial(mut self) -> Self {
        self.partial = true;
        self
    }

    /// Sets the `links` object.
    #[must_use]
    pub fn with_links(mut self, links: impl Into<Value>) -> Self {
        self.notes.edit().links = Some(links.into());
        self
    }

    /// Sets the `meta` object.
    #[must_use]
    pub fn with_meta(mut self, meta: impl Into<Value>) -> Self {
        self.notes.edit().meta = Some(meta.into());
        self
    }

    /// Sets the meta that one member has in this relationship, such as an image's caption.
    #[must_use]
    pub fn with_member_meta(mut self, member: RecordId, meta: impl Into<Value>) -> Self {
        self.notes.edit().members.push((member, meta.into()));
        self
    }

    /// The records, unless they are not loaded.
    #[inline]
    pub fn linkage(&self) -> Option<&Linkage> {
        self.data.as_ref()
    }

    /// The records that are known.
    pub fn ids(&self) -> &[RecordId] {
        self.data.as_ref().map_or(&[], Linkage::ids)
    }

    /// How much of it is known.
    pub fn coverage(&self) -> Coverage {
        match self.data {
            None => Coverage::NotLoaded,
            Some(Linkage::Many(_)) if self.partial => Coverage::Partial,
            Some(_) => Coverage::Whole,
        }
    }

    /// The `links` object.
    pub fn links(&self) -> Option<&Value> {
        self.notes.links()
    }

    /// The `meta` object.
    pub fn meta(&self) -> Option<&Value> {
        self.notes.meta()
    }

    /// The meta that one member has in this relationship.
    pub fn member_meta(&self, member: &RecordId) -> Option<&Value> {
        self.notes.member_meta(member)
    }

    /// Its members, and the ids under which their meta is kept.
    pub(crate) fn all_ids_mut(&mut self) -> impl Iterator<Item = &mut RecordId> {
        let noted = self.notes.0.iter_mut().flat_map(|notes| &mut notes.members).map(|(id, _)| id);
        self.data.iter_mut().flat_map(Linkage::ids_mut).chain(noted)
    }
}

impl From<Linkage> for Relationship {
    #[inline]
    fn from(data: Linkage) -> Self {
        Self { data: Some(data), partial: false, notes: Notes::default() }
    }
}

/// Links and meta, which most records and relationships lack and so pay one word for.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Notes(Option<Box<WrittenNotes>>);

#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct WrittenNotes {
    pub(crate) links: Option<Value>,
    pub(crate) meta: Option<Value>,
    pub(crate) members: Vec<(RecordId, Value)>,
}

impl Notes {
    pub(crate) fn new(links: Option<Value>, meta: Option<Value>, members: Vec<(RecordId, Value)>) -> Self {
        let blank = links.is_none() && meta.is_none() && members.is_empty();
        Self((!blank).then(|| Box::new(WrittenNotes { links, meta, members })))
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    pub(crate) fn edit(&mut self) -> &mut WrittenNotes {
        self.0.get_or_insert_default()
    }

    #[inline]
    pub(crate) fn links(&self) -> Option<&Value> {
        self.0.as_ref()?.links.as_ref()
    }

    #[inline]
    pub(crate) fn meta(&self) -> Option<&Value> {
        self.0.as_ref()?.meta.as_ref()
    }

    #[inline]
    pub(crate) fn members(&self) -> &[(RecordId, Value)] {
        self.0.as_ref().map_or(&[], |notes| &notes.members)
    }

    pub(crate) fn member_meta(&self, member: &RecordId) -> Option<&Value> {
        self.members().iter().rfind(|(id, _)| id == member).map(|(_, meta)| meta)
    }
}
