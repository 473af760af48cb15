//! The field that stands for the values inside an attribute.

use orbit_core::record::{Name, Value};
use orbit_core::schema::Kind;

use super::Filters;
use super::condition::{Field, inexpressible};
use crate::error::Result;

/// The values at `members` of an attribute, if the server will compare them with `operand` as the cache does.
pub(crate) fn inside(
    filters: &Filters,
    mut field: Field,
    members: &[Name],
    operand: &Value,
    holds: bool,
) -> Result<Field> {
    if !filters.inside {
        return Err(inexpressible(format_args!("a filter on the values inside `{}`", field.path)));
    }
    // A server reads a number as a position in a list, and punctuation as more steps.
    let is_plain = |name: &str| {
        name.chars().all(|c| c.is_alphanumeric() || matches!(c, '_' | '-')) && name.contains(char::is_alphabetic)
    };
    if let Some(member) = members.iter().find(|member| !is_plain(member)) {
        return Err(inexpressible(format_args!("the name {:?} inside `{}`", member.as_str(), field.path)));
    }
    if field.subject.kind != Kind::Object {
        let has_null = operand.decode::<Vec<Value>>().map_or(operand.is_null(), |list| list.contains(&Value::NULL));
        if !holds || has_null {
            return Err(inexpressible(format_args!("a negation or a null among the items of `{}`", field.path)));
        }
        field.subject.kind = Kind::Array;
    }
    let path = members.iter().fold(field.path, |path, member| [&path, member.as_str()].join(&filters.path_separator));
    Ok(Field { holder: path.clone(), path, may_be_null: true, ..field })
}
