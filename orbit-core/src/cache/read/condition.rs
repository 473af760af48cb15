//! Filters, compiled against a graph. They have three outcomes: `None` means that what would decide
//! is not loaded.

use std::sync::Arc;

use foldhash::HashSet;

use super::Row;
use super::comparison::Test;
use super::path::{Hop, Models, Path, PerModel};
use super::plan::Compiler;
use super::quantified::Quantified;
use crate::cache::exceptions::ListExceptions;
use crate::cache::graph::{Graph, Node, Side};
use crate::cache::write::Touched;
use crate::error::{Error, ErrorKind, Result};
use crate::query::{Comparison, LocalFilter, Overlap, RawFilter};
use crate::record::{Coverage, Name, Record, RecordId, Value};
use crate::schema::{AttributeSchema, Collation, Kind, ModelSchema};

pub(super) enum Condition {
    Attribute(PerModel<(usize, Test)>),
    Inside {
        columns: PerModel<usize>,
        members: Vec<Name>,
        test: Test,
    },
    Holds {
        hop: Hop,
        op: Overlap,
        records: Operands,
    },
    Related(Box<Quantified>),
    And(Vec<Condition>),
    Or(Vec<Condition>),
    Not(Box<Condition>),
    Local(LocalFilter),
    /// A list's filters, and where the server has overruled them.
    Answered {
        filters: Box<Condition>,
        exceptions: Arc<ListExceptions>,
    },
}

/// Records to compare a relationship with. Those that the graph has never seen are only counted.
#[derive(Default)]
pub(super) struct Operands {
    pub(super) known: HashSet<Node>,
    unknown: usize,
}

impl Compiler<'_> {
    /// `path` leads from the query's records to those of `models` that the filter is about.
    pub(super) fn condition(&mut self, filter: &RawFilter, models: &[usize], path: &Path) -> Result<Condition> {
        let schema = self.graph.schema();
        let models = &match filter {
            RawFilter::Attribute { attribute: name, .. }
            | RawFilter::Inside { attribute: name, .. }
            | RawFilter::RelatedRecord { relationship: name, .. }
            | RawFilter::RelatedRecords { relationship: name, .. }
            | RawFilter::Related { relationship: name, .. } => path.owners(schema, models, name),
            _ => Models::from_slice(models),
        };
        Ok(match filter {
            RawFilter::Attribute { attribute, op, value } => {
                Condition::Attribute(PerModel::resolve(schema, models, |model| {
                    let column = model.cell(attribute)?;
                    let test = Test::new(&model.values[column], model.collation, *op, value);
                    Ok((column, test.ok_or_else(|| unsuited(model, attribute, *op, value))?))
                })?)
            }
            RawFilter::Inside { attribute, path: members, op, value } => {
                let columns = PerModel::resolve(schema, models, |model| model.cell(attribute))?;
                let message = || format!("cannot filter inside `{attribute}` by {op:?} with the operand {value}");
                let test = Test::new(&AttributeSchema::new(attribute, Kind::Any), Collation::default(), *op, value);
                let test = test.ok_or_else(|| Error::new(ErrorKind::Invalid, message()))?;
                Condition::Inside { columns, members: members.clone(), test }
            }
            RawFilter::RelatedRecord { relationship, records, .. } => {
                let (hop, _) = Hop::resolve(schema, models, relationship, Some(false))?;
                let null = Condition::Holds { hop: hop.clone(), op: Overlap::Equal, records: Operands::default() };
                let operands = self.operands(records.iter().flatten())?;
                let one_of = Condition::Holds { hop, op: Overlap::Some, records: operands };
                if records.contains(&None) { Condition::Or(vec![null, one_of]) } else { one_of }
            }
            RawFilter::RelatedRecords { relationship, op, records } => {
                let (hop, _) = Hop::resolve(schema, models, relationship, Some(true))?;
                Condition::Holds { hop, op: *op, records: self.operands(records)? }
            }
            RawFilter::Related { relationship, op, filter } => {
                let (hop, targets) = Hop::resolve(schema, models, relationship, None)?;
                let path = path.then(hop.clone());
                let condition = self.condition(filter, &targets, &path)?;
                self.consulted.push(path);
                Condition::Related(Box::new(Quantified::new(hop, *op, condition)))
            }
            RawFilter::And { filters } => Condition::And(self.conditions(filters, models, path)?),
            RawFilter::Or { filters } => Condition::Or(self.conditions(filters, models, path)?),
            RawFilter::Not { filter } => Condition::Not(Box::new(self.condition(filter, models, path)?)),
            RawFilter::Local(filter) => Condition::Local(filter.clone()),
        })
    }

    fn conditions(&mut self, filters: &[RawFilter], models: &[usize], path: &Path) -> Result<Vec<Condition>> {
        filters.iter().map(|filter| self.condition(filter, models, path)).collect()
    }

    /// A query's own filters, which must all hold, so that an `and` among them need not be nested.
    pub(super) fn requirements(
        &mut self,
        filters: &[RawFilter],
        models: &[usize],
        exceptions: Option<&Arc<ListExceptions>>,
    ) -> Result<Vec<Condition>> {
        let compiled =
            filters.iter().flat_map(RawFilter::requirements).map(|part| self.condition(part, models, &Path::default()));
        let mut parts = compiled.collect::<Result<Vec<_>>>()?;
        if let Some(exceptions) = exceptions {
            // The server has had no say on a closure.
            let filters = Condition::And(parts.extract_if(.., |part| !matches!(part, Condition::Local(_))).collect());
            parts.insert(0, Condition::Answered { filters: Box::new(filters), exceptions: exceptions.clone() });
        }
        Ok(parts)
    }

    fn operands<'a>(&mut self, ids: impl IntoIterator<Item = &'a RecordId>) -> Result<Operands> {
        let mut operands = Operands::default();
        for id in ids {
            match self.bind(id)? {
                Some(node) => _ = operands.known.insert(node),
                None => operands.unknown += 1,
            }
        }
        Ok(operands)
    }
}

