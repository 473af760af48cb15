//! The derives of `orbit-core`, which re-exports and documents them.
//!
//! Input is parsed into a description that is complete even where the input is wrong, checked, and
//! expanded. So every mistake is reported in one compile, and code that uses the model adds none.

mod ast;
mod errors;
mod expand;
mod parse;
mod types;
mod validate;

use proc_macro::TokenStream;
use syn::{DeriveInput, parse_macro_input};

use ast::Derive;
use errors::Errors;

/// A mistake in the declaration is a compile error on the offending token.
#[proc_macro_derive(Model, attributes(model, attr, key, has_one, belongs_to, has_many, flatten, skip))]
pub fn derive_model(input: TokenStream) -> TokenStream {
    derive(&parse_macro_input!(input), Derive::Model)
}

/// A clash with a model's own fields is a compile error at its `#[flatten]`.
#[proc_macro_derive(Fields, attributes(model, attr, key, has_one, belongs_to, has_many, flatten, skip))]
pub fn derive_fields(input: TokenStream) -> TokenStream {
    derive(&parse_macro_input!(input), Derive::Fields)
}

fn derive(input: &DeriveInput, derive: Derive) -> TokenStream {
    let mut errors = Errors::default();
    let mut item = parse::item(input, derive, &mut errors);
    validate::item(&mut item, &mut errors);
    expand::item(&item, &errors.into_macros()).into()
}
