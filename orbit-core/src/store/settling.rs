//! Asking what became of cached records that a whole list has turned out to lack.
//!
//! They have left that list already. This finds out whether they were changed or deleted, which other lists depend on.

use std::sync::Arc;

use foldhash::HashSet;
use futures_channel::oneshot;
use futures_util::future::join_all;

use super::asking::OpenRead;
use super::shared::{NewRead, Shared, answer};
use crate::error::{Error, ErrorKind, Result};
use crate::query::{RawQuery, Target};
use crate::record::RecordId;
use crate::sync::Answer;

/// The most records that are asked for by a list of ids, after one answer.
const MAX_BY_IDS: usize = 200;
/// The most that are then asked for one by one. Only that can tell a deleted record from a hidden one.
const MAX_ONE_BY_ONE: usize = 10;

/// Gives the answer back once the cache and storage agree with it.
///
/// # Errors
/// `Unauthorized` if the server wants a login for those records, as the list was then one for a stranger.
pub(super) async fn settle(shared: &Arc<Shared>, list: &RawQuery, mut answer: Answer) -> Result<Answer> {
    let missing = std::mem::take(&mut answer.missing);
    if missing.is_empty() {
        return Ok(answer);
    }
    let read = OpenRead::new(shared);
    let gone = Inquiry { shared, list, member: answer.response.result.members.first() }.gone_among(&missing).await;
    let stored = shared.request(|state| {
        match &gone {
            Ok(gone) => state.machine.finish_settling(read.began, &mut answer, gone),
            Err(_) => state.machine.distrust(list, &missing),
        }
        Ok(state.watch_commit())
    })?;
    gone?;
    if let Some(stored) = stored {
        // The status tells of a failure, and the result is right all the same.
        _ = stored.await;
    }
    Ok(answer)
}

struct Inquiry<'a> {
    shared: &'a Shared,
    list: &'a RawQuery,
    /// A record that the list has.
    member: Option<&'a RecordId>,
}

impl Inquiry<'_> {
    async fn gone_among(&self, missing: &[RecordId]) -> Result<Vec<RecordId>> {
        let can_list = |id: &&RecordId| self.shared.reading.coalesced.contains(id.model());
        let batch = Vec::from_iter(missing.iter().filter(can_list).take(MAX_BY_IDS).cloned());
        let was_by_ids = matches!(self.list.target, Target::Records { ids: Some(_), .. });
        let mut found = HashSet::default();
        if batch.len() > 1 && !was_by_ids {
            match self.check(RawQuery::by_ids(batch)).await {
                Ok(records) => found.extend(records),
                Err(error) if error.is_out_of_reach() || error.kind() == ErrorKind::RateLimited => {
                    return Ok(Vec::new());
                }
                Err(_) => {}
            }
        }
        let rest = Vec::from_iter(missing.iter().filter(|id| !found.contains(id)).take(MAX_ONE_BY_ONE));
        let results = join_all(rest.iter().map(|id| self.check(RawQuery::record((*id).clone())))).await;
        if let Some(error) = results.iter().find_map(|result| failure(result, ErrorKind::Unauthorized)) {
            return Err(error
                .clone()
                .with_context("the server lists fewer records than before, and wants a login for the others"));
        }
        let not_found =
            rest.into_iter().zip(&results).filter(|(_, result)| failure(result, ErrorKind::NotFound).is_some());
        let gone = Vec::from_iter(not_found.map(|(id, _)| id.clone()));
        let needs_no_proof = gone.is_empty() || self.list.filters.is_empty() || results.iter().any(Result::is_ok);
        Ok(if needs_no_proof || self.has_route().await { gone } else { Vec::new() })
    }

    /// A server that has no URLs for single records answers 404 for those that it has just listed, too.
    async fn has_route(&self) -> bool {
        let Some(id) = self.member.and_then(|member| Some(RecordId::new(member.model(), member.remote()?))) else {
            return true;
        };
        self.check(RawQuery::record(id)).await.is_ok()
    }

    /// Caches what the server gives, and says which records those are.
    async fn check(&self, query: RawQuery) -> Result<Vec<RecordId>> {
        let (reply, answered) = oneshot::channel();
        self.shared.ask(NewRead::Check(Box::new(query.with_options(self.list.options.clone())), reply))?;
        let members = answer(answered).await?.response.result.members;
        Ok(members.iter().filter_map(|id| Some(RecordId::new(id.model(), id.remote()?))).collect())
    }
}

fn failure<T>(result: &Result<T>, kind: ErrorKind) -> Option<&Error> {
    result.as_ref().err().filter(|error| error.kind() == kind)
}
