//! The document's three types, as an app would declare them.

use chrono::{DateTime, Utc};
use orbit_core::prelude::*;

#[derive(Model, Debug, Clone)]
#[model(type = "people")]
pub struct Person {
    id: Id<Person>,
    #[attr]
    name: String,
    #[has_many(inverse = author)]
    articles: HasMany<Article>,
    #[has_many(inverse = author)]
    comments: HasMany<Comment>,
}

#[derive(Model, Debug, Clone)]
pub struct Article {
    id: Id<Article>,
    #[attr]
    title: String,
    #[attr]
    body: String,
    #[attr]
    views: u32,
    #[attr]
    rating: f64,
    #[attr]
    published: bool,
    #[attr]
    created: DateTime<Utc>,
    #[has_one(inverse = articles)]
    author: HasOne<Person>,
    #[has_many(inverse = article)]
    comments: HasMany<Comment>,
}

#[derive(Model, Debug, Clone)]
pub struct Comment {
    id: Id<Comment>,
    #[attr]
    body: String,
    #[attr]
    score: u32,
    #[has_one(inverse = comments)]
    article: HasOne<Article>,
    #[has_one(inverse = comments)]
    author: HasOne<Person>,
}
