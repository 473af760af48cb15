//! Taking in what a server says. Its word is not validated: rules bind the app's own writes.

use std::fmt;

use smallvec::SmallVec;

use super::{Edit, Editor, Nodes, Step};
use crate::cache::Sparse;
use crate::cache::graph::{Cell, End, Graph, Node};
use crate::error::{Error, ErrorKind, Result};
use crate::record::{Coverage, Linkage, Notes, Record, RecordId, Relationship, Value};
use crate::transform::Presence;

/// About as many reads of memory as a processor keeps under way at once.
const BATCH: usize = 32;
/// What is fetched for more ids than these would be gone from the cache again before it is used.
const MAX_PREFETCHED: usize = 512;

/// Stands between an answer and the graph, to hold back what newer knowledge has overtaken.
pub(crate) trait Gate {
    /// What is left of the step, if anything.
    fn admit(&mut self, graph: &Graph, step: Step) -> Option<Step>;
}

/// Takes records into a cache one at a time, so that a decoder need not hold a whole document's.
/// See [`Cache::ingest_with`](crate::Cache::ingest_with).
pub struct Intake<'a> {
    editor: Editor<'a>,
    gate: Option<&'a mut dyn Gate>,
}

impl<'a> Intake<'a> {
    /// Runs `feed` whole, or leaves the graph as it was. The journal is empty unless `journalling`.
    pub(crate) fn run<T, E>(
        graph: &mut Graph,
        journalling: bool,
        gate: Option<&mut dyn Gate>,
        feed: impl FnOnce(&mut Intake<'_>) -> Result<T, E>,
    ) -> Result<(T, Vec<Edit>), E> {
        let mut next = graph.clone();
        let editor = Editor::journalling_if(journalling, &mut next);
        let mut intake = Intake { editor, gate: gate.map(|gate| gate as _) };
        let fed = (feed(&mut intake)?, intake.editor.take_journal());
        *graph = next;
        Ok(fed)
    }

    /// Lays a record over what the cache has of it. Fields that it leaves out keep their values.
    ///
    /// # Errors
    /// [`Schema`](ErrorKind::Schema) if it has a model or field that the schema lacks, or a
    /// relationship of the wrong kind; [`Malformed`](ErrorKind::Malformed) if it names a record by a key.
    pub fn record(&mut self, record: &Record) -> Result<()> {
        self.records(std::slice::from_ref(record))
    }

    /// As [`record`](Self::record) for each in turn, but faster if it is given a dozen or more.
    ///
    /// # Errors
    /// As for [`record`](Self::record).
    pub fn records(&mut self, records: &[Record]) -> Result<()> {
        for batch in records.chunks(BATCH) {
            let directory = &self.editor.graph.directory;
            if batch.len() > 1 && directory.has_hashed_ids(batch[0].id.model()) {
                let linked =
                    batch.iter().flat_map(|record| &record.relationships).flat_map(|(_, related)| related.ids());
                directory.prefetch(batch.iter().map(Record::id).chain(linked).take(MAX_PREFETCHED));
            }
            let mut nodes = SmallVec::<[Node; BATCH]>::new();
            for Record { id, .. } in batch {
                nodes.push(self.place(self.editor.graph.schema().index_of(id.model())?, id)?);
            }
            self.editor.graph.prefetch(&nodes);
            nodes.iter().zip(batch).try_for_each(|(node, record)| self.fill(*node, record))?;
        }
        Ok(())
    }

    fn fill(&mut self, node: Node, record: &Record) -> Result<()> {
        if self.gate.is_none() {
            self.editor.set_presence(node, Presence::Loaded);
        } else if !self.step(Step::Load(node)) {
            return Ok(());
        }
        for (name, value) in record.keys.iter().chain(&record.attributes) {
            self.value(node.cell(self.editor.graph.model(node).cell(name)?), value);
        }
        for (name, relationship) in &record.relationships {
            self.side(node, name, relationship)?;
        }
        self.notes(node, None, &record.notes, true);
        Ok(())
    }

    /// Takes in one relationship, without making its record count as loaded.
    ///
    /// # Errors
    /// As for [`record`](Self::record).
    pub fn relationship(&mut self, record: &RecordId, name: &str, relationship: &Relationship) -> Result<()> {
        let node = self.place(self.editor.graph.schema().index_of(record.model())?, record)?;
        if self.editor.graph.is_removed(node) {
            return Ok(());
        }
        self.side(node, name, relationship)
    }

    /// Takes in that the server no longer has a record. Nothing cascades.
    pub(crate) fn deletion(&mut self, record: &RecordId) -> Result<()> {
        if let Some(node) = self.editor.graph.resolve(record)? {
            self.editor.clear(node);
            self.editor.set_presence(node, Presence::Removed);
        }
        Ok(())
    }

    /// Notes why a record lacks attributes, if it does.
    pub(crate) fn mark_sparse(&mut self, record: &RecordId, sparse: Sparse) {
        let graph = &*self.editor.graph;
        let Some(node) = graph.find_loaded(record) else { return };
        let mut attributes = graph.model(node).values.iter().enumerate();
        if attributes.any(|(column, attribute)| attribute.is_on_wire() && graph.cell(node.cell(column)).is_none()) {
            self.editor.set_sparse(node, Some(sparse));
        }
    }

    /// Whether the step was admitted.
    #[inline]
    pub(crate) fn step(&mut self, step: Step) -> bool {
        let step = match &mut self.gate {
            Some(gate) => gate.admit(self.editor.graph, step),
            None => Some(step),
        };
        step.map(|step| self.editor.run(&step)).is_some()
    }

    #[inline]
    fn notes(&mut self, node: Node, end: Option<End>, notes: &Notes, keep_others: bool) {
        if self.editor.graph.notes_may_change(node, end, notes, keep_others) {
            self.editor
                .graph
                .note_steps(node, end, notes, keep_others)
                .into_iter()
                .for_each(|step| _ = self.step(step));
        }
    }

    #[inline]
    fn place(&mut self, model: usize, id: &RecordId) -> Result<Node> {
        if id.key().is_some() {
            let message = format!("the {} needs an id to enter the cache", id.describe());
            return Err(Error::new(ErrorKind::Malformed, message));
        }
        Ok(self.editor.place(model, id))
    }

    #[inline]
    fn value(&mut self, cell: Cell, value: &Value) {
        let node = cell.node();
        let attribute = &self.editor.graph.model(node).values[cell.column()];
        if !attribute.is_key() && self.gate.is_none() {
            return self.editor.set_cell(cell, Some(value));
        }
        let is_key = attribute.is_key();
        if !attribute.is_remote_key() && self.step(Step::Set(cell, Some(value.clone()))) && is_key {
            // The server has moved the key, so what we know of its old holder is out of date.
            let old_holder = self.editor.graph.key_holder(node.model(), cell.column(), value, Some(node));
            if let Some(holder) = old_holder {
                self.editor.set_cell(holder.cell(cell.column()), None);
            }
        }
    }

    #[inline]
    fn side(&mut self, node: Node, name: &str, relationship: &Relationship) -> Result<()> {
        let model = self.editor.graph.model(node);
        let end = node.end(match &relationship.data {
            Some(data) => model.end_of_kind(name, matches!(data, Linkage::Many(_)))?,
            None => model.end(name)?,
        });
        let mut members = Nodes::with_capacity(relationship.ids().len());
        for id in relationship.ids() {
            members.push(self.place(self.editor.graph.table_for(end, id.model()), id)?);
        }
        let coverage = relationship.coverage();
        match coverage {
            Coverage::NotLoaded => {}
            Coverage::Whole if self.gate.is_none() => self.editor.replace(end, &members),
            Coverage::Whole => _ = self.step(Step::Replace(end, members)),
            Coverage::Partial => {
                members.into_iter().for_each(|member| _ = self.step(Step::Link(self.editor.graph.edge(end, member))));
                self.editor.raise_coverage(end, Coverage::Partial);
            }
        }
        self.notes(node, Some(end), &relationship.notes, coverage != Coverage::Whole);
        Ok(())
    }
}

impl fmt::Debug for Intake<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Intake").finish_non_exhaustive()
    }
}
