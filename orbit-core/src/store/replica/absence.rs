//! Asking for records by id: those that a walk has missed, and those that a list has lost.
//!
//! That a walk lacks a record proves nothing, as it may have skipped it. A record is removed only once the server has been
//! asked for it by id, and only if the answers as a whole can be trusted.

use std::collections::BTreeSet;

use foldhash::HashSet;

use super::includes::{BATCH, read_whole, take_in_whole};
use super::session::{Page, Session};
use super::walker::{Walker, is_refusal};
use crate::cache::Plan;
use crate::error::{Error, ErrorKind, Result};
use crate::query::{RawQuery, Target};
use crate::record::{Name, RecordId};
use crate::store::shared::{OpenRead, Phase};
use crate::sync::Losses;
use crate::sync::replicas::{Bookmark, Detail, Feature, List, Listing};

/// How many records that no list has are asked for one by one. Only that tells a deleted record from a hidden one, and
/// the others are unloaded.
const MAX_ONE_BY_ONE: usize = 100;
/// How many are asked for before a list is believed that has lost most of its records.
const SAMPLE: usize = 10;
/// A list that loses half of its records, and at least so many, is doubted. So is one that loses all.
const MANY: usize = 20;

/// What the server says of one record.
enum Fate {
    Given,
    Gone,
    Withheld(Error),
}

/// Fetches records with the filters and includes of `query`. Gives those that the server has left out, or `None` if it takes
/// no list of ids. `member_of` is the list whose query that is.
pub(super) async fn fetch_by_ids(
    session: &mut Session,
    query: &RawQuery,
    ids: &[RecordId],
    member_of: Option<&List>,
) -> Result<Option<Vec<RecordId>>> {
    let mut lacking = Vec::new();
    for batch in ids.chunks(BATCH) {
        let page =
            match read_whole(session, RawQuery { target: RawQuery::by_ids(batch.to_vec()).target, ..query.clone() })
                .await
            {
                Err(error) if is_refusal(&error) || error.says_gone() => return Ok(None),
                page => page?,
            };
        let given = HashSet::from_iter(page.payload.primary.iter().filter_map(RecordId::remote));
        let left_out =
            Vec::from_iter(batch.iter().filter(|id| id.remote().is_none_or(|id| !given.contains(id))).cloned());
        if page.payload.partial && !left_out.is_empty() {
            return Ok(None);
        }
        lacking.extend(left_out);
        take_in_whole(session, page, member_of, None).await?;
    }
    Ok(Some(lacking))
}

/// Fetches those of some records that are in a list. Gives the others, or `None` if the server takes no list of ids.
async fn fetch_members(session: &mut Session, list: usize, ids: &[RecordId]) -> Result<Option<Vec<RecordId>>> {
    if session.lacks(list, Feature::IdLists) {
        return Ok(None);
    }
    let shape = session.shape.clone();
    let lacking = fetch_by_ids(session, &shape.lists[list].query, ids, Some(&shape.lists[list])).await?;
    if lacking.is_none() {
        session.do_without(list, Feature::IdLists, None);
    }
    Ok(lacking)
}

/// Fetches records that a list has, and that we lack or have an old version of.
pub(super) async fn fetch_missed(session: &mut Session, list: usize, ids: &[RecordId]) -> Result<()> {
    if ids.is_empty() {
        return Ok(());
    }
    let (query, lacking) = (session.shape.lists[list].query.clone(), fetch_members(session, list, ids).await?);
    for id in lacking.as_deref().unwrap_or(ids) {
        let is_there = matches!(find(session, &query, id).await?, Fate::Given);
        // Some servers answer a list of ids that they do not understand with nothing.
        if is_there && ids.len() > 1 && lacking.as_deref() == Some(ids) {
            session.do_without(list, Feature::IdLists, None);
        }
    }
    Ok(())
}

/// Fetches one record with the includes of `query`.
async fn find(session: &mut Session, query: &RawQuery, id: &RecordId) -> Result<Fate> {
    match session.read(RawQuery { target: Target::Record(id.clone()), filters: Vec::new(), ..query.clone() }).await {
        Ok(Page { payload, .. }) if payload.primary.is_empty() && !payload.omitted.is_empty() => {
            Ok(Fate::Withheld(Error::new(ErrorKind::Forbidden, format!("the server withholds {}", id.describe()))))
        }
        Ok(Page { payload, .. }) if payload.primary.is_empty() => Ok(Fate::Gone),
        Ok(page) => take_in_whole(session, page, None, None).await.map(|()| Fate::Given),
        Err(error) if error.says_gone() => Ok(Fate::Gone),
        Err(error) if !error.is_transient() && matches!(error.kind(), ErrorKind::Forbidden | ErrorKind::Refused) => {
            Ok(Fate::Withheld(error))
        }
        Err(error) => Err(error),
    }
}

