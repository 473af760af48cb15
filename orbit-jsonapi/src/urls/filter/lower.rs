//! From a query's filters to a condition that a server will judge as the cache does.

use orbit_core::query::{Comparison, Overlap, Quantifier, RawFilter, RawQuery, Target};
use orbit_core::record::{RecordId, Value};
use orbit_core::schema::Kind;

use crate::error::{Error, Result};
use crate::filters::{Condition, Field, FieldRef, Filters, Operand, Operator, Syntax, Test, inexpressible, inside};
use crate::urls::names::{QueryPart, Role};
use crate::urls::scope::Scope;

pub(super) const COMPARISONS: [(Comparison, Operator); 13] = [
    (Comparison::Equal, Operator::Equal),
    (Comparison::Gt, Operator::Gt),
    (Comparison::Gte, Operator::Gte),
    (Comparison::Lt, Operator::Lt),
    (Comparison::Lte, Operator::Lte),
    (Comparison::In, Operator::In),
    (Comparison::Contains, Operator::Contains),
    (Comparison::StartsWith, Operator::StartsWith),
    (Comparison::EndsWith, Operator::EndsWith),
    (Comparison::EqualIgnoreCase, Operator::EqualIgnoreCase),
    (Comparison::ContainsIgnoreCase, Operator::ContainsIgnoreCase),
    (Comparison::StartsWithIgnoreCase, Operator::StartsWithIgnoreCase),
    (Comparison::EndsWithIgnoreCase, Operator::EndsWithIgnoreCase),
];

/// Turns filters into a [`Condition`]. Each method that takes `holds` gives the negation of its filter if that is
/// false.
pub(super) struct Lowering<'a> {
    filters: &'a Filters,
    scope: Scope<'a>,
    /// The paths of the relationships that led to `scope`, the longest last.
    joins: Vec<String>,
}

impl<'a> Lowering<'a> {
    pub(super) fn new(scope: &Scope<'a>) -> Self {
        Self { filters: &scope.wire.dialect().filters, scope: scope.clone(), joins: Vec::new() }
    }

    pub(super) fn query(&self, query: &RawQuery) -> Result<Condition> {
        let mut parts = vec![self.target(&query.target)?];
        parts.extend(self.each(&query.filters, true)?);
        Ok(Condition::all(parts).with_ranges(self.filters))
    }

    fn target(&self, target: &Target) -> Result<Condition> {
        match target {
            Target::Records { ids: Some(records), .. } => self.in_list(&self.id()?, &ids(records)?),
            Target::Record(record) => match record.key() {
                Some((key, value)) => self.compare(self.field(key)?, Comparison::Equal, value, true),
                None => Ok(Condition::ALWAYS),
            },
            _ => Ok(Condition::ALWAYS),
        }
    }

    fn each(&self, filters: &[RawFilter], holds: bool) -> Result<Vec<Condition>> {
        filters.iter().map(|filter| self.filter(filter, holds)).collect()
    }

    fn filter(&self, filter: &RawFilter, holds: bool) -> Result<Condition> {
        match filter {
            RawFilter::Not { filter } => self.filter(filter, !holds),
            RawFilter::And { filters } => Ok(all_or_any(holds, self.each(filters, holds)?)),
            RawFilter::Or { filters } => Ok(all_or_any(!holds, self.each(filters, holds)?)),
            RawFilter::Attribute { attribute, op, value } => {
                self.compare(self.attribute(attribute)?, *op, value, holds)
            }
            RawFilter::Inside { attribute, path, op, value } => {
                self.compare(inside(self.filters, self.field(attribute)?, path, value, holds)?, *op, value, holds)
            }
            RawFilter::RelatedRecord { relationship, records, .. } => {
                let mut values = ids(records.iter().flatten())?;
                values.extend(records.contains(&None).then_some(Value::NULL));
                let (holder, id) = self.relationship(relationship)?;
                self.one_of(&id, &holder, values, self.needs_list(&id), holds)
            }
            RawFilter::RelatedRecords { relationship, op, records } => {
                self.overlap(relationship, *op, &ids(records)?, holds)
            }
            RawFilter::Related { relationship, op: Quantifier::Any, filter } => {
                self.related(relationship, filter, true, holds)
            }
            RawFilter::Related { relationship, op: Quantifier::None, filter } => {
                self.related(relationship, filter, true, !holds)
            }
            RawFilter::Related { relationship, op: Quantifier::All, filter } => {
                self.related(relationship, filter, false, !holds)
            }
            RawFilter::Local(_) => Err(inexpressible("a closure as a filter")),
            other => Err(inexpressible(format_args!("the filter {other:?}"))),
        }
    }

