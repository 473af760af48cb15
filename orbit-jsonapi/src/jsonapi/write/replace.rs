//! Replacing a whole relationship: inside its resource, or at its own URL.

use orbit_core::record::{Payload, Record, Relationship};
use orbit_core::source::{Action, Outcome, Write};

use super::change::MemberChange;
use super::resource::{UpdateExtras, document_in, empty_answer, send_one, step_of};
use crate::http::{EtagRetry, Method, partial_failure, unsent};
use crate::jsonapi::api::Api;
use crate::jsonapi::document::write_linkage;
use crate::jsonapi::refusals::{errors_of_linkage, is_failure};
use crate::records::filter_relationships;
use crate::remote::{Subject, fetch_linkage_and_etag, only_written};
use crate::urls::Endpoint;

/// Gives the to-many what the server has in it now, with the change.
pub(super) async fn replace_members(api: Api<'_>, write: &Write, change: MemberChange<'_>) -> Outcome {
    let mut retry = EtagRetry::default();
    loop {
        let read = fetch_linkage_and_etag(api.remote, change.record, change.relationship, &write.options).await;
        let (wanted, held, etag) = match read.and_then(|(held, etag)| Ok((change.applied_to(&held)?, held, etag))) {
            Ok(read) => read,
            Err(error) => return unsent(error),
        };
        if wanted.ids() == held.ids() && !change.changes_meta_in(&held) {
            return Outcome::Accepted(Payload::default());
        }
        let update = Record::new(change.record.clone()).with_relationship(change.relationship, wanted.clone());
        let step = step_of(write, Action::Update(update));
        let outcome = send_one(api, &step, UpdateExtras { etag: retry.condition(etag), leaving: &[] }).await;
        if let Some(outcome) = retry.conclude(outcome) {
            let has_meta = change.members.iter().any(|member| change.meta_of(member).is_some());
            let confirms_meta = |answer: &Payload| has_meta && !answer.is_unverified;
            return outcome.map(|answer| {
                if confirms_meta(&answer) { change.answer(wanted) } else { empty_answer(answer.is_unverified) }
            });
        }
    }
}

/// Sends an update's values to the resource, and then each of its relationships to its own URL.
pub(super) async fn update_at_each_url(api: Api<'_>, write: &Write, update: &Record) -> Outcome {
    let values = filter_relationships(update, |_| false);
    let linked = Vec::from_iter(update.relationships().filter(|(_, given)| given.linkage().is_some()));
    let first = usize::from(values.attributes().len() + values.keys().len() > 0);
    let mut answer = Payload::default();
    if first > 0 {
        let mut step = write.clone();
        step.action = Action::Update(values);
        match send_one(api, &step, UpdateExtras::default()).await {
            Outcome::Accepted(accepted) => answer = accepted,
            failure => return failure,
        }
    }
    // The answer is from before the relationships changed.
    answer.version = None;
    // The values may have given the record another id.
    let id = answer.primary.first().unwrap_or(update.id()).clone();
    answer = only_written(answer, &id);
    let mut write = write.clone();
    write.action = Action::Update(Record::new(id));
    for (index, &(name, linkage)) in linked.iter().enumerate() {
        match replace_linkage(api, &write, index, name, linkage).await {
            Outcome::Accepted(accepted) => answer.is_unverified |= accepted.is_unverified,
            failure => return partial_failure(failure, first + index, first + linked.len()),
        }
        for record in &mut answer.records {
            record.set_relationship(name, linkage.clone());
        }
    }
    Outcome::Accepted(answer)
}

/// Sends a whole relationship to its own URL. `index` tells its idempotency key from those of the write's other
/// requests.
pub(super) async fn replace_linkage(
    api: Api<'_>,
    write: &Write,
    index: usize,
    name: &str,
    linkage: &Relationship,
) -> Outcome {
    let record = write.action.record();
    let prepare = || {
        let many = api.wire.schema().model(record.model())?.relationship(name).is_some_and(|known| known.is_many());
        let endpoint = Endpoint::Relationship { record: record.clone(), relationship: name.into(), many };
        let mut request = api.remote.write_request(Method::PATCH, &endpoint, &write.options, None, false)?;
        api.http.set_document(&mut request, write_linkage(api.protocol, linkage)?);
        api.http.set_key(&mut request, &format!("{}-{index}", write.key))?;
        Ok(request)
    };
    let request = match prepare() {
        Ok(request) => request,
        Err(error) => return Outcome::Rejected(error),
    };
    match api.remote.send(&request, Subject::relationship(record, &write.options)).await {
        Err(failure) => request.unanswered_write(failure),
        Ok(response) if is_failure(api.wire, &response) => {
            request.refused_write(&response, errors_of_linkage(api.wire, record, &name.into(), &response))
        }
        Ok(response) => match document_in(api, &request, &response) {
            Ok(_) => Outcome::Accepted(empty_answer(response.is_blank())),
            Err(error) => Outcome::Unknown(error),
        },
    }
}