/// Asks what became of included records that a list of ids has left out. Those that are gone are removed.
pub(super) async fn find_included(session: &mut Session, query: &RawQuery, ids: &[RecordId]) -> Result<()> {
    let (read, mut losses) = (OpenRead::new(&session.shared), Losses::default());
    for id in ids.iter().take(MAX_ONE_BY_ONE) {
        match find(session, query, id).await? {
            Fate::Gone => losses.gone.push(id.clone()),
            Fate::Given | Fate::Withheld(_) => {}
        }
    }
    session.change(None, |engine| Ok(engine.remove(read.began, &losses))).await.map(drop)
}

/// Why it is thought that a list has lost some records.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Ground {
    /// A walk through all of it lacked them.
    WholeWalk,
    Hint,
}

/// Finds out what became of records that a list seems to have lost, and removes those that it has.
pub(super) async fn settle(session: &mut Session, list: usize, suspects: Vec<RecordId>, ground: Ground) -> Result<()> {
    if suspects.is_empty() {
        return Ok(());
    }
    session.report(Phase::Checking, 0, Some(suspects.len() as u64));
    let (shape, read) = (session.shape.clone(), OpenRead::new(&session.shared));
    let mut inquiry = Inquiry { index: list, list: &shape.lists[list], losses: Losses::default(), given: Vec::new() };
    if ground == Ground::WholeWalk {
        inquiry.check_trust(session, &suspects).await?;
    }
    let (lost, lingering) = match fetch_members(session, list, &suspects).await? {
        Some(lost) => (lost.clone(), inquiry.ask_about_lost(session, lost).await.map(|()| Vec::new())?),
        None => (suspects.clone(), inquiry.ask_one_by_one(session, &suspects, ground).await?),
    };
    let shared = session.shared.clone();
    let staying = session
        .change(None, |engine| {
            engine.withdraw(inquiry.list, &lost);
            let kept = engine.keep_unlisted(inquiry.list, &mut inquiry.losses, || shared.watchers.named());
            Ok([kept, engine.remove(read.began, &inquiry.losses)].concat())
        })
        .await?;
    let state = session.list(list);
    let stays = Vec::from_iter(staying.iter().chain(&lingering).filter_map(RecordId::remote).map(|id| {
        let walks = state.lingering.get(id).copied().unwrap_or_default();
        (Name::from(id), walks.saturating_add(u8::from(ground == Ground::WholeWalk)))
    }));
    suspects.iter().filter_map(RecordId::remote).for_each(|id| _ = state.lingering.remove(id));
    state.lingering.extend(stays);
    state.needs_check |= !lingering.is_empty();
    Ok(())
}

struct Inquiry<'a> {
    index: usize,
    list: &'a List,
    losses: Losses,
    /// The records that the server has given outside the list.
    given: Vec<RecordId>,
}

