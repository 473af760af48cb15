//! Where each field of a model lives in the cache, and which ends of relationships face each other.

use smallvec::SmallVec;

use super::{AttributeSchema, ModelSchema, NameIndex, Order};

/// The columns of one model's table.
///
/// Cells are the attributes and keys, then the record's notes, then each relationship's notes.
/// Ends are the relationships, then one hidden end for each one-way relationship that points here,
/// which is how a removal finds every reference.
#[derive(Default)]
pub(crate) struct Layout {
    pub(crate) values: usize,
    pub(crate) visible_ends: usize,
    pub(crate) ends: Vec<EndLayout>,
    /// The cells that are hashed, so that a record can be found by them.
    pub(crate) keys: Vec<usize>,
    /// The cells that have an ordered index, each with its order.
    pub(crate) indexes: Vec<(usize, Order)>,
    pub(crate) remote_key: Option<usize>,
}

#[derive(Debug)]
pub(crate) struct EndLayout {
    pub(crate) many: bool,
    pub(crate) dependent: bool,
    /// For each model that this end may hold, the end of that model which points back.
    pub(crate) opposites: SmallVec<[(usize, usize); 2]>,
}

impl EndLayout {
    #[inline]
    pub(crate) fn opposite(&self, model: usize) -> Option<usize> {
        self.opposites.iter().find(|(target, _)| *target == model).map(|(_, end)| *end)
    }
}

/// The links and meta that a record or a relationship can have.
#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum Note {
    Links,
    Meta,
    MemberMeta,
    /// The record has never been fetched with all of its fields. It has no members, so this takes that cell.
    Sparse,
}

const NOTES: [Note; 3] = [Note::Links, Note::Meta, Note::MemberMeta];

impl Layout {
    pub(crate) fn cells(&self) -> usize {
        self.values + NOTES.len() * (1 + self.visible_ends)
    }

    /// The cell of a note on a relationship, or on the record itself.
    #[inline]
    pub(crate) fn note_cell(&self, end: Option<usize>, note: Note) -> usize {
        self.values + NOTES.len() * end.map_or(0, |end| end + 1) + (note as usize).min(Note::MemberMeta as usize)
    }

    /// Undoes [`note_cell`](Self::note_cell); `None` for an attribute or a key.
    pub(crate) fn note_at(&self, cell: usize) -> Option<(Option<usize>, Note)> {
        let position = cell.checked_sub(self.values)?;
        Some(match ((position / NOTES.len()).checked_sub(1), NOTES[position % NOTES.len()]) {
            (None, Note::MemberMeta) => (None, Note::Sparse),
            note => note,
        })
    }

    fn of(model: &ModelSchema) -> Self {
        let cells = || model.values.iter().enumerate();
        let end = |many, dependent| EndLayout { many, dependent, opposites: SmallVec::new() };
        // A filter compares a key as its type does, which a hash of its JSON cannot.
        let is_typed_key = |a: &AttributeSchema| a.is_key() && !a.order.is_plain() && !a.order.is_partial;
        let indexed = cells().filter(|(_, a)| (a.is_indexed || is_typed_key(a)) && !a.is_remote_key());
        Self {
            indexes: indexed
                .map(|(cell, a)| (cell, a.order_for(a.is_indexed && model.collation.ignores_case)))
                .collect(),
            values: model.values.len(),
            visible_ends: model.relationships.len(),
            ends: model.relationships.iter().map(|r| end(r.many, r.dependent)).collect(),
            keys: cells().filter(|(_, a)| a.is_key() && !a.is_remote_key()).map(|c| c.0).collect(),
            remote_key: model.values.iter().position(|attribute| attribute.is_remote_key()),
        }
    }

    fn add_hidden_end(&mut self, facing: (usize, usize)) -> usize {
        let opposites = SmallVec::from_slice(&[facing]);
        self.ends.push(EndLayout { many: true, dependent: false, opposites });
        self.ends.len() - 1
    }
}

/// Lays out checked models. The last table holds the linked records of types that the schema lacks.
pub(super) fn lay_out(models: &[ModelSchema], index: &NameIndex) -> Vec<Layout> {
    let mut layouts: Vec<Layout> = models.iter().map(Layout::of).collect();
    layouts.push(Layout::default());
    for (owner, model) in models.iter().enumerate() {
        for (end, relationship) in model.relationships.iter().enumerate() {
            let targets = relationship.targets.iter().filter_map(|target| index.get(target));
            for target in targets.chain([models.len()]) {
                let declared = relationship.inverse().and_then(|name| models.get(target)?.find_end(name));
                let opposite = declared.unwrap_or_else(|| layouts[target].add_hidden_end((owner, end)));
                layouts[owner].ends[end].opposites.push((target, opposite));
            }
        }
    }
    layouts
}
