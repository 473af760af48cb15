//! The three ways in which servers take filters in a query string.

mod expression;
mod groups;
mod lists;
mod parameters;

pub(crate) use lists::split_items;

use super::Filters;
use super::condition::Condition;
use super::operator::Quoting;
use super::template::{TYPE, fill};
use crate::error::Result;
use crate::percent::Parameter;

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Syntax {
    /// A parameter for each test.
    Parameters,
    /// One parameter for all.
    Expression { parameter: String, quoting: Quoting, write: Linked<WriteExpression> },
    /// Drupal's labelled conditions and groups.
    Conditions(Linked<WriteGroups>),
}

type WriteExpression = fn(&Filters, Quoting, &[Condition]) -> Result<String>;
type WriteGroups = fn(&Filters, &[Condition]) -> Result<Vec<Parameter>>;

/// A function that only the constructor of its syntax names, so that the linker drops it from other programs.
#[derive(Debug, Clone)]
pub(crate) struct Linked<F>(F);

/// Each syntax always has the same function.
impl<F> PartialEq for Linked<F> {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Syntax {
    pub(super) fn expression(parameter: String, quoting: Quoting) -> Self {
        Self::Expression { parameter, quoting, write: Linked(expression::write) }
    }

    pub(super) fn conditions() -> Self {
        Self::Conditions(Linked(groups::write))
    }

    pub(crate) fn is_conditions(&self) -> bool {
        matches!(self, Self::Conditions(_))
    }
}

/// The parameters that ask a server for the records of a type which meet a condition.
pub(crate) fn write_condition(filters: &Filters, wire_type: &str, condition: Condition) -> Result<Vec<Parameter>> {
    let tests = condition.into_requirements();
    match &filters.syntax {
        _ if tests.is_empty() => Ok(Vec::new()),
        Syntax::Parameters => parameters::write(filters, wire_type, &tests),
        Syntax::Expression { parameter, quoting, write: Linked(write) } => {
            Ok(vec![Parameter::new(fill(parameter, &[(TYPE, wire_type)]), write(filters, *quoting, &tests)?)])
        }
        Syntax::Conditions(Linked(write)) => write(filters, &tests),
    }
}
