//! All tests in one parameter: JSON, functions or RSQL.

use super::condition::{Condition, Field, Test, no_or};
use super::inexpressible;
use super::operand::Operand;
use crate::codec::query::Parameter;
use crate::dialect::filters::Junction;
use crate::dialect::filters::template::{FIELD, TESTS, TEXT, TYPE, VALUE, fill};
use crate::dialect::{Filters, Operator, Quoting};
use crate::error::Result;

pub(super) struct Writer<'a> {
    pub(super) filters: &'a Filters,
    pub(super) quoting: Quoting,
}

impl Writer<'_> {
    pub(super) fn write(&self, parameter: &str, wire_type: &str, conditions: &[Condition]) -> Result<Parameter> {
        let expression = match (&self.filters.outermost, conditions) {
            (Some(outermost), _) => self.join(outermost, conditions)?,
            (None, [only]) => self.condition(only)?,
            (None, _) => self.all(conditions)?,
        };
        Ok(Parameter::new(fill(parameter, &[(TYPE, wire_type)]), expression))
    }

    fn condition(&self, condition: &Condition) -> Result<String> {
        match condition {
            Condition::Test(test) => self.test(test),
            Condition::All(parts) => self.all(parts),
            Condition::Any(parts) => self.join(self.filters.or.as_ref().ok_or_else(|| no_or(parts))?, parts),
            Condition::Member { field, operator, condition } => {
                let tests = self.condition(condition)?;
                if !self.filters.has(*operator, &field.subject) {
                    return Ok(tests);
                }
                self.spell(field, *operator, &[(TESTS, &tests)])
            }
        }
    }

    fn all(&self, parts: &[Condition]) -> Result<String> {
        self.join(self.filters.and.as_ref().ok_or_else(|| inexpressible("`and`"))?, parts)
    }

    fn join(&self, junction: &Junction, parts: &[Condition]) -> Result<String> {
        let tests = parts.iter().map(|part| self.condition(part)).collect::<Result<Vec<_>>>()?;
        Ok(fill(&junction.template, &[(TESTS, &tests.join(&junction.separator))]))
    }

    fn test(&self, Test { field, operator, operands, .. }: &Test) -> Result<String> {
        let values = Vec::from_iter(operands.iter().map(|operand| self.literal(operand))).join(",");
        let texts = Vec::from_iter(operands.iter().map(|operand| self.escape(operand.text()))).join(",");
        self.spell(field, *operator, &[(VALUE, &values), (TEXT, &texts)])
    }

    fn spell(&self, field: &Field, operator: Operator, slots: &[(&str, &str)]) -> Result<String> {
        if field.path.contains(' ') && self.quoting != Quoting::Json {
            return Err(inexpressible(format_args!("a filter on `{}`, whose name has a space", field.path)));
        }
        let templates = field.templates(self.filters, operator)?;
        Ok(fill(templates[0], &[&[(FIELD, field.path.as_str())], slots].concat()))
    }

    fn literal(&self, operand: &Operand) -> String {
        let quote = match (self.quoting, operand) {
            // A server would read it as an integer, which its database cannot hold.
            (Quoting::Json, Operand::Bare(number)) if is_huge_integer(number) => return format!("{number}.0"),
            (Quoting::Doubled, _) => "'",
            (_, Operand::Bare(_)) | (Quoting::TextOnly, Operand::Time(_)) => "",
            (Quoting::Backslash, _) => "'",
            (Quoting::Json | Quoting::TextOnly, _) => "\"",
        };
        [quote, &self.escape(operand.text()), quote].concat()
    }

    fn escape(&self, text: &str) -> String {
        match self.quoting {
            Quoting::Doubled => text.replace('\'', "''"),
            Quoting::Backslash => text.replace('\\', r"\\").replace('\'', r"\'"),
            Quoting::TextOnly => text.replace('\\', r"\\").replace('"', r#"\""#),
            Quoting::Json => {
                let quoted = serde_json::Value::from(text).to_string();
                quoted[1..quoted.len() - 1].to_owned()
            }
        }
    }
}

fn is_huge_integer(number: &str) -> bool {
    let digits = number.trim_start_matches('-');
    digits.bytes().all(|byte| byte.is_ascii_digit()) && digits.parse::<u64>().is_err()
}
