//! reqwest as the transport.

use std::time::Duration;

use ::http::Method;
use ::http::header::CONTENT_LENGTH;
use orbit_core::platform::BoxFuture;
use reqwest::{Certificate, ClientBuilder, redirect};
use url::{Host, Url};

use super::failure::root_cause;
use super::message::reserve_within;
use super::{Failure, Request, Response, Transport};

/// Below the keep-alive of common servers. A write on a connection that closes just then has an unknown outcome.
const IDLE_CONNECTION_LIFE: Duration = Duration::from_secs(4);

#[derive(Default)]
pub(super) struct Settings {
    /// The app's own.
    pub(super) client: Option<ClientBuilder>,
    pub(super) root_certificates: Vec<Vec<u8>>,
}

impl Settings {
    /// `stays_on_base` says that no request will go to another origin.
    pub(super) fn build(self, base: &Url, stays_on_base: bool, timeout: Duration) -> Result<Reqwest, String> {
        let mut client = self.client.unwrap_or_else(|| default_client(base, stays_on_base, timeout));
        for pem in &self.root_certificates {
            let certificates = Certificate::from_pem_bundle(pem).ok().filter(|found| !found.is_empty());
            let advice = "it must be PEM text, which starts with `-----BEGIN CERTIFICATE-----`";
            client = client.tls_certs_merge(certificates.ok_or(format!("a root certificate is not valid; {advice}"))?);
        }
        let client = client.redirect(redirect::Policy::none()).retry(reqwest::retry::never()).build();
        client.map(Reqwest).map_err(|error| format!("cannot set up HTTP: {}", root_cause(&error)))
    }
}

fn default_client(base: &Url, stays_on_base: bool, timeout: Duration) -> ClientBuilder {
    let mut client = ClientBuilder::new()
        .connect_timeout(timeout / 3)
        .pool_idle_timeout(IDLE_CONNECTION_LIFE)
        .user_agent(concat!("orbit-jsonapi/", env!("CARGO_PKG_VERSION")));
    if base.scheme() == "http" && stays_on_base {
        // A machine with no root certificates then needs none.
        client = client.tls_certs_only([]);
    }
    if is_loopback(base) { client.no_proxy() } else { client }
}

fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        Some(Host::Domain(name)) => name == "localhost",
        None => false,
    }
}

pub(super) struct Reqwest(reqwest::Client);

impl Transport for Reqwest {
    fn send(&self, request: Request) -> BoxFuture<'_, Result<Response, Failure>> {
        Box::pin(async move {
            let limit = request.max_body_size();
            // Some gateways answer 411 if such a request does not say that it has no body.
            let has_length = matches!(request.method, Method::POST | Method::PUT | Method::PATCH);
            let mut builder = self.0.request(request.method, request.url).headers(request.headers);
            if let Some(body) = request.body {
                builder = match body.shared_bytes() {
                    Some(bytes) => builder.body(bytes),
                    None => builder.header(CONTENT_LENGTH, body.size()).body(reqwest::Body::wrap_stream(body.chunks())),
                };
            } else if has_length {
                builder = builder.header(CONTENT_LENGTH, 0);
            }
            read(builder.send().await.map_err(failure)?, limit).await
        })
    }
}

async fn read(mut answer: reqwest::Response, limit: usize) -> Result<Response, Failure> {
    if answer.content_length().is_some_and(|length| length > limit as u64) {
        return Err(Failure::too_large(limit));
    }
    let mut body = Vec::new();
    while let Some(chunk) = answer.chunk().await.map_err(|error| Failure::lost(error.without_url()))? {
        reserve_within(&mut body, chunk.len(), limit)?;
        body.extend_from_slice(&chunk);
    }
    let mut response = Response::new(answer.status().as_u16(), body);
    response.headers = std::mem::take(answer.headers_mut());
    Ok(response)
}

fn failure(error: reqwest::Error) -> Failure {
    // The URL may hold credentials.
    let error = error.without_url();
    let cause = root_cause(&error).to_string();
    match error.is_connect() || error.is_builder() {
        true if cause.contains("UnknownIssuer") => {
            Failure::not_sent(format!("{cause}; for a private CA, give its certificate to `root_certificate`"))
        }
        true if error.is_timeout() => Failure::not_sent("connecting timed out"),
        true => Failure::not_sent(error),
        false if was_turned_away(&error) => Failure::not_sent(error),
        false => Failure::lost(error),
    }
}

/// HTTP/2 promises that a stream was not processed if the server refuses it, or leaves it out of a graceful `GOAWAY`.
fn was_turned_away(error: &reqwest::Error) -> bool {
    root_cause(error).downcast_ref::<h2::Error>().is_some_and(|error| {
        let promise = if error.is_go_away() { h2::Reason::NO_ERROR } else { h2::Reason::REFUSED_STREAM };
        error.is_remote() && error.reason() == Some(promise)
    })
}
