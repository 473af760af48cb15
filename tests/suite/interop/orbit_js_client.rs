//! The real Orbit.js client reads and writes the demo server, and a store then finds what it wrote.

use std::process::Command;

use orbit_core::Result;
use orbit_core::prelude::*;
use orbit_examples::models::{Planet, Tag};
use orbit_examples::server::{DemoServer, dialect};
use orbit_jsonapi::JsonApi;
use serde_json::json;

#[tokio::test]
#[cfg_attr(not(feature = "interop"), ignore = "needs Python or Node")]
async fn orbit_js_reads_and_writes_the_demo_server() -> Result<()> {
    let server = DemoServer::start().await.unwrap();
    let mut client = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/orbit-js-client/run"));
    client.arg(server.url());
    let output = tokio::task::spawn_blocking(move || client.output()).await.unwrap().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    assert_eq!(output.stdout, b"read, wrote and was refused as expected\n");

    let source = JsonApi::builder(server.url()).dialect(dialect()).build()?;
    let store = Store::builder().model::<Planet>().source(source).open().await?;
    let vulcan = store.find(Planet::by_id("121")).await?;
    assert_eq!((vulcan.name.as_str(), vulcan.mass_kg), ("Vulcan \"é\" 🪐", Some(1.5e24)));
    assert_eq!(vulcan.discovered_at, "1859-12-22T10:00:00.250Z".parse().ok());
    assert_eq!(vulcan.details, Some(json!({"a_b": [null]})));
    assert_eq!(vulcan.sun.id().and_then(Id::remote), Some("3"));
    assert_eq!(Vec::from_iter(vulcan.moons.iter().filter_map(Id::remote)), ["2", "3"]);
    assert!(store.find(Tag::by_id("from-orbit-js")).await?.planets.contains(&vulcan.id));
    assert_eq!(store.find(Planet::by_id("30")).await.unwrap_err().kind(), ErrorKind::NotFound);
    Ok(())
}