    fn compare(&self, field: Field, comparison: Comparison, value: &Value, holds: bool) -> Result<Condition> {
        let operator = COMPARISONS.iter().find(|(known, _)| *known == comparison).map(|(_, operator)| *operator);
        match operator.ok_or_else(|| inexpressible(format_args!("the filter {comparison:?}")))? {
            Operator::Equal => {
                let is_list = field.subject.name == "id" && self.needs_list(&field);
                self.one_of(&field, &field, vec![value.clone()], is_list, holds)
            }
            Operator::In => {
                self.one_of(&field, &field, value.decode().map_err(Error::schema)?, self.needs_list(&field), holds)
            }
            _ if value.is_null() => Ok(if holds { Condition::NEVER } else { Condition::ALWAYS }),
            Operator::EqualIgnoreCase if value.as_str() == Some("") => {
                self.compare(field, Comparison::Equal, value, holds)
            }
            // All text contains the empty text.
            operator if operator.is_text_match() && value.as_str() == Some("") => self.null(&field, !holds),
            operator if holds => self.test_one(&field, operator, value),
            operator => self.or_null(self.test_one(&field, operator.opposite(), value)?, &field),
        }
    }

    /// A server that has only inclusive bounds is asked for a strict one as that bound, less the value itself.
    fn test_one(&self, field: &Field, operator: Operator, value: &Value) -> Result<Condition> {
        let has = |operator| self.filters.has(operator, &field.subject);
        let test = |operator| self.test(field, operator, std::slice::from_ref(value));
        let inclusive = match operator {
            Operator::Gt => Operator::Gte,
            Operator::Lt => Operator::Lte,
            other => other,
        };
        match !has(operator) && has(inclusive) && has(Operator::NotEqual) {
            true => Ok(Condition::all([test(inclusive)?, test(Operator::NotEqual)?])),
            false => test(operator),
        }
    }

    /// `holder` is what to ask about null. `is_list` says that a single value is still to go as a list.
    fn one_of(
        &self,
        field: &Field,
        holder: &Field,
        mut values: Vec<Value>,
        is_list: bool,
        holds: bool,
    ) -> Result<Condition> {
        let has_null = values.extract_if(.., |value| value.is_null()).count() > 0;
        let listed = if holds && is_list { self.in_list(field, &values)? } else { self.listed(field, &values, holds)? };
        match (holds, has_null) {
            (true, true) => Ok(Condition::any([listed, self.test(holder, Operator::IsNull, &[])?])),
            (true, false) => Ok(listed),
            (false, true) if listed.passes_null() => Ok(Condition::all([listed, self.null(holder, false)?])),
            (false, true) => Ok(listed),
            (false, false) => self.or_null(listed, holder),
        }
    }

    /// Whether a list goes under a name that ends in `[]`. The server then reads an array, and may take nothing else.
    fn needs_list(&self, field: &Field) -> bool {
        let templates = self.filters.templates(Operator::In, &field.subject);
        self.filters.syntax == Syntax::Parameters && templates.first().is_some_and(|template| template.ends_with("[]"))
    }

    /// As [`listed`](Self::listed), but a parameter that takes a list gets one however short it is.
    fn in_list(&self, field: &Field, values: &[Value]) -> Result<Condition> {
        let has_parameter = self.filters.syntax == Syntax::Parameters && self.filters.has(Operator::In, &field.subject);
        if has_parameter && !values.is_empty() {
            self.test(field, Operator::In, values)
        } else {
            self.listed(field, values, true)
        }
    }

    /// Says that a field is among values that are not null, by whichever operators the server has.
    fn listed(&self, field: &Field, values: &[Value], holds: bool) -> Result<Condition> {
        let (one, several) =
            if holds { (Operator::Equal, Operator::In) } else { (Operator::NotEqual, Operator::NotIn) };
        let has = |operator| self.filters.has(operator, &field.subject);
        let can_join = if holds { self.filters.has_or() } else { self.filters.syntax != Syntax::Parameters };
        match values {
            [] => Ok(all_or_any(!holds, [])),
            [value] => match value.as_bool() {
                Some(flag) if !holds => self.listed(field, &[(!flag).into()], true),
                _ => self.test(field, if has(one) || !has(several) { one } else { several }, values),
            },
            _ if has(several) || !can_join => self.test(field, several, values),
            _ => {
                let tests = values.chunks(1).map(|value| self.test(field, one, value));
                Ok(all_or_any(!holds, tests.collect::<Result<Vec<_>>>()?))
            }
        }
    }

