//! The two graphs: what the server has confirmed, and the view, which is that with the outbox laid over it.

mod overlay;

use std::collections::BTreeSet;

use foldhash::HashMap;

use super::stored::Unsaved;
use super::{Stamp, Stirred};
use crate::cache::exceptions::Exceptions;
use crate::cache::graph::{Cell, Edge, End, Graph, Node};
use crate::cache::write::{Edit, Editor, Gate, Step};
use crate::cache::{Intake, Sparse};
use crate::error::Result;
use crate::record::Coverage;
use crate::schema::Schema;
use crate::transform::Presence;
use overlay::Overlay;

pub(crate) struct Ledger {
    pub(crate) confirmed: Graph,
    /// Current only after [`refresh`](Self::refresh).
    pub(crate) view: Graph,
    pub(super) overlay: Overlay,
    pub(super) versions: HashMap<Node, Versions>,
    stale: Stale,
    /// Edits of the view that readers have not been told of.
    pub(crate) shown: Vec<Edit>,
    pub(super) unsaved: Unsaved,
    pub(super) stirred: Stirred,
}

/// A record's versions, for a source that detects conflicts.
#[derive(Debug, Clone, Default)]
pub(super) struct Versions {
    pub(super) latest: Option<String>,
    /// The one on which its queued edits were made. A fetch does not advance it.
    pub(super) edited: Option<String>,
}

/// The parts of the view that must be worked out again.
#[derive(Default)]
struct Stale {
    any: bool,
    /// Records that may have been hidden or uncovered, and so are stale throughout.
    rows: Vec<Node>,
    presences: Vec<Node>,
    cells: Vec<Cell>,
    ends: Vec<End>,
    edges: Vec<Edge>,
}

impl Ledger {
    pub(super) fn new(schema: Schema) -> Self {
        let (confirmed, (overlay, versions, stale, shown, unsaved)) = (Graph::new(schema), Default::default());
        Self {
            view: confirmed.clone(),
            confirmed,
            overlay,
            versions,
            stale,
            shown,
            unsaved,
            stirred: Stirred::default(),
        }
    }

