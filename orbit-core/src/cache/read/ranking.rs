//! Sorts, compiled against a graph, and the places that they give records.

use std::cmp::Ordering;

use smallvec::SmallVec;

use super::path::{Hop, Models, Path, PerModel};
use super::plan::Compiler;
use crate::cache::collections::Cursor;
use crate::cache::graph::{Graph, Node, VALUES_PER_PAGE};
use crate::error::Result;
use crate::query::{Direction, RawSort};
use crate::record::Value;
use crate::schema::{Order, SortKey};

pub(super) struct Sorter {
    path: Path,
    columns: PerModel<(usize, Order)>,
    direction: Direction,
}

impl Compiler<'_> {
    pub(super) fn sorter(&mut self, sort: &RawSort, models: &[usize]) -> Result<Sorter> {
        let schema = self.graph.schema();
        let (mut path, mut models) = (Path::default(), Models::from_slice(models));
        for name in &sort.path {
            let (hop, targets) = Hop::resolve(schema, &path.owners(schema, &models, name), name, Some(false))?;
            (path, models) = (path.then(hop), targets);
            self.consulted.push(path.clone());
        }
        let columns = PerModel::resolve(schema, &path.owners(schema, &models, &sort.attribute), |model| {
            model.cell(&sort.attribute).map(|column| (column, model.values[column].order.clone()))
        })?;
        Ok(Sorter { path, columns, direction: sort.order })
    }
}

impl Sorter {
    pub(super) fn is_partial(&self) -> bool {
        self.columns.items().any(|(_, order)| order.is_partial)
    }

    #[inline]
    fn value<'a>(&'a self, graph: &'a Graph, start: Node) -> Option<(&'a Value, &'a Order)> {
        let node = self.path.0.iter().try_fold(start, |node, hop| graph.members(hop.end(node)?).first())?;
        let (column, order) = self.columns.of(node)?;
        Some((graph.value(node.cell(*column))?, order))
    }

    #[inline(never)]
    fn plain_value<'a>(&'a self, graph: &'a Graph, node: Node) -> Option<&'a Value> {
        self.value(graph, node).filter(|(_, order)| order.is_plain()).map(|(value, _)| value)
    }

    #[inline]
    fn key(&self, graph: &Graph, node: Node) -> Directed {
        let key = self.value(graph, node).and_then(|(value, order)| order.key(value));
        Directed { key, direction: self.direction }
    }
}

/// Rules records out of a page by the first key of the sort alone, without building their keys.
pub(super) struct Cutoff<'a> {
    graph: &'a Graph,
    sorter: &'a Sorter,
    /// The key of the last record that can still be on the page.
    bound: Option<Value>,
    /// A model that has the key as a plain attribute of its own, with its column.
    own: Option<(usize, Cursor<'a, Value, VALUES_PER_PAGE>)>,
}

impl<'a> Cutoff<'a> {
    pub(super) fn new(graph: &'a Graph, sorter: &'a Sorter) -> Self {
        let own = sorter.columns.first().filter(|(_, (_, order))| order.is_plain() && sorter.path.0.is_empty());
        Self {
            graph,
            sorter,
            bound: None,
            own: own.map(|(model, (column, _))| (*model, graph.cursor(*model, *column))),
        }
    }

    pub(super) fn move_to(&mut self, last: &Ranked) {
        self.bound = match &last.keys[0].key {
            Some(SortKey::Plain(value)) => Some(value.clone()),
            _ => None,
        };
    }

    /// Whether the record surely comes after the bound.
    #[inline]
    pub(super) fn excludes(&mut self, node: Node) -> bool {
        let Some(bound) = &self.bound else { return false };
        let value = match &mut self.own {
            Some((model, column)) if *model == node.model() => column.get(node.slot),
            _ => self.sorter.plain_value(self.graph, node),
        };
        let later = if self.sorter.direction == Direction::Ascending { Ordering::Greater } else { Ordering::Less };
        value.is_some_and(|value| value.compare(bound) == Some(later))
    }
}

#[derive(Clone)]
struct Directed {
    key: Option<SortKey>,
    direction: Direction,
}

impl Directed {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        let ascending = match (&self.key, &other.key) {
            (Some(a), Some(b)) => a.total_cmp(b),
            (a, b) => a.is_none().cmp(&b.is_none()),
        };
        if self.direction == Direction::Ascending { ascending } else { ascending.reverse() }
    }
}

/// A record with all that decides its place in one query's result.
#[derive(Clone)]
pub(crate) struct Ranked {
    keys: SmallVec<[Directed; 1]>,
    /// The record's place before sorting, which breaks ties.
    position: u64,
    pub(crate) node: Node,
}

impl Ranked {
    #[inline]
    pub(super) fn new(graph: &Graph, sorters: &[Sorter], node: Node, position: u64) -> Self {
        Self { keys: sorters.iter().map(|sorter| sorter.key(graph, node)).collect(), position, node }
    }
}

impl Ord for Ranked {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        let by_keys = self.keys.iter().zip(&other.keys).map(|(a, b)| a.cmp(b)).find(|order| order.is_ne());
        by_keys.unwrap_or_else(|| (self.position, self.node).cmp(&(other.position, other.node)))
    }
}

impl PartialOrd for Ranked {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Ranked {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Ranked {}
