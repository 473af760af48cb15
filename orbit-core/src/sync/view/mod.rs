//! The two graphs: what the server has confirmed, and the view, which is that with the queued steps laid over it.

mod freshness;
mod overlay;
mod unsaved;
mod versions;

use std::mem::take;

pub(crate) use freshness::{AsOf, Freshness, Tick};
use overlay::Overlay;
pub(crate) use unsaved::Unsaved;
pub(crate) use versions::{Version, Versions};

use super::Stamp;
use super::dirty::DirtySet;
use crate::cache::exceptions::Exceptions;
use crate::cache::graph::{Cell, Edge, End, Graph, Node};
use crate::cache::write::{Edit, Editor, Gate, Step, apply};
use crate::cache::{Intake, Row, Snapshot, Sparse};
use crate::error::Result;
use crate::ordered;
use crate::record::{Coverage, Record, RecordId};
use crate::schema::Schema;
use crate::transform::{Presence, Transform};

pub(crate) struct View {
    confirmed: Graph,
    graph: Graph,
    overlay: Overlay,
    stale: Stale,
    freshness: Freshness,
    versions: Versions,
    /// The edits of `graph` that readers have not been told of.
    edits: Vec<Edit>,
    unsaved: Unsaved,
    dirty: DirtySet,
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

impl View {
    pub(crate) fn new(schema: Schema) -> Self {
        let confirmed = Graph::new(schema);
        let (overlay, stale, freshness, versions, edits, unsaved, dirty) = Default::default();
        Self { graph: confirmed.clone(), confirmed, overlay, stale, freshness, versions, edits, unsaved, dirty }
    }

    /// What the server last said.
    pub(crate) fn confirmed(&self) -> &Graph {
        &self.confirmed
    }

    /// What the app sees. It is current only after [`refresh`](Self::refresh).
    pub(crate) fn graph(&self) -> &Graph {
        &self.graph
    }

    pub(crate) fn snapshot(&mut self) -> Snapshot {
        self.refresh();
        Snapshot { graph: self.graph.clone() }
    }

    pub(crate) fn overlay(&self) -> &Overlay {
        &self.overlay
    }

    pub(crate) fn freshness(&self) -> &Freshness {
        &self.freshness
    }

    pub(crate) fn freshness_mut(&mut self) -> &mut Freshness {
        &mut self.freshness
    }

    pub(crate) fn versions(&self) -> &Versions {
        &self.versions
    }

    /// Changes a record's versions, or with `None` forgets them.
    pub(crate) fn set_version(&mut self, node: Node, version: Option<Version>) {
        if self.versions.replace(node, version) {
            self.unsaved.note_record(node);
        }
    }

    pub(crate) fn edits(&self) -> &[Edit] {
        &self.edits
    }

    pub(crate) fn take_edits(&mut self) -> Vec<Edit> {
        take(&mut self.edits)
    }

    pub(crate) fn unsaved_mut(&mut self) -> &mut Unsaved {
        &mut self.unsaved
    }

    pub(crate) fn dirty_mut(&mut self) -> &mut DirtySet {
        &mut self.dirty
    }

    /// A confirmed record, as the server would give it.
    pub(crate) fn confirmed_record(&self, node: Node) -> Record {
        Row::<Record>::new(&self.confirmed, node).to_record()
    }

    /// The handles of confirmed records.
    pub(crate) fn ids(&self, nodes: &[Node]) -> Vec<RecordId> {
        nodes.iter().map(|node| self.confirmed.id(*node)).collect()
    }

    /// Whether any of an answer's records may have been unloaded since it was asked for.
    pub(crate) fn may_have_unloaded(&self, asked: Tick, members: &[RecordId]) -> bool {
        let graph = &self.graph;
        let is_unknown =
            |id| graph.resolve(id).is_ok_and(|node| node.is_none_or(|node| graph.presence(node) == Presence::Unknown));
        asked < self.freshness.last_unload() && members.iter().any(is_unknown)
    }

