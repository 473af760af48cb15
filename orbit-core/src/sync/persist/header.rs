//! The row that says what the stored data is, whose it is, and which servers it came from.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::Migration;
use super::format::{FORMAT, HEADER};
use super::loader::parse;
use crate::error::{Error, ErrorKind, Result};
use crate::ordered;
use crate::record::Name;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Header {
    pub(super) format: u32,
    pub(super) schema_version: u32,
    owner: Option<String>,
    pub(super) has_had_source: bool,
    pub(super) ignores_client_ids: BTreeSet<Name>,
    /// The base URL of each model's server.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    servers: BTreeMap<Name, String>,
}

impl Header {
    pub(crate) fn new(schema_version: u32, owner: Option<String>, servers: BTreeMap<Name, String>) -> Self {
        Self { format: FORMAT, schema_version, owner, servers, ..Self::default() }
    }

    /// Reads a stored header, unless a later version of Orbit or of the app wrote it.
    pub(super) fn read(json: &str, app_version: u32) -> Result<Self> {
        #[derive(Deserialize)]
        struct Versioned {
            format: u32,
        }

        let too_new = |problem| Err(Error::new(ErrorKind::Storage, format!("the data has {problem}; update the app")));
        let Versioned { format } = parse(HEADER, json)?;
        if format > FORMAT {
            return too_new(format!("the format {format}, and this version of Orbit reads up to {FORMAT}"));
        }
        let stored: Self = parse(HEADER, json)?;
        if stored.schema_version > app_version {
            return too_new(format!("the schema version {}, and this app has {app_version}", stored.schema_version));
        }
        Ok(stored)
    }

    /// Takes over stored data, unless that is another user's or another server's. `moves` has pairs of base URLs.
    pub(super) fn succeed(&mut self, stored: &Self, migration: &Migration, moves: &[[String; 2]]) -> Result<()> {
        if stored.owner.is_some() && stored.owner != self.owner {
            let message = "the stored data belongs to another owner; give each user storage of their own";
            return Err(Error::new(ErrorKind::Forbidden, message));
        }
        let renamed = stored.servers.iter().filter_map(|(model, url)| Some((migration.model(model)?, url)));
        for (model, old) in renamed {
            let new = self.servers.entry(model.into()).or_insert_with(|| old.clone());
            let moved = moves.iter().fold(old, |url, [from, to]| if is_same_url(url, from) { to } else { url });
            if !is_same_url(old, new) && !is_same_url(moved, new) {
                let message = format!(
                    "the stored data is from {old}, and the source is at {new}; give each server storage of its own \
                     or, if this one has moved there with its records, add `.server_moved({old:?}, {new:?})`"
                );
                return Err(Error::new(ErrorKind::Forbidden, message));
            }
        }
        self.has_had_source |= stored.has_had_source;
        self.ignores_client_ids =
            ordered::set(stored.ignores_client_ids.iter().filter_map(|model| migration.model(model)).map(Name::from));
        Ok(())
    }

    /// Fails if another tab has given the storage to another user or server. Says whether it has only let go of it.
    pub(super) fn follow(&mut self, stored: &Self) -> Result<bool> {
        if *stored == self.released() {
            return Ok(true);
        }
        if stored.owner != self.owner || stored.servers != self.servers {
            let message = "another tab has opened the storage for another owner or server; reload this one";
            return Err(Error::new(ErrorKind::Forbidden, message));
        }
        self.ignores_client_ids.extend(stored.ignores_client_ids.iter().cloned());
        Ok(false)
    }

    /// The header of storage that is empty, and free for any user and any server.
    pub(super) fn released(&self) -> Self {
        Self { has_had_source: self.has_had_source, ..Self::new(self.schema_version, None, BTreeMap::new()) }
    }
}

fn is_same_url(one: &str, other: &str) -> bool {
    one.trim_end_matches('/') == other.trim_end_matches('/')
}
