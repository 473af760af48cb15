//! Fetching the schema that the server publishes, link by link.

use std::collections::{BTreeSet, HashMap};

use futures_util::future::try_join_all;
use orbit_core::platform::BoxFuture;
use orbit_core::{Error, ErrorKind, FieldErrors, Options, Result, Schema};
use serde_json::Value as Json;

use super::PublishedSchema;
use super::node::SchemaNode;
use super::resource::{Resource, Targets};
use crate::http::Client;
use crate::url::Url;

pub(crate) type FetchSchema = fn(Client, &PublishedSchema) -> BoxFuture<'_, Result<Schema>>;

pub(crate) fn fetch_schema(http: Client, published: &PublishedSchema) -> BoxFuture<'_, Result<Schema>> {
    Box::pin(async move {
        let mut site = Site { entry: http.resolve(http.base(), &published.url)?, http, calls_itself: None };
        let advice = "cannot read the published schema, for which Drupal needs the module `jsonapi_schema`";
        let entry = site.get(site.entry.as_str()).await.map_err(|error| match error.kind() {
            ErrorKind::NotFound => error.with_context(advice),
            _ => error,
        })?;
        site.calls_itself = entry["$id"].as_str().and_then(|id| Url::parse(id).ok()?.join(".").ok());

        let root = SchemaNode::root(&entry);
        let wanted = root.links().filter(|(_, link)| type_linked_by(link).is_none_or(|name| published.wants(name)));
        let urls = BTreeSet::from_iter(wanted.map(|(url, _)| url));
        let found = try_join_all(urls.into_iter().map(|url| site.resource(url))).await?;
        let (mut types, mut resources) = (HashMap::new(), Vec::<Resource>::new());
        for (url, resource) in found.into_iter().flatten().filter(|(_, found)| published.wants(&found.wire_type)) {
            types.insert(url, resource.wire_type.clone());
            if resources.iter().all(|earlier| earlier.wire_type != resource.wire_type) {
                resources.push(resource);
            }
        }
        if resources.is_empty() {
            let message = format!("the schema at {} leads to no type that is wanted", site.entry.path());
            return Err(Error::new(ErrorKind::Malformed, message));
        }
        let relationships = resources.iter_mut().flat_map(|resource| &mut resource.relationships);
        try_join_all(relationships.map(|related| site.list_targets(&mut related.targets, &types))).await?;
        Ok(published.assemble(resources)?)
    })
}

/// The type whose collection a link is for, by its pointer into the API's entry point.
fn type_linked_by(link: &Json) -> Option<&str> {
    link["templatePointers"]["instanceHref"].as_str()?.strip_prefix("/links/")?.strip_suffix("/href")
}

struct Site {
    http: Client,
    entry: Url,
    /// The entry's folder as the server knows it, which behind a proxy is not where we find it.
    calls_itself: Option<Url>,
}

impl Site {
    /// The resource that a schema describes or has as its `data`, with the URL by which others refer to it.
    async fn resource(&self, url: &str) -> Result<Option<(String, Resource)>> {
        let Some(document) = self.get_if_served(url).await? else { return Ok(None) };
        if let Some(resource) = Resource::read(SchemaNode::root(&document)) {
            return Ok(Some((url.to_owned(), resource)));
        }
        let Some(url) = resource_urls(&document).into_iter().next() else { return Ok(None) };
        let document = self.get_if_served(&url).await?;
        Ok(document.and_then(|document| Some((url, Resource::read(SchemaNode::root(&document))?))))
    }

    async fn list_targets(&self, targets: &mut Targets, types: &HashMap<String, String>) -> Result<()> {
        let Targets::Unlisted(Some(url)) = targets else { return Ok(()) };
        let urls = self.get_if_served(url).await?.map(|document| resource_urls(&document)).unwrap_or_default();
        if !urls.is_empty() {
            *targets = Targets::Types(urls.iter().filter_map(|url| types.get(url).cloned()).collect());
        }
        Ok(())
    }

    /// One type that the server will not or cannot describe must not keep the app from all the others.
    async fn get_if_served(&self, url: &str) -> Result<Option<Json>> {
        match self.get(url).await {
            Err(error) if error.kind() != ErrorKind::RateLimited && matches!(error.status(), Some(403 | 404 | 500)) => {
                tracing::warn!(%error, "a part of the published schema is left out");
                Ok(None)
            }
            document => document.map(Some),
        }
    }

    async fn get(&self, url: &str) -> Result<Json> {
        let below = self.calls_itself.as_ref().and_then(|folder| url.strip_prefix(folder.as_str()));
        let link = below.map_or_else(|| url.to_owned(), |path| format!("./{path}"));
        let mut request = self.http.link_request(&self.entry, &link, &Options::default())?;
        request.set_header("accept", "application/json")?;
        let response = self.http.send(&request).await.map_err(|failure| request.unanswered(failure))?;
        if !response.is_success() {
            return Err(request.refused(&response, FieldErrors::default()));
        }
        response.json().map_err(|error| request.unreadable(error))
    }
}

/// The URLs of the schemas of what a document has as its `data`.
fn resource_urls(document: &Json) -> Vec<String> {
    SchemaNode::root(document).property("data").one_or_each().references().map(str::to_owned).collect()
}
