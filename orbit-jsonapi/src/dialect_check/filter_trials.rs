//! The filters with which each operator is tried, made of the values in a sample. There is no I/O here.

use orbit_core::query::{Comparison, Direction, Overlap, Quantifier, RawFilter, RawQuery, RawSort};
use orbit_core::record::{Name, RecordId, Value};
use orbit_core::schema::{AttributeSchema, Kind, RelationshipSchema};
use orbit_core::{Cache, Result};

use super::sample::{Sample, value_in};
use crate::filters::{FieldRef, Filters, Operator};

/// How many operands are considered for a trial, at each end of a field's values.
const OPERANDS: usize = 3;

/// One claim of the dialect, for one field.
pub(super) struct Trial {
    pub(super) claim: String,
    pub(super) field: String,
    pub(super) advice: String,
    pub(super) requests: Vec<Choices>,
}

/// Filters of which one is to be sent.
pub(super) type Choices = Vec<RawFilter>;

type Tests = Vec<(Operator, Vec<Choices>)>;

pub(super) fn trials(filters: &Filters, sample: &Sample<'_>, cache: &Cache) -> Result<Vec<Trial>> {
    let mut trials = Vec::new();
    let mut add = |name: &Name, kind, requests: Tests, advice: &str| {
        let subject = FieldRef { model: sample.model.name().clone(), name: name.clone(), kind };
        for (operator, requests) in requests.into_iter().filter(|(operator, _)| filters.has(*operator, &subject)) {
            let advice = format!(
                "{advice}the template of `Operator::{operator:?}`, or take it away with `without` or `field_operators`"
            );
            trials.push(Trial { claim: format!("filter {operator:?}"), field: name.to_string(), advice, requests });
        }
    };
    let (mut equalities, mut both_bounds, mut splits) = (Vec::new(), Vec::new(), Vec::new());
    for field in sample.scalars() {
        let values = sorted_values(cache, RawQuery::by_ids(sample.ids()), field)?;
        let advice = if field.kind() == Kind::DateTime { "`times`, `filter_case`, " } else { "`filter_case`, " };
        add(field.name(), field.kind(), on_attribute(field, &values), advice);
        if let Some(middle) =
            values.get(values.len() / 2).filter(|_| !matches!(field.kind(), Kind::Text | Kind::Boolean))
        {
            let bounds =
                [Comparison::Gte, Comparison::Lte].map(|op| RawFilter::attribute(field.name(), op, middle.clone()));
            both_bounds.push((field.name().to_string(), RawFilter::And { filters: bounds.into() }));
        }
        let own = value_in(&sample.records[0], field).filter(|own| values.contains(own));
        let other = values.iter().find(|other| Some(*other) != own);
        splits.extend(own.zip(other).map(|(own, other)| [equal(field, own), equal(field, other)]));
        equalities.extend(values.iter().take(OPERANDS).map(|value| equal(field, value)));
    }
    for relationship in sample.model.relationships() {
        add(relationship.name(), Kind::Any, on_relationship(sample, cache, relationship)?, "`related_id`, ");
    }
    // Few records lie between two equal bounds, so a bound that is not inclusive shows in a list of any length.
    for (field, filter) in both_bounds {
        let advice = "the templates of `Operator::Gte` and `Operator::Lte`".into();
        trials.push(Trial { claim: "both bounds".into(), field, advice, requests: vec![vec![filter]] });
    }
    // The first record passes the one filter, and fails the other.
    let pairs = splits.windows(2).map(|pair| RawFilter::And { filters: vec![pair[0][0].clone(), pair[1][1].clone()] });
    if splits.len() > 1 {
        let (claim, advice) = ("two filters together".into(), "`Filters::and`, or `field_operators`".into());
        trials.push(Trial { claim, field: String::new(), advice, requests: vec![pairs.collect()] });
    }
    if filters.has_or() {
        let pairs = equalities.windows(2).map(|pair| RawFilter::Or { filters: pair.to_vec() });
        let (claim, advice) = ("filter with `or`".into(), "`Filters::or`".into());
        trials.push(Trial { claim, field: String::new(), advice, requests: vec![pairs.collect()] });
    }
    for relationship in sample.model.relationships().iter().filter(|to| filters.paths && !to.is_many()) {
        let (claim, advice) = ("filter through a relationship".into(), "`Filters::paths` or `path_separator`".into());
        let requests = vec![through(cache, relationship)?];
        trials.push(Trial { claim, field: relationship.name().to_string(), advice, requests });
    }
    Ok(trials)
}