    fn null(&self, field: &Field, is_null: bool) -> Result<Condition> {
        match (field.may_be_null, is_null) {
            (false, true) => Ok(Condition::NEVER),
            (false, false) => Ok(Condition::ALWAYS),
            (true, true) => self.test(field, Operator::IsNull, &[]),
            (true, false) => self.test(field, Operator::IsNotNull, &[]),
        }
    }

    /// In the cache, null fails every test of a value, and so passes its negation.
    fn or_null(&self, negation: Condition, holder: &Field) -> Result<Condition> {
        if negation.passes_null() { Ok(negation) } else { Ok(Condition::any([negation, self.null(holder, true)?])) }
    }

    fn overlap(&self, relationship: &str, overlap: Overlap, ids: &[Value], holds: bool) -> Result<Condition> {
        let (holder, flat_id) = self.relationship(relationship)?;
        let id = if self.nests(&holder) { Self::new(&self.scope.through(relationship)?).id()? } else { flat_id };
        let member = |ids: &[Value], is_listed: bool, exists| {
            let condition = if is_listed && self.filters.repeats_members && !ids.is_empty() {
                self.test(&id, Operator::Equal, ids)
            } else if is_listed && self.needs_list(&id) {
                self.in_list(&id, ids)
            } else {
                self.listed(&id, ids, is_listed)
            };
            self.member(&holder, condition?, exists)
        };
        let each = || ids.chunks(1).map(|id| member(id, true, holds)).collect::<Result<Vec<_>>>();
        match overlap {
            Overlap::Some => member(ids, true, holds),
            Overlap::None => member(ids, true, !holds),
            Overlap::All => Ok(all_or_any(holds, each()?)),
            Overlap::Equal => Ok(all_or_any(holds, each()?.into_iter().chain([member(ids, false, !holds)?]))),
            other => Err(inexpressible(format_args!("the filter {other:?} on the members of `{relationship}`"))),
        }
    }

    /// Says whether a related record `exists` for which `filter` comes out as `holds`.
    fn related(&self, relationship: &str, filter: &RawFilter, holds: bool, exists: bool) -> Result<Condition> {
        let (holder, _) = self.relationship(relationship)?;
        let is_many = self.is_many(relationship)?;
        let mut inner = Self::new(&self.scope.through(relationship)?);
        if !(is_many && self.nests(&holder)) {
            if !self.filters.paths {
                return Err(inexpressible(format_args!("a filter through `{relationship}`")));
            }
            inner.joins = self.joins_to(&self.path(relationship)?);
        }
        if is_many {
            return self.member(&holder, inner.filter(filter, holds)?, exists);
        }
        if !exists {
            return Ok(Condition::any([self.null(&holder, true)?, inner.filter(filter, !holds)?]));
        }
        match inner.filter(filter, holds)? {
            condition if condition.passes_null() => Ok(Condition::all([self.null(&holder, false)?, condition])),
            condition => Ok(condition),
        }
    }

    fn member(&self, holder: &Field, condition: Condition, exists: bool) -> Result<Condition> {
        if !self.filters.by_members {
            return Err(inexpressible(format_args!("a filter on the members of `{}`", holder.subject.name)));
        }
        if condition.is_never() {
            return Ok(if exists { Condition::NEVER } else { Condition::ALWAYS });
        }
        let has_members = self.test(holder, if exists { Operator::IsNotEmpty } else { Operator::IsEmpty }, &[])?;
        if condition.is_always() {
            return Ok(has_members);
        }
        let needs_guard = condition.passes_null() && !self.nests(holder);
        let operator = if exists { Operator::AnyMember } else { Operator::NoMember };
        if !exists && !self.filters.has(operator, &holder.subject) {
            return Err(inexpressible(format_args!(
                "a test that no member of `{}` may pass, or each must",
                holder.subject.name
            )));
        }
        let member = Condition::Member { field: holder.clone(), operator, condition: Box::new(condition) };
        Ok(if needs_guard { Condition::all([has_members, member]) } else { member })
    }

    /// Whether tests on members go inside a test of the to-many, as opposed to along a path.
    fn nests(&self, holder: &Field) -> bool {
        self.filters.has(Operator::AnyMember, &holder.subject)
    }

    fn test(&self, field: &Field, operator: Operator, values: &[Value]) -> Result<Condition> {
        if let Some(test) = root_terms(&self.scope, field, operator) {
            return Ok(Condition::Test(test));
        }
        if values.len() > self.filters.max_list && matches!(operator, Operator::In | Operator::NotIn) {
            let (count, most) = (values.len(), self.filters.max_list);
            return Err(inexpressible(format_args!("a list of {count} values, as its `max_list` is {most}")));
        }
        let operands = values
            .iter()
            .map(|value| Operand::new(self.filters, self.scope.wire.dialect().times, field, operator, value));
        let passes_null = matches!(operator, Operator::IsNull | Operator::IsEmpty)
            || (operator.is_negation() && !self.filters.negation_skips_null);
        Ok(Condition::Test(Test {
            field: field.clone(),
            operator,
            operands: operands.collect::<Result<_>>()?,
            passes_null,
        }))
    }

