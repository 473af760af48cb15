//! Which writes can concern a live query, in a form that rules out most of them at a glance.

use std::cmp::Ordering;

use smallvec::SmallVec;

use super::comparison::Test;
use super::condition::Condition;
use super::plan::{Plan, Scope};
use crate::cache::graph::{Graph, Node};
use crate::cache::write::Touched;
use crate::record::Value;
use crate::schema::SortKey;

pub(crate) enum Interest {
    Everything,
    /// The one record that the query names.
    Record(Node),
    Model(usize),
    /// The records of a model whose value in one cell is, or just was, between two bounds or at one of them.
    Stretch {
        model: usize,
        column: usize,
        low: Option<Value>,
        high: Option<Value>,
    },
}

impl Plan {
    pub(crate) fn interest(&self) -> Interest {
        let follows_links = !self.consulted.is_empty() || !self.included.is_empty();
        let model = match &self.scope {
            _ if follows_links => return Interest::Everything,
            Scope::One(Some(node)) => return Interest::Record(*node),
            Scope::Models(models) if models.len() == 1 => models[0],
            _ => return Interest::Everything,
        };
        let mut stretches = self.conditions.iter().filter_map(|condition| stretch(condition, model));
        let Some((column, mut low, mut high)) = stretches.next() else { return Interest::Model(model) };
        for (_, other_low, other_high) in stretches.filter(|(other, ..)| *other == column) {
            (low, high) = (low.or(other_low), high.or(other_high));
        }
        Interest::Stretch { model, column, low: low.cloned(), high: high.cloned() }
    }
}

/// The cell and the bounds outside of which a condition does not hold.
fn stretch(condition: &Condition, model: usize) -> Option<(usize, Option<&Value>, Option<&Value>)> {
    let Condition::Attribute(tests) = condition else { return None };
    match tests.of_model(model)? {
        (column, Test::Equal(value)) if value.compare(value).is_some() => Some((*column, Some(value), Some(value))),
        (column, Test::Ordered { order, operand: SortKey::Plain(bound), accepts }) if order.is_plain() => {
            let [low, high] = [Ordering::Less, Ordering::Greater].map(|beyond| (!accepts(beyond)).then_some(bound));
            Some((*column, low, high))
        }
        _ => None,
    }
}

/// Holds one write against interests. Many queries go by the same cell, so it reads that once.
pub(crate) struct Sieve<'a> {
    graph: &'a Graph,
    touched: &'a Touched<'a>,
    /// The last model and cell that were asked about, and the values that touched records have or had there.
    cell: Option<(usize, usize)>,
    values: SmallVec<[&'a Value; 4]>,
}

impl<'a> Sieve<'a> {
    pub(crate) fn new(graph: &'a Graph, touched: &'a Touched<'a>) -> Self {
        Self { graph, touched, cell: None, values: SmallVec::new() }
    }

    /// Whether the write may concern a query with this interest.
    #[inline]
    pub(crate) fn passes(&mut self, interest: &Interest) -> bool {
        match interest {
            _ if self.touched.identities => true,
            Interest::Everything => true,
            Interest::Record(node) => self.touched.nodes().binary_search(node).is_ok(),
            Interest::Model(model) => self.touched.nodes().iter().any(|node| node.model() == *model),
            Interest::Stretch { model, column, low, high } => {
                if self.cell != Some((*model, *column)) {
                    self.read(*model, *column);
                }
                let is_beyond = |value: &Value, bound: &Option<Value>, side| {
                    bound.as_ref().is_some_and(|bound| value.compare(bound).is_none_or(|order| order == side))
                };
                self.values
                    .iter()
                    .any(|value| !is_beyond(value, low, Ordering::Less) && !is_beyond(value, high, Ordering::Greater))
            }
        }
    }

    #[inline(never)]
    fn read(&mut self, model: usize, column: usize) {
        let Self { graph, touched, .. } = *self;
        let now = touched
            .nodes()
            .iter()
            .filter(|node| node.model() == model)
            .filter_map(|node| graph.value(node.cell(column)));
        // A cell that is or was empty counts as holding this.
        let default = &graph.schema().models()[model].values[column].local_default;
        self.values = now.chain(touched.old_values(model, column)).chain(default).collect();
        self.cell = Some((model, column));
    }
}
