//! What unsent edits add to a total that the server gave, or take from it.

use std::collections::BTreeSet;

use crate::cache::Plan;
use crate::cache::exceptions::Exception;
use crate::cache::graph::{End, Graph, Node};
use crate::error::Result;
use crate::ordered;
use crate::query::{RawQuery, names_read_by};
use crate::record::{Coverage, Name, RecordId};
use crate::sync::outbox::Outbox;
use crate::sync::view::View;

#[derive(Default)]
pub(crate) struct Adjustment {
    pub(crate) by: isize,
    /// There is no telling whether some edit takes a record into the list or out of it, or whether the server has it.
    pub(crate) is_unsure: bool,
    /// A write was out along with the read, so the total may or may not count it. Another read may tell.
    pub(crate) has_raced: bool,
}

impl Adjustment {
    /// `overtaken` has the records that were written since the total was asked for.
    pub(crate) fn of(view: &View, outbox: &Outbox, list: &RawQuery, overtaken: &[RecordId]) -> Result<Self> {
        let (graph, confirmed, overlay) = (view.graph(), view.confirmed(), view.overlay());
        let (now, before) = (Plan::new(graph, list)?, Plan::new(confirmed, list)?);
        let mut adjustment = Self { has_raced: !overtaken.is_empty(), ..Self::default() };

        let mut edited = Vec::from_iter((0..graph.schema().models().len()).flat_map(|model| overlay.mentioned(model)));
        let removals = ordered::set(edited.iter().flat_map(|node| overlay.removals_of(*node)));
        edited.extend(removals.iter().flat_map(|(stamp, _)| overlay.cascade_at(*stamp)));
        // An edit also reaches the records that it unlinks without naming them, and those whose filters read any of these.
        let ends = Vec::from_iter(edited.iter().flat_map(|node| confirmed.ends(*node)));
        for end in ends.into_iter().filter(|end| !graph.members(*end).same_as(confirmed.members(*end))) {
            edited
                .extend(confirmed.members(end).nodes().filter(|member| graph.members(end).rank_of(*member).is_none()));
        }
        adjustment.is_unsure = Reach::new(view, list, &before).has_unknown_records(&edited, outbox);
        let roots = now.consulted.iter().flat_map(|path| [graph, confirmed].map(|graph| path.roots(graph, &edited)));
        let suspects = ordered::set(roots.flatten().chain(edited.iter().copied()));

        for node in suspects {
            let exception = before.exceptions.as_ref().and_then(|exceptions| exceptions.get(confirmed, node));
            // It stays in view for its edits' sake, though the server's list lacks it.
            let is_spared = matches!(exception, Some(Exception::Spared(_)));
            let is_unknown = outbox.index().is_new(node) || confirmed.is_removed(node) || is_spared;
            let was = if is_unknown { Some(false) } else { before.admits(confirmed, node) };
            let is = if graph.is_removed(node) { Some(false) } else { now.admits(graph, node) };
            match was.zip(is) {
                Some((false, false)) => {}
                Some((was, is)) if !list.has_server_terms() => adjustment.by += isize::from(is) - isize::from(was),
                _ => adjustment.is_unsure = true,
            }
            if was != is {
                for entry in outbox.index().writers(node).filter_map(|seq| outbox.get(seq)) {
                    adjustment.has_raced |= entry.state().is_in_flight();
                    adjustment.is_unsure |= entry.is_unsure();
                }
            }
        }
        Ok(adjustment)
    }
}

/// Follows edits back along the relationships that a list reads, to see if they reach records that the cache lacks.
struct Reach<'a> {
    graph: &'a Graph,
    confirmed: &'a Graph,
    plan: &'a Plan,
    /// The fields that the filters read, of whichever model.
    read: BTreeSet<Name>,
}

impl<'a> Reach<'a> {
    fn new(view: &'a View, list: &RawQuery, plan: &'a Plan) -> Self {
        Self { graph: view.graph(), confirmed: view.confirmed(), plan, read: names_read_by(&list.filters) }
    }

    fn has_unknown_records(&self, edited: &[Node], outbox: &Outbox) -> bool {
        let is_on_the_server = |node: &Node| !outbox.index().is_new(*node) && !self.graph.is_foreign(*node);
        let edited = Vec::from_iter(edited.iter().copied().filter(is_on_the_server));
        let mut ends = edited.iter().flat_map(|node| self.confirmed.ends(*node));
        if ends.any(|end| !self.is_whole(end) && self.loses_members_that_count(end)) {
            return true;
        }
        let mut changed = Vec::from_iter(edited.into_iter().filter(|node| self.reads_otherwise(*node)));
        let mut seen = ordered::set(changed.iter().copied());
        while let Some(node) = changed.pop() {
            for end in self.confirmed.ends(node).filter(|end| self.is_read_from_afar(*end)) {
                if !self.is_whole(end) {
                    return true;
                }
                changed.extend(self.confirmed.members(end).nodes().filter(|reader| seen.insert(*reader)));
            }
        }
        false
    }

    fn is_whole(&self, end: End) -> bool {
        self.confirmed.side(end).coverage == Coverage::Whole
    }

    /// Whether an edit may take members that the cache does not know from this end, and that would show in the count.
    fn loses_members_that_count(&self, end: End) -> bool {
        let (layout, is_removed) = (self.confirmed.end_layout(end), self.graph.is_removed(end.node()));
        let is_replaced = is_removed || self.graph.side(end).coverage == Coverage::Whole;
        let may_leave_the_owner = self.plan.end().is_some_and(|owners| {
            !self.is_whole(owners) && layout.opposite(owners.node().model()) == Some(owners.column())
        });
        (is_replaced && (self.is_read_from_afar(end) || self.plan.end() == Some(end) || may_leave_the_owner))
            || (is_removed && layout.dependent && self.may_cascade_into_the_list(end))
    }

    fn may_cascade_into_the_list(&self, end: End) -> bool {
        let Some(counted) = self.plan.whole_models().filter(|_| self.plan.consulted.is_empty()) else { return true };
        let (mut ends, mut models) = (vec![self.confirmed.end_layout(end)], BTreeSet::new());
        while let Some(end) = ends.pop() {
            for (model, _) in end.opposites.iter().filter(|(model, _)| models.insert(*model)) {
                ends.extend(self.confirmed.schema().layouts()[*model].ends.iter().filter(|end| end.dependent));
            }
        }
        counted.iter().any(|model| models.contains(model))
    }

    fn reads_otherwise(&self, node: Node) -> bool {
        let Self { graph, confirmed, .. } = self;
        let model = graph.model(node);
        let mut cells = self.read.iter().filter_map(|name| Some(node.cell(model.find_cell(name)?)));
        let mut ends = self.read.iter().filter_map(|name| Some(node.end(model.find_end(name)?)));
        cells.any(|cell| graph.value(cell) != confirmed.value(cell))
            || ends.any(|end| !graph.members(end).same_as(confirmed.members(end)))
    }

    /// Whether the filters read the relationship by which the members of this end hold its record.
    fn is_read_from_afar(&self, end: End) -> bool {
        let relationship =
            |(model, column): &(usize, usize)| self.confirmed.schema().models().get(*model)?.relationships.get(*column);
        self.confirmed
            .end_layout(end)
            .opposites
            .iter()
            .filter_map(relationship)
            .any(|far| self.read.contains(&far.name))
    }
}
