//! A case's request, as a call on a store.

use orbit_core::prelude::*;
use orbit_core::query::{RawQuery, Target};
use orbit_core::record::{Name, RecordId};
use orbit_core::{Error, Result};
use orbit_jsonapi::{Case, Codec, Dialect, Endpoint};

use super::case::Request;
use super::models::{Moon, Planet, Star, Tag};

pub(super) enum Call {
    Query(Box<RawQuery>),
    Create,
    Save(Ref<Planet>),
    Delete(RecordId),
}

/// What a call gave.
#[derive(Debug, Default)]
pub(super) struct Answer {
    pub ids: Vec<RecordId>,
    /// Why the one record that was asked for is no whole struct, as with sparse fields.
    pub incomplete: Option<Error>,
}

impl Call {
    pub fn read(Request { method, path }: &Request, wire: &Codec) -> super::Result<Self> {
        let plain = Codec::new(wire.schema(), Dialect::standard().members(Case::Snake))?;
        let (path, query_string) = path.split_once('?').unwrap_or((path, ""));
        let endpoint = plain.read_path(path).or_else(|| wire.read_path(path)).ok_or("the path is no endpoint")?;
        Ok(match (method.as_str(), endpoint) {
            ("GET", endpoint) => Self::Query(Box::new(read_query(&plain, wire, endpoint.target(), query_string)?)),
            ("POST", Endpoint::Collection { model, .. }) if model == "planet" => Self::Create,
            ("PATCH", Endpoint::Resource { record, .. }) => {
                Self::Save(Ref::from_untyped(record).ok_or("it is no planet")?)
            }
            ("DELETE", Endpoint::Resource { record, .. }) => Self::Delete(record),
            _ => return Err(format!("there is no call for {method} {path}").into()),
        })
    }

    pub async fn make(self, store: &Store) -> Result<Answer> {
        let written = match self {
            Self::Query(query) => return ask(store, &query).await,
            Self::Create => {
                let vulcan = store.create(Planet::builder().name("Vulcan").habitable(false).build()).await?;
                vulcan.id.into_untyped()
            }
            Self::Save(planet) => rename(store, planet).await?,
            Self::Delete(record) => return store.delete(record).await.map(|()| Answer::default()),
        };
        read_as_structs(store, vec![written], true).await
    }
}

async fn ask(store: &Store, query: &RawQuery) -> Result<Answer> {
    let result = store.query(query).await?;
    if let (Target::Record(id), []) = (&query.target, result.ids()) {
        // `query` gives nothing where `find` gives the error.
        find(store, id, FetchPolicy::ServerOnly).await?;
    }
    read_as_structs(store, result.ids().to_vec(), query.is_single()).await
}

async fn rename(store: &Store, planet: Ref<Planet>) -> Result<RecordId> {
    match store.cache().find(planet.clone()) {
        Ok(cached) if cached.name != "Terra" => {
            let mut draft = Draft::new(cached);
            draft.name = "Terra".to_owned();
            store.save(&mut draft).await?;
            Ok(draft.into_inner().id.into_untyped())
        }
        // With no struct to edit, or nothing in it to change, a draft would send nothing.
        _ => {
            store.update(Transform::new().set(planet.clone(), Planet::NAME, "Terra")).await?.confirmed().await?;
            Ok(planet.as_ref().clone())
        }
    }
}

async fn read_as_structs(store: &Store, ids: Vec<RecordId>, is_single: bool) -> Result<Answer> {
    let (mut incomplete, cache) = (None, store.cache());
    for id in &ids {
        let on_server = RecordId::new(id.model(), cache.remote_id(id).unwrap_or_default());
        match find(store, &on_server, FetchPolicy::CacheOnly).await {
            Err(error) if error.kind() == ErrorKind::NotLoaded => incomplete = is_single.then_some(error),
            read => read?,
        }
    }
    Ok(Answer { ids, incomplete })
}

/// A parameter may be in the schema's spelling or the wire's. One that is in neither, or that the
/// dialect could not send, is one that only the server understands.
fn read_query(plain: &Codec, wire: &Codec, target: Target, query_string: &str) -> super::Result<RawQuery> {
    let pairs = Vec::from_iter(query_string.split('&').filter(|pair| !pair.is_empty()));
    let readings = [plain, wire].map(|codec| {
        let (mut query, mut known, mut unknown) = (RawQuery::new(target.clone()), Vec::new(), Vec::new());
        for pair in &pairs {
            match codec.read_query(target.clone(), &[&known[..], &[*pair]].concat().join("&")) {
                Ok(longer) if wire.write_query(&longer).is_ok() => {
                    query = longer;
                    known.push(*pair);
                }
                _ => unknown.push(*pair),
            }
        }
        (query, unknown)
    });
    let (mut query, unknown) = readings.into_iter().min_by_key(|(_, unknown)| unknown.len()).ok_or("no reading")?;
    for pair in unknown {
        let (name, value) = pair.split_once('=').unwrap_or((pair, ""));
        query = query.param(name, value);
    }
    Ok(query)
}

/// Reads a record as its struct.
async fn find(store: &Store, id: &RecordId, policy: FetchPolicy) -> Result<()> {
    let remote = Name::from(id.remote().unwrap_or_default());
    match id.model() {
        "star" => store.find(Star::by_id(remote).policy(policy)).await.map(drop),
        "planet" => store.find(Planet::by_id(remote).policy(policy)).await.map(drop),
        "moon" => store.find(Moon::by_id(remote).policy(policy)).await.map(drop),
        "tag" => store.find(Tag::by_id(remote).policy(policy)).await.map(drop),
        other => Err(Error::new(ErrorKind::Schema, format!("the result holds a `{other}`"))),
    }
}
