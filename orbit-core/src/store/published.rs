//! Finding the server's own schema as a store opens: in storage, or from the source.

use std::sync::Arc;

use crate::error::{Error, ErrorKind, Result};
use crate::query::FetchPolicy;
use crate::runtime::Runtime;
use crate::schema::Schema;
use crate::source::Source;
use crate::storage::Batch;

/// How a schema is stored. These are functions so that they are linked only where one is asked for.
#[derive(Clone, Copy)]
pub(super) struct SchemaFormat {
    pub(super) read: fn(&Batch) -> Option<Schema>,
    pub(super) write: fn(&Schema) -> Option<String>,
}

impl SchemaFormat {
    pub(super) const JSON: Self =
        Self { read: Batch::published_schema, write: |schema| serde_json::to_string(schema).ok() };
}

pub(super) struct Published {
    pub(super) schema: Schema,
    /// Whether the server gave it just now, so that storage may lack it.
    pub(super) is_fresh: bool,
}

impl Published {
    pub(super) async fn find(
        policy: FetchPolicy,
        stored: Option<Schema>,
        source: Option<&dyn Source>,
        runtime: &Arc<dyn Runtime>,
    ) -> Result<Self> {
        let asks = match policy {
            FetchPolicy::ServerThenCache | FetchPolicy::ServerOnly => true,
            FetchPolicy::CacheFirst | FetchPolicy::CacheAndRefresh => stored.is_none(),
            FetchPolicy::CacheOnly => false,
        };
        let stored = stored.map(|schema| Self { schema, is_fresh: false });
        let Some(source) = source.filter(|_| asks) else {
            let message = "no published schema is stored; open the store once with a source, and a policy that asks it";
            return stored.ok_or_else(|| Error::new(ErrorKind::Config, message));
        };
        match source.published_schema(runtime.clone()).await {
            Ok(schema) => Ok(Self { schema, is_fresh: true }),
            // An app must start in order to ask for a new login, and a hotspot's own page is no answer.
            Err(error)
                if error.is_transient() || matches!(error.kind(), ErrorKind::Unauthorized | ErrorKind::Malformed) =>
            {
                match stored {
                    _ if policy == FetchPolicy::ServerOnly => Err(error),
                    Some(stored) => Ok(stored),
                    None => Err(error.with_context("the first start needs the server's schema")),
                }
            }
            Err(error) => Err(error),
        }
    }
}
