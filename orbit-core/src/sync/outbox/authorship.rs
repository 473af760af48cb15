//! Which of a field's values were this store's own doing in this run.
//!
//! A draft or a fork may have begun with a value that the field no longer has. That is a conflict only if someone else has
//! changed it.

use foldhash::HashMap;

use crate::cache::graph::{Graph, Node};
use crate::cache::write::Step;

struct Field {
    /// Any step that writes it.
    name: Step,
    /// What the server made of our last write, unless it has shown another value since.
    written: Option<Step>,
    latest: Latest,
}

/// The last edit of a field.
enum Latest {
    Accepted,
    /// It may be withdrawn, which brings back what it was made on.
    Unsent {
        ours: Step,
        base: Step,
    },
    /// Someone else's change has been merged into it.
    Merged,
}

#[derive(Default)]
pub(crate) struct Authorship(HashMap<Node, Vec<Field>>);

impl Authorship {
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    fn get(&self, step: &Step) -> Option<&Field> {
        self.0.get(&step.subject())?.iter().find(|field| field.name.writes_the_field_of(step))
    }

    fn entry(&mut self, step: &Step) -> &mut Field {
        let fields = self.0.entry(step.subject()).or_insert_with(|| Vec::with_capacity(1));
        let place = fields.iter().position(|field| field.name.writes_the_field_of(step)).unwrap_or_else(|| {
            fields.push(Field { name: step.clone(), written: None, latest: Latest::Accepted });
            fields.len() - 1
        });
        &mut fields[place]
    }

    pub(crate) fn is_ours(&self, value: &Step) -> bool {
        self.get(value).is_some_and(|field| field.written.as_ref() == Some(value))
    }

    /// The server's value that lay under one which the view has shown.
    pub(crate) fn beneath(&self, shown: Step, graph: &Graph) -> Step {
        match self.get(&shown).map(|field| &field.latest) {
            Some(Latest::Unsent { ours, base }) if ours.agrees_with(&shown, graph) => base.clone(),
            _ => shown,
        }
    }

    pub(crate) fn note_queued(&mut self, ours: &Step, base: Step) {
        self.entry(ours).latest = Latest::Unsent { ours: ours.clone(), base };
    }

    pub(crate) fn note_merged(&mut self, field: &Step) {
        self.entry(field).latest = Latest::Merged;
    }

    pub(super) fn note_written(&mut self, value: Step) {
        let field = self.entry(&value);
        match field.latest {
            Latest::Merged => field.written = None,
            _ => (field.written, field.latest) = (Some(value), Latest::Accepted),
        }
    }

    /// If the server has our value again later, that is someone else's doing.
    pub(super) fn note_read(&mut self, node: Node, confirmed: &Graph) {
        for field in self.0.get_mut(&node).into_iter().flatten() {
            field.written.take_if(|ours| ours.as_in(confirmed).as_ref() != Some(ours));
        }
    }

    pub(super) fn forget(&mut self, node: Node) {
        self.0.remove(&node);
    }
}