#[cold]
fn unsuited(model: &ModelSchema, attribute: &str, op: Comparison, operand: &Value) -> Error {
    let expected = match op {
        Comparison::Contains | Comparison::StartsWith | Comparison::EndsWith => "text",
        _ if op.ignores_case() => "text",
        Comparison::In => "an array of the attribute's values",
        _ => "of the attribute's type",
    };
    let (model, op) = (&model.name, Value::encode(&op).ok().and_then(|op| op.as_name()).unwrap_or_default());
    let message = format!("cannot filter `{model}.{attribute}` by `{op}` {operand}: the operand must be {expected}");
    Error::new(ErrorKind::Invalid, message)
}

impl Condition {
    #[inline]
    pub(super) fn test(&self, graph: &Graph, node: Node) -> Option<bool> {
        match self {
            Self::Attribute(tests) => {
                let (column, test) = tests.of(node)?;
                Some(test.passes(graph.compared(node.cell(*column))?))
            }
            compound => compound.test_compound(graph, node),
        }
    }

    fn test_compound(&self, graph: &Graph, node: Node) -> Option<bool> {
        match self {
            Self::Attribute(_) => self.test(graph, node),
            Self::Inside { columns, members, test } => {
                Some(test.passes_inside(graph.compared(node.cell(*columns.of(node)?))?, members))
            }
            Self::Holds { hop, op, records } => records.overlap(*op, graph.side(hop.end(node)?)),
            Self::Related(related) => related.test(graph, node),
            Self::And(parts) => decided_by(false, parts.iter().map(|part| part.test(graph, node))),
            Self::Or(parts) => decided_by(true, parts.iter().map(|part| part.test(graph, node))),
            Self::Not(part) => part.test(graph, node).map(|outcome| !outcome),
            Self::Answered { filters, exceptions } => exceptions.overrule(graph, node, filters.test(graph, node)),
            Self::Local(_) if !graph.is_loaded(node) => None,
            Self::Local(LocalFilter(accepts)) => accepts(&Row::<Record>::new(graph, node)),
        }
    }

    /// Takes in a write, and adds the records whose outcome it may have changed.
    pub(super) fn update(&mut self, graph: &Graph, touched: &Touched<'_>, suspects: &mut Vec<Node>) {
        match self {
            Self::Attribute(tests) => suspects.extend(touched.with_cell(|node| Some(tests.of(node)?.0))),
            Self::Inside { columns, .. } => suspects.extend(touched.with_cell(|node| columns.of(node).copied())),
            Self::Holds { hop, .. } => suspects.extend(hop.touched(touched)),
            Self::Related(related) => related.update(graph, touched, suspects),
            Self::And(parts) | Self::Or(parts) => {
                parts.iter_mut().for_each(|part| part.update(graph, touched, suspects));
            }
            Self::Not(part) | Self::Answered { filters: part, .. } => part.update(graph, touched, suspects),
            Self::Local(_) => suspects.extend_from_slice(touched.nodes()),
        }
    }

    /// Whether a link or a related record that it reads may not be loaded. It looks at no record.
    pub(super) fn may_lack_links(&self, graph: &Graph) -> bool {
        match self {
            Self::Attribute(_) | Self::Inside { .. } | Self::Local(_) => false,
            Self::Holds { hop, .. } => !hop.is_known_for_all(graph),
            Self::Related(_) => true,
            Self::And(parts) | Self::Or(parts) => parts.iter().any(|part| part.may_lack_links(graph)),
            Self::Not(part) | Self::Answered { filters: part, .. } => part.may_lack_links(graph),
        }
    }
}

/// Three-valued "or" if `decisive` is true, and "and" if it is false.
pub(super) fn decided_by(decisive: bool, outcomes: impl Iterator<Item = Option<bool>>) -> Option<bool> {
    let mut undecided = Some(!decisive);
    for outcome in outcomes {
        match outcome {
            Some(outcome) if outcome == decisive => return Some(decisive),
            Some(_) => {}
            None => undecided = None,
        }
    }
    undecided
}

impl Operands {
    fn overlap(&self, op: Overlap, Side { members, coverage }: &Side) -> Option<bool> {
        let shared = match members.len() < self.known.len() {
            true => members.nodes().filter(|member| self.known.contains(member)).count(),
            false => self.known.iter().filter(|node| members.rank_of(**node).is_some()).count(),
        };
        let has_all = shared == self.known.len() + self.unknown;
        // The second of each pair says whether more members could not change the first.
        let (outcome, settled) = match op {
            Overlap::Some => (shared > 0, shared > 0),
            Overlap::None => (shared == 0, shared > 0),
            Overlap::All => (has_all, has_all),
            Overlap::Equal => (has_all && shared == members.len(), shared < members.len()),
        };
        (settled || *coverage == Coverage::Whole).then_some(outcome)
    }
}
