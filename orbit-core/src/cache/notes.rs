//! Links and meta, which live in ordinary cells and so cost nothing where there are none.

use foldhash::{HashMap, HashSet};

use super::graph::{Cell, End, Graph, Node};
use super::write::Step;
use crate::record::{Notes, RecordId, Value};
use crate::schema::Note;

/// Why a record that has never been asked for whole may lack fields.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Sparse {
    /// All that is known of it comes from `only` or from an edit.
    Unasked,
    /// It came inside another record, as a summary may.
    Embedded,
}

impl Graph {
    #[inline]
    pub(crate) fn note_cell(&self, node: Node, end: Option<End>, note: Note) -> Cell {
        node.cell(self.layout(node).note_cell(end.map(End::column), note))
    }

    #[inline]
    pub(crate) fn sparse_cell(&self, node: Node) -> Cell {
        self.note_cell(node, None, Note::Sparse)
    }

    #[inline]
    pub(crate) fn sparse(&self, node: Node) -> Option<Sparse> {
        self.cell(self.sparse_cell(node)).map(|note| if note.is_null() { Sparse::Unasked } else { Sparse::Embedded })
    }

    /// The records of a model that are [sparse](Self::sparse).
    pub(crate) fn sparse_records(&self, model: usize) -> impl Iterator<Item = Node> {
        self.filled(model, self.schema().layouts()[model].note_cell(None, Note::Sparse))
    }

    /// The notes of one relationship, or of the record itself.
    #[inline]
    pub(crate) fn notes(&self, node: Node, end: Option<End>) -> Notes {
        let note = |note| self.cell(self.note_cell(node, end, note)).cloned();
        let members = end.map(|end| self.member_meta(end)).unwrap_or_default();
        Notes::new(note(Note::Links), note(Note::Meta), members)
    }

    /// The meta of each record that the end still holds.
    #[inline]
    pub(crate) fn member_meta(&self, end: End) -> Vec<(RecordId, Value)> {
        let Some(stored) = self.cell(self.note_cell(end.node(), Some(end), Note::MemberMeta)) else {
            return Vec::new();
        };
        let stored: Vec<(RecordId, Value)> = stored.decode().unwrap_or_default();
        let held = |(id, meta): (RecordId, Value)| {
            let member = self.member(end, &id)?;
            self.members(end).rank_of(member).map(|_| (self.id(member), meta))
        };
        stored.into_iter().filter_map(held).collect()
    }

    fn member(&self, end: End, id: &RecordId) -> Option<Node> {
        match id.wanted() {
            Some(_) => self.resolve(id).ok()?,
            None => self.directory.find(self.table_for(end, id.model()), id),
        }
    }

    /// The relationship whose members' meta a step sets, if it is such a step.
    pub(crate) fn member_meta_end(&self, step: &Step) -> Option<End> {
        let Step::Set(cell, _) = step else { return None };
        match self.layout(cell.node()).note_at(cell.column())? {
            (Some(end), Note::MemberMeta) => Some(cell.node().end(end)),
            _ => None,
        }
    }

    /// The meta that the last of these steps to say so gives each member of an end.
    pub(crate) fn member_meta_in<'a>(&self, end: End, steps: impl Iterator<Item = &'a Step>) -> HashMap<Node, Value> {
        let Some(Step::Set(_, Some(given))) = steps.filter(|step| self.member_meta_end(step) == Some(end)).last()
        else {
            return HashMap::default();
        };
        let given: Vec<(RecordId, Value)> = given.decode().unwrap_or_default();
        given.into_iter().filter_map(|(id, meta)| Some((self.member(end, &id)?, meta))).collect()
    }

    /// Whether [`note_steps`](Self::note_steps) may have any, which for most records it has not.
    #[inline]
    pub(crate) fn notes_may_change(&self, node: Node, end: Option<End>, notes: &Notes, keep_others: bool) -> bool {
        !notes.is_empty() || (!keep_others && self.cell(self.note_cell(node, end, Note::MemberMeta)).is_some())
    }

    /// The steps that write the notes given. Members that are given no meta lose theirs, unless
    /// `keep_others`.
    pub(crate) fn note_steps(&self, node: Node, end: Option<End>, notes: &Notes, keep_others: bool) -> Vec<Step> {
        let cell = |note| self.note_cell(node, end, note);
        let drops_member_meta = !keep_others && self.cell(cell(Note::MemberMeta)).is_some();
        let given = [(Note::Links, notes.links()), (Note::Meta, notes.meta())].into_iter();
        let mut steps: Vec<Step> =
            given.filter_map(|(note, value)| Some(Step::Set(cell(note), Some(value?.clone())))).collect();
        if let Some(end) = end.filter(|_| drops_member_meta || !notes.members().is_empty()) {
            let kept = if keep_others { self.member_meta(end) } else { Vec::new() };
            let mut seen = HashSet::default();
            let latest_first = notes.members().iter().rev().chain(kept.iter().rev());
            let mut members = Vec::new();
            for (id, meta) in latest_first {
                if let Some(member) = self.member(end, id).filter(|member| seen.insert(*member)) {
                    // A name may come to mean another record, so it is the handle that is kept.
                    members.push((if id.wanted().is_some() { self.id(member) } else { id.clone() }, meta));
                }
            }
            members.reverse();
            let value = Value::encode(&members).ok().filter(|_| !members.is_empty());
            steps.push(Step::Set(cell(Note::MemberMeta), value));
        }
        steps
    }
}
