//! What the answer to an accepted request says about each of its actions.

use orbit_core::record::{Payload, RecordId};
use orbit_core::source::Action;
use orbit_core::{ErrorKind, Options, Result};

use super::api::Api;
use super::codec::Embedding;
use super::embedded::{NewIds, Plan};
use super::read::{plain_read, read_rest};
use super::write::{Prepared, WriteContext};
use crate::http::Response;
use crate::remote::read_remote;

/// Names each action's record by the server's id, if that can be told.
pub(super) async fn answer_for_each(
    api: Api<'_>,
    actions: &[Action],
    Prepared { plan, body, fetched, request }: &Prepared,
    response: &Response,
    mut answer: Payload,
    context: WriteContext<'_>,
) -> Vec<Payload> {
    let (mut ids, mut new_ids) = (NewIds::default(), Vec::new());
    if plan.creates_root() {
        let located = request.located_id(response).filter(|_| response.status != 202);
        let located = located.map(|id| RecordId::new(plan.root.model(), id));
        if let Some(given) = answer.primary.first().cloned().or(located) {
            ids.insert(plan.root.clone(), given);
        }
    } else if let [given] = &answer.primary[..]
        && given.model() == plan.root.model()
        && *given != plan.root
    {
        if response.status != 202 && is_renamed(api, actions, &plan.root, &answer, context.options).await {
            ids.insert(plan.root.clone(), given.clone());
            new_ids = api.with_holders(|holders| Ok(holders.ids_after_rename(&plan.root, given))).unwrap_or_default();
        } else {
            answer = Payload::default();
        }
    }
    ids.learn(plan, &body.embeddings, fetched, &answer.records);
    let lacks_ids = actions.iter().any(|action| ids.of(action.record()).is_none());
    if let Some(root) = ids.of(&plan.root).filter(|_| lacks_ids && response.status != 202) {
        match fetch_nested(api, root, plan, &body.embeddings, context.options).await {
            Ok(again) => answer.records.extend(again.records),
            Err(error) => tracing::warn!(%error, "the ids of new embedded records cannot be looked up"),
        }
        ids.learn(plan, &body.embeddings, fetched, &answer.records);
    }
    // If a read has found the new records, the write has happened, even though its answer was blank.
    let is_shown = lacks_ids && actions.iter().all(|action| ids.of(action.record()).is_some());
    let mut answers = vec![Payload::default(); actions.len()];
    for (action, own) in actions.iter().zip(&mut answers) {
        own.primary.extend(ids.of(action.record()).cloned());
        own.is_unverified = response.is_blank() && !is_shown;
        own.version = api.http.version(request, response).filter(|_| *action.record() == plan.root);
    }
    // The answer shows the state after all the actions, so its records go with the last of them.
    if let Some(last) = actions.iter().rposition(|action| !matches!(action, Action::Delete(_))) {
        (answers[last].records, answers[last].meta) = (answer.records, answer.meta);
        answers[last].new_ids = new_ids;
    }
    answers
}

/// Whether an answer with another id is the record that was updated. Without a root key it may as well be a job or
/// a receipt, so unless it repeats a value that was sent, the old id must have ceased to mean that record.
async fn is_renamed(api: Api<'_>, actions: &[Action], old: &RecordId, answer: &Payload, options: &Options) -> bool {
    let copy = answer.records.iter().find(|copy| answer.primary.contains(copy.id()));
    let is_repeated = |(name, value)| copy.is_some_and(|copy| copy.attribute(name) == Some(value));
    let repeats_a_value =
        actions.iter().any(|action| matches!(action, Action::Update(sent) if sent.attributes().any(is_repeated)));
    if !api.http.has_own_url(options) && (api.dialect.root_keys || repeats_a_value) {
        return true;
    }
    let query = plain_read(old, &options.without("url"));
    match read_remote(api.remote, &query).await {
        Ok(now) => now.primary == answer.primary,
        Err(error) => error.kind() == ErrorKind::NotFound,
    }
}

/// A record as it is now, with all that it embeds along the paths that were written.
async fn fetch_nested(
    api: Api<'_>,
    root: &RecordId,
    plan: &Plan,
    embeddings: &[Embedding],
    options: &Options,
) -> Result<Payload> {
    let mut query = plain_read(root, &options.without("url"));
    let mut answer = read_rest(api, &query).await?;
    let mut paths = vec![(&plan.root, Vec::new())];
    for embedding in embeddings {
        let Some((_, path)) = paths.iter().find(|(holder, _)| **holder == embedding.holder) else { continue };
        let path = [&path[..], std::slice::from_ref(&embedding.relationship)].concat();
        paths.extend(embedding.members.iter().map(|member| (member, path.clone())));
        if !query.includes.contains(&path) {
            query.includes.push(path);
        }
    }
    api.follower().includes(&query, &mut answer).await?;
    Ok(answer)
}
