//! Putting the failure of a lookup or an upload on the relationship that the user edited.

use super::holder_of;
use crate::cache::graph::{Cell, Graph, Node};
use crate::cache::write::Step;
use crate::error::{Error, ErrorKind, FieldError};
use crate::record::{Name, Naming};
use crate::sync::Seq;
use crate::sync::outbox::{Entry, Outbox, Request};
use crate::sync::steps::name_of;

/// A server that loses a record as often as this will not do better the next time.
const MAX_RENEWALS: u8 = 2;

/// The name that a placeholder has as it is about to be sent, which a later edit may have corrected.
#[derive(Clone, PartialEq)]
pub(crate) struct Sought {
    pub(crate) cell: Cell,
    pub(crate) name: Name,
    pub(crate) naming: Naming,
}

impl Sought {
    /// `None` unless the request is a name's create.
    pub(crate) fn by(request: &Request, confirmed: &Graph) -> Option<Self> {
        let naming = request.naming()?.clone();
        let cell = request.node.cell(confirmed.model(request.node).find_cell(&naming.attribute)?);
        let name = request.sent_fields(confirmed).into_iter().find_map(|step| match step {
            Step::Set(written, Some(value)) if *written == cell => value.as_name(),
            _ => None,
        })?;
        Some(Self { cell, name, naming })
    }
}

/// The records that an entry's outgoing requests link to by a name or as a file, if `rejection` may mean that one is gone.
pub(crate) fn suspect_links(entry: &Entry, rejection: &Error, confirmed: &Graph) -> Vec<Node> {
    let may_be_about = |request: &Request, reason: &FieldError| {
        reason.field().is_none_or(|field| confirmed.model(request.node).relationship(field).is_some())
    };
    let is_suspect = |request: &&Request| {
        let reasons = rejection.fields();
        reasons.is_empty() || reasons.iter().any(|reason| may_be_about(request, reason))
    };
    let is_about_links = matches!(rejection.kind(), ErrorKind::NotFound | ErrorKind::Invalid | ErrorKind::Refused);
    let requests = entry.outgoing().filter(|_| is_about_links && entry.renewals < MAX_RENEWALS).filter(is_suspect);
    let linked = requests.flat_map(|request| &request.recipes).map(|recipe| recipe.node);
    linked.filter(|node| confirmed.directory.remote(*node).is_some()).collect()
}

/// The error for an entry whose first request was rejected. It differs only if that is a placeholder's.
pub(crate) fn explain_rejection(outbox: &Outbox, confirmed: &Graph, seq: Seq, rejection: Error) -> Error {
    let Some(request) = outbox.front(seq) else { return rejection };
    if let Some(file) = request.file() {
        let reason = FieldError::new("upload", format!("cannot take the file {:?}: {rejection}", file.name));
        return blame_link(outbox, confirmed, request.node, reason, (rejection.kind(), Some(rejection)));
    }
    match Sought::by(request, confirmed) {
        Some(sought) => unknown_name(outbox, confirmed, &sought, Some(rejection)),
        None => rejection,
    }
}

/// The server has no record of this name, and either may not be asked to make one or has rejected that.
pub(crate) fn unknown_name(outbox: &Outbox, confirmed: &Graph, sought: &Sought, rejection: Option<Error>) -> Error {
    let node = sought.cell.node();
    let mut message = format!("knows no {} called {:?}", confirmed.model(node).name, sought.name);
    if let Some(rejection) = &rejection {
        message = format!("{message}, and the server refuses to create it: {rejection}");
    }
    let reason = FieldError::new("unknown_name", message).with_param("name", sought.name.clone());
    blame_link(outbox, confirmed, node, reason, (ErrorKind::NotFound, rejection))
}

/// An error on the relationship that links to a placeholder, as that is the field which a form shows.
pub(crate) fn blame_link(
    outbox: &Outbox,
    confirmed: &Graph,
    node: Node,
    reason: FieldError,
    (kind, cause): (ErrorKind, Option<Error>),
) -> Error {
    let (record, reason) = match holder_of(outbox, node) {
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
