//! A JSON:API server of tickets on loopback, with range filters, sorts, fieldsets and pages of up to 500.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};
use std::net::{Ipv4Addr, TcpListener};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use axum::extract::{Path, Query, State};
use axum::http::{HeaderMap, StatusCode, Uri, header};
use axum::response::IntoResponse;
use axum::routing::get;
use chrono::{DateTime, Utc};
use cpu_time::ThreadTime;
use orbit_jsonapi::{Dialect, Filters, MEDIA_TYPE, Paging};
use serde_json::{Value, json};
use tokio::runtime::Runtime;

use crate::Result;

const PAGE: usize = 500;
const FIRST_STAMP: i64 = 1_700_000_000;
/// One ticket in so many is closed.
const CLOSED_EVERY: usize = 11;

type Parameters = BTreeMap<String, String>;

pub fn dialect() -> Dialect {
    let paging = Paging::offset("page[offset]", "page[limit]").max_size(PAGE).total("meta.total");
    Dialect::standard().filters(Filters::brackets()).paging(paging)
}

#[derive(Clone)]
struct Row {
    id: usize,
    /// In seconds.
    stamp: i64,
    is_open: bool,
    revision: usize,
}

impl Row {
    fn resource(&self, fields: Option<&String>) -> Value {
        let mut attributes = json!({
            "subject": format!("The printer on floor {} jams (revision {})", self.id % 40, self.revision),
            "description": format!("Since Monday it has jammed on page {}. We have turned it off and on again, and \
                                    changed the paper, to no avail.", self.id),
            "open": self.is_open,
            "priority": self.id % 5,
            "reporter": format!("user{}@example.com", self.id % 900),
            "updatedAt": DateTime::from_timestamp(self.stamp, 0),
        });
        if let Some((attributes, fields)) = attributes.as_object_mut().zip(fields) {
            attributes.retain(|name, _| fields.split(',').any(|field| field == name));
        }
        json!({"type": "tickets", "id": self.id.to_string(), "attributes": attributes})
    }
}

/// What has gone over the wire.
#[derive(Clone, Copy, Default)]
pub struct Traffic {
    pub requests: usize,
    /// Of URLs, request headers and bodies.
    pub bytes: usize,
}

struct Table {
    /// By id.
    rows: Vec<Row>,
    /// An index. A scan of every row for each page would also empty the processor's caches under the client.
    open: Vec<Row>,
    has_totals: bool,
    traffic: Traffic,
}

impl Table {
    fn reindex(&mut self) {
        self.open = self.rows.iter().filter(|row| row.is_open).cloned().collect();
    }

    fn list(&self, parameters: &Parameters) -> Result<Value> {
        let rows = if parameters.contains_key("filter[open]") { &self.open } else { &self.rows };
        let after: usize = parameters.get("filter[id][gt]").map_or(Ok(0), |id| id.parse())?;
        let (mut rows, mut offset, mut limit) =
            (Cow::from(&rows[rows.partition_point(|row| row.id <= after)..]), 0, PAGE);
        for (name, value) in parameters {
            let stamp = || value.parse::<DateTime<Utc>>().map(|time| time.timestamp());
            match name.as_str() {
                "filter[open]" if value == "true" => {}
                "filter[id][gt]" => {}
                "filter[id]" | "filter[id][in]" => {
                    let ids = value.split(',').map(str::parse).collect::<std::result::Result<BTreeSet<usize>, _>>()?;
                    rows.to_mut().retain(|row| ids.contains(&row.id));
                }
                "filter[updatedAt][gte]" => stamp().map(|stamp| rows.to_mut().retain(|row| row.stamp >= stamp))?,
                "filter[updatedAt][lt]" => stamp().map(|stamp| rows.to_mut().retain(|row| row.stamp < stamp))?,
                "sort" if value == "-updatedAt" => rows.to_mut().sort_by_key(|row| -row.stamp),
                "sort" if value == "id" => {}
                "page[offset]" => offset = value.parse()?,
                "page[limit]" => limit = PAGE.min(value.parse()?),
                "fields[tickets]" => {}
                _ => return Err(format!("`{name}={value}` is not understood").into()),
            }
        }
        let page = rows.iter().skip(offset).take(limit).map(|row| row.resource(parameters.get("fields[tickets]")));
        let mut document = json!({"data": Vec::from_iter(page)});
        if self.has_totals {
            document["meta"] = json!({"total": rows.len()});
        }
        Ok(document)
    }