    /// Changes what is confirmed.
    pub(super) fn edit<T>(&mut self, edit: impl FnOnce(&mut Editor<'_>) -> T) -> T {
        let mut editor = Editor::new(&mut self.confirmed);
        let (result, edits) = (edit(&mut editor), editor.take_journal());
        self.absorb(edits);
        result
    }

    /// Takes in a server's word, whole or not at all.
    pub(super) fn ingest<T>(
        &mut self,
        gate: Option<&mut dyn Gate>,
        feed: impl FnOnce(&mut Intake<'_>) -> Result<T>,
    ) -> Result<T> {
        let (result, edits) = Intake::run(&mut self.confirmed, true, gate, feed)?;
        self.absorb(edits);
        Ok(result)
    }

    /// Passes edits of `confirmed` on to the view and to storage.
    pub(super) fn absorb(&mut self, edits: Vec<Edit>) {
        self.unsaved.note(&self.confirmed, &edits);
        if self.overlay.is_empty() && !self.stale.any {
            self.view = self.confirmed.clone();
            return self.shown.extend(edits);
        }
        self.view.directory = self.confirmed.directory.clone();
        self.stale.any = true;
        for edit in edits {
            match edit {
                Edit::Placed(_) | Edit::Renamed(_) => self.shown.push(edit),
                Edit::Presence { node, old, new } if [old, new].contains(&Presence::Removed) => {
                    self.stale.rows.push(node);
                }
                Edit::Presence { node, .. } => self.stale.presences.push(node),
                Edit::Cell { cell, .. } => self.stale.cells.push(cell),
                Edit::Coverage { end, .. } => self.stale.ends.push(end),
                Edit::Linked(edge) | Edit::Unlinked { edge, .. } => self.stale.edges.push(edge),
            }
        }
    }

    pub(super) fn set_exceptions(&mut self, exceptions: Exceptions) {
        (self.confirmed.exceptions, self.view.exceptions) = (exceptions.clone(), exceptions);
    }

    /// Puts a step into the view if `present`, and takes it out if not.
    pub(super) fn lay(&mut self, stamp: Stamp, step: &Step, present: bool) {
        self.stirred.note(step.nodes());
        let Self { confirmed, view, overlay, stale, .. } = self;
        stale.any = true;
        overlay.set(confirmed, stamp, step, present);
        match step {
            Step::Add(node) => {
                stale.presences.push(*node);
                stale.ends.extend(confirmed.visible_ends(*node));
            }
            Step::Load(node) => stale.presences.push(*node),
            Step::Set(cell, _) => stale.cells.push(*cell),
            Step::Remove(node) => stale.rows.extend(overlay.redoom(confirmed, stamp, present.then_some(*node))),
            Step::Link(_) | Step::Unlink(_) | Step::Replace(..) => stale.edges.extend(step.edges(confirmed)),
        }
        for end in step.cleared_ends(confirmed) {
            stale.ends.push(end);
            stale.edges.extend(view.edges(end));
            // What the step dropped comes back unless a later one drops it too, and a removal
            // between the two may take it along.
            if (!present && !overlay.is_cleared_after(end, stamp)) || overlay.has_removal_after(stamp) {
                stale
                    .edges
                    .extend(overlay.candidates(confirmed, end).into_iter().map(|member| confirmed.edge(end, member)));
            }
        }
    }

    /// Brings the view up to date, at the cost of what has changed.
    pub(crate) fn refresh(&mut self) {
        let mut stale = std::mem::take(&mut self.stale);
        if !stale.any {
            return;
        }
        self.redoom(&mut stale);
        self.stirred.note(stale.rows.iter().copied());
        let Self { confirmed, view, overlay, .. } = self;
        for &node in &stale.rows {
            stale.presences.push(node);
            stale.cells.extend(confirmed.cells(node));
            for end in confirmed.ends(node) {
                stale.ends.push(end);
                let members = overlay.candidates(confirmed, end).into_iter().chain(view.members(end).nodes());
                stale.edges.extend(members.map(|member| confirmed.edge(end, member)));
            }
        }
        let mut editor = Editor::new(view);
        derive(&mut editor, confirmed, overlay, stale);
        self.shown.extend(editor.take_journal());
        if self.overlay.is_empty() {
            self.view = self.confirmed.clone();
        }
    }

    /// A link that comes or goes below a hidden record changes what goes with it.
    fn redoom(&mut self, stale: &mut Stale) {
        let ends = stale.edges.iter().flat_map(|edge| [edge.from, edge.to]);
        let owners = ends.filter(|end| self.confirmed.end_layout(*end).dependent).map(End::node);
        let removals: BTreeSet<(Stamp, Node)> = owners.flat_map(|node| self.overlay.removals_of(node)).collect();
        for (stamp, root) in removals {
            stale.rows.extend(self.overlay.redoom(&self.confirmed, stamp, Some(root)));
        }
    }
}

fn derive(view: &mut Editor<'_>, confirmed: &Graph, overlay: &Overlay, mut stale: Stale) {
    let is_gone = |node| overlay.is_masked(node) || confirmed.is_removed(node);
    stale.edges.iter_mut().for_each(|edge| *edge = edge.undirected());
    stale.edges.sort_unstable();
    stale.edges.dedup();

    // Every link that is wrong goes before any is made, so that none finds its rank or its to-one taken.
    let mut to_make = Vec::new();
    for &edge in &stale.edges {
        let shows = !is_gone(edge.from.node()) && !is_gone(edge.to.node());
        let wanted = shows.then(|| overlay.ranks(confirmed, edge, Stamp::MAX)).flatten();
        if view.graph.ranks(edge) != wanted {
            view.detach(edge);
            to_make.extend(wanted.map(|ranks| (edge, ranks)));
        }
    }
    to_make.into_iter().for_each(|(edge, ranks)| view.attach(edge, ranks.map(Some)));
    for end in stale.ends.into_iter().chain(stale.edges.iter().flat_map(|edge| [edge.from, edge.to])) {
        view.set_coverage(
            end,
            if is_gone(end.node()) { Coverage::NotLoaded } else { overlay.coverage(confirmed, end) },
        );
    }
    for cell in stale.cells {
        view.set_cell(cell, overlay.cell(confirmed, cell).filter(|_| !is_gone(cell.node())));
    }
    for node in stale.presences {
        view.set_presence(node, overlay.presence(confirmed, node));
        let by_edit = overlay.is_known_by_edit(confirmed, node).then_some(Sparse::Unasked);
        view.set_sparse(node, confirmed.sparse(node).or(by_edit).filter(|_| !is_gone(node)));
    }
}
