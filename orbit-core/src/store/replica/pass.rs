//! One pass of a replica.
//!
//! 1. A list that is new, or whose changes cannot be asked for, is **copied**: walked whole, with its includes.
//! 2. Each list's **changes** are fetched, and its total is held against ours.
//! 3. A list for which that proves nothing, or whose turn it is, is **checked**: all of its ids are held against ours.
//! 4. What has left the scope is freed.
//!
//! The checkpoint says which lists still need 1 and 3, and where the open walk is. So a pass that stops goes on from there.

use std::collections::BTreeSet;

use foldhash::HashSet;

use super::absence::{Ground, fetch_by_ids, find_included, settle};
use super::audit::{Members, compare_totals, repair};
use super::includes::take_in_whole;
use super::session::Session;
use super::walker::{Walker, is_refusal, total_of, try_request};
use crate::cache::Plan;
use crate::cache::graph::{Graph, Node};
use crate::error::Result;
use crate::query::{Comparison, Direction, RawFilter, RawQuery, RawSort};
use crate::record::{FieldSource, Name, RecordId, Value};
use crate::store::shared::{Pass, Phase};
use crate::sync::replicas::{
    Bookmark, CROWD, Detail, Errand, Feature, List, Listing, OUTLIERS, OpenWalk, Request, StoredScope, Window,
    primary_records,
};

/// How often a list is checked in one pass, if it keeps changing under walks that may skip.
const MAX_CHECKS: usize = 3;

pub(super) async fn run(session: &mut Session, wants_copy: bool) -> Result<Pass> {
    let confirmed = session.confirmed();
    session.before.get_or_insert(confirmed);
    session.is_under_way = false;
    session.report(Phase::Updating, 0, None);
    let result = run_steps(session, wants_copy).await;
    if result.is_err() {
        session.roll_back();
    }
    result.map_err(|error| error.with_context(format!("the scope `{}` is not up to date", session.scope.name)))
}

async fn run_steps(session: &mut Session, wants_copy: bool) -> Result<Pass> {
    if session.checkpoint.began.is_some() {
        bring_up_to_date(session).await?;
    }
    // What an interrupted pass did before it stopped is too old for a full pass, and lacks what was unloaded since.
    if session.checkpoint.began.is_none() || wants_copy || session.stored(StoredScope::has_lost_records)? {
        plan(session, wants_copy).await?;
        bring_up_to_date(session).await?;
    }
    complete(session).await
}

/// Decides what a new pass has to do.
async fn plan(session: &mut Session, wants_copy: bool) -> Result<()> {
    let (now, shape, checkpoint) = (session.now(), session.shape.clone(), &session.checkpoint);
    let is_first = checkpoint.completed.is_none() || !session.stored(StoredScope::is_whole)?;
    let is_due =
        wants_copy || checkpoint.checked.is_none_or(|checked| now.abs_diff(checked) >= session.scope.check_every);
    if is_first || is_due {
        session.checkpoint.checked = Some(now);
        session.checkpoint.lists.iter_mut().for_each(|state| state.lacks.clear());
    }
    // A link can change with no stamp moving, which only a copy shows.
    let has_includes = shape.lists.iter().any(|list| !list.query.includes.is_empty());
    let copies = is_first || wants_copy || !can_follow(session) || (is_due && has_includes);
    for (list, state) in shape.lists.iter().zip(&mut session.checkpoint.lists) {
        state.needs_copy = copies && list.is_root();
        state.needs_check |= is_due && !copies;
    }
    if copies {
        // The copy has every change before now, so changes are asked for from here.
        for (index, list) in shape.lists.iter().enumerate().filter(|_| shape.can_be_followed) {
            if can_follow(session) && (list.is_root() || is_first) {
                let head = head(session, index).await;
                session.list(index).window = spare_included(session, index, head)?.and_then(|(window, _)| window);
            }
        }
    }
    session.checkpoint.began = Some(now);
    session.change(None, |engine| Ok(is_first.then(|| engine.note_recopy()))).await.map(drop)
}

