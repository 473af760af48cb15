//! Where redirects and links may lead, and what goes along.

use orbit_core::Result;
use orbit_core::prelude::*;
use orbit_jsonapi::Dialect;
use orbit_jsonapi::http::{Credentials, Login, Next, Request, RequestOptions, Response, SourceBuilder};

use super::find;
use crate::support::wire::{Wire, reply};
use crate::support::*;

fn redirect(status: u16, location: &str) -> Response {
    reply(status, &[("location", location)], "")
}

fn with_every_secret(wire: &Wire) -> SourceBuilder<Dialect> {
    let login = |_: Login| async { Ok(Credentials::bearer("token")) };
    let sign = |mut request: Request, next: Next| async move {
        request.set_header("x-signature", "signed")?;
        next.run(request).await
    };
    wire.source().credentials(Credentials::param("key", "k")).header("cookie", "c").login(login).handler(sign)
}

#[tokio::test(start_paused = true)]
async fn another_origin_is_not_asked_unless_it_is_allowed() {
    for elsewhere in ["https://cdn.test/3", "https://api.test:8443/3", "//api.test.evil.test/3", "http://api.test:81/3"]
    {
        let wire = Wire::scripted([redirect(302, elsewhere)]);
        let store = open(wire.source()).await;
        assert_fails(find(&store).await, ErrorKind::Refused, &["not followed", "`allow_origin`"]);
        let direct = Planet::by_id("3").with_options(RequestOptions::new().url(elsewhere));
        assert_fails(store.find(direct).await, ErrorKind::Refused, &["was not sent", "`allow_origin`"]);
        assert_eq!(wire.lines(), ["GET /planets/3"]);
    }
}

#[tokio::test(start_paused = true)]
async fn an_allowed_origin_gets_no_credentials() -> Result<()> {
    let wire = Wire::scripted([redirect(302, "https://ada:pw@cdn.test/3?key=k&v=1")]);
    find(&open(with_every_secret(&wire).allow_origin("https://cdn.test")).await).await?;
    assert_eq!(wire.lines(), ["GET /planets/3?key=k", "GET https://cdn.test/3?v=1"]);
    let [ours, theirs] = &wire.requests()[..] else { unreachable!() };
    assert_eq!(ours.headers.len(), 4);
    assert_eq!(Vec::from_iter(theirs.headers.keys()), ["accept"]);
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn an_allowed_origin_gets_no_write_and_causes_no_refresh() {
    let wire =
        Wire::scripted([redirect(302, "https://cdn.test/"), reply(401, &[], ""), redirect(307, "https://cdn.test/")]);
    let store = open(with_every_secret(&wire).allow_origin("https://cdn.test")).await;
    assert_fails(find(&store).await, ErrorKind::Unauthorized, &["401"]);
    assert_fails(store.create(new_planet("Mars")).await, ErrorKind::Refused, &["307"]);
    assert_eq!(wire.lines(), ["GET /planets/3?key=k", "GET https://cdn.test/", "POST /planets?key=k"]);
}

#[tokio::test(start_paused = true)]
async fn http_for_our_https_host_is_followed_over_https_with_credentials() -> Result<()> {
    let wire = Wire::scripted([redirect(301, "http://api.test/planets/3/?key=k")]);
    find(&open(with_every_secret(&wire)).await).await?;
    assert_eq!(wire.lines(), ["GET /planets/3?key=k", "GET /planets/3/?key=k"]);
    assert_eq!(wire.headers("authorization"), ["Bearer token"; 2]);
    Ok(())
}
