//! The field constants, such as `Planet::NAME`.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::Expr;
use syn::spanned::Spanned;

use super::{Context, local, local_at};
use crate::ast::{Attribute, Derive, Field, Relationship, Role};
use crate::parse::ungrouped;
use crate::types::Wrapper;

/// Whether an expression such as `"x".into()` has no type until it is given one.
fn adapts_to_its_use(value: &Expr) -> bool {
    match ungrouped(value) {
        Expr::MethodCall(call) => match call.method.to_string().as_str() {
            "unwrap" | "expect" => adapts_to_its_use(&call.receiver),
            "into" | "try_into" | "parse" | "collect" => call.turbofish.is_none(),
            _ => false,
        },
        _ => false,
    }
}

impl Context<'_> {
    /// Inherent constants for a model. For shared fields, a trait that each flattening model gets.
    pub(super) fn constants(&self, fields: &[Field<'_>]) -> TokenStream {
        let (private, ident, vis) = (&self.private, self.item.ident, self.item.vis);
        let constants = fields.iter().filter_map(|field| self.constant_item(field));
        let (parameters, arguments, bounds) = self.item.generics.split_for_impl();
        if self.item.derive == Derive::Model {
            return quote! {
                #[allow(dead_code, deprecated, private_interfaces)]
                impl #parameters #ident #arguments #bounds { #(#constants)* }
            };
        }
        let name = self.constants_trait();
        let docs = format!("The constants of the fields that a model gets by flattening `{ident}`.");
        // Generic fields have been refused, and no bound could name them.
        let bound = self.item.generics.params.is_empty().then(|| quote!(#private::Flattens<#ident>));
        quote! {
            #[doc = #docs]
            #[allow(dead_code, deprecated, private_interfaces)]
            #vis trait #name: ::core::marker::Sized { #(#constants)* }

            #[allow(deprecated)]
            impl<__Model: #bound> #name for __Model {}
        }
    }

    fn constant_item(&self, field: &Field<'_>) -> Option<TokenStream> {
        let (private, broken) = (&self.private, self.broken_type());
        let (ty, value) = match &field.role {
            Role::Attribute(_) | Role::Relationship(_) if field.broken => (quote!(#broken), quote!(#private::broken())),
            Role::Attribute(attribute) => self.attribute_constant(field, attribute),
            Role::Relationship(relationship) => self.relationship_constant(field, relationship),
            Role::Id | Role::Flatten | Role::Skip => return None,
        };
        let vis = (self.item.derive == Derive::Model).then_some(self.item.vis);
        let (name, docs) = (field.constant(), format!("The field `{}`, for queries and transforms.", field.name()));
        Some(quote!(#[doc = #docs] #vis const #name: #ty = #value;))
    }

    fn attribute_constant(&self, field: &Field<'_>, attribute: &Attribute<'_>) -> (TokenStream, TokenStream) {
        let core = &self.core;
        let (marker, access) = match (attribute.is_read_only(), &attribute.create_only, &attribute.local) {
            (true, ..) => (quote!(ReadOnly), Some(quote!(ReadOnly))),
            (_, Some(_), _) => (quote!(CreateOnly), Some(quote!(CreateOnly))),
            (_, _, local) => (quote!(Writable), local.as_ref().map(|_| quote!(Local))),
        };
        let marker = match attribute.is_key {
            true => quote!(#core::field::Unique<#core::field::#marker>),
            false => quote!(#core::field::#marker),
        };
        let access = access.map(|access| quote!(.access(#core::schema::Access::#access)));
        let (ty, codec, key) =
            (self.outside(field.ty), self.codec(field, attribute), attribute.is_key.then(|| quote!(.key())));
        (quote!(#core::field::Attr<Self, #ty, #marker>), quote!(#core::field::Attr::__new(#codec #key #access)))
    }

    fn codec(&self, field: &Field<'_>, attribute: &Attribute<'_>) -> TokenStream {
        let (core, name, ty) = (&self.core, field.name(), self.outside(field.ty));
        let start = match &attribute.with {
            Some(module) => self.custom_codec(module, field, attribute),
            None => {
                let value = self.as_private(field.ty, &quote!(AttrValue));
                quote!(#value::CODEC)
            }
        };
        let absent = match (&attribute.default, attribute.wrapper) {
            (Some((_, Some(value))), _) => {
                let given = adapts_to_its_use(value).then(|| self.outside(attribute.inner));
                let given = given.unwrap_or_else(|| quote_spanned!(value.span()=> _));
                let value = self.outside(value);
                quote_spanned!(value.span()=> .or_else(|| <#given as #core::field::IntoAttr<#ty>>::into_attr(#value)))
            }
            (Some((_, None)), _) => {
                let default = self.as_private(field.ty, &quote!(HasDefault));
                quote!(.or_else(#default::default_value))
            }
            (None, Wrapper::Option) => quote!(.optional()),
            (None, Wrapper::Loaded) => quote!(.loaded()),
            (None, Wrapper::None) => quote!(),
        };
        quote!(#start.named(#name) #absent)
    }

    /// A codec from a module in the style of serde's `with`. For `Loaded`, it handles the inner value.
    fn custom_codec(&self, module: &syn::Path, field: &Field<'_>, attribute: &Attribute<'_>) -> TokenStream {
        let (Self { core, private, .. }, value, sink) = (self, local_at("value", module.span()), local("sink"));
        let is_loaded = attribute.wrapper == Wrapper::Loaded;
        let (ty, coded) = (self.outside(field.ty), self.outside(if is_loaded { attribute.inner } else { field.ty }));
        let deserialize = quote_spanned!(module.span()=> #module::deserialize(#value));
        let fit = quote!(#private::Custom(|#value| #deserialize).fit::<#coded>());
        let encode = quote_spanned!(module.span()=> |#value, #sink| #module::serialize((#fit.lend)(#value), #sink));
        let decode = quote!(|#value| #deserialize.map(#fit.adopt));
        let functions = match is_loaded {
            true => quote! {
                |#value, _| #private::serialize_loaded(#value, #encode),
                |#value| #private::deserialize_loaded(#value, #decode),
                #decode.map(#core::Loaded::Value)
            },
            false => quote!(#encode, #decode, #decode),
        };
        quote!(#private::Codec::<#ty>::with(#functions))
    }

    fn relationship_constant(&self, field: &Field<'_>, relationship: &Relationship<'_>) -> (TokenStream, TokenStream) {
        let Self { core, private, .. } = self;
        let (name, target, read_only) = (field.name(), self.outside(relationship.target), relationship.read_only);
        let kind = if relationship.many { quote!(#core::field::ToMany) } else { quote!(#core::field::ToOne) };
        let access = if read_only { quote!(ReadOnly) } else { quote!(Writable) };
        let model = self.as_model(relationship.target);
        let leads_to = quote!(targets: #model::__NAMES, register: #model::__register);
        (
            quote!(#kind<Self, #target, #core::field::#access>),
            quote!(#kind::__new(#private::Link { name: #name, read_only: #read_only, #leads_to })),
        )
    }
}