/// The distinct values of a field that are not null, the least first.
fn sorted_values(cache: &Cache, records: RawQuery, field: &AttributeSchema) -> Result<Vec<Value>> {
    let rows = cache.rows(records.sort(RawSort::new(field.name(), Direction::Ascending)))?;
    let values = rows.iter().filter_map(|row| row.value(field.name()));
    let mut values = Vec::from_iter(values.filter(|value| !value.is_null() && field.can_hold(value)).cloned());
    values.dedup();
    Ok(values)
}

fn equal(field: &AttributeSchema, value: &Value) -> RawFilter {
    RawFilter::attribute(field.name(), Comparison::Equal, value.clone())
}

fn not(filter: RawFilter) -> RawFilter {
    RawFilter::Not { filter: Box::new(filter) }
}

/// Adds each test's negation, under the opposite operator.
fn with_negations(tests: Tests) -> Tests {
    let negated = |choices: &Choices| choices.iter().cloned().map(not).collect();
    let both = |(operator, requests): (Operator, Vec<Choices>)| {
        let negation = (operator.opposite(), requests.iter().take(1).map(negated).collect());
        [(operator, requests), negation]
    };
    tests.into_iter().flat_map(both).collect()
}

fn on_attribute(field: &AttributeSchema, values: &[Value]) -> Tests {
    let test = |op, value: Value| RawFilter::attribute(field.name(), op, value);
    let short =
        values.iter().filter(|value| value.as_str().is_none_or(|text| (1..=LONGEST_OPERAND).contains(&text.len())));
    let ends = Vec::from_iter(short.clone().take(OPERANDS).chain(short.rev().take(OPERANDS)).cloned());
    if field.kind() == Kind::Boolean {
        // Both are tried, as a server may hide the records that have one of them.
        return vec![(Operator::Equal, [true, false].map(|flag| vec![equal(field, &flag.into())]).into())];
    }
    let mut tests = vec![(Operator::Equal, vec![ends.iter().map(|value| equal(field, value)).collect()])];
    let lists = ends.windows(2).filter_map(|pair| Some(test(Comparison::In, Value::encode(&pair).ok()?)));
    tests.push((Operator::In, vec![lists.collect()]));
    if field.rules().allows_null() {
        tests.push((Operator::IsNull, vec![vec![equal(field, &Value::NULL)]]));
    }
    if field.kind() == Kind::Text {
        for (operator, op, parts) in TEXT_MATCHES {
            let choices = |part: &Part| {
                let texts = ends.iter().filter_map(|value| part.of(value.as_str()?));
                texts.map(|text| test(op, if op.ignores_case() { in_other_case(&text) } else { text }.into())).collect()
            };
            tests.push((operator, parts.iter().map(choices).collect()));
        }
        return with_negations(tests);
    }
    // Few records pass a bound that is next to an end, so they fit in a page, and a lost one shows.
    let (low, high) = (values.get(1).or(values.first()), values.iter().rev().nth(1).or(values.last()));
    let bound = |op, value: Option<&Value>| Vec::from_iter(value.map(|value| test(op, value.clone())));
    let between =
        RawFilter::And { filters: [bound(Comparison::Gte, values.first()), bound(Comparison::Lte, low)].concat() };
    let mut tests = with_negations(tests);
    tests.extend([
        (Operator::Gt, vec![bound(Comparison::Gt, high)]),
        (Operator::Gte, vec![bound(Comparison::Gte, high)]),
        (Operator::Lt, vec![bound(Comparison::Lt, low)]),
        (Operator::Lte, vec![bound(Comparison::Lte, low)]),
        (Operator::Between, vec![Vec::from_iter(low.map(|_| between))]),
    ]);
    tests
}