    fn answer(
        &mut self,
        uri: &Uri,
        headers: &HeaderMap,
        status: StatusCode,
        document: Value,
    ) -> impl IntoResponse + use<> {
        let (body, head) =
            (document.to_string(), headers.iter().map(|(name, value)| name.as_str().len() + value.len()));
        self.traffic.requests += 1;
        self.traffic.bytes += uri.to_string().len() + head.sum::<usize>() + body.len();
        (status, [(header::CONTENT_TYPE, MEDIA_TYPE)], body)
    }
}

#[derive(Clone)]
struct Shared(Arc<Mutex<Table>>);

impl Shared {
    fn table(&self) -> MutexGuard<'_, Table> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

async fn list(
    State(shared): State<Shared>,
    Query(parameters): Query<Parameters>,
    uri: Uri,
    headers: HeaderMap,
) -> impl IntoResponse {
    let mut table = shared.table();
    let (status, document) = match table.list(&parameters) {
        Ok(document) => (StatusCode::OK, document),
        Err(error) => (StatusCode::BAD_REQUEST, json!({"errors": [{"detail": error.to_string()}]})),
    };
    table.answer(&uri, &headers, status, document)
}

async fn find(State(shared): State<Shared>, Path(id): Path<usize>, uri: Uri, headers: HeaderMap) -> impl IntoResponse {
    let mut table = shared.table();
    let (status, document) = match table.rows.iter().find(|row| row.id == id) {
        Some(row) => (StatusCode::OK, json!({"data": row.resource(None)})),
        None => (StatusCode::NOT_FOUND, json!({"errors": [{"status": "404", "title": "Not found"}]})),
    };
    table.answer(&uri, &headers, status, document)
}

/// It runs on one thread of its own, and stops when it is dropped.
pub struct Server {
    pub url: String,
    shared: Shared,
    runtime: Runtime,
}

impl Server {
    /// With so many open tickets among some closed ones, written ten seconds apart.
    pub fn start(open: usize, has_totals: bool) -> Result<Self> {
        let row = |id| Row { id, stamp: FIRST_STAMP + 10 * id as i64, is_open: id % CLOSED_EVERY != 0, revision: 0 };
        let rows = (1..=open + open / (CLOSED_EVERY - 1)).map(row).collect();
        let mut table = Table { rows, open: Vec::new(), has_totals, traffic: Traffic::default() };
        table.reindex();
        let shared = Shared(Arc::new(Mutex::new(table)));
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
        listener.set_nonblocking(true)?;
        let url = format!("http://{}", listener.local_addr()?);
        let routes = axum::Router::new()
            .route("/tickets", get(list))
            .route("/tickets/{id}", get(find))
            .with_state(shared.clone());
        let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build()?;
        runtime.spawn(async { axum::serve(tokio::net::TcpListener::from_std(listener)?, routes).await });
        Ok(Self { url, shared, runtime })
    }

    /// The CPU time that it has used.
    pub fn cpu(&self) -> Result<Duration> {
        Ok(self
            .runtime
            .block_on(self.runtime.spawn(async { ThreadTime::try_now().map(|time| time.as_duration()) }))??)
    }

    pub fn take_traffic(&self) -> Traffic {
        std::mem::take(&mut self.shared.table().traffic)
    }

    /// One document with every open ticket.
    pub fn document(&self) -> String {
        let table = self.shared.table();
        let resources = table.open.iter().map(|row| row.resource(None).to_string());
        format!(r#"{{"data":[{}]}}"#, Vec::from_iter(resources).join(","))
    }

    /// Edits, deletes and closes so many open tickets, at random, in the hour after the last write.
    pub fn churn(&self, edited: usize, deleted: usize, closed: usize) {
        let mut table = self.shared.table();
        let (rows, mut random) = (&mut table.rows, fastrand::Rng::with_seed(1));
        let now = rows.iter().map(|row| row.stamp).max().unwrap_or(FIRST_STAMP);
        let mut chosen = random.choose_multiple(rows.iter_mut().filter(|row| row.is_open), edited + deleted + closed);
        random.shuffle(&mut chosen);
        let gone = Vec::from_iter(chosen.drain(..deleted).map(|row| row.id));
        for (place, row) in chosen.into_iter().enumerate() {
            (row.stamp, row.revision, row.is_open) = (now + random.i64(1..3600), row.revision + 1, place >= closed);
        }
        rows.retain(|row| !gone.contains(&row.id));
        table.reindex();
    }
}
