//! The way in which a query gets at the records of one model: by a scan, a lookup, or a walk along an index.

use std::ops::Range;

use super::condition::Condition;
use super::lookup::{Finder, Lookup};
use super::ranking::Sorter;
use crate::cache::graph::{Graph, Index};
use crate::query::{Direction, Nulls};

pub(super) enum Access<'a> {
    Scan,
    Lookup(Lookup<'a>),
    Walk(IndexWalk<'a>),
}

/// Goes through an index in the order of a sort, and stops once it has a page.
pub(super) struct IndexWalk<'a> {
    pub(super) index: &'a Index,
    /// The stretch that the filters leave, if they narrow it. No record without a key passes them then.
    span: Option<Range<usize>>,
    sorters: &'a [Sorter],
}

impl<'a> Access<'a> {
    /// The cheapest way to the first `needed` records that pass `conditions`, in the order of `sorters`.
    pub(super) fn choose(
        graph: &'a Graph,
        model: usize,
        conditions: &[Condition],
        sorters: &'a [Sorter],
        needed: usize,
    ) -> Self {
        let mut lookups = Finder::new(graph, model).for_each_of(conditions);
        let walk = sorters.first().and_then(|sorter| sorter.index(graph, model)).map(|index| {
            let span = lookups.iter_mut().find_map(|lookup| lookup.span().filter(|span| span.0.column == index.column));
            IndexWalk { index, span: span.map(|(_, span)| span.clone()), sorters }
        });
        // Where a lookup finds many, going through the records in order soon meets enough of them.
        let in_order = walk.as_ref().map(IndexWalk::len).or(sorters.is_empty().then(|| graph.count_loaded(model)));
        let is_worthwhile = |lookup: &Lookup<'_>| {
            in_order.is_none_or(|len| (lookup.len() as u64).pow(2) <= (needed as u64).saturating_mul(len as u64))
        };
        match (lookups.into_iter().min_by_key(Lookup::len).filter(is_worthwhile), walk) {
            (Some(lookup), _) => Self::Lookup(lookup),
            (None, Some(walk)) => Self::Walk(walk),
            (None, None) => Self::Scan,
        }
    }
}

impl IndexWalk<'_> {
    /// The most records that it may meet.
    pub(super) fn len(&self) -> usize {
        self.span.as_ref().map_or(self.index.entries().len() + self.index.keyless_count(), Range::len)
    }

    /// Slots that `passes` takes, in any order, among which are the first `needed` of the sort.
    pub(super) fn first(&self, needed: usize, passes: impl Fn(&u32) -> bool) -> Vec<u32> {
        let (Self { index, span, sorters }, mut found) = (self, Vec::new());
        // Ties come by their slots. That is their order too, unless a further key of the sort decides among them.
        let add_ties = |found: &mut Vec<u32>, ties: &mut dyn Iterator<Item = u32>| {
            let wanted = needed.saturating_sub(found.len());
            found.extend(ties.filter(&passes).take(if sorters.len() > 1 && wanted > 0 { usize::MAX } else { wanted }));
        };
        let mut keyless = index.keyless().take_while(|_| span.is_none());
        if sorters[0].nulls == Nulls::First {
            add_ties(&mut found, &mut keyless);
        }
        let (entries, span) = (index.entries(), span.clone().unwrap_or(0..usize::MAX));
        let wanted = needed.saturating_sub(found.len());
        let mut page: Vec<_> = match sorters[0].direction {
            Direction::Ascending => entries.range(span).filter(|entry| passes(&entry.1)).take(wanted).collect(),
            Direction::Descending => entries.reversed(span).filter(|entry| passes(&entry.1)).take(wanted).collect(),
        };
        // A full page may have ended in the middle of a run of ties.
        let last_key = page.last().filter(|_| page.len() == wanted).map(|(key, _)| key);
        while page.pop_if(|(key, _)| last_key.is_some_and(|last| key.total_cmp(last).is_eq())).is_some() {}
        found.extend(page.iter().map(|entry| entry.1));
        if let Some(key) = last_key {
            add_ties(&mut found, &mut entries.range(index.span_of(key)).map(|entry| entry.1));
        }
        if sorters[0].nulls == Nulls::Last {
            add_ties(&mut found, &mut keyless);
        }
        found
    }
}
