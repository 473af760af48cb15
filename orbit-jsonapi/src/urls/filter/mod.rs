//! Filters as query parameters, in both directions.
//!
//! A query's filters are first lowered to a condition, which has no `not` and means on the server
//! what they mean in the cache. Each syntax then writes that, or refuses it.

mod lower;
mod read;

use orbit_core::query::RawQuery;
use orbit_core::record::Name;

pub(crate) use read::read_filter;

use super::names::QueryPart;
use super::scope::Scope;
use crate::error::{Error, Result};
use crate::filters::{check_joins, required_paths, write_condition};
use crate::percent::Parameter;
use lower::Lowering;

/// Whether every record that passes the query's filters has a record at the end of a path of to-ones.
pub(super) fn requires_related(query: &RawQuery, scope: &Scope<'_>, path: &[Name]) -> Result<bool> {
    let (condition, path) = (Lowering::new(scope).query(query)?, scope.dotted(path, QueryPart::Filter)?);
    Ok(required_paths(&condition).contains(&path.as_str()))
}

pub(super) fn write_filters(query: &RawQuery, scope: &Scope<'_>) -> Result<Vec<Parameter>> {
    let filters = &scope.wire.dialect().filters;
    let condition = Lowering::new(scope).query(query)?;
    if condition.is_never() {
        return Err(Error::unsupported("no record can pass these filters, so there is nothing to ask"));
    }
    check_joins(filters, &condition, query.page.limit.is_some())?;
    write_condition(filters, &scope.first()?.wire_type, condition)
}
