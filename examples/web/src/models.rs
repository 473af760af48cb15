//! What the app needs of the demo server's models.

use orbit_core::prelude::*;

pub const CLASSIFICATIONS: [&str; 3] = ["terrestrial", "gas giant", "ice giant"];

#[derive(Model, Clone, PartialEq)]
pub struct Planet {
    pub id: Id<Planet>,
    /// With this field, a live query tells when the server has given a new planet its id.
    #[key]
    pub remote_id: Option<String>,
    #[attr(min_len = 1, max_len = 60)]
    pub name: String,
    #[attr]
    pub classification: Option<String>,
    #[attr(min = 0)]
    pub mass_kg: Option<f64>,
    #[attr(default)]
    pub habitable: bool,
    #[has_many(inverse = planet, dependent = remove)]
    pub moons: HasMany<Moon>,
}

#[derive(Model, Clone, PartialEq)]
pub struct Moon {
    pub id: Id<Moon>,
    #[attr(min_len = 1, max_len = 60)]
    pub name: String,
    #[has_one(inverse = moons)]
    pub planet: HasOne<Planet>,
}

impl Planet {
    /// The mass as one would type it, or nothing.
    pub fn mass_text(&self) -> String {
        match self.mass_kg {
            Some(mass) if mass >= 1e9 => format!("{mass:e}"),
            Some(mass) => mass.to_string(),
            None => String::new(),
        }
    }
}
