//! Undo, redo and rollback for a [`Cache`].

use std::collections::VecDeque;

use triomphe::Arc;

use super::Cache;
use super::write::{Changes, Edit, Journal, apply};
use crate::error::{Error, ErrorKind, Result};
use crate::transform::TransformId;

/// The transforms that a cache can undo and redo.
#[derive(Debug, Clone)]
pub struct History {
    done: VecDeque<Arc<Journal>>,
    undone: Vec<Arc<Journal>>,
    limit: usize,
}

/// A transform in a [`History`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct HistoryEntry<'a> {
    /// The transform's id.
    pub id: &'a TransformId,
    /// The transform's label.
    pub label: Option<&'a str>,
}

impl History {
    /// How many transforms are kept unless the app says otherwise.
    pub const DEFAULT_LIMIT: usize = 100;

    /// What undo would take back, the newest first.
    pub fn undoable(&self) -> impl ExactSizeIterator<Item = HistoryEntry<'_>> {
        self.done.iter().rev().map(entry)
    }

    /// What redo would bring back, the next first.
    pub fn redoable(&self) -> impl ExactSizeIterator<Item = HistoryEntry<'_>> {
        self.undone.iter().rev().map(entry)
    }

    pub(super) fn new() -> Self {
        Self { done: VecDeque::new(), undone: Vec::new(), limit: Self::DEFAULT_LIMIT }
    }

    #[inline]
    pub(super) fn record(&mut self, changes: &Changes) {
        self.undone.clear();
        self.push_done(changes);
    }

    #[inline]
    fn push_done(&mut self, changes: &Changes) {
        self.done.push_back(changes.journal.clone());
        if self.done.len() > self.limit {
            self.done.pop_front();
        }
    }

    pub(super) fn clear(&mut self) {
        *self = Self { limit: self.limit, ..Self::new() };
    }
}

fn entry(journal: &Arc<Journal>) -> HistoryEntry<'_> {
    HistoryEntry { id: &journal.id, label: journal.label.as_deref() }
}

impl Cache {
    /// What can be undone and redone.
    pub fn history(&self) -> &History {
        &self.history
    }

    /// Sets how many transforms can be undone, and forgets those beyond that.
    pub fn set_history_limit(&mut self, limit: usize) {
        let History { done, undone, .. } = &mut self.history;
        done.drain(..done.len().saturating_sub(limit));
        undone.drain(..undone.len().saturating_sub(limit));
        self.history.limit = limit;
    }

    /// Takes back the newest transform that is not undone yet. `None` if there is none.
    ///
    /// # Errors
    /// [`Invalid`](ErrorKind::Invalid) if an ingested record has since taken a key that would be put back.
    pub fn undo(&mut self) -> Result<Option<Changes>> {
        let changes = self.undo_quietly()?;
        Ok(changes.inspect(|changes| self.publish(&changes.journal.edits)))
    }

    /// Brings back what was undone last. `None` if nothing was, or a transform has been applied since.
    ///
    /// # Errors
    /// As for [`undo`](Self::undo).
    pub fn redo(&mut self) -> Result<Option<Changes>> {
        let Some(undoing) = self.history.undone.last().cloned() else { return Ok(None) };
        let changes = self.reverse(&undoing)?;
        self.history.undone.pop();
        self.history.push_done(&changes);
        self.publish(&changes.journal.edits);
        Ok(Some(changes))
    }

    /// Undoes every transform after `id`, as one change, and gives what each undoing did. Each can then be redone.
    ///
    /// # Errors
    /// [`NotFound`](ErrorKind::NotFound) if the history does not hold it; otherwise as for
    /// [`undo`](Self::undo). Nothing changes then.
    pub fn rollback_to(&mut self, id: &TransformId) -> Result<Vec<Changes>> {
        let later = self.history.undoable().position(|entry| entry.id == id).ok_or_else(|| {
            let limit = self.history.limit;
            let message = format!("the transform `{id}` is not among the last {limit} that can be undone");
            Error::new(ErrorKind::NotFound, message)
        })?;
        let before = (self.present.clone(), self.history.clone());
        let undone: Result<Vec<_>> = (0..later).filter_map(|_| self.undo_quietly().transpose()).collect();
        let undone = undone.inspect_err(|_| (self.present, self.history) = before)?;
        let edits: Vec<Edit> = undone.iter().flat_map(|changes| changes.journal.edits.clone()).collect();
        self.publish(&edits);
        Ok(undone)
    }

    fn undo_quietly(&mut self) -> Result<Option<Changes>> {
        let Some(newest) = self.history.done.back().cloned() else { return Ok(None) };
        let changes = self.reverse(&newest)?;
        self.history.done.pop_back();
        self.history.undone.push(changes.journal.clone());
        Ok(Some(changes))
    }

    fn reverse(&mut self, journal: &Journal) -> Result<Changes> {
        let graph = &mut self.present.graph;
        let mut inverse = journal.inverse(&graph.directory);
        let edits = apply(graph, &mut inverse, None)?;
        Ok(Changes::new(Journal { id: journal.id.clone(), label: journal.label.clone(), edits }, graph))
    }
}
