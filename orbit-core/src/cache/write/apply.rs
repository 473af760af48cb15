//! Checking a transform's operations against the schema and the graph, and carrying them out.

use smallvec::SmallVec;

use super::intents::Usage;
use super::{Edit, Editor, Nodes, Step};
use crate::cache::Row;
use crate::cache::graph::{Cell, End, Graph, Node};
use crate::error::{Error, ErrorKind, FieldError, FieldErrors, Result};
use crate::record::{Linkage, Name, Record, RecordId, Value};
use crate::schema::Access;
use crate::transform::{Operation, Transform};

/// Applies a transform whole, or leaves the graph as it was. Keys in it are replaced by ids.
///
/// With `steps`, it is a trial: they are recorded, and only what it did to the directory remains. The
/// edits that it then gives are those of the handles that it made forward.
pub(crate) fn apply(graph: &mut Graph, transform: &mut Transform, steps: Option<&mut Vec<Step>>) -> Result<Vec<Edit>> {
    let finality = if steps.is_some() { Finality::Pending } else { Finality::Final };
    apply_as(graph, transform, steps, finality)
}

pub(crate) fn apply_to_fork(graph: &mut Graph, transform: &mut Transform) -> Result<Vec<Edit>> {
    apply_as(graph, transform, None, Finality::Pending)
}

/// Whether a server may yet hear of a transform, and so find a name or take a file.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Finality {
    Pending,
    Final,
}

fn apply_as(
    graph: &mut Graph,
    transform: &mut Transform,
    steps: Option<&mut Vec<Step>>,
    finality: Finality,
) -> Result<Vec<Edit>> {
    transform.fault.clone().map_or(Ok(()), Err)?;
    let (errors, to_validate, forwarded) = Default::default();
    let mut applier = Applier { editor: Editor::new(graph), steps, finality, errors, to_validate, forwarded };
    transform.operations.iter_mut().try_for_each(|operation| applier.operation(operation))?;
    applier.finish()
}

pub(super) struct Applier<'a> {
    pub(super) editor: Editor<'a>,
    steps: Option<&'a mut Vec<Step>>,
    /// Gathered and not returned at once, so that a form can show them all.
    errors: FieldErrors,
    to_validate: SmallVec<[Node; 2]>,
    pub(super) finality: Finality,
    pub(super) forwarded: Vec<Node>,
}

/// Whatever ends the work early, a panic in a validator included, leaves nothing half done.
impl Drop for Applier<'_> {
    fn drop(&mut self) {
        self.editor.roll_back(false);
    }
}

/// Whether a write is part of adding its record.
#[derive(Clone, Copy, PartialEq)]
enum Occasion {
    Creation,
    Edit,
}

