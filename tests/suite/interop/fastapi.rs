//! FastAPI-JSONAPI.

use orbit_core::Result;
use orbit_jsonapi::{Dialect, JsonApi};
use orbit_tests::real_server::RealServer;

use crate::jsonapi::scenarios::{Feature, Server, reading};

#[tokio::test]
#[cfg_attr(not(feature = "interop"), ignore = "needs Python or Node")]
async fn the_suite() -> Result<()> {
    let running = RealServer::start("fastapi-jsonapi", &[]);
    let server = |dialect: Dialect| {
        let url = running.url().to_owned();
        let lacks = [Feature::Totals, Feature::LocatedConstraints, Feature::RecordRule];
        Server::new(move || JsonApi::builder(&url).dialect(dialect.clone()).build().unwrap(), &lacks)
    };
    // Unchecked, so that it is the server that gets the filters right.
    reading::filters(&server(Dialect::fastapi().checks_answers(false))).await?;
    server(Dialect::fastapi()).passes_all().await
}
