//! The derives: what they accept, what they generate, and how they refuse.

mod attribute_types;
mod attributes;
mod builders;
mod introspection;
mod json_schema;
mod keys;
mod operators;
mod polymorphism;
mod relationships;
mod schema_json;
mod validation;
