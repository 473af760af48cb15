//! The example programs against Django.

use std::path::Path;
use std::process::Command;
use std::sync::Once;

use orbit_core::Result;
use orbit_core::prelude::*;
use orbit_examples::models::{Moon, Planet, Tag};
use orbit_jsonapi::{Dialect, JsonApi};
use orbit_tests::real_server::RealServer;

use crate::jsonapi::scenarios::open;

/// They are built as `cargo test --workspace` builds them, since `cargo run` would build every dependency again.
fn program(name: &str) -> Command {
    static BUILD: Once = Once::new();
    BUILD.call_once(|| {
        let mut cargo = Command::new(env!("CARGO"));
        // Some build scripts run again if these differ.
        for (name, _) in
            std::env::vars().filter(|(name, _)| name.starts_with("CARGO_PKG_") || name.contains("MANIFEST"))
        {
            cargo.env_remove(name);
        }
        let built = cargo.args(["test", "--workspace", "--no-run", "--test", "programs"]).output().unwrap();
        assert!(built.status.success(), "{}", String::from_utf8_lossy(&built.stderr));
    });
    Command::new(Path::new(env!("CARGO_TARGET_TMPDIR")).with_file_name("debug").join(name))
}

#[test]
#[cfg_attr(not(feature = "interop"), ignore = "needs Python or Node")]
fn the_export_program_copies_every_page() {
    let (server, folder) = (RealServer::start("django-jsonapi", &[]), tempfile::tempdir().unwrap());
    let file = folder.path().join("moons.jsonl");
    let run = program("export").arg(format!("{}/moons/?sort=name", server.url())).arg(&file).output().unwrap();
    assert!(run.status.success(), "{}", String::from_utf8_lossy(&run.stderr));
    let name = |line: &str| serde_json::from_str::<serde_json::Value>(line).unwrap()["attributes"]["name"].clone();
    let names = Vec::from_iter(std::fs::read_to_string(file).unwrap().lines().map(name));
    assert_eq!(names, Vec::from_iter((1..=120).map(|number| format!("Moon {number:03}"))));
}

#[tokio::test]
#[cfg_attr(not(feature = "interop"), ignore = "needs Python or Node")]
async fn the_planets_program_runs_twice_and_leaves_nothing_behind() -> Result<()> {
    let server = RealServer::start("django-jsonapi", &[]);
    let everything = async || -> Result<_> {
        let store = open(JsonApi::builder(server.url()).dialect(Dialect::django())).await;
        let (planets, newest_moons) = (Planet::all().limit(100), Moon::all().offset(100).limit(100));
        Ok((store.query(planets).await?, store.query(newest_moons).await?, store.query(Tag::all()).await?))
    };
    let before = everything().await?;
    for _ in 0..2 {
        let run = program("planets").args(["--url", server.url(), "--dialect", "django"]).output().unwrap();
        let output = String::from_utf8_lossy(&run.stdout);
        assert!(run.status.success(), "{output}{}", String::from_utf8_lossy(&run.stderr));
        for expected in ["filter[mass-kg.gt]=28000", "may not be blank", "moons: 2; tags: 1", "the tour's 4 records"] {
            assert!(output.contains(expected), "`{expected}` is not in:\n{output}");
        }
    }
    assert_eq!(everything().await?, before);
    Ok(())
}
