//! A small domain with every shape of relationship.

use orbit_core::prelude::*;

/// Each record has a `mark`, unique to the create that made it, by which twins are found.
#[derive(Model, Debug, Clone, PartialEq)]
pub struct Planet {
    pub id: Id<Planet>,
    #[key]
    pub slug: Option<String>,
    #[attr(create_only)]
    pub mark: u32,
    #[attr]
    pub name: String,
    /// Only the other client writes it, and only upwards.
    #[attr]
    pub revision: Option<u32>,
    #[has_many(inverse = planet, dependent = remove)]
    pub moons: HasMany<Moon>,
    #[has_many(inverse = planets)]
    pub tags: HasMany<Tag>,
    #[has_one(inverse = twin)]
    pub twin: HasOne<Planet>,
    #[has_one]
    pub favourite: HasOne<Moon>,
    #[has_one]
    pub kind: HasOne<Kind>,
    #[has_many]
    pub labels: HasMany<Kind>,
    #[has_one]
    pub portrait: HasOne<Photo>,
    #[has_many]
    pub photos: HasMany<Photo>,
}

#[derive(Model, Debug, Clone, PartialEq)]
pub struct Moon {
    pub id: Id<Moon>,
    #[attr(create_only)]
    pub mark: u32,
    #[attr]
    pub name: String,
    #[has_one(inverse = moons)]
    pub planet: HasOne<Planet>,
}

#[derive(Model, Debug, Clone, PartialEq)]
#[model(ids = client)]
pub struct Tag {
    pub id: Id<Tag>,
    #[attr(create_only)]
    pub mark: u32,
    #[attr]
    pub name: String,
    #[has_many(inverse = tags)]
    pub planets: HasMany<Planet>,
}

/// The app links to it by its title alone.
#[derive(Model, Debug, Clone, PartialEq)]
pub struct Kind {
    pub id: Id<Kind>,
    #[attr]
    pub title: String,
}

/// The app makes it by an upload alone.
#[derive(Model, Debug, Clone, PartialEq)]
pub struct Photo {
    pub id: Id<Photo>,
    #[attr(read_only)]
    pub caption: Option<String>,
}
