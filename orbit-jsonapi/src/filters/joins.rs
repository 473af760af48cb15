//! Refusing the conditions to which a server's joins would give another meaning.

use super::Filters;
use super::condition::{Condition, inexpressible};
use super::operator::{Joins, Operator};
use crate::error::{Error, Result};

type Paths<'a> = Vec<&'a str>;

pub(crate) fn check_joins(filters: &Filters, condition: &Condition, is_paged: bool) -> Result<()> {
    to_manys(filters, condition, is_paged)?;
    if filters.joins == Joins::Outer {
        return Ok(());
    }
    let required_paths = required_paths(condition);
    match joined(condition).into_iter().filter(|path| !required_paths.contains(path)).min() {
        Some(path) => Err(Error::unsupported(format!(
            "this filter could match a record with nothing in `{path}`, but the server leaves those out of any \
             filter that goes through `{path}`; add a filter that asks for something there, such as `is_not_null()`, \
             or ask in two queries"
        ))),
        None => Ok(()),
    }
}

/// Checks the tests on members, and gives the to-manys that they are about.
///
/// Along a path, servers differ on whether two tests are about one member, so only one is sent.
fn to_manys<'a>(filters: &Filters, condition: &'a Condition, is_paged: bool) -> Result<Paths<'a>> {
    let mut paths = Paths::new();
    match condition {
        Condition::Test(_) => {}
        Condition::All(parts) | Condition::Any(parts) => {
            let may_repeat = matches!(condition, Condition::Any(_)) || filters.syntax.is_conditions();
            for part in parts {
                let own = to_manys(filters, part, is_paged)?;
                if !may_repeat && let Some(path) = own.iter().filter(|path| paths.contains(path)).min() {
                    return Err(inexpressible(format_args!("several tests on the members of `{path}`")));
                }
                paths.extend(own);
            }
        }
        Condition::Member { field, .. } if filters.has(Operator::AnyMember, &field.subject) => {}
        Condition::Member { field, condition, .. } => {
            let path = field.path.as_str();
            if !is_about_one_member(filters, condition) {
                return Err(inexpressible(format_args!("several tests on one member of `{path}`")));
            }
            let is_by_id = condition.as_test(Operator::Equal).is_some_and(|test| test.field.holder == field.holder);
            if is_paged && filters.joins == Joins::Repeating && !is_by_id {
                return Err(inexpressible(format_args!(
                    "a page of a filter that several members of `{path}` may pass"
                )));
            }
            paths = to_manys(filters, condition, is_paged)?;
            paths.push(path);
        }
    }
    Ok(paths)
}

fn is_about_one_member(filters: &Filters, condition: &Condition) -> bool {
    match condition {
        Condition::Test(_) | Condition::Member { .. } => true,
        Condition::Any(parts) => parts.iter().all(|part| is_about_one_member(filters, part)),
        // The conditions that stand directly in one group share their joins.
        Condition::All(parts) => {
            filters.syntax.is_conditions() && parts.iter().all(|part| matches!(part, Condition::Test(_)))
        }
    }
}

/// The relationships that the server goes through.
fn joined(condition: &Condition) -> Paths<'_> {
    match condition {
        Condition::Test(test) => test.field.joins.iter().map(String::as_str).collect(),
        Condition::All(parts) | Condition::Any(parts) => parts.iter().flat_map(joined).collect(),
        Condition::Member { condition, .. } => joined(condition),
    }
}

/// The relationships that hold something in every record that passes.
pub(crate) fn required_paths(condition: &Condition) -> Paths<'_> {
    match condition {
        Condition::Test(test) if test.passes_null => Paths::new(),
        Condition::Test(test) => test.field.joins.iter().chain([&test.field.holder]).map(String::as_str).collect(),
        Condition::All(parts) => parts.iter().flat_map(required_paths).collect(),
        Condition::Any(parts) => {
            let each = parts.iter().map(required_paths);
            each.reduce(|a, b| a.into_iter().filter(|path| b.contains(path)).collect()).unwrap_or_default()
        }
        Condition::Member { operator: Operator::NoMember, .. } => Paths::new(),
        Condition::Member { condition, .. } => required_paths(condition),
    }
}