fn can_follow(session: &Session) -> bool {
    session.shape.can_be_followed && (0..session.shape.lists.len()).all(|list| !session.lacks(list, Feature::StampFrom))
}

/// A server may have no list of an included model, or none by the scope's filter. The scope is then copied on every pass.
fn spare_included<T>(session: &mut Session, list: usize, result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(error) if !session.shape.lists[list].is_root() && (is_refusal(&error) || error.says_gone()) => {
            session.checkpoint.walk = None;
            session.do_without(list, Feature::StampFrom, Some(error));
            Ok(None)
        }
        result => result.map(Some),
    }
}

async fn bring_up_to_date(session: &mut Session) -> Result<()> {
    let lists = 0..session.shape.lists.len();
    if let Some((list, errand)) = session.checkpoint.walk.as_ref().map(|walk| (walk.list, walk.errand.clone())) {
        let result = match errand {
            Errand::Copy => Ok(()),
            Errand::Changes(_) => fetch_changes(session, list, None).await,
            Errand::Check => check(session, list).await,
        };
        spare_included(session, list, result)?;
    }
    let has_copied = copy_lists(session).await?;
    let could_follow = can_follow(session);
    for list in lists.clone() {
        if can_follow(session) {
            let result = follow(session, list, has_copied).await;
            spare_included(session, list, result)?;
        }
    }
    if !has_copied && could_follow && !(can_follow(session) && look_up_included(session).await?) {
        lists.clone().for_each(|list| session.list(list).needs_copy = session.shape.lists[list].is_root());
        copy_lists(session).await?;
    }
    for list in lists {
        if session.list(list).needs_check && (session.shape.lists[list].is_root() || can_follow(session)) {
            let result = check(session, list).await;
            spare_included(session, list, result)?;
        }
    }
    Ok(())
}

/// Goes on with the open walk, or opens this one if there is none.
fn open_walk(session: &mut Session, list: usize, errand: Errand, listing: Listing) -> Result<Walker> {
    if listing.from.is_none() && session.shape.lists[list].has_unstamped(&session.confirmed()) {
        session.do_without(list, Feature::StampsForAll, None);
    }
    let walk = session.checkpoint.walk.get_or_insert(OpenWalk { list, errand, listing, bookmark: Bookmark::default() });
    let mut walker = Walker::new(list, walk.listing.clone(), walk.bookmark.clone());
    // With a damaged page of ids, its records only look lost, and are asked for.
    let ids = |page: &String| serde_json::from_str::<Vec<Name>>(page).unwrap_or_default();
    session.stored(|scope| walker.seen.extend(scope.seen().iter().flat_map(ids)))?;
    Ok(walker)
}

/// Moves the open walk on, past a page with these ids.
fn note_page(session: &mut Session, walker: &Walker, ids: &[Name], phase: Phase) {
    if let Some(walk) = &mut session.checkpoint.walk {
        walk.bookmark = walker.bookmark.clone();
        let lingering = &mut session.checkpoint.lists[walk.list].lingering;
        ids.iter().for_each(|id| _ = lingering.remove(id));
    }
    session.report(phase, walker.seen.len(), walker.bookmark.total);
}

async fn close_walk(session: &mut Session) -> Result<()> {
    session.checkpoint.walk = None;
    session.change(None, |_| Ok(())).await
}

/// Takes in every page of a walk for records.
async fn fetch_records(session: &mut Session, list: usize, walker: &mut Walker, phase: Phase) -> Result<()> {
    let shape = session.shape.clone();
    session.report(phase, walker.seen.len(), walker.bookmark.total);
    while let Some((page, ids)) = walker.next(session).await? {
        note_page(session, walker, &ids, phase);
        take_in_whole(session, page, Some(&shape.lists[list]), Some(&ids)).await?;
    }
    Ok(())
}

