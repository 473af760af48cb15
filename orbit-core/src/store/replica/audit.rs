//! Holding the server's totals and ids against ours, to find what no list of changes shows: records that were deleted,
//! that have left the filter, or that were missed.

use std::ops::Range;

use foldhash::HashSet;

use super::absence::{Ground, fetch_missed, settle};
use super::session::{Page, Session};
use super::walker::{Walker, count};
use crate::cache::graph::{Graph, Node};
use crate::error::Result;
use crate::record::{FieldSource, Name, Record, RecordId, Value};
use crate::store::shared::Phase;
use crate::sync::replicas::{Bookmark, Detail, List, Listing, primary_records};

/// A range with up to so many records for each one that is amiss is listed, and not halved further.
const RECORDS_PER_DIFFERENCE: usize = 250;

/// A list's members as they were confirmed at one moment.
pub(super) struct Members {
    graph: Graph,
    nodes: HashSet<Node>,
}

impl Members {
    pub(super) fn of(session: &Session, list: usize) -> Self {
        let graph = session.confirmed();
        Self { nodes: session.shape.lists[list].members(&graph).into_iter().collect(), graph }
    }

    fn find(&self, id: &RecordId) -> Option<Node> {
        self.graph.find_loaded(id).filter(|node| self.nodes.contains(node))
    }

    /// Those that are not among these ids, in an order that does not depend on hashing.
    pub(super) fn absent_from(&self, seen: &HashSet<Name>) -> Vec<RecordId> {
        absent(&self.graph, self.nodes.iter().copied(), seen)
    }
}

fn remote(graph: &Graph, node: Node) -> &str {
    graph.directory.remote(node).and_then(Value::as_str).unwrap_or_default()
}

fn absent(graph: &Graph, nodes: impl Iterator<Item = Node>, seen: &HashSet<Name>) -> Vec<RecordId> {
    let mut ids = Vec::from_iter(
        nodes.filter(|node| !seen.contains(remote(graph, *node))).filter_map(|node| graph.server_id(node)),
    );
    ids.sort_unstable();
    ids
}

/// Fetches the records on a page of ids that we lack, or whose stamps differ from ours, and takes in its tombstones.
/// Says whether there were any of the first two.
pub(super) async fn repair(session: &mut Session, index: usize, members: &Members, mut page: Page) -> Result<bool> {
    let shape = session.shape.clone();
    let (list, order) = (&shape.lists[index], session.order(&shape.lists[index]));
    shape.definition.read_tombstones(&mut page.payload);
    let is_current = |record: &&Record| {
        let Some(node) = members.find(&record.id) else { return false };
        let theirs = list.stamp.as_ref().and_then(|stamp| record.value(stamp)).filter(|stamp| !stamp.is_null());
        theirs.is_none_or(|theirs| {
            list.stamp_of(&members.graph, node)
                .is_some_and(|ours| ours == theirs || order.compare(ours, theirs).is_some_and(|order| order.is_eq()))
        })
    };
    let missed = Vec::from_iter(
        primary_records(&page.payload).filter(|record| !is_current(record)).map(|record| record.id.clone()),
    );
    page.payload.deleted.retain(|id| members.find(id).is_some());
    if !page.payload.deleted.is_empty() {
        // The records lack most of their fields, so they stay out.
        (page.payload.primary, page.payload.records) = Default::default();
        session.take_in(vec![page], None, None).await?;
    }
    fetch_missed(session, index, &missed).await.map(|()| !missed.is_empty())
}

/// The members that the server is expected to count.
fn counted(session: &Session, index: usize, confirmed: &Graph) -> Vec<Node> {
    let (mut nodes, lingering) =
        (session.shape.lists[index].members(confirmed), &session.checkpoint.lists[index].lingering);
    nodes.retain(|node| !lingering.contains_key(remote(confirmed, *node)));
    nodes
}

