//! What a replica is to keep, and how often it is to look.

use std::time::Duration;

use crate::cache::{Item, Queryable, Records};
use crate::query::RawQuery;
use crate::record::Name;

/// A part of the server's data to keep on the device: a query, under a name. See [`Store::replicate`](crate::Store::replicate).
///
/// ```
/// use std::time::Duration;
///
/// use orbit_core::{prelude::*, store::Scope};
///
/// #[derive(Model)]
/// struct Ticket { id: Id<Ticket>, #[attr] open: bool, #[attr(read_only)] revision: Option<u64> }
///
/// let scope = Scope::new("open-tickets", Ticket::all().filter(Ticket::OPEN.eq(true)))
///     .changed_at(Ticket::REVISION)
///     .every(Duration::from_secs(30));
/// ```
///
/// Its query can be of an enum of models. Scopes can overlap, if they agree on [`soft_delete`](Self::soft_delete).
#[derive(Debug, Clone)]
#[must_use = "a scope does nothing until a store replicates it"]
pub struct Scope {
    pub(super) name: String,
    pub(super) query: RawQuery,
    pub(super) changed_at: Vec<Name>,
    pub(super) soft_delete: Vec<Name>,
    pub(super) every: Option<Duration>,
    pub(super) check_every: Duration,
    pub(super) overlap: Duration,
    pub(super) page_size: usize,
}

impl Scope {
    /// The records that a query's filters leave, and those that it includes. Its sort does not matter.
    ///
    /// The scope is stored by its name. If its query or its fields differ from the stored ones, it is copied afresh.
    pub fn new<M: Item>(name: impl Into<String>, query: impl Queryable<Item = M, Output = Records<M>>) -> Self {
        Self {
            name: name.into(),
            query: query.into_raw(),
            changed_at: Vec::new(),
            soft_delete: Vec::new(),
            every: None,
            check_every: Duration::from_secs(60 * 60),
            overlap: Duration::from_secs(60),
            page_size: 500,
        }
    }

    /// Names the attribute, by its constant or its schema name, that the server sets to the present time or a rising number
    /// whenever it writes a record. A pass then asks only for what has changed.
    ///
    /// It holds for each model of the scope that has an attribute of this name. Call it again for one that has another.
    pub fn changed_at(mut self, attribute: impl AsRef<str>) -> Self {
        self.changed_at.push(attribute.as_ref().into());
        self
    }

    /// Names the attribute by which the server marks a deleted record that it goes on listing. Any value but null, `false`,
    /// 0 or empty text marks it, and it then counts as deleted here.
    ///
    /// It holds for each model of the scope that has an attribute of this name.
    pub fn soft_delete(mut self, attribute: impl AsRef<str>) -> Self {
        self.soft_delete.push(attribute.as_ref().into());
        self
    }

    /// Has a pass start at once, and again this long after each. Otherwise there is one only when it is asked for.
    pub fn every(self, interval: Duration) -> Self {
        Self { every: Some(interval), ..self }
    }

    /// Sets how long, at first an hour, passes may go by stamps and totals before one holds every id and stamp against
    /// the server's. That finds what totals can hide, such as one deleted record and one that was missed.
    pub fn check_every(self, check_every: Duration) -> Self {
        Self { check_every, ..self }
    }

    /// Sets how long after its stamp, at first a minute, a write on the server may come to show. Changes are asked for
    /// from that much earlier. A stamp that is a number counts as seconds, or as the unit that makes it a likely time.
    pub fn overlap(self, overlap: Duration) -> Self {
        Self { overlap, ..self }
    }

    /// Sets how many records to ask for at once, at first 500. A server may give fewer.
    pub fn page_size(self, page_size: usize) -> Self {
        Self { page_size: page_size.max(1), ..self }
    }
}
