//! Looking a name up on the server, before its placeholder is created or once that create is in doubt.

use super::body::Body;
use crate::cache::graph::Node;
use crate::cache::write::Step;
use crate::error::{Error, ErrorKind, FieldError, Result};
use crate::query::{Comparison, PageLimits, RawFilter, RawQuery, Walk};
use crate::record::Payload;
use crate::schema::Access;
use crate::sync::outbox::{Failure, Transition};
use crate::sync::parts::Parts;
use crate::sync::placeholders::{Sought, blame_link, unknown_name};
use crate::sync::view::Tick;
use crate::sync::writes::confirm::{Answers, confirm_outgoing, drop_merged_steps};
use crate::sync::writes::fail::fail;
use crate::sync::writes::identity::assign_id;
use crate::sync::{Seq, reads};

/// One page of a lookup, to be asked for.
pub(super) struct Lookup {
    pub(super) query: RawQuery,
    sought: Sought,
    /// A server may ignore the filter, or give an empty page that is not the last.
    walk: Walk,
}

/// What came of one page: the walk as it stands after it, or why the lookup cannot tell. It counts only as it arrives.
pub(super) struct Finding {
    sought: Sought,
    walk: Result<Walk>,
}

pub(super) enum LookupStep {
    /// The placeholder now stands for the record that has the name.
    Found,
    Read(Box<Lookup>),
    Ended(NoMatch),
}

pub(super) enum NoMatch {
    /// The server has no record of that name.
    Absent,
    CannotTell(Error),
}

fn sought(parts: &Parts, seq: Seq) -> Option<Sought> {
    Sought::by(parts.outbox.front(seq)?, parts.view.confirmed())
}

/// Takes a lookup one step on. `None` unless the entry's first request is a name's create.
pub(super) fn advance(parts: &mut Parts, seq: Seq, finding: Option<Finding>) -> Option<LookupStep> {
    let (sought, confirmed) = (sought(parts, seq)?, parts.view.confirmed());
    let model = sought.cell.node().model();
    // The names are compared here, so a server that ignores the filter cannot pass another record off.
    let is_on_server = |node| confirmed.is_loaded(node) && confirmed.directory.remote(node).is_some();
    match parts.view.graph().find_named(model, &sought.naming, &sought.name, is_on_server) {
        Ok(None) => {}
        Ok(Some(found)) => {
            settle_on(parts, seq, &sought, found);
            return Some(LookupStep::Found);
        }
        Err(error) => return Some(LookupStep::Ended(NoMatch::CannotTell(error))),
    }
    let walk = finding.filter(|finding| finding.sought == sought).map(|finding| finding.walk).unwrap_or_else(|| {
        let op = if sought.naming.match_case { Comparison::Equal } else { Comparison::EqualIgnoreCase };
        let filter = RawFilter::attribute(&sought.naming.attribute, op, sought.name.clone());
        let mut query = RawQuery::records(&confirmed.schema().models()[model].name).filter(filter);
        query.options = parts.outbox[seq].options.without("url");
        Walk::new(query, PageLimits::new())
    });
    Some(match walk.and_then(|walk| Ok((walk.next_query()?, walk))) {
        Ok((Some(query), walk)) => LookupStep::Read(Box::new(Lookup { query, sought, walk })),
        Ok((None, _)) => LookupStep::Ended(NoMatch::Absent),
        Err(error) => LookupStep::Ended(NoMatch::CannotTell(error)),
    })
}

/// Whether a name that its lookup has not found is to be created. If not, the entry fails.
pub(super) fn may_create(parts: &mut Parts, seq: Seq, no_match: NoMatch, body: &Body) -> bool {
    let Some(sought) = sought(parts, seq) else { return true };
    let (outbox, confirmed, node) = (&parts.outbox, parts.view.confirmed(), sought.cell.node());
    let is_read_only = confirmed.model(node).values[sought.cell.column()].access == Access::ReadOnly;
    let error = match no_match {
        NoMatch::Absent if sought.naming.must_exist || is_read_only => unknown_name(outbox, confirmed, &sought, None),
        NoMatch::Absent => return true,
        NoMatch::CannotTell(cause) => {
            let reason = FieldError::new("lookup", format!("cannot look up {:?}: {cause}", sought.name));
            blame_link(outbox, confirmed, node, reason, (cause.kind(), Some(cause)))
        }
    };
    let (body, back) = (body.actions.clone(), outbox.next_seq());
    parts.outbox.transition(seq, Transition::Rejected { error: error.clone(), body, back });
    fail(parts, seq, error, Failure::Values);
    false
}

impl Lookup {
    /// Takes in the page, or the server's refusal of it.
    pub(super) fn finish(self, parts: &mut Parts, asked: Tick, page: Result<Payload>) -> Finding {
        let Self { query, sought, mut walk } = self;
        let walk = match page {
            Ok(page) => {
                take_in(parts, asked, (&query, &sought), &page).and_then(|()| walk.advance(&page)).map(|_| walk)
            }
            Err(error) => ask_more_plainly(query, error),
        };
        Finding { sought, walk }
    }
}

fn take_in(parts: &mut Parts, asked: Tick, (query, sought): (&RawQuery, &Sought), page: &Payload) -> Result<()> {
    let listed = reads::take_in(parts, asked, query, page)?;
    let (confirmed, Sought { cell, naming, .. }) = (parts.view.confirmed(), sought);
    let hides_name = |node: &Node| {
        node.model() == cell.node().model()
            && confirmed.is_loaded(*node)
            && confirmed.cell(node.cell(cell.column())).is_none()
    };
    if let Some(node) = listed.into_iter().find(hides_name) {
        let message = format!("the server gives {} without its `{}`", confirmed.id(node).describe(), naming.attribute);
        return Err(Error::new(ErrorKind::Forbidden, message));
    }
    Ok(())
}

/// Has the placeholder that heads an entry forward to a record of the server's, which keeps its own spelling.
fn settle_on(parts: &mut Parts, seq: Seq, sought: &Sought, found: Node) {
    let placeholder = sought.cell.node();
    if found == placeholder {
        return confirm_outgoing(parts, seq, Answers::default());
    }
    let Some(mut create) = parts.outbox.front(seq).cloned() else { return };
    parts.outbox.rewrite(&mut parts.view, seq, |requests| _ = requests.pop_front());
    create.merged.retain(|(.., step)| matches!(step, Step::Set(cell, _) if *cell == sought.cell));
    drop_merged_steps(parts, seq, &create);
    let id = parts.view.confirmed().directory.identifier(found).1.into();
    assign_id(parts, placeholder, id);
    parts.undo.redirect(placeholder, found);
}

/// A server that cannot match in any case may still match the exact name. One that cannot be asked for that either, as
/// when a comma would make a list of it, can still list every record.
fn ask_more_plainly(mut query: RawQuery, error: Error) -> Result<Walk> {
    match (query.filters.first_mut(), error.kind()) {
        (
            Some(RawFilter::Attribute { op: op @ Comparison::EqualIgnoreCase, .. }),
            ErrorKind::Unsupported | ErrorKind::Invalid | ErrorKind::Malformed,
        ) => *op = Comparison::Equal,
        (Some(_), ErrorKind::Unsupported) => query.filters.clear(),
        _ => return Err(error),
    }
    Walk::new(query, PageLimits::new())
}
