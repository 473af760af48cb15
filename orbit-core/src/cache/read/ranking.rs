//! Sorts, compiled against a graph, and the places that they give records.

use std::cmp::Ordering;

use smallvec::SmallVec;

use super::path::{Hop, Models, Path, PerModel};
use super::plan::Compiler;
use crate::cache::collections::Cursor;
use crate::cache::graph::{Graph, Index, Node, VALUES_PER_PAGE};
use crate::cache::write::Touched;
use crate::error::Result;
use crate::query::{Direction, Nulls, RawSort};
use crate::record::Value;
use crate::schema::{Order, SortKey};

pub(super) struct Sorter {
    path: Path,
    columns: PerModel<(usize, Order)>,
    pub(super) direction: Direction,
    pub(super) nulls: Nulls,
    /// Whether it may give another order than the same sort gives on the models' server.
    pub(super) overrides_collation: bool,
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
        let owners = path.owners(schema, &models, &sort.attribute);
        let collation = owners.first().map(|model| schema.models()[*model].collation).unwrap_or_default();
        let usual =
            if collation.nulls_first == (sort.order == Direction::Ascending) { Nulls::First } else { Nulls::Last };
        let (nulls, mut overrides_collation) = (sort.nulls.unwrap_or(usual), false);
        let columns = PerModel::resolve(schema, &owners, |model| {
            let column = model.cell(&sort.attribute)?;
            let attribute = &model.values[column];
            let order = attribute.order_for(sort.ignores_case || collation.ignores_case);
            let may_be_null = attribute.rules.allows_null() || !sort.path.is_empty();
            overrides_collation |= (order.ignores_case && !collation.ignores_case) || (may_be_null && nulls != usual);
            Ok((column, order))
        })?;
        Ok(Sorter { path, columns, direction: sort.order, nulls, overrides_collation })
    }
}

impl Sorter {
    pub(super) fn is_partial(&self) -> bool {
        self.columns.items().any(|(_, order)| order.is_partial)
    }

    /// An index that has a model's records in this order.
    pub(super) fn index<'a>(&self, graph: &'a Graph, model: usize) -> Option<&'a Index> {
        let (column, order) = self.columns.of_model(model).filter(|_| self.path.0.is_empty())?;
        // An index has the records that hold a default among those with no value.
        let has_default = graph.schema().models()[model].values[*column].local_default.iter().any(|own| !own.is_null());
        graph.index(model, *column).filter(|index| index.order.ignores_case == order.ignores_case && !has_default)
    }

    /// The records whose key a write may have changed.
    pub(super) fn suspects(&self, graph: &Graph, touched: &Touched<'_>) -> Vec<Node> {
        let at_the_end = touched.with_cell(|node| Some(self.columns.of(node)?.0)).collect();
        self.path.0.iter().rfold(at_the_end, |further: Vec<Node>, hop| {
            further.into_iter().flat_map(|node| hop.backward(graph, node)).chain(hop.touched(touched)).collect()
        })
    }

    #[inline]
    fn value<'a>(&'a self, graph: &'a Graph, start: Node) -> Option<(&'a Value, &'a Order)> {
        let node = self.path.0.iter().try_fold(start, |node, hop| graph.members(hop.end(node)?).first())?;
        let (column, order) = self.columns.of(node)?;
        Some((graph.compared(node.cell(*column))?, order))
    }

    #[inline(never)]
    fn plain_value<'a>(&'a self, graph: &'a Graph, node: Node) -> Option<&'a Value> {
        self.value(graph, node).filter(|(_, order)| order.is_plain()).map(|(value, _)| value)
    }

    #[inline]
    fn key(&self, graph: &Graph, node: Node) -> Directed {
        let key = self.value(graph, node).and_then(|(value, order)| order.key(value));
        Directed { key, direction: self.direction, nulls: self.nulls }
    }
}

/// Rules records out of a page by the first key of the sort alone, without building their keys.
pub(super) struct Cutoff<'a> {
    graph: &'a Graph,
    sorter: &'a Sorter,
    /// The key of the last record that can still be on the page.
    bound: Option<Value>,
    /// How a key that comes after the bound compares with it.
    later: Ordering,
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
            later: if sorter.direction == Direction::Ascending { Ordering::Greater } else { Ordering::Less },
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
    #[inline(always)]
    pub(super) fn excludes(&mut self, node: Node) -> bool {
        let Some(bound) = &self.bound else { return false };
        let value = match &mut self.own {
            Some((model, column)) if *model == node.model() => column.get(node.slot),
            _ => self.sorter.plain_value(self.graph, node),
        };
        value.is_some_and(|value| value.compare(bound) == Some(self.later))
    }
}

#[derive(Clone)]
struct Directed {
    key: Option<SortKey>,
    direction: Direction,
    nulls: Nulls,
}

impl Directed {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        match (&self.key, &other.key) {
            (Some(a), Some(b)) if self.direction == Direction::Ascending => a.total_cmp(b),
            (Some(a), Some(b)) => b.total_cmp(a),
            (a, b) if self.nulls == Nulls::First => a.is_some().cmp(&b.is_some()),
            (a, b) => a.is_none().cmp(&b.is_none()),
        }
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
        let keys = match sorters {
            [only] => SmallVec::from_buf([only.key(graph, node)]),
            _ => sorters.iter().map(|sorter| sorter.key(graph, node)).collect(),
        };
        Self { keys, position, node }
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
