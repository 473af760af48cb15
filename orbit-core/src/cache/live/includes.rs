//! Which of a live query's records a write has changed by way of what they include.

use std::ops::ControlFlow;

use foldhash::HashSet;

use super::matches::Matches;
use super::view::View;
use crate::cache::graph::{Graph, Node};
use crate::cache::write::Touched;

/// How many links a walk back from included records may follow, for each of those and each shown record.
const LINKS_PER_RECORD: usize = 16;

/// One included record may have very many that include it, so those are looked for only when the reader wants them.
#[derive(Default)]
pub(super) struct Includes {
    /// Loaded records that read differently than when the reader looked, and that the result may include.
    rewritten: HashSet<Node>,
    /// Records that the result does not include, and so cannot until it changes.
    unrelated: HashSet<Node>,
}

impl Includes {
    /// Takes in a write, and says whether the result has changed. `has_changed` says whether it has in some other way.
    /// `before` is as of its last change.
    pub(super) fn update(
        &mut self,
        before: &View,
        graph: &Graph,
        touched: &Touched<'_>,
        matches: &mut Matches,
        mut has_changed: bool,
    ) -> bool {
        let now = View { graph: graph.clone(), includes: before.includes.clone() };
        // A record that is not loaded shows nothing itself, but may have been, or may lead to others.
        let were_loaded = touched.nodes().iter().copied().filter(|node| before.graph.is_loaded(*node));
        let diverted = now.includes.iter().flat_map(|path| path.diverted(touched));
        let unloaded = were_loaded.chain(diverted).filter(|node| !graph.is_loaded(*node)).collect();
        for node in includers(&now, matches, &unloaded) {
            if now.included(node) != before.included(node) {
                matches.mark(node);
                has_changed = true;
            }
        }

        let is_rewritten = |node: &Node| graph.is_loaded(*node) && !graph.same_row(&before.graph, *node);
        let rewritten = HashSet::from_iter(touched.nodes().iter().copied().filter(is_rewritten));
        if !has_changed {
            let unknown = HashSet::from_iter(rewritten.difference(&self.unrelated).copied());
            if visit_includers(&now, matches, &unknown, |_| ControlFlow::Break(())).is_continue() {
                self.unrelated.extend(unknown);
                return false;
            }
        }
        self.unrelated = HashSet::default();
        self.rewritten.extend(rewritten);
        true
    }

    /// Marks the shown records that include a rewritten one.
    pub(super) fn settle(&mut self, view: &View, matches: &mut Matches) {
        includers(view, matches, &std::mem::take(&mut self.rewritten)).into_iter().for_each(|node| matches.mark(node));
    }
}

fn includers(view: &View, matches: &Matches, included: &HashSet<Node>) -> HashSet<Node> {
    let mut found = HashSet::default();
    _ = visit_includers(view, matches, included, |node| {
        found.insert(node);
        ControlFlow::Continue(())
    });
    found
}

/// Visits the shown records from which an include leads to one of `included`, some perhaps twice. It walks back from
/// those, unless that proves longer than a walk from the shown records is likely to be.
fn visit_includers(
    View { graph, includes }: &View,
    matches: &Matches,
    included: &HashSet<Node>,
    mut visit: impl FnMut(Node) -> ControlFlow<()>,
) -> ControlFlow<()> {
    for path in includes.iter() {
        let mut budget = LINKS_PER_RECORD * (matches.len() + included.len());
        for node in included {
            let mut if_shown = |root| if matches.shows(root) { visit(root) } else { ControlFlow::Continue(()) };
            // One record that very many include must not use up the shares of the others.
            let mut share = budget.min(LINKS_PER_RECORD * (matches.len() + 1));
            budget -= share;
            if let Some(flow) = path.visit_roots(graph, *node, &mut share, &mut if_shown) {
                budget += share;
                flow?;
                continue;
            }
            let leads_there = |root: &Node| path.leaves(graph, *root).iter().any(|leaf| included.contains(leaf));
            matches.shown().filter(leads_there).try_for_each(&mut visit)?;
            break;
        }
    }
    ControlFlow::Continue(())
}
