//! The words inside an attribute's parentheses.

use proc_macro2::{TokenStream, TokenTree};
use syn::ext::IdentExt;
use syn::parse::{Parse, ParseStream};
use syn::{Attribute, Expr, ExprLit, Ident, Lit, LitStr, Meta, Path, Token};

use crate::errors::{Errors, nearest, one_of};

/// Words from other libraries, with ours.
const SYNONYMS: [(&str, &str); 14] = [
    ("min_length", "min_len"),
    ("max_length", "max_len"),
    ("minimum", "min"),
    ("maximum", "max"),
    ("name", "rename"),
    ("name", "type"),
    ("rename", "type"),
    ("skip_serializing", "read_only"),
    ("serialize_with", "with"),
    ("deserialize_with", "with"),
    ("validator", "validate"),
    ("inverse_of", "inverse"),
    ("on_delete", "dependent"),
    ("cascade", "dependent"),
];

/// `name` or `name = value`.
pub struct Setting {
    pub name: Ident,
    pub value: Option<Expr>,
}

/// Reads the settings of the attributes `word`, and reports those that are not `known` or come twice.
pub fn settings(attributes: &[&Attribute], word: &str, known: &[&str], errors: &mut Errors) -> Vec<Setting> {
    let mut settings: Vec<Setting> = Vec::new();
    for setting in attributes.iter().flat_map(|attribute| read(attribute, word, errors)).collect::<Vec<_>>() {
        let name = setting.name.unraw().to_string();
        if !known.contains(&name.as_str()) {
            errors.at(&setting.name, unknown(&name, word, known));
        } else if settings.iter().any(|earlier| earlier.name == setting.name) {
            errors.at(&setting.name, format!("`{name}` is given twice; keep one"));
        } else {
            settings.push(setting);
        }
    }
    settings
}

fn unknown(name: &str, word: &str, known: &[&str]) -> String {
    let synonym = SYNONYMS.iter().find(|(theirs, ours)| *theirs == name && known.contains(ours));
    let advice = match (name, synonym.map(|(_, ours)| *ours).or_else(|| nearest(name, known))) {
        ("required" | "optional" | "nullable", _) if known.contains(&"default") => {
            "a field is required unless it is an `Option` or `Loaded`, or has a `default`".to_owned()
        }
        ("remote" | "unique", _) if word == "attr" => {
            "a unique field is a `#[key]`, and the server's id a `#[key(remote)]`".to_owned()
        }
        ("inverse" | "dependent", _) if known.contains(&"default") => {
            "it belongs on `#[has_one]` or `#[has_many]`".to_owned()
        }
        (_, Some(near)) => format!("did you mean `{near}`?"),
        (_, None) => format!("it takes {}", one_of(known)),
    };
    format!("`#[{word}]` has no option `{name}`; {advice}")
}

fn read(attribute: &Attribute, word: &str, errors: &mut Errors) -> Vec<Setting> {
    let mut settings = Vec::new();
    match &attribute.meta {
        Meta::Path(_) => {}
        Meta::NameValue(_) => errors.at(attribute, format!("options go in parentheses: `#[{word}(option = …)]`")),
        Meta::List(list) => {
            let each = |input: ParseStream<'_>| {
                while !input.is_empty() {
                    match input.parse() {
                        Ok(setting) => settings.push(setting),
                        Err(error) => errors.push(error),
                    }
                    // Past the comma, and past the rest of a setting that could not be read.
                    while !input.is_empty() && input.parse::<Option<Token![,]>>()?.is_none() {
                        input.parse::<TokenTree>()?;
                    }
                }
                Ok(())
            };
            list.parse_args_with(each).unwrap_or_else(|error| errors.push(error));
        }
    }
    settings
}

impl Parse for Setting {
    fn parse(input: ParseStream<'_>) -> syn::Result<Self> {
        let name =
            Ident::parse_any(input).map_err(|error| syn::Error::new(error.span(), "expected the name of an option"))?;
        let value = match input.parse::<Option<Token![=]>>()? {
            Some(equals) if input.is_empty() || input.peek(Token![,]) => {
                return Err(syn::Error::new_spanned(equals, format!("expected a value after `{name} =`")));
            }
            Some(_) => Some(input.parse()?),
            None => None,
        };
        if !input.is_empty() && !input.peek(Token![,]) {
            let wanted = if value.is_some() { "after the value of" } else { "or `=` after" };
            return Err(input.error(format!("expected a comma {wanted} `{name}`")));
        }
        Ok(Self { name, value })
    }
}