/// Says whether any list needed it.
async fn copy_lists(session: &mut Session) -> Result<bool> {
    let mut has_copied = false;
    while let Some(list) = session.checkpoint.lists.iter().position(|state| state.needs_copy) {
        let (members, mut walker) =
            (Members::of(session, list), open_walk(session, list, Errand::Copy, Listing::default())?);
        fetch_records(session, list, &mut walker, Phase::Copying).await?;
        // A second walk finds what this one has skipped. After the first pass, a skipped record that we hold is asked for anyway.
        let Bookmark { pages, total, may_have_skipped, .. } = walker.bookmark;
        let is_first = !session.stored(StoredScope::is_whole)?;
        let falls_short = total.is_some_and(|total| total > walker.seen.len() as u64);
        let is_unproven = (may_have_skipped && (is_first || can_follow(session))) || (is_first && total.is_none());
        session.list(list).needs_check = falls_short || (pages > 1 && is_unproven);
        settle(session, list, members.absent_from(&walker.seen), Ground::WholeWalk).await?;
        (session.list(list).needs_copy, has_copied) = (false, true);
        close_walk(session).await?;
    }
    Ok(has_copied)
}

/// The window that a list's newest stamps make, and its total.
async fn head(session: &mut Session, index: usize) -> Result<(Option<Window>, Option<u64>)> {
    let shape = session.shape.clone();
    let (list, order) = (&shape.lists[index], session.order(&shape.lists[index]));
    // Any stamp that was seen before a walk begins will do, and a later one saves more.
    let (mut stamps, mut total) = (None, None);
    while stamps.is_none() && !(session.lacks(index, Feature::SortByStamp) && session.lacks(index, Feature::Totals)) {
        let request = Request::head(list, &session.list(index).lacks);
        let Some(page) = try_request(session, index, &request).await? else { continue };
        total = total_of(session, index, &page);
        let given = primary_records(&page.payload).filter_map(|record| record.value(list.stamp.as_ref()?));
        stamps = Some(Vec::from_iter(given.filter(|stamp| order.key(stamp).is_some()).cloned()));
        if page.payload.primary.len() > OUTLIERS + 1 && page.payload.next.is_none() {
            // It has no pages, so each of these requests would bring the whole list.
            [Feature::Totals, Feature::SortByStamp]
                .into_iter()
                .for_each(|feature| session.do_without(index, feature, None));
        }
    }
    let is_newest_first =
        |stamps: &Vec<Value>| stamps.is_sorted_by(|a, b| order.compare(a, b).is_some_and(|order| order.is_ge()));
    let is_usable = |stamps: &Vec<Value>| {
        !session.lacks(index, Feature::SortByStamp)
            && is_newest_first(stamps)
            && !(stamps.is_empty() && total != Some(0))
    };
    let stamps =
        stamps.filter(is_usable).unwrap_or_else(|| newest_held(&session.confirmed(), list, None, OUTLIERS + 1));
    Ok((Window::new(&stamps, &order, session.scope.overlap, session.now()), total))
}

/// The newest stamps of a list's confirmed records, up to `bound`, in descending order.
fn newest_held(confirmed: &Graph, list: &List, bound: Option<&Value>, count: usize) -> Vec<Value> {
    let Some(stamp) = &list.stamp else { return Vec::new() };
    let is_wanted = match bound {
        Some(bound) => RawFilter::attribute(stamp, Comparison::Lte, bound.clone()),
        None => RawFilter::Not { filter: Box::new(RawFilter::attribute(stamp, Comparison::Equal, Value::NULL)) },
    };
    let query =
        RawQuery::clone(&list.query).filter(is_wanted).sort(RawSort::new(stamp, Direction::Descending)).limit(count);
    let nodes = Plan::by_filters(confirmed, &query).map(|plan| plan.select(confirmed)).unwrap_or_default();
    nodes.into_iter().filter_map(|node| list.stamp_of(confirmed, node).cloned()).collect()
}

