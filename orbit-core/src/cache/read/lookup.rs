//! Finding by an index the records that may pass a filter. Each is tested all the same, so a lookup may give too many,
//! but never too few.

use std::cmp::Ordering;
use std::ops::Range;

use smallvec::{SmallVec, smallvec};

use super::comparison::Test;
use super::condition::Condition;
use super::path::Hop;
use super::quantified::Quantified;
use crate::cache::graph::{Graph, Index, Members, Node};
use crate::query::{Overlap, Quantifier};
use crate::record::{Name, Value};

/// Some records of one model, which are counted before any is visited.
pub(super) struct Lookup<'a> {
    /// The fields by which they are found.
    pub(super) fields: SmallVec<[&'a Name; 1]>,
    parts: SmallVec<[Part<'a>; 1]>,
}

enum Part<'a> {
    Nodes(Vec<Node>),
    Members(&'a Members),
    Span(&'a Index, Range<usize>),
    Keyless(&'a Index),
}

impl<'a> Lookup<'a> {
    pub(super) fn len(&self) -> usize {
        let len = |part: &Part<'_>| match part {
            Part::Nodes(nodes) => nodes.len(),
            Part::Members(members) => members.len(),
            Part::Span(_, span) => span.len(),
            Part::Keyless(index) => index.keyless_count(),
        };
        self.parts.iter().map(len).sum()
    }

    /// The records in the order of a scan, loaded or not.
    pub(super) fn nodes(&self, model: usize) -> Vec<Node> {
        let (mut nodes, node) = (Vec::with_capacity(self.len()), |slot| Node::new(model, slot));
        for part in &self.parts {
            match part {
                Part::Nodes(found) => nodes.extend(found),
                Part::Members(members) => nodes.extend(members.nodes()),
                Part::Span(index, span) => nodes.extend(index.entries().range(span.clone()).map(|entry| node(entry.1))),
                Part::Keyless(index) => nodes.extend(index.keyless().map(node)),
            }
        }
        nodes.retain(|node| node.model() == model);
        nodes.sort_unstable();
        nodes.dedup();
        nodes
    }

    /// Its index and positions, if it is one stretch of an index.
    pub(super) fn span(&mut self) -> Option<(&'a Index, &mut Range<usize>)> {
        if let [Part::Span(index, span)] = self.parts.as_mut_slice() { Some((*index, span)) } else { None }
    }
}

/// Makes lookups among the records of one model.
#[derive(Clone, Copy)]
pub(super) struct Finder<'a> {
    graph: &'a Graph,
    model: usize,
    /// The most records that are worth testing on the way.
    budget: usize,
}

impl<'a> Finder<'a> {
    pub(super) fn new(graph: &'a Graph, model: usize) -> Self {
        Self { graph, model, budget: graph.count_loaded(model) }
    }

    /// For conditions that must all hold, the lookups of which any will do. Those in one index are narrowed to one.
    pub(super) fn for_each_of(mut self, conditions: &[Condition]) -> SmallVec<[Lookup<'a>; 2]> {
        // One through a relationship tests records, so it comes last and is made only if the others leave more.
        let is_costly = |condition: &&Condition| matches!(condition, Condition::Related(_));
        let mut lookups = SmallVec::<[Lookup<'a>; 2]>::new();
        for condition in conditions.iter().filter(|c| !is_costly(c)).chain(conditions.iter().filter(is_costly)) {
            let Some(mut lookup) = self.find(condition) else { continue };
            if let Some((index, span)) = lookup.span()
                && let Some(earlier) =
                    lookups.iter_mut().find_map(|other| other.span().filter(|s| s.0.column == index.column))
            {
                *earlier.1 = span.start.max(earlier.1.start)..span.end.min(earlier.1.end);
            } else {
                lookups.push(lookup);
            }
            self.budget = lookups.iter().map(Lookup::len).fold(self.budget, usize::min);
        }
        lookups
    }

    fn find(self, condition: &Condition) -> Option<Lookup<'a>> {
        match condition {
            Condition::Attribute(tests) => {
                tests.of_model(self.model).and_then(|(column, test)| self.by_value(*column, test))
            }
            Condition::Holds { hop, op: Overlap::Some, records } => self.holding(hop, records.known.iter().copied()),
            Condition::Holds { hop, op: Overlap::All | Overlap::Equal, records } => {
                records.known.iter().filter_map(|record| self.holding(hop, [*record])).min_by_key(Lookup::len)
            }
            Condition::Related(related) if related.op == Quantifier::Any => self.through(related),
            Condition::And(parts) => self.for_each_of(parts).into_iter().min_by_key(Lookup::len),
            Condition::Or(parts) => {
                let mut union = Lookup { fields: SmallVec::new(), parts: SmallVec::new() };
                for part in parts {
                    let Lookup { mut fields, parts } = self.find(part)?;
                    fields.retain(|field| !union.fields.contains(field));
                    union.fields.extend(fields);
                    union.parts.extend(parts);
                }
                Some(union)
            }
            Condition::Answered { filters, exceptions } => {
                let mut lookup = self.find(filters)?;
                let listed = exceptions.records.iter().filter(|(_, exception)| exception.is_in_list());
                lookup.parts.push(Part::Nodes(listed.filter_map(|(id, _)| self.graph.resolve(id).ok()?).collect()));
                Some(lookup)
            }
            _ => None,
        }
    }

    fn by_value(self, column: usize, test: &Test) -> Option<Lookup<'a>> {
        let Self { graph, model, .. } = self;
        let (attribute, index) = (&graph.schema().models()[model].values[column], graph.index(model, column));
        // No index or key has the records that hold a default under that value.
        if attribute.local_default.as_ref().is_some_and(|default| test.passes(default)) {
            return None;
        }
        let equal_to = |value: &Value| match index {
            // Arrays and objects that are equal may differ as text.
            _ if value.is_array() || value.is_object() => None,
            _ if value.is_null() => index.map(Part::Keyless),
            _ if attribute.is_key() => Some(Part::Nodes(graph.key_holders(model, column, value))),
            Some(index) => Some(Part::Span(index, index.span_of(&index.order.key(value)?))),
            None => None,
        };
        let parts = match test {
            Test::Equal(value) => smallvec![equal_to(value)?],
            Test::In(values) => values.iter().map(equal_to).collect::<Option<_>>()?,
            Test::InDecoded { keys, null, .. } => {
                let index = index.filter(|index| !index.order.ignores_case)?;
                let spans = keys.iter().map(|key| Part::Span(index, index.span_of(key)));
                spans.chain(null.then_some(Part::Keyless(index))).collect()
            }
            Test::Ordered { order, operand, accepts } => {
                let index = index.filter(|index| index.order.ignores_case == order.ignores_case)?;
                let span = match [Ordering::Less, Ordering::Equal, Ordering::Greater].map(accepts) {
                    [true, true, _] => 0..index.end_of(operand),
                    [true, false, _] => 0..index.start_of(operand),
                    [_, true, true] => index.start_of(operand)..index.entries().len(),
                    [_, false, true] => index.end_of(operand)..index.entries().len(),
                    _ => index.span_of(operand),
                };
                smallvec![Part::Span(index, span)]
            }
            Test::Text { .. } => return None,
        };
        Some(Lookup { fields: smallvec![&attribute.name], parts })
    }

    /// The records whose relationship holds one of `members`. Every link is kept at both ends, so those know.
    fn holding(self, hop: &Hop, members: impl IntoIterator<Item = Node>) -> Option<Lookup<'a>> {
        let (schema, column) = (self.graph.schema(), hop.column(self.model)?);
        let end = &schema.layouts()[self.model].ends[column];
        let far_ends = members.into_iter().filter_map(|member| Some(member.end(end.opposite(member.model())?)));
        let parts = far_ends.map(|far_end| Part::Members(self.graph.members(far_end))).collect();
        Some(Lookup { fields: smallvec![&schema.models()[self.model].relationships[column].name], parts })
    }

    /// Tests the related records first, if there are no more of them than the budget.
    fn through(self, related: &Quantified) -> Option<Lookup<'a>> {
        let graph = self.graph;
        let end = &graph.schema().layouts()[self.model].ends[related.hop.column(self.model)?];
        let mut members = Vec::new();
        for &(model, _) in &end.opposites {
            match (Self { model, ..self }).find(&related.condition) {
                Some(lookup) if lookup.len() <= self.budget => members.extend(lookup.nodes(model)),
                None if graph.directory.capacity(model) <= self.budget => members.extend(graph.directory.nodes(model)),
                _ => return None,
            }
        }
        members.retain(|member| related.condition.test(graph, *member) == Some(true));
        self.holding(&related.hop, members)
    }
}
