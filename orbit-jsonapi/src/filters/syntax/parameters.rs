//! A parameter for each test, as in `filter[mass][gt]=5`.

use super::lists::quote_item;
use crate::error::Result;
use crate::filters::Filters;
use crate::filters::condition::{Condition, Test, inexpressible, no_or};
use crate::filters::operator::{Lists, Operator};
use crate::filters::template::{FIELD, TYPE, VALUE, fill, name_and_value};
use crate::percent::Parameter;

pub(super) fn write(filters: &Filters, wire_type: &str, conditions: &[Condition]) -> Result<Vec<Parameter>> {
    let mut parameters: Vec<Parameter> = Vec::new();
    for condition in conditions {
        let test = only_test(condition)?;
        // The first template that can hold the values is used. If none can, the first one's error is given.
        let mut outcomes = Vec::new();
        for template in test.field.templates(filters, test.operator)? {
            outcomes.push(spell(filters, wire_type, template, test, &parameters));
        }
        let chosen = outcomes.iter().position(Result::is_ok).unwrap_or(0);
        parameters.extend(outcomes.swap_remove(chosen)?);
    }
    Ok(parameters)
}

fn only_test(condition: &Condition) -> Result<&Test> {
    match condition {
        Condition::Test(test) => Ok(test),
        Condition::Member { condition, .. } => only_test(condition),
        Condition::Any(parts) => Err(no_or(parts)),
        Condition::All(_) => Err(inexpressible("several tests on one member of a to-many")),
    }
}

fn spell(
    filters: &Filters,
    wire_type: &str,
    template: &str,
    test: &Test,
    earlier: &[Parameter],
) -> Result<Vec<Parameter>> {
    let (path, (name, value_template)) = (&test.field.path, name_and_value(template));
    let name = fill(name, &[(FIELD, path), (TYPE, wire_type)]);
    // Servers take the last of two, or the first, or either. Only a list of exclusions means all of them.
    let excludes = filters.lists == Lists::Repeated
        && matches!(test.operator, Operator::NotEqual | Operator::NotIn)
        && filters.templates(Operator::NotIn, &test.field.subject).contains(&template);
    if !excludes && earlier.iter().any(|parameter| parameter.name == name) {
        return Err(inexpressible(format_args!("two filters that are both `{name}`")));
    }
    let Some((before, after)) = value_template.split_once(VALUE) else {
        return Ok(vec![Parameter::new(name, value_template)]);
    };
    let mut items = Vec::new();
    for operand in &test.operands {
        let text = operand.unless_blank(&test.field)?;
        let item = quote_item(filters.lists, filters.holds_list(template), text);
        items.push(item.ok_or_else(|| {
            inexpressible(format_args!("{text:?} in a filter on `{path}`, where a comma or a brace makes a list"))
        })?);
    }
    let is_repeated = filters.lists == Lists::Repeated || test.operator == Operator::Equal;
    let values = if is_repeated { Vec::from_iter(items.chunks(1)) } else { vec![&items[..]] };
    let parameter = |items: &[String]| {
        let mut items = items.to_vec();
        if let Some(first) = items.first_mut() {
            first.insert_str(0, before);
        }
        if let Some(last) = items.last_mut() {
            last.push_str(after);
        }
        let value = items.join(",");
        let interpretations = filters.interpretations(wire_type, &name, &value);
        match interpretations.iter().find(|interpretation| interpretation.field == path) {
            Some(other) if other.template != template && name_and_value(other.template).1 != value_template => Err(
                inexpressible(format_args!("{value:?} in a filter on `{path}`, where it means {:?}", other.operator)),
            ),
            _ => Ok(Parameter { name: name.clone(), items }),
        }
    };
    values.into_iter().map(parameter).collect()
}