    fn id(&self) -> Result<Field> {
        let subject = FieldRef { model: self.scope.first()?.name.clone(), name: "id".into(), kind: Kind::Any };
        let path = self.below(self.filters.exact_name(&subject).unwrap_or(&self.scope.first()?.id_word));
        Ok(Field { subject, holder: path.clone(), path, joins: self.joins.clone(), may_be_null: false })
    }

    fn field(&self, name: &str) -> Result<Field> {
        if name == RawQuery::ID || self.scope.remote_key() == Some(name) {
            return self.id();
        }
        let (path, may_be_null) = (self.path(name)?, !self.scope.owner(name)?.field(name)?.not_null);
        Ok(Field { subject: self.subject(name)?, holder: path.clone(), path, joins: self.joins.clone(), may_be_null })
    }

    /// An attribute as a whole.
    fn attribute(&self, name: &str) -> Result<Field> {
        let field = self.field(name)?;
        let Some(property) = self.filters.property_for_null(&field.subject) else { return Ok(field) };
        Ok(Field { path: [&field.path, property].join(&self.filters.path_separator), ..field })
    }

    /// A relationship, and the id of what it holds.
    fn relationship(&self, name: &str) -> Result<(Field, Field)> {
        let holder = self.field(name)?;
        Ok(match self.filters.related_id.strip_prefix('.') {
            Some(step) => {
                let path = [&holder.path, step].join(&self.filters.path_separator);
                (holder.clone(), Field { path, joins: self.joins_to(&holder.path), ..holder })
            }
            None => {
                // An exact name may have the ending already.
                let ending = self.filters.related_id.as_str();
                let path = [holder.path.strip_suffix(ending).unwrap_or(&holder.path), ending].concat();
                let column = Field { path, ..holder.clone() };
                // A to-many has no column, so it is tested under its own name.
                (if self.is_many(name)? { holder } else { column.clone() }, column)
            }
        })
    }

    fn is_many(&self, relationship: &str) -> Result<bool> {
        Ok(self.scope.owner(relationship)?.field(relationship)?.role == Role::ToMany)
    }

    fn subject(&self, name: &str) -> Result<FieldRef> {
        let model = self.scope.owner(name)?;
        Ok(FieldRef { model: model.name.clone(), name: name.into(), kind: model.field(name)?.kind })
    }

    fn path(&self, name: &str) -> Result<String> {
        match self.filters.exact_name(&self.subject(name)?) {
            Some(exact) => Ok(self.below(exact)),
            None => Ok(self.below(self.scope.word(name, QueryPart::Filter)?)),
        }
    }

    fn below(&self, word: &str) -> String {
        self.joins.last().map_or_else(|| word.to_owned(), |path| [path, word].join(&self.filters.path_separator))
    }

    fn joins_to(&self, path: &str) -> Vec<String> {
        self.joins.iter().cloned().chain([path.to_owned()]).collect()
    }
}

fn all_or_any(all: bool, parts: impl IntoIterator<Item = Condition>) -> Condition {
    if all { Condition::all(parts) } else { Condition::any(parts) }
}

fn ids<'a>(records: impl IntoIterator<Item = &'a RecordId>) -> Result<Vec<Value>> {
    records
        .into_iter()
        .map(|record| record.remote().map(Value::from).ok_or_else(|| Error::no_server_id(record)))
        .collect()
}

/// The test of whether a term has a parent, if this is one. Drupal gives a root term the parent 0, not null.
fn root_terms(scope: &Scope<'_>, field: &Field, operator: Operator) -> Option<Test> {
    let operator = match operator {
        _ if !scope.wire.dialect().filters.syntax.is_conditions() => return None,
        Operator::IsEmpty | Operator::IsNull => Operator::Equal,
        Operator::IsNotEmpty | Operator::IsNotNull => Operator::NotEqual,
        _ => return None,
    };
    let model = scope.wire.find(&field.subject.model)?;
    let is_parent = model.wire_type.starts_with("taxonomy_term--")
        && model.relationship_called("parent").is_some_and(|parent| parent.name == field.subject.name);
    is_parent.then(|| Test {
        field: Field { path: format!("{}.meta.drupal_internal__target_id", field.path), ..field.clone() },
        operator,
        operands: vec![Operand::Bare("0".into())],
        passes_null: false,
    })
}
