//! Turning a name or a staged file into a record that an operation can link to.

use super::Step;
use super::apply::{Applier, Finality};
use crate::cache::graph::{End, Node};
use crate::error::{Error, ErrorKind, FieldError, Result};
use crate::record::{Fate, Intent, Notes, RecordId, Staged, Value, Wanted};
use crate::transform::{Operation, Presence};

/// What an operation does with an id.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Usage {
    /// It makes a link to the record, which alone calls for a placeholder.
    Link,
    Mention,
}

impl Usage {
    /// For each id of an operation but its own record's.
    #[inline]
    pub(super) fn of_related(operation: &Operation) -> Self {
        match operation {
            Operation::RemoveFromRelatedRecords { .. } | Operation::Restore(_) => Self::Mention,
            _ => Self::Link,
        }
    }
}

impl Applier<'_> {
    #[cold]
    pub(super) fn act_on(&mut self, intent: Intent, id: &mut RecordId, usage: Usage) -> Result<()> {
        let model = self.editor.graph.schema().index_of(id.model())?;
        match intent {
            Intent::Name(wanted) => self.resolve_name(model, id, wanted, usage),
            Intent::File(staged) => self.place_file(model, id, &staged, usage),
        }
    }

    /// The id keeps its name unless the server has the match, as a fork's edits are applied again later.
    fn resolve_name(&mut self, model: usize, id: &mut RecordId, wanted: Wanted, usage: Usage) -> Result<()> {
        let graph = &*self.editor.graph;
        let own = graph.directory.find(model, id);
        let was_shown = wanted.fate != Fate::Unapplied;
        let unknown = || Error::new(ErrorKind::NotFound, format!("no {} is cached", id.describe()));
        match graph.find_wanted(model, &wanted)? {
            // A fork has handed out the placeholder's handle, and its later edits may use it.
            Some(found) if was_shown && own.is_none() => {
                let placeholder = self.editor.place(model, id);
                self.editor.forward(placeholder, found);
                self.forwarded.push(placeholder);
                *id = id.with_intent(Intent::Name(Wanted { fate: Fate::Met, ..wanted }));
            }
            Some(found) if graph.directory.remote(found).is_some() => *id = graph.id(found),
            Some(found) => *id = graph.id(found).with_intent(Intent::Name(Wanted { fate: Fate::Met, ..wanted })),
            None if usage == Usage::Mention => *id = graph.id(own.ok_or_else(unknown)?),
            None if wanted.naming.must_exist && self.finality == Finality::Final => return Err(unknown()),
            None => {
                let column = graph.name_column(model, &wanted.naming)?;
                let is_blank = |own| graph.presence(own) == Presence::Unknown && graph.directory.remote(own).is_none();
                if own.is_some_and(|own| !(was_shown && is_blank(own))) {
                    *id = RecordId::generate(id.model());
                }
                let name = Value::from(wanted.name.clone());
                let is_empty = wanted.name.trim().is_empty();
                *id = id.with_intent(Intent::Name(Wanted { fate: Fate::Made, ..wanted }));
                let node = self.add_placeholder(model, id, [(column, name)]);
                if is_empty {
                    let attribute = self.editor.graph.model(node).values[column].name.clone();
                    self.report(node, FieldError::new("required", "is blank").on(attribute));
                }
            }
        }
        Ok(())
    }

    fn place_file(&mut self, model: usize, id: &RecordId, staged: &Staged, usage: Usage) -> Result<()> {
        let graph = &*self.editor.graph;
        let is_placed = |own| graph.presence(own) != Presence::Unknown || graph.directory.remote(own).is_some();
        if graph.directory.find(model, id).is_some_and(is_placed) {
            return Ok(());
        }
        let name = &staged.file.name;
        if usage == Usage::Mention {
            let message = format!("the file {name:?} is attached to nothing yet; link to it from its owner first");
            return Err(Error::new(ErrorKind::NotFound, message));
        }
        if self.finality == Finality::Final {
            let message = format!("the file {name:?} can be attached only in the store that staged it, or a fork");
            return Err(Error::new(ErrorKind::Unsupported, message));
        }
        let mut values = Vec::new();
        for (attribute, value) in &staged.shown {
            values.push((graph.schema().models()[model].cell(attribute)?, value.clone()));
        }
        self.add_placeholder(model, id, values);
        Ok(())
    }

    /// It stands for a record of the server's making, so it may lack required fields and have read-only ones.
    fn add_placeholder(
        &mut self,
        model: usize,
        id: &RecordId,
        values: impl IntoIterator<Item = (usize, Value)>,
    ) -> Node {
        let node = self.editor.place(model, id);
        self.run(Step::Add(node));
        for (column, value) in values {
            let (attribute, mut errors) = (&self.editor.graph.model(node).values[column], Vec::new());
            attribute.check(&value, |error| errors.push(error.on(&attribute.name)));
            for error in errors {
                self.report(node, error);
            }
            self.run(Step::Set(node.cell(column), Some(value)));
        }
        node
    }

    /// Gives files that have just been linked the meta that they were staged with.
    #[inline]
    pub(super) fn note_files(&mut self, end: End, members: &[RecordId]) {
        let meta_of = |id: &RecordId| match id.intent()? {
            Intent::File(staged) => Some((id.clone(), staged.member_meta.clone()?)),
            Intent::Name(_) => None,
        };
        let given: Vec<(RecordId, Value)> = members.iter().filter_map(meta_of).collect();
        if !given.is_empty() {
            for step in self.editor.graph.note_steps(end.node(), Some(end), &Notes::new(None, None, given), true) {
                self.run(step);
            }
        }
    }
}
