//! A loopback server that takes 50 ms over each create.

use std::net::{Ipv4Addr, TcpListener};
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use axum::http::{StatusCode, header};
use orbit_jsonapi::MEDIA_TYPE;
use tokio::runtime::Runtime;

use crate::Result;

const LATENCY: Duration = Duration::from_millis(50);

/// It runs on a thread of its own, and stops when it is dropped.
pub struct SlowServer {
    url: String,
    created: Arc<AtomicU32>,
    _runtime: Runtime,
}

impl SlowServer {
    pub fn start() -> Result<Self> {
        let (listener, created) = (TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?, Arc::<AtomicU32>::default());
        listener.set_nonblocking(true)?;
        let (url, count) = (format!("http://{}", listener.local_addr()?), created.clone());
        let create = async move |body: String| {
            tokio::time::sleep(LATENCY).await;
            let mut document: serde_json::Value = serde_json::from_str(&body).unwrap_or_default();
            document["data"]["id"] = (count.fetch_add(1, Ordering::Relaxed) + 1).to_string().into();
            (StatusCode::CREATED, [(header::CONTENT_TYPE, MEDIA_TYPE)], document.to_string())
        };
        let routes = axum::Router::new().route("/people", axum::routing::post(create));
        let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build()?;
        runtime.spawn(async { axum::serve(tokio::net::TcpListener::from_std(listener)?, routes).await });
        Ok(Self { url, created, _runtime: runtime })
    }

    pub fn url(&self) -> &str {
        &self.url
    }

    pub fn created(&self) -> u32 {
        self.created.load(Ordering::Relaxed)
    }
}
