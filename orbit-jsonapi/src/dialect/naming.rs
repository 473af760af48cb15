//! How a server spells types, members and paths.

use heck::{ToKebabCase, ToLowerCamelCase, ToSnakeCase, ToUpperCamelCase};
use orbit_core::schema::ModelSchema;

use super::plural::plural_of;

/// The path of a record that is reached only by its `self` link.
pub(crate) const OWN_LINK: &str = "{self}";

/// How the words of a name are joined.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Case {
    /// `mass_kg`
    Snake,
    /// `massKg`
    Camel,
    /// `mass-kg`
    Dash,
    /// `MassKg`
    Pascal,
}

impl Case {
    pub(crate) fn apply(self, name: &str) -> String {
        match self {
            // Splitting it into words would lose an underscore of `drupal_internal__id`.
            Self::Snake if name.chars().all(|c| c == '_' || c.is_lowercase() || c.is_numeric()) => name.to_owned(),
            Self::Snake => name.to_snake_case(),
            Self::Camel => name.to_lower_camel_case(),
            Self::Dash => name.to_kebab_case(),
            Self::Pascal => name.to_upper_camel_case(),
        }
    }
}

/// A case that is `None` follows another, as its setter says.
#[derive(Debug, Clone)]
pub(crate) struct Naming {
    pub(crate) members: Case,
    pub(crate) relationships: Option<Case>,
    pub(crate) types: Option<Case>,
    pub(crate) paths: Option<Case>,
    pub(crate) in_fields: Option<Case>,
    pub(crate) in_include: Option<Case>,
    pub(crate) in_sort: Option<Case>,
    pub(crate) in_filter: Option<Case>,
    pub(crate) plural_types: bool,
    pub(crate) plural_paths: bool,
    pub(crate) plurals: Overrides,
    pub(crate) type_separator: Option<String>,
    pub(crate) exact_types: Overrides,
    exact_paths: Overrides,
    /// Without their `/{id}`.
    record_paths: Overrides,
    /// What the paths of a model's list and of its records end in, where that is not the dialect's suffix.
    pub(crate) suffixes: [Overrides; 2],
}

/// A few names, each with its replacement. A map would cost a browser build some kilobytes.
#[derive(Debug, Clone, Default)]
pub(crate) struct Overrides(Vec<(String, String)>);

impl Overrides {
    pub(crate) fn insert(&mut self, name: String, replacement: String) {
        self.0.push((name, replacement));
    }

    /// The latest counts.
    pub(crate) fn get(&self, name: &str) -> Option<&str> {
        self.0.iter().rfind(|(known, _)| known == name).map(|(_, replacement)| replacement.as_str())
    }

    fn keys(&self) -> impl Iterator<Item = &String> {
        self.0.iter().map(|(name, _)| name)
    }
}

impl Naming {
    pub(super) fn standard() -> Self {
        Self {
            members: Case::Camel,
            relationships: None,
            types: None,
            paths: None,
            in_fields: None,
            in_include: None,
            in_sort: None,
            in_filter: None,
            plural_types: true,
            plural_paths: true,
            plurals: Overrides::default(),
            type_separator: None,
            exact_types: Overrides::default(),
            exact_paths: Overrides::default(),
            record_paths: Overrides::default(),
            suffixes: Default::default(),
        }
    }

    pub(crate) fn relationship_case(&self) -> Case {
        self.relationships.unwrap_or(self.members)
    }

    /// The models that have exact names.
    pub(crate) fn named_models(&self) -> impl Iterator<Item = &String> {
        [&self.exact_types, &self.exact_paths, &self.record_paths, &self.suffixes[0]]
            .into_iter()
            .flat_map(Overrides::keys)
    }

    fn exact_type<'a>(&'a self, model: &'a ModelSchema) -> Option<&'a str> {
        let name = model.name().as_str();
        let is_type_already = self.type_separator.as_ref().is_some_and(|separator| name.contains(separator));
        self.exact_types.get(name).or(model.wire_type()).or(is_type_already.then_some(name))
    }

    fn type_case(&self) -> Case {
        self.types.unwrap_or(self.members)
    }

    pub(crate) fn wire_type(&self, model: &ModelSchema) -> String {
        let inflected = || self.inflect(model, self.type_case(), self.plural_types);
        self.exact_type(model).map_or_else(inflected, str::to_owned)
    }

    pub(crate) fn set_path(&mut self, model: String, path: &str) {
        let path = path.trim_matches('/');
        match path.strip_suffix("/{id}") {
            Some(above) => self.record_paths.insert(model, above.to_owned()),
            None if path == OWN_LINK => self.record_paths.insert(model, path.to_owned()),
            None => self.exact_paths.insert(model, path.to_owned()),
        }
    }

    /// What stands before the id in a record's path.
    pub(crate) fn record_path(&self, model: &ModelSchema) -> String {
        self.record_paths.get(model.name()).map_or_else(|| self.path(model), str::to_owned)
    }

    pub(crate) fn path(&self, model: &ModelSchema) -> String {
        let above_records = self.record_paths.get(model.name()).filter(|path| *path != OWN_LINK);
        if let Some(exact) = self.exact_paths.get(model.name()).or(above_records) {
            return exact.to_owned();
        }
        match (self.exact_type(model), &self.type_separator) {
            (Some(exact), Some(separator)) => exact.replace(separator, "/"),
            // An exact type is the path too, unless the dialect's paths differ from its types in number.
            (Some(exact), None) if model.plural().is_none() && self.plural_types == self.plural_paths => {
                exact.to_owned()
            }
            _ => self.inflect(model, self.paths.unwrap_or(self.type_case()), self.plural_paths),
        }
    }

    pub(crate) fn inflect(&self, model: &ModelSchema, case: Case, plural: bool) -> String {
        let words = Case::Snake.apply(model.name());
        if !plural {
            return case.apply(&words);
        }
        if let Some(given) = model.plural().or(self.plurals.get(&words)) {
            return case.apply(given);
        }
        let (start, last) = words.split_at(words.rfind('_').map_or(0, |underscore| underscore + 1));
        let last = self.plurals.get(last).map_or_else(|| plural_of(last), str::to_owned);
        case.apply(&format!("{start}{last}"))
    }
}
