//! Getting a document from a file or a URL, as JSON.

mod drupal_links;
mod node;
mod references;
mod yaml;

use std::fmt;
use std::fs::File;
use std::io::Read;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use reqwest::blocking::Client;
use reqwest::header::{ACCEPT, HeaderMap, HeaderName, HeaderValue, LOCATION};
use reqwest::{StatusCode, Url, redirect};
use serde_json::Value;

pub use node::{Node, Shape};
pub use references::{check_references, follow};

const MAX_SIZE: usize = 64 << 20;
/// serde_json's own limit.
const MAX_DEPTH: usize = 127;
/// A large server takes a minute to describe itself.
const TIMEOUT: Duration = Duration::from_secs(300);

pub enum Source {
    File(PathBuf),
    Url(Url, Client),
}

impl Source {
    pub fn new(given: &str, headers: &[String]) -> Result<Self> {
        if !given.starts_with("http://") && !given.starts_with("https://") {
            return Ok(Self::File(given.into()));
        }
        let mut all = HeaderMap::from_iter([(ACCEPT, HeaderValue::from_static("application/json, */*;q=0.5"))]);
        for header in headers {
            // The value may be a secret, so no message repeats it.
            let (name, value) = header.split_once(':').context("a `--header` must have the form `Name: value`")?;
            let name = HeaderName::try_from(name.trim()).context("a `--header` has no valid name")?;
            all.insert(&name, value.trim().parse().with_context(|| format!("the header `{name}` has no valid value"))?);
        }
        let client = Client::builder().default_headers(all).redirect(redirect::Policy::none()).timeout(TIMEOUT);
        let client = client.user_agent(concat!("orbit/", env!("CARGO_PKG_VERSION"))).build()?;
        Ok(Self::Url(given.parse().context("the URL is not valid")?, client))
    }

    /// With `follows_links`, Drupal's index of types gives an array of their schemas.
    pub fn load(&self, follows_links: bool) -> Result<Value> {
        let document = match self {
            Self::File(path) if path.extension() == Some("gz".as_ref()) => {
                parse(flate2::read::MultiGzDecoder::new(File::open(path)?))?
            }
            Self::File(path) => parse(File::open(path)?)?,
            Self::Url(url, client) => fetch(client, url)?,
        };
        match self {
            _ if !drupal_links::is_index(&document) => Ok(document),
            Self::Url(url, client) if follows_links => drupal_links::fetch_types(client, url, &document),
            _ => bail!(
                "it is Drupal's index, which only links to the schema of each type; give its URL with \
                 `--follow-links`, or give one type's schema or a JSON array of them"
            ),
        }
    }
}

/// A URL goes without its login and its query, which may hold a key.
impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::File(path) => path.display().fmt(f),
            Self::Url(url, _) => write!(f, "{}{}", url.origin().ascii_serialization(), url.path()),
        }
    }
}

fn fetch(client: &Client, url: &Url) -> Result<Value> {
    let response = client.get(url.clone()).send().map_err(reqwest::Error::without_url)?;
    let status = response.status();
    if let Some(location) = response.headers().get(LOCATION).filter(|_| status.is_redirection()) {
        let target = location.to_str().unwrap_or_default().split('?').next().unwrap_or_default();
        bail!("the server answers {status}, to `{target}`; redirects are not followed, so give that URL");
    }
    match status {
        StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN => {
            bail!("the server answers {status}; log in with `--header`")
        }
        _ if !status.is_success() => bail!("the server answers {status}"),
        _ => parse(response),
    }
}

fn parse(reader: impl Read) -> Result<Value> {
    let mut bytes = Vec::new();
    reader.take(MAX_SIZE as u64 + 1).read_to_end(&mut bytes)?;
    ensure!(bytes.len() <= MAX_SIZE, "it is over the limit of {} MiB", MAX_SIZE >> 20);
    let (text, _, is_malformed) = encoding_rs::UTF_8.decode(&bytes);
    ensure!(!is_malformed, "it is not text in UTF-8");

    let too_deep = || format!("it is nested deeper than the limit of {MAX_DEPTH} levels");
    match text.trim_start().chars().next() {
        None => bail!("it is empty"),
        Some('<') => {
            bail!("it is HTML or XML; a page of API docs usually links to the document, such as `openapi.json`")
        }
        Some('{' | '[') => match serde_json::from_str(&text) {
            Err(error) if error.to_string().starts_with("recursion limit") => bail!(too_deep()),
            parsed => parsed.context("it is not valid JSON"),
        },
        Some(_) => match yaml::parse(&text) {
            Err(error) if ["Depth", "recursion limit"].iter().any(|word| error.to_string().contains(word)) => {
                bail!(too_deep())
            }
            Err(error) if error.to_string().contains("budget") => bail!("with its aliases expanded, it is too large"),
            parsed => parsed.context("it is not valid YAML"),
        },
    }
}
