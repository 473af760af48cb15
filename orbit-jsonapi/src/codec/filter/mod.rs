//! Filters as query parameters, in both directions.
//!
//! A query's filters are first lowered to a condition, which has no `not` and means on the server
//! what they mean in the cache. Each syntax then writes that, or refuses it.

mod condition;
mod expression;
mod groups;
mod inside;
mod joins;
mod lists;
mod lower;
mod operand;
mod parameters;
mod read;

use orbit_core::query::RawQuery;
use orbit_core::record::Name;

use super::Codec;
use super::names::Place;
use super::query::Parameter;
use super::scope::Scope;
use crate::dialect::filters::Syntax;
use crate::error::{Error, Result};
use lower::Lowering;

fn inexpressible(what: impl std::fmt::Display) -> Error {
    let advice = "fetch more and filter the cache, or send the server's own filter with `param`";
    Error::unsupported(format!("this dialect cannot express {what}; {advice}"))
}

impl Codec {
    /// Whether every record that passes the query's filters has a record at the end of a path of to-ones.
    pub(super) fn demands(&self, query: &RawQuery, scope: &Scope<'_>, path: &[Name]) -> Result<bool> {
        let (condition, path) = (Lowering::new(scope).query(query)?, scope.dotted(path, Place::Filter)?);
        Ok(joins::demanded(&condition).contains(&path.as_str()))
    }

    pub(super) fn write_filters(&self, query: &RawQuery, scope: &Scope<'_>) -> Result<Vec<Parameter>> {
        let filters = &self.dialect().filters;
        let condition = Lowering::new(scope).query(query)?;
        if condition.is_never() {
            return Err(Error::unsupported("no record can pass these filters, so there is nothing to ask"));
        }
        joins::check(filters, &condition, query.page.limit.is_some())?;
        let (tests, wire_type) = (condition.into_requirements(), &scope.first()?.wire_type);
        match &filters.syntax {
            _ if tests.is_empty() => Ok(Vec::new()),
            Syntax::Parameters => parameters::write(filters, wire_type, &tests),
            Syntax::Expression { parameter, quoting } => {
                Ok(vec![expression::Writer { filters, quoting: *quoting }.write(parameter, wire_type, &tests)?])
            }
            Syntax::Conditions => groups::write(filters, &tests),
        }
    }
}
