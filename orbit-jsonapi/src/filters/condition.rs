//! A filter by wire names, with each negation pushed down into an operator.

use orbit_core::schema::Kind;

use super::Filters;
use super::lookup::FieldRef;
use super::operand::Operand;
use super::operator::Operator;
use crate::error::{Error, Result};

#[derive(Clone, PartialEq)]
pub(crate) struct Field {
    pub(crate) subject: FieldRef,
    /// As it is sent, such as `sun.id`.
    pub(crate) path: String,
    /// The path that is null when this one has no value, such as `sun`.
    pub(crate) holder: String,
    /// The paths of the relationships that the server goes through to reach it.
    pub(crate) joins: Vec<String>,
    pub(crate) may_be_null: bool,
}

impl Field {
    /// The templates of an operator for this field. It fails if there is none.
    pub(crate) fn templates<'a>(&self, filters: &'a Filters, operator: Operator) -> Result<Vec<&'a str>> {
        let templates = filters.templates(operator, &self.subject);
        if templates.is_empty() {
            return Err(inexpressible(format_args!("the filter {operator:?} on `{}`", self.path)));
        }
        Ok(templates)
    }
}

#[derive(Clone, PartialEq)]
pub(crate) struct Test {
    pub(crate) field: Field,
    pub(crate) operator: Operator,
    pub(crate) operands: Vec<Operand>,
    pub(crate) passes_null: bool,
}

#[derive(Clone, PartialEq)]
pub(crate) enum Condition {
    Test(Test),
    /// With no parts it always holds.
    All(Vec<Condition>),
    /// With no parts it never holds.
    Any(Vec<Condition>),
    /// Some member of a to-many passes, or none does, as `operator` says.
    Member {
        field: Field,
        operator: Operator,
        condition: Box<Condition>,
    },
}

impl Condition {
    pub(crate) const ALWAYS: Self = Self::All(Vec::new());
    pub(crate) const NEVER: Self = Self::Any(Vec::new());

    pub(crate) fn is_always(&self) -> bool {
        matches!(self, Self::All(parts) if parts.is_empty())
    }

    pub(crate) fn is_never(&self) -> bool {
        matches!(self, Self::Any(parts) if parts.is_empty())
    }

    pub(crate) fn all(parts: impl IntoIterator<Item = Self>) -> Self {
        let mut parts = distinct(parts.into_iter().flat_map(Self::into_requirements));
        drop_excluded_nulls(&mut parts);
        match parts.len() {
            _ if parts.iter().any(Self::is_never) => Self::NEVER,
            1 => parts.remove(0),
            _ => Self::All(parts),
        }
    }

    pub(crate) fn any(parts: impl IntoIterator<Item = Self>) -> Self {
        let alternatives = |part| if let Self::Any(parts) = part { parts } else { vec![part] };
        let mut parts = distinct(parts.into_iter().flat_map(alternatives));
        match parts.len() {
            _ if parts.iter().any(Self::is_always) => Self::ALWAYS,
            1 => parts.remove(0),
            _ => Self::Any(parts),
        }
    }

    /// The parts that must each hold.
    pub(crate) fn into_requirements(self) -> Vec<Self> {
        if let Self::All(parts) = self { parts } else { vec![self] }
    }

    pub(crate) fn as_test(&self, operator: Operator) -> Option<&Test> {
        match self {
            Self::Test(test) if test.operator == operator => Some(test),
            _ => None,
        }
    }

    /// Whether a server may find it true of a related record that is not there.
    pub(crate) fn passes_null(&self) -> bool {
        match self {
            Self::Test(test) => test.passes_null,
            Self::All(parts) => parts.iter().all(Self::passes_null),
            Self::Any(parts) => parts.iter().any(Self::passes_null),
            Self::Member { operator, .. } => *operator == Operator::NoMember,
        }
    }

    /// Makes one test of each pair of bounds, where the server has an operator for that.
    pub(crate) fn with_ranges(self, filters: &Filters) -> Self {
        let inner = |parts: Vec<Self>| Vec::from_iter(parts.into_iter().map(|part| part.with_ranges(filters)));
        match self {
            Self::All(parts) => {
                Self::all(pair_up(filters, inner(parts), Operator::Between, [Operator::Gte, Operator::Lte]))
            }
            Self::Any(parts) => {
                Self::any(pair_up(filters, inner(parts), Operator::NotBetween, [Operator::Lt, Operator::Gt]))
            }
            Self::Member { field, operator, condition } => {
                Self::Member { field, operator, condition: Box::new(condition.with_ranges(filters)) }
            }
            test => test,
        }
    }
}

/// The error for a dialect with no `or`. A negation needs one too, if null must pass it.
pub(crate) fn no_or(alternatives: &[Condition]) -> Error {
    let is_about =
        |part: &Condition, null: &Test| matches!(part, Condition::Test(test) if test.field.holder == null.field.holder);
    let null = alternatives.iter().find_map(|part| part.as_test(Operator::IsNull));
    match null.filter(|null| alternatives.iter().all(|part| is_about(part, null))) {
        Some(null) => Error::unsupported(format!(
            "this filter also matches where `{}` is null, and this dialect has no `or` to say so; \
             add `is_not_null()` to leave those records out",
            null.field.path
        )),
        None => inexpressible("`or`"),
    }
}

fn distinct(parts: impl Iterator<Item = Condition>) -> Vec<Condition> {
    let mut kept: Vec<Condition> = Vec::new();
    for part in parts {
        if !kept.contains(&part) {
            kept.push(part);
        }
    }
    kept
}

/// Turns "not null, and (x or null)" into "x", which a server without `or` can be asked.
fn drop_excluded_nulls(parts: &mut Vec<Condition>) {
    let not_null = parts.iter().filter_map(|part| part.as_test(Operator::IsNotNull));
    for guard in Vec::from_iter(not_null.cloned()) {
        let is_null = |part: &Condition| part.as_test(Operator::IsNull).is_some_and(|null| null.field == guard.field);
        let mut is_implied = false;
        for part in parts.iter_mut() {
            let Condition::Any(alternatives) = part else { continue };
            *part = Condition::any(std::mem::take(alternatives).into_iter().filter(|part| !is_null(part)));
            is_implied |=
                matches!(part, Condition::Test(test) if !test.passes_null && test.field.holder == guard.field.holder);
        }
        if is_implied {
            parts.retain(|part| part.as_test(Operator::IsNotNull) != Some(&guard));
        }
    }
}

fn pair_up(filters: &Filters, parts: Vec<Condition>, range: Operator, [low, high]: [Operator; 2]) -> Vec<Condition> {
    let mut paired: Vec<Condition> = Vec::new();
    for part in parts {
        let joined = |first: &Condition, second: &Condition| {
            let (low, high) = (first.as_test(low)?, second.as_test(high)?);
            let subject = &low.field.subject;
            let fits = low.field == high.field && subject.kind != Kind::Array && filters.has(range, subject);
            let operands = low.operands.iter().chain(&high.operands).cloned().collect();
            fits.then(|| Condition::Test(Test { operator: range, operands, ..low.clone() }))
        };
        let partner = |(position, earlier)| Some((position, joined(earlier, &part).or(joined(&part, earlier))?));
        match paired.iter().enumerate().find_map(partner) {
            Some((position, range)) => paired[position] = range,
            None => paired.push(part),
        }
    }
    paired
}

pub(crate) fn inexpressible(what: impl std::fmt::Display) -> Error {
    let advice = "fetch more and filter the cache, or send the server's own filter with `param`";
    Error::unsupported(format!("this dialect cannot express {what}; {advice}"))
}