/// Brings a list's members into line with its total, by halving each range of stamps whose count differs from ours. `total`
/// is one that the server gave lately. Says whether that has explained the difference, if there was any.
pub(super) async fn compare_totals(session: &mut Session, index: usize, total: u64) -> Result<bool> {
    let confirmed = session.confirmed();
    let ours = counted(session, index, &confirmed);
    if ours.len() as u64 == total {
        return Ok(true);
    }
    session.report(Phase::Checking, 0, None);
    let everything = Listing { detail: Detail::Ids, ..Listing::default() };
    let Some(total) = count(session, index, &everything).await? else { return Ok(false) };
    if ours.len() as u64 == total {
        return Ok(true);
    }
    let shape = session.shape.clone();
    let Some(sorted) = by_stamp(session, &shape.lists[index], &confirmed, ours) else { return Ok(false) };
    let Some(ranges) = halve(session, index, &sorted, total).await? else { return Ok(false) };
    let (members, mut suspects, mut has_found_any) = (Members::of(session, index), Vec::new(), false);
    for range in ranges {
        let mut walker = Walker::new(index, listing_of(&sorted, &range), Bookmark::default());
        while let Some((page, ids)) = walker.next(session).await? {
            ids.iter().for_each(|id| has_found_any |= session.list(index).lingering.remove(id).is_some());
            has_found_any |= repair(session, index, &members, page).await?;
        }
        if !walker.bookmark.is_done {
            return Ok(false);
        }
        suspects.extend(absent(&confirmed, sorted[range].iter().map(|(_, node)| *node), &walker.seen));
    }
    // Only a whole walk is checked for whether it can be trusted.
    if 2 * suspects.len() >= sorted.len() {
        return Ok(false);
    }
    let count_before = counted(session, index, &session.confirmed()).len();
    settle(session, index, suspects, Ground::Hint).await?;
    Ok(has_found_any || counted(session, index, &session.confirmed()).len() < count_before)
}

/// `None` if one of them has no stamp, which no range would count.
fn by_stamp<'a>(session: &Session, list: &List, graph: &'a Graph, nodes: Vec<Node>) -> Option<Vec<(&'a Value, Node)>> {
    let order = session.order(list);
    let keyed = nodes
        .into_iter()
        .map(|node| list.stamp_of(graph, node).and_then(|stamp| Some((order.key(stamp)?, stamp, node))));
    // A sort panics if it finds that a type's order is not total.
    let mut keyed = keyed.collect::<Option<Vec<_>>>().filter(|_| !order.is_partial)?;
    keyed.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    Some(keyed.into_iter().map(|(_, stamp, node)| (stamp, node)).collect())
}

/// The first and the last range are open, so that they have the records that we know nothing of.
fn listing_of(sorted: &[(&Value, Node)], range: &Range<usize>) -> Listing {
    let stamp = |position: usize| sorted.get(position).filter(|_| position > 0).map(|(stamp, _)| (*stamp).clone());
    Listing { detail: Detail::Ids, from: stamp(range.start), before: stamp(range.end), is_unfiltered: false }
}

/// The small ranges whose counts differ. `None` if the list is better gone through as a whole.
async fn halve(
    session: &mut Session,
    index: usize,
    sorted: &[(&Value, Node)],
    total: u64,
) -> Result<Option<Vec<Range<usize>>>> {
    let (mut open, mut found) = (vec![(0..sorted.len(), total)], Vec::new());
    while let Some((range, theirs)) = open.pop() {
        let difference = usize::try_from(theirs).unwrap_or(usize::MAX).abs_diff(range.len());
        let is_small = range.len() <= RECORDS_PER_DIFFERENCE.saturating_mul(difference);
        match middle(sorted, &range).filter(|_| !is_small) {
            _ if difference == 0 => {}
            None if range.len() == sorted.len() => return Ok(None),
            None => found.push(range),
            Some(middle) => {
                // A server that ignores the bound counts both halves.
                let lower = count(session, index, &listing_of(sorted, &(range.start..middle))).await?;
                let Some(lower) = lower.filter(|lower| *lower < theirs) else { return Ok(None) };
                open.extend([(middle..range.end, theirs - lower), (range.start..middle, lower)]);
            }
        }
    }
    Ok(Some(found))
}

/// The place nearest to the middle of a range that lies between two different stamps.
fn middle(sorted: &[(&Value, Node)], range: &Range<usize>) -> Option<usize> {
    let (centre, is_boundary) = (range.start.midpoint(range.end), |at: &usize| sorted[*at - 1].0 != sorted[*at].0);
    let nearest =
        [(range.start + 1..centre).rfind(is_boundary), (centre.max(range.start + 1)..range.end).find(is_boundary)];
    nearest.into_iter().flatten().min_by_key(|at| at.abs_diff(centre))
}
