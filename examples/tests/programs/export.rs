//! The `export` program, run as a user runs it.

use std::collections::HashMap;
use std::fs;
use std::net::Ipv4Addr;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use axum::http::{HeaderMap, StatusCode, Uri};
use orbit_examples::server::DemoServer;
use tempfile::TempDir;
use tokio::net::TcpListener;
use tokio::sync::Notify;

const COUNT: usize = 95;
const PAGE: usize = 10;
const NEVER: usize = usize::MAX;

/// Types and fields vary, and a number and a string would not survive being parsed and written again.
fn resource(number: usize) -> String {
    let (wire_type, id) = (["comets", "dwarf--planet"][number % 2], number / 2);
    format!(r#"{{"type":"{wire_type}","id":{id},"attributes":{{"z":1.50e400,"field {number}":" \u00e9\n "}}}}"#)
}

fn all_lines() -> String {
    (0..COUNT).map(|number| resource(number) + "\n").collect()
}

/// Serves `/linked` by `links.next`, and `/counted` by offsets or numbers alone, in pages of at most ten.
struct Sky {
    fails_at: AtomicUsize,
    stalls_at: AtomicUsize,
    has_stalled: Notify,
    pages_served: AtomicUsize,
}

impl Sky {
    async fn answer(&self, uri: Uri, headers: HeaderMap) -> (StatusCode, String) {
        let query = uri.query().unwrap_or_default().replace("%5B", "[").replace("%5D", "]");
        let given: HashMap<_, _> = query.split('&').filter_map(|pair| pair.split_once('=')).collect();
        let number = |name| given.get(name).map(|text| text.parse::<usize>().unwrap());
        let start = number("page[offset]").or(number("page[number]").map(|page| (page - 1) * PAGE)).unwrap_or(0);
        if start == self.fails_at.load(SeqCst) {
            return (StatusCode::BAD_GATEWAY, String::new());
        }
        if start == self.stalls_at.load(SeqCst) {
            self.has_stalled.notify_one();
            std::future::pending::<()>().await;
        }
        self.pages_served.fetch_add(1, SeqCst);
        let resources = (start..COUNT.min(start + PAGE)).map(|number| resource(number).replace(",\"", ",\r\n  \""));
        let (data, next) = (Vec::from_iter(resources).join(","), start + PAGE);
        let has = |name, value| headers.get(name).is_some_and(|given| given == value);
        let body = match uri.path() {
            "/linked" if next < COUNT => format!(r#"{{"data":[{data}],"links":{{"next":"?page[offset]={next}"}}}}"#),
            "/linked" | "/counted" => format!(r#"{{"data":[{data}],"meta":{{"total":{COUNT}}}}}"#),
            "/looping" => format!(r#"{{"data":[{data}],"links":{{"next":"?page[offset]=10"}}}}"#),
            "/private" if has("authorization", "Bearer sesame") && has("tenant", "7") => r#"{"data":[]}"#.to_owned(),
            "/private" => return (StatusCode::UNAUTHORIZED, String::new()),
            "/withheld" => r#"{"data":[],"meta":{"omitted":{"links":{"item--a":{"href":"/withheld/1"}}}}}"#.to_owned(),
            "/nameless" => r#"{"data":[{"type":"comets","id":"1"},{"type":"comets"}]}"#.to_owned(),
            "/page" => "<html>".to_owned(),
            _ => return (StatusCode::NOT_FOUND, String::new()),
        };
        (StatusCode::OK, body)
    }
}

struct Job {
    sky: Arc<Sky>,
    base: String,
    folder: TempDir,
}

impl Job {
    async fn new() -> Self {
        let (has_stalled, pages_served) = Default::default();
        let sky = Arc::new(Sky { fails_at: NEVER.into(), stalls_at: NEVER.into(), has_stalled, pages_served });
        let served = sky.clone();
        let app = axum::Router::new().fallback(move |uri, headers| async move { served.answer(uri, headers).await });
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await.unwrap();
        let base = format!("http://{}", listener.local_addr().unwrap());
        tokio::spawn(axum::serve(listener, app).into_future());
        Self { sky, base, folder: TempDir::new().unwrap() }
    }

    fn file(&self) -> PathBuf {
        self.folder.path().join("rows.jsonl")
    }

    fn written(&self) -> String {
        fs::read_to_string(self.file()).unwrap()
    }

    fn file_count(&self) -> usize {
        fs::read_dir(&self.folder).unwrap().count()
    }

    /// `line` is a path on the server, and then the options.
    fn start(&self, line: &str) -> Child {
        let (path, options) = line.split_once(' ').unwrap_or((line, ""));
        let mut command = Command::new(env!("CARGO_BIN_EXE_export"));
        command.arg(format!("{}{path}", self.base)).arg(self.file()).args(options.split_whitespace());
        command.env_remove("EXPORT_TOKEN").stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
    }

    async fn expect(&self, line: &str, code: i32, mention: &str) {
        let child = self.start(line);
        let output = tokio::task::spawn_blocking(|| child.wait_with_output()).await.unwrap().unwrap();
        let said = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert!(
            output.status.code() == Some(code) && said.contains(mention),
            "`{line}` gave {}: {said}",
            output.status
        );
    }
}

#[tokio::test]
async fn copies_each_resource_as_it_was_sent_however_the_server_pages() {
    for line in ["/linked", "/counted --paging offset --page-size 50", "/counted --paging number --page-size 10"] {
        let job = Job::new().await;
        job.expect(line, 0, "wrote 95 rows").await;
        assert_eq!((job.written(), job.file_count()), (all_lines(), 1), "{line}");
    }
}

#[tokio::test]
async fn keeps_the_filters_and_sort_of_the_url_on_every_page() {
    let server = DemoServer::start().await.unwrap();
    let job = Job { base: server.url().to_owned(), ..Job::new().await };
    job.expect("/planets?filter[massKg][gt]=21000&sort=-name --paging offset --page-size 4", 0, "wrote 10 rows").await;
    let name = |line: &str| serde_json::from_str::<serde_json::Value>(line).unwrap()["attributes"]["name"].clone();
    let expected = Vec::from_iter((21..=30).rev().map(|number| format!("Planet {number:03}")));
    assert_eq!(Vec::from_iter(job.written().lines().map(name)), expected);
}

#[tokio::test]
async fn goes_on_after_each_kill_with_no_row_lost_or_repeated() {
    let job = Job::new().await;
    for start in [0, 30, 30, 90] {
        job.sky.stalls_at.store(start, SeqCst);
        let mut child = job.start("/linked");
        job.sky.has_stalled.notified().await;
        job.expect("/linked --restart", 1, "another export is writing").await;
        child.kill().unwrap();
        child.wait().unwrap();
        // As if it had been killed in the midst of the next page's rows.
        fs::write(job.file(), job.written() + &resource(start) + "\n{\"type\":\"com").unwrap();
    }
    job.sky.stalls_at.store(NEVER, SeqCst);
    job.expect("/linked", 0, "wrote 95 rows").await;
    assert_eq!((job.written(), job.file_count(), job.sky.pages_served.load(SeqCst)), (all_lines(), 1, 10));
}

#[tokio::test]
async fn goes_on_after_a_failure_but_only_with_the_same_collection_and_file() {
    let job = Job::new().await;
    job.sky.fails_at.store(40, SeqCst);
    job.expect("/linked", 1, "keeps its 40 rows").await;
    job.sky.fails_at.store(NEVER, SeqCst);
    job.expect("/linked?sort=name", 1, "begun with another URL").await;
    let kept = job.written();
    fs::write(job.file(), &kept[1..]).unwrap();
    job.expect("/linked", 1, "shorter than its checkpoint").await;
    fs::write(job.file(), kept).unwrap();

    job.expect("/linked", 0, "wrote 95 rows").await;
    job.expect("/private", 1, "exists, and is no unfinished export").await;
    assert_eq!(job.written(), all_lines());
    job.expect("/private --restart --token sesame --header tenant:7", 0, "wrote 0 rows").await;
    assert_eq!(job.written(), "");
}

#[tokio::test]
async fn explains_itself_and_each_mistake() {
    let job = Job::new().await;
    for (line, code, mention) in [
        ("/linked --help", 0, "Usage: export [OPTIONS] <URL> <FILE>"),
        ("/linked --paging number", 2, "--page-size"),
        ("/linked --page-size 5", 1, "needs `--paging number`"),
        ("/linked --header tenant", 1, "a name, a colon and a value"),
        ("/counted", 1, "gave 10 of 95 records and no link to the rest"),
        ("/private", 1, "see `--token`"),
        ("/withheld", 1, "omitted records that this user may not see"),
        ("/nowhere", 1, "404"),
        ("/page", 1, r#"it has the content type `text/plain; charset=utf-8` and starts with "<html>"#),
        ("/nameless", 1, "in `/data/1`: the `comets` resource has no `id`"),
    ] {
        job.expect(line, code, mention).await;
        assert_eq!(job.file_count(), 0, "{line}");
    }
    Job::new().await.expect("/withheld --allow-omitted", 0, "wrote 0 rows").await;
    job.expect("/looping", 1, "form a loop").await;
    Job { base: String::new(), ..job }.expect("planets", 2, "a whole URL").await;
}
