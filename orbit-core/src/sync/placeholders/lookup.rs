//! Looking a name up before its placeholder is created.

use std::ops::ControlFlow::{self, Break, Continue};

use crate::cache::graph::{Cell, Node};
use crate::cache::write::Step;
use crate::error::{Error, ErrorKind, FieldError, Result};
use crate::query::{Comparison, PageLimits, RawFilter, RawQuery, Walk};
use crate::record::{Name, Naming, Payload};
use crate::runtime::Time;
use crate::schema::Access;
use crate::source::Action;
use crate::sync::outbox::Check;
use crate::sync::sending::is_hopeless;
use crate::sync::{Flight, Machine, Next, Seq, Tick};

/// The name that a placeholder has as it is about to be sent, which a later edit may have mended.
#[derive(Clone, PartialEq)]
pub(in crate::sync) struct Sought {
    cell: Cell,
    name: Name,
    naming: Naming,
}

/// A lookup that is out.
pub(in crate::sync) struct Lookup {
    sought: Sought,
    query: RawQuery,
    /// A server may ignore the filter, or give an empty page that is not the last.
    walk: Box<Walk>,
}

/// What a page of a lookup came to, if not a match. It counts only at the moment of its arrival.
pub(in crate::sync) struct Verdict {
    sought: Sought,
    arrived: Time,
    finding: Finding,
}

enum Finding {
    /// The walk is past another page, which may have been the last.
    Read(Box<Walk>),
    CannotTell(Error),
}

impl Machine {
    pub(super) fn sought(&self, seq: Seq) -> Option<Sought> {
        let (request, confirmed) = (self.front(seq)?, &self.ledger.confirmed);
        let naming = request.naming()?.clone();
        let cell = request.node.cell(confirmed.model(request.node).find_cell(&naming.attribute)?);
        let name = request.sent_fields(confirmed).into_iter().find_map(|step| match step {
            Step::Set(written, Some(value)) if *written == cell => value.as_name(),
            _ => None,
        })?;
        Some(Sought { cell, name, naming })
    }

    /// Goes on to the write only if the entry's first request is no name's, or the name is to be created.
    pub(in crate::sync) fn look_before_creating(
        &mut self,
        seq: Seq,
        action: &Action,
        now: Time,
    ) -> ControlFlow<Option<Next>> {
        let Some(sought) = self.sought(seq) else { return Continue(()) };
        let is_read_only =
            self.ledger.confirmed.model(sought.cell.node()).values[sought.cell.column()].access == Access::ReadOnly;
        let error = match self.look_up(seq, &sought, now)? {
            Ok(()) if sought.naming.must_exist || is_read_only => self.unknown_name(&sought, None),
            Ok(()) => return Continue(()),
            Err(cause) => {
                let reason = FieldError::new("lookup", format!("cannot look up {:?}: {cause}", sought.name));
                self.blame_link(sought.cell.node(), cause.kind(), reason, Some(cause))
            }
        };
        self.note_refusal(seq, vec![action.clone()]);
        self.fail(seq, error, true);
        Break(None)
    }

    /// Looks for the record of a create in doubt, if that is a name's.
    pub(in crate::sync) fn look_into_doubt(&mut self, seq: Seq, now: Time) -> ControlFlow<Option<Next>> {
        let is_in_doubt = self.outbox.entries[&seq].progress.check == Some(Check::Key);
        let Some(sought) = self.sought(seq).filter(|_| is_in_doubt) else { return Continue(()) };
        _ = self.look_up(seq, &sought, now)?;
        self.update(seq, |progress, _| progress.check = None);
        self.report_doubt(seq);
        Break(None)
    }

