//! What the settings of filters come to for one field or one parameter.

use orbit_core::Schema;
use orbit_core::record::Name;
use orbit_core::schema::{Kind, ModelSchema};

use super::template::{FIELD, TESTS, TEXT, TYPE, VALUE, fill, name_and_value, unfill};
use super::{Filters, Operator, Reach, Spelling, Syntax};
use crate::dialect::Times;

/// The field that a test is about, by schema names.
#[derive(Clone, PartialEq)]
pub(crate) struct Subject {
    pub(crate) model: Name,
    pub(crate) name: Name,
    pub(crate) kind: Kind,
}

impl Subject {
    fn is_called(&self, setting: &str) -> bool {
        let (model, name) = setting.split_once('.').unwrap_or((&self.model, setting));
        self.model == model && self.name == name
    }

    /// The setting made last for this field.
    fn setting<'a, T>(&self, settings: &'a [(String, T)]) -> Option<&'a T> {
        settings.iter().rfind(|(field, _)| self.is_called(field)).map(|(_, setting)| setting)
    }
}

/// One way to understand a parameter.
pub(crate) struct Reading<'a> {
    pub(crate) operator: Operator,
    pub(crate) template: &'a str,
    pub(crate) field: &'a str,
    pub(crate) value: &'a str,
}

impl Filters {
    /// The spellings of an operator that are made most nearly for this field.
    pub(crate) fn templates(&self, operator: Operator, subject: &Subject) -> Vec<&str> {
        let nearness = |spelling: &Spelling| match &spelling.reach {
            _ if spelling.operator != operator => None,
            Reach::All => Some(0),
            Reach::Text => (subject.kind == Kind::Text).then_some(1),
            Reach::Field(field) => subject.is_called(field).then_some(2),
        };
        let Some(nearest) = self.spellings.iter().filter_map(nearness).max() else { return Vec::new() };
        let chosen = self.spellings.iter().filter(|spelling| nearness(spelling) == Some(nearest));
        chosen.map(|spelling| spelling.template.as_str()).collect()
    }

    pub(crate) fn has(&self, operator: Operator, subject: &Subject) -> bool {
        !self.templates(operator, subject).is_empty()
    }

    pub(crate) fn has_or(&self) -> bool {
        match self.syntax {
            Syntax::Parameters => false,
            Syntax::Expression { .. } => self.or.is_some(),
            Syntax::Conditions => true,
        }
    }

    /// Whether the server reads a list in the parameter that this template makes.
    pub(crate) fn holds_list(&self, template: &str) -> bool {
        self.spellings.iter().any(|spelling| spelling.operator.takes_list() && spelling.template == template)
    }

    pub(crate) fn exact_name(&self, subject: &Subject) -> Option<&str> {
        subject.setting(&self.field_names).map(String::as_str)
    }

    /// The form set for this very field, which says that it holds times whatever its type.
    pub(crate) fn own_times(&self, subject: &Subject) -> Option<Times> {
        subject.setting(&self.field_times).copied()
    }

    /// Drupal refuses a test of a field that has several properties unless it names one. Most have a `value`.
    pub(crate) fn property_for_null(&self, subject: &Subject) -> Option<&'static str> {
        let usual = (self.syntax == Syntax::Conditions && subject.kind == Kind::Object).then_some("value");
        subject.setting(&self.null_properties).copied().unwrap_or(usual)
    }

    pub(crate) fn usual_times(&self) -> Option<Times> {
        self.times
    }

    /// Each way to read a parameter, starting with the one whose template accounts for most of it.
    pub(crate) fn readings<'a>(&'a self, wire_type: &str, name: &'a str, value: &'a str) -> Vec<Reading<'a>> {
        let read = |Spelling { operator, reach, template }: &'a Spelling| {
            let (name_template, value_template) = name_and_value(template);
            let named = unfill(&fill(name_template, &[(TYPE, wire_type)]), FIELD, name)?;
            let field = match reach {
                Reach::Field(field) if named.is_empty() => field.rsplit('.').next()?,
                _ => named,
            };
            Some(Reading { operator: *operator, template, field, value: unfill(value_template, VALUE, value)? })
        };
        let rank = |reading: &Reading<'_>| (reading.field.len(), reading.value.len(), !reading.operator.takes_list());
        // There are few, and a sort would cost a browser build some kilobytes.
        let mut readings = Vec::new();
        for reading in self.spellings.iter().filter_map(read) {
            readings.insert(readings.partition_point(|earlier| rank(earlier) <= rank(&reading)), reading);
        }
        readings
    }

    /// Says what is wrong with these settings, if anything is.
    pub(crate) fn check(&self, schema: &Schema) -> Result<(), String> {
        let mut fields = Vec::from_iter(self.field_times.iter().map(|(field, _)| field));
        fields.extend(self.field_names.iter().map(|(field, _)| field));
        for spelling in &self.spellings {
            self.check_spelling(spelling)?;
            if let Reach::Field(field) = &spelling.reach {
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
        match fields.into_iter().find(|field| !schema.models().iter().any(|model| has_field(model, field))) {
            Some(field) => Err(format!("the dialect's filters name the field `{field}`, which no model has")),
            None => Ok(()),
        }
    }

    fn check_spelling(&self, Spelling { operator, reach, template }: &Spelling) -> Result<(), String> {
        let needs = |what: &str| Err(format!("the template `{template}` of the filter {operator:?} needs {what}"));
        let nests = matches!(operator, Operator::AnyMember | Operator::NoMember);
        match self.syntax {
            Syntax::Parameters | Syntax::Conditions if nests => needs("`Filters::expression`"),
            Syntax::Conditions => Ok(()),
            _ if !template.contains(FIELD) && !matches!(reach, Reach::Field(_)) => needs("`{field}`"),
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

fn has_field(model: &ModelSchema, setting: &str) -> bool {
    let (owner, name) = setting.split_once('.').unwrap_or((model.name(), setting));
    *model.name() == owner && (name == "id" || model.attribute(name).is_some() || model.relationship(name).is_some())
}
