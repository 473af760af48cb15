//! Counting records by the value of a field.

use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::marker::PhantomData;

use super::value_of;
use crate::cache::graph::{Graph, Node};
use crate::cache::{Accumulator, Aggregate, Row};
use crate::error::{Error, ErrorKind, Result};
use crate::model::Id;
use crate::model::field::{Attr, ToOne};
use crate::model::generated::Codec;
use crate::query::RawQuery;
use crate::record::{Coverage, Value};
use crate::schema::{Order, SortKey};

/// A field of `M` by which its records can be [grouped](crate::Query::group_by): an attribute, a key or a to-one.
#[diagnostic::on_unimplemented(
    message = "records of `{M}` cannot be grouped by this field",
    label = "needs an attribute or a to-one of `{M}`",
    note = "to count the members of a to-many, group those by their own to-one"
)]
pub trait Groupable<M> {
    /// What each group is known by: the attribute's type, or for a to-one an `Option` of its record's id.
    type Key;

    #[doc(hidden)]
    fn __group(self, list: RawQuery) -> Aggregate<Vec<(Self::Key, usize)>>;
}

#[diagnostic::do_not_recommend]
impl<M, T: 'static, A> Groupable<M> for Attr<M, T, A> {
    type Key = T;

    fn __group(self, list: RawQuery) -> Aggregate<Vec<(T, usize)>> {
        let codec = self.codec;
        Aggregate::new(list, move || Groups::new(codec))
    }
}

#[diagnostic::do_not_recommend]
impl<M, T: 'static, A> Groupable<M> for ToOne<M, T, A> {
    type Key = Option<Id<T>>;

    fn __group(self, list: RawQuery) -> Aggregate<Vec<(Option<Id<T>>, usize)>> {
        let name = self.name();
        Aggregate::new(list, move || Holders { name, counts: BTreeMap::new(), target: PhantomData })
    }
}

/// Null is the last.
struct Key(Option<SortKey>);

impl Ord for Key {
    fn cmp(&self, other: &Self) -> Ordering {
        match (&self.0, &other.0) {
            (Some(a), Some(b)) => a.total_cmp(b),
            (a, b) => a.is_none().cmp(&b.is_none()),
        }
    }
}

impl PartialOrd for Key {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Key {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Key {}

pub(super) struct Groups<T> {
    codec: Codec<T>,
    /// Each with its value as the field's type writes it, so that all spellings of one value are one group.
    groups: BTreeMap<(Key, bool), (Option<Value>, usize)>,
}

impl<T> Groups<T> {
    pub(super) fn new(codec: Codec<T>) -> Self {
        Self { codec, groups: BTreeMap::new() }
    }
}

impl<T> Accumulator<Vec<(T, usize)>> for Groups<T> {
    fn add(&mut self, row: Row<'_>, times: isize) -> Result<()> {
        let (stored, plain) = (value_of(row, self.codec.name)?, Order::default());
        // A partial order would make one group of values that it cannot compare.
        let order = row.model().attribute(self.codec.name).map(|attribute| &attribute.order);
        let order = order.filter(|order| !order.is_partial).unwrap_or(&plain);
        let key_of = |value: Option<&Value>| (Key(value.and_then(|value| order.key(value))), value.is_none());
        let (mut key, mut value) = (key_of(stored), None);
        // Most values are those of a group that is there, and need not be decoded.
        if key.0.0.is_none() || !self.groups.contains_key(&key) {
            value = self.codec.write(&self.codec.read(stored, &|| row.id())?).unwrap_or_else(|_| stored.cloned());
            key = key_of(value.as_ref());
        }
        count(&mut self.groups, key, value, times);
        Ok(())
    }

    fn value(&self, _: &Graph) -> Result<Vec<(T, usize)>> {
        let unreadable =
            || Error::new(ErrorKind::Malformed, format!("`{}` cannot read what it writes", self.codec.name));
        let group = |(value, count): &(Option<Value>, usize)| {
            Ok((self.codec.decode_or_fall_back(value.as_ref()).ok_or_else(unreadable)?, *count))
        };
        self.groups.values().map(group).collect()
    }
}

/// The value of a query's one record, unless that is null or not loaded.
pub(super) struct Extreme<T>(pub(super) Groups<T>);

impl<T> Accumulator<Option<T>> for Extreme<T> {
    fn add(&mut self, row: Row<'_>, times: isize) -> Result<()> {
        if row.value(self.0.codec.name).is_none_or(Value::is_null) { Ok(()) } else { self.0.add(row, times) }
    }

    fn value(&self, graph: &Graph) -> Result<Option<T>> {
        Ok(self.0.value(graph)?.pop().map(|(value, _)| value))
    }
}

/// Groups by a to-one, in the order in which the cache met their records. One of a type that the schema lacks counts as null.
struct Holders<T> {
    name: &'static str,
    counts: BTreeMap<(bool, Option<Node>), ((), usize)>,
    target: PhantomData<fn() -> T>,
}

impl<T> Accumulator<Vec<(Option<Id<T>>, usize)>> for Holders<T> {
    fn add(&mut self, row: Row<'_>, times: isize) -> Result<()> {
        let Some(related) = row.related(self.name).filter(|related| related.coverage() == Coverage::Whole) else {
            let message = format!("`{}` of {} is not loaded; include it in a query", self.name, row.id().describe());
            return Err(Error::new(ErrorKind::NotLoaded, message));
        };
        let held = related.rows().next().map(|held| held.node);
        count(&mut self.counts, (held.is_none(), held), (), times);
        Ok(())
    }

    fn value(&self, graph: &Graph) -> Result<Vec<(Option<Id<T>>, usize)>> {
        let id = |held: Option<Node>| held.map(|node| Id::new(graph.id(node)));
        Ok(self.counts.iter().map(|((_, held), ((), count))| (id(*held), *count)).collect())
    }
}

/// Changes the count of a group, which has `label` if it is new, and goes once it is empty.
fn count<K: Ord, L>(groups: &mut BTreeMap<K, (L, usize)>, key: K, label: L, times: isize) {
    match groups.get_mut(&key) {
        Some((_, 1)) if times < 0 => _ = groups.remove(&key),
        Some((_, count)) => *count = count.saturating_add_signed(times),
        None => _ = groups.insert(key, (label, 1)),
    }
}
