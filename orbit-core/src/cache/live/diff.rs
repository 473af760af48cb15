//! How one result of a live query differs from the one before.

use std::fmt;

use crate::cache::Item;

/// A record and its position among a result's [`ids`](crate::Records::ids).
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Placed<I> {
    /// The record.
    pub id: I,
    /// Its position.
    pub index: usize,
}

/// A record that changed its place relative to the others.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Moved<I> {
    /// The record.
    pub id: I,
    /// Its position in the old result.
    pub from: usize,
    /// Its position in the new result.
    pub to: usize,
}

/// What happened to a live query's result since it was last read.
///
/// To bring a copy of the old list up to date, take out the removed and the moved by their old
/// positions, then put in the inserted and the moved by their new ones, the lowest first.
///
/// ```
/// # use orbit_core::prelude::*;
/// # #[derive(Model, Clone)] struct Planet { id: Id<Planet>, #[attr] name: String }
/// # let mut cache = Cache::new(Schema::of::<Planet>()?);
/// let mut planets = cache.live(Planet::all().sort(Planet::NAME.asc()))?;
/// cache.apply(Transform::new().add(&Planet::builder().name("Venus").build()))?;
///
/// let diff = planets.try_changed().expect("Venus is new");
/// assert_eq!(planets.get()[diff.inserted[0].index].name, "Venus");
/// # Ok::<(), orbit_core::Error>(())
/// ```
#[non_exhaustive]
pub struct Diff<M: Item> {
    /// Records that are new to the result, at their new positions.
    pub inserted: Vec<Placed<M::Id>>,
    /// Records that have left the result, at their old positions.
    pub removed: Vec<Placed<M::Id>>,
    /// The fewest records whose moving explains the new order.
    pub moved: Vec<Moved<M::Id>>,
    /// Records that stayed and now read differently, or include one that does, at their new positions.
    pub changed: Vec<Placed<M::Id>>,
}

impl<M: Item> Diff<M> {
    /// Compares the stretches of two results that begin at `start`, and counts from there in its arguments. `origins`
    /// has, for each new position, the record's old one and whether it changed.
    pub(super) fn between(
        start: usize,
        old: &[M::Id],
        new: impl Fn(usize) -> M::Id,
        origins: &[Option<(usize, bool)>],
    ) -> Self {
        let placed = |index| Placed { id: new(index), index: start + index };
        let mut diff = Self { inserted: Vec::new(), removed: Vec::new(), moved: Vec::new(), changed: Vec::new() };
        let (mut stays, mut kept) = (vec![false; old.len()], Vec::with_capacity(origins.len()));
        for (to, origin) in origins.iter().enumerate() {
            let Some((from, changed)) = *origin else {
                diff.inserted.push(placed(to));
                continue;
            };
            stays[from] = true;
            kept.push((from, to));
            diff.changed.extend(changed.then(|| placed(to)));
        }
        let gone = (0..old.len()).filter(|index| !stays[*index]);
        diff.removed.extend(gone.map(|index| Placed { id: old[index].clone(), index: start + index }));
        diff.moved.extend(out_of_order(kept).map(|(from, to)| Moved {
            id: new(to),
            from: start + from,
            to: start + to,
        }));
        diff
    }

    /// Whether no record is concerned, as when a relationship turns out to be empty.
    pub fn is_empty(&self) -> bool {
        self.inserted.is_empty() && self.removed.is_empty() && self.moved.is_empty() && self.changed.is_empty()
    }
}

/// Those `(from, to)` that are not in a longest run whose `from` rises.
fn out_of_order(kept: Vec<(usize, usize)>) -> impl Iterator<Item = (usize, usize)> {
    let mut in_run = vec![kept.is_sorted(); kept.len()];
    if !kept.is_sorted() {
        // `tails[n]` ends the rising run of length n + 1 that ends lowest.
        let (mut tails, mut previous): (Vec<usize>, _) = (Vec::new(), vec![None; kept.len()]);
        for (index, (from, _)) in kept.iter().enumerate() {
            let length = tails.partition_point(|tail| kept[*tail].0 < *from);
            previous[index] = length.checked_sub(1).map(|shorter| tails[shorter]);
            match tails.get_mut(length) {
                Some(tail) => *tail = index,
                None => tails.push(index),
            }
        }
        std::iter::successors(tails.last().copied(), |index| previous[*index]).for_each(|index| in_run[index] = true);
    }
    kept.into_iter().zip(in_run).filter(|(_, in_run)| !in_run).map(|(places, _)| places)
}

impl<M: Item> fmt::Debug for Diff<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Diff")
            .field("inserted", &self.inserted)
            .field("removed", &self.removed)
            .field("moved", &self.moved)
            .field("changed", &self.changed)
            .finish()
    }
}
