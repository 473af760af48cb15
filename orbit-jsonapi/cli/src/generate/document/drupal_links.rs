//! Drupal's index of its types, and the links from there to their schemas.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Context, Result, ensure};
use reqwest::Url;
use reqwest::blocking::Client;
use serde_json::{Value, json};

use super::{Node, fetch};

pub fn is_index(document: &Value) -> bool {
    !links(&Node::root(document)).is_empty() && document["definitions"]["type"].is_null()
}

/// An array of each type's schema. A type that the server fails to describe is there as `{"unavailable": why}`.
pub fn fetch_types(client: &Client, index_url: &Url, index: &Value) -> Result<Value> {
    // Behind a proxy, the server has another name for itself than we do.
    let own_folder = index["$id"].as_str().and_then(|id| Url::parse(id).ok()?.join(".").ok());
    let get = |link: &str| {
        let below = own_folder.as_ref().and_then(|folder| link.strip_prefix(folder.as_str()));
        let url = index_url.join(&below.map_or_else(|| link.to_owned(), |path| format!("./{path}")))?;
        ensure!(url.origin() == index_url.origin(), "{link} is on another site");
        fetch(client, &url).with_context(|| url.path().to_owned())
    };
    let (mut types, mut unavailable) = (BTreeMap::new(), Vec::new());
    for link in links(&Node::root(index)) {
        let resource = get(link).and_then(|document| match resources_in(&document).first() {
            Some(url) => Ok((url.clone(), get(url)?)),
            None => Ok((link.to_owned(), document)),
        });
        match resource {
            Ok((url, schema)) => _ = types.insert(url, schema),
            Err(error) => unavailable.push(json!({"unavailable": format!("{error:#}")})),
        }
    }
    let names =
        BTreeMap::from_iter(types.iter().map(|(url, it)| (url.clone(), it["definitions"]["type"]["const"].clone())));
    let listed =
        types.values_mut().filter_map(|it| it.pointer_mut("/definitions/relationships/properties")?.as_object_mut());
    for relationship in listed.flat_map(|relationships| relationships.values_mut()) {
        let related = links(&Node::root(relationship)).first().map(|link| (*link).to_owned());
        let identifier = if relationship["properties"]["data"]["items"].is_null() { "" } else { "/items" };
        let types = relationship.pointer_mut(&format!("/properties/data{identifier}/properties/type"));
        // One that may hold any bundle lists none, but the schema of its related URL does.
        if let Some(types) = types.and_then(Value::as_object_mut).filter(|types| !types.contains_key("enum"))
            && let Some(Ok(related)) = related.map(|link| get(&link))
        {
            types.insert(
                "enum".into(),
                resources_in(&related).iter().filter_map(|url| names.get(url).cloned()).collect(),
            );
        }
    }
    Ok(types.into_values().chain(unavailable).collect())
}

fn links<'a>(node: &Node<'a>) -> BTreeSet<&'a str> {
    let targets = node.all("links").filter_map(Value::as_array).flatten().map(|link| &link["targetSchema"]);
    targets.filter_map(|target| target.as_str().or(target["$ref"].as_str())).collect()
}

/// The URLs of the schemas of what a document has as its `data`.
fn resources_in(document: &Value) -> Vec<String> {
    let forms = Node::root(document).property("data").one_or_each().forms();
    let references = forms.iter().flat_map(|form| form.all("$ref")).filter_map(Value::as_str);
    references.filter(|url| !url.starts_with('#')).map(str::to_owned).collect()
}