impl Applier<'_> {
    fn operation(&mut self, operation: &mut Operation) -> Result<()> {
        let (mut usage, related) = (Usage::Mention, Usage::of_related(operation));
        operation.try_for_each_id(|id| match (std::mem::replace(&mut usage, related), id.intent()) {
            (_, None) => self.resolve_key(id),
            (usage, Some(intent)) => self.act_on(intent.clone(), id, usage),
        })?;
        let id = operation.record();
        let node = self.editor.place(self.editor.graph.schema().index_of(id.model())?, id);
        match &*operation {
            Operation::RemoveRecord { .. } => {
                self.run(Step::Remove(node));
                return Ok(());
            }
            Operation::Restore(restore) if self.steps.is_none() => return self.restore(node, &restore.state),
            Operation::AddRecord { record } => self.add(node, record)?,
            edit => self.edit(self.not_removed(node)?, edit)?,
        }
        if self.editor.graph.model(node).validator.is_some() {
            self.to_validate.push(node);
        }
        Ok(())
    }

    fn edit(&mut self, node: Node, operation: &Operation) -> Result<()> {
        let model = self.editor.graph.model(node);
        match operation {
            Operation::UpdateRecord { record } => self.write(node, record, Occasion::Edit)?,
            Operation::ReplaceRecord { record } => self.replace_record(node, record)?,
            Operation::ReplaceKey { key, value, .. } => {
                self.set(node.cell(model.key_cell(key)?), value, Occasion::Edit);
            }
            Operation::ReplaceAttribute { attribute, value, .. } => {
                self.set(self.attribute(node, attribute)?, value, Occasion::Edit);
            }
            Operation::AddToRelatedRecords { relationship, related_record, .. } => {
                let end = self.writable_end(node, relationship, true)?;
                let member = self.target(end, related_record)?;
                self.run(Step::Link(self.editor.graph.edge(end, self.not_removed(member)?)));
                self.note_files(end, std::slice::from_ref(related_record));
            }
            Operation::RemoveFromRelatedRecords { relationship, related_record, .. } => {
                let end = self.writable_end(node, relationship, true)?;
                let member = self.target(end, related_record)?;
                self.run(Step::Unlink(self.editor.graph.edge(end, member)));
            }
            Operation::ReplaceRelatedRecord { relationship, related_record, .. } => {
                self.replace(node, relationship, false, related_record.as_slice())?;
            }
            Operation::ReplaceRelatedRecords { relationship, related_records, .. } => {
                self.replace(node, relationship, true, related_records)?;
            }
            Operation::AddRecord { .. } | Operation::RemoveRecord { .. } | Operation::Restore(_) => {
                let message = "an inverse transform cannot be sent to a server; use the store's `undo`";
                return Err(Error::new(ErrorKind::Unsupported, message));
            }
        }
        Ok(())
    }

    #[inline]
    pub(super) fn run(&mut self, step: Step) {
        self.editor.run(&step);
        if let Some(steps) = &mut self.steps {
            steps.push(step);
        }
    }

    #[inline]
    fn resolve_key(&self, id: &mut RecordId) -> Result<()> {
        let graph = &*self.editor.graph;
        if id.key().is_some() {
            let missing = || {
                let message = format!("no {} is cached; fetch it first, or name it by id", id.describe());
                Error::new(ErrorKind::NotFound, message)
            };
            *id = graph.id(graph.resolve(id)?.ok_or_else(missing)?);
        }
        Ok(())
    }

    #[inline]
    pub(super) fn not_removed(&self, node: Node) -> Result<Node> {
        if self.editor.graph.is_removed(node) {
            let message = format!("{} has been removed", self.editor.graph.id(node).describe());
            return Err(Error::new(ErrorKind::NotFound, message));
        }
        Ok(node)
    }

    #[inline]
    fn attribute(&self, node: Node, name: &str) -> Result<Cell> {
        let model = self.editor.graph.model(node);
        let column = model.find_cell(name).filter(|&column| !model.values[column].is_key());
        Ok(node.cell(column.ok_or_else(|| model.lacks("attribute", name))?))
    }

    fn add(&mut self, node: Node, record: &Record) -> Result<()> {
        let graph = &*self.editor.graph;
        let attributes = || graph.model(node).values.iter().enumerate();
        let is_held = |(column, attribute): (usize, &crate::schema::AttributeSchema)| {
            graph.cell(node.cell(column)).is_some_and(|value| !(attribute.is_key() && value.is_null()))
        };
        if attributes().any(is_held) {
            let message = format!("{} is there already; update it instead of adding it", record.id.describe());
            return Err(Error::new(ErrorKind::Conflict, message));
        }
        self.run(Step::Add(node));
        self.write(node, record, Occasion::Creation)?;
        self.check_required(node);
        Ok(())
    }

    fn replace_record(&mut self, node: Node, record: &Record) -> Result<()> {
        let schema = self.editor.graph.schema().clone();
        let model = &schema.models()[node.model()];
        self.run(Step::Load(node));
        for (column, attribute) in model.values.iter().enumerate() {
            let given = record.attribute(&attribute.name).or(record.key(&attribute.name)).is_some();
            if !given && matches!(attribute.access, Access::Writable | Access::Local) {
                self.run(Step::Set(node.cell(column), None));
            }
        }
        for relationship in model.relationships.iter().filter(|relationship| !relationship.read_only) {
            if record.relationship(&relationship.name).and_then(|given| given.linkage()).is_none() {
                self.replace(node, &relationship.name, relationship.many, &[])?;
            }
        }
        self.write(node, record, Occasion::Edit)?;
        self.check_required(node);
        Ok(())
    }

    fn check_required(&mut self, node: Node) {
        let graph = &*self.editor.graph;
        for (column, attribute) in graph.model(node).values.iter().enumerate() {
            if attribute.rules.required && graph.value(node.cell(column)).is_none() {
                let error = FieldError::new("required", "is required");
                self.errors.push(error.on(&attribute.name).with_record(graph.id(node)));
            }
        }
    }

    fn write(&mut self, node: Node, record: &Record, occasion: Occasion) -> Result<()> {
        for (name, value) in &record.keys {
            self.set(node.cell(self.editor.graph.model(node).key_cell(name)?), value, occasion);
        }
        for (name, value) in &record.attributes {
            self.set(self.attribute(node, name)?, value, occasion);
        }
        for (name, relationship) in &record.relationships {
            let end = node.end(self.editor.graph.model(node).end(name)?);
            match &relationship.data {
                Some(Linkage::Many(members)) if relationship.partial => self.extend(node, name, members)?,
                Some(data) => self.replace(node, name, matches!(data, Linkage::Many(_)), data.ids())?,
                None => {}
            }
            let steps = self.editor.graph.note_steps(node, Some(end), &relationship.notes, true);
            steps.into_iter().for_each(|step| self.run(step));
        }
        let steps = self.editor.graph.note_steps(node, None, &record.notes, true);
        steps.into_iter().for_each(|step| self.run(step));
        Ok(())
    }

    fn set(&mut self, cell: Cell, value: &Value, occasion: Occasion) {
        let (graph, node) = (&*self.editor.graph, cell.node());
        let attribute = &graph.model(node).values[cell.column()];
        let mut report = |error: FieldError| {
            self.errors.push(error.on(&attribute.name).with_record(graph.id(node)));
        };
        let forbidden = match attribute.access {
            Access::ReadOnly => Some(("read_only", "is read-only")),
            Access::CreateOnly if occasion == Occasion::Edit => {
                Some(("create_only", "cannot be changed once the record is added"))
            }
            _ => None,
        };
        if let Some((code, message)) = forbidden {
            if graph.value(cell) != Some(value) {
                report(FieldError::new(code, message));
            }
            return;
        }
        attribute.check(value, &mut report);
        if attribute.is_key() {
            duplicate_key(graph, cell, value).map(report);
        }
        if occasion == Occasion::Edit && (self.steps.is_some() || !graph.is_loaded(node)) {
            self.run(Step::Load(node));
        }
        self.run(Step::Set(cell, Some(value.clone())));
    }

    #[inline]
    fn writable_end(&mut self, node: Node, name: &Name, many: bool) -> Result<End> {
        let graph = &*self.editor.graph;
        let column = graph.model(node).end_of_kind(name, many)?;
        if graph.model(node).relationships[column].read_only {
            let error = FieldError::new("read_only", "is read-only");
            self.errors.push(error.on(name).with_record(graph.id(node)));
        }
        Ok(node.end(column))
    }

    /// A record of a type that `end` does not declare passes only if a server has linked to it.
    #[inline]
    pub(super) fn target(&mut self, end: End, id: &RecordId) -> Result<Node> {
        let graph = &*self.editor.graph;
        let table = graph.table_for(end, id.model());
        if table != graph.schema().foreign() {
            return Ok(self.editor.place(table, id));
        }
        graph.directory.find(table, id).ok_or_else(|| {
            let model = graph.model(end.node());
            let relationship = &model.relationships[end.column()];
            let (owner, name, targets) = (&model.name, &relationship.name, relationship.targets.join("` or `"));
            Error::schema(format!("`{owner}.{name}` holds `{targets}`, so it cannot hold {}", id.describe()))
        })
    }

    fn targets(&mut self, end: End, ids: &[RecordId]) -> Result<Nodes> {
        ids.iter().map(|id| self.target(end, id).and_then(|member| self.not_removed(member))).collect()
    }

    fn replace(&mut self, node: Node, name: &Name, many: bool, ids: &[RecordId]) -> Result<()> {
        let end = self.writable_end(node, name, many)?;
        let mut members = self.targets(end, ids)?;
        if many {
            // The app cannot see members of types that it does not know, so it does not mean to drop them.
            let graph = &*self.editor.graph;
            members.extend(graph.members(end).nodes().filter(|member| graph.is_foreign(*member)));
        }
        self.run(Step::Replace(end, members));
        self.note_files(end, ids);
        Ok(())
    }

    fn extend(&mut self, node: Node, name: &Name, ids: &[RecordId]) -> Result<()> {
        let end = self.writable_end(node, name, true)?;
        for member in self.targets(end, ids)? {
            self.run(Step::Link(self.editor.graph.edge(end, member)));
        }
        self.note_files(end, ids);
        Ok(())
    }

    pub(super) fn report(&mut self, node: Node, errors: impl Into<FieldErrors>) {
        let id = self.editor.graph.id(node);
        self.errors.extend(errors.into().into_iter().map(|error| error.with_record(id.clone())));
    }

    fn finish(mut self) -> Result<Vec<Edit>> {
        let mut to_validate = std::mem::take(&mut self.to_validate);
        to_validate.sort_unstable();
        to_validate.dedup();
        for node in to_validate {
            let graph = &*self.editor.graph;
            let validator = graph.model(node).validator.as_ref().filter(|_| graph.is_loaded(node));
            if let Some(Err(errors)) = validator.map(|validate| validate(&Row::<Record>::new(graph, node))) {
                self.report(node, errors);
            }
        }
        if !self.errors.is_empty() {
            return Err(invalid(std::mem::take(&mut self.errors)));
        }
        if self.steps.is_some() {
            self.editor.roll_back(true);
            return Ok(self.forwarded.iter().copied().map(Edit::Renamed).collect());
        }
        Ok(self.editor.take_journal())
    }
}

pub(super) fn duplicate_key(graph: &Graph, cell: Cell, value: &Value) -> Option<FieldError> {
    let holder = graph.key_holder(cell.node().model(), cell.column(), value, Some(cell.node()))?;
    let message = format!("is taken by {}", graph.id(holder).describe());
    Some(FieldError::new("unique", message).with_param("value", value.clone()))
}

#[cold]
fn invalid(errors: FieldErrors) -> Error {
    let mut records = errors.iter().filter_map(FieldError::record);
    let first = records.next();
    let verdict = if records.all(|other| Some(other) == first) { "is" } else { "and others are" };
    let subject = first.map(RecordId::describe).unwrap_or_default();
    Error::new(ErrorKind::Invalid, format!("{subject} {verdict} invalid")).with_fields(errors)
}
