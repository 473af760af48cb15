//! Finding and listing assets, whatever their bundles.

use orbit_core::prelude::*;
use orbit_core::query::RawQuery;
use orbit_core::record::{Name, RecordId};
use orbit_core::{Row, Snapshot};

use crate::{Farm, Result, say};

pub const ANIMAL_TYPE: &str = "animal_type";
pub const IMAGE: &str = "image";

/// What a server calls its assets and their fields.
pub struct Assets {
    pub bundles: Vec<Name>,
    pub name: &'static str,
    pub number: &'static str,
}

pub struct Asset {
    pub id: RecordId,
    pub name: String,
    number: Option<i64>,
    animal_type: String,
    photos: usize,
}

impl Assets {
    pub fn of(schema: &Schema) -> Result<Self> {
        let spellings = [("asset--", "name", "drupal_internal__id"), ("node--", "title", "drupal_internal__nid")];
        for (prefix, name, number) in spellings {
            let models = schema.models().iter().map(|model| model.name().clone());
            let bundles = Vec::from_iter(models.filter(|model| model.starts_with(prefix)));
            if !bundles.is_empty() {
                return Ok(Self { bundles, name, number });
            }
        }
        Err("the server has no type of asset, such as `asset--animal`".into())
    }

    /// All that are cached, in the order of their numbers.
    pub fn all_in(&self, cache: &Snapshot) -> Vec<Asset> {
        let text = |row: &Row<'_>, field: &str| Some(row.value(field)?.as_str()?.to_owned());
        let asset = |row: Row<'_>| {
            let animal_type = row.related(ANIMAL_TYPE).and_then(|related| related.rows().next());
            Asset {
                id: row.id(),
                name: text(&row, self.name).unwrap_or_default(),
                number: row.value(self.number).and_then(|number| number.as_i64()),
                animal_type: animal_type.and_then(|term| text(&term, "name")).unwrap_or_default(),
                photos: row.related(IMAGE).map_or(0, |related| related.rows().count()),
            }
        };
        let rows = self.bundles.iter().flat_map(|bundle| cache.rows(RawQuery::records(bundle)).unwrap_or_default());
        let mut assets = Vec::from_iter(rows.map(asset));
        assets.sort_by_key(|asset| asset.number);
        assets
    }
}

impl Asset {
    pub fn bundle(&self) -> &str {
        self.id.model().split_once("--").map_or(self.id.model(), |(_, bundle)| bundle)
    }
}

impl Farm {
    /// Fetches if it can. Only a refusal is an error, since what is stored will do without a signal.
    async fn refresh(&self) -> Result {
        if self.is_offline {
            return Ok(());
        }
        match self.fetch().await {
            Err(error) if error.is_transient() => eprintln!("note: using what is stored, since {error}"),
            fetched => _ = fetched?,
        }
        Ok(())
    }

    pub async fn list(&self, text: &str) -> Result {
        self.refresh().await?;
        let has_text = |field: &str| field.to_lowercase().contains(&text.to_lowercase());
        let mut assets = self.assets.all_in(&self.store.cache());
        assets.retain(|asset| has_text(&asset.name) || has_text(&asset.animal_type));
        if assets.is_empty() {
            say("No assets found.");
            return Ok(());
        }
        say(format_args!("{:>5}  {:<10}  {:<24}  {:<14}  PHOTOS", "ID", "KIND", "NAME", "TYPE"));
        for asset @ Asset { id, name, number, animal_type, photos } in &assets {
            let (number, bundle) = (number.map(|number| number.to_string()).unwrap_or_default(), asset.bundle());
            let unsent = if self.store.outbox().entries_for(id).is_empty() { "" } else { "  (unsent)" };
            say(format_args!("{number:>5}  {bundle:<10}  {name:<24}  {animal_type:<14}  {photos}{unsent}"));
        }
        Ok(())
    }

    /// The asset that has this number or UUID, or else this name. The server is asked only if none is stored.
    pub async fn find(&self, wanted: &str) -> Result<Asset> {
        if self.matches(wanted).is_empty() {
            self.refresh().await?;
        }
        match <[Asset; 1]>::try_from(self.matches(wanted)) {
            Ok([asset]) => Ok(asset),
            Err(none) if none.is_empty() => Err(format!("no asset is {wanted:?}; see `farm list`").into()),
            Err(several) => {
                let numbers = Vec::from_iter(several.iter().filter_map(|asset| Some(asset.number?.to_string())));
                Err(format!("the assets {} are all called {wanted:?}; give a number", numbers.join(", ")).into())
            }
        }
    }

    fn matches(&self, wanted: &str) -> Vec<Asset> {
        let is_it = |asset: &Asset| {
            asset.id.remote() == Some(wanted) || asset.number.is_some_and(|number| wanted.parse() == Ok(number))
        };
        let (by_id, mut others): (Vec<_>, Vec<_>) =
            self.assets.all_in(&self.store.cache()).into_iter().partition(is_it);
        others.retain(|asset| asset.name.to_lowercase() == wanted.to_lowercase());
        if by_id.is_empty() { others } else { by_id }
    }
}
