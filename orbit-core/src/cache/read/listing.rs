//! The contents of a result: its members, decoded, and what is wrong with those that cannot be.

use std::fmt;
use std::sync::Arc;

use super::{Incomplete, Item, Origin, Records, Row, Snapshot};
use crate::cache::Sparse;
use crate::cache::graph::{Graph, Node};
use crate::error::{Error, ErrorKind, Result};
use crate::query::RawQuery;
use crate::record::{Name, RecordId, Value};

/// Up to this many changes, a list is edited in place.
const FEW_CHANGES: usize = 4;

/// The contents of a result while they still have one owner.
#[doc(hidden)]
pub struct Listing<M: Item> {
    pub(crate) ids: Vec<M::Id>,
    pub(crate) items: Vec<M>,
    pub(crate) incomplete: Vec<Incomplete<M>>,
    pub(crate) cache: Snapshot,
    pub(crate) origin: Origin,
    pub(crate) partial: bool,
    pub(crate) total: Option<u64>,
    pub(crate) omitted: Vec<RecordId>,
    pub(crate) links: Option<Value>,
    pub(crate) meta: Option<Value>,
    pub(crate) strictness: Strictness,
}

/// Which of the members that cannot be read make a list fail.
#[derive(Clone, Copy)]
pub(crate) enum Strictness {
    None,
    /// Those with a value of the wrong type. A cache does not know why a record lacks a field.
    WrongTypes,
    /// All but those that lack a field which was never asked for.
    Unexpected,
}

impl<M: Item> Listing<M> {
    fn with_capacity(graph: &Graph, capacity: usize) -> Self {
        Self {
            ids: Vec::with_capacity(capacity),
            items: Vec::with_capacity(capacity),
            incomplete: Vec::new(),
            cache: Snapshot { graph: graph.clone() },
            origin: Origin::Cache,
            partial: false,
            total: None,
            omitted: Vec::new(),
            links: None,
            meta: None,
            strictness: Strictness::WrongTypes,
        }
    }

    pub(crate) fn read(graph: &Graph, nodes: &[Node]) -> Self {
        let mut listing = Self::with_capacity(graph, nodes.len());
        for row in nodes.iter().map(|node| Row::<M>::new(graph, *node)) {
            listing.ids.push(row.id());
            match row.read() {
                Ok(item) => listing.items.push(item),
                Err(error) => listing.incomplete.push(Incomplete { id: row.id(), error, excuse: None }),
            }
        }
        listing.find_excuses();
        listing
    }

    fn find_excuses(&mut self) {
        for Incomplete { id, error, excuse } in &mut self.incomplete {
            let sparse = self.cache.node(id.as_ref()).and_then(|node| self.cache.graph.sparse(node));
            *excuse = sparse.filter(|_| error.kind() == ErrorKind::NotLoaded);
        }
    }

