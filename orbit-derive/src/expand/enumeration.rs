//! A polymorphic model: an enum that passes everything on to its variants.

use proc_macro2::TokenStream;
use quote::quote;
use syn::Type;

use super::{Context, local};
use crate::ast::Variant;

impl Context<'_> {
    /// `complete` is false if some variant was refused, and so is not among `variants`.
    pub(super) fn enumeration(&self, variants: &[Variant<'_>], shared: &[Type], complete: bool) -> TokenStream {
        let ident = self.item.ident;
        let model = if complete { self.enum_model_impl(variants) } else { self.stub(&[]) };
        let conversions = variants.iter().map(|variant| self.conversions(variant));
        let Self { private, unlisted, .. } = self;
        let assertions = shared.iter().flat_map(|fields| variants.iter().map(move |variant| (variant.model, fields)));
        let assertions = assertions.map(|(model, fields)| self.as_private(model, &quote!(Flattens<#fields>)));
        quote! {
            #[allow(deprecated)]
            const _: () = {
                #model
                #(#conversions)*
                #(#unlisted impl #private::Flattens<#shared> for #ident {})*
                #(const _: () = #assertions::PROOF;)*
            };
        }
    }

    fn enum_model_impl(&self, variants: &[Variant<'_>]) -> TokenStream {
        let Self { core, private, item, unlisted, .. } = self;
        let (registry, reader, writer) = (local("registry"), local("reader"), local("writer"));
        let (ident, this, refill) = (item.ident, local("this"), local("refill"));
        let names: Vec<_> = variants.iter().map(|variant| variant.ident).collect();
        let models: Vec<_> = variants.iter().map(|variant| self.as_private(variant.model, &quote!(Variant))).collect();
        quote! {
            #[automatically_derived]
            #unlisted
            impl #core::Model for #ident {
                const __NAMES: &'static [&'static ::core::primitive::str] = &[#(#models::NAME),*];
                const __VARIANTS: &'static [#private::ModelInfo] = &[#(#models::INFO),*];

                fn __register(#registry: &mut #private::Registry) {
                    #(#models::register(#registry);)*
                }

                fn __read(#reader: &#private::Reader<'_>) -> #core::Result<Self> {
                    #(if #reader.is(&[#models::NAME]) { return #models::read(#reader).map(Self::#names); })*
                    ::core::unreachable!("the reader has checked the model")
                }

                fn __write(&self, #writer: &mut #private::Writer) {
                    match self { #(Self::#names(#this) => #models::write(#this, #writer),)* }
                }

                fn __refill(&mut self, #refill: &#private::Refill<'_>) {
                    match self { #(Self::#names(#this) => #models::refill(#this, #refill),)* }
                }

                fn id(&self) -> #core::Id<Self> {
                    match self { #(Self::#names(#this) => #models::id(#this),)* }
                }
            }
        }
    }

    fn conversions(&self, Variant { ident: variant, model }: &Variant<'_>) -> TokenStream {
        let (Self { core, private, item, unlisted, .. }, record) = (self, local("record"));
        let ident = item.ident;
        quote! {
            #[automatically_derived]
            #unlisted
            impl #core::Is<#ident> for #model {
                const __SEALED: () = ();

                fn upcast(self) -> #ident { #ident::#variant(self) }

                #[allow(unreachable_patterns)]
                fn downcast(#record: #ident) -> #private::Option<Self> {
                    match #record { #ident::#variant(#record) => #private::Some(#record), _ => #private::None }
                }
            }

            #[automatically_derived]
            impl ::core::convert::From<#model> for #ident {
                fn from(#record: #model) -> Self { Self::#variant(#record) }
            }
        }
    }
}