    /// Changes what is confirmed.
    pub(crate) fn edit<T>(&mut self, edit: impl FnOnce(&mut Editor<'_>) -> T) -> T {
        self.edit_journalling_if(true, edit)
    }

    /// Without a journal, neither readers nor storage hear of the change. That is only for opening.
    pub(crate) fn edit_journalling_if<T>(&mut self, journalling: bool, edit: impl FnOnce(&mut Editor<'_>) -> T) -> T {
        let mut editor = Editor::journalling_if(journalling, &mut self.confirmed);
        let (result, edits) = (edit(&mut editor), editor.take_journal());
        self.absorb(edits);
        result
    }

    /// Changes what is confirmed, with a gate that keeps out what has been overtaken since `as_of`.
    pub(crate) fn edit_as_of(&mut self, as_of: AsOf, edit: impl FnOnce(&mut GatedEditor<'_>)) {
        let mut gated = GatedEditor { editor: Editor::new(&mut self.confirmed), gate: self.freshness.gate(as_of) };
        edit(&mut gated);
        let edits = gated.editor.take_journal();
        self.absorb(edits);
    }

    /// Changes what is confirmed as another tab has, which went by what was true `as_of` then.
    pub(crate) fn edit_as_told<T>(&mut self, as_of: Tick, edit: impl FnOnce(&mut Editor<'_>) -> T) -> T {
        let mut editor = Editor::new(&mut self.confirmed);
        let (result, edits) = (edit(&mut editor), editor.take_journal());
        self.freshness.note_stated(as_of, &edits);
        self.absorb(edits);
        result
    }

    /// Has every record and link count as differing from storage.
    pub(crate) fn note_all_unsaved(&mut self) {
        self.unsaved.note_all(&self.confirmed);
    }

    /// Takes in what a server said, whole or not at all, less what has been overtaken since `as_of`.
    pub(crate) fn ingest(&mut self, as_of: AsOf, feed: impl FnOnce(&mut Intake<'_>) -> Result<()>) -> Result<()> {
        let mut gate = self.freshness.gate(as_of);
        let ((), edits) = Intake::run(&mut self.confirmed, true, gate.as_mut().map(|gate| gate as _), feed)?;
        self.absorb(edits);
        Ok(())
    }

    /// Confirms a transform at once, as a store does that has no server.
    pub(crate) fn apply(&mut self, transform: &mut Transform) -> Result<()> {
        let edits = apply(&mut self.confirmed, transform, None)?;
        self.absorb(edits);
        Ok(())
    }

    /// Takes over the directory of a copy of the view, in which `edits` have given records their places.
    pub(crate) fn take_places(&mut self, trial: Graph, edits: Vec<Edit>) {
        self.confirmed.directory = trial.directory;
        self.absorb(edits);
    }

    /// Notes that a deleted record is giving up its id, which an older read must still find to be deleted.
    pub(crate) fn free_id(&mut self, node: Node) {
        self.freshness.free_id(&self.confirmed, node);
    }

    /// Passes edits of `confirmed` on to the view and to storage.
    fn absorb(&mut self, edits: Vec<Edit>) {
        self.unsaved.note(&self.confirmed, &edits);
        if self.overlay.is_empty() && !self.stale.any {
            self.graph = self.confirmed.clone();
            return self.edits.extend(edits);
        }
        self.graph.directory = self.confirmed.directory.clone();
        self.stale.any = true;
        for edit in edits {
            match edit {
                Edit::Placed(_) | Edit::Renamed(_) => self.edits.push(edit),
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

    pub(crate) fn set_exceptions(&mut self, exceptions: Exceptions) {
        (self.confirmed.exceptions, self.graph.exceptions) = (exceptions.clone(), exceptions);
    }

    /// Puts a step into the view if `present`, and takes it out if not.
    pub(crate) fn lay(&mut self, stamp: Stamp, step: &Step, present: bool) {
        self.dirty.extend(step.nodes());
        let Self { confirmed, graph: view, overlay, stale, .. } = self;
        stale.any = true;
        overlay.set(confirmed, stamp, step, present);
        match step {
            Step::Add(node) => {
                stale.presences.push(*node);
                stale.ends.extend(confirmed.visible_ends(*node));
            }
            Step::Load(node) => stale.presences.push(*node),
            Step::Set(cell, _) => stale.cells.push(*cell),
            Step::Remove(node) => stale.rows.extend(overlay.update_cascade(confirmed, stamp, present.then_some(*node))),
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
        let mut stale = take(&mut self.stale);
        if !stale.any {
            return;
        }
        self.update_cascades(&mut stale);
        self.dirty.extend(stale.rows.iter().copied());
        let Self { confirmed, graph: view, overlay, .. } = self;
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
        self.edits.extend(editor.take_journal());
        if self.overlay.is_empty() {
            self.graph = self.confirmed.clone();
        }
    }

    /// A link that comes or goes below a hidden record changes what goes with it.
    fn update_cascades(&mut self, stale: &mut Stale) {
        let ends = stale.edges.iter().flat_map(|edge| [edge.from, edge.to]);
        let owners = ends.filter(|end| self.confirmed.end_layout(*end).dependent).map(End::node);
        let removals = ordered::set(owners.flat_map(|node| self.overlay.removals_of(node)));
        for (stamp, root) in removals {
            stale.rows.extend(self.overlay.update_cascade(&self.confirmed, stamp, Some(root)));
        }
    }
}

/// An editor of what is confirmed, whose steps pass a gate.
pub(crate) struct GatedEditor<'a> {
    pub(crate) editor: Editor<'a>,
    gate: Option<freshness::FreshnessGate<'a>>,
}

impl GatedEditor<'_> {
    pub(crate) fn run(&mut self, step: Step) {
        let admitted = match &mut self.gate {
            Some(gate) => gate.admit(self.editor.graph, step),
            None => Some(step),
        };
        if let Some(step) = admitted {
            self.editor.run(&step);
        }
    }

    /// Whether this may state that the record exists or is gone. It then counts as stated.
    pub(crate) fn decides_existence(&mut self, node: Node) -> bool {
        self.gate.as_mut().is_none_or(|gate| gate.decides_existence(node))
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
