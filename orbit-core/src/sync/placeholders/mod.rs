//! Placeholders: records that an edit links to by a name or by a staged file.
//!
//! Each is an ordinary queued create, so links wait for it and handles forward as for any other. Only
//! what is sent for it differs: a lookup ahead of the create, or an upload in its place.

mod files;
mod lifetime;
mod lookup;
mod uploads;

use std::convert::Infallible;

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

pub(crate) use files::Files;
pub(super) use lookup::{Lookup, Verdict};

use super::outbox::{Entry, Request, Verb, name_of};
use super::{Machine, Seq};
use crate::cache::graph::{End, Graph, Node};
use crate::cache::write::Step;
use crate::error::{Error, ErrorKind, FieldError, Result};
use crate::record::{Fate, FileInfo, Intent, Naming};
use crate::transform::Transform;

/// What a create stands for.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum Placeholder {
    Name(Naming),
    File(FileInfo),
}

impl Request {
    pub(crate) fn naming(&self) -> Option<&Naming> {
        match self.placeholder.as_deref()? {
            Placeholder::Name(naming) => Some(naming),
            Placeholder::File(_) => None,
        }
    }

    pub(crate) fn file(&self) -> Option<&FileInfo> {
        match self.placeholder.as_deref()? {
            Placeholder::File(file) => Some(file),
            Placeholder::Name(_) => None,
        }
    }
}

impl Entry {
    /// One that no longer fits the schema keeps its files too, as a later version may be able to send it.
    pub(crate) fn files(&self) -> impl Iterator<Item = FileInfo> {
        let stored = self.unfit.iter().filter_map(|(_, row)| row.get("placeholder")?.get("file")?.decode().ok());
        self.requests.iter().filter_map(|request| request.file().cloned()).chain(stored)
    }
}

/// The names and files of one transform.
#[derive(Default)]
pub(super) struct Uses {
    made: HashMap<Node, Placeholder>,
    /// Names that matched a record which is still to be created.
    met: HashMap<Node, Naming>,
}

impl Uses {
    pub(super) fn makes(&self, node: Node) -> bool {
        self.made.contains_key(&node)
    }

    pub(super) fn mark(&self, request: &mut Request, graph: &Graph) {
        if request.verb == Verb::Create {
            request.placeholder = self.made.get(&request.node).cloned().map(Box::new);
        }
        if self.met.is_empty() {
            return;
        }
        let lid = |node| graph.directory.lid(node).cloned();
        let targets = request.steps.iter().flat_map(|(_, step)| step.targets());
        request.shared_names = targets.filter_map(|node| Some((lid(node)?, self.met.get(&node)?.clone()))).collect();
    }
}

impl Machine {
    /// Gathers the names and files of a transform that has been tried out.
    pub(super) fn uses_in(&self, transform: &mut Transform, steps: &[Step]) -> Result<Uses> {
        let (mut uses, mut with_intent) = (Uses::default(), Vec::new());
        for operation in &mut transform.operations {
            let Ok(()) = operation.try_for_each_id::<Infallible>(|id| {
                with_intent.extend(id.intent().map(|intent| (id.clone(), intent.clone())));
                Ok(())
            });
        }
        let confirmed = &self.ledger.confirmed;
        for (id, intent) in with_intent {
            let Some(node) = confirmed.directory.find(confirmed.schema().index_of(id.model())?, &id) else { continue };
            match intent {
                Intent::Name(wanted) if wanted.fate == Fate::Made => {
                    uses.made.insert(node, Placeholder::Name(wanted.naming));
                }
                Intent::Name(wanted) => _ = uses.met.insert(node, wanted.naming),
                Intent::File(_) if !steps.contains(&Step::Add(node)) => {}
                Intent::File(staged) if self.outbox.files.get(&staged.file.blob).is_some() => {
                    uses.made.insert(node, Placeholder::File(staged.file));
                }
                Intent::File(staged) => {
                    let name = staged.file.name;
                    let message =
                        format!("this store does not have the file {name:?}, or has freed it; stage it again");
                    return Err(Error::new(ErrorKind::NotFound, message));
                }
            }
        }
        Ok(uses)
    }

    /// Sees to the placeholders of an edit that has been queued and remembered.
    pub(super) fn queued_with(&mut self, seq: Seq, uses: Uses) {
        for (node, placeholder) in uses.made {
            // Undo takes back the link alone, since the record may be older than the edit, or in use by others.
            if let Some(done) = self.history.back_mut() {
                done.leave_out(node);
            }
            if let Placeholder::File(file) = placeholder {
                self.outbox.files.hand_over(seq, file.blob);
            }
        }
    }

    /// The server has accepted a placeholder's create.
    pub(super) fn placeholder_accepted(&mut self, seq: Seq, request: &Request) {
        if let Some(file) = request.file() {
            self.outbox.files.unstage(&file.blob);
            self.outbox.files.disown(&file.blob);
        } else if request.naming().is_some() {
            // This renews its claims, so that other uses of the name need not wait for the rest of it.
            self.rewrite(seq, |_, _| {});
        }
    }

    /// The first queued relationship that is to hold the record.
    fn holder_of(&self, node: Node) -> Option<End> {
        let requests = self.outbox.naming(node).into_iter().flat_map(|seq| &self.outbox.entries[&seq].requests);
        let mut steps = requests.flat_map(|request| &request.steps).map(|(_, step)| step);
        steps.find(|step| !matches!(step, Step::Unlink(_)) && step.targets().any(|target| target == node))?.end()
    }

    /// Retells the refusal of an entry's first request, if that is a placeholder's.
    pub(super) fn retell_refusal(&self, seq: Seq, refusal: Error) -> Error {
        let Some(request) = self.front(seq) else { return refusal };
        if let Some(file) = request.file() {
            let reason = FieldError::new("upload", format!("cannot take the file {:?}: {refusal}", file.name));
            return self.blame_link(request.node, refusal.kind(), reason, Some(refusal));
        }
        match self.sought(seq) {
            Some(sought) => self.unknown_name(&sought, Some(refusal)),
            None => refusal,
        }
    }

    /// An error on the relationship that links to a placeholder, as that is the field which a form shows.
    fn blame_link(&self, node: Node, kind: ErrorKind, reason: FieldError, cause: Option<Error>) -> Error {
        let confirmed = &self.ledger.confirmed;
        let (record, reason) = match self.holder_of(node) {
            Some(end) => (confirmed.id(end.node()), reason.on(name_of(confirmed, end))),
            None => (confirmed.id(node), reason),
        };
        let mut error = Error::new(kind, format!("{} cannot be saved", record.describe()));
        if let Some(cause) = cause {
            if let Some(status) = cause.status() {
                error = error.with_status(status);
            }
            error = error.with_cause(cause);
        }
        error.with_fields(reason.with_record(record))
    }
}
