//! How a server spells types, members and paths.

use heck::{ToKebabCase, ToLowerCamelCase, ToSnakeCase, ToUpperCamelCase};
use orbit_core::schema::{ModelSchema, Spelling};

use super::Dialect;
use super::plural::plural_of;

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
    relationships: Option<Case>,
    types: Option<Case>,
    pub(crate) paths: Option<Case>,
    pub(crate) in_fields: Option<Case>,
    pub(crate) in_include: Option<Case>,
    pub(crate) in_sort: Option<Case>,
    pub(crate) in_filter: Option<Case>,
    plural_types: bool,
    plural_paths: bool,
    plurals: Overrides,
    pub(crate) type_separator: Option<String>,
    exact_types: Overrides,
    exact_paths: Overrides,
}

/// A few names, each with its replacement. A map would cost a browser build some kilobytes.
#[derive(Debug, Clone, Default)]
struct Overrides(Vec<(String, String)>);

impl Overrides {
    fn insert(&mut self, name: String, replacement: String) {
        self.0.push((name, replacement));
    }

    /// The latest counts.
    fn get(&self, name: &str) -> Option<&str> {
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
        }
    }

    pub(crate) fn relationship_case(&self) -> Case {
        self.relationships.unwrap_or(self.members)
    }

    /// The models that have exact names.
    pub(crate) fn named_models(&self) -> impl Iterator<Item = &String> {
        self.exact_types.keys().chain(self.exact_paths.keys())
    }

    fn exact_type<'a>(&'a self, model: &'a ModelSchema) -> Option<&'a str> {
        let name = model.name().as_str();
        let is_type_already = self.type_separator.as_ref().is_some_and(|separator| name.contains(separator));
        self.exact_types.get(name).or(model.wire_type()).or(is_type_already.then_some(name))
    }

    fn type_case(&self) -> Case {
        self.types.unwrap_or(self.members)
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

impl Dialect {
    /// Sets the case of attributes, and of every other name whose case is not set.
    pub fn members(mut self, case: Case) -> Self {
        self.naming.members = case;
        self
    }

    /// Sets the case of relationships, for a server that spells them otherwise than attributes.
    pub fn relationship_case(mut self, case: Case) -> Self {
        self.naming.relationships = Some(case);
        self
    }

    /// Sets the case of types, and of collections unless [`path_case`](Self::path_case) is set too.
    pub fn type_case(mut self, case: Case) -> Self {
        self.naming.types = Some(case);
        self
    }

    /// Sets the case of the segments of a URL's path.
    pub fn path_case(mut self, case: Case) -> Self {
        self.naming.paths = Some(case);
        self
    }

    /// Sets the case of the names in `fields[…]`, if it is not that of documents.
    pub fn fields_case(mut self, case: Case) -> Self {
        self.naming.in_fields = Some(case);
        self
    }

    /// Sets the case of the names in `include`, if it is not that of documents.
    pub fn include_case(mut self, case: Case) -> Self {
        self.naming.in_include = Some(case);
        self
    }

    /// Sets the case of the names in a sort, if it is not that of documents.
    pub fn sort_case(mut self, case: Case) -> Self {
        self.naming.in_sort = Some(case);
        self
    }

    /// Sets the case of the names in a filter, if it is not that of documents.
    pub fn filter_case(mut self, case: Case) -> Self {
        self.naming.in_filter = Some(case);
        self
    }

    /// Sets whether types are plural, as in `planets`.
    pub fn plural_types(mut self, plural: bool) -> Self {
        self.naming.plural_types = plural;
        self
    }

    /// Sets whether collections are plural, as in `/planets`.
    pub fn plural_paths(mut self, plural: bool) -> Self {
        self.naming.plural_paths = plural;
        self
    }

    /// Gives the plural of a model's name, or of its last word, where English rules give another.
    pub fn irregular(mut self, singular: &str, plural: &str) -> Self {
        self.naming.plurals.insert(Case::Snake.apply(singular), Case::Snake.apply(plural));
        self
    }

    /// Says that a model's name, or its last word, is its own plural.
    pub fn uncountable(self, word: &str) -> Self {
        self.irregular(word, word)
    }

    /// Says that a type is its path with this in place of `/`: with `--`, the type `asset--animal`
    /// lives at `asset/animal`. A model whose name holds the separator has that name as its type.
    pub fn type_separator(mut self, separator: impl Into<String>) -> Self {
        self.naming.type_separator = Some(separator.into()).filter(|separator| !separator.is_empty());
        self
    }

    /// Gives the model of this schema name an exact type, ahead of its `#[model(type)]`.
    pub fn model_type(mut self, model: impl Into<String>, wire_type: impl Into<String>) -> Self {
        self.naming.exact_types.insert(model.into(), wire_type.into());
        self
    }

    /// Gives the model of this schema name an exact path under the base URL, such as `sky/planets`.
    pub fn model_path(mut self, model: impl Into<String>, path: impl Into<String>) -> Self {
        self.naming.exact_paths.insert(model.into(), path.into());
        self
    }

    pub(crate) fn wire_type(&self, model: &ModelSchema) -> String {
        let naming = &self.naming;
        let inflected = || naming.inflect(model, naming.type_case(), naming.plural_types);
        naming.exact_type(model).map_or_else(inflected, str::to_owned)
    }

    pub(crate) fn path(&self, model: &ModelSchema) -> String {
        let naming = &self.naming;
        if let Some(exact) = naming.exact_paths.get(model.name().as_str()) {
            return exact.trim_matches('/').to_owned();
        }
        match (naming.exact_type(model), &naming.type_separator) {
            (Some(exact), Some(separator)) => exact.replace(separator, "/"),
            // An exact type is the path too, unless the dialect's paths differ from its types in number.
            (Some(exact), None) if model.plural().is_none() && naming.plural_types == naming.plural_paths => {
                exact.to_owned()
            }
            _ => naming.inflect(model, naming.paths.unwrap_or(naming.type_case()), naming.plural_paths),
        }
    }
}

impl Spelling for Dialect {
    fn type_name(&self, model: &ModelSchema) -> String {
        self.wire_type(model)
    }

    fn member_name(&self, field: &str) -> String {
        self.naming.members.apply(field)
    }

    fn relationship_name(&self, field: &str) -> String {
        self.naming.relationship_case().apply(field)
    }
}
