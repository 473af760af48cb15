//! The `planets` program, run as a user runs it.

use std::net::Ipv4Addr;
use std::process::Command;

use orbit_core::prelude::*;
use orbit_examples::models::{Moon, Planet, Tag};
use orbit_examples::server::DemoServer;
use orbit_jsonapi::JsonApi;
use tokio::net::TcpSocket;

/// The exit code, the output and the error output.
async fn planets(arguments: &[&str]) -> (Option<i32>, String, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_planets"));
    command.args(arguments);
    let output = tokio::task::spawn_blocking(move || command.output()).await.unwrap().unwrap();
    (output.status.code(), String::from_utf8(output.stdout).unwrap(), String::from_utf8(output.stderr).unwrap())
}

#[tokio::test]
async fn walks_the_tour_against_its_own_server() {
    let (code, output, errors) = planets(&[]).await;
    assert_eq!((code, errors.as_str()), (Some(0), ""), "{output}");
    let mut rest = output.as_str();
    for expected in [
        "> GET /planets?filter[massKg][gt]=28000&sort=name&include=moons -> 200",
        "Planet 028 has Moon 109, Moon 110, Moon 111, Moon 112",
        "Planet 028 weighs 28014 kg",
        "> POST /planets -> 201",
        "moons before: 0",
        "moons after: 1",
        "> PATCH /planets/121 -> 422",
        "refused: name: may not be blank",
        "in the fork: false; in the store: true",
        "> DELETE /planets/123 -> 204",
        "> GET /planets/121 -> no answer",
        "the cache answers: Terra-",
        "online: false; edits in the outbox: 1",
        "> POST /moons -> 201",
        "edits in the outbox: 0",
        "has moons: 2; tags: 1",
        "deleted the tour's 4 records",
    ] {
        rest = rest.split_once(expected).unwrap_or_else(|| panic!("`{expected}` is not next in:\n{output}")).1;
    }
}

#[tokio::test]
async fn leaves_another_server_as_it_was() {
    let server = DemoServer::start().await.unwrap();
    let everything = async || -> orbit_core::Result<_> {
        let builder = Store::builder().model::<Planet>().source(JsonApi::builder(server.url()).build()?);
        let store = builder.policy(FetchPolicy::ServerOnly).open().await?;
        Ok((store.query(Planet::all()).await?, store.query(Moon::all()).await?, store.query(Tag::all()).await?))
    };
    let before = everything().await.unwrap();
    for _ in 0..2 {
        let (code, output, errors) = planets(&["--url", server.url(), "--dialect=standard"]).await;
        assert_eq!(code, Some(0), "{output}{errors}");
        assert!(output.contains("Planet 030 has Moon 117"), "{output}");
    }
    assert_eq!(everything().await.unwrap(), before);
}

#[tokio::test]
async fn explains_itself_and_each_mistake() {
    let (code, output, _) = planets(&["--help"]).await;
    assert!(code == Some(0) && output.starts_with("Usage: planets"), "{output}");

    let dead_end = TcpSocket::new_v4().unwrap();
    dead_end.bind((Ipv4Addr::LOCALHOST, 0).into()).unwrap();
    let unreachable = format!("http://{}", dead_end.local_addr().unwrap());
    for (arguments, expected_code, expected) in [
        (&["--planet"][..], 2, "unknown argument `--planet`"),
        (&["--url"], 2, "`--url` needs a value"),
        (&["--dialect", "rails"], 2, "choose `django` or `standard`"),
        (&["--dialect", "django"], 2, "needs `--url`"),
        (&["--url", "planets"], 1, "the base URL is not valid"),
        (&["--url", &unreachable], 1, "could not reach"),
    ] {
        let (code, _, errors) = planets(arguments).await;
        assert!(code == Some(expected_code) && errors.contains(expected), "{arguments:?} gave {code:?}: {errors}");
    }
}
