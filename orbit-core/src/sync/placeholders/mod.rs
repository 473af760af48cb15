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
use crate::record::{Fate, FileInfo, Intent, Naming, RecordId};
use crate::transform::Transform;

/// A server that loses a record as often as this will not do better the next time.
const MAX_RENEWALS: u8 = 2;

/// What a create stands for.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum Placeholder {
    Name(Naming),
    File(FileInfo),
}

/// How an edit asked for a record that it links to, so that it can ask again if the server loses that.
#[derive(Debug, Clone)]
pub(crate) struct Recipe {
    pub(crate) node: Node,
    pub(crate) placeholder: Placeholder,
    /// The steps that give a placeholder its attributes.
    pub(crate) values: Vec<Step>,
}

impl Placeholder {
    fn file(&self) -> Option<&FileInfo> {
        if let Self::File(file) = self { Some(file) } else { None }
    }
}

impl Request {
    pub(crate) fn naming(&self) -> Option<&Naming> {
        match self.placeholder.as_deref()? {
            Placeholder::Name(naming) => Some(naming),
            Placeholder::File(_) => None,
        }
    }

    pub(crate) fn file(&self) -> Option<&FileInfo> {
        self.placeholder.as_deref()?.file()
    }

    /// The file that it uploads, and those that it links to. A server may purge a file that nothing links to yet.
    pub(crate) fn files(&self) -> impl Iterator<Item = &FileInfo> {
        self.file().into_iter().chain(self.recipes.iter().filter_map(|recipe| recipe.placeholder.file()))
    }
}

impl Entry {
    /// One that no longer fits the schema keeps its files too, as a later version may be able to send it.
    pub(crate) fn files(&self) -> impl Iterator<Item = FileInfo> {
        #[derive(Deserialize)]
        struct Stored {
            placeholder: Option<Placeholder>,
            #[serde(default)]
            recipes: Vec<Stored>,
        }

        let rows = self.unfit.iter().filter_map(|(_, row)| serde_json::from_str::<Stored>(row).ok());
        let stored =
            rows.flat_map(|row| row.recipes.into_iter().map(|recipe| recipe.placeholder).chain([row.placeholder]));
        self.requests.iter().flat_map(Request::files).cloned().chain(stored.filter_map(|kept| kept?.file().cloned()))
    }

    /// The records that what it sends links to by a name or as a file, if `refusal` may mean that one is gone.
    pub(in crate::sync) fn suspect_links(&self, refusal: &Error, confirmed: &Graph) -> Vec<Node> {
        let may_be_about = |request: &Request, reason: &FieldError| {
            reason.field().is_none_or(|field| confirmed.model(request.node).relationship(field).is_some())
        };
        let is_suspect = |request: &&Request| {
            let reasons = refusal.fields();
            reasons.is_empty() || reasons.iter().any(|reason| may_be_about(request, reason))
        };
        let is_about_links = matches!(refusal.kind(), ErrorKind::NotFound | ErrorKind::Invalid | ErrorKind::Refused);
        let requests = self.outgoing().filter(|_| is_about_links && self.renewals < MAX_RENEWALS).filter(is_suspect);
        let linked = requests.flat_map(|request| &request.recipes).map(|recipe| recipe.node);
        linked.filter(|node| confirmed.directory.remote(*node).is_some()).collect()
    }
}

/// The names and files of one transform.
#[derive(Default)]
pub(super) struct Uses {
    made: HashMap<Node, Placeholder>,
    /// Names that matched a record which is still to be created.
    met: HashMap<Node, Naming>,
    recipes: HashMap<Node, Recipe>,
}

impl Uses {
    pub(super) fn makes(&self, node: Node) -> bool {
        self.made.contains_key(&node)
    }

    pub(super) fn mark(&self, request: &mut Request, graph: &Graph) {
        if request.verb == Verb::Create {
            request.placeholder = self.made.get(&request.node).cloned().map(Box::new);
        }
        if self.recipes.is_empty() && self.met.is_empty() {
            return;
        }
        let links = request.steps.iter().filter(|(_, step)| !matches!(step, Step::Unlink(_)));
        request.recipes =
            links.flat_map(|(_, step)| step.targets()).filter_map(|node| self.recipes.get(&node).cloned()).collect();
        let lid = |node| graph.directory.lid(node).cloned();
        let targets = request.steps.iter().flat_map(|(_, step)| step.targets());
        request.shared_names = targets.filter_map(|node| Some((lid(node)?, self.met.get(&node)?.clone()))).collect();
    }
}

impl Machine {
    /// The names of a transform that match a record in the view. Trying the transform out makes plain ids of them.
    pub(super) fn names_matched_by(&self, transform: &mut Transform) -> Uses {
        let view = &self.ledger.view;
        let matched = |(id, _): (RecordId, Intent)| {
            let (model, wanted) = (view.schema().find(id.model())?, id.wanted()?);
            let (node, column) =
                (view.find_wanted(model, wanted).ok()??, view.name_column(model, &wanted.naming).ok()?);
            let values = vec![Step::Set(node.cell(column), Some(wanted.name.clone().into()))];
            Some((node, Recipe { node, placeholder: Placeholder::Name(wanted.naming.clone()), values }))
        };
        Uses { recipes: intents_in(transform).into_iter().filter_map(matched).collect(), ..Uses::default() }
    }

    /// Adds the names and files of a transform that has been tried out.
    pub(super) fn uses_in(&self, transform: &mut Transform, steps: &[Step], mut uses: Uses) -> Result<Uses> {
        let confirmed = &self.ledger.confirmed;
        for (id, intent) in intents_in(transform) {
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
        for (&node, placeholder) in &uses.made {
            uses.recipes.insert(node, Recipe { node, placeholder: placeholder.clone(), values: Vec::new() });
        }
        for step in steps.iter().filter(|step| matches!(step, Step::Set(..)) && uses.made.contains_key(&step.subject()))
        {
            uses.recipes.entry(step.subject()).and_modify(|recipe| recipe.values.push(step.clone()));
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

    /// The server has accepted a request, which may be a placeholder's create or a link to one.
    pub(super) fn placeholder_accepted(&mut self, seq: Seq, request: &Request) {
        for file in request.files() {
            self.outbox.files.unstage(&file.blob);
            let mut still_needed = self.outbox.entries.get(&seq).into_iter().flat_map(Entry::files);
            if still_needed.all(|other| other.blob != file.blob) {
                self.outbox.files.disown(&file.blob);
            }
        }
        if request.naming().is_some() {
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

fn intents_in(transform: &mut Transform) -> Vec<(RecordId, Intent)> {
    let mut intents = Vec::new();
    for operation in &mut transform.operations {
        let Ok(()) = operation.try_for_each_id::<Infallible>(|id| {
            intents.extend(id.intent().map(|intent| (id.clone(), intent.clone())));
            Ok(())
        });
    }
    intents
}
