//! The key by which the server sorts a record, as far as its dialect says.

use std::cmp::{Ordering, Reverse};
use std::collections::HashMap;

use chrono::{DateTime, Utc};
use orbit_core::Schema;
use orbit_core::query::{Direction, RawQuery, RawSort};
use orbit_core::record::{Name, Record, RecordId, Value};
use orbit_core::schema::{Collation, Kind, fold_case};

use crate::time::instant;
use crate::urls::WireSchema;

/// The query, made to fetch whatever its sort reads.
pub(super) fn with_sort_keys(schema: &Schema, mut query: RawQuery, model: &Name) -> RawQuery {
    for RawSort { path, attribute, .. } in &query.sorts {
        if !path.is_empty() && !query.includes.contains(path) {
            query.includes.push(path.clone());
        }
        let mut owners = vec![model];
        for hop in path {
            let relationships = owners.iter().filter_map(|owner| schema.model(owner).ok()?.relationship(hop));
            owners = relationships.flat_map(|relationship| relationship.targets()).collect();
        }
        for (owner, fields) in query.fields.iter_mut().filter(|(owner, _)| owners.contains(&owner)) {
            let has_it = schema.model(owner).is_ok_and(|owner| owner.attribute(attribute).is_some());
            fields.extend(has_it.then(|| attribute.clone()));
        }
    }
    query
}

/// A record's values for each key of a sort, which compare as the server is expected to compare them.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct SortKey(Vec<Directed>);

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Directed {
    Ascending(Comparable),
    Descending(Reverse<Comparable>),
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Comparable {
    NullFirst,
    Boolean(bool),
    /// The integer tells apart those that are one float.
    Number(Float, Option<i64>),
    Time(DateTime<Utc>),
    Text(String),
    NullLast,
}

impl SortKey {
    pub(super) fn of(
        wire: &WireSchema,
        sorts: &[RawSort],
        id: &RecordId,
        records: &HashMap<&RecordId, &Record>,
    ) -> Self {
        let collation = wire.dialect().sorting.collation;
        let directed = |sort: &RawSort| {
            let key = value_for(wire.schema(), sort, id, records)
                .and_then(|(value, kind)| Comparable::of(collation, &value, kind));
            let key = key.unwrap_or(if collation.nulls_first { Comparable::NullFirst } else { Comparable::NullLast });
            if sort.order == Direction::Ascending {
                Directed::Ascending(key)
            } else {
                Directed::Descending(Reverse(key))
            }
        };
        Self(sorts.iter().map(directed).collect())
    }
}

fn value_for(
    schema: &Schema,
    sort: &RawSort,
    id: &RecordId,
    records: &HashMap<&RecordId, &Record>,
) -> Option<(Value, Kind)> {
    let id = sort.path.iter().try_fold(id, |id, hop| records.get(id)?.relationship(hop)?.ids().first())?;
    let attribute = schema.model(id.model()).ok()?.attribute(&sort.attribute)?;
    if attribute.is_remote_key() {
        // A server with numbers for ids sorts them as such.
        return Some((id.remote()?.into(), Kind::Integer));
    }
    let record = records.get(id)?;
    Some((record.attribute(&sort.attribute).or(record.key(&sort.attribute))?.clone(), attribute.kind()))
}

impl Comparable {
    fn of(collation: Collation, value: &Value, kind: Kind) -> Option<Self> {
        let Some(text) = value.as_str() else {
            let number = || Some(Self::Number(Float(value.as_f64()?), value.as_i64()));
            return value.as_bool().map(Self::Boolean).or_else(number);
        };
        let meaning = match kind {
            Kind::DateTime => instant(value).map(Self::Time),
            Kind::Decimal | Kind::Number | Kind::Integer => {
                text.parse().ok().map(|number| Self::Number(Float(number), text.parse().ok()))
            }
            _ => None,
        };
        meaning.or_else(|| Some(Self::Text(if collation.ignores_case { fold_case(text) } else { text.to_owned() })))
    }
}

struct Float(f64);

impl Ord for Float {
    fn cmp(&self, other: &Self) -> Ordering {
        self.0.total_cmp(&other.0)
    }
}

impl PartialOrd for Float {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Float {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Float {}