impl Setting {
    pub fn word(&self) -> String {
        self.name.unraw().to_string()
    }

    pub fn flag(self, errors: &mut Errors) -> Option<Ident> {
        if let Some(value) = &self.value {
            errors.at(value, format!("`{0}` takes no value; write `{0}` alone, or leave it out", self.name));
        }
        Some(self.name)
    }

    /// `example` is a value that would do.
    pub fn expression(self, example: &str, errors: &mut Errors) -> Option<(Ident, Expr)> {
        if self.value.is_none() {
            errors.at(&self.name, format!("`{0}` needs a value, as in `{0} = {example}`", self.name));
        }
        Some((self.name, self.value?))
    }

    pub fn text(self, example: &str, errors: &mut Errors) -> Option<LitStr> {
        let (name, value) = self.expression(&format!("\"{example}\""), errors)?;
        match (quoted(&value), as_path(&value).and_then(Path::get_ident)) {
            (Some(text), _) if !text.value().is_empty() => return Some(text.clone()),
            (Some(text), _) => errors.at(text, format!("`{name}` cannot be empty")),
            (None, Some(bare)) => errors.at(bare, format!("`{name}` takes text in quotes: `{name} = \"{bare}\"`")),
            (None, None) => errors.at(value, format!("`{name}` takes text in quotes, as in `{name} = \"{example}\"`")),
        }
        None
    }

    /// A path or a closure.
    pub fn function(self, example: &str, errors: &mut Errors) -> Option<(Ident, Expr)> {
        let (name, value) = self.expression(example, errors)?;
        if matches!(value, Expr::Closure(_)) {
            return Some((name, value));
        }
        let path = Self { name: name.clone(), value: Some(value) }.path(example, errors)?;
        Some((name, syn::parse_quote!(#path)))
    }

    pub fn path(self, example: &str, errors: &mut Errors) -> Option<Path> {
        let (name, value) = self.expression(example, errors)?;
        if let Some(path) = as_path(&value) {
            return Some(path.clone());
        }
        let unquoted = quoted(&value).and_then(|text| text.parse::<Path>().ok().zip(Some(text.value())));
        match &unquoted {
            Some((_, text)) => errors.at(&value, format!("`{name}` takes no quotes: `{name} = {text}`")),
            None => errors.at(&value, format!("`{name}` takes a name, as in `{name} = {example}`")),
        }
        unquoted.map(|(path, _)| path)
    }

    /// One of a few bare words.
    pub fn choice(self, choices: &[&'static str], errors: &mut Errors) -> Option<&'static str> {
        let name = self.name.clone();
        let path = self.path(choices[0], errors)?;
        let given = quote::ToTokens::to_token_stream(&path);
        let chosen = choices.iter().copied().find(|choice| path.is_ident(choice));
        if chosen.is_none() {
            errors.at(&given, wrong_choice(&name, &given, choices));
        }
        chosen
    }
}

fn wrong_choice(name: &Ident, given: &TokenStream, choices: &[&str]) -> String {
    match nearest(&given.to_string(), choices) {
        Some(near) => format!("`{name}` cannot be `{given}`; did you mean `{near}`?"),
        None => format!("`{name}` cannot be `{given}`; it takes {}", one_of(choices)),
    }
}

/// A `macro_rules!` fragment arrives in an invisible group.
pub fn ungrouped(value: &Expr) -> &Expr {
    if let Expr::Group(group) = value { ungrouped(&group.expr) } else { value }
}

fn quoted(value: &Expr) -> Option<&LitStr> {
    if let Expr::Lit(ExprLit { lit: Lit::Str(text), .. }) = ungrouped(value) { Some(text) } else { None }
}

fn as_path(value: &Expr) -> Option<&Path> {
    if let Expr::Path(path) = ungrouped(value) { Some(&path.path).filter(|_| path.qself.is_none()) } else { None }
}
