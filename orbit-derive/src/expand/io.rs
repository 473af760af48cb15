//! The code that reads a struct from a record and writes one to it.

use proc_macro2::TokenStream;
use quote::quote;

use super::{Context, local};
use crate::ast::{Field, Relationship, Role};

fn accessor(relationship: &Relationship<'_>) -> TokenStream {
    if relationship.many { quote!(many) } else { quote!(one) }
}

impl Context<'_> {
    pub(super) fn read(&self, fields: &[Field<'_>]) -> TokenStream {
        let (private, reader) = (&self.private, local("reader"));
        let values = fields.iter().map(|field| match &field.role {
            _ if field.broken => quote!(#private::broken()),
            Role::Id => quote!(#reader.id()),
            Role::Attribute(_) => {
                let constant = self.constant(field);
                quote!(#reader.attribute(#constant.__codec())?)
            }
            Role::Relationship(relationship) => {
                let (constant, accessor) = (self.constant(field), accessor(relationship));
                quote!(#reader.#accessor(#constant.__link()))
            }
            Role::Flatten => {
                let shared = self.as_fields(field.ty);
                quote!(#shared::read(#reader)?)
            }
            Role::Skip => self.skipped_value(field),
        });
        let idents = fields.iter().map(|field| field.ident);
        quote!(#private::Ok(Self { #(#idents: #values),* }))
    }

    pub(super) fn skipped_value(&self, field: &Field<'_>) -> TokenStream {
        let skippable = self.as_private(field.ty, &quote!(Skippable));
        quote!(#skippable::blank())
    }

    pub(super) fn write(&self, fields: &[Field<'_>]) -> TokenStream {
        let writer = local("writer");
        let write = |field: &Field<'_>| {
            let ident = field.ident;
            match &field.role {
                Role::Attribute(_) => {
                    let constant = self.constant(field);
                    quote!(#writer.attribute(#constant.__codec(), &self.#ident);)
                }
                Role::Relationship(relationship) => {
                    let (constant, accessor) = (self.constant(field), accessor(relationship));
                    quote!(#writer.#accessor(#constant.__link(), &self.#ident);)
                }
                Role::Flatten => {
                    let shared = self.as_fields(field.ty);
                    quote!(#shared::write(&self.#ident, #writer);)
                }
                Role::Id | Role::Skip => quote!(),
            }
        };
        fields.iter().filter(|field| !field.broken).map(write).collect()
    }

    pub(super) fn refill(&self, fields: &[Field<'_>]) -> TokenStream {
        let refill = local("refill");
        let one = |field: &Field<'_>| {
            let ident = field.ident;
            match &field.role {
                Role::Id => quote!(#refill.id(&mut self.#ident);),
                Role::Attribute(_) => {
                    let constant = self.constant(field);
                    quote!(#refill.attribute(#constant.__codec(), &mut self.#ident);)
                }
                Role::Relationship(relationship) => {
                    let (constant, accessor) = (self.constant(field), accessor(relationship));
                    quote!(#refill.#accessor(#constant.__link(), &mut self.#ident);)
                }
                Role::Flatten => {
                    let shared = self.as_fields(field.ty);
                    quote!(#shared::refill(&mut self.#ident, #refill);)
                }
                // It counts as used, as the other fields do.
                Role::Skip => quote!(let _ = &self.#ident;),
            }
        };
        // With a broken field the program never runs, and more uses of the others could only add errors.
        fields.iter().filter(|_| !self.has_errors).map(one).collect()
    }
}
