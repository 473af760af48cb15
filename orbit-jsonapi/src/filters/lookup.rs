//! What the settings of filters come to for one field or one parameter.

use orbit_core::Schema;
use orbit_core::record::Name;
use orbit_core::schema::{Kind, ModelSchema};

use super::operator::Operator;
use super::syntax::Syntax;
use super::template::{FIELD, TESTS, TEXT, TYPE, VALUE, fill, name_and_value, unfill};
use super::{AppliesTo, Filters, OperatorTemplate};
use crate::time::Times;

/// The field that a test is about, by schema names.
#[derive(Clone, PartialEq)]
pub(crate) struct FieldRef {
    pub(crate) model: Name,
    pub(crate) name: Name,
    pub(crate) kind: Kind,
}

impl FieldRef {
    fn is_called(&self, setting: &str) -> bool {
        is_for(setting, &self.model, &self.name)
    }

    /// The setting made last for this field.
    fn setting<'a, T>(&self, settings: &'a [(String, T)]) -> Option<&'a T> {
        settings.iter().rfind(|(field, _)| self.is_called(field)).map(|(_, setting)| setting)
    }
}

/// One way to understand a parameter.
pub(crate) struct Interpretation<'a> {
    pub(crate) operator: Operator,
    pub(crate) template: &'a str,
    pub(crate) field: &'a str,
    pub(crate) value: &'a str,
}

impl Filters {
    /// The most specific templates of an operator for this field: its own, else those for text, else the general ones.
    pub(crate) fn templates(&self, operator: Operator, subject: &FieldRef) -> Vec<&str> {
        let is_list_of_times = subject.kind == Kind::DateTime && operator.takes_list();
        if subject.setting(&self.field_operators).map_or(self.lists_all_fields, |own| !own.contains(&operator))
            || (is_list_of_times && !self.lists_times)
        {
            return Vec::new();
        }
        let specificity = |entry: &OperatorTemplate| match &entry.applies_to {
            _ if entry.operator != operator => None,
            AppliesTo::All => Some(0),
            AppliesTo::Text => (subject.kind == Kind::Text).then_some(1),
            AppliesTo::Field(field) => subject.is_called(field).then_some(2),
        };
        let Some(most_specific) = self.operators.iter().filter_map(specificity).max() else { return Vec::new() };
        let chosen = self.operators.iter().filter(|entry| specificity(entry) == Some(most_specific));
        chosen.map(|entry| entry.template.as_str()).collect()
    }

    pub(crate) fn has(&self, operator: Operator, subject: &FieldRef) -> bool {
        !self.templates(operator, subject).is_empty()
    }

    pub(crate) fn has_or(&self) -> bool {
        match self.syntax {
            Syntax::Parameters => false,
            Syntax::Expression { .. } => self.or.is_some(),
            Syntax::Conditions(_) => true,
        }
    }

    /// Whether the server reads a list in the parameter that this template makes.
    pub(crate) fn holds_list(&self, template: &str) -> bool {
        self.operators.iter().any(|entry| entry.operator.takes_list() && entry.template == template)
    }

    pub(crate) fn exact_name(&self, subject: &FieldRef) -> Option<&str> {
        subject.setting(&self.field_names).map(String::as_str)
    }

    /// The form set for this very field, which says that it holds times whatever its type.
    pub(crate) fn own_times(&self, subject: &FieldRef) -> Option<Times> {
        subject.setting(&self.field_times).copied()
    }

