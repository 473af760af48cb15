//! All tests in one parameter: JSON, functions or RSQL.

use crate::error::Result;
use crate::filters::condition::{Condition, Field, Test, inexpressible, no_or};
use crate::filters::operand::Operand;
use crate::filters::operator::{Operator, Quoting};
use crate::filters::template::{FIELD, TESTS, TEXT, VALUE, fill};
use crate::filters::{Filters, Junction};

pub(super) fn write(filters: &Filters, quoting: Quoting, conditions: &[Condition]) -> Result<String> {
    let writer = Writer { filters, quoting };
    match (&filters.outermost, conditions) {
        (Some(outermost), _) => writer.join(outermost, conditions),
        (None, [only]) => writer.condition(only),
        (None, _) => writer.all(conditions),
    }
}

struct Writer<'a> {
    filters: &'a Filters,
    quoting: Quoting,
}

impl Writer<'_> {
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
            // Without the `.0`, a server would read an integer that its database cannot hold.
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