    /// Moves on to another graph. It takes out the members at the positions `leaving`, and then puts in the rows that
    /// `row_at` gives for the positions `arriving`. Both are sorted.
    pub(crate) fn patch<'a>(
        &mut self,
        graph: &Graph,
        leaving: &[usize],
        arriving: &[usize],
        row_at: impl Fn(usize) -> Row<'a, M>,
    ) {
        let read = Vec::from_iter(arriving.iter().map(|position| row_at(*position).read()));
        let new_ids = arriving.iter().map(|position| row_at(*position).id());
        self.cache = Snapshot { graph: graph.clone() };
        if self.incomplete.is_empty() && read.iter().all(Result::is_ok) {
            patch(&mut self.ids, leaving, arriving, new_ids);
            return patch(&mut self.items, leaving, arriving, read.into_iter().flatten());
        }
        // The items lack the incomplete members, so positions hold only in a list of both.
        let (mut items, mut incomplete) = (self.items.drain(..), self.incomplete.drain(..).peekable());
        let member = |id: &M::Id| match incomplete.next_if(|member| member.id == *id) {
            Some(member) => Some(Err(member.error)),
            None => items.next().map(Ok),
        };
        let mut members = Vec::from_iter(self.ids.iter().filter_map(member));
        drop((items, incomplete));
        patch(&mut members, leaving, arriving, read.into_iter());
        patch(&mut self.ids, leaving, arriving, new_ids);
        for (id, member) in self.ids.iter().zip(members) {
            match member {
                Ok(item) => self.items.push(item),
                Err(error) => self.incomplete.push(Incomplete { id: id.clone(), error, excuse: None }),
            }
        }
        self.find_excuses();
    }

    /// Applies what a query says of members that cannot be read.
    pub(crate) fn judged_by(mut self, query: &RawQuery, strictness: Strictness) -> Self {
        for Incomplete { id, error, excuse } in &mut self.incomplete {
            let Some(lacking) = error.lacking() else { continue };
            match query.fieldset(id.as_ref().model()) {
                Some(fields) if fields.iter().all(|field| field != lacking) => *excuse = Some(Sparse::Unasked),
                // The server has just been asked for that field.
                Some(_) if self.origin == Origin::Server => *excuse = None,
                _ => {}
            }
        }
        Self { strictness: if query.skips_incomplete { Strictness::None } else { strictness }, ..self }
    }

    /// Has the error of the first member that lacks a field name the nearest of the members that the server sent.
    pub(crate) fn suggesting(mut self, unknown_members: &[(Name, Name)]) -> Self {
        let Some(Incomplete { id, error, .. }) = self.incomplete.iter_mut().find(|member| member.excuse.is_none())
        else {
            return self;
        };
        let (record, Some(lacking)) = (id.as_ref(), error.lacking()) else { return self };
        let letters = |name: &str| name.replace(['_', '-'], "").to_lowercase();
        let sent = unknown_members.iter().filter(|(model, _)| model == record.model()).map(|(_, name)| name);
        if let Some(nearest) = sent.min_by_key(|name| strsim::osa_distance(&letters(name), &letters(lacking))) {
            let message = format!(
                "the server gave {} without `{lacking}`, and the nearest name that it sent is `{nearest}`; check the \
                 field's `rename` and the dialect's `members`, or declare the field as an `Option` or with a `default`",
                record.describe()
            );
            *error = Error::new(ErrorKind::NotLoaded, message).for_lack_of(lacking);
        }
        self
    }

    /// Why the list lacks records that it should have.
    pub(crate) fn fault(&self) -> Option<Error> {
        let mut unexpected = self.incomplete.iter().filter(|member| member.excuse.is_none());
        let (first, count) = (unexpected.next()?, 1 + unexpected.count());
        let context =
            format!("{count} of {} records cannot be read (`skip_incomplete` leaves them out)", self.ids.len());
        Some(first.error.clone().with_context(context))
    }

    /// A model that does not fit the data should not pass for a short list.
    pub(crate) fn into_list(self) -> Result<Records<M>> {
        let wrong_type = || self.incomplete.iter().find(|member| member.error.kind() != ErrorKind::NotLoaded);
        let fault = match self.strictness {
            Strictness::None => None,
            Strictness::WrongTypes => wrong_type().map(|member| member.error.clone()),
            Strictness::Unexpected => self.fault(),
        };
        fault.map_or_else(|| Ok(Records(Arc::new(self))), Err)
    }

    /// The first member.
    pub(crate) fn into_single(self) -> Result<Option<M>> {
        match self.incomplete.into_iter().next().filter(|member| Some(&member.id) == self.ids.first()) {
            Some(member) => Err(member.error),
            None => Ok(self.items.into_iter().next()),
        }
    }
}

/// As [`Listing::patch`], with `new` for the positions `arriving`. It moves nothing before the first change.
fn patch<T>(list: &mut Vec<T>, leaving: &[usize], arriving: &[usize], new: impl Iterator<Item = T>) {
    let new = arriving.iter().copied().zip(new);
    if leaving == arriving {
        new.for_each(|(position, item)| list[position] = item);
    } else if leaving.len() + arriving.len() <= FEW_CHANGES {
        leaving.iter().rev().for_each(|position| drop(list.remove(*position)));
        new.for_each(|(position, item)| list.insert(position, item));
    } else {
        let first =
            leaving.first().into_iter().chain(arriving.first()).fold(list.len(), |least, first| least.min(*first));
        let mut leaving = leaving.iter().peekable();
        let rest = Vec::from_iter(list.drain(first..)).into_iter().zip(first..);
        let mut staying = rest.filter(|(_, position)| leaving.next_if_eq(&position).is_none()).map(|(item, _)| item);
        for (position, item) in new {
            list.extend(staying.by_ref().take(position - list.len()));
            list.push(item);
        }
        list.extend(staying);
    }
    list.shrink_to(4 * list.len());
}

impl<M: Item + Clone> Clone for Listing<M> {
    fn clone(&self) -> Self {
        let member = |Incomplete { id, error, excuse }: &Incomplete<M>| Incomplete {
            id: id.clone(),
            error: error.clone(),
            excuse: *excuse,
        };
        Self {
            ids: self.ids.clone(),
            items: self.items.clone(),
            incomplete: self.incomplete.iter().map(member).collect(),
            cache: self.cache.clone(),
            omitted: self.omitted.clone(),
            links: self.links.clone(),
            meta: self.meta.clone(),
            ..*self
        }
    }
}

impl<M: Item> fmt::Debug for Listing<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.ids.fmt(f)
    }
}
