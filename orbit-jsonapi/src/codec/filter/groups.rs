//! Drupal's conditions and groups, each under a label of its own.

use orbit_core::schema::Kind;

use super::condition::{Condition, Field, Test};
use super::operand::Operand;
use crate::codec::query::Parameter;
use crate::codec::scope::Scope;
use crate::dialect::filters::Syntax;
use crate::dialect::{Filters, Operator};
use crate::error::Result;

pub(super) fn write(filters: &Filters, conditions: &[Condition]) -> Result<Vec<Parameter>> {
    let mut writer = Writer { filters, parameters: Vec::new(), labels: 0 };
    for condition in conditions {
        writer.condition(condition, None)?;
    }
    Ok(writer.parameters)
}

/// The test of whether a term has a parent, if this is one. Drupal gives a root term the parent 0, not null.
pub(super) fn root_terms(scope: &Scope<'_>, field: &Field, operator: Operator) -> Option<Test> {
    let operator = match operator {
        _ if scope.codec.dialect().filters.syntax != Syntax::Conditions => return None,
        Operator::IsEmpty | Operator::IsNull => Operator::Equal,
        Operator::IsNotEmpty | Operator::IsNotNull => Operator::NotEqual,
        _ => return None,
    };
    let model = scope.codec.names().find(&field.subject.model)?;
    let is_parent = model.wire_type.starts_with("taxonomy_term--")
        && model.relationship_called("parent").is_some_and(|parent| parent.name == field.subject.name);
    is_parent.then(|| Test {
        field: Field { path: format!("{}.meta.drupal_internal__target_id", field.path), ..field.clone() },
        operator,
        operands: vec![Operand::Bare("0".into())],
        passes_null: false,
    })
}

struct Writer<'a> {
    filters: &'a Filters,
    parameters: Vec<Parameter>,
    labels: usize,
}

impl Writer<'_> {
    // Conditions in one group are about one item of a list, so each list gets a group to itself.
    fn condition(&mut self, condition: &Condition, parent: Option<&str>) -> Result<()> {
        match condition {
            Condition::Test(test) if test.field.subject.kind == Kind::Array && test.field.joins.is_empty() => {
                let group = self.open("AND", parent);
                self.test(test, Some(&group))
            }
            Condition::Test(test) => self.test(test, parent),
            Condition::All(parts) => self.group("AND", parts, parent),
            Condition::Any(parts) => self.group("OR", parts, parent),
            Condition::Member { condition, .. } => match **condition {
                Condition::Test(_) => self.group("AND", std::slice::from_ref(condition), parent),
                _ => self.condition(condition, parent),
            },
        }
    }

    fn group(&mut self, conjunction: &str, parts: &[Condition], parent: Option<&str>) -> Result<()> {
        let group = self.open(conjunction, parent);
        parts.iter().try_for_each(|part| self.condition(part, Some(&group)))
    }

    fn open(&mut self, conjunction: &str, parent: Option<&str>) -> String {
        let label = self.label("g");
        self.push(format!("filter[{label}][group][conjunction]"), conjunction);
        if let Some(parent) = parent {
            self.push(format!("filter[{label}][group][memberOf]"), parent);
        }
        label
    }

    fn test(&mut self, Test { field, operator, operands, .. }: &Test, parent: Option<&str>) -> Result<()> {
        let word = field.templates(self.filters, *operator)?[0];
        let values = operands.iter().map(|operand| operand.unless_blank(field)).collect::<Result<Vec<_>>>()?;
        let short = format!("filter[{}]", field.path);
        if let (Operator::Equal, "=", None, [value]) = (operator, word, parent, &values[..])
            && self.parameters.iter().all(|earlier| earlier.name != short)
        {
            self.push(short, value);
            return Ok(());
        }
        let name = format!("filter[{}][condition]", self.label("c"));
        self.push(format!("{name}[path]"), &field.path);
        self.push(format!("{name}[operator]"), word);
        for (position, value) in values.into_iter().enumerate() {
            let index = if operator.takes_list() { format!("[{position}]") } else { String::new() };
            self.push(format!("{name}[value]{index}"), value);
        }
        if let Some(parent) = parent {
            self.push(format!("{name}[memberOf]"), parent);
        }
        Ok(())
    }

    /// The dash keeps it from being a field's name, which labels the short form.
    fn label(&mut self, letter: &str) -> String {
        self.labels += 1;
        format!("{letter}-{}", self.labels)
    }

    fn push(&mut self, name: String, value: &str) {
        self.parameters.push(Parameter::new(name, value));
    }
}
