//! The app's recent edits: those that it can undo, and those that a failed commit would take back.

mod entry;
mod reversal;

use std::collections::VecDeque;

pub(crate) use entry::UndoEntry;
use foldhash::HashSet;
pub(crate) use reversal::Reversal;

use super::Seq;
use crate::cache::History;
use crate::cache::graph::{Cell, End, Node};
use crate::cache::write::{Edit, Step};
use crate::transform::Presence;

/// Both lists have the oldest edit first.
#[derive(Default)]
pub(crate) struct UndoLog {
    undoable: VecDeque<UndoEntry>,
    uncommitted: VecDeque<UndoEntry>,
    /// Another tab has changed the store since the edits before this one.
    undisturbed_from: Seq,
}

impl UndoLog {
    pub(crate) fn push(&mut self, edit: UndoEntry) {
        self.uncommitted.push_back(edit.clone());
        self.undoable.push_back(edit);
        if self.undoable.len() > History::DEFAULT_LIMIT {
            self.undoable.pop_front();
        }
    }

    pub(crate) fn newest(&self) -> Option<&UndoEntry> {
        self.undoable.back()
    }

    pub(crate) fn edits(&self) -> impl DoubleEndedIterator<Item = &UndoEntry> {
        self.undoable.iter()
    }

    /// Whether every later edit of the store has been undone, so that one with no server is as this edit left it.
    pub(crate) fn is_last(&self, edit: &UndoEntry) -> bool {
        edit.seq >= self.undisturbed_from && self.newest().is_some_and(|newest| newest.seq == edit.seq)
    }

    /// Another tab has committed, and has queued edits of these records.
    pub(crate) fn note_other_tab(&mut self, next_seq: Seq, edited: &HashSet<Node>) {
        self.undisturbed_from = next_seq;
        let adds_one =
            |edit: &Edit| matches!(edit, Edit::Presence { node, new: Presence::Loaded, .. } if edited.contains(node));
        for entry in self.undoable.iter_mut().take_while(|_| !edited.is_empty()) {
            entry.is_built_on |= entry.edits.iter().any(adds_one);
        }
    }

    pub(crate) fn undoable_records(&self) -> impl Iterator<Item = Node> {
        self.undoable.iter().flat_map(UndoEntry::nodes)
    }

    /// Makes one edit impossible to undo.
    pub(crate) fn remove(&mut self, seq: Seq) {
        self.undoable.retain(|edit| edit.seq != seq);
    }

    /// Makes all that an outbox entry holds impossible to undo.
    pub(crate) fn remove_entry(&mut self, holder: Seq) {
        self.undoable.retain(|edit| edit.holder != holder);
    }

    pub(crate) fn clear(&mut self) {
        self.undoable.clear();
    }

    pub(crate) fn note_coalesced(&mut self, from: Seq, into: Seq) {
        self.undoable.iter_mut().filter(|edit| edit.holder == from).for_each(|edit| edit.holder = into);
    }

    /// Has every edit name `to` in place of `from`.
    pub(crate) fn redirect(&mut self, from: Node, to: Node) {
        self.undoable.iter_mut().for_each(|edit| edit.redirect(from, to));
    }

    /// Has undo take back only the links to a record, and leave the record itself alone.
    pub(crate) fn leave_out(&mut self, node: Node) {
        self.undoable.iter_mut().for_each(|edit| edit.leave_out(node));
    }

    /// As [`leave_out`](Self::leave_out), for the newest edit alone.
    pub(crate) fn leave_out_of_newest(&mut self, node: Node) {
        if let Some(edit) = self.undoable.back_mut() {
            edit.leave_out(node);
        }
    }

    /// The server never held what these steps of an outbox entry set, so undo must not go back to those values.
    pub(crate) fn skip_values<'a>(&mut self, holder: Seq, steps: impl Iterator<Item = &'a Step>) {
        let held = Vec::from_iter(self.undoable.iter().filter(|edit| edit.holder == holder).map(|edit| edit.seq));
        if !held.is_empty() {
            let fields = HashSet::from_iter(steps.filter_map(Field::set_by));
            held.into_iter().for_each(|seq| self.skip(seq, fields.clone()));
        }
    }

    /// Gives the next edit of each field the value that lay under this edit, so that undoing it goes back there.
    fn skip(&mut self, seq: Seq, mut fields: HashSet<Field>) {
        let Some(position) = self.undoable.iter().position(|edit| edit.seq == seq) else { return };
        let mut skipped = self.undoable[position].clone();
        for later in self.undoable.range_mut(position + 1..) {
            let taken_over = later.edits.iter().flat_map(Field::changed_by).filter(|field| fields.remove(field));
            let taken_over = HashSet::from_iter(taken_over);
            if !taken_over.is_empty() {
                let is_taken_over = |edit: &Edit| Field::changed_by(edit).any(|field| taken_over.contains(&field));
                let (moved, kept): (Vec<Edit>, Vec<Edit>) = skipped.edits.iter().cloned().partition(is_taken_over);
                (later.edits, skipped.edits) =
                    (moved.into_iter().chain(later.edits.iter().cloned()).collect(), kept.into());
            }
        }
        match skipped.edits.iter().all(|edit| matches!(edit, Edit::Placed(_) | Edit::Coverage { .. })) {
            true => _ = self.undoable.remove(position),
            false => self.undoable[position] = skipped,
        }
    }

    pub(crate) fn has_uncommitted(&self) -> bool {
        !self.uncommitted.is_empty()
    }

    /// Whether storage holds every edit up to this one, so that a failed commit cannot take it back.
    pub(crate) fn is_committed(&self, seq: Seq) -> bool {
        self.uncommitted.front().is_none_or(|oldest| seq < oldest.seq)
    }

    pub(crate) fn uncommitted_records(&self) -> impl Iterator<Item = Node> {
        self.uncommitted.iter().flat_map(UndoEntry::nodes)
    }

    /// Storage holds every edit before `mark`. Gives those that it lacked until now.
    pub(crate) fn commit(&mut self, mark: Seq) -> Vec<Seq> {
        let count = self.uncommitted.partition_point(|edit| edit.seq < mark);
        self.uncommitted.drain(..count).map(|edit| edit.seq).collect()
    }

    /// Takes out the newest edit that storage lacks.
    pub(crate) fn pop_uncommitted(&mut self) -> Option<UndoEntry> {
        self.uncommitted.pop_back()
    }
}

/// An attribute or a relationship of one record.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Field {
    Cell(Cell),
    End(End),
}

impl Field {
    fn set_by(step: &Step) -> Option<Self> {
        match step {
            Step::Set(cell, _) => Some(Self::Cell(*cell)),
            Step::Replace(end, _) => Some(Self::End(*end)),
            _ => None,
        }
    }

    fn changed_by(edit: &Edit) -> impl Iterator<Item = Self> {
        let fields = match edit {
            Edit::Cell { cell, .. } => [Some(Self::Cell(*cell)), None],
            Edit::Coverage { end, .. } => [Some(Self::End(*end)), None],
            Edit::Linked(edge) | Edit::Unlinked { edge, .. } => [edge.from, edge.to].map(|end| Some(Self::End(end))),
            _ => [None; 2],
        };
        fields.into_iter().flatten()
    }
}
