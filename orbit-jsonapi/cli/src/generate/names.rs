//! Rust names for a document's names.

use std::collections::{HashMap, HashSet};

use deunicode::deunicode;
use heck::{ToKebabCase, ToLowerCamelCase, ToSnakeCase, ToUpperCamelCase};
use proc_macro2::{Ident, Span};

/// What the module uses by name, and what would surprise as the name of something else.
#[rustfmt::skip]
const TAKEN_TYPES: [&str; 31] = [
    "BTreeMap", "Box", "Clone", "Copy", "Debug", "Default", "Deserialize", "Drop", "Eq", "Err", "From", "HasMany", "HasOne",
    "Hash", "Id", "Loaded", "Model", "None", "Ok", "Option", "Ord", "PartialEq", "PartialOrd", "Result", "Self", "Send",
    "Serialize", "Some", "String", "Sync", "Vec",
];

/// The words by which schemas of one resource differ, as in `BriefSite` and `SiteRead`.
const FORM_PREFIXES: [&str; 6] = ["brief", "nested", "simple", "minimal", "full", "public"];
#[rustfmt::skip]
const FORM_SUFFIXES: [&str; 18] = [
    "brief", "compact", "detail", "details", "dto", "full", "jsonld", "object", "out", "output", "public", "read",
    "ref", "resource", "response", "schema", "serializer", "summary",
];

/// How a server joins the words of a name.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Case {
    Snake,
    Camel,
    Dash,
    Pascal,
}

impl Case {
    /// The case that spells the most of these names.
    pub fn of<'a>(names: impl Iterator<Item = &'a str> + Clone) -> Self {
        let score = |case: &Self| names.clone().filter(|name| case.apply(&snake(name)) == *name).count();
        [Self::Pascal, Self::Dash, Self::Camel, Self::Snake].into_iter().max_by_key(score).unwrap_or(Self::Snake)
    }

    /// As the dialect's `members` spells a field.
    pub fn apply(self, field: &str) -> String {
        match self {
            Self::Snake => field.to_owned(),
            Self::Camel => field.to_lower_camel_case(),
            Self::Dash => field.to_kebab_case(),
            Self::Pascal => field.to_upper_camel_case(),
        }
    }
}

/// Lower-case ASCII words with `_` between them. It may be empty.
pub fn snake(name: &str) -> String {
    deunicode(name).to_snake_case()
}

/// Lower-case ASCII with no gaps, in which all spellings of a name are alike.
pub fn plain(name: &str) -> String {
    snake(name).replace('_', "")
}

pub fn singular(name: &str) -> String {
    inflect(name, 1)
}

pub fn plural(name: &str) -> String {
    inflect(name, 2)
}

fn inflect(name: &str, count: isize) -> String {
    let words = snake(name);
    let (start, last) = words.split_at(words.rfind('_').map_or(0, |underscore| underscore + 1));
    format!("{start}{}", pluralizer::pluralize(last, count, false))
}

/// The resource that a schema is a form of, in snake case. What dots set apart, as in `v1.User.read`, is left off.
pub fn resource_of(schema: &str) -> String {
    let name = snake(schema.rsplit('.').find(|part| part.starts_with(char::is_uppercase)).unwrap_or(schema));
    let mut words = &Vec::from_iter(name.split('_'))[..];
    // `HeroPublicWithTeam`
    if let Some(with) = words.iter().position(|word| *word == "with").filter(|with| *with > 0) {
        words = &words[..with];
    }
    loop {
        words = match words {
            [first, rest @ ..] if !rest.is_empty() && FORM_PREFIXES.contains(first) => rest,
            [rest @ .., last] if !rest.is_empty() && FORM_SUFFIXES.contains(last) => rest,
            _ => return words.join("_"),
        }
    }
}

/// The names in one scope, of which no two are alike.
#[derive(Default, Clone)]
pub struct Scope {
    taken: HashSet<String>,
    /// The last number that each name has got.
    numbers: HashMap<String, usize>,
}

impl Scope {
    pub fn of_types() -> Self {
        Self::without(TAKEN_TYPES.map(str::to_lowercase))
    }

    pub fn without(taken: impl IntoIterator<Item: Into<String>>) -> Self {
        Self { taken: taken.into_iter().map(Into::into).collect(), numbers: HashMap::new() }
    }

    /// `kind` follows a name that is taken, as in `OptionValue`.
    pub fn type_name(&mut self, name: &str, kind: &str) -> Ident {
        self.pascal(name, kind, &|name| vec![name.to_lowercase()])
    }

    /// A model also has a builder, and a plural that no other may have.
    pub fn model_name(&mut self, name: &str) -> Ident {
        let claims = |name: &str| {
            let plural = format!("plural {}", plural(name));
            vec![name.to_lowercase(), format!("{}builder", name.to_lowercase()), plural]
        };
        self.pascal(name, "Record", &claims)
    }

    fn pascal(&mut self, name: &str, kind: &str, claims: &dyn Fn(&str) -> Vec<String>) -> Ident {
        // Twice, as `a_b` would give `AB`, which reads back as one word.
        let name = match snake(name).to_upper_camel_case().to_upper_camel_case() {
            name if name.is_empty() => "Unnamed".to_owned(),
            name if name.starts_with(|c: char| c.is_ascii_digit()) => format!("N{name}"),
            name => name,
        };
        let is_free = claims(&name).iter().all(|claim| !self.taken.contains(claim));
        Ident::new(&self.claim(&if is_free { name } else { name + kind }, "", claims), Span::call_site())
    }

    /// It may be a keyword, which [`field_ident`] sees to.
    pub fn field_name(&mut self, name: &str) -> String {
        let name = match snake(name) {
            name if name.is_empty() => "unnamed".to_owned(),
            name if name.starts_with(|c: char| c.is_ascii_digit()) => format!("n{name}"),
            name if matches!(&*name, "self" | "super" | "crate") => name + "_field",
            name => name,
        };
        // The builder sets a field called `build` by `set_build`, and has a trait `…_is_set` for a required one.
        let setter = |name: &str| if name == "build" { "set_build".to_owned() } else { name.to_owned() };
        self.claim(&name, "_", &|name| vec![setter(name), format!("{name}_is_set")])
    }

    fn claim(&mut self, wanted: &str, joint: &str, claims: &dyn Fn(&str) -> Vec<String>) -> String {
        let (mut name, number) = (wanted.to_owned(), self.numbers.entry(wanted.to_owned()).or_insert(1));
        while claims(&name).iter().any(|claim| self.taken.contains(claim)) {
            *number += 1;
            name = format!("{wanted}{joint}{number}");
        }
        self.taken.extend(claims(&name));
        name
    }
}

pub fn field_ident(name: &str) -> Ident {
    // `gen` is a keyword from the 2024 edition on.
    syn::parse_str(name).ok().filter(|_| name != "gen").unwrap_or_else(|| Ident::new_raw(name, Span::call_site()))
}
