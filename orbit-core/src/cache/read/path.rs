//! Fields resolved for each of the models that a query may meet.

use std::ops::ControlFlow;

use smallvec::SmallVec;

use crate::cache::graph::{End, Graph, Node};
use crate::cache::write::Touched;
use crate::error::Result;
use crate::schema::{ModelSchema, Schema};

/// One model, or the several of a polymorphic relationship.
pub(super) type Models = SmallVec<[usize; 2]>;

/// Those of the models that have a field. If none has, all of them, so that its lack is reported.
pub(super) fn having(schema: &Schema, models: &[usize], field: &str) -> Models {
    let has_it = |model: &ModelSchema| model.find_cell(field).or(model.find_end(field)).is_some();
    let owners: Models = models.iter().copied().filter(|model| has_it(&schema.models()[*model])).collect();
    if owners.is_empty() { Models::from_slice(models) } else { owners }
}

pub(super) struct PerModel<T>(SmallVec<[(usize, T); 1]>);

impl<T> PerModel<T> {
    pub(super) fn resolve(
        schema: &Schema,
        models: &[usize],
        mut resolve: impl FnMut(&ModelSchema) -> Result<T>,
    ) -> Result<Self> {
        let resolved = models.iter().map(|&model| Ok((model, resolve(&schema.models()[model])?)));
        resolved.collect::<Result<_>>().map(Self)
    }

    pub(super) fn items(&self) -> impl Iterator<Item = &T> {
        self.0.iter().map(|(_, item)| item)
    }

    pub(super) fn first(&self) -> Option<&(usize, T)> {
        self.0.first()
    }

    #[inline]
    pub(super) fn of(&self, node: Node) -> Option<&T> {
        self.of_model(node.model())
    }

    #[inline]
    pub(super) fn of_model(&self, model: usize) -> Option<&T> {
        self.0.iter().find(|(owner, _)| *owner == model).map(|(_, item)| item)
    }
}

/// One relationship, by its column in each model.
#[derive(Clone)]
pub(super) struct Hop(SmallVec<[(usize, usize); 1]>);

impl Hop {
    /// Gives the hop and the models that it leads to. `many` says which kind it must be, if any.
    pub(super) fn resolve(schema: &Schema, from: &[usize], name: &str, many: Option<bool>) -> Result<(Self, Models)> {
        let end = |model: &ModelSchema| many.map_or_else(|| model.end(name), |many| model.end_of_kind(name, many));
        let hop = Self(PerModel::resolve(schema, from, end)?.0);
        let opposites = hop.0.iter().flat_map(|&(model, end)| &schema.layouts()[model].ends[end].opposites);
        let mut targets: Models = opposites.map(|(model, _)| *model).filter(|m| *m != schema.foreign()).collect();
        targets.sort_unstable();
        targets.dedup();
        Ok((hop, targets))
    }

    #[inline]
    pub(super) fn end(&self, node: Node) -> Option<End> {
        self.column(node.model()).map(|column| node.end(column))
    }

    #[inline]
    pub(super) fn column(&self, model: usize) -> Option<usize> {
        self.0.iter().find(|(owner, _)| *owner == model).map(|(_, column)| *column)
    }

    pub(super) fn has(&self, end: End) -> bool {
        self.end(end.node()) == Some(end)
    }

    pub(super) fn is_known_for_all(&self, graph: &Graph) -> bool {
        self.0.iter().all(|&(model, column)| graph.knows_all_sides(model, column))
    }

    /// The records in which a write has changed this relationship.
    pub(super) fn touched<'a>(&'a self, touched: &'a Touched<'_>) -> impl Iterator<Item = Node> {
        touched.ends().filter(|end| self.has(*end)).map(End::node)
    }

    /// The records that this relationship leads to from `node`.
    pub(super) fn forward<'a>(&self, graph: &'a Graph, node: Node) -> impl Iterator<Item = Node> + use<'a> {
        self.end(node).into_iter().flat_map(|end| graph.members(end).nodes())
    }

    /// The records from which this relationship leads to `node`.
    pub(super) fn backward<'a>(&'a self, graph: &'a Graph, node: Node) -> impl Iterator<Item = Node> {
        self.0.iter().flat_map(move |&(model, column)| {
            let opposite = graph.schema().layouts()[model].ends[column].opposite(node.model());
            let holders = opposite.into_iter().flat_map(move |end| graph.members(node.end(end)).nodes());
            holders.filter(move |holder| holder.model() == model)
        })
    }
}

/// Relationships to follow in turn from a query's records.
#[derive(Clone, Default)]
pub(crate) struct Path(pub(super) Vec<Hop>);

impl Path {
    pub(super) fn then(&self, hop: Hop) -> Self {
        Self(self.0.iter().cloned().chain([hop]).collect())
    }

    /// The models in which to look for a field at the end of the path. A query's own must all have it,
    /// but of those that a relationship may hold, one is enough.
    pub(super) fn owners(&self, schema: &Schema, models: &[usize], field: &str) -> Models {
        if self.0.is_empty() { Models::from_slice(models) } else { having(schema, models, field) }
    }

    /// The records at the end of the path from `start`.
    pub(crate) fn leaves(&self, graph: &Graph, start: Node) -> Vec<Node> {
        self.ends(graph, vec![start])
    }

    /// The records at the end of the path from any of `starts`.
    pub(crate) fn ends(&self, graph: &Graph, starts: Vec<Node>) -> Vec<Node> {
        walk(starts, self.0.iter(), |hop, node| hop.forward(graph, node))
    }

    /// The records from which the path leads to one of `ends`.
    pub(crate) fn roots(&self, graph: &Graph, ends: &[Node]) -> Vec<Node> {
        walk(ends.to_vec(), self.0.iter().rev(), |hop, node| hop.backward(graph, node))
    }

    /// Visits the [`roots`](Self::roots) of one record as it finds them, some perhaps twice. Each link that it follows
    /// takes one from the `budget`, and it gives `None` if that runs out.
    pub(crate) fn visit_roots(
        &self,
        graph: &Graph,
        end: Node,
        budget: &mut usize,
        visit: &mut dyn FnMut(Node) -> ControlFlow<()>,
    ) -> Option<ControlFlow<()>> {
        visit_roots(&self.0, graph, end, budget, visit)
    }

    /// The records past the first step at which a write has changed where the path goes on to.
    pub(crate) fn diverted<'a>(&'a self, touched: &'a Touched<'_>) -> impl Iterator<Item = Node> {
        self.0.iter().skip(1).flat_map(|hop| hop.touched(touched))
    }
}

fn visit_roots(
    hops: &[Hop],
    graph: &Graph,
    end: Node,
    budget: &mut usize,
    visit: &mut dyn FnMut(Node) -> ControlFlow<()>,
) -> Option<ControlFlow<()>> {
    let Some((last, earlier)) = hops.split_last() else { return Some(visit(end)) };
    for holder in last.backward(graph, end) {
        *budget = budget.checked_sub(1)?;
        if visit_roots(earlier, graph, holder, budget, visit)?.is_break() {
            return Some(ControlFlow::Break(()));
        }
    }
    Some(ControlFlow::Continue(()))
}

fn walk<'a, I: Iterator<Item = Node>>(
    start: Vec<Node>,
    hops: impl Iterator<Item = &'a Hop>,
    follow: impl Fn(&'a Hop, Node) -> I,
) -> Vec<Node> {
    hops.fold(start, |frontier, hop| {
        let mut next: Vec<Node> = frontier.into_iter().flat_map(|node| follow(hop, node)).collect();
        next.sort_unstable();
        next.dedup();
        next
    })
}
