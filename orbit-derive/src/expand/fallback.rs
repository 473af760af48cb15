//! What stands in for the parts of a model that have errors, so that their uses cause no more.

use proc_macro2::TokenStream;
use quote::quote;

use super::Context;
use crate::ast::{Derive, Field};

impl Context<'_> {
    /// Emits the errors, the first of them as the [broken type](Self::broken_type).
    pub(super) fn report(&self, errors: &[TokenStream]) -> TokenStream {
        let [first, rest @ ..] = errors else { return TokenStream::new() };
        let (vis, broken) = (self.item.vis, self.broken_type());
        // As a type, `compile_error!` would stand for `()`. As a length, it spoils the type around it.
        quote! {
            #[doc(hidden)]
            #vis type #broken = <[(); #first] as ::core::iter::Iterator>::Item;
            #(#rest)*
        }
    }

    /// A type that is itself an error. rustc is silent about whatever is done with a value of it.
    /// It takes the name of the builder, which a model with errors does not get.
    pub(super) fn broken_type(&self) -> syn::Ident {
        self.builder_name()
    }

    pub(super) fn broken_builder(&self) -> TokenStream {
        let (private, ident, vis, broken) = (&self.private, self.item.ident, self.item.vis, self.broken_type());
        let (parameters, arguments, bounds) = self.item.generics.split_for_impl();
        quote! {
            impl #parameters #ident #arguments #bounds {
                #[doc(hidden)]
                #vis fn builder() -> #broken { #private::broken() }
            }
        }
    }

    /// A struct of a shape that cannot be derived for. Its fields are all broken.
    pub(super) fn refused_struct(&self, fields: &[Field<'_>]) -> TokenStream {
        [self.constants(fields), self.broken_builder(), self.stub(fields)].into_iter().collect()
    }

    /// The traits, for a type that could not be derived for. It claims no name, so any relationship may hold it.
    pub(super) fn stub(&self, fields: &[Field<'_>]) -> TokenStream {
        let Self { core, private, item, .. } = self;
        let (ident, table) = (item.ident, self.field_table(fields));
        let (parameters, arguments, bounds) = item.generics.split_for_impl();
        let bounds = bounds.map(|clause| &clause.predicates);
        let implement = |path| quote!(impl #parameters #path for #ident #arguments where Self: 'static, #bounds);
        let (shared, model, concrete) =
            (implement(quote!(#private::Fields)), implement(quote!(#core::Model)), implement(quote!(#core::Concrete)));
        match item.derive {
            Derive::Fields => quote! {
                #shared {
                    const FIELDS: &'static [#private::FieldInfo] = #table;
                    const INVERSES: &'static [#private::Inverse] = &[];
                    fn describe(_: &mut #private::Registry) {}
                    fn read(_: &#private::Reader<'_>) -> #core::Result<Self> { #private::broken() }
                    fn write(&self, _: &mut #private::Writer) {}
                }
            },
            Derive::Model => {
                let name = item.name();
                quote! {
                    #model {
                        const __NAMES: &'static [&'static ::core::primitive::str] = &[];
                        const __VARIANTS: &'static [#private::ModelInfo] = &[];
                        fn __register(_: &mut #private::Registry) {}
                        fn __read(_: &#private::Reader<'_>) -> #core::Result<Self> { #private::broken() }
                        fn __write(&self, _: &mut #private::Writer) {}
                        fn id(&self) -> #core::Id<Self> { #private::broken() }
                    }
                    #concrete {
                        const __NAME: &'static ::core::primitive::str = #name;
                        const __INFO: #private::ModelInfo = #private::ModelInfo { name: "", rust_name: "", parts: &[] };
                    }
                }
            }
        }
    }
}
