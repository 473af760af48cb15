//! The builder. It has a type parameter for each required field, so `build` can name what is missing.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::ext::IdentExt;
use syn::{Ident, Index};

use super::{Context, diagnostic, local};
use crate::ast::{Field, Role};

/// A field, its place in the builder's tuple, and its type parameter if it is required.
struct Slot<'a> {
    field: &'a Field<'a>,
    index: Index,
    state: Option<Ident>,
}

impl Slot<'_> {
    fn is_read_only(&self) -> bool {
        match &self.field.role {
            Role::Attribute(attribute) => attribute.is_read_only(),
            Role::Relationship(relationship) => relationship.read_only,
            Role::Id | Role::Flatten | Role::Skip => false,
        }
    }
}

impl Context<'_> {
    /// The builder's type, and its impls.
    pub(super) fn builder(&self, fields: &[Field<'_>]) -> (TokenStream, TokenStream) {
        let Self { private, item, .. } = self;
        let (ident, vis, builder) = (item.ident, item.vis, self.builder_name());
        let slots: Vec<Slot<'_>> = fields.iter().enumerate().map(|(index, field)| slot(index, field)).collect();
        let states: Vec<&Ident> = slots.iter().filter_map(|slot| slot.state.as_ref()).collect();
        let types = fields.iter().map(|field| self.outside(field.ty));
        let unset = fields.iter().map(|_| quote!(#private::None));
        let setters = slots.iter().map(|slot| self.setter(slot, &states));
        let (requirements, build) = (self.requirements(&slots), self.build(&slots));
        let docs = format!("Builds a `{}`. It does not compile until each required field is set.", ident.unraw());
        let declaration = quote! {
            #[doc = #docs]
            #[must_use = "a builder does nothing until `build` is called"]
            #[allow(dead_code, deprecated, clippy::type_complexity, clippy::option_option)]
            #vis struct #builder<#(#states = #private::Missing),*>(
                (#(#private::Option<#types>,)*),
                #private::PhantomData<(#(#states,)*)>,
            );
        };
        let name = builder.to_string();
        let impls = quote! {
            #requirements

            #[allow(dead_code)]
            impl #ident {
                /// Starts building one.
                #vis fn builder() -> #builder { #builder((#(#unset,)*), #private::PhantomData) }
            }

            #[allow(dead_code, private_bounds, private_interfaces, clippy::wrong_self_convention, clippy::should_implement_trait)]
            impl<#(#states),*> #builder<#(#states),*> { #(#setters)* #build }

            #[automatically_derived]
            impl<#(#states),*> ::core::fmt::Debug for #builder<#(#states),*> {
                fn fmt(&self, __formatter: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                    __formatter.write_str(#name)
                }
            }
        };
        (declaration, impls)
    }

    pub(super) fn builder_name(&self) -> Ident {
        format_ident!("{}Builder", self.item.ident, span = proc_macro2::Span::call_site())
    }

    fn setter(&self, slot: &Slot<'_>, states: &[&Ident]) -> TokenStream {
        let (Self { core, private, item, .. }, Slot { field, index, state }) = (self, slot);
        let (vis, ident, builder, name, value) =
            (item.vis, item.ident, self.builder_name(), slot.field.setter(), local("value"));
        if slot.is_read_only() {
            return quote!(#[doc(hidden)] #vis fn #name(self, _: impl #private::SetByTheServer) -> Self { self });
        }
        let ty = self.outside(field.ty);
        let (parameter, converted) = match &field.role {
            Role::Id => (quote!(impl #core::IntoRef<#ident>), quote!(#private::chosen_id(#value))),
            Role::Attribute(_) => (quote!(impl #core::field::IntoAttr<#ty>), quote!(#value.into_attr())),
            Role::Relationship(relationship) => {
                let target = self.outside(relationship.target);
                match relationship.many {
                    true => (
                        quote!(impl ::core::iter::IntoIterator<Item: #core::IntoRef<#target>>),
                        quote!(#core::HasMany::new(#value)),
                    ),
                    false => (quote!(impl #core::IntoRef<#target>), quote!(#core::HasOne::new(#value))),
                }
            }
            Role::Flatten | Role::Skip => (ty, quote!(#value)),
        };
        let after = states
            .iter()
            .map(|each| if state.as_ref() == Some(each) { quote!(#private::Given) } else { quote!(#each) });
        let (output, result) = match state {
            Some(_) => (quote!(#builder<#(#after),*>), quote!(#builder(self.0, #private::PhantomData))),
            None => (quote!(Self), quote!(self)),
        };
        let docs = match field.role {
            Role::Id => "Chooses the id, in place of a random local one.".to_owned(),
            _ => format!("Sets `{}`{}.", field.name(), if state.is_some() { ", which is required" } else { "" }),
        };
        quote! {
            #[doc = #docs]
            #vis fn #name(mut self, #value: #parameter) -> #output {
                self.0.#index = #private::Some(#converted);
                #result
            }
        }
    }

    /// A trait for each required field, as only a trait can carry a message of its own.
    fn requirements(&self, slots: &[Slot<'_>]) -> TokenStream {
        let (Self { private, unlisted, .. }, ident) = (self, self.item.ident.unraw());
        let requirement = |slot: &Slot<'_>| {
            let (name, setter, requirement) =
                (slot.field.name(), slot.field.setter(), requirement(slot.state.as_ref()?));
            let message = format!("`{ident}` cannot be built without `{name}`");
            let label = format!("call `.{setter}(…)` before this");
            let note = matches!(slot.field.role, Role::Attribute(_))
                .then(|| format!("to make `{name}` optional, declare it as an `Option` or with `#[attr(default)]`"))
                .into_iter();
            let explanation = quote!(on_unimplemented(message = #message, label = #label #(, note = #note)*));
            let explanation = diagnostic(self.item, &explanation);
            Some(quote! {
                #explanation
                trait #requirement {}
                #unlisted
                impl #requirement for #private::Given {}
            })
        };
        slots.iter().filter_map(requirement).collect()
    }

    fn build(&self, slots: &[Slot<'_>]) -> TokenStream {
        let Self { core, private, item, .. } = self;
        let (vis, ident) = (item.vis, item.ident);
        let states = slots.iter().filter_map(|slot| slot.state.as_ref());
        let requirements = states.clone().map(requirement);
        let idents = slots.iter().map(|slot| slot.field.ident);
        let values = slots.iter().map(|Slot { field, index, state }| match &field.role {
            _ if state.is_some() => quote!(#private::given(self.0.#index)),
            Role::Id => quote!(self.0.#index.unwrap_or_else(#core::Id::generate)),
            Role::Attribute(_) => {
                let constant = self.constant(field);
                quote!(#constant.__codec().fill(self.0.#index))
            }
            Role::Skip => {
                let blank = self.skipped_value(field);
                quote!(match self.0.#index { #private::Some(given) => given, #private::None => #blank })
            }
            Role::Relationship(_) | Role::Flatten => quote!(self.0.#index.unwrap_or_default()),
        });
        quote! {
            /// Makes the struct. Fields that were not set get their defaults, or are empty.
            #[must_use]
            #vis fn build(self) -> #ident where #(#states: #requirements),* {
                #ident { #(#idents: #values),* }
            }
        }
    }
}

fn slot<'a>(index: usize, field: &'a Field<'a>) -> Slot<'a> {
    let required = match &field.role {
        Role::Attribute(attribute) => attribute.is_required(),
        role => matches!(role, Role::Flatten),
    };
    Slot { field, index: index.into(), state: required.then(|| format_ident!("__{}", field.name())) }
}

fn requirement(state: &Ident) -> Ident {
    format_ident!("{state}_is_set")
}
