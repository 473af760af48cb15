//! What a store's rows come to.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::time::{Duration, UNIX_EPOCH};

use anyhow::{Result, ensure};
use percent_encoding::percent_decode_str;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::file::for_each_row;
use super::outbox::{Entry, entries};

const FORMAT: u32 = 2;

#[derive(Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Summary {
    #[serde(flatten)]
    pub header: Header,
    /// How many records of each model the server has confirmed.
    pub records: BTreeMap<String, usize>,
    pub scopes: Vec<Scope>,
    pub outbox: Vec<Entry>,
    /// The keys of the rows that cannot be read.
    pub damaged: Vec<String>,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Header {
    pub format: u32,
    pub schema_version: u32,
    pub owner: Option<String>,
    pub has_had_source: bool,
    /// The base URL of each model's server.
    pub servers: BTreeMap<String, String>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Scope {
    pub name: String,
    pub models: BTreeSet<String>,
    pub filters: Value,
    pub is_whole: bool,
    /// When the last complete pass began.
    pub last_pass: Option<String>,
}

impl Summary {
    pub fn of(path: &Path) -> Result<Self> {
        let (mut summary, mut requests) = (Self::default(), BTreeMap::new());
        let corruption = for_each_row(path, |key, value| {
            let read = match key.split_once('/').unwrap_or((key, "")) {
                ("header", _) => serde_json::from_str(value).ok().map(|header| summary.header = header),
                ("record", reference) => summary.count(reference, value),
                ("scope", name) => Scope::read(name, value).map(|scope| summary.scopes.push(scope)),
                ("outbox", place) => Some(_ = requests.insert(place.to_owned(), value.to_owned())),
                ("damaged", _) => None,
                _ => Some(()),
            };
            if read.is_none() {
                summary.damaged.push(key.trim_start_matches("damaged/").to_owned());
            }
        })?;
        let format = summary.header.format;
        ensure!(format <= FORMAT, "it has the format {format}, and this command reads up to {FORMAT}; update it");
        summary.outbox = entries(&requests, summary.header.has_had_source);
        summary.scopes.sort_by(|a, b| a.name.cmp(&b.name));
        summary.damaged.extend((format == 0).then(|| "header".to_owned()));
        summary.damaged.sort();
        summary.damaged.dedup();
        summary.damaged.extend(corruption.map(|error| format!("others, which are not counted here: {error}")));
        Ok(summary)
    }

    fn count(&mut self, reference: &str, row: &str) -> Option<()> {
        let (model, _) = reference.split_once('/')?;
        let (head, values) = row.split_once('\n')?;
        let (head, _): (Value, serde::de::IgnoredAny) =
            (serde_json::from_str(head).ok()?, serde_json::from_str(values).ok()?);
        // The others are only linked to, or are deleted, or are another name for a record.
        if head["presence"].is_null() && head["forwardsTo"].is_null() {
            *self.records.entry(percent_decode_str(model).decode_utf8_lossy().into()).or_default() += 1;
        }
        Some(())
    }
}

impl Scope {
    fn read(name: &str, row: &str) -> Option<Self> {
        let row: Value = serde_json::from_str(row).ok()?;
        let began =
            Duration::deserialize(&row["checkpoint"]["completed"]).ok().map(|it| Duration::from_secs(it.as_secs()));
        Some(Self {
            name: name.to_owned(),
            models: BTreeSet::deserialize(&row["definition"]["models"]).ok()?,
            filters: row["definition"]["filters"].clone(),
            is_whole: row["isWhole"] == true,
            last_pass: began
                .and_then(|it| Some(jiff::Timestamp::try_from(UNIX_EPOCH.checked_add(it)?).ok()?.to_string())),
        })
    }
}