/// Fetches a list's changes, and sees whether its total shows any other.
async fn follow(session: &mut Session, index: usize, has_copied: bool) -> Result<()> {
    let shape = session.shape.clone();
    let (list, (next, total)) = (&shape.lists[index], head(session, index).await?);
    let window = session.list(index).window.clone();
    // Late and equal stamps are left to the next pass, since they may still be coming.
    let is_as_copied = has_copied
        && window.as_ref().is_none_or(|window| next.as_ref().is_some_and(|next| next.newest == window.newest));
    if !is_as_copied {
        let (from, next) = match window {
            Some(window) => {
                let edge = newest_held(&session.confirmed(), list, Some(&window.newest), CROWD + 1);
                let next = next.unwrap_or_else(|| window.renewed(session.now()));
                let (from, next) = window.advance(next, edge.get(CROWD), &session.order(list), session.scope.overlap);
                (Some(from), Some(next))
            }
            None => (None, next),
        };
        fetch_changes(session, index, Some((from, next))).await?;
    }
    if !can_follow(session) || session.list(index).needs_check {
        return Ok(());
    }
    let lingering =
        session.checkpoint.lists[index].lingering.keys().map(|id| RecordId::new(list.model.clone(), id.clone()));
    let doubtful = BTreeSet::from_iter(lingering.chain(list.known_in_part(&session.confirmed())));
    settle(session, index, Vec::from_iter(doubtful), Ground::Hint).await?;
    let is_accounted_for = match (&list.soft_delete, total) {
        // Its total counts deleted records too, but cannot be less than ours.
        (Some(_), _) => {
            !session.lacks(index, Feature::Unfiltered)
                && total.is_none_or(|total| total >= list.members(&session.confirmed()).len() as u64)
        }
        (None, Some(total)) => compare_totals(session, index, total).await?,
        (None, None) => has_copied && list.is_root(),
    };
    session.list(index).needs_check |= !is_accounted_for;
    Ok(())
}

/// `start` has the stamp to ask from and the window that then stands, unless the open walk is gone on with.
async fn fetch_changes(
    session: &mut Session,
    index: usize,
    start: Option<(Option<Value>, Option<Window>)>,
) -> Result<()> {
    let (from, next) = start.unwrap_or_default();
    let mut walker = open_walk(session, index, Errand::Changes(next), Listing { from, ..Listing::default() })?;
    fetch_records(session, index, &mut walker, Phase::Updating).await?;
    if walker.bookmark.is_done {
        let may_have_skipped = walker.bookmark.may_have_skipped | find_leavers(session, index, &walker).await?;
        if may_have_skipped {
            // A change that was skipped alters no count, so only stamps can show it.
            (session.list(index).needs_check, session.list(index).doubts_stamps) = (true, true);
        }
        if let Some(OpenWalk { errand: Errand::Changes(next), .. }) = session.checkpoint.walk.take() {
            session.list(index).window = next;
        }
    }
    close_walk(session).await
}

/// With a soft-delete field no totals are compared, so the records that have left the filter are looked for among all that
/// have changed. Says whether that walk may have skipped one.
async fn find_leavers(session: &mut Session, index: usize, changes: &Walker) -> Result<bool> {
    let list = &session.shape.lists[index];
    if list.soft_delete.is_none() || list.query.filters.is_empty() {
        return Ok(false);
    }
    let (members, from) = (Members::of(session, index), changes.listing.from.clone());
    let is_bounded = from.is_some();
    let mut walker = Walker::new(
        index,
        Listing { detail: Detail::Ids, from, before: None, is_unfiltered: is_bounded },
        Bookmark::default(),
    );
    while is_bounded && walker.next(session).await?.is_some() {}
    let mut left = members.absent_from(&changes.seen);
    left.retain(|id| !is_bounded || id.remote().is_some_and(|id| walker.seen.contains(id)));
    settle(session, index, left, if is_bounded { Ground::Hint } else { Ground::WholeWalk }).await?;
    Ok(walker.bookmark.may_have_skipped)
}

