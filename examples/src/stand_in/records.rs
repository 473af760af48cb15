//! The stand-in's resources, and what can be done to them.

use std::collections::HashMap;
use std::io;
use std::path::PathBuf;

use serde_json::{Value as Json, json};

use super::schema::{ANIMAL, FILE, TERM};
use super::{Answer, OCTETS, Request};

const EXTENSIONS: [&str; 5] = ["png", "gif", "jpg", "jpeg", "webp"];
/// Drupal's default, and its silent cap.
const PAGE: usize = 50;

pub(super) struct Records {
    file: PathBuf,
    all: Vec<Json>,
}

fn uuid(number: usize) -> String {
    format!("00000000-0000-4000-8000-{number:012}")
}

fn seed() -> Vec<Json> {
    let (sheep, goat) = (101, 102);
    let term = |number, name: &str| json!({ "type": TERM, "id": uuid(number), "attributes": { "name": name } });
    let asset = |number: usize, kind: &str, name: &str| {
        let attributes = json!({ "drupal_internal__id": number, "name": name });
        json!({ "type": kind, "id": uuid(number), "attributes": attributes, "relationships": { "image": { "data": [] } } })
    };
    let animal = |number, name, term| {
        let mut animal = asset(number, ANIMAL, name);
        animal["relationships"]["animal_type"] = json!({ "data": { "type": TERM, "id": uuid(term) } });
        animal
    };
    vec![
        term(sheep, "Sheep"),
        term(goat, "Goat"),
        animal(1, "Dolly", sheep),
        animal(2, "Bruno", sheep),
        animal(3, "Émile", goat),
        asset(4, "asset--equipment", "Tractor"),
        asset(5, "asset--land", "North field"),
    ]
}

