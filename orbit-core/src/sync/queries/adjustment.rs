//! What unsent edits add to a total that the server gave, or take from it.

use std::collections::BTreeSet;

use crate::cache::Plan;
use crate::cache::graph::Node;
use crate::error::Result;
use crate::query::RawQuery;
use crate::record::RecordId;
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
        let removals = BTreeSet::from_iter(edited.iter().flat_map(|node| overlay.removals_of(*node)));
        edited.extend(removals.iter().flat_map(|(stamp, _)| overlay.cascade_at(*stamp)));
        // An edit also reaches the records that it unlinks without naming them, and those whose filters read any of these.
        let ends = Vec::from_iter(edited.iter().flat_map(|node| confirmed.ends(*node)));
        for end in ends.into_iter().filter(|end| !graph.members(*end).same_as(confirmed.members(*end))) {
            edited
                .extend(confirmed.members(end).nodes().filter(|member| graph.members(end).rank_of(*member).is_none()));
        }
        let roots = now.consulted.iter().flat_map(|path| [graph, confirmed].map(|graph| path.roots(graph, &edited)));
        let suspects = BTreeSet::<Node>::from_iter(roots.flatten().chain(edited.iter().copied()));

        for node in suspects {
            let is_unknown = outbox.index().is_new(node) || confirmed.is_removed(node);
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
