//! Reading a relationship: at its link, by the ids in its record, or by its inverse.

use orbit_core::query::{Position, RawQuery};
use orbit_core::record::{Name, Payload, Record, RecordId};
use orbit_core::{Error, ErrorKind, Options, Result};

use super::api::Api;
use super::read::{plain_read, wants_every_member};
use crate::json::lenient::link_named;
use crate::remote::{apply_locally, by_inverse, for_all_members, read_remote};
use crate::urls::{is_url, parents_in};

/// Starts the position of a walk that goes by the inverse, so that its later pages need not ask the owner again.
const BY_INVERSE: &str = "inverse:";

pub(super) async fn read_related(api: Api<'_>, query: &RawQuery, record: &RecordId, name: &Name) -> Result<Payload> {
    if api.http.has_own_url(&query.options) {
        return read_remote(api.remote, query).await;
    }
    let is_plain = wants_every_member(query);
    match ask_for_members(api, query, record, name, is_plain).await {
        Err(error) if error.kind() == ErrorKind::Unsupported && !is_plain => {
            apply_locally(api.codec.schema(), query, api.follower().every_page(for_all_members(query)).await?)
        }
        result => result,
    }
}

async fn ask_for_members(
    api: Api<'_>,
    query: &RawQuery,
    record: &RecordId,
    name: &Name,
    is_plain: bool,
) -> Result<Payload> {
    let goes_on_by_inverse = matches!(&query.position, Some(Position::Next(next)) if next.starts_with(BY_INVERSE));
    if goes_on_by_inverse || (!is_plain && !api.dialect.common.narrows_related) {
        return read_by_inverse(api, query, record, name).await;
    }
    // A to-one that has only a link cannot be read in any other way.
    let follows_links = api.dialect.common.follows_links || query.is_single();
    // A to-one's id is tried before its link, since dynamic-rest gives links that it does not serve.
    if !query.is_single() {
        if let Some(link) = query.link.as_ref().filter(|_| follows_links) {
            return read_at(api, link, query, record).await;
        }
        let wire = api.codec.wire();
        if by_inverse(wire, query, record, name).is_some_and(|asked| parents_in(wire, &asked).is_some()) {
            return read_by_inverse(api, query, record, name).await;
        }
        if api.dialect.nested_paths && api.dialect.has_url(record.model()) {
            return read_remote(api.remote, query).await;
        }
    }
    let hides_members = api.dialect.common.empty_unless_included;
    let mut owner = match &query.owner {
        _ if hides_members && api.dialect.include_param.is_some() => {
            read_remote(api.remote, &plain_read(record, &query.options).include([name])).await?
        }
        Some(owner) => Payload::from(Record::clone(owner)),
        None => api.source.read(&plain_read(record, &query.options)).await?,
    };
    let copies = || owner.records.iter().filter(|copy| copy.id() == record).filter_map(|copy| copy.relationship(name));
    let (has_ids, link) = (
        copies().any(|given| given.linkage().is_some()),
        copies().find_map(|given| link_named(given.links(), "related")).filter(|_| follows_links),
    );
    let is_mentioned = hides_members && copies().next().is_some();
    match link {
        Some(link) if !has_ids => {
            let mut members = read_at(api, &link, query, record).await?;
            owner.records.append(&mut members.records);
            members.records = owner.records;
            Ok(members)
        }
        // A to-one with no key is empty, as in Ember Data. Mirage, for one, leaves the key out.
        None if !has_ids && query.is_single() && !is_mentioned => Ok(Payload::default().including(owner.records)),
        _ => match api.follower().related(query, owner).await? {
            Some(members) => Ok(members),
            None if api.dialect.is_schemaless
                && is_plain
                && by_inverse(api.codec.wire(), query, record, name).is_none() =>
            {
                pick_by_inverse(api, query, record, name).await
            }
            None => read_by_inverse(api, query, record, name).await,
        },
    }
}

/// A relative link counts from its record's URL, as if that ended in a slash.
async fn read_at(api: Api<'_>, link: &str, query: &RawQuery, record: &RecordId) -> Result<Payload> {
    let mut own = if is_url(link) { api.http.base().clone() } else { api.url_of(record)? };
    let stem = own.path().strip_suffix(&api.dialect.common.path_suffix).unwrap_or(own.path());
    own.set_path(&format!("{}/", stem.trim_end_matches('/')));
    let url = api.http.resolve(&own, link)?;
    read_remote(api.remote, &query.clone().option("url", url.as_str())).await
}

async fn read_by_inverse(api: Api<'_>, query: &RawQuery, record: &RecordId, name: &str) -> Result<Payload> {
    let Some(mut asked) = by_inverse(api.codec.wire(), query, record, name) else {
        let message = format!(
            "the server gives neither ids nor a link for `{name}` of {}, and cannot be asked by its inverse; \
             check the dialect's `id_suffixes`, `nested_paths` and `filters`",
            record.describe()
        );
        return Err(Error::new(ErrorKind::Unsupported, message));
    };
    if let Some(Position::Next(next)) = &mut asked.position {
        *next = next.trim_start_matches(BY_INVERSE).to_owned();
    }
    let mut members = read_remote(api.remote, &asked).await?;
    members.next = members.next.map(|next| format!("{BY_INVERSE}{next}"));
    Ok(members)
}

/// Reads every record that could be a member, and takes those that link back.
async fn pick_by_inverse(api: Api<'_>, query: &RawQuery, record: &RecordId, name: &str) -> Result<Payload> {
    let (schema, mut members) = (api.codec.schema(), Payload::default());
    let declared = schema.model(record.model())?.relationship(name);
    for (target, inverse) in declared.into_iter().flat_map(|declared| schema.related(declared)) {
        let Some(inverse) = inverse else { continue };
        let mut all =
            api.follower().every_page(RawQuery::records(target.name()).with_options(query.options.clone())).await?;
        all.records.retain(|other| {
            *target.name() == other.id().model()
                && other.relationship(inverse.name()).is_some_and(|back| back.ids().contains(record))
        });
        members.partial |= all.partial;
        members.primary.extend(all.records.iter().map(|member| member.id().clone()));
        members.records.append(&mut all.records);
    }
    Ok(members)
}

/// All that a relationship holds now.
pub(super) async fn fetch_members(
    api: Api<'_>,
    record: &RecordId,
    name: &Name,
    options: &Options,
) -> Result<Vec<RecordId>> {
    let is_many = api.codec.layouts().of(record.model())?.relation(name)?.is_many;
    let ask = if is_many { RawQuery::related_records } else { RawQuery::related_record };
    let query = ask(record.clone(), name).with_options(options.without("url"));
    let members = api.follower().every_page(query).await?;
    if members.partial {
        let message = format!("the server gave only a part of `{name}` of {}", record.describe());
        return Err(Error::new(ErrorKind::Unsupported, message));
    }
    Ok(members.primary)
}