fn on_relationship(sample: &Sample<'_>, cache: &Cache, declared: &RelationshipSchema) -> Result<Tests> {
    let (name, mut members) = (declared.name(), Vec::<RecordId>::new());
    for row in cache.rows(RawQuery::by_ids(sample.ids()))? {
        let first = row.related(name).and_then(|related| related.rows().next()).map(|member| member.id());
        members.extend(first.filter(|member| !members.contains(member) && members.len() < OPERANDS));
    }
    let holds = |records: &[RecordId]| RawFilter::holds_any(declared, records.iter().cloned());
    let (one, two) =
        (vec![Vec::from_iter(members.chunks(1).map(holds))], vec![members.windows(2).map(holds).collect()]);
    let mut tests = vec![(Operator::Equal, one), (Operator::In, two)];
    if !declared.is_many() {
        tests.push((Operator::IsNull, vec![vec![RawFilter::related_record(name, [None])]]));
        return Ok(with_negations(tests));
    }
    let is_empty = RawFilter::RelatedRecords { relationship: name.clone(), op: Overlap::Equal, records: Vec::new() };
    tests.extend(with_negations(vec![(Operator::IsEmpty, vec![vec![is_empty]])]));
    Ok(tests)
}

/// Tests of the first text attribute of what a to-one holds.
fn through(cache: &Cache, declared: &RelationshipSchema) -> Result<Vec<RawFilter>> {
    let [target] = declared.targets() else { return Ok(Vec::new()) };
    let mut attributes = cache.schema().model(target)?.attributes();
    let Some(field) = attributes.find(|field| field.is_on_wire() && field.kind() == Kind::Text) else {
        return Ok(Vec::new());
    };
    let related = |value| RawFilter::Related {
        relationship: declared.name().clone(),
        op: Quantifier::Any,
        filter: Box::new(equal(field, value)),
    };
    Ok(sorted_values(cache, RawQuery::records(target), field)?.iter().take(OPERANDS).map(related).collect())
}

/// A piece of a text, to match it with.
enum Part {
    Whole,
    Start,
    Middle,
    End,
}

/// The first part finds the text. The second must not, unless the template is that of a wider match.
const TEXT_MATCHES: [(Operator, Comparison, &[Part]); 7] = [
    (Operator::Contains, Comparison::Contains, &[Part::Middle]),
    (Operator::StartsWith, Comparison::StartsWith, &[Part::Start, Part::End]),
    (Operator::EndsWith, Comparison::EndsWith, &[Part::End, Part::Start]),
    (Operator::EqualIgnoreCase, Comparison::EqualIgnoreCase, &[Part::Whole, Part::Start]),
    (Operator::ContainsIgnoreCase, Comparison::ContainsIgnoreCase, &[Part::Middle]),
    (Operator::StartsWithIgnoreCase, Comparison::StartsWithIgnoreCase, &[Part::Start, Part::End]),
    (Operator::EndsWithIgnoreCase, Comparison::EndsWithIgnoreCase, &[Part::End, Part::Start]),
];

/// Longer texts would make URLs that a server may refuse for their length.
const LONGEST_OPERAND: usize = 100;

impl Part {
    fn of(&self, text: &str) -> Option<String> {
        let (before, after) = match self {
            Self::Whole => (0, 0),
            Self::Start => (0, 1),
            Self::Middle => (1, 1),
            Self::End => (1, 0),
        };
        let length = text.chars().count().checked_sub(before + after)?;
        let part = String::from_iter(text.chars().skip(before).take(length));
        // Many servers trim an operand.
        Some(part).filter(|part| !part.is_empty() && part.trim() == part)
    }
}

/// Only ASCII letters, which every database folds.
fn in_other_case(text: &str) -> String {
    text.chars().map(|c| if c.is_ascii_lowercase() { c.to_ascii_uppercase() } else { c.to_ascii_lowercase() }).collect()
}