/// Reads again what the included to-ones hold. Says whether the server could be asked for that by ids.
async fn look_up_included(session: &mut Session) -> Result<bool> {
    let shape = session.shape.clone();
    for lookup in &shape.lookups {
        let confirmed = session.confirmed();
        for (query, nodes) in shape.looked_up(lookup, &confirmed) {
            let ids = Vec::from_iter(nodes.into_iter().filter_map(|node| confirmed.server_id(node)));
            let Some(mut lacking) = fetch_by_ids(session, &query, &ids, None).await? else { return Ok(false) };
            lacking.retain(|id| confirmed.find_loaded(id).is_some());
            find_included(session, &query, &lacking).await?;
        }
    }
    Ok(true)
}

/// Holds every id of a list against ours, until a walk that may skip finds nothing amiss.
async fn check(session: &mut Session, index: usize) -> Result<()> {
    for _ in 0..MAX_CHECKS {
        let is_due = session.checkpoint.checked == session.checkpoint.began && session.stored(StoredScope::is_whole)?;
        let detail = if is_due || session.list(index).doubts_stamps { Detail::Stamps } else { Detail::Ids };
        let members = Members::of(session, index);
        let mut walker = open_walk(session, index, Errand::Check, Listing { detail, ..Listing::default() })?;
        let mut is_amiss = false;
        while let Some((page, ids)) = walker.next(session).await? {
            is_amiss |= repair(session, index, &members, page).await?;
            note_page(session, &walker, &ids, Phase::Checking);
            session.change(Some(&ids), |_| Ok(())).await?;
        }
        let absent = members.absent_from(&walker.seen);
        is_amiss |= absent
            .iter()
            .any(|id| id.remote().is_some_and(|id| !session.checkpoint.lists[index].lingering.contains_key(id)));
        let Bookmark { total, may_have_skipped, .. } = walker.bookmark;
        session.list(index).needs_check = false;
        settle(session, index, absent, Ground::WholeWalk).await?;
        if !is_amiss && can_follow(session) && total.is_some_and(|total| total != walker.seen.len() as u64) {
            session.do_without(index, Feature::Totals, None);
        }
        let state = session.list(index);
        state.needs_check |= is_amiss && may_have_skipped;
        state.doubts_stamps &= state.needs_check;
        close_walk(session).await?;
        if !session.list(index).needs_check {
            break;
        }
    }
    Ok(())
}

/// Counts what the pass has done, frees what has left the scope, and waits for storage.
async fn complete(session: &mut Session) -> Result<Pass> {
    let (shape, now) = (session.shape.clone(), session.confirmed());
    let before = session.before.clone().unwrap_or_else(|| now.clone());
    let (held_before, held) = (shape.held(&before), shape.held(&now));
    let (mut pass, mut kept, mut left) = (Pass::default(), HashSet::<Node>::default(), Vec::new());
    for old in held_before {
        // An unloaded record's place may have gone to another.
        let node = now.find_loaded(&before.id(old));
        match node.filter(|node| held.contains(node)) {
            Some(node) => {
                pass.changed += usize::from(kept.insert(node) && !(node == old && now.same_row(&before, node)));
            }
            None => {
                pass.removed += 1;
                left.extend(node.map(|node| now.id(node)));
            }
        }
    }
    pass.added = held.len() - kept.len();
    session.checkpoint.completed = session.checkpoint.began.take();
    let shared = session.shared.clone();
    let lingering =
        Vec::from_iter(session.checkpoint.lists.iter().map(|state| state.lingering.keys().cloned().collect()));
    session
        .change(None, |engine| {
            shape.lists.iter().zip(&lingering).for_each(|(list, ids)| engine.relist_all_but(list, ids));
            engine.complete(&left, || shared.watchers.nodes());
            Ok(())
        })
        .await?;
    session.flush().await?;
    session.before = None;
    Ok(Pass { detours: std::mem::take(&mut session.detours), ..pass })
}