impl Inquiry<'_> {
    /// Those of the records that pass the list's filters, as they are confirmed now.
    fn passing(&self, session: &Session, ids: &[RecordId]) -> Result<Vec<RecordId>> {
        let confirmed = session.confirmed();
        let plan = Plan::by_filters(&confirmed, &self.list.query)?;
        Ok(ids
            .iter()
            .filter(|id| confirmed.find_loaded(id).is_some_and(|node| plan.passes(&confirmed, node)))
            .cloned()
            .collect())
    }

    /// A list may be empty because a login has expired, or because something answers in the server's place. So if it has
    /// lost most of its records, the server must say of some of them that they are gone or have changed.
    async fn check_trust(&self, session: &mut Session, suspects: &[RecordId]) -> Result<()> {
        let (lost, held) = (suspects.len(), self.list.members(&session.confirmed()).len());
        let is_known = |id: &RecordId| {
            id.remote().is_some_and(|id| session.checkpoint.lists[self.index].lingering.contains_key(id))
        };
        if (lost < held && (lost < MANY || 2 * lost < held)) || suspects.iter().all(is_known) {
            return Ok(());
        }
        for id in suspects.iter().step_by(lost.div_ceil(SAMPLE)) {
            let doubt = match find(session, &self.list.query, id).await? {
                Fate::Withheld(cause) => cause,
                Fate::Given if !self.passing(session, std::slice::from_ref(id))?.is_empty() => {
                    Error::new(ErrorKind::Malformed, format!("the server still has {}", id.describe()))
                }
                Fate::Given | Fate::Gone => continue,
            };
            // The record may have joined the list after the walk had passed its place.
            if self.is_listed_now(session, id).await? {
                return Ok(());
            }
            // What this pass has concluded from the same server's answers is of no worth either.
            session.checkpoint.walk = None;
            (session.checkpoint.began, session.checkpoint.checked) = (None, None);
            session.change(None, |_| Ok(())).await?;
            return Err(doubt.with_context(format!(
                "the list of `{}` lacks {lost} of the {held} records that are kept here, and is not believed, \
                 as the login may have expired (`forget` starts afresh)",
                self.list.model
            )));
        }
        Ok(())
    }

    async fn is_listed_now(&self, session: &mut Session, id: &RecordId) -> Result<bool> {
        let mut walker =
            Walker::new(self.index, Listing { detail: Detail::Ids, ..Listing::default() }, Bookmark::default());
        while walker.next(session).await?.is_some() {}
        Ok(id.remote().is_some_and(|id| walker.seen.contains(id)))
    }

    /// For records that the server has left out when it was asked for them within the list.
    async fn ask_about_lost(&mut self, session: &mut Session, lost: Vec<RecordId>) -> Result<()> {
        let unfiltered = RawQuery { filters: Vec::new(), ..self.list.query.clone() };
        let by_ids = match self.list.query.filters.is_empty() {
            true => None,
            false => fetch_by_ids(session, &unfiltered, &lost, None).await?,
        };
        let rest = by_ids.unwrap_or_else(|| lost.clone());
        let in_no_list = HashSet::from_iter(&rest);
        self.given.extend(lost.iter().filter(|id| !in_no_list.contains(id)).cloned());
        // An edit of a record must learn whether that is gone.
        let edited = session
            .change(None, |engine| Ok(HashSet::from_iter(rest.iter().filter(|id| engine.is_edited(id)))))
            .await?;
        let step = rest.len().div_ceil(MAX_ONE_BY_ONE);
        for (position, id) in rest.iter().enumerate() {
            match position % step == 0 || edited.contains(id) {
                true => self.ask_for(session, id).await?,
                false => self.losses.hidden.push(id.clone()),
            }
        }
        if !self.losses.gone.is_empty() && !self.has_route(session, &lost).await? {
            self.losses.hidden.append(&mut self.losses.gone);
        }
        self.losses.unlisted = self.passing(session, &self.given)?;
        Ok(())
    }

    /// For a server that takes no list of ids. A record that it gives, and that passes the filters, may have been skipped,
    /// or have joined after the walk. It is lost once two more whole walks lack it, and no other: only a record that leaves
    /// makes a walk skip, and the next walk would lack that one. Gives those that are left in doubt.
    async fn ask_one_by_one(
        &mut self,
        session: &mut Session,
        suspects: &[RecordId],
        ground: Ground,
    ) -> Result<Vec<RecordId>> {
        for (done, id) in suspects.iter().enumerate() {
            session.report(Phase::Checking, done, Some(suspects.len() as u64));
            self.ask_for(session, id).await?;
        }
        let mut doubtful = self.passing(session, &self.given)?;
        if !self.losses.gone.is_empty() && !self.has_route(session, suspects).await? {
            doubtful.append(&mut self.losses.gone);
        }
        let lingering = &session.checkpoint.lists[self.index].lingering;
        let was_lacking_twice = |id: &RecordId| id.remote().and_then(|id| lingering.get(id)) >= Some(&2);
        if ground == Ground::WholeWalk && suspects.iter().all(was_lacking_twice) {
            self.losses.unlisted = std::mem::take(&mut doubtful);
        }
        Ok(doubtful)
    }

    async fn ask_for(&mut self, session: &mut Session, id: &RecordId) -> Result<()> {
        let group = match find(session, &self.list.query, id).await? {
            Fate::Given => &mut self.given,
            Fate::Gone => &mut self.losses.gone,
            Fate::Withheld(_) => &mut self.losses.hidden,
        };
        group.push(id.clone());
        Ok(())
    }

    /// A server that has no URLs for single records answers 404 even for one that it lists.
    async fn has_route(&self, session: &mut Session, lost: &[RecordId]) -> Result<bool> {
        let (confirmed, lost) = (session.confirmed(), HashSet::from_iter(lost));
        let members = self.list.members(&confirmed).into_iter().filter_map(|node| confirmed.server_id(node));
        // Any one of them may have been deleted just now.
        let witnesses = BTreeSet::from_iter(members.filter(|id| !lost.contains(id)));
        for witness in witnesses.iter().take(3) {
            if !matches!(find(session, &RawQuery::records(&self.list.model), witness).await?, Fate::Gone) {
                return Ok(true);
            }
        }
        Ok(witnesses.is_empty())
    }
}
