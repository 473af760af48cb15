//! Constant tables of fields, and the compile-time checks of one struct against others.

use proc_macro2::{Span, TokenStream};
use quote::{quote, quote_spanned};
use syn::ext::IdentExt;

use super::{Context, local};
use crate::ast::{Derive, Field, Relationship, Role};
use crate::types::show;

fn inverse_name(relationship: &Relationship<'_>) -> String {
    relationship.inverse.as_ref().map(|inverse| inverse.unraw().to_string()).unwrap_or_default()
}

fn flattened<'a>(fields: &'a [Field<'a>]) -> impl Iterator<Item = &'a Field<'a>> {
    fields.iter().filter(|field| matches!(field.role, Role::Flatten) && !field.broken)
}

impl Context<'_> {
    pub(super) fn model_info(&self, fields: &[Field<'_>]) -> TokenStream {
        let (private, table) = (&self.private, self.field_table(fields));
        let (name, rust_name) = (self.item.name(), self.item.ident.unraw().to_string());
        let shared = flattened(fields).map(|field| self.as_fields(field.ty));
        quote!(#private::ModelInfo { name: #name, rust_name: #rust_name, parts: &[#table, #(#shared::FIELDS),*] })
    }

    pub(super) fn field_table(&self, fields: &[Field<'_>]) -> TokenStream {
        let private = &self.private;
        let rows = fields.iter().filter(|field| field.has_constant()).map(|field| {
            let name = field.name();
            let wire_name = if field.is_remote_key() { "id".to_owned() } else { field.wire_name().unwrap_or_default() };
            let plain = quote!(#private::FieldInfo::attribute(#name, #wire_name));
            match &field.role {
                _ if field.broken => quote!(#private::FieldInfo::broken(#name)),
                Role::Relationship(relationship) => {
                    let (model, inverse) = (self.as_model(relationship.target), inverse_name(relationship));
                    let shown = show(&self.outside(relationship.target));
                    quote!(#private::FieldInfo { targets: #model::__NAMES, target_rust_name: #shown, inverse: #inverse, ..#plain })
                }
                _ => plain,
            }
        });
        quote!(&[#(#rows),*])
    }

    pub(super) fn inverse_table(&self, fields: &[Field<'_>]) -> TokenStream {
        let rows = fields.iter().filter_map(|field| self.inverse(field)).map(|(_, row)| row);
        quote!(&[#(#rows),*])
    }

    /// Where the field names an inverse, and what there is to check about it.
    fn inverse(&self, field: &Field<'_>) -> Option<(Span, TokenStream)> {
        let Role::Relationship(relationship) = &field.role else { return None };
        let span = relationship.inverse.as_ref().filter(|_| !field.broken)?.span();
        let (private, name, inverse) = (&self.private, field.name(), inverse_name(relationship));
        let model = self.as_model(relationship.target);
        Some((span, quote!(#private::Inverse { field: #name, inverse: #inverse, targets: #model::__VARIANTS })))
    }

    pub(super) fn checks(&self, fields: &[Field<'_>]) -> TokenStream {
        let (Self { core, private, item, .. }, rust_name) = (self, self.item.ident.to_string());
        let ident = item.ident;
        let owner = match item.derive {
            Derive::Model => quote!(&<#ident as #core::Concrete>::__INFO),
            Derive::Fields => {
                quote!(&#private::ModelInfo { name: "", rust_name: #rust_name, parts: &[<#ident as #private::Fields>::FIELDS] })
            }
        };
        let inverses = (fields.iter().filter_map(|field| self.inverse(field)))
            .map(|(span, inverse)| self.assertion(span, &quote!(#private::check_inverse(#owner, &#inverse))));
        let parts = flattened(fields).zip(1_usize..).map(|(field, part)| {
            let shared = self.as_fields(field.ty);
            self.assertion(field.ident.span(), &quote!(#private::check_flattened(#owner, #part, #shared::INVERSES)))
        });
        inverses.chain(parts).collect()
    }

    /// Fails to compile at `span` if `check` gives a message.
    fn assertion(&self, span: Span, check: &TokenStream) -> TokenStream {
        let (private, message) = (&self.private, local("message"));
        let fail = quote_spanned!(span=> ::core::panic!("{}", #message.as_str()));
        quote!(const _: () = if let #private::Some(#message) = #check { #fail };)
    }
}
