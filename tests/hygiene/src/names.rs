//! Awkward names, private fields, and serde's derives beside ours.

use serde::{Deserialize, Serialize};
use space::prelude::*;

/// Its fields are keywords, and the names of methods.
#[derive(Model, Serialize, Deserialize, Debug, Clone, PartialEq)]
#[model(crate = space)]
#[serde(rename_all = "camelCase")]
pub struct Release {
    /// The handle.
    pub id: Id<Release>,
    /// Not `type` on the wire.
    #[attr(rename = "kind")]
    pub r#type: String,
    /// Not the builder's `build`.
    #[attr]
    pub build: u32,
    #[attr(default)]
    builder: bool,
    #[attr(default)]
    #[serde(rename = "fresh")]
    new: bool,
    #[attr(default)]
    into_stable: bool,
    #[attr(default)]
    secret: Secret,
    #[has_one(inverse = r#in)]
    r#for: HasOne<r#Platform>,
}

#[derive(Serialize, Deserialize, Debug, Clone, Default, PartialEq)]
struct Secret(u8);

/// It has a raw name, and fields on which the compiler would remark.
#[derive(Model, Debug)]
#[model(crate = space)]
#[allow(non_snake_case)]
pub struct r#Platform {
    id: Id<Self>,
    #[deprecated = "the server will drop it"]
    #[attr]
    vendor: Option<String>,
    #[attr]
    iOS: bool,
    #[has_many(inverse = r#for)]
    r#in: HasMany<Release>,
}
