//! Drupal's conditions and groups, each under a label of its own.

use orbit_core::schema::Kind;

use crate::error::Result;
use crate::filters::Filters;
use crate::filters::condition::{Condition, Test};
use crate::filters::operator::Operator;
use crate::percent::Parameter;

pub(super) fn write(filters: &Filters, conditions: &[Condition]) -> Result<Vec<Parameter>> {
    let mut writer = Writer { filters, parameters: Vec::new(), labels: 0 };
    for condition in conditions {
        writer.condition(condition, None)?;
    }
    Ok(writer.parameters)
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
