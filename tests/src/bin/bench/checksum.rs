//! The checksums that show a job to have done the same work as the peers'.

use orbit_core::Snapshot;
use orbit_core::record::{Record, RecordId};

use crate::Result;

pub fn fnv(text: &str) -> u32 {
    text.bytes().fold(0x811c_9dc5, |hash, byte| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193))
}

pub fn joined(ids: &[impl AsRef<RecordId>]) -> String {
    ids.iter().filter_map(|id| id.as_ref().remote()).collect::<Vec<_>>().join(",")
}

pub fn state(cache: &Snapshot) -> Result<u32> {
    state_of(cache.all_rows().map(|row| row.to_record()))
}

pub fn state_of(records: impl IntoIterator<Item = Record>) -> Result<u32> {
    records.into_iter().try_fold(0u32, |sum, record| Ok(sum.wrapping_add(fnv(&line(&record)?))))
}

fn line(record: &Record) -> Result<String> {
    let (wire_type, attributes, relationships): (_, &[_], _) = match record.id().model() {
        "person" => ("people", &["name"], ["articles", "comments"]),
        "article" => {
            ("articles", &["title", "body", "views", "rating", "published", "created"], ["author", "comments"])
        }
        _ => ("comments", &["body", "score"], ["article", "author"]),
    };
    let mut fields = vec![wire_type.to_owned(), joined(&[record.id()])];
    for name in attributes {
        let value = record.attribute(name).ok_or_else(|| format!("{} has no `{name}`", record.id().describe()))?;
        fields.push(match *name {
            "rating" => (value.decode::<f64>()? * 100.0).round().to_string(),
            "created" => value.decode::<&str>()?.trim_end_matches('Z').to_owned(),
            _ => value.as_str().map_or_else(|| value.to_string(), str::to_owned),
        });
    }
    for name in relationships {
        let mut ids = record.relationship(name).map(|related| related.ids().to_vec()).unwrap_or_default();
        ids.sort_by_cached_key(|id| id.remote().map(|id| (id.len(), id.to_owned())));
        fields.push(joined(&ids));
    }
    Ok(fields.join("|"))
}
