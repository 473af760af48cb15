//! A model as the user declared it.

use proc_macro2::TokenStream;
use syn::ext::IdentExt;
use syn::{Expr, Generics, Ident, LitStr, Path, Type, Visibility};

use crate::types::Wrapper;

#[derive(Clone, Copy, PartialEq)]
pub enum Derive {
    Model,
    Fields,
}

pub struct Item<'a> {
    pub derive: Derive,
    pub ident: &'a Ident,
    pub vis: &'a Visibility,
    pub generics: &'a Generics,
    pub docs: String,
    pub options: ModelOptions,
    pub body: Body<'a>,
}

pub enum Body<'a> {
    Struct(Vec<Field<'a>>),
    Enum {
        variants: Vec<Variant<'a>>,
        shared: Vec<Type>,
        complete: bool,
    },
    /// A shape that cannot be a model.
    Refused,
}

#[derive(Default)]
pub struct ModelOptions {
    pub wire_type: Option<LitStr>,
    pub plural: Option<LitStr>,
    pub client_ids: bool,
    pub validate: Option<Expr>,
    pub krate: Option<Path>,
}

pub struct Variant<'a> {
    pub ident: &'a Ident,
    pub model: &'a Type,
}

pub struct Field<'a> {
    pub ident: &'a Ident,
    pub ty: &'a Type,
    pub docs: String,
    pub role: Role<'a>,
    /// An error has been reported on it, and its role is a guess that must cause no further one.
    pub broken: bool,
}

pub enum Role<'a> {
    Id,
    Attribute(Box<Attribute<'a>>),
    Relationship(Relationship<'a>),
    Flatten,
    Skip,
}

/// An `#[attr]` or a `#[key]`. Each flag is the word that set it, for errors to point at.
pub struct Attribute<'a> {
    pub wrapper: Wrapper,
    /// The field's type without its `Option` or `Loaded`.
    pub inner: &'a Type,
    pub is_key: bool,
    pub remote: Option<Ident>,
    pub rename: Option<LitStr>,
    pub default: Option<(Ident, Option<Expr>)>,
    pub with: Option<Path>,
    pub read_only: Option<Ident>,
    pub create_only: Option<Ident>,
    pub local: Option<Ident>,
    pub index: Option<Ident>,
    /// `min`, `max`, `min_len` and `max_len`.
    pub limits: Vec<(Ident, Expr)>,
    pub validate: Option<(Ident, Expr)>,
}

pub struct Relationship<'a> {
    pub many: bool,
    pub target: &'a Type,
    pub inverse: Option<Ident>,
    pub dependent: bool,
    pub rename: Option<LitStr>,
    pub read_only: bool,
}

impl Item<'_> {
    /// The schema name.
    pub fn name(&self) -> String {
        heck::AsSnakeCase(self.ident.unraw().to_string()).to_string()
    }

    pub fn krate(&self) -> TokenStream {
        self.options.krate.as_ref().map_or_else(|| quote::quote!(::orbit_core), quote::ToTokens::to_token_stream)
    }
}

impl Field<'_> {
    /// The schema name.
    pub fn name(&self) -> String {
        self.ident.unraw().to_string()
    }

    pub fn constant(&self) -> Ident {
        Ident::new(&self.name().to_uppercase(), self.ident.span())
    }

    /// The builder's method for it.
    pub fn setter(&self) -> Ident {
        if self.name() == "build" { quote::format_ident!("set_build") } else { self.ident.clone() }
    }

    pub fn is_remote_key(&self) -> bool {
        matches!(&self.role, Role::Attribute(attribute) if attribute.remote.is_some())
    }

    pub fn rename(&self) -> Option<&LitStr> {
        match &self.role {
            Role::Attribute(attribute) => attribute.rename.as_ref(),
            Role::Relationship(relationship) => relationship.rename.as_ref(),
            Role::Id | Role::Flatten | Role::Skip => None,
        }
    }

    /// The name that a source starts from, if the field travels as a member of the resource.
    pub fn wire_name(&self) -> Option<String> {
        let travels = match &self.role {
            Role::Attribute(attribute) => attribute.local.is_none() && attribute.remote.is_none(),
            role => matches!(role, Role::Relationship(_)),
        };
        travels.then(|| self.rename().map_or_else(|| self.name(), LitStr::value))
    }

    pub fn has_constant(&self) -> bool {
        matches!(self.role, Role::Attribute(_) | Role::Relationship(_))
    }
}

impl Attribute<'_> {
    pub fn is_read_only(&self) -> bool {
        self.read_only.is_some() || self.remote.is_some()
    }

    /// Whether a struct cannot be made without a value for it.
    pub fn is_required(&self) -> bool {
        self.wrapper == Wrapper::None && self.default.is_none()
    }
}
