//! A summary as tables for a person.

use std::collections::BTreeSet;

use comfy_table::{ContentArrangement, Table, presets};

use super::outbox::{Entry, Request};
use super::summary::{Scope, Summary};
use crate::text::printable;

const WIDTH: u16 = 120;
/// A transform may have thousands of requests. The JSON has them all.
const REQUESTS_SHOWN: usize = 5;

pub fn show(summary: &Summary) -> String {
    let header = &summary.header;
    let servers = Vec::from_iter(BTreeSet::from_iter(header.servers.values().map(String::as_str))).join(", ");
    let facts = [
        ("Format", header.format.to_string()),
        ("Schema version", header.schema_version.to_string()),
        ("Owner", header.owner.clone().unwrap_or_else(|| "none".into())),
        ("Server", if servers.is_empty() { "none stored".into() } else { servers }),
    ];
    let mut text = String::from_iter(facts.map(|(name, value)| format!("{name}: {}\n", printable(&value))));
    let records = summary.records.iter().map(|(model, count)| [model.clone(), count.to_string()]);
    text += &table("Records", ["model", "count"], records);
    text += &table("Scopes", ["name", "models", "copied", "last pass"], summary.scopes.iter().map(scope));
    text += &table(
        "Outbox",
        ["entry", "edit", "state", "attempts", "why it is not sent"],
        summary.outbox.iter().map(entry),
    );
    if !summary.damaged.is_empty() {
        text += &table("Damaged rows", ["key"], summary.damaged.iter().map(|key| [key.clone()]));
    }
    text
}

fn table<const N: usize>(title: &str, header: [&str; N], rows: impl Iterator<Item = [String; N]>) -> String {
    let mut table = Table::new();
    table.load_style(presets::ASCII_MARKDOWN).set_content_arrangement(ContentArrangement::Dynamic).set_width(WIDTH);
    table.set_header(header).add_rows(rows.map(|row| row.map(|cell| printable(&cell))));
    if table.is_empty() { format!("\n{title}: none\n") } else { format!("\n{title}\n{table}\n") }
}

fn scope(scope: &Scope) -> [String; 4] {
    [
        scope.name.clone(),
        Vec::from_iter(scope.models.iter().map(String::as_str)).join(", "),
        if scope.is_whole { "whole" } else { "in part" }.to_owned(),
        scope.last_pass.clone().unwrap_or_else(|| "none".into()),
    ]
}

fn entry(entry: &Entry) -> [String; 5] {
    let request = |Request { verb, record, fields }: &Request| match Vec::from_iter(fields.keys().map(String::as_str)) {
        names if names.is_empty() => format!("{verb} {record}"),
        names => format!("{verb} {record} ({})", names.join(", ")),
    };
    let mut edit = Vec::from_iter(entry.requests.iter().take(REQUESTS_SHOWN).map(request));
    edit.extend(
        (entry.requests.len() > REQUESTS_SHOWN).then(|| format!("{} more", entry.requests.len() - REQUESTS_SHOWN)),
    );
    let label = entry.label.as_ref().map(|label| format!("{label}: ")).unwrap_or_default();
    [
        entry.id.clone(),
        label + &edit.join("; "),
        entry.state.to_owned(),
        entry.attempts.to_string(),
        entry.reason.clone(),
    ]
}
