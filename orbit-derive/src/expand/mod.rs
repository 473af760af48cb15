//! From an [`Item`] to code. Paths are absolute and locals hygienic, so the user's names cannot interfere.

mod builder;
mod checks;
mod constants;
mod enumeration;
mod fallback;
mod io;
mod schema;

use proc_macro2::{Span, TokenStream};
use quote::{format_ident, quote, quote_spanned};
use syn::spanned::Spanned;
use syn::{Ident, Type};

use crate::ast::{Body, Derive, Field, Item, Role};
use crate::types;

/// The item, and the paths that every part of its expansion needs.
pub struct Context<'a> {
    item: &'a Item<'a>,
    core: TokenStream,
    private: TokenStream,
    /// Keeps an impl out of rustc's list of others that the user might have meant.
    unlisted: TokenStream,
    has_errors: bool,
}

pub fn item(item: &Item<'_>, errors: &[TokenStream]) -> TokenStream {
    let core = item.krate();
    let unlisted = diagnostic(item, &quote!(do_not_recommend));
    let context = Context { item, private: quote!(#core::__private), core, unlisted, has_errors: !errors.is_empty() };
    let is_generic = !item.generics.params.is_empty();
    let mut output = context.report(errors);
    output.extend(match &item.body {
        Body::Struct(fields) if is_generic => context.refused_struct(fields),
        Body::Struct(fields) => context.structure(fields),
        Body::Enum { .. } if is_generic => context.stub(&[]),
        Body::Enum { variants, shared, complete } => context.enumeration(variants, shared, *complete),
        Body::Refused => context.refused_struct(&[]),
    });
    output
}

/// `#[diagnostic::…]` comes from the prelude and has no absolute path, and a derive cannot see
/// `#![no_implicit_prelude]`. An absolute `crate = ::path` is the user's way to say that it may be in force.
fn diagnostic(item: &Item<'_>, attribute: &TokenStream) -> TokenStream {
    match &item.options.krate {
        Some(path) if path.leading_colon.is_some() => TokenStream::new(),
        _ => quote!(#[diagnostic::#attribute]),
    }
}

/// A local variable that the user's expressions cannot see.
fn local(name: &str) -> Ident {
    local_at(name, Span::call_site())
}

/// As [`local`], for a variable whose errors belong at `span`.
fn local_at(name: &str, span: Span) -> Ident {
    Ident::new(&format!("__{name}"), Span::mixed_site().located_at(span))
}

impl Context<'_> {
    fn structure(&self, fields: &[Field<'_>]) -> TokenStream {
        let constants = self.constants(fields);
        let (builder, builder_impls) =
            if self.has_errors { (self.broken_builder(), TokenStream::new()) } else { self.builder(fields) };
        let implementation = match self.item.derive {
            Derive::Model => self.model_impl(fields),
            Derive::Fields => self.fields_impl(fields),
        };
        let checks = self.checks(fields);
        quote! {
            #constants
            #builder
            #[allow(deprecated, non_snake_case)]
            const _: () = { #implementation #builder_impls #checks };
        }
    }

    fn model_impl(&self, fields: &[Field<'_>]) -> TokenStream {
        let Self { core, private, item, unlisted, .. } = self;
        let (ident, name, info) = (item.ident, item.name(), self.model_info(fields));
        let (registry, reader, writer, refill) = (local("registry"), local("reader"), local("writer"), local("refill"));
        let (begin, describe) = (self.describe_model(), self.describe_fields(fields));
        let (read, write) = (self.read(fields), self.write(fields));
        let refills = self.refill(fields);
        let id = match fields.iter().find(|field| matches!(field.role, Role::Id) && !field.broken) {
            Some(Field { ident, .. }) => quote!(::core::clone::Clone::clone(&self.#ident)),
            None => quote!(#private::broken()),
        };
        // A wrong wrapper must not cost the model the constants of the fields inside it.
        let flattened = fields.iter().filter(|field| matches!(field.role, Role::Flatten));
        let flattened = flattened.map(|field| if field.broken { types::innermost(field.ty) } else { field.ty });
        quote! {
            #[automatically_derived]
            #unlisted
            impl #core::Model for #ident {
                const __NAMES: &'static [&'static ::core::primitive::str] = &[#name];
                const __VARIANTS: &'static [#private::ModelInfo] = &[<Self as #core::Concrete>::__INFO];

                fn __register(#registry: &mut #private::Registry) { #begin #describe }
                fn __read(#reader: &#private::Reader<'_>) -> #core::Result<Self> { #read }
                fn __write(&self, #writer: &mut #private::Writer) { #write }
                fn __refill(&mut self, #refill: &#private::Refill<'_>) { #refills }
                fn id(&self) -> #core::Id<Self> { #id }
            }

            #[automatically_derived]
            #unlisted
            impl #core::Concrete for #ident {
                const __NAME: &'static ::core::primitive::str = #name;
                const __INFO: #private::ModelInfo = #info;
            }

            #(#unlisted impl #private::Flattens<#flattened> for #ident {})*
        }
    }

    fn fields_impl(&self, fields: &[Field<'_>]) -> TokenStream {
        let Self { core, private, item, unlisted, .. } = self;
        let (ident, table, inverses) = (item.ident, self.field_table(fields), self.inverse_table(fields));
        let (registry, reader, writer, refill) = (local("registry"), local("reader"), local("writer"), local("refill"));
        let (describe, read, write) = (self.describe_fields(fields), self.read(fields), self.write(fields));
        let refills = self.refill(fields);
        quote! {
            #[automatically_derived]
            #unlisted
            impl #private::Fields for #ident {
                const FIELDS: &'static [#private::FieldInfo] = #table;
                const INVERSES: &'static [#private::Inverse] = #inverses;

                fn describe(#registry: &mut #private::Registry) { #describe }
                fn read(#reader: &#private::Reader<'_>) -> #core::Result<Self> { #read }
                fn write(&self, #writer: &mut #private::Writer) { #write }
                fn refill(&mut self, #refill: &#private::Refill<'_>) { #refills }
            }

            #unlisted
            impl #private::Flattens<#ident> for #ident {}
        }
    }

    /// The trait that holds the constants of shared fields.
    fn constants_trait(&self) -> Ident {
        format_ident!("{}Fields", self.item.ident)
    }

    /// A field's constant, from inside an impl for the struct.
    fn constant(&self, field: &Field<'_>) -> TokenStream {
        let (ident, constant, shared) = (self.item.ident, field.constant(), self.constants_trait());
        match self.item.derive {
            Derive::Model => quote!(#ident::#constant),
            Derive::Fields => quote!(<#ident as #shared>::#constant),
        }
    }

    /// `<ty as Trait>`. Each use has the type's own span, so that if it lacks the trait rustc says so once.
    fn as_trait(&self, ty: &Type, path: &TokenStream) -> TokenStream {
        let ty = self.outside(ty);
        quote_spanned!(ty.span()=> <#ty as #path>)
    }

    fn as_model(&self, ty: &Type) -> TokenStream {
        let core = &self.core;
        self.as_trait(ty, &quote!(#core::Model))
    }

    fn as_fields(&self, ty: &Type) -> TokenStream {
        self.as_private(ty, &quote!(Fields))
    }

    fn as_private(&self, ty: &Type, name: &TokenStream) -> TokenStream {
        let private = &self.private;
        self.as_trait(ty, &quote!(#private::#name))
    }

    /// The user's tokens with `Self` spelt out, for where `Self` is another type.
    fn outside(&self, tokens: &impl quote::ToTokens) -> TokenStream {
        use proc_macro2::{Group, TokenTree};
        let spell_out = |tree| match tree {
            TokenTree::Ident(word) if word == "Self" => {
                let mut ident = self.item.ident.clone();
                ident.set_span(ident.span().located_at(word.span()));
                TokenTree::Ident(ident)
            }
            TokenTree::Group(group) => {
                let mut inner = Group::new(group.delimiter(), self.outside(&group.stream()));
                inner.set_span(group.span());
                TokenTree::Group(inner)
            }
            other => other,
        };
        tokens.to_token_stream().into_iter().map(spell_out).collect()
    }
}
