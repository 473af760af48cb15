//! A JSON:API server on axum. A `Cache` is its database, and the `Codec` reads and writes its documents.

mod api;
mod rules;
mod seed;
mod site;

use std::io;
use std::net::Ipv4Addr;
use std::path::Path;
use std::sync::Arc;

use axum::Router;
use axum::body::Bytes;
use axum::extract::State;
use axum::http::header::CONTENT_TYPE;
use axum::http::{Method, StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use orbit_jsonapi::{ATOMIC_MEDIA_TYPE, Dialect, Filters, MEDIA_TYPE, Paging, Sorting};
use tokio::net::TcpListener;
use tokio::sync::{Mutex, oneshot};

use api::{Api, OPERATIONS};

/// The dialect that the demo server speaks: the standard one, with every filter and a total.
///
/// It also takes Atomic Operations, for a client that adds `.atomic(Atomic::standard())`.
pub fn dialect() -> Dialect {
    Dialect::standard()
        .filters(Filters::brackets())
        .sorting(Sorting::by("sort").paths(true))
        .paging(Paging::offset("page[offset]", "page[limit]").total("meta.total"))
}

/// A running server with 3 stars, 30 planets, 120 moons and 4 tags. Dropping it stops it.
#[derive(Debug)]
pub struct DemoServer {
    url: String,
    _stop: oneshot::Sender<()>,
}

impl DemoServer {
    /// Starts a server with fresh data on a free loopback port.
    ///
    /// # Errors
    /// If there is no port to listen on.
    pub async fn start() -> io::Result<Self> {
        Self::start_on(0).await
    }

    /// Starts a server with fresh data on this loopback port.
    ///
    /// # Errors
    /// If the port is taken. Port 0 is any free one.
    pub async fn start_on(port: u16) -> io::Result<Self> {
        Self::listen(port, Router::new()).await
    }

    /// Starts a server that also has the web app, which is built into `folder`, under `/app/`.
    ///
    /// # Errors
    /// If the folder cannot be read, or the port is taken. Port 0 is any free one.
    pub async fn start_with_site(port: u16, folder: &Path) -> io::Result<Self> {
        Self::listen(port, site::routes(folder)?).await
    }

    async fn listen(port: u16, site: Router) -> io::Result<Self> {
        let api = Api::new(dialect()).map_err(io::Error::other)?;
        let app = Router::new().fallback(handle).with_state(Arc::new(Mutex::new(api))).merge(site);
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).await?;
        let url = format!("http://{}", listener.local_addr()?);
        let (stop, stopped) = oneshot::channel();
        tokio::spawn(axum::serve(listener, app).with_graceful_shutdown(async { _ = stopped.await }).into_future());
        Ok(Self { url, _stop: stop })
    }

    /// The base URL.
    pub fn url(&self) -> &str {
        &self.url
    }
}

async fn handle(State(api): State<Arc<Mutex<Api>>>, method: Method, uri: Uri, body: Bytes) -> Response {
    let (status, document) = api.lock().await.answer(&method, &uri, &body);
    let status = StatusCode::from_u16(status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
    let media_type = if uri.path() == OPERATIONS { ATOMIC_MEDIA_TYPE } else { MEDIA_TYPE };
    (status, [(CONTENT_TYPE, media_type)], document).into_response()
}
