//! Filters, compiled against a graph. They have three outcomes: `None` means that what would decide
//! is not loaded.

use std::cmp::Ordering;
use std::sync::Arc;

use foldhash::HashSet;

use super::Row;
use super::path::{Hop, Models, Path, PerModel};
use super::plan::Compiler;
use crate::cache::exceptions::ListExceptions;
use crate::cache::graph::{Graph, Node, Side};
use crate::error::{Error, ErrorKind, Result};
use crate::query::{Comparison, LocalFilter, Overlap, Quantifier, RawFilter};
use crate::record::{Coverage, Name, Record, RecordId, Value};
use crate::schema::{AttributeSchema, Kind, ModelSchema, Order, SortKey};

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
    Related {
        hop: Hop,
        op: Quantifier,
        condition: Box<Condition>,
    },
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
    known: HashSet<Node>,
    unknown: usize,
}

pub(super) enum Test {
    Equal(Value),
    In(HashSet<Value>),
    /// The value, decoded as its type, equals one of these. Null passes if `null`.
    InDecoded {
        order: Order,
        keys: Vec<SortKey>,
        null: bool,
    },
    Ordered {
        order: Order,
        operand: SortKey,
        accepts: fn(Ordering) -> bool,
    },
    Text {
        operand: Name,
        accepts: fn(&str, &str) -> bool,
    },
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
                    let test = Test::new(&model.values[column], *op, value);
                    Ok((column, test.ok_or_else(|| unsuited(model, attribute, *op, value))?))
                })?)
            }
            RawFilter::Inside { attribute, path: members, op, value } => {
                let columns = PerModel::resolve(schema, models, |model| model.cell(attribute))?;
                let message = || format!("cannot filter inside `{attribute}` by {op:?} with the operand {value}");
                let test = Test::new(&AttributeSchema::new(attribute, Kind::Any), *op, value);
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
                let condition = Box::new(self.condition(filter, &targets, &path)?);
                self.consulted.push(path);
                Condition::Related { hop, op: *op, condition }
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
                Some(test.passes(graph.value(node.cell(*column))?))
            }
            compound => compound.test_compound(graph, node),
        }
    }

    fn test_compound(&self, graph: &Graph, node: Node) -> Option<bool> {
        match self {
            Self::Attribute(_) => self.test(graph, node),
            Self::Inside { columns, members, test } => {
                Some(test.passes_inside(graph.value(node.cell(*columns.of(node)?))?, members))
            }
            Self::Holds { hop, op, records } => records.overlap(*op, graph.side(hop.end(node)?)),
            Self::Related { hop, op, condition } => {
                let side = graph.side(hop.end(node)?);
                let unknown_rest = (side.coverage != Coverage::Whole).then_some(None);
                let outcomes = side.members.nodes().map(|member| condition.test(graph, member)).chain(unknown_rest);
                match op {
                    Quantifier::Any => decided_by(true, outcomes),
                    Quantifier::All => decided_by(false, outcomes),
                    Quantifier::None => decided_by(true, outcomes).map(|any| !any),
                }
            }
            Self::And(parts) => decided_by(false, parts.iter().map(|part| part.test(graph, node))),
            Self::Or(parts) => decided_by(true, parts.iter().map(|part| part.test(graph, node))),
            Self::Not(part) => part.test(graph, node).map(|outcome| !outcome),
            Self::Answered { filters, exceptions } => exceptions.overrule(graph, node, filters.test(graph, node)),
            Self::Local(_) if !graph.is_loaded(node) => None,
            Self::Local(LocalFilter(accepts)) => accepts(&Row::<Record>::new(graph, node)),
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

impl Test {
    /// `None` if the operand does not suit the comparison.
    fn new(attribute: &AttributeSchema, op: Comparison, operand: &Value) -> Option<Self> {
        let order = attribute.order.clone();
        let one_of = |values: Vec<Value>| {
            let null = values.iter().any(Value::is_null);
            let keys = values.iter().filter(|value| !value.is_null()).map(|value| order.key(value));
            Some(match order.is_plain() {
                true => Self::In(values.into_iter().collect()),
                false => Self::InDecoded { keys: keys.collect::<Option<_>>()?, order: order.clone(), null },
            })
        };
        let ordered = |accepts| match operand.is_null() {
            true => one_of(Vec::new()),
            false => Some(Self::Ordered { operand: order.key(operand)?, order: order.clone(), accepts }),
        };
        let text = |accepts| Some(Self::Text { operand: operand.as_name()?, accepts });
        match op {
            Comparison::Equal if order.is_plain() || operand.is_null() => Some(Self::Equal(operand.clone())),
            Comparison::Equal => ordered(Ordering::is_eq),
            Comparison::Gt => ordered(Ordering::is_gt),
            Comparison::Gte => ordered(Ordering::is_ge),
            Comparison::Lt => ordered(Ordering::is_lt),
            Comparison::Lte => ordered(Ordering::is_le),
            Comparison::In => one_of(operand.decode().ok()?),
            Comparison::Contains => text(|text, part| text.contains(part)),
            Comparison::StartsWith => text(|text, part| text.starts_with(part)),
            Comparison::EndsWith => text(|text, part| text.ends_with(part)),
        }
    }

    fn passes_inside(&self, value: &Value, members: &[Name]) -> bool {
        match members.split_first() {
            _ if value.is_array() => {
                value.decode::<Vec<Value>>().unwrap_or_default().iter().any(|item| self.passes_inside(item, members))
            }
            Some((member, rest)) => self.passes_inside(&value.get(member).unwrap_or_default(), rest),
            None => self.passes(value),
        }
    }

    #[inline]
    fn passes(&self, value: &Value) -> bool {
        match self {
            Self::Equal(operand) => value == operand,
            Self::In(operands) => operands.contains(value),
            Self::InDecoded { order, keys, null } => match order.key(value) {
                Some(key) => keys.iter().any(|operand| key.compare(operand) == Some(Ordering::Equal)),
                None => *null && value.is_null(),
            },
            Self::Ordered { operand: SortKey::Plain(operand), accepts, .. } => {
                value.compare(operand).is_some_and(accepts)
            }
            Self::Ordered { order, operand, accepts } => {
                order.key(value).and_then(|key| key.compare(operand)).is_some_and(accepts)
            }
            Self::Text { operand, accepts } => value.as_str().is_some_and(|text| accepts(text, operand)),
        }
    }
}
