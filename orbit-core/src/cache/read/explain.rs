//! What a cache would do to answer a query, for a person or a test to read.

use std::fmt;

use super::access::Access;
use super::plan::{Plan, Scope};
use crate::cache::graph::Graph;
use crate::record::Name;

/// How a cache finds the records of a query, as [`Snapshot::explain`](crate::Snapshot::explain) gives it. It displays as
/// a line for each step.
///
/// Text matches and negated filters use no index. A sort uses one only for its first key, and only if it treats case as
/// the store does.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Explanation(Vec<Step>);

/// One way to some of a query's records. Each is then tested against the filters.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's docs cover its fields")]
pub enum Step {
    /// It goes through all `records` of the model. Without a sort, it stops once it has a page.
    #[non_exhaustive]
    Scan { model: Name, records: usize },
    /// The keys, relationships or indexed attributes in `fields` lead it to so many `records`.
    #[non_exhaustive]
    Lookup { model: Name, fields: Vec<Name>, records: usize },
    /// It goes through at most so many `records` in the order of the index on `field`, and stops once it has a page.
    #[non_exhaustive]
    IndexWalk { model: Name, field: Name, records: usize },
    /// The query names so many `records`, by their ids or keys or as the members of a relationship.
    #[non_exhaustive]
    Named { records: usize },
}

impl Explanation {
    pub(super) fn of(plan: &Plan, graph: &Graph) -> Self {
        let step = |&index: &usize| {
            let schema = &graph.schema().models()[index];
            let model = schema.name.clone();
            match Access::choose(graph, index, &plan.conditions, &plan.sorters, plan.needed()) {
                Access::Scan => Step::Scan { model, records: graph.count_loaded(index) },
                Access::Lookup(lookup) => {
                    Step::Lookup { model, records: lookup.len(), fields: lookup.fields.into_iter().cloned().collect() }
                }
                Access::Walk(walk) => {
                    Step::IndexWalk { model, field: schema.values[walk.index.column].name.clone(), records: walk.len() }
                }
            }
        };
        let records = match &plan.scope {
            Scope::Models(models) => return Self(models.iter().map(step).collect()),
            Scope::One(node) => usize::from(node.is_some()),
            Scope::Listed { nodes, .. } => nodes.len(),
            Scope::Related(end) => end.map_or(0, |end| graph.members(end).len()),
        };
        Self(vec![Step::Named { records }])
    }

    /// A step for each model that the query is about, or one for the records that it names.
    pub fn steps(&self) -> &[Step] {
        &self.0
    }

    /// Whether it goes through a model with no index to help.
    pub fn scans(&self) -> bool {
        self.0.iter().any(|step| matches!(step, Step::Scan { .. }))
    }
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Scan { model, records } => write!(f, "{model}: scans all {records}"),
            Self::Lookup { model, fields, records } => {
                write!(f, "{model}: looks up {records} by `{}`", fields.join("` or `"))
            }
            Self::IndexWalk { model, field, records } => {
                write!(f, "{model}: walks at most {records} in the order of `{field}`")
            }
            Self::Named { records } => write!(f, "reads the {records} that the query names"),
        }
    }
}

impl fmt::Display for Explanation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&Vec::from_iter(self.0.iter().map(Step::to_string)).join("\n"))
    }
}