impl Records {
    pub(super) fn open(file: PathBuf) -> io::Result<Self> {
        let all = match std::fs::read(&file) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(seed()),
            read => read.and_then(|bytes| Ok(serde_json::from_slice(&bytes)?)),
        };
        let all = all.map_err(|error| io::Error::other(format!("cannot read `{}`: {error}", file.display())))?;
        Ok(Self { file, all })
    }

    pub(super) fn get(&self, id: &str) -> Result<Json, (u16, String)> {
        let found = self.all.iter().find(|resource| resource["id"] == id);
        found.cloned().ok_or_else(|| (404, format!("The resource identified by `{id}` could not be found.")))
    }

    /// With every field, in the order of their making unless they are sorted by id.
    pub(super) fn list(&self, kind: &str, query: &HashMap<String, String>, url: &str) -> Answer {
        let mut listed = Vec::from_iter(self.all.iter().filter(|resource| resource["type"] == kind));
        for (path, operator, values) in conditions(query) {
            let passes: fn(&str, &str) -> bool = match (path, operator) {
                ("name" | "id", "=" | "IN") => str::eq_ignore_ascii_case,
                ("id", ">") => |held, value| held > value,
                _ => return Err((400, format!("The stand-in has no filter `{path} {operator}`."))),
            };
            listed.retain(|resource| {
                let held = resource["attributes"].get(path).unwrap_or(&resource[path]).as_str().unwrap_or_default();
                values.iter().any(|value| passes(held, value))
            });
        }
        if query.get("sort").is_some_and(|sort| sort == "id") {
            listed.sort_by_key(|resource| resource["id"].as_str());
        }
        let number = |key: &str| query.get(key).and_then(|text| text.parse::<usize>().ok());
        let (offset, limit) = (number("page[offset]").unwrap_or(0), number("page[limit]").unwrap_or(PAGE).min(PAGE));
        let mut rest = listed.into_iter().skip(offset);
        let mut document = json!({ "data": Vec::from_iter(rest.by_ref().take(limit)), "links": {} });
        if rest.next().is_some() {
            let mut next = query.clone();
            next.insert("page[offset]".to_owned(), (offset + limit).to_string());
            let next = url::form_urlencoded::Serializer::new(String::new()).extend_pairs(next).finish();
            document["links"]["next"] = json!({ "href": format!("{url}?{next}") });
        }
        Ok((200, document))
    }

    pub(super) fn update(&mut self, id: &str, given: &Json) -> Answer {
        let mut resource = self.get(id)?;
        if let Some(name) = given.pointer("/attributes/name") {
            resource["attributes"]["name"] = checked_name(name)?;
        }
        if let Some(term) = given.pointer("/relationships/animal_type") {
            self.get(term["data"]["id"].as_str().unwrap_or_default())?;
            resource["relationships"]["animal_type"] = term.clone();
        }
        self.put(200, resource)
    }

    /// Names are not unique, so a second term of one name is made without a word.
    pub(super) fn create_term(&mut self, given: &Json) -> Answer {
        let id = given["id"].as_str().map_or_else(|| self.fresh_id(), str::to_owned);
        if self.get(&id).is_ok() {
            return Err((409, "Conflict: Entity already exists.".to_owned()));
        }
        let name = checked_name(&given["attributes"]["name"])?;
        self.put(201, json!({ "type": TERM, "id": id, "attributes": { "name": name } }))
    }

    pub(super) fn upload(&mut self, request: &Request) -> Answer {
        if request.header("content-type") != OCTETS {
            return Err((
                415,
                format!("No route found that matches \"Content-Type: {}\"", request.header("content-type")),
            ));
        }
        let name =
            request.header("content-disposition").split_once("filename=\"").and_then(|(_, rest)| rest.rsplit_once('"'));
        let (name, _) = name.ok_or((400, "No filename found in \"Content-Disposition\" header.".to_owned()))?;
        if !name.rsplit_once('.').is_some_and(|(_, extension)| EXTENSIONS.contains(&extension.to_lowercase().as_str()))
        {
            return Err((
                422,
                format!("Only files with the following extensions are allowed: {}.", EXTENSIONS.join(" ")),
            ));
        }
        let attributes = json!({ "filename": name, "filesize": request.size, "status": false });
        self.put(201, json!({ "type": FILE, "id": self.fresh_id(), "attributes": attributes }))
    }

    pub(super) fn add_images(&mut self, id: &str, members: &Json) -> Answer {
        let mut asset = self.get(id)?;
        let images = asset.pointer_mut("/relationships/image/data").and_then(Json::as_array_mut);
        let images = images.ok_or((404, "It has no images.".to_owned()))?;
        for member in members.as_array().into_iter().flatten() {
            let mut file = self.get(member["id"].as_str().unwrap_or_default()).map_err(|(_, detail)| (400, detail))?;
            file["attributes"]["status"] = true.into();
            self.put(200, file)?;
            if images.iter().all(|image| image["id"] != member["id"]) {
                images.push(member.clone());
            }
        }
        self.put(200, asset)?;
        Ok((204, Json::Null))
    }

    fn fresh_id(&self) -> String {
        uuid(1000 + self.all.len())
    }

    fn put(&mut self, status: u16, resource: Json) -> Answer {
        match self.all.iter_mut().find(|held| held["id"] == resource["id"]) {
            Some(held) => held.clone_from(&resource),
            None => self.all.push(resource.clone()),
        }
        let draft = self.file.with_extension("new");
        let saved =
            std::fs::write(&draft, format!("{:#}", json!(self.all))).and_then(|()| std::fs::rename(&draft, &self.file));
        saved.map_err(|error| (500, error.to_string()))?;
        Ok((status, json!({ "data": resource })))
    }
}

/// The path, operator and values of each filter, in its short form or as a condition.
fn conditions(query: &HashMap<String, String>) -> impl Iterator<Item = (&str, &str, Vec<&str>)> {
    query.iter().filter_map(|(key, text)| {
        let Some(condition) = key.strip_suffix("[path]") else {
            let path = key.strip_prefix("filter[")?.strip_suffix(']').filter(|path| !path.contains('['))?;
            return Some((path, "=", vec![text.as_str()]));
        };
        let operator = query.get(&format!("{condition}[operator]")).map_or("=", String::as_str);
        let values = query.iter().filter(|(key, _)| key.starts_with(&format!("{condition}[value]")));
        Some((text.as_str(), operator, values.map(|(_, value)| value.as_str()).collect()))
    })
}

fn checked_name(name: &Json) -> Result<Json, (u16, String)> {
    match name.as_str().map_or(0, |name| name.chars().count()) {
        0 => Err((422, "name: This value should not be null.".to_owned())),
        256.. => Err((422, "name.0.value: Name: may not be longer than 255 characters.".to_owned())),
        _ => Ok(name.clone()),
    }
}
