//! The cache, through the typed and the untyped API.

mod aggregates;
mod costs;
mod documents;
mod forgetting;
mod forks;
mod helpers;
mod history;
mod indexes;
mod ingest;
mod json;
mod live;
mod orbit_js;
mod properties;
mod queries;
mod rows;
mod solar;
mod text;
mod transforms;