    /// Breaks if the record is found, or there is a read to make. `Ok` says that the server has none.
    fn look_up(&mut self, seq: Seq, sought: &Sought, now: Time) -> ControlFlow<Option<Next>, Result<()>> {
        let verdict = self.verdict.take().filter(|verdict| verdict.sought == *sought && verdict.arrived == now);
        let (view, confirmed, model) = (&self.ledger.view, &self.ledger.confirmed, sought.cell.node().model());
        // The names are compared here, so a server that ignores the filter cannot pass another record off.
        let is_on_server = |node| confirmed.is_loaded(node) && confirmed.directory.remote(node).is_some();
        match view.find_named(model, &sought.naming, &sought.name, is_on_server) {
            Ok(None) => {}
            Ok(Some(found)) => {
                self.settle_on(seq, sought.cell, found);
                return Break(None);
            }
            Err(error) => return Continue(Err(error)),
        }
        let walk = match verdict.map(|verdict| verdict.finding) {
            Some(Finding::CannotTell(error)) => Err(error),
            Some(Finding::Read(walk)) => Ok(walk),
            None => {
                let filter = RawFilter::attribute(&sought.naming.attribute, Comparison::Equal, sought.name.clone());
                let mut query = RawQuery::records(&confirmed.schema().models()[model].name).filter(filter);
                query.options = self.outbox.entries[&seq].options.without("url");
                Walk::new(query, PageLimits::new()).map(Box::new)
            }
        };
        match walk.and_then(|walk| Ok((walk.next_query()?, walk))) {
            Ok((Some(query), walk)) => {
                let lookup = Box::new(Lookup { sought: sought.clone(), query: query.clone(), walk });
                self.flight = Some(Flight::Lookup { asked: self.freshness.begin_read(), lookup });
                Break(Some(Next::Check(query)))
            }
            Ok((None, _)) => Continue(Ok(())),
            Err(error) => Continue(Err(error)),
        }
    }

    pub(in crate::sync) fn looked_up(&mut self, asked: Tick, lookup: Lookup, result: Result<Payload>, now: Time) {
        let answered = self.connection.read_ended(self.connection.turn, asked, result.as_ref().err());
        match result {
            Err(error) if !answered && !is_hopeless(&error) => self.trouble(&error, now),
            result => {
                // Or a slow lookup would be followed by a probe, and that by the lookup again.
                self.connection.probe_answered(now);
                let sought = lookup.sought.clone();
                let finding = match result {
                    Ok(page) => self.weigh(asked, lookup, page.with_plain_ids()),
                    Err(error) => without_filter(lookup.query, error),
                };
                self.verdict =
                    Some(Verdict { sought, arrived: now, finding: finding.unwrap_or_else(Finding::CannotTell) });
            }
        }
        self.freshness.end_read(asked);
    }

    /// Takes in one page of a lookup, and says what follows if the cache then has no match.
    fn weigh(&mut self, asked: Tick, mut lookup: Lookup, page: Payload) -> Result<Finding> {
        let listed = self.take_in(asked, &lookup.query, &page)?;
        let (confirmed, Sought { cell, naming, .. }) = (&self.ledger.confirmed, &lookup.sought);
        let hides_name = |node: &Node| {
            node.model() == cell.node().model()
                && confirmed.is_loaded(*node)
                && confirmed.cell(node.cell(cell.column())).is_none()
        };
        if let Some(node) = listed.into_iter().find(hides_name) {
            let message =
                format!("the server gives {} without its `{}`", confirmed.id(node).describe(), naming.attribute);
            return Err(Error::new(ErrorKind::Forbidden, message));
        }
        lookup.walk.advance(&page)?;
        Ok(Finding::Read(lookup.walk))
    }

    /// Has the placeholder that heads an entry forward to a record of the server's, which keeps its own spelling.
    fn settle_on(&mut self, seq: Seq, name: Cell, found: Node) {
        let placeholder = name.node();
        if found == placeholder {
            return self.accept(seq, &Payload::default());
        }
        let Some(mut create) = self.front(seq).cloned() else { return };
        self.rewrite(seq, |_, entry| _ = entry.requests.pop_front());
        create.borrowed.retain(|(.., step)| matches!(step, Step::Set(cell, _) if *cell == name));
        self.settle_borrowed(&create);
        let id = self.ledger.confirmed.directory.identifier(found).1.into();
        self.assign_id(placeholder, id);
        for done in &mut self.history {
            done.redirect(placeholder, found);
        }
    }

    pub(super) fn unknown_name(&self, sought: &Sought, refusal: Option<Error>) -> Error {
        let node = sought.cell.node();
        let mut message = format!("knows no {} called {:?}", self.ledger.confirmed.model(node).name, sought.name);
        if let Some(refusal) = &refusal {
            message = format!("{message}, and the server refuses to create it: {refusal}");
        }
        let reason = FieldError::new("unknown_name", message).with_param("name", sought.name.clone());
        self.blame_link(node, ErrorKind::NotFound, reason, refusal)
    }
}

/// A source that cannot ask for the name, as when a comma would make a list of it, can still list every record.
fn without_filter(mut query: RawQuery, error: Error) -> Result<Finding> {
    if error.kind() != ErrorKind::Unsupported || query.filters.is_empty() {
        return Err(error);
    }
    query.filters.clear();
    Ok(Finding::Read(Box::new(Walk::new(query, PageLimits::new())?)))
}
