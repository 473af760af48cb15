//! The code that describes a model to the schema.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote, quote_spanned};
use syn::ext::IdentExt;
use syn::spanned::Spanned;
use syn::{Expr, ExprLit, Ident, Lit, LitInt, UnOp};

use super::{Context, local, local_at};
use crate::ast::{Attribute, Field, Relationship, Role};
use crate::parse::ungrouped;
use crate::types::{self, Wrapper};

impl Context<'_> {
    pub(super) fn describe_model(&self) -> TokenStream {
        let (core, options, registry) = (&self.core, &self.item.options, local("registry"));
        let (name, docs) = (self.item.name(), &self.item.docs);
        let wire_type = options.wire_type.as_ref().map(|text| quote!(.with_wire_type(#text)));
        let plural = options.plural.as_ref().map(|text| quote!(.with_plural(#text)));
        let ids = options.client_ids.then(|| quote!(.with_id_policy(#core::schema::IdPolicy::Client)));
        let validator = options.validate.as_ref().map(|validate| {
            let (record, verdict) = self.verdict(validate, &quote!(ModelVerdict));
            quote!(#registry.validator::<Self>(|#record| #verdict);)
        });
        quote! {
            if !#registry.begin::<Self>(#core::schema::ModelSchema::new(#name).with_docs(#docs) #wire_type #plural #ids) {
                return;
            }
            #validator
        }
    }

    pub(super) fn describe_fields(&self, fields: &[Field<'_>]) -> TokenStream {
        let registry = local("registry");
        let describe = |field: &Field<'_>| match &field.role {
            Role::Attribute(attribute) => self.describe_attribute(field, attribute),
            Role::Relationship(relationship) => self.describe_relationship(field, relationship),
            Role::Flatten => {
                let fields = self.as_fields(field.ty);
                quote!(#fields::describe(#registry);)
            }
            Role::Id | Role::Skip => quote!(),
        };
        fields.iter().filter(|field| !field.broken).map(describe).collect()
    }

    fn describe_attribute(&self, field: &Field<'_>, attribute: &Attribute<'_>) -> TokenStream {
        let (private, registry, witness) = (&self.private, local("registry"), local("witness"));
        let (constant, docs) = (self.constant(field), &field.docs);
        let rename = attribute.rename.as_ref().map(|text| quote!(.rename(#text)));
        let remote = attribute.remote.as_ref().map(|_| quote!(.remote()));
        let index = attribute.index.as_ref().map(|_| quote!(.index()));
        let limits = attribute.limits.iter().map(|(name, value)| {
            let is_range = name == "min" || name == "max";
            let value = if is_range { self.limit(field, attribute, value) } else { value.to_token_stream() };
            quote!(.#name(#value))
        });
        let validate = attribute.validate.as_ref().map(|(_, validate)| self.validate(attribute, validate));
        let order = (attribute.with.is_some() || !types::is_primitive(attribute.inner)).then(|| {
            quote!(.order(|#witness| {
                #[allow(unused_imports)]
                use #private::{PartialOrder as _, TotalOrder as _, UntypedOrder as _};
                #witness.order()
            }))
        });
        let options = quote!(#rename #remote #index #(#limits)* #validate #order);
        quote!(#registry.attribute(#constant.__codec().describe(#docs) #options);)
    }

    /// A limit as the attribute would store it. Text is taken to be in that form already.
    fn limit(&self, field: &Field<'_>, attribute: &Attribute<'_>, limit: &Expr) -> TokenStream {
        let Self { core, private, .. } = self;
        if attribute.with.is_none() || matches!(ungrouped(limit), Expr::Lit(ExprLit { lit: Lit::Str(_), .. })) {
            let limit = widened(limit);
            return quote_spanned!(limit.span()=> #private::Limit::into_value(#limit));
        }
        let (constant, ty) = (self.constant(field), field.ty);
        quote!(#constant.__codec().limit(&#core::field::IntoAttr::<#ty>::into_attr(#limit)))
    }

    /// A field's validator gets the inner value, and is not asked about null.
    fn validate(&self, attribute: &Attribute<'_>, validate: &Expr) -> TokenStream {
        let (Self { core, private, .. }, (value, verdict)) = (self, self.verdict(validate, &quote!(FieldVerdict)));
        let present = match attribute.wrapper {
            Wrapper::None => return quote!(.validate(|#value| #verdict)),
            Wrapper::Option => quote!(#private::Some),
            Wrapper::Loaded => quote!(#core::Loaded::Value),
        };
        quote!(.validate(|#value| match #value { #present(#value) => #verdict, _ => #private::Ok(()) }))
    }

    /// A variable, and the validator's word on it. It is a call so that `&String` can become `&str`.
    fn verdict(&self, validate: &Expr, verdict_trait: &TokenStream) -> (Ident, TokenStream) {
        let (private, value) = (&self.private, local_at("value", validate.span()));
        let call = match validate {
            // The path is in parentheses so that the call, and any error in its type, is at the closure.
            Expr::Closure(_) => quote_spanned!(validate.span()=> (#private::call)(#value, #validate)),
            _ => quote_spanned!(validate.span()=> #validate(#value)),
        };
        (value, quote_spanned!(validate.span()=> #private::#verdict_trait::into_result(#call)))
    }

    fn describe_relationship(&self, field: &Field<'_>, relationship: &Relationship<'_>) -> TokenStream {
        let (registry, schema) = (local("registry"), local("schema"));
        let (constant, docs, many) = (self.constant(field), &field.docs, relationship.many);
        let inverse = relationship.inverse.as_ref().map(|name| name.unraw().to_string()).into_iter();
        let rename = relationship.rename.iter();
        let dependent = relationship.dependent.then(|| quote!(.dependent()));
        quote! {
            #registry.relationship(#constant.__link(), #many, |#schema| {
                #schema.with_docs(#docs) #(.with_inverse(#inverse))* #(.with_wire_name(#rename))* #dependent
            });
        }
    }
}

/// An integer literal with nothing to infer from would be an `i32`.
fn widened(limit: &Expr) -> TokenStream {
    match ungrouped(limit) {
        Expr::Lit(ExprLit { lit: Lit::Int(digits), .. }) if digits.suffix().is_empty() => {
            LitInt::new(&format!("{digits}_i128"), digits.span().resolved_at(proc_macro2::Span::mixed_site()))
                .to_token_stream()
        }
        Expr::Unary(unary) if matches!(unary.op, UnOp::Neg(_)) => {
            let size = widened(&unary.expr);
            quote!(-#size)
        }
        other => other.to_token_stream(),
    }
}
