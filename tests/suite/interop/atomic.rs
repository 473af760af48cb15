//! Atomic Operations on the two servers that have them.

use orbit_core::{ErrorKind, Result};
use orbit_jsonapi::{Atomic, Dialect};
use orbit_tests::real_server::RealServer;

use crate::jsonapi::atomic::scenarios::Server;
use crate::support::assert_fails;

#[tokio::test]
#[cfg_attr(not(feature = "interop"), ignore = "needs Python or Node")]
async fn django() -> Result<()> {
    let running = RealServer::start("django-jsonapi", &[]);
    let server = Server { url: running.url().to_owned(), dialect: Dialect::django().atomic(Atomic::django()) };
    server.links_new_records().await?;
    server.deletes_what_is_there().await?;
    server.rolls_back_a_refusal_and_takes_the_mended_batch(None).await?;
    server.takes_updates_and_a_cycle().await?;
    server.fails_whole_on_a_record_that_is_gone().await?;

    let refused = server.send(server.change_of_members().atomic()).await;
    assert_fails(refused, ErrorKind::Unsupported, &["cannot remove from `moons` of planet `6`"]);
    server.send(server.change_of_members()).await?;
    server.has_changed_members().await
}

#[tokio::test]
#[cfg_attr(not(feature = "interop"), ignore = "needs Python or Node")]
async fn fastapi() -> Result<()> {
    let running = RealServer::start("fastapi-jsonapi", &[]);
    let server = Server { url: running.url().to_owned(), dialect: Dialect::fastapi().atomic(Atomic::fastapi()) };
    server.links_new_records().await?;
    server.deletes_what_is_there().await?;
    server.rolls_back_a_refusal_and_takes_the_mended_batch(Some("name")).await?;

    assert_fails(server.send(server.cycle().atomic()).await, ErrorKind::Unsupported, &["cannot update"]);
    server.send(server.cycle()).await?;
    server.has_the_cycle().await
}
