//! Asking what became of cached records that a whole list has turned out to lack.
//!
//! They have left that list already. This finds out whether they were changed or deleted, which other lists depend on.

use std::sync::Arc;

use foldhash::HashSet;
use futures_channel::oneshot;
use futures_util::future::join_all;

use super::reply::answer;
use super::shared::{NewRead, OpenRead, Shared};
use crate::error::{ErrorKind, Result};
use crate::query::{RawQuery, Target};
use crate::record::RecordId;
use crate::sync::{Answer, Findings};

/// The most records that are asked for by a list of ids, after one answer.
const MAX_BY_IDS: usize = 200;
/// The most that are then asked for one by one. Only that can tell a deleted record from a hidden one.
const MAX_ONE_BY_ONE: usize = 10;

/// Gives the answer back once the cache and storage agree with it.
///
/// # Errors
/// `Unauthorized` if the list is empty and the server wants a login for those records, as it was then one for a stranger.
pub(super) async fn reconcile(shared: &Arc<Shared>, list: &RawQuery, mut answer: Answer) -> Result<Answer> {
    let missing = std::mem::take(&mut answer.missing);
    if missing.is_empty() {
        return Ok(answer);
    }
    let read = OpenRead::new(shared);
    let search = Search { shared, list, missing: &missing, member: answer.response.result.members.first() };
    let findings = search.run().await;
    let stored = shared
        .request_in_turn(|state| {
            match &findings {
                Ok(findings) => state.engine.reconcile(read.began, &mut answer, findings),
                Err(_) => state.engine.distrust(list, &missing),
            }
            Ok(state.watch_commit())
        })
        .await?;
    findings?;
    if let Some(stored) = stored {
        // The status tells of a failure, and the result is right all the same.
        _ = stored.await;
    }
    Ok(answer)
}

struct Search<'a> {
    shared: &'a Shared,
    list: &'a RawQuery,
    missing: &'a [RecordId],
    /// A record that the list has.
    member: Option<&'a RecordId>,
}

impl Search<'_> {
    async fn run(&self) -> Result<Findings> {
        let mut findings = Findings::default();
        let Some(rest) = self.not_given_by_ids().await else { return Ok(findings) };
        let sample = Vec::from_iter(rest.iter().copied().step_by(rest.len().div_ceil(MAX_ONE_BY_ONE).max(1)));
        let results = join_all(sample.iter().map(|id| self.check(RawQuery::record((*id).clone())))).await;
        for (&id, error) in sample.iter().zip(&results).filter_map(|(id, result)| Some((id, result.as_ref().err()?))) {
            match error.kind() {
                _ if error.says_gone() => findings.gone.push(id.clone()),
                ErrorKind::Unauthorized if self.member.is_none() => {
                    return Err(error
                        .clone()
                        .with_context("the server lists no records, and wants a login for those that it had"));
                }
                _ if error.is_transient() => {}
                _ => findings.withheld.push(id.clone()),
            }
        }
        let is_collection =
            matches!(self.list.target, Target::Records { ids: None, .. }) && self.list.filters.is_empty();
        if let Some(first) = findings.gone.first()
            && !(is_collection || results.iter().any(Result::is_ok))
        {
            match self.has_route(first.model()).await {
                Some(true) => {}
                Some(false) => findings.withheld.append(&mut findings.gone),
                None => findings.gone.clear(),
            }
        }
        if findings.gone.len() == sample.len() {
            findings.doubtful.extend(rest.into_iter().filter(|id| !sample.contains(id)).cloned());
        }
        Ok(findings)
    }

    /// The missing records, less those that a list of ids brings. `None` if the server is to be left alone for now.
    async fn not_given_by_ids(&self) -> Option<Vec<&RecordId>> {
        let can_list = |id: &&RecordId| self.shared.reading.coalesced.contains(id.model());
        let batch = Vec::from_iter(self.missing.iter().filter(can_list).take(MAX_BY_IDS).cloned());
        let mut given = HashSet::default();
        if batch.len() > 1 && !matches!(self.list.target, Target::Records { ids: Some(_), .. }) {
            match self.check(RawQuery::by_ids(batch)).await {
                Ok(records) => given.extend(records),
                Err(error) if error.is_out_of_reach() || error.kind() == ErrorKind::RateLimited => return None,
                Err(_) => {}
            }
        }
        Some(self.missing.iter().filter(|id| !given.contains(id)).collect())
    }

    /// A server that has no URLs for single records answers 404 even for one that it lists. `None` if it does not say.
    async fn has_route(&self, model: &str) -> Option<bool> {
        let witness = match self.member.filter(|member| member.model() == model) {
            Some(member) => vec![RecordId::new(model, member.remote()?)],
            None => match self.check(RawQuery::records(model).limit(1)).await {
                Err(error) if error.kind() == ErrorKind::Unsupported => {
                    self.check(RawQuery::records(model)).await.ok()?
                }
                listed => listed.ok()?,
            },
        };
        // An empty collection has none of the missing records either.
        let Some(witness) = witness.into_iter().next() else { return Some(true) };
        match self.check(RawQuery::record(witness)).await {
            Err(error) => error.says_gone().then_some(false),
            Ok(_) => Some(true),
        }
    }

    /// Caches what the server gives, and says which records those are.
    async fn check(&self, query: RawQuery) -> Result<Vec<RecordId>> {
        let (reply, answered) = oneshot::channel();
        self.shared.ask(NewRead::Check(Box::new(query.with_options(self.list.options.clone())), reply))?;
        let members = answer(answered).await?.response.result.members;
        Ok(members.iter().filter_map(|id| Some(RecordId::new(id.model(), id.remote()?))).collect())
    }
}