    /// Drupal refuses a test of a field that has several properties unless it names one. Most have a `value`.
    pub(crate) fn property_for_null(&self, subject: &FieldRef) -> Option<&'static str> {
        let usual = (self.syntax.is_conditions() && subject.kind == Kind::Object).then_some("value");
        subject.setting(&self.null_properties).copied().unwrap_or(usual)
    }

    pub(crate) fn default_times(&self) -> Option<Times> {
        self.times
    }

    /// Each way to read a parameter. The one whose template matches the most of its text comes first.
    pub(crate) fn interpretations<'a>(
        &'a self,
        wire_type: &str,
        name: &'a str,
        value: &'a str,
    ) -> Vec<Interpretation<'a>> {
        let read = |OperatorTemplate { operator, applies_to, template }: &'a OperatorTemplate| {
            let (name_template, value_template) = name_and_value(template);
            let named = unfill(&fill(name_template, &[(TYPE, wire_type)]), FIELD, name)?;
            let field = match applies_to {
                AppliesTo::Field(field) if named.is_empty() => field.rsplit('.').next()?,
                _ => named,
            };
            Some(Interpretation { operator: *operator, template, field, value: unfill(value_template, VALUE, value)? })
        };
        let rank = |interpretation: &Interpretation<'_>| {
            (interpretation.field.len(), interpretation.value.len(), !interpretation.operator.takes_list())
        };
        // There are few, and a sort would cost a browser build some kilobytes.
        let mut interpretations = Vec::new();
        for interpretation in self.operators.iter().filter_map(read) {
            interpretations.insert(
                interpretations.partition_point(|earlier| rank(earlier) <= rank(&interpretation)),
                interpretation,
            );
        }
        interpretations
    }

    /// Says what is wrong with these settings, if anything is.
    pub(crate) fn check(&self, schema: &Schema) -> Result<(), String> {
        let mut fields = Vec::from_iter(self.field_times.iter().map(|(field, _)| field));
        fields.extend(self.field_names.iter().map(|(field, _)| field));
        fields.extend(self.field_operators.iter().map(|(field, _)| field));
        for entry in &self.operators {
            self.check_template(entry)?;
            if let AppliesTo::Field(field) = &entry.applies_to {
                fields.push(field);
            }
        }
        for junction in [&self.and, &self.or, &self.outermost].into_iter().flatten() {
            if !matches!(self.syntax, Syntax::Expression { .. }) {
                return Err("`and`, `or` and `outermost` are settings for `Filters::expression`".into());
            }
            if !junction.template.contains(TESTS) {
                return Err(format!("the filter template `{}` needs `{TESTS}`", junction.template));
            }
        }
        match fields.into_iter().find(|field| !has_field(schema, field)) {
            Some(field) => Err(format!("the dialect's filters name the field `{field}`, which no model has")),
            None => Ok(()),
        }
    }

    fn check_template(
        &self,
        OperatorTemplate { operator, applies_to, template }: &OperatorTemplate,
    ) -> Result<(), String> {
        let needs = |what: &str| Err(format!("the template `{template}` of the filter {operator:?} needs {what}"));
        let nests = matches!(operator, Operator::AnyMember | Operator::NoMember);
        match self.syntax {
            Syntax::Parameters | Syntax::Conditions(_) if nests => needs("`Filters::expression`"),
            Syntax::Conditions(_) => Ok(()),
            _ if !template.contains(FIELD) && !matches!(applies_to, AppliesTo::Field(_)) => needs("`{field}`"),
            _ if nests && !template.contains(TESTS) => needs("`{tests}`"),
            _ if nests => Ok(()),
            Syntax::Parameters => match (operator.takes_value(), name_and_value(template).1.contains(VALUE)) {
                (true, false) => needs("`{value}` after its `=`"),
                (false, true) => needs("a fixed value, such as `=true`"),
                _ => Ok(()),
            },
            _ if operator.takes_value() && !template.contains(VALUE) && !template.contains(TEXT) => {
                needs("`{value}` or `{text}`")
            }
            _ => Ok(()),
        }
    }
}

/// Whether a setting for `born`, or for `animal.born`, is for this field of this model.
pub(crate) fn is_for(setting: &str, model: &str, field: &str) -> bool {
    setting.split_once('.').unwrap_or((model, setting)) == (model, field)
}

pub(crate) fn has_field(schema: &Schema, setting: &str) -> bool {
    let name = setting.split_once('.').map_or(setting, |(_, name)| name);
    let has_it =
        |model: &ModelSchema| name == "id" || model.attribute(name).is_some() || model.relationship(name).is_some();
    schema.models().iter().any(|model| is_for(setting, model.name(), name) && has_it(model))
}
