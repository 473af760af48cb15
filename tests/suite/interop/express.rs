//! A hand-written Express API behind TLS and tokens that expire.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use futures_util::future::try_join_all;
use orbit_core::Result;
use orbit_core::prelude::*;
use orbit_examples::models::Planet;
use orbit_jsonapi::http::{Credentials, Login, SourceBuilder};
use orbit_jsonapi::{Case, Dialect, Filters, JsonApi, Paging, RelatedReads, RelationshipWrites};
use orbit_tests::real_server::RealServer;
use serde_json::{Value as Json, json};

use crate::jsonapi::scenarios::{Feature, Server, open};
use crate::support::assert_fails;

const TOKEN_SECONDS: u64 = 4;

/// No preset knows this server, so its dialect is made of settings.
fn dialect() -> Dialect {
    Dialect::standard()
        .members(Case::Dash)
        .paging(Paging::offset("page[offset]", "page[limit]").total("meta.total"))
        .include_depth(1)
        .related_reads(RelatedReads::Include)
        .relationship_writes(RelationshipWrites::Resource)
}

struct Express {
    running: RealServer,
    authority: Vec<u8>,
    logins: Arc<AtomicUsize>,
}

impl Express {
    fn start() -> Self {
        let pem = tempfile::NamedTempFile::new().unwrap();
        let options = ["--ttl", &TOKEN_SECONDS.to_string(), "--tls", pem.path().to_str().unwrap()];
        let running = RealServer::start("express-jwt", &options);
        Self { running, authority: std::fs::read(pem.path()).unwrap(), logins: Arc::default() }
    }

    fn distrustful(&self) -> SourceBuilder<Dialect> {
        let logins = self.logins.clone();
        let source = JsonApi::builder(self.running.url().replace("http:", "https:")).dialect(dialect());
        source.login(move |login: Login| {
            logins.fetch_add(1, Ordering::Relaxed);
            async move {
                let user = json!({"email": "ada@example.com", "password": "orbit"});
                let answer: Json = login.post_json("/auth/token", &user).await?.json()?;
                Ok(Credentials::bearer(answer["token"].as_str().unwrap()))
            }
        })
    }

    fn source(&self) -> SourceBuilder<Dialect> {
        self.distrustful().root_certificate(self.authority.clone())
    }
}

#[tokio::test]
#[cfg_attr(not(feature = "interop"), ignore = "needs Python or Node")]
async fn the_suite() -> Result<()> {
    use Feature::*;
    let express = Express::start();
    let lacks = [Ranges, TextMatches, NullTests, NotEqual, Alternatives, PathFilters, Commas, SparseFields];
    Server::new(move || express.source().build().unwrap(), &lacks).passes_all().await
}

#[tokio::test]
#[cfg_attr(not(feature = "interop"), ignore = "needs Python or Node")]
async fn an_expired_token_is_replaced_once_for_all_who_wait() -> Result<()> {
    let express = Express::start();
    let store = open(express.source()).await;
    store.find(Planet::by_id("1")).await?;
    tokio::time::sleep(Duration::from_secs(TOKEN_SECONDS)).await;
    let before = express.logins.load(Ordering::Relaxed);
    let receipt = store.apply(Transform::new().set(Planet::by_id("1"), Planet::NAME, "Mercury"))?;
    try_join_all((2..8).map(|id| store.find(Planet::by_id(id.to_string())))).await?;
    receipt.confirmed().await?;
    assert_eq!(express.logins.load(Ordering::Relaxed), before + 1);
    Ok(())
}

#[tokio::test]
#[cfg_attr(not(feature = "interop"), ignore = "needs Python or Node")]
async fn an_unknown_authority_is_refused_and_an_ignored_filter_is_noticed() -> Result<()> {
    let express = Express::start();
    let found = open(express.distrustful()).await.find(Planet::by_id("1")).await;
    assert_fails(found, ErrorKind::Offline, &["certificate"]);

    let store = open(express.source().dialect(dialect().filters(Filters::brackets()))).await;
    let heavy = Planet::all().filter(Planet::MASS_KG.gt(28_000.0));
    assert_eq!(store.query(&heavy).await?.len(), 3);
    assert_fails(store.query(heavy.limit(5)).await, ErrorKind::Unsupported, &["ignored a filter"]);
    Ok(())
}
